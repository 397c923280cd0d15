use std::sync::atomic::{AtomicUsize, Ordering};

use super::execute::{Execution, Limits};
use super::schedule::{Survey, jobs};
use super::*;
use crate::error::{Error, IoContext};

/// Twelve tasks that each need 10 bytes, and one that needs them all.
fn fan_in() -> Graph<()> {
    let mut graph = Graph::new();
    let recipe = graph.recipe(Recipe::new("part", 1, "", ()), &[]);
    let cost = Cost {
        memory: 10.0,
        ..Cost::default()
    };

    let parts: Vec<_> = (0..12)
        .map(|seed| ("part", graph.task(recipe, Some(seed), "", &[], cost, true)))
        .collect();
    let recipe = graph.recipe(Recipe::new("total", 1, "", ()), &parts);
    graph.task(
        recipe,
        None,
        "",
        &[],
        Cost {
            memory: 1000.0,
            ..cost
        },
        true,
    );
    graph
}

/// Runs the graph on four threads. Returns the most tasks that ran at once, and each task's failure.
fn execute(memory: f64, failing: Option<TaskId>) -> (usize, Vec<Option<String>>) {
    let graph = fan_in();
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    let survey = Survey::new(&graph, &store, |_| true).unwrap();
    let session = store.begin(std::iter::empty()).unwrap();
    let run = Execution::new(&graph, &session, &survey, &|_| {});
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
            if failing == Some(tasks[0]) {
                Err(Error::failed("no"))
            } else {
                std::fs::write(file, "").cannot("write", file)
            }
        });
        running.fetch_sub(1, Ordering::SeqCst);
    };

    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(4)
        .build()
        .unwrap();
    pool.install(|| {
        run.run(
            &jobs(&graph, &survey, &survey.missing(&graph), 4),
            &Limits {
                memory,
                keep_going: true,
            },
            work,
        )
    });

    assert!((0..13).all(|task| run.entry(task).is_some() != run.failure(task).is_some()));
    (
        most.into_inner(),
        (0..13)
            .map(|task| run.failure(task).map(Error::to_string))
            .collect(),
    )
}

#[test]
fn jobs_stay_within_the_memory_and_one_too_large_runs_alone() {
    let (most, failures) = execute(25.0, None);
    assert!(
        most <= 2 && failures.iter().all(Option::is_none),
        "{most} {failures:?}"
    );
}

#[test]
fn a_failure_reaches_what_depends_on_it_and_nothing_else() {
    let failures = execute(1e9, Some(3)).1;
    assert_eq!(
        failures.iter().flatten().collect::<Vec<_>>(),
        ["part, seed 3: no"; 2]
    );
    assert!(failures[12].is_some());
}
