//! The stage `averages`: each observable's mean over each member.

use faer::Mat;

use super::build::{Builder, recipe, table_cost};
use super::libraries::{Handle, read_members, read_points};
use super::moments::Averager;
use super::{Run, Stage, placeholder};
use crate::engine::TaskId;
use crate::error::{Error, Result};
use crate::spec::{Library, Observables};
use crate::tables::Table;

struct Averages {
    averager: Averager,
    points: TaskId,
    /// Given numbers for each member.
    values: Vec<(String, Vec<f64>)>,
    /// The task of the members, if their exponents are wanted.
    exponents: Option<TaskId>,
}

impl Stage for Averages {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let members = read_points(run, self.points)?;
        let mut columns: Vec<(String, Vec<f64>)> = (0..self.averager.observables.texts.len())
            .map(|index| (placeholder(index), Vec::new()))
            .collect();
        for (member, number) in members.iter().zip(1..) {
            let moments = self.averager.moments(&member.view());
            self.averager
                .check(&moments)
                .map_err(|error| error.within(format!("member {number}")))?;
            columns
                .iter_mut()
                .zip(moments)
                .for_each(|(column, moments)| column.1.push(moments.mean));
        }

        columns.extend(self.values.iter().cloned());
        if let Some(task) = self.exponents {
            columns.push((
                "lyapunov".into(),
                read_members(run, task, None)?
                    .iter()
                    .filter_map(|member| member.exponent)
                    .collect(),
            ));
        }

        if let Some((name, values)) = columns
            .iter()
            .find(|column| column.1.len() != members.len())
        {
            return Err(Error::input(format!(
                "there are {} values of `{name}` for {} members",
                values.len(),
                members.len()
            )));
        }

        Ok(Table::default()
            .index(
                "member",
                (0..members.len()).flat_map(|member| vec![member; columns.len()]),
            )
            .text(
                "observable",
                members
                    .iter()
                    .flat_map(|_| columns.iter().map(|column| &column.0)),
            )
            .float(
                "value",
                (0..members.len())
                    .flat_map(|member| columns.iter().map(move |column| column.1[member])),
            ))
    }
}

/// With `extras`, the members' given values and exponents follow the observables.
pub fn add(
    builder: &mut Builder,
    library: &Library,
    handle: &Handle,
    observables: &Observables,
    extras: bool,
) -> TaskId {
    let is_observed = |column: &&(String, Vec<f64>)| {
        extras
            && builder
                .experiment
                .quantities
                .iter()
                .any(|quantity| quantity.0 == column.0)
    };

    let values: Vec<(String, Vec<f64>)> =
        library.values.iter().filter(is_observed).cloned().collect();
    let averager = Averager::new(builder, observables);
    let exponents = (extras && library.has_exponents).then_some(handle.members);
    let averages = Averages {
        averager: averager.clone(),
        points: handle.points,
        values: values.clone(),
        exponents,
    };

    let recipe = averager
        .settings(recipe("averages", 1, &handle.label, averages), builder)
        .with("libraries.values", values);
    let inputs: Vec<_> = [("library", handle.points)]
        .into_iter()
        .chain(exponents.map(|task| ("members", task)))
        .collect();
    let count = observables.texts.len() as f64;

    builder.single(
        recipe,
        &inputs,
        table_cost(
            count * handle.size as f64,
            9.0,
            2e-9 * count * handle.point_count,
        ),
    )
}

/// The names of the observables, and a matrix with a row for each and a column for each member.
pub fn read(run: &Run, task: TaskId) -> Result<(Vec<String>, Mat<f64>)> {
    let table = run.table(task)?;
    let names = table.texts("observable")?.labels.clone();
    let values = table.floats("value")?;
    let matrix = Mat::from_fn(
        names.len(),
        values.len() / names.len(),
        |observable, member| values[member * names.len() + observable],
    );
    Ok((names, matrix))
}
