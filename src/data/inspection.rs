//! How a file is read, for `birkhoff inspect`.

use std::fmt;

use serde::Serialize;

use super::keys::HELP;
use super::record::Record;
use super::survey::Survey;
use science::error::Result;
use science::numerics::stats::round_to_digits;
use science::state::variables::{Field, Shapes};
use science::warning::Warning;

/// The text lists at most so many arrays and variables. JSON has them all.
const LISTED: usize = 24;

#[derive(Serialize)]
pub struct Inspection {
    format: String,
    arrays: Vec<ArrayShape>,
    rows: usize,
    clock: Option<String>,
    step: Option<f64>,
    variables: Vec<String>,
    fields: Shapes,
    summaries: Vec<Summary>,
    left_out: Vec<LeftOut>,
    remarks: Vec<String>,
    pub warnings: Vec<Warning>,
    #[serde(skip)]
    clock_description: String,
}

#[derive(Serialize)]
struct ArrayShape {
    name: Option<String>,
    shape: Vec<usize>,
    /// What each of its axes was taken for, if it is part of the state and no column of a table.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    axes: Vec<String>,
}

#[derive(Serialize)]
struct Summary {
    variable: String,
    min: f64,
    max: f64,
    mean: f64,
}

#[derive(Serialize)]
struct LeftOut {
    what: String,
    why: String,
}

impl Inspection {
    pub fn of(record: &Record) -> Result<Self> {
        let survey = Survey::of(record)?;
        if survey
            .extremes
            .iter()
            .any(|extremes| extremes.not_finite > 0)
        {
            // A run would stop at this value, so its message is the one to give.
            super::series::parts(0..record.rows, record.variables.width())
                .try_for_each(|rows| record.read(rows).map(drop))?;
        }

        let weights = record.variables.weights();
        let weight = |number: usize| weights.as_ref().map_or(1.0, |all| all[number]);
        let summary = |(field, variable): (Field, String)| {
            let numbers = field.numbers().filter(|&number| weight(number) > 0.0);
            let extremes = Vec::from_iter(numbers.map(|number| &survey.extremes[number]));
            Summary {
                variable,
                min: extremes
                    .iter()
                    .map(|of_point| of_point.least.value)
                    .fold(f64::INFINITY, f64::min),
                max: -extremes
                    .iter()
                    .map(|of_point| of_point.greatest.value)
                    .fold(f64::INFINITY, f64::min),
                mean: field
                    .numbers()
                    .map(|number| weight(number) * survey.profile.overall(number).mean)
                    .sum::<f64>()
                    / field.numbers().map(weight).sum::<f64>(),
            }
        };
        let Record {
            contents,
            choice,
            timeline,
            ..
        } = record;
        let shapes = contents
            .arrays
            .iter()
            .enumerate()
            .map(|(index, array)| ArrayShape {
                name: array.name.clone(),
                shape: array.axes.clone(),
                axes: match array.axes.len() > 1
                    && choice.variables.iter().any(|own| own.array == index)
                {
                    true => super::axes::described(array),
                    false => Vec::new(),
                },
            });
        let left_out = choice.left_out.iter().map(|(what, why)| LeftOut {
            what: what.clone(),
            why: why.clone(),
        });

        Ok(Self {
            format: contents.format.clone(),
            arrays: shapes.collect(),
            rows: record.rows,
            clock: timeline.clock.clone(),
            step: record.step(),
            variables: record.variables.names().to_vec(),
            fields: record.variables.shapes(),
            summaries: record
                .variables
                .all()
                .zip(record.variables.described())
                .map(summary)
                .collect(),
            left_out: left_out.collect(),
            remarks: [
                &contents.remarks[..],
                &record.remarks,
                &timeline.remarks,
                &choice.remarks,
            ]
            .concat(),
            warnings: survey.warnings.clone(),
            clock_description: timeline.description.clone(),
        })
    }
}

/// A title and its lines, if there are any.
fn section(
    out: &mut fmt::Formatter,
    title: &str,
    lines: impl ExactSizeIterator<Item = String>,
) -> fmt::Result {
    let count = lines.len();
    if count > 0 {
        writeln!(out, "\n{title}")?;
    }
    for line in lines.take(LISTED) {
        writeln!(out, "  {}", line.replace(char::is_control, " "))?;
    }
    if count > LISTED {
        writeln!(out, "  and {} more; --json lists all", count - LISTED)?;
    }
    Ok(())
}

impl fmt::Display for Inspection {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let short = |value: f64| format!("{:?}", round_to_digits(value, 6));
        writeln!(
            out,
            "Format   {}",
            self.format.replace(char::is_control, " ")
        )?;
        writeln!(out, "Samples  {}", self.rows)?;
        write!(
            out,
            "Clock    {}",
            self.clock_description.replace(char::is_control, " ")
        )?;
        writeln!(
            out,
            "{}",
            self.step.map_or(String::new(), |step| format!(
                "; the mean step is {}",
                short(step)
            ))
        )?;

        let array = |(index, array): (usize, &ArrayShape)| {
            format!(
                "{:<4} {:<16} {:?}{}",
                index + 1,
                array.name.as_deref().unwrap_or_default(),
                array.shape,
                if array.axes.is_empty() {
                    String::new()
                } else {
                    format!("  {}", array.axes.join(", "))
                }
            )
        };
        section(out, "Arrays", self.arrays.iter().enumerate().map(array))?;

        let variable = |Summary {
                            variable,
                            min,
                            max,
                            mean,
                        }: &Summary| {
            format!(
                "{variable:<16} {:>13} {:>13} {:>13}",
                short(*min),
                short(*max),
                short(*mean)
            )
        };
        let title = format!(
            "{:<18} {:>13} {:>13} {:>13}",
            "Variables", "min", "max", "mean"
        );
        section(out, &title, self.summaries.iter().map(variable))?;

        section(
            out,
            "Left out",
            self.left_out
                .iter()
                .map(|LeftOut { what, why }| format!("{what} {why}")),
        )?;
        section(out, "Remarks", self.remarks.iter().cloned())?;
        writeln!(
            out,
            "\nKeys that change this, in a spec or as --set trajectories.KEY=VALUE\n{HELP}"
        )
    }
}
