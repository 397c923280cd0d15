//! The figure of a field's orbits in the plane of the first two observables, such as the input and the dissipation of a flow.

use super::attractor::{CLOUD, dots};
use super::axis::Axis;
use super::curve::Point;
use super::figure::{Figure, Marker, Panel, Series, Style};
use super::members::Ranking;
use super::results::Results;
use crate::tables::{Table, column, schema};
use science::error::Result;

/// The heaviest have colours of their own. Up to so many others are drawn beneath them.
const HEAVIEST: usize = 3;
const OTHERS: usize = 200;
const OTHER: Style = Style {
    colour: [120, 160, 190],
    marker: None,
    has_line: true,
    dash: None,
};
const AT_REST: Style = Style {
    colour: [0, 0, 0],
    marker: Some(Marker::Diamond),
    has_line: false,
    dash: None,
};

pub fn figure(results: &Results, rankings: &[Ranking], previews: &Table) -> Result<Figure> {
    let traces = results.table(&schema::TRACES)?;
    let mut panels = Vec::new();
    for ranking in rankings.iter().filter(|_| traces.rows() > 0) {
        let own = traces.matching(column::LIBRARY, &ranking.weights.library)?;
        if own.rows() > 0 {
            panels.push(panel(ranking, &own, previews)?);
        }
    }
    let caption = "The orbits on some of the samples, in the plane of the first two observables.";
    Ok(Figure::new("plane", caption, panels))
}

fn panel(ranking: &Ranking, traces: &Table, previews: &Table) -> Result<Panel> {
    // The rows of each member begin with the first observable, and end with the second.
    let observables = traces.texts(column::OBSERVABLE)?;
    let names = [0, traces.rows() - 1].map(|row| observables.get(row));
    let points_in = |table: &Table| -> Result<Vec<Point>> {
        let [xs, ys] = names.map(|name| table.matching(column::OBSERVABLE, name));
        let (xs, ys) = (xs?, ys?);
        let pairs = xs
            .floats(column::VALUE)?
            .iter()
            .zip(ys.floats(column::VALUE)?);
        Ok(pairs.map(|(&x, &y)| [x, y]).collect())
    };

    let weights = ranking.weights;
    let title = format!("{}, {}", weights.library, weights.method);
    let mut panel = Panel::new(&title, Axis::linear(names[0]), Axis::linear(names[1]));
    panel
        .series
        .push(dots("samples", CLOUD, &points_in(previews)?));

    let points = points_in(traces)?;
    let owners = traces.matching(column::OBSERVABLE, names[0])?;
    let owners = owners.ints(column::MEMBER)?;
    let (mut others, mut heaviest, mut at_rest) = (Vec::new(), Vec::new(), Vec::new());
    for member in ranking.members.iter().take(HEAVIEST + OTHERS) {
        let own = points
            .iter()
            .zip(owners)
            .filter(|(_, owner)| **owner == member.number);
        let mut own = Vec::from_iter(own.map(|(&[x, y], _)| (x, y)));
        if member.duration == 0.0 {
            at_rest.append(&mut own);
            continue;
        }
        own.extend(own.first().copied());
        if heaviest.len() < HEAVIEST {
            let style = Style {
                marker: None,
                ..Style::numbered(1 + heaviest.len())
            };
            heaviest.push(Series::new(&member.title(), style, own));
        } else {
            let label = if others.is_empty() {
                "other orbits"
            } else {
                ""
            };
            others.push(Series::new(label, OTHER, own));
        }
    }
    panel.series.extend(others.into_iter().chain(heaviest));
    if !at_rest.is_empty() {
        panel
            .series
            .push(Series::new("equilibria and waves", AT_REST, at_rest));
    }
    Ok(panel)
}
