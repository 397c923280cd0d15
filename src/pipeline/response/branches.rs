//! The stages `branches` and `branch_averages`: each orbit of a library, followed along a parameter.
//!
//! How many orbits there are is known only after their search. So one task has them all, with each branch as a cached batch.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::kinds::libraries::Division;
use crate::pipeline::core::batches;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::handle::{Handle, Orbits};
use crate::pipeline::core::work::{ROW_BYTES, Run, Stage};
use crate::pipeline::samples::moments::Averager;
use crate::spec::{Continuation, Parameter};
use crate::tables::column::{
    DURATION, EVENT, FLOQUET_EXPONENT, Floats, LIBRARY, OBSERVABLE, PARAMETER_VALUE, REASON, STEP,
    UNSTABLE, VALUE,
};
use crate::tables::{Table, Text, placeholder, schema};
use science::continuation::{self, Step};
use science::error::Result;
use science::ids::MemberId;
use science::members::Member;
use science::orbits::batches::{Batches, Host};
use science::orbits::flow_map::FlowMap;
use science::orbits::geometry::Geometry;
use science::orbits::{library, stored};

/// For estimates: the steps of a branch, and the seconds for each number of its orbit in each.
const STEPS: f64 = 100.0;
const SECONDS: f64 = 5e-6;

/// Its table has the columns of `branches`, and then one for each observable. It is not published.
#[derive(Serialize)]
struct Following {
    #[serde(flatten)]
    parameter: Parameter,
    #[serde(rename = "continuation.range")]
    range: [f64; 2],
    #[serde(flatten)]
    orbits: Orbits,
}

#[derive(Serialize)]
struct Branches {
    continuation: TaskId,
}

#[derive(Serialize)]
struct BranchAverages {
    continuation: TaskId,
    observables: usize,
}

pub fn add(builder: &mut Builder, continuation: &Continuation, handle: &Handle) {
    let observables = continuation.parameter.observables.len();
    let rows = STEPS * handle.size as f64;
    let seconds = STEPS * SECONDS * handle.point_count * handle.dimension as f64;
    let stage = Following {
        parameter: continuation.parameter.clone(),
        range: continuation.range,
        orbits: handle.orbits(),
    };
    let cost = table_cost(rows, 30.0 + 8.0 * observables as f64, seconds);
    let continuation = builder.single(
        heading(&schema::CONTINUATION, 1, &handle.label),
        stage,
        cost,
    );

    let branches = builder.single(
        heading(&schema::BRANCHES, 1, &handle.label),
        Branches { continuation },
        table_cost(rows, 30.0, 0.0),
    );
    let averages = builder.single(
        heading(&schema::BRANCH_AVERAGES, 1, &handle.label),
        BranchAverages {
            continuation,
            observables,
        },
        table_cost(rows * observables as f64, 9.0, 0.0),
    );
    for task in [branches, averages] {
        builder.publish(&[task], &[(LIBRARY, &handle.label)]);
    }
}

/// A step without its orbit, which would fill the cache.
#[derive(Serialize, Deserialize)]
struct Row {
    number: i64,
    parameter: f64,
    duration: f64,
    exponent: f64,
    unstable: usize,
    event: Option<String>,
    reason: Option<String>,
    /// NaN where an observable is undefined.
    averages: Vec<f64>,
}

impl Following {
    fn division(&self, run: &Run, task: TaskId) -> Division {
        let library = &self.orbits.library;
        let of_orbit = library.bytes(run) / run.rows(self.orbits.members).max(1.0);
        Division {
            owner: run.graph.tasks[task].key,
            bytes: 2.0 * library.bytes(run) + ROW_BYTES * run.rows(task),
            bytes_per_thread: 3e7 + 10.0 * STEPS * of_orbit,
        }
    }

    /// Over points that lie as close together as those of the `member`, in time and as a share of the period.
    fn averages(&self, geometry: &Geometry, member: &Member, step: &Step) -> Option<Vec<f64>> {
        let system = self.parameter.system_at(step.parameter).ok()?;
        let geometry = geometry.of(&*system);
        let interval = member.duration.min(step.cycle.period()) / member.points.len() as f64;
        let flow = &mut FlowMap::new(&geometry, f64::INFINITY);
        let orbit = library::member(flow, &step.cycle, Vec::new(), [0.0, interval]).ok()?;
        let moments = Averager::at(&self.parameter, &*system)
            .ok()?
            .moments(&orbit.points.view());
        let defined = |mean: f64| if mean.is_finite() { mean } else { f64::NAN };
        Some(moments.iter().map(|own| defined(own.mean)).collect())
    }

    fn branches(&self, members: &[Member], batches: Batches) -> Result<Vec<Vec<Row>>> {
        let Parameter {
            dynamics,
            group,
            observables,
            ..
        } = &self.parameter;
        let geometry = stored::geometry(dynamics.system(), group.as_ref(), members)?;
        let continuation = continuation::Continuation {
            family: &|value| self.parameter.system_at(value).map(Arc::from),
            geometry: &geometry,
            start: self.parameter.value(),
            range: self.range,
        };
        let branch = |&place: &usize| {
            let row = |step: Step| Row {
                averages: (self.averages(&geometry, &members[place], &step))
                    .unwrap_or_else(|| vec![f64::NAN; observables.len()]),
                number: step.number,
                parameter: step.parameter,
                duration: step.cycle.period(),
                exponent: step.exponent,
                unstable: step.unstable,
                event: step.event.map(|event| event.name().into()),
                reason: step.end.map(|end| end.to_string()),
            };
            let steps = continuation.branch(&members[place]);
            (steps.into_iter().map(row).collect(), 0.0)
        };
        let found = batches.run(&Vec::from_iter(0..members.len()), branch)?;
        Ok(found.into_iter().map(|(rows, _)| rows).collect())
    }
}

impl Stage for Following {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let members = self.orbits.read(run)?;
        let division = self.division(run, task);
        let branches = batches::with_host(run, task, division, |host: &dyn Host| {
            let batches = Batches {
                host,
                context: division.owner,
                // So each branch is a batch.
                seconds: 1.0,
                budget: f64::INFINITY,
            };
            self.branches(&members, batches)
        })?;

        let rows = || branches.iter().flatten();
        let owners = MemberId::all(members.len()).zip(&branches);
        let table = Table::default()
            .member(owners.flat_map(|(member, rows)| vec![member; rows.len()]))
            .int(STEP, rows().map(|row| row.number))
            .float(PARAMETER_VALUE, rows().map(|row| row.parameter))
            .float(DURATION, rows().map(|row| row.duration))
            .float(FLOQUET_EXPONENT, rows().map(|row| row.exponent))
            .int(UNSTABLE, rows().map(|row| row.unstable as i64))
            .coded(
                EVENT,
                Text::optional(rows().map(|row| row.event.as_deref())),
            )
            .coded(
                REASON,
                Text::optional(rows().map(|row| row.reason.as_deref())),
            );
        Ok(
            (0..self.parameter.observables.len()).fold(table, |table, index| {
                table.float(
                    Floats(&placeholder(index)),
                    rows().map(|row| row.averages[index]),
                )
            }),
        )
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(batches::bytes(
            run,
            self.division(run, task),
        )))
    }

    fn can_be_shared(&self) -> bool {
        true
    }
}

impl Stage for Branches {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let mut table = run.table(self.continuation)?;
        table.columns.retain(|(name, _)| !name.starts_with('#'));
        Ok(table)
    }
}

impl Stage for BranchAverages {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let table = run.table(self.continuation)?;
        let (members, steps) = (table.members()?, table.ints(STEP)?);
        let names = Vec::from_iter((0..self.observables).map(placeholder));
        let columns = names.iter().map(|name| table.floats(Floats(name)));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let cells =
            || (0..table.rows()).flat_map(|row| (0..names.len()).map(move |index| (row, index)));
        Ok(Table::default()
            .member(cells().map(|(row, _)| members[row]))
            .int(STEP, cells().map(|(row, _)| steps[row]))
            .text(OBSERVABLE, cells().map(|(_, index)| &names[index]))
            .float(VALUE, cells().map(|(row, index)| columns[index][row])))
    }
}
