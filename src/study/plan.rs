//! What a run would compute, why, and the disk that it needs.

use std::collections::{BTreeSet, HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};

use super::compute::{outline, phases};
use super::manifest::Manifest;
use super::observer::human_bytes;
use super::options::Options;
use super::ownership::check_ownership;
use super::result_tables::is_linked;
use super::workload::{Part, Workload};
use crate::engine::explain::Ledger;

use crate::engine::{Store, Survey, TaskId, files};
use crate::pipeline;
use science::error::{Error, Result};
use science::key::Key;

/// The figures and the report of one case take about this much.
const REPORT_BYTES: f64 = 5e5;

#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct StagePlan {
    /// The tasks that need no work: those in the cache, and those that `keep` leaves out and nothing needs.
    pub cached: usize,
    pub computed: usize,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub reasons: BTreeSet<String>,
}

pub struct Plan {
    pub(super) store: Store,
    pub(super) survey: Survey,
    /// The tasks to store: the libraries, then all others.
    pub(super) phases: [Vec<TaskId>; 2],
    /// For each spec: its manifest, if its results folder is already what it should be.
    pub(super) current: Vec<Option<Manifest>>,
    pub stages: IndexMap<&'static str, StagePlan>,
    /// Stored files that have been damaged or deleted.
    pub losses: Vec<String>,
    /// The user's programs that would run. That of a method stands for all its calls.
    pub commands: IndexSet<String>,
    /// The most that a call of one of them uses.
    pub(super) cores: usize,
    pub disk: f64,
    pub free_disk: Option<f64>,
    /// Of one processor, roughly.
    pub seconds: f64,
}

/// The ledger of an interrupted run of this name.
pub fn pending_ledger(store: &Store, name: &str) -> Option<Ledger> {
    serde_json::from_slice(&std::fs::read(store.pending(name)).ok()?).ok()
}

/// The results folder, or the nearest above it that is there.
fn nearest_folder(options: &Options) -> &std::path::Path {
    options
        .results
        .ancestors()
        .find(|folder| folder.exists())
        .unwrap_or(".".as_ref())
}

impl Plan {
    /// Writes nothing.
    pub fn new(workload: &Workload, options: &Options) -> Result<Self> {
        let graph = &workload.graph;
        let store = Store::open(&options.results)?;
        let survey = Survey::new(graph, &store, |_| true)?;
        let phases = phases(graph, survey.missing(graph));
        let jobs: Vec<_> = phases
            .iter()
            .flat_map(|tasks| outline(graph, &survey, tasks, 1))
            .collect();

        let computed: HashSet<TaskId> = jobs
            .iter()
            .flat_map(|job| job.tasks.iter().chain(&job.inline))
            .copied()
            .collect();
        let mut stages = IndexMap::<&str, StagePlan>::new();
        for task in graph.tasks.indices() {
            let stage = stages.entry(graph.recipe_of(task).stage).or_default();
            if computed.contains(&task) {
                stage.computed += 1;
            } else {
                stage.cached += 1;
            }
        }

        let losses = survey.damaged.iter().map(|(task, entry)| {
            format!(
                "{} is damaged: {}",
                graph.describe(*task),
                entry.path.display()
            )
        });

        let (mut commands, mut cores) = (IndexSet::new(), 1);
        for call in phases
            .iter()
            .flatten()
            .filter_map(|&task| pipeline::call(graph, task))
        {
            commands.insert(call.to_string());
            cores = call.cores().max(cores);
        }

        let mut plan = Self {
            losses: losses.collect(),
            commands,
            cores,
            disk: phases
                .iter()
                .flatten()
                .map(|&task| graph.tasks[task].cost.disk)
                .sum(),
            free_disk: fs4::available_space(nearest_folder(options))
                .ok()
                .map(|bytes| bytes as f64),
            seconds: jobs.iter().map(|job| job.seconds).sum(),
            current: Vec::new(),
            store,
            survey,
            phases,
            stages,
        };

        for part in &workload.parts {
            plan.add_part(workload, part, options, &computed)?;
        }
        Ok(plan)
    }

    fn add_part(
        &mut self,
        workload: &Workload,
        part: &Part,
        options: &Options,
        computed: &HashSet<TaskId>,
    ) -> Result<()> {
        let graph = &workload.graph;
        let folder = part.folder(options);
        let manifest = Manifest::read(&folder)?;
        check_ownership(&folder, manifest.is_some())?;
        let missing: Vec<TaskId> = part
            .tasks
            .iter()
            .copied()
            .filter(|task| computed.contains(task))
            .collect();

        if !missing.is_empty() {
            self.explain(
                workload,
                part,
                manifest.as_ref().map(|manifest| &manifest.stages),
                &missing,
            );
        }

        let mut current = manifest.filter(|manifest| {
            missing.is_empty() && manifest.fingerprint == part.fingerprint(graph)
        });
        if let Some(path) = current
            .as_ref()
            .and_then(|manifest| manifest.damaged_file(&folder, |_| true))
        {
            self.losses.push(format!(
                "{} is missing or has changed",
                folder.join(path).display()
            ));
            current = None;
        }

        if current.is_none() {
            let outputs = || part.cases.iter().flat_map(|case| &case.outputs);
            let bytes = |task: TaskId| {
                self.survey.entries[task]
                    .as_ref()
                    .map_or(graph.tasks[task].cost.disk, |entry| entry.bytes() as f64)
            };
            // Trying a link touches the disk, which is worth it only where copies would be large.
            let linked: f64 = outputs()
                .filter(|output| is_linked(output))
                .map(|output| bytes(output.task))
                .sum();
            let has_links = linked < REPORT_BYTES || files::has_hard_links(nearest_folder(options));
            let copies = outputs().filter(|output| !has_links || !is_linked(output));
            self.disk += copies.map(|output| bytes(output.task)).sum::<f64>()
                + REPORT_BYTES * part.cases.len() as f64;
        }

        self.current.push(current);
        Ok(())
    }

    fn explain(
        &mut self,
        workload: &Workload,
        part: &Part,
        finished: Option<&Ledger>,
        missing: &[TaskId],
    ) {
        let graph = &workload.graph;
        let pending = pending_ledger(&self.store, &part.study.name);
        let keys = |ledger: Option<&Ledger>| -> HashSet<Key> {
            ledger.into_iter().flat_map(Ledger::all_keys).collect()
        };
        let stored = keys(finished);
        let begun = keys(pending.as_ref());
        let changes = finished
            .or(pending.as_ref())
            .map(|ledger| ledger.changes(graph, &part.tasks));

        let damaged: HashSet<TaskId> = self
            .survey
            .damaged
            .iter()
            .map(|damaged| damaged.0)
            .collect();
        let mut reasons = HashMap::<_, BTreeSet<&str>>::new();

        for &id in missing {
            let task = &graph.tasks[id];
            let stage = graph.recipe_of(id).stage;
            let reasons = reasons.entry(stage).or_default();
            let changes = changes.as_ref().map(|changes| &changes[&task.recipe]);
            reasons.insert(match changes {
                _ if damaged.contains(&id) => "damaged in the cache",
                _ if stored.contains(&task.key) => {
                    self.losses
                        .push(format!("{} is missing from the cache", graph.describe(id)));
                    "missing from the cache"
                }
                _ if begun.contains(&task.key) => "left by an unfinished run",
                None => "first run",
                Some(changes) if !changes.is_empty() => {
                    reasons.extend(changes.iter().map(String::as_str));
                    continue;
                }
                _ if !task.stored => "not kept, and needed again",
                _ if task.seed.is_some() => "new seeds, or newly kept",
                _ => "its inputs are new",
            });
        }

        for (stage, reasons) in reasons {
            self.stages[stage]
                .reasons
                .extend(reasons.into_iter().map(String::from));
        }
    }

    /// Refuses work that cannot fit on the disk.
    pub fn check_disk(&self, options: &Options) -> Result<()> {
        match self.free_disk.filter(|&free| self.disk > free) {
            None => Ok(()),
            Some(free) => Err(Error::failed(format!(
                "this run needs about {} in {}, where {} is free. Store fewer seeds of the bulky stages, as in \
                 `keep: {{trajectories: 1, weights: 1, errors: 1}}`, or free space with `birkhoff cache gc`",
                human_bytes(self.disk),
                options.results.display(),
                human_bytes(free)
            ))),
        }
    }
}
