//! The stage `permutations`: the orders in which a library's members are taken.

use serde::Serialize;

use crate::engine::{Heading, TaskId};
use crate::kinds::methods::lsw::Lsw;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::handle::Handle;
use crate::pipeline::core::work::{Run, Stage};
use crate::pipeline::kernel::features::read_gram;
use crate::spec::Order;
use crate::tables::column::{LIBRARY, PERMUTATION, POSITION, VALUE};
use crate::tables::{Table, schema};
use science::error::Result;
use science::ids::MemberId;
use science::numerics::random::Stream;
use science::weights::greedy;

#[derive(Serialize)]
struct Permutations {
    #[serde(rename = "permutations")]
    count: usize,
    /// None if no order is random.
    random_seed: Option<u64>,
    libraries: FirstOrder,
    members: TaskId,
    #[serde(rename = "A")]
    matrix: Option<TaskId>,
    /// Of the samples that choose a greedy order.
    b: Option<TaskId>,
}

#[derive(Serialize)]
struct FirstOrder {
    order: Option<Order>,
}

/// `selection` is A and b, for a greedy order.
pub fn add(builder: &mut Builder, handle: &Handle, selection: Option<(TaskId, TaskId)>) -> TaskId {
    let count = builder.experiment.permutations;
    let (matrix, b) = selection.unzip();
    let stage = Permutations {
        count,
        random_seed: (count > 1).then_some(builder.experiment.spec.random_seed),
        libraries: FirstOrder {
            order: selection.map(|_| Order::Greedy),
        },
        members: handle.members,
        matrix,
        b,
    };

    let heading = Heading {
        label: Some(("libraries", &handle.label)),
        ..heading(&schema::PERMUTATIONS, 1, &handle.label)
    };
    let task = builder.single(
        heading,
        stage,
        table_cost((count * handle.size) as f64, 1.2, 0.0),
    );
    builder.publish(&[task], &[(LIBRARY, &handle.label)]);
    task
}

impl Stage for Permutations {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let size = run.table(self.members)?.rows();
        let mut orders: Vec<Vec<MemberId>> = vec![MemberId::all(size).collect(); self.count];
        if let Some(random_seed) = self.random_seed {
            for (order, number) in orders.iter_mut().zip(1..).skip(1) {
                Stream::new(random_seed, "permutation", number).shuffle(order);
            }
        }
        if let Some((matrix, b)) = self.matrix.zip(self.b) {
            let matrix = read_gram(run, matrix)?;
            orders[0] = greedy::order(&matrix, &run.column(b, VALUE)?, Lsw::default().alpha);
        }

        Ok(Table::default()
            .index(
                PERMUTATION,
                (0..self.count).flat_map(|permutation| vec![permutation; size]),
            )
            .index(POSITION, (0..self.count).flat_map(|_| 0..size))
            .member(orders.concat()))
    }
}
