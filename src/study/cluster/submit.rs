//! Packs the missing tasks into job arrays, and hands them to `sbatch`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::request::Request;
use super::submission::{self, RECORD, Submission};
use crate::engine::slurm::{self, quote};
use crate::engine::{Session, TaskId, files, packing};
use crate::pipeline;
use crate::spec::{Document, Slurm};
use crate::study::compute::outline;
use crate::study::observer::Observer;
use crate::study::options::Options;
use crate::study::plan::Plan;
use crate::study::run::begin;
use crate::study::workload::Workload;
use science::error::{Error, IoContext, Result};
use science::key::Key;

const DEFAULT_JOBS: usize = 100;
/// Unless a number of jobs is asked for, each gets about this much work, to be worth its wait in the queue.
const SECONDS_A_JOB: f64 = 20.0;

pub enum Submitted {
    UpToDate,
    /// The same plan is in the queue, with these ids.
    Already(Vec<String>),
    /// The id of each array, and its number of elements.
    Jobs(Vec<(String, usize)>),
    /// A dry run: each script with its `sbatch` command.
    Scripts(String),
}

/// The command that starts this program, if it is not an executable of its own.
static LAUNCHER: std::sync::OnceLock<Vec<String>> = std::sync::OnceLock::new();

#[cfg(feature = "python")]
pub fn launch_through(command: Vec<String>) {
    let _ = LAUNCHER.set(command);
}

/// Makes `path` start this program.
fn place_program(path: &Path) -> Result<()> {
    let program = std::env::current_exe().cannot("find", "this program".as_ref())?;
    let Some(launcher) = LAUNCHER.get() else {
        // A copy, not a link: the program may be rebuilt in place while the jobs wait.
        return std::fs::copy(&program, path)
            .map(drop)
            .cannot("copy", &program);
    };

    let words: Vec<String> = launcher.iter().map(|word| quote(word)).collect();
    let executable = program.metadata().cannot("read", &program)?.permissions();
    std::fs::write(
        path,
        format!("#!/bin/sh\nexec {} \"$@\"\n", words.join(" ")),
    )
    .and_then(|()| std::fs::set_permissions(path, executable))
    .cannot("write", path)
}

fn script(folder: &Path, submission: &Submission, step: usize) -> String {
    let program = quote(&folder.join("birkhoff").to_string_lossy());
    let folder = quote(&folder.to_string_lossy());
    let element = if submission.steps[step].len() > 1 {
        "\"$SLURM_ARRAY_TASK_ID\""
    } else {
        "0"
    };
    format!("#!/bin/sh\nexec {program} work {folder} {step} {element}\n")
}

/// Options go on the command line, where they need no quoting; `#SBATCH` lines have rules of their own.
fn arguments(
    folder: &Path,
    submission: &Submission,
    step: usize,
    after: Option<&str>,
    request: &Request,
) -> Vec<String> {
    let elements = submission.steps[step].len();
    // Slurm fills in % patterns in the whole path of the output, even in a working folder.
    let escaped = PathBuf::from(folder.to_string_lossy().replace('%', "%%"));
    let log = submission::log(&escaped, step, if elements > 1 { "%a" } else { "0" })
        .to_string_lossy()
        .to_string();
    let mut named = request.options.shared.clone();
    let ours = [
        ("job-name", Some(submission.jobs.job_name.clone())),
        (
            "array",
            (elements > 1).then(|| format!("0-{}", elements - 1)),
        ),
        ("output", Some(log.clone())),
        ("error", Some(log)),
        // A job that is queued again keeps what it has written.
        ("open-mode", Some("append".into())),
        // A job can wait only for those of its own cluster, which Slurm has chosen among the user's.
        ("clusters", submission.jobs.cluster.clone()),
        // The user's holds back the first step, and so all.
        ("dependency", after.map(|id| format!("afterok:{id}"))),
        ("kill-on-invalid-dep", Some("yes".into())),
    ];
    named.extend(
        ours.into_iter()
            .filter_map(|(name, value)| Some((name, value?))),
    );

    // The user's other options come last, so that one which lacks its value cannot take one of ours for it.
    (named
        .iter()
        .map(|(name, value)| format!("--{name}={value}")))
    .chain(["--parsable".into()])
    .chain(request.options.others.iter().cloned())
    .chain([format!("step-{}.sh", step + 1)])
    .collect()
}

fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).cannot("find", path)
}

fn plan_submission(
    workload: &Workload,
    plan: &Plan,
    request: &Request,
    results: PathBuf,
) -> Submission {
    let graph = &workload.graph;
    let part = &workload.parts[0];
    let cpus = request.cpus();
    let limit = request
        .jobs
        .unwrap_or(((plan.seconds / cpus as f64 / SECONDS_A_JOB) as usize).clamp(6, DEFAULT_JOBS));
    let widest = slurm::max_array_size(request.get("clusters"));

    let workers = limit.saturating_sub(2).clamp(1, widest);
    let mut jobs = outline(graph, &plan.survey, &plan.survey.missing(graph), workers);
    packing::share_out(&mut jobs, workers, |job| {
        pipeline::can_be_shared(graph, job.tasks[0])
    });
    let keys = |tasks: Vec<TaskId>| {
        let mut keys = BTreeMap::<String, Vec<String>>::new();
        for task in tasks {
            keys.entry(graph.recipe_of(task).stage.into())
                .or_default()
                .push(graph.tasks[task].key.to_string());
        }
        keys
    };

    let mut cached = indexmap::IndexMap::new();
    for task in graph
        .tasks
        .indices()
        .filter(|&task| graph.tasks[task].stored)
    {
        *cached
            .entry(graph.recipe_of(task).stage.to_string())
            .or_default() += usize::from(plan.survey.entries[task].is_some());
    }

    let unique = Key::of_text(&format!(
        "{results:?} {:?} {}",
        std::time::SystemTime::now(),
        std::process::id()
    ));
    let readable: String = part
        .study
        .name
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .take(20)
        .collect();

    Submission {
        document: part.document.clone(),
        results,
        fingerprint: part.fingerprint(graph),
        jobs: slurm::Jobs::named(format!("{readable}-birkhoff-{}", &unique.to_string()[..12])),
        steps: packing::pack(&jobs, limit, widest)
            .into_iter()
            .map(|array| array.into_iter().map(keys).collect())
            .collect(),
        ids: Vec::new(),
        cached,
    }
}

fn queue(
    session: &Session,
    folder: &Path,
    submission: &mut Submission,
    request: &Request,
) -> Result<()> {
    let save = |submission: &Submission| {
        session.write_whole(
            &folder.join(RECORD),
            &serde_json::to_vec(submission).map_err(Error::failed)?,
        )
    };

    files::create_folder(&folder.join("logs"))?;
    place_program(&folder.join("birkhoff"))?;
    save(submission)?;
    let mut ids: Vec<String> = Vec::new();
    for step in 0..submission.steps.len() {
        session.write_whole(
            &folder.join(format!("step-{}.sh", step + 1)),
            script(folder, submission, step).as_bytes(),
        )?;
        let (id, cluster) = slurm::submit(
            &arguments(
                folder,
                submission,
                step,
                ids.last().map(String::as_str),
                request,
            ),
            folder,
        )?;
        ids.push(id);
        if submission.jobs.cluster.is_none() && cluster.is_some() {
            submission.jobs.cluster = cluster;
            save(submission)?;
        }
    }

    submission.ids = ids;
    save(submission)
}

/// `flags` go before the spec's `slurm` block.
pub fn submit(
    document: Document,
    options: &Options,
    flags: Slurm,
    dry_run: bool,
    observer: &dyn Observer,
) -> Result<Submitted> {
    if !dry_run {
        slurm::check_installed()?;
    }
    let workload = Workload::new(vec![Document {
        path: absolute(&document.path)?,
        ..document
    }])?;
    workload.notes().iter().for_each(|note| observer.warn(note));
    let study = &workload.parts[0].study;
    let mut request = Request::new(flags, study.slurm.clone(), &workload.parts[0].document)?;
    let plan = Plan::new(&workload, options)?;
    request.make_room(plan.cores)?;
    for name in slurm::ignored_defaults() {
        observer.warn(&format!(
            "{name} is ignored, since birkhoff lays out, names and logs its jobs itself"
        ));
    }

    if plan.current[0].is_some() {
        return Ok(Submitted::UpToDate);
    }
    let mut submission = plan_submission(&workload, &plan, &request, absolute(&options.results)?);
    let folder = submission::folder(&submission.results, &study.name);
    if folder.to_str().is_none_or(|path| path.contains('\\')) {
        return Err(Error::input(format!(
            "Slurm cannot write logs to {}; choose --results in UTF-8, with no backslash",
            folder.display()
        )));
    }

    if dry_run {
        let describe = |step: usize| {
            let words = arguments(
                &folder,
                &submission,
                step,
                (step > 0).then(|| format!("ID{step}")).as_deref(),
                &request,
            );
            let command: Vec<String> = words
                .iter()
                .map(|word| quote(word).replace('\n', " "))
                .collect();
            format!(
                "{}# ID{}: sbatch {}\n",
                script(&folder, &submission, step),
                step + 1,
                command.join(" ")
            )
        };
        return Ok(Submitted::Scripts(
            (0..submission.steps.len())
                .map(describe)
                .collect::<Vec<_>>()
                .join("\n"),
        ));
    }

    let earlier = Submission::read(&folder);
    if let Some(earlier) = &earlier {
        let age = folder
            .metadata()
            .and_then(|metadata| metadata.modified())
            .ok()
            .and_then(|time| time.elapsed().ok());
        if earlier.ids.is_empty() && age.is_some_and(|age| age.as_secs() > 60) {
            // Its submitter died halfway.
            earlier.jobs.cancel()?;
        } else if earlier.ids.is_empty() || !earlier.jobs.live()?.is_empty() {
            return match earlier.fingerprint == submission.fingerprint {
                true => Ok(Submitted::Already(earlier.ids.clone())),
                false => Err(Error::failed(format!(
                    "jobs for an earlier form of `{}` are still queued; wait, or `birkhoff cancel` them",
                    study.name
                ))),
            };
        }
    }

    let session = begin(&workload, &plan, options, observer)?;
    // Renaming a full folder onto another fails, so of two submitters at once only one gets the name.
    let claim = session.aside();
    session.write_whole(
        &claim.join(RECORD),
        &serde_json::to_vec(&submission).map_err(Error::failed)?,
    )?;
    folder.parent().map_or(Ok(()), files::create_folder)?;
    let lock = plan.store.lock()?;

    if Submission::read(&folder).map(|found| found.jobs.job_name)
        == earlier.map(|earlier| earlier.jobs.job_name)
    {
        let _ = std::fs::rename(&folder, session.aside());
    }

    if std::fs::rename(&claim, &folder).is_err() {
        return Ok(Submitted::Already(Vec::new()));
    }
    drop(lock);
    if let Err(error) = queue(&session, &folder, &mut submission, &request) {
        // If they cannot be cancelled, the record stays, so that `cancel` can find them later.
        if submission.jobs.cancel().is_ok() {
            let _ = std::fs::rename(&folder, session.aside());
        }
        return Err(error);
    }

    Ok(Submitted::Jobs(
        submission
            .ids
            .iter()
            .cloned()
            .zip(submission.steps.iter().map(Vec::len))
            .collect(),
    ))
}
