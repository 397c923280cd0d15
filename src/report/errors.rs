//! Figures of the errors: against N and P, by observable, and by case.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::{IndexMap, IndexSet};

use super::axis::{Axis, power_of_ten};
use super::figure::{Figure, Panel, Series, Style};
use super::results::Results;
use super::summary::{Row, Summary, ZERO};

/// The most names down the side of a panel.
const MAX_NAMES: usize = 16;
const LARGEST: &str = "largest relative error";

/// A series for each method of `rows`, with x from `place`.
fn by_method<'a>(
    results: &Results,
    rows: impl IntoIterator<Item = &'a Row>,
    place: impl Fn(&Row) -> Vec<f64>,
) -> Vec<Series> {
    let mut methods = IndexMap::<&str, Vec<_>>::new();
    rows.into_iter().for_each(|row| {
        methods
            .entry(&row.method)
            .or_default()
            .extend(place(row).into_iter().map(|x| (x, row.quartiles)))
    });
    let series = |(label, mut points): (&str, Vec<(f64, [f64; 3])>)| {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Series::with_band(label, results.about.style(label), points)
    };
    methods.into_iter().map(series).collect()
}

fn count(value: i64) -> String {
    let exponent = value.ilog10();
    if exponent > 2 && 10i64.pow(exponent) == value {
        power_of_ten(exponent as i32)
    } else {
        value.to_string()
    }
}

/// N^(−1/2), a little below the best error at the first N.
fn guide(series: &[Series]) -> Option<Series> {
    let points = || series.iter().flat_map(|series| &series.points);
    let first = points().map(|point| point.0).reduce(f64::min)?;
    let last = points().map(|point| point.0).reduce(f64::max)?;
    let level = points()
        .filter(|point| point.1[0] >= ZERO)
        .map(|point| point.1[0] * point.0.sqrt())
        .filter(|level| *level > 0.1)
        .reduce(f64::min)?;
    Some(Series::new(
        "1/√N",
        Style::GUIDE,
        [first, last].map(|n| (n, 0.6 * level / n.sqrt())),
    ))
}

/// If a sweep changes the sizes of the libraries and nothing else, its cases are points on the same curves.
pub fn scaling_over_cases(results: &Results) -> Option<Figure> {
    let mut keys = results
        .about
        .cases
        .iter()
        .flat_map(|case| case.swept.keys());
    let mut owners = BTreeMap::new();
    let mut is_sole_owner = |row: &Row| {
        *owners
            .entry((row.library.clone(), row.size))
            .or_insert_with(|| row.case.clone())
            == row.case
    };
    let rows = &results.summary.rows;
    let is_apart = rows
        .iter()
        .filter(|row| row.size.is_some())
        .all(&mut is_sole_owner);
    (is_apart && keys.all(|key| key.starts_with("libraries.")))
        .then(|| scaling(results))
        .filter(|figure| !figure.panels.is_empty())
}

pub fn scaling(results: &Results) -> Figure {
    let mut panels = Vec::new();
    let mut columns = 1;
    // The plain mean is the same in every case.
    let last_case = results.summary.rows.last().map(|row| &row.case);
    for library in results.summary.libraries() {
        let rows = results.summary.rows.iter().filter(|row| {
            row.observable == "max"
                && match row.size {
                    Some(_) => row.library == library,
                    None => Some(&row.case) == last_case,
                }
        });
        let mut samples_at = BTreeMap::<_, BTreeSet<_>>::new();
        let mut sizes_at = BTreeMap::<_, BTreeSet<_>>::new();
        for row in rows.clone().filter(|row| row.library == library) {
            samples_at.entry(row.size).or_default().insert(row.samples);
            sizes_at.entry(row.samples).or_default().extend(row.size);
        }
        let before = panels.len();
        samples_at.retain(|_, samples| samples.len() > 1);
        for size in samples_at
            .keys()
            .take(1)
            .chain(samples_at.keys().skip(1).next_back())
        {
            let title = size.map_or(library.into(), |size| format!("{library}, P = {size}"));
            let mut panel = Panel::new(
                &title,
                Axis::log("samples N", 0.5),
                Axis::log(LARGEST, ZERO),
            );
            panel.series = by_method(
                results,
                rows.clone()
                    .filter(|row| row.size.is_none() || row.size == *size),
                |row| vec![row.samples as f64],
            );
            panel.series.extend(guide(&panel.series));
            panels.push(panel);
        }
        if let Some((&samples, sizes)) = sizes_at
            .iter()
            .max_by_key(|(_, sizes)| sizes.len())
            .filter(|(_, sizes)| sizes.len() > 1)
        {
            let ends: Vec<f64> = sizes
                .first()
                .into_iter()
                .chain(sizes.last())
                .map(|&size| size as f64)
                .collect();
            let mut panel = Panel::new(
                &format!("{library}, N = {}", count(samples)),
                Axis::log("members P", 0.5),
                Axis::log(LARGEST, ZERO),
            );
            let place = |row: &Row| row.size.map_or(ends.clone(), |size| vec![size as f64]);
            panel.series = by_method(results, rows.filter(|row| row.samples == samples), place);
            panels.push(panel);
        }
        columns = columns.max(panels.len() - before);
    }

    let figure = Figure::new(
        "scaling",
        "The largest relative error over the observables: median and interquartile range over seeds and permutations.",
        panels,
    );
    Figure {
        columns: if columns > 1 { columns } else { figure.columns },
        ..figure
    }
}

/// A panel for each library, with a line of markers for each name that `name` gives.
fn dot_plots(
    results: &Results,
    rows: &[&Row],
    label: &str,
    name: impl Fn(&Row) -> String,
) -> Vec<Panel> {
    let panel = |library: &str| {
        let mut rows: Vec<&Row> = rows
            .iter()
            .copied()
            .filter(|row| row.library == library || row.size.is_none())
            .collect();
        let mut names: IndexSet<String> = rows.iter().map(|row| name(row)).collect();
        if names.len() > MAX_NAMES {
            names.drain(MAX_NAMES - 2..names.len() - 2);
        }
        rows.retain(|row| names.contains(&name(row)));
        let mut series = by_method(results, rows.iter().copied(), |row| {
            names
                .get_index_of(&name(row))
                .map(|index| index as f64)
                .into_iter()
                .collect()
        });
        let spacing = 0.6 / series.len() as f64;
        for (index, series) in series.iter_mut().enumerate() {
            series.style = series.style.without_line();
            series
                .points
                .iter_mut()
                .for_each(|point| point.0 += (index as f64 + 0.5) * spacing - 0.3);
        }
        let title = format!("{library}, {}", Summary::describe(&rows));
        Panel {
            series,
            is_sideways: true,
            ..Panel::new(
                &title,
                Axis::names(names.into_iter().collect()),
                Axis::log(label, ZERO),
            )
        }
    };

    results.summary.libraries().into_iter().map(panel).collect()
}

pub fn by_observable(results: &Results) -> Figure {
    let panels = dot_plots(results, &results.summary.headline(), "error", |row| {
        row.observable.clone()
    });
    Figure::new(
        "observables",
        "The error of each observable: median and interquartile range. Errors below 10⁻¹² are drawn as 0.",
        panels,
    )
}

/// Against the swept value if there is one numeric key, and else case by case.
pub fn by_case(results: &Results) -> Figure {
    let cases = &results.about.cases;
    let mut rows = results.summary.headline();
    rows.retain(|row| row.observable == "max");
    let swept: BTreeMap<&str, Vec<&str>> = cases
        .iter()
        .map(|case| {
            (
                case.folder.as_str(),
                case.swept.values().map(String::as_str).collect(),
            )
        })
        .collect();

    let number = |values: &Vec<&str>| {
        science::expr::constant(values[0])
            .ok()
            .filter(|_| values.len() == 1)
    };

    let panels = match swept.values().map(number).collect::<Option<Vec<f64>>>() {
        None => dot_plots(results, &rows, LARGEST, |row| {
            swept[row.case.as_str()].join(", ")
        }),
        Some(numbers) => {
            let key = cases[0].swept.keys().next().map_or("", String::as_str);
            let least = numbers.iter().copied().fold(f64::INFINITY, f64::min);
            let is_wide = least > 0.0 && numbers.iter().any(|&number| number > 20.0 * least);
            let panel = |library: &str| {
                let rows = rows
                    .iter()
                    .copied()
                    .filter(|row| row.library == library || row.size.is_none());
                let series = by_method(results, rows, |row| {
                    number(&swept[row.case.as_str()]).into_iter().collect()
                });
                Panel {
                    series,
                    ..Panel::new(
                        library,
                        if is_wide {
                            Axis::log(key, least)
                        } else {
                            Axis::linear(key)
                        },
                        Axis::log(LARGEST, ZERO),
                    )
                }
            };
            results.summary.libraries().into_iter().map(panel).collect()
        }
    };

    Figure::new(
        "sweep",
        "The largest relative error in each case, at its largest N and P: median and interquartile range.",
        panels,
    )
}
