//! Computes some tasks within the memory that a run may take.

use std::collections::HashMap;

use super::observer::{Observer, human_bytes};
use super::options::Options;
use super::workload::Workload;
use crate::engine::memory::Budget;
use crate::engine::schedule::{Job, Jobs, Scheduler};
use crate::engine::{Survey, TaskId};
use crate::pipeline::{self, Pipeline, Run, Work};

/// Splits tasks into those that come first and the rest.
///
/// The first are the libraries and θ. Their sizes decide the memory of all else, and a P that they cannot meet
/// should stop a run before its long passes.
pub fn phases(graph: &Pipeline, tasks: Vec<TaskId>) -> [Vec<TaskId>; 2] {
    let (early, late) = tasks
        .into_iter()
        .partition(|&task| pipeline::is_early(graph, task));
    [early, late]
}

/// The jobs of `tasks` if memory were no concern.
pub fn outline(graph: &Pipeline, survey: &Survey, tasks: &[TaskId], workers: usize) -> Jobs {
    let scheduler: Scheduler<Work> = Scheduler {
        graph,
        survey,
        budget: &Budget::unlimited(),
        workers,
    };
    scheduler.jobs(tasks)
}

pub struct Computation<'a> {
    pub workload: &'a Workload,
    pub survey: &'a Survey,
    pub options: &'a Options,
    pub observer: &'a dyn Observer,
}

impl Computation<'_> {
    /// Stores the results of `tasks`, or records their failures in `run`.
    pub fn compute(&self, run: &Run, tasks: &[TaskId]) {
        self.equip_steppers(run);
        let budget = self.budget(run, tasks);
        let scheduler = Scheduler {
            graph: run.graph,
            survey: self.survey,
            budget: &budget,
            workers: rayon::current_num_threads(),
        };
        let jobs = scheduler.jobs(tasks);

        self.warn_of_excess(&jobs, &budget);
        let keep_going = self.workload.has_several_cases();
        run.run(&jobs, &budget, keep_going, pipeline::work);
    }

    /// A stepper serves many tasks at once, so it has no workspace. It prints to the log of its trial.
    fn equip_steppers(&self, run: &Run) {
        for part in &self.workload.parts {
            for (case, tasks) in part.study.cases.iter().zip(&part.cases) {
                if let Some((stepper, trial)) = case.experiment.samples.stepper().zip(tasks.trial) {
                    let log = run.session.store.log(run.graph.tasks[trial].key);
                    let _ = stepper.log.set(std::path::absolute(&log).unwrap_or(log));
                    let _ = stepper.cores.set(run.cores.clone());
                }
            }
        }
    }

    fn budget(&self, run: &Run, tasks: &[TaskId]) -> Budget {
        let mut footprints = HashMap::new();
        for job in &outline(run.graph, self.survey, tasks, 1) {
            let involved = job.tasks.iter().chain(&job.inline);
            let leaders = involved
                .clone()
                .filter_map(|&task| run.graph.tasks[task].batch);
            for task in involved.copied().chain(leaders.map(|batch| batch.lane)) {
                footprints
                    .entry(run.graph.tasks[task].recipe)
                    .or_insert_with(|| pipeline::footprint(run, task));
            }
        }

        Budget {
            bytes: (self.options.memory() - self.workload.resident_bytes()).max(0.0),
            footprints,
        }
    }

    /// A job that cannot be split to fit runs alone, and the user hears of the largest.
    fn warn_of_excess(&self, jobs: &Jobs, budget: &Budget) {
        let graph = &self.workload.graph;
        let job_bytes = |job: &Job| job.memory + budget.common(job.recipes.iter().copied());
        let largest = jobs
            .iter()
            .max_by(|a, b| job_bytes(a).total_cmp(&job_bytes(b)));
        let Some(job) = largest.filter(|job| job_bytes(job) > budget.bytes) else {
            return;
        };

        let task_bytes = |task: TaskId| {
            let footprint = budget.of(graph.tasks[task].recipe);
            footprint.peak + footprint.held + footprint.common
        };
        let tasks = job.tasks.iter().chain(&job.inline).copied();
        if let Some(task) = tasks.max_by(|&a, &b| task_bytes(a).total_cmp(&task_bytes(b))) {
            self.observer.warn(&format!(
                "the largest task, {}, runs alone and still brings the run to about {}, above the {} of --max-memory",
                graph.describe(task),
                human_bytes(job_bytes(job) + self.workload.resident_bytes()),
                human_bytes(self.options.memory())
            ));
        }
    }
}
