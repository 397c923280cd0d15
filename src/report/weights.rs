//! Figures of the weights themselves, for the library's own order, the first stored seed and the largest N.

use std::collections::BTreeMap;

use super::axis::Axis;
use super::figure::{Figure, Image, Panel, Series};
use super::results::Results;
use crate::tables::{NULL, Table, column, schema};
use science::error::Result;

/// A map of weights against P needs at least this many values of P.
const LEAST_SIZES: usize = 10;

/// For each P, each member with its weight, by position.
fn by_size(rows: &Table) -> Result<BTreeMap<i64, Vec<(usize, f64)>>> {
    let sizes = rows.ints(column::SIZE)?;
    let members = rows.ints(column::MEMBER)?;
    let weights = rows.floats(column::WEIGHT)?;
    let mut by_size = BTreeMap::<i64, Vec<_>>::new();
    (0..rows.rows()).for_each(|row| {
        by_size
            .entry(sizes[row])
            .or_default()
            .push((members[row] as usize - 1, weights[row]))
    });
    Ok(by_size)
}

/// Each P's weights hold until the next P, as when POT uses the largest complete library within P.
fn map(title: &str, by_size: &BTreeMap<i64, Vec<(usize, f64)>>, largest: i64) -> Panel {
    let mut cells = Vec::new();
    for ((&size, weights), next) in by_size
        .iter()
        .zip(by_size.keys().skip(1).copied().chain([largest + 1]))
    {
        let peak = weights
            .iter()
            .fold(f64::MIN_POSITIVE, |peak, weight| peak.max(weight.1.abs()));
        let cell = |position: i64| {
            let weight = weights
                .get(position as usize)
                .map_or(0.0, |weight| weight.1 / peak);
            (
                [size as f64 - 0.5, next as f64 - 0.5],
                [position as f64 + 0.5, position as f64 + 1.5],
                weight,
            )
        };
        cells.extend((0..largest).map(cell));
    }

    let image = Some(Image {
        label: "weight / largest |weight| at that P".into(),
        cells,
        limit: 1.0,
        is_signed: true,
    });

    Panel {
        image,
        ..Panel::new(title, Axis::linear("members P"), Axis::linear("position p"))
    }
}

/// `all` are the weights of each library's own order.
pub fn figures(results: &Results, all: &Table) -> Result<[Figure; 2]> {
    let samples = results
        .summary
        .rows
        .iter()
        .map(|row| row.samples)
        .max()
        .unwrap_or(NULL);
    let seed = results.about.spec["seeds"][0].as_i64().unwrap_or(1);
    let seeds = all.ints(column::SEED)?;
    let counts = all.ints(column::SAMPLES)?;
    let table =
        all.filter(|row| seeds[row] == NULL || [seeds[row], counts[row]] == [seed, samples]);
    let members = results.table(&schema::MEMBERS)?;
    let mut scatters = Vec::new();
    let mut maps = Vec::new();

    for library in table.texts(column::LIBRARY)?.distinct() {
        let rows = table.matching(column::LIBRARY, library)?;
        let exponents = members
            .matching(column::LIBRARY, library)?
            .floats(column::FLOQUET_EXPONENT)?
            .to_vec();
        let sizes: std::collections::BTreeSet<i64> =
            rows.ints(column::SIZE)?.iter().copied().collect();
        let has_exponents = exponents.iter().all(|exponent| exponent.is_finite());
        for method in rows
            .texts(column::METHOD)?
            .distinct()
            .into_iter()
            .filter(|method| results.about.kind(method) != "uniform")
        {
            let by_size = by_size(&rows.matching(column::METHOD, method)?)?;
            let title = format!("{library}, {method}");
            let Some((size, weights)) = by_size.last_key_value() else {
                continue;
            };
            let label = if has_exponents {
                "Floquet or finite-time exponent"
            } else {
                "member"
            };
            let mut panel = Panel::new(
                &format!("{title}, P = {size}"),
                Axis::linear(label),
                Axis::linear("weight"),
            );
            let points = weights.iter().map(|&(member, weight)| {
                (
                    if has_exponents {
                        exponents[member]
                    } else {
                        member as f64 + 1.0
                    },
                    weight,
                )
            });
            panel.series.push(Series::new(
                "",
                results.about.style(method).without_line(),
                points,
            ));
            scatters.push(panel);
            maps.extend(
                sizes
                    .last()
                    .filter(|_| sizes.len() >= LEAST_SIZES)
                    .map(|&largest| map(&title, &by_size, largest)),
            );
        }
    }

    let which = format!("in the library's own order, for seed {seed} and N = {samples}.");
    Ok([
        Figure::new(
            "weights",
            &format!("The weight of each member, {which}"),
            scatters,
        ),
        Figure::new(
            "weight_maps",
            &format!("The signed weights as the library grows, {which}"),
            maps,
        ),
    ])
}
