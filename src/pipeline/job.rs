//! Does the jobs that the engine hands out, and says what memory they need.

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::batches;
use crate::pipeline::core::work::{Pipeline, Run, Work};
use crate::pipeline::library::libraries;
use crate::pipeline::samples::pass;
use crate::programs::Call;
use crate::tables::schema;

pub fn work(run: &Run, tasks: &[TaskId]) {
    let first = tasks[0];
    match &run.graph.recipe_of(first).work {
        Work::Feed(_) | Work::Reader(_) => return pass::run(run, tasks),
        Work::Library(building) => libraries::construct(building, run, tasks),
        Work::Table(stage) => run.store(first, stage.table(run, first)),
        Work::Batched(stage) => match stage.tables(run, tasks) {
            Ok(tables) => tasks
                .iter()
                .zip(tables)
                .for_each(|(&task, table)| run.store(task, Ok(table))),
            Err(error) => tasks
                .iter()
                .for_each(|&task| run.store(task, Err(error.clone()))),
        },
    }
    (run.progress)(
        tasks
            .iter()
            .map(|&task| run.graph.tasks[task].cost.seconds)
            .sum(),
    );
}

/// Whether a task must be done before the [`footprint`] of others is known.
pub fn is_early(graph: &Pipeline, task: TaskId) -> bool {
    let recipe = graph.recipe_of(task);
    match &recipe.work {
        Work::Library(_) => true,
        Work::Feed(feed) => feed.serves_library(),
        _ => [schema::CHOSEN_THETA.name, schema::TRIAL.name].contains(&recipe.stage),
    }
}

/// Whether several processes can work on a task together.
pub fn can_be_shared(graph: &Pipeline, task: TaskId) -> bool {
    match &graph.recipe_of(task).work {
        Work::Library(building) => building.construction.division().is_some(),
        Work::Table(stage) => stage.can_be_shared(),
        _ => false,
    }
}

/// The user's program that a task runs.
pub fn call(graph: &Pipeline, task: TaskId) -> Option<Call> {
    match &graph.recipe_of(task).work {
        Work::Feed(feed) => feed.call(graph.tasks[task].seed?),
        Work::Batched(stage) => Some(stage.call()),
        Work::Table(stage) => stage.call(),
        Work::Library(building) => call(graph, building.trial?),
        Work::Reader(_) => None,
    }
}

/// Of a task whose inputs cannot be read, nothing: it will fail at once, and say why.
pub fn footprint(run: &Run, task: TaskId) -> Footprint {
    let footprint = match &run.graph.recipe_of(task).work {
        Work::Feed(feed) => Ok(pass::footprint(&**feed, run, task)),
        Work::Reader(reader) => reader.footprint(run, task, pass::rows_of_blocks_for(run, task)),
        Work::Library(building) => {
            let search = building.construction.division();
            let search = search.map_or(0.0, |division| batches::bytes(run, division));
            Ok(Footprint::peak(search + building.bytes))
        }
        Work::Table(stage) => stage.footprint(run, task),
        Work::Batched(stage) => stage.footprint(run),
    };
    footprint.unwrap_or_default()
}
