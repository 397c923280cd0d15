//! The stages of sum rules: `responses`, which their weights are made from, and `variants`, which give their error bars.

use faer::Mat;
use serde::Serialize;

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::batches;
use crate::pipeline::core::builder::{Builder, Labels, heading, table_cost};
use crate::pipeline::core::handle::{Handle, Orbits};
use crate::pipeline::core::layout::LayoutPlan;
use crate::pipeline::core::work::{ROW_BYTES, Run, Stage};
use crate::pipeline::samples::symmetry::Symmetries;
use crate::tables::column::{FIELD, SIZE, VALUE, VARIANT, WEIGHT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::ids::MemberId;
use science::orbits::stored;
use science::response::fields::{Fields, MAX_FIELDS};
use science::response::sum_rules::SumRules;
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
    builder.single(heading(&schema::RESPONSES, 1, &handle.label), stage, cost)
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

/// The columns of some members.
pub fn in_order(responses: &Mat<f64>, order: &[MemberId]) -> Mat<f64> {
    Mat::from_fn(responses.nrows(), order.len(), |field, p| {
        responses[(field, order[p].index())]
    })
}

/// Of the library's own order.
#[derive(Serialize)]
struct Variants {
    #[serde(flatten)]
    layout: LayoutPlan,
    responses: TaskId,
}

pub fn add_variants(
    builder: &mut Builder,
    responses: TaskId,
    layout: &LayoutPlan,
    scope: &str,
    labels: &Labels,
) {
    let weights = layout.expected().weights / builder.experiment.permutations as f64;
    let cost = table_cost(64.0 * weights, 9.0, 1e-4 * weights);
    let layout = layout.clone();
    let task = builder.single(
        heading(&schema::VARIANTS, 1, scope),
        Variants { layout, responses },
        cost,
    );
    builder.publish(&[task], labels);
}

impl Stage for Variants {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let layout = self.layout.build(run)?;
        let all = read(run, self.responses)?;
        let mut table = Table::default();
        for &size in &layout.sizes {
            let order = &layout.orders[0][..size];
            let responses = in_order(&all, order);
            let variants = SumRules::new(responses.as_ref())?
                .varied(responses.as_ref())?
                .variants;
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
