//! Figures of densities: each library's beside the samples', and those of `estimate --histogram`.

use super::axis::Axis;
use super::draw::{self, File};
use super::figure::{Figure, Panel, Series, Style};
use super::results::Results;
use super::stored_weights::Weights;
use crate::tables::{Table, column, schema};
use science::error::Result;
use science::numerics::histogram::Bins;

/// A line in steps, with a band of two standard errors. Each bin comes with its edges, its density and its error.
fn steps(
    label: &str,
    style: Style,
    bins: impl Iterator<Item = ([f64; 2], (f64, Option<f64>))>,
) -> Series {
    let corners = |(edges, (density, error)): ([f64; 2], (f64, Option<f64>))| {
        edges.map(|edge| {
            (
                edge,
                [-2.0, 0.0, 2.0].map(|times| density + times * error.unwrap_or(0.0)),
            )
        })
    };
    Series::with_band(
        label,
        Style {
            marker: None,
            ..style
        },
        bins.flat_map(corners).collect(),
    )
}

fn panel(observable: &str) -> Panel {
    Panel::new("", Axis::linear(observable), Axis::linear("density"))
}

pub fn figure(results: &Results, chosen: &[Weights], previews: &Table) -> Result<Figure> {
    let all = results.table(&schema::DISTRIBUTIONS)?;
    let mut panels = Vec::new();
    let mut is_negative = false;
    for observable in all.texts(column::OBSERVABLE)?.distinct() {
        let of_observable = all.matching(column::OBSERVABLE, observable)?;
        let lefts = of_observable.floats(column::LEFT)?;
        let count = 1 + lefts
            .windows(2)
            .take_while(|pair| pair[0] < pair[1])
            .count();
        let bins = Bins {
            low: lefts[0],
            high: of_observable.floats(column::RIGHT)?[count - 1],
            count,
        };

        let samples = previews.matching(column::OBSERVABLE, observable)?;
        let weights = samples.floats(column::WEIGHT)?;
        let total = science::numerics::stats::sum(weights);
        let mut densities = vec![0.0; count];
        for (value, weight) in samples.floats(column::VALUE)?.chunks(1).zip(weights) {
            bins.add(value, weight / total, &mut densities);
        }
        let mut panel = panel(observable);
        panel.series.push(steps(
            "samples",
            Style::GUIDE,
            (0..count).map(|bin| (bins.edges(bin), (densities[bin], None))),
        ));

        for (index, weights) in chosen.iter().enumerate() {
            let of_library = of_observable.matching(column::LIBRARY, &weights.library)?;
            let densities = of_library.floats(column::DENSITY)?;
            if !densities.is_empty() {
                let estimate = |bin| {
                    (
                        bins.edges(bin),
                        weights.estimate(|position| {
                            densities[weights.members[position] * count + bin]
                        }),
                    )
                };
                let series = steps(
                    &format!("{}, {}", weights.library, weights.method),
                    Style::numbered(index),
                    (0..count).map(estimate),
                );
                is_negative |= series
                    .points
                    .iter()
                    .any(|(_, [_, density, _])| density * (bins.high - bins.low) < -1e-3);
                panel.series.push(series);
            }
        }
        panels.extend((panel.series.len() > 1).then_some(panel));
    }

    let mut caption = "Distributions under the weights, with two standard errors between the seeds, beside those of some of the \
                       samples that judge. A few members follow a distribution far less closely than its mean."
        .to_string();
    if is_negative {
        caption += " A density below zero comes from negative weights, which lsw_sparse, lsw_dense, markov and uniform never give.";
    }
    Ok(Figure::new("distributions", &caption, panels))
}

/// The plot of `estimate --histogram`, as SVG and PNG.
pub fn histogram(table: &Table, title: &str) -> Result<Vec<File>> {
    const MOST_PANELS: usize = 24;
    let mut panels = Vec::new();
    for observable in table
        .texts(column::OBSERVABLE)?
        .distinct()
        .into_iter()
        .take(MOST_PANELS)
    {
        let rows = table.matching(column::OBSERVABLE, observable)?;
        let edges = rows
            .floats(column::LEFT)?
            .iter()
            .zip(rows.floats(column::RIGHT)?)
            .map(|(&left, &right)| [left, right]);
        let errors = rows
            .floats(column::ERROR_BAR)?
            .iter()
            .map(|&bar| Some(bar / 2.0).filter(|error| error.is_finite()));
        let estimates = rows.floats(column::DENSITY)?.iter().copied().zip(errors);
        let series = vec![steps(
            "± error bar (95 %)",
            Style::numbered(0),
            edges.zip(estimates),
        )];
        panels.push(Panel {
            title: title.into(),
            series,
            ..panel(observable)
        });
    }
    draw::files(&Figure::new("estimate_histogram", "", panels))
}
