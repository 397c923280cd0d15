//! The stage `traces`: two observables along each orbit of a field, which has no plane of its own to be drawn in.

use serde::Serialize;

use super::moments::Averager;
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::handle::Handle;
use crate::pipeline::core::work::{Run, Stage};
use crate::spec::Library;
use crate::tables::column::{LIBRARY, OBSERVABLE, VALUE};
use crate::tables::{Table, placeholder, schema};
use science::error::Result;
use science::ids::MemberId;
use science::numerics::stats::Moments;

const OBSERVABLES: usize = 2;

#[derive(Serialize)]
struct Traces {
    #[serde(flatten)]
    averager: Averager,
    library: Handle,
}

pub fn add(builder: &mut Builder, library: &Library, handle: &Handle) {
    let (experiment, shown) = (builder.experiment, &builder.experiment.shown);
    let is_field = experiment.samples.variables().pictured().is_some();
    if !is_field || !library.plan.qualities.has_orbits || shown.texts.len() < OBSERVABLES {
        return;
    }
    let stage = Traces {
        averager: Averager::new(experiment, shown),
        library: handle.clone(),
    };
    let cost = table_cost(OBSERVABLES as f64 * handle.point_count, 10.0, 0.0);
    let task = builder.single(heading(&schema::TRACES, 1, &handle.label), stage, cost);
    let names = Some((OBSERVABLE, shown.texts.clone().into()));
    builder.publish_named(task, &[(LIBRARY, &handle.label)], names);
}

impl Stage for Traces {
    /// An observable that shifts change has its mean over them.
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let mut table = Table::default();
        for (member, points) in self.library.points(run)?.iter().enumerate() {
            let mut traces = vec![vec![0.0; points.len()]; OBSERVABLES];
            let formulas = &self.averager.observables.formulas;
            formulas.outcomes(&points.view(), |observable, row, values| {
                if let Some(trace) = traces.get_mut(observable) {
                    trace[row] = Moments::of(values, None).mean;
                }
            });
            let rows = 0..OBSERVABLES * points.len();
            table.append(
                Table::default()
                    .member(rows.clone().map(|_| MemberId::new(member)))
                    .text(OBSERVABLE, rows.map(|row| placeholder(row / points.len())))
                    .float(VALUE, traces.concat()),
            )?;
        }
        Ok(table)
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(2.0 * self.library.bytes(run)))
    }
}
