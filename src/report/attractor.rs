//! The figure of the heaviest members: drawn on the attractor, or as pictures of a field.

use super::axis::Axis;
use super::curve::{Curve, Point, bounds, widest_plane};
use super::fields;
use super::figure::{Figure, Marker, Panel, Series, Style};
use super::members::{Drawn, Ranking};
use super::results::Results;
use crate::tables::{Table, column};
use science::error::Result;

const HEAVIEST: usize = 3;
/// The most dots of the samples, or of a member.
const DOTS: usize = 1500;
pub const CLOUD: Style = Style {
    colour: [190, 190, 190],
    marker: Some(Marker::Dot),
    has_line: false,
    dash: None,
};

pub fn figure(results: &Results, rankings: &[Ranking], previews: &Table) -> Result<Figure> {
    let mut panels = Vec::new();
    let mut shown = String::new();
    for ranking in rankings {
        let (variables, members) = ranking.heaviest(results, HEAVIEST)?;
        let weights = ranking.weights;
        if let Some(field) = variables.pictured() {
            let (pictures, caption) = fields::pictures(&weights.library, &field, &members);
            panels.extend(pictures);
            shown = caption;
        } else {
            let title = format!("{}, {}", weights.library, weights.method);
            let names = results.about.angles.own(variables.names());
            panels.extend(on_attractor(results, &title, names, &members, previews)?);
            shown = "on some of the samples, in the plane where those spread most.".into();
        }
    }
    let caption = format!("The members with the largest |weight|: {shown}");
    Ok(Figure::new("attractor", &caption, panels))
}

pub fn dots(label: &str, style: Style, points: &[Point]) -> Series {
    let some = points.iter().step_by(points.len().div_ceil(DOTS).max(1));
    Series::new(label, style, some.map(|&[x, y]| (x, y)))
}

/// None unless there are samples of two variables.
fn on_attractor(
    results: &Results,
    title: &str,
    names: &[String],
    members: &[Drawn],
    previews: &Table,
) -> Result<Option<Panel>> {
    let mut previewed = Vec::new();
    for (variable, name) in names.iter().enumerate() {
        let rows = previews.matching(column::OBSERVABLE, name)?;
        if rows.rows() > 0 {
            previewed.push((variable, rows.floats(column::VALUE)?.to_vec()));
        }
    }
    let samples: Vec<&[f64]> = previewed.iter().map(|(_, values)| &values[..]).collect();
    let Some(plane) = widest_plane(&samples) else {
        return Ok(None);
    };
    let variables = plane.map(|index| previewed[index].0);
    let [xs, ys] = plane.map(|index| samples[index]);
    let cloud: Vec<Point> = xs.iter().zip(ys).map(|(&x, &y)| [x, y]).collect();
    let size = [xs, ys].map(|values| {
        let [low, high] = bounds(values.iter().copied());
        high - low
    });

    let [across, up] = variables.map(|variable| Axis::linear(&names[variable]));
    let mut panel = Panel::new(title, across, up);
    panel.series.push(dots("samples", CLOUD, &cloud));

    let about = results.about;
    let angles =
        variables.map(|variable| (about.angles.closed()).find(|angle| angle.variable == variable));
    for (index, drawn) in members.iter().enumerate() {
        let columns = variables.map(|variable| &drawn.points.columns[variable][..]);
        let member = drawn.member;
        let period = member.is_closed.then_some(member.duration);
        let curve = Curve::new(&drawn.times, columns, angles, period);
        let style = Style::numbered(index);
        if about.is_map() || member.duration == 0.0 || !curve.is_resolved() {
            let series = dots(&member.title(), style.without_line(), &curve.points());
            panel.series.push(series);
            continue;
        }

        let mut label = member.title();
        for line in curve.lines(size) {
            panel.series.push(Series::new(
                &std::mem::take(&mut label),
                Style {
                    marker: None,
                    ..style
                },
                line.into_iter().map(|[x, y]| (x, y)),
            ));
        }
    }
    Ok(Some(panel))
}
