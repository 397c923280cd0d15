//! The stage `permutations`: the orders in which a library's members are taken.

use super::build::{Builder, recipe, table_cost};
use super::kernel::read_matrix;
use super::libraries::Handle;
use super::{Run, Stage};
use crate::engine::TaskId;
use crate::error::Result;
use crate::random::Stream;
use crate::tables::Table;
use crate::weights::{greedy, lsw};

struct Permutations {
    members: TaskId,
    count: usize,
    random_seed: u64,
    /// A, and b of the selection's samples.
    greedy: Option<(TaskId, TaskId)>,
}

impl Stage for Permutations {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let size = run.table(self.members)?.rows();
        let mut orders = vec![(0..size).collect::<Vec<usize>>(); self.count];
        for (order, number) in orders.iter_mut().zip(1..).skip(1) {
            Stream::new(self.random_seed, "permutation", number).shuffle(order);
        }
        if let Some((matrix, b)) = self.greedy {
            orders[0] = greedy::order(
                read_matrix(run, matrix)?.as_ref(),
                &run.column(b, "value")?,
                lsw::Settings::default().alpha,
            );
        }

        Ok(Table::default()
            .index(
                "permutation",
                (0..self.count).flat_map(|permutation| vec![permutation; size]),
            )
            .index("position", (0..self.count).flat_map(|_| 0..size))
            .index("member", orders.concat()))
    }
}

pub fn add(builder: &mut Builder, handle: &Handle, greedy: Option<(TaskId, TaskId)>) -> TaskId {
    let count = builder.experiment.permutations;
    let random_seed = builder.experiment.spec.random_seed;
    let recipe = recipe(
        "permutations",
        1,
        &handle.label,
        Permutations {
            members: handle.members,
            count,
            random_seed,
            greedy,
        },
    )
    .with("permutations", count)
    .with("random_seed", (count > 1).then_some(random_seed))
    .with_labelled(
        "libraries",
        Some(&handle.label),
        serde_json::json!({"order": greedy.map(|_| "greedy")}),
    );
    let inputs: Vec<_> = [("members", handle.members)]
        .into_iter()
        .chain(greedy.into_iter().flat_map(|(a, b)| [("A", a), ("b", b)]))
        .collect();

    let task = builder.single(
        recipe,
        &inputs,
        table_cost((count * handle.size) as f64, 1.2, 0.0),
    );
    builder.publish(&[task], &[("library", &handle.label)]);
    task
}
