use std::sync::atomic::{AtomicUsize, Ordering};

use serde::Serialize;

use super::execute::Execution;
use super::memory::{Budget, Footprint};
use super::queue::Queue;
use super::schedule::{Jobs, Scheduler};
use super::*;
use science::error::{Error, IoContext};
use science::ids::Seed;

#[derive(Serialize)]
struct Settings {
    inputs: Vec<TaskId>,
}

fn recipe(graph: &mut Graph<()>, stage: &'static str, inputs: &[TaskId]) -> RecipeId {
    let heading = Heading {
        stage,
        ..Heading::default()
    };
    let settings = Settings {
        inputs: inputs.to_vec(),
    };
    graph.recipe(heading, settings, drop)
}

fn task(
    graph: &mut Graph<()>,
    recipe: RecipeId,
    seed: Option<Seed>,
    input: Option<TaskId>,
) -> TaskId {
    let instance = Instance {
        seed,
        input,
        content: "",
    };
    graph.task(recipe, instance, Cost::default(), true)
}

fn jobs(graph: &Graph<()>, survey: &Survey, budget: &Budget, workers: usize) -> Jobs {
    let scheduler = Scheduler {
        graph,
        survey,
        budget,
        workers,
    };
    scheduler.jobs(&survey.missing(graph))
}

/// Runs twelve tasks of 10 bytes each, and one of 1,000 that needs them all, on four threads.
/// Returns the most tasks that ran at once, and each task's failure.
fn fan_in(bytes: f64, failing: Option<usize>) -> (usize, Vec<Option<String>>) {
    let mut graph = Graph::new();
    let part = recipe(&mut graph, "part", &[]);
    let parts: Vec<_> = (0..12)
        .map(|seed| task(&mut graph, part, Some(Seed(seed)), None))
        .collect();
    let total = recipe(&mut graph, "total", &parts);
    task(&mut graph, total, None, None);
    let footprints = [
        (part, Footprint::peak(10.0)),
        (total, Footprint::peak(1000.0)),
    ]
    .into();
    let budget = Budget { bytes, footprints };

    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    let survey = Survey::new(&graph, &store, |_| true).unwrap();
    let session = store.begin(std::iter::empty()).unwrap();
    let run = Execution::new(&graph, &session, &survey, bytes, &|_| {});

    let running = AtomicUsize::new(0);
    let most = AtomicUsize::new(0);
    let work = |run: &Execution<()>, tasks: &[TaskId]| {
        most.fetch_max(running.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
        assert!(
            graph
                .inputs(tasks[0])
                .all(|input| run.entry(input).is_some())
        );
        std::thread::sleep(std::time::Duration::from_millis(5));
        run.finish(tasks[0], |file| {
            if failing == Some(tasks[0].index()) {
                return Err(Error::failed("no"));
            }
            std::fs::write(file, "").cannot("write", file)
        });
        running.fetch_sub(1, Ordering::SeqCst);
    };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(4)
        .build()
        .unwrap();
    pool.install(|| run.run(&jobs(&graph, &survey, &budget, 4), &budget, true, work));

    let failure = |task: TaskId| {
        assert_ne!(run.entry(task).is_some(), run.failure(task).is_some());
        run.failure(task).map(Error::to_string)
    };
    (
        most.into_inner(),
        graph.tasks.indices().map(failure).collect(),
    )
}

#[test]
fn jobs_stay_within_the_memory_and_one_too_large_runs_alone() {
    let (most, failures) = fan_in(25.0, None);
    assert!(
        most <= 2 && failures.iter().all(Option::is_none),
        "{most} {failures:?}"
    );
}

#[test]
fn a_failure_reaches_what_depends_on_it_and_nothing_else() {
    let failures = fan_in(1e9, Some(3)).1;
    assert_eq!(
        failures.iter().flatten().collect::<Vec<_>>(),
        ["part, seed 3: no"; 2]
    );
    assert!(failures[12].is_some());
}

/// Eight trajectories of 10 bytes, each with five readers whose recipes have 100 bytes in common.
fn sweep(bytes: f64) -> (Budget, Jobs) {
    let mut graph = Graph::new();
    let mut budget = Budget {
        bytes,
        ..Budget::unlimited()
    };
    let samples = recipe(&mut graph, "samples", &[]);
    budget.footprints.entry(samples).or_default().held = 10.0;
    let lanes: Vec<_> = (0..8)
        .map(|seed| task(&mut graph, samples, Some(Seed(seed)), None))
        .collect();
    for stage in ["a", "b", "c", "d", "e"] {
        let reader = recipe(&mut graph, stage, &[]);
        budget.footprints.entry(reader).or_default().common = 100.0;
        for &lane in &lanes {
            let reading = task(&mut graph, reader, None, Some(lane));
            graph.tasks[lane].batch = Some(Batch { lane, width: 8 });
            graph.tasks[reading].batch = graph.tasks[lane].batch;
        }
    }

    let folder = tempfile::tempdir().unwrap();
    let survey = Survey::new(&graph, &Store::open(folder.path()).unwrap(), |_| true).unwrap();
    let jobs = jobs(&graph, &survey, &budget, 1);
    (budget, jobs)
}

#[test]
fn readers_share_one_pass_unless_their_tables_do_not_fit() {
    assert_eq!(sweep(2000.0).1.len(), 1);
    assert_eq!(sweep(450.0).1.len(), 3);

    for bytes in [115.0, 150.0, 450.0, 2000.0] {
        let (budget, jobs) = sweep(bytes);
        let mut queue = Queue::new(&jobs, &budget);
        let mut resident = std::collections::BTreeSet::new();
        let mut done = 0;
        while let Some((id, evicted)) = queue.start() {
            resident.retain(|recipe| !evicted.contains(recipe));
            resident.extend(&jobs[id].recipes);
            assert!(jobs[id].memory + budget.common(resident.iter().copied()) <= bytes);

            let finished = queue.end(id);
            resident.retain(|recipe| !finished.contains(recipe));
            done += jobs[id].tasks.len();
        }
        assert_eq!(done, 48);
    }
}

#[test]
fn a_copy_never_writes_through_a_file_that_is_in_its_way() {
    let folder = tempfile::tempdir().unwrap();
    let [new, precious, place, aside] =
        ["new", "precious", "place", "aside"].map(|name| folder.path().join(name));
    std::fs::write(&new, "new").unwrap();
    std::fs::write(&precious, "precious").unwrap();
    std::fs::hard_link(&precious, &place).unwrap();

    files::link_or_copy(&new, &place, &aside).unwrap();

    assert_eq!(std::fs::read_to_string(&precious).unwrap(), "precious");
    assert_eq!(std::fs::read_to_string(&place).unwrap(), "new");
}

#[test]
fn the_copy_of_a_read_only_file_is_read_only() {
    let folder = tempfile::tempdir().unwrap();
    let [original, place, aside] =
        ["original", "place", "aside"].map(|name| folder.path().join(name));
    std::fs::write(&original, "kept").unwrap();
    let mut permissions = original.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(&original, permissions).unwrap();
    // So that it cannot be linked.
    std::fs::write(&place, "").unwrap();

    files::link_or_copy(&original, &place, &aside).unwrap();

    assert_eq!(std::fs::read_to_string(&place).unwrap(), "kept");
    assert!(place.metadata().unwrap().permissions().readonly());
}
