//! Figures of the matrix A: against θ, and its eigenvalues.

use super::axis::{Axis, short};
use super::figure::{Figure, Panel, Series, Style};
use super::results::Results;
use crate::tables::{column, folder, schema};
use science::error::Result;

pub fn scan(results: &Results) -> Result<Figure> {
    let table = results.table(&schema::THETA_SCAN)?;
    let chosen = results.table(&schema::CHOSEN_THETA)?;
    let mut panels = Vec::new();
    for library in table.texts(column::LIBRARY)?.distinct() {
        let rows = table.matching(column::LIBRARY, library)?;
        let thetas = rows.floats(column::THETA)?;
        let size = rows.ints(column::SIZE)?[0];
        let mut panel = Panel::new(
            &format!("{library}, P = {size}"),
            Axis::log("θ", 1e-300),
            Axis::linear("Frobenius distance"),
        );
        for (index, (column, label)) in [
            (column::DISTANCE_TO_ONES, "‖A − ones‖"),
            (column::DISTANCE_TO_IDENTITY, "‖A − I‖"),
        ]
        .into_iter()
        .enumerate()
        {
            panel.series.push(Series::new(
                label,
                Style::numbered(index),
                thetas
                    .iter()
                    .copied()
                    .zip(rows.floats(column)?.iter().copied()),
            ));
        }
        let automatic = chosen
            .matching(column::LIBRARY, library)?
            .floats(column::THETA)?
            .first()
            .copied();
        if let Some(theta) = results.about.spec["kernel"]["theta"].as_f64().or(automatic) {
            panel.series.push(Series::new(
                &format!("θ = {}", short(theta)),
                Style::GUIDE,
                [(theta, 0.0), (theta, size as f64)],
            ));
        }
        panels.push(panel);
    }

    Ok(Figure::new(
        "theta",
        "How far A is from its limits for a wide kernel (all ones) and for a narrow one (the identity).",
        panels,
    ))
}

pub fn spectrum(results: &Results) -> Result<Figure> {
    let table = folder::read_where(results.folder, &schema::SPECTRUM, [column::MEMBER], |key| {
        key[0] == 1
    })?;
    let mut panel = Panel::new(
        "eigenvalues of A",
        Axis::linear("mode"),
        Axis::log("eigenvalue", 1e-14),
    );

    for (index, library) in table
        .texts(column::LIBRARY)?
        .distinct()
        .into_iter()
        .enumerate()
    {
        let values = table
            .matching(column::LIBRARY, library)?
            .floats(column::EIGENVALUE)?
            .to_vec();
        panel.series.push(Series::new(
            library,
            Style::numbered(index).without_line(),
            (1..).map(f64::from).zip(values),
        ));
    }

    let panels = if panel.series.is_empty() {
        Vec::new()
    } else {
        vec![panel]
    };

    Ok(Figure::new(
        "spectrum",
        "The spectrum of A. Eigenvalues below 10⁻¹⁴ are rounding, and are drawn as 0.",
        panels,
    ))
}
