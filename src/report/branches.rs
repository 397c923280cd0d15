//! The bifurcation diagram of a continuation, and the list of its events.

use std::collections::HashMap;
use std::ops::Range;

use indexmap::IndexMap;

use super::axis::Axis;
use super::figure::{Figure, Marker, Panel, Series, Style};
use super::results::Results;
use super::text_table::TextTable;
use crate::tables::column::{
    DURATION, EVENT, FLOQUET_EXPONENT, LABEL, LIBRARY, MEMBER, OBSERVABLE, PARAMETER_VALUE, REASON,
    UNSTABLE, VALUE,
};
use crate::tables::{Table, schema};
use science::continuation::{End, Event};
use science::error::Result;
use science::numerics::stats::round_to_digits;

/// So many observables get a panel, after the period and the exponent.
const OBSERVABLES: usize = 4;
const STABLE: Style = line([0, 114, 178], None);
const UNSTABLE_LINE: Style = line([150, 150, 150], Some([10, 7]));
const MARKS: [(Event, Marker, [u8; 3]); 5] = [
    (Event::Fold, Marker::Circle, [213, 94, 0]),
    (Event::PeriodDoubling, Marker::Diamond, [0, 158, 115]),
    (Event::Torus, Marker::Triangle, [204, 121, 167]),
    (Event::Branch, Marker::Square, [230, 159, 0]),
    (Event::End, Marker::Square, [0, 0, 0]),
];

const fn line(colour: [u8; 3], dash: Option<[u32; 2]>) -> Style {
    Style {
        colour,
        marker: None,
        has_line: true,
        dash,
    }
}

pub struct Branches<'a> {
    results: &'a Results<'a>,
    table: Table,
    /// The name of the parameter.
    parameter: &'a str,
}

impl<'a> Branches<'a> {
    pub fn read(results: &'a Results) -> Result<Self> {
        Ok(Self {
            table: results.table(&schema::BRANCHES)?,
            parameter: results.about.spec["continuation"]["parameter"]
                .as_str()
                .unwrap_or_default(),
            results,
        })
    }

    pub fn caption(&self) -> String {
        format!(
            "bifurcations and ends of the orbits' branches along {}",
            self.parameter
        )
    }

    /// The rows of the events, but for the ends of the range.
    fn events(&self) -> Result<Vec<usize>> {
        let (events, reasons) = (self.table.texts(EVENT)?, self.table.texts(REASON)?);
        let at_bound = End::Range.to_string();
        let is_event = |&row: &usize| {
            !events.is_null(row) && (reasons.is_null(row) || reasons.get(row) != at_bound)
        };
        Ok((0..self.table.rows()).filter(is_event).collect())
    }

    pub fn list(&self) -> Result<TextTable> {
        let members = self.results.table(&schema::MEMBERS)?;
        let (owners, numbers, labels) = (
            members.texts(LIBRARY)?,
            members.ints(MEMBER)?,
            members.texts(LABEL)?,
        );
        let labels: HashMap<_, _> = (0..members.rows())
            .map(|row| ((owners.get(row), numbers[row]), labels.get(row)))
            .collect();

        let table = &self.table;
        let (libraries, numbers) = (table.texts(LIBRARY)?, table.ints(MEMBER)?);
        let (events, reasons) = (table.texts(EVENT)?, table.texts(REASON)?);
        let (parameters, durations) = (table.floats(PARAMETER_VALUE)?, table.floats(DURATION)?);
        let number = |value: f64| format!("{:?}", round_to_digits(value, 8)).replace('-', "−");
        let cells = |row: usize| {
            let label = labels.get(&(libraries.get(row), numbers[row]));
            let event = match reasons.is_null(row) {
                true => events.get(row).into(),
                false => format!("{}: {}", events.get(row), reasons.get(row)),
            };
            let names = [libraries.get(row), label.copied().unwrap_or_default()];
            let numbers = [parameters[row], durations[row]].map(number);
            names
                .map(String::from)
                .into_iter()
                .chain(numbers)
                .chain([event])
                .collect()
        };
        let rows = self.events()?.into_iter().map(cells).collect();
        Ok(TextTable::new(
            &["library", "orbit", self.parameter, "period", "event"],
            rows,
        ))
    }

    /// The rows of each stretch of a branch that keeps its stability, and whether it is stable. Events lie on two.
    fn stretches(&self) -> Result<Vec<(Range<usize>, bool)>> {
        let (libraries, members) = (self.table.texts(LIBRARY)?, self.table.ints(MEMBER)?);
        let unstable = self.table.ints(UNSTABLE)?;
        let branch = |row: usize| (libraries.get(row), members[row]);
        let mut stretches: Vec<(Range<usize>, bool)> = Vec::new();
        for row in (1..self.table.rows()).filter(|&row| branch(row) == branch(row - 1)) {
            let is_stable = unstable[row - 1] + unstable[row] == 0;
            match stretches.last_mut() {
                Some((rows, was_stable)) if rows.end == row && *was_stable == is_stable => {
                    rows.end += 1
                }
                _ => stretches.push((row - 1..row + 1, is_stable)),
            }
        }
        // The stable ones are drawn on top.
        stretches.sort_by_key(|stretch| stretch.1);
        Ok(stretches)
    }

    /// With one of the `values` for each row.
    fn panel(&self, title: &str, values: &[f64]) -> Result<Panel> {
        let (parameters, events) = (
            self.table.floats(PARAMETER_VALUE)?,
            self.table.texts(EVENT)?,
        );
        let point =
            |row: usize| Some((parameters[row], values[row])).filter(|point| point.1.is_finite());
        let mut panel = Panel::new("", Axis::linear(self.parameter), Axis::linear(title));
        let mut labels = ["unstable", "stable"];
        for (rows, is_stable) in self.stretches()? {
            let label = std::mem::take(&mut labels[usize::from(is_stable)]);
            let style = if is_stable { STABLE } else { UNSTABLE_LINE };
            panel
                .series
                .push(Series::new(label, style, rows.filter_map(point)));
        }
        for (event, marker, colour) in MARKS {
            let rows = self
                .events()?
                .into_iter()
                .filter(|&row| events.get(row) == event.name());
            let style = Style {
                marker: Some(marker),
                ..line(colour, None).without_line()
            };
            panel
                .series
                .push(Series::new(event.name(), style, rows.filter_map(point)));
        }
        panel.series.retain(|series| !series.points.is_empty());
        Ok(panel)
    }

    /// It has no panels unless there are branches.
    pub fn figure(&self) -> Result<Figure> {
        let averages = self.results.table(&schema::BRANCH_AVERAGES)?;
        let (names, values) = (averages.texts(OBSERVABLE)?, averages.floats(VALUE)?);
        let mut by_observable = IndexMap::<&str, Vec<f64>>::new();
        for row in (0..averages.rows()).filter(|&row| names.get(row) != "1") {
            by_observable
                .entry(names.get(row))
                .or_default()
                .push(values[row]);
        }

        let mut panels = Vec::new();
        for (name, values) in by_observable.iter().take(OBSERVABLES) {
            panels.push(self.panel(&format!("mean of {name}"), values)?);
        }
        panels.push(self.panel("period", self.table.floats(DURATION)?)?);
        panels.push(self.panel(
            "leading Floquet exponent",
            self.table.floats(FLOQUET_EXPONENT)?,
        )?);
        panels.retain(|panel| !panel.series.is_empty());
        let caption = "Each orbit along the parameter, with its stability and its bifurcations. Each mean is over one orbit.";
        Ok(Figure::new("branches", caption, panels))
    }
}
