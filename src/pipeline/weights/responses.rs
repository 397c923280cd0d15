//! The stages of sum rules: `responses`, which their weights are made from, and `variants`, which give their error bars.

use std::sync::Arc;

use faer::Mat;
use serde::Serialize;

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::kinds::methods::Method;
use crate::pipeline::core::batches;
use crate::pipeline::core::builder::{Builder, Labels, heading, table_cost};
use crate::pipeline::core::handle::{Handle, Orbits, read_members};
use crate::pipeline::core::layout::LayoutPlan;
use crate::pipeline::core::work::{ROW_BYTES, Run, Stage};
use crate::pipeline::samples::symmetry::Symmetries;
use crate::settings::flattened;
use crate::tables::column::{FIELD, LIBRARY, SIZE, VALUE, VARIANT, WEIGHT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::ids::MemberId;
use science::orbits::stored;
use science::response::fields::{Fields, MAX_FIELDS};
use science::system::Dynamics;

#[derive(Serialize)]
struct Responses {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(flatten)]
    symmetries: Symmetries,
    #[serde(flatten)]
    orbits: Orbits,
}

/// Roughly, of the fields.
fn count(handle: &Handle) -> f64 {
    (handle.dimension.pow(4) as f64).min(MAX_FIELDS as f64)
}

/// Roughly, to find the responses of a library.
pub fn seconds(handle: &Handle) -> f64 {
    5e-7 * handle.point_count * (handle.dimension as f64).powi(2)
}

/// The most that this takes.
pub fn bytes(run: &Run, handle: &Handle) -> f64 {
    let of_threads = 1e5 * (handle.dimension as f64).powi(2) * rayon::current_num_threads() as f64;
    3.0 * handle.bytes(run) + ROW_BYTES * count(handle) * run.rows(handle.members) + of_threads
}

pub fn add(builder: &mut Builder, dynamics: &Dynamics, handle: &Handle) -> TaskId {
    let stage = Responses {
        dynamics: dynamics.clone(),
        symmetries: Symmetries::of(builder.experiment),
        orbits: handle.orbits(),
    };
    let cost = table_cost(count(handle) * handle.size as f64, 9.0, seconds(handle));
    let task = builder.single(heading(&schema::RESPONSES, 1, &handle.label), stage, cost);
    builder.publish(&[task], &[(LIBRARY, &handle.label)]);
    task
}

impl Stage for Responses {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let members = self.orbits.read(run)?;
        let geometry = stored::geometry(
            self.dynamics.system(),
            self.symmetries.group.as_ref(),
            &members,
        )?;
        let responses = batches::on_own_threads(rayon::current_num_threads(), || {
            Fields::new(&geometry, &members).responses(&geometry, &members)
        })?;
        let fields = responses.nrows();
        Ok(Table::default()
            .member(MemberId::all(members.len()).flat_map(|member| vec![member; fields]))
            .index(FIELD, members.iter().flat_map(|_| 0..fields))
            .float(
                VALUE,
                responses
                    .col_iter()
                    .flat_map(|column| column.iter())
                    .copied(),
            ))
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(bytes(run, &self.orbits.library)))
    }
}

/// With a column for each member.
pub fn read(run: &Run, task: TaskId) -> Result<Mat<f64>> {
    let table = run.table(task)?;
    let fields = table.ints(FIELD)?.last().map_or(1, |&last| last as usize);
    let values = table.floats(VALUE)?;
    Ok(Mat::from_fn(
        fields,
        values.len() / fields,
        |field, member| values[member * fields + field],
    ))
}

/// Of the library's own order.
#[derive(Serialize)]
pub struct Variants {
    #[serde(flatten)]
    pub layout: LayoutPlan,
    #[serde(rename = "methods", serialize_with = "flattened")]
    pub method: Arc<dyn Method>,
    pub responses: TaskId,
    pub multipliers: Option<TaskId>,
}

impl Variants {
    pub fn add(self, builder: &mut Builder, scope: &str, labels: &Labels) {
        let weights = self.layout.expected().weights / builder.experiment.permutations as f64;
        let cost = table_cost(64.0 * weights, 9.0, 2e-4 * weights);
        let task = builder.single(heading(&schema::VARIANTS, 1, scope), self, cost);
        builder.publish(&[task], labels);
    }
}

impl Stage for Variants {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let layout = self.layout.build(run)?;
        let all = read_members(run, self.layout.members, self.multipliers)?;
        let responses = read(run, self.responses)?;
        let mut table = Table::default();
        for (method, &size) in self
            .method
            .differentiable()
            .into_iter()
            .flat_map(|method| layout.sizes.iter().map(move |size| (method, size)))
        {
            let order = &layout.orders[0][..size];
            let members = Vec::from_iter(order.iter().map(|id| all[id.index()].clone()));
            let own = Mat::from_fn(responses.nrows(), size, |field, p| {
                responses[(field, order[p].index())]
            });
            let variants = method.weigh(&members, &members, own.as_ref())?.variants;
            table.append(
                Table::default()
                    .int(SIZE, vec![size as i64; size * variants.len()])
                    .index(
                        VARIANT,
                        (0..variants.len()).flat_map(|variant| vec![variant; size]),
                    )
                    .member(order.repeat(variants.len()))
                    .float(WEIGHT, variants.concat()),
            )?;
        }
        Ok(table)
    }
}
