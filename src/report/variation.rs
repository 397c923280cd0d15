//! The figure of `birkhoff estimate --vary` and of `--case all`.

use indexmap::IndexMap;

use super::axis::{Axis, short};
use super::draw::{self, File};
use super::figure::{Figure, Panel, Series, Style};
use crate::tables::{Table, column};
use science::error::Result;

const MOST_PANELS: usize = 24;

/// Estimates against the first of the `keys` that has numbers, or else against the case, as SVG and PNG. Each
/// observable has a panel, with a line for each value of the other keys.
pub fn variation(estimates: &Table, keys: &[&String], title: &str) -> Result<Vec<File>> {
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
    let mut lines = IndexMap::<&str, IndexMap<String, Vec<(f64, [f64; 3])>>>::new();
    for row in 0..estimates.rows() {
        let others = keys.iter().filter(|key| along.is_some() && **key != name);
        let label: Vec<String> = others
            .map(|key| format!("{key} = {}", cell(key, row)))
            .collect();
        let band = [-1.0, 0.0, 1.0].map(|sign| means[row] + sign * bars[row].max(0.0));
        let of_observable = lines.entry(observables.get(row)).or_default();
        of_observable
            .entry(label.join(", "))
            .or_default()
            .push((place(row), band));
    }

    let panel = |(observable, lines): (&str, IndexMap<String, Vec<(f64, [f64; 3])>>)| {
        let mut panel = Panel::new(
            title,
            Axis::linear(name),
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
    let panels = lines.into_iter().take(MOST_PANELS).map(panel).collect();
    let file = if estimates.texts(column::CASE).is_ok() {
        "cases"
    } else {
        name
    };
    draw::files(&Figure::new(&format!("estimate_{file}"), "", panels))
}
