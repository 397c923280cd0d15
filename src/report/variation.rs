//! The figure of `birkhoff estimate --vary`.

use super::axis::Axis;
use super::draw::{self, File};
use super::figure::{Figure, Panel, Series, Style};
use crate::tables::{Table, column};
use science::error::Result;

/// The plot of estimates against a parameter, as SVG and PNG.
pub fn variation(estimates: &Table, parameter: &str, title: &str) -> Result<Vec<File>> {
    let mut panel = Panel::new(
        title,
        Axis::linear(parameter),
        Axis::linear("mean ± 2 standard errors"),
    );
    for (index, observable) in estimates
        .texts(column::OBSERVABLE)?
        .distinct()
        .into_iter()
        .enumerate()
    {
        let rows = estimates.matching(column::OBSERVABLE, observable)?;
        let values = rows.floats(column::Floats(parameter))?;
        let means = rows.floats(column::ESTIMATE)?;
        let errors = rows.floats(column::STANDARD_ERROR)?;
        let point = |row: usize| {
            (
                values[row],
                [-2.0, 0.0, 2.0].map(|sign| means[row] + sign * errors[row].max(0.0)),
            )
        };
        panel.series.push(Series::with_band(
            observable,
            Style::numbered(index),
            (0..rows.rows()).map(point).collect(),
        ));
    }

    draw::files(&Figure {
        name: format!("estimate_{parameter}"),
        caption: String::new(),
        columns: 1,
        panels: vec![panel],
    })
}
