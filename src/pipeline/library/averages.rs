//! The stage `averages`: each observable's mean over each member.

use faer::Mat;

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::handle::{Handle, read_members};
use crate::pipeline::core::work::{ROW_BYTES, Run, Stage};
use crate::pipeline::samples::moments::Averager;
use crate::spec::{Library, Observables};
use crate::tables::column::{OBSERVABLE, VALUE};
use crate::tables::{Table, placeholder, schema};
use science::error::{Error, Result};
use science::ids::MemberId;

#[derive(serde::Serialize)]
struct Averages {
    #[serde(flatten)]
    averager: Averager,
    /// Given numbers for each member.
    #[serde(rename = "libraries.values")]
    values: Vec<(String, Vec<f64>)>,
    library: Handle,
    /// If their exponents are wanted.
    members: Option<TaskId>,
}

/// With `extras`, the members' given values and exponents follow the observables.
pub fn add(
    builder: &mut Builder,
    library: &Library,
    handle: &Handle,
    observables: &Observables,
    extras: bool,
) -> TaskId {
    let experiment = builder.experiment;
    let is_observed = |name: &String| {
        extras
            && experiment
                .quantities
                .iter()
                .any(|(quantity, _)| quantity == name)
    };
    let stage = Averages {
        averager: Averager::new(experiment, observables),
        values: library
            .values
            .iter()
            .filter(|(name, _)| is_observed(name))
            .cloned()
            .collect(),
        library: handle.clone(),
        members: (extras && library.plan.qualities.has_exponents).then_some(handle.members),
    };

    let count = observables.texts.len() as f64;
    let cost = table_cost(
        count * handle.size as f64,
        9.0,
        2e-9 * count * handle.point_count,
    );
    builder.single(heading(&schema::AVERAGES, 1, &handle.label), stage, cost)
}

impl Stage for Averages {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let members = self.library.points(run)?;
        let expressions = 0..self.averager.observables.texts.len();
        let mut columns: Vec<(String, Vec<f64>)> = expressions
            .map(|index| (placeholder(index), Vec::new()))
            .collect();
        for (member, number) in members.iter().zip(1..) {
            let moments = self.averager.moments(&member.view());
            self.averager
                .check(&moments)
                .map_err(|error| error.within(format!("member {number}")))?;
            for ((_, means), moments) in columns.iter_mut().zip(moments) {
                means.push(moments.mean);
            }
        }

        columns.extend(self.values.iter().cloned());
        if let Some(task) = self.members {
            let exponents = read_members(run, task, None)?
                .into_iter()
                .filter_map(|member| member.exponent);
            columns.push(("lyapunov".into(), exponents.collect()));
        }
        if let Some((name, values)) = columns
            .iter()
            .find(|(_, values)| values.len() != members.len())
        {
            return Err(Error::input(format!(
                "there are {} values of `{name}` for {} members",
                values.len(),
                members.len()
            )));
        }

        let rows = || {
            MemberId::all(members.len())
                .flat_map(|member| columns.iter().map(move |column| (member, column)))
        };
        Ok(Table::default()
            .member(rows().map(|(member, _)| member))
            .text(OBSERVABLE, rows().map(|(_, (name, _))| name))
            .float(
                VALUE,
                rows().map(|(member, (_, values))| values[member.index()]),
            ))
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(
            2.0 * self.library.bytes(run) + ROW_BYTES * run.rows(task),
        ))
    }
}

/// The names of the observables, and a matrix with a row for each and a column for each member.
pub fn read(run: &Run, task: TaskId) -> Result<(Vec<String>, Mat<f64>)> {
    let table = run.table(task)?;
    let names = table.texts(OBSERVABLE)?.labels.clone();
    let values = table.floats(VALUE)?;
    let entry = |observable: usize, member: usize| values[member * names.len() + observable];
    let matrix = Mat::from_fn(names.len(), values.len() / names.len(), entry);
    Ok((names, matrix))
}
