//! Means against a parameter: for `estimate --vary` and `--case all`, and the report of a sweep.

use indexmap::IndexMap;

use super::axis::{Axis, short};
use super::curve::bounds;
use super::draw::{self, File};
use super::figure::{Figure, Panel, Series, Style};
use crate::tables::{Table, column};
use science::error::Result;
use science::numerics::stats::quantile;

const MOST_PANELS: usize = 24;

/// The points of each line with their bands, by its label.
type Lines = IndexMap<String, Vec<(f64, [f64; 3])>>;

/// The [`panels`] as SVG and PNG.
pub fn variation(estimates: &Table, keys: &[&String], title: &str) -> Result<Vec<File>> {
    let name = match estimates.texts(column::CASE) {
        Ok(_) => "cases",
        Err(_) => keys[0],
    };
    let panels = panels(estimates, keys, title, &[])?;
    draw::files(&Figure::new(&format!("estimate_{name}"), "", panels))
}

/// Logarithmic if most values would crowd at the low end of a linear one.
fn axis(name: &str, values: &[f64]) -> Axis {
    let [low, high] = bounds(values.iter().copied());
    match low > 0.0 && quantile(&mut values.to_vec(), 0.5) < 0.15 * high {
        true => Axis::log(name, low),
        false => Axis::linear(name),
    }
}

/// Estimates against the first of the `keys` that has numbers, or else against the case. Each observable has a panel,
/// with a line for each value of the other keys, and for each of the rows' `sources` if they have any.
pub(super) fn panels(
    estimates: &Table,
    keys: &[&String],
    title: &str,
    sources: &[String],
) -> Result<Vec<Panel>> {
    if estimates.rows() == 0 {
        return Ok(Vec::new());
    }
    let numbers = |key: &str| estimates.floats(column::Floats(key)).ok();
    let along = keys
        .iter()
        .find_map(|key| Some((key.as_str(), numbers(key)?)));
    let cell = |key: &str, row: usize| match estimates.texts(column::Texts(key)) {
        Ok(texts) => texts.get(row).to_string(),
        Err(_) => numbers(key).map_or(String::new(), |values| short(values[row])),
    };
    let name = along.map_or(column::CASE.0, |along| along.0);
    let place = |row: usize| match along {
        Some((_, values)) => values[row],
        None => cell(name, row)
            .trim_start_matches("case-")
            .parse()
            .unwrap_or(0.0),
    };

    let observables = estimates.texts(column::OBSERVABLE)?;
    let means = estimates.floats(column::ESTIMATE)?;
    let bars = estimates.floats(column::ERROR_BAR)?;
    let mut lines = IndexMap::<&str, Lines>::new();
    for row in 0..estimates.rows() {
        let others = keys.iter().filter(|key| along.is_some() && **key != name);
        let others = others.map(|key| format!("{key} = {}", cell(key, row)));
        let label: Vec<String> = sources
            .get(row)
            .cloned()
            .into_iter()
            .chain(others)
            .collect();
        let band = [-1.0, 0.0, 1.0].map(|sign| means[row] + sign * bars[row].max(0.0));
        let of_observable = lines.entry(observables.get(row)).or_default();
        of_observable
            .entry(label.join(", "))
            .or_default()
            .push((place(row), band));
    }

    let panel = |(observable, lines): (&str, Lines)| {
        let mut panel = Panel::new(
            title,
            along.map_or(Axis::linear(name), |(_, values)| axis(name, values)),
            Axis::linear(&format!("mean of {observable}")),
        );
        for (index, (label, mut points)) in lines.into_iter().enumerate() {
            points.sort_by(|one, other| one.0.total_cmp(&other.0));
            let label = if label.is_empty() {
                "± error bar (95 %)"
            } else {
                &label
            };
            panel
                .series
                .push(Series::with_band(label, Style::numbered(index), points));
        }
        panel
    };
    Ok(lines.into_iter().take(MOST_PANELS).map(panel).collect())
}
