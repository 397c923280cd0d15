//! The figure of the heaviest members: drawn on the attractor, or for a field as space against time.

use super::axis::Axis;
use super::figure::{Figure, Image, Marker, Panel, Series, Style};
use super::results::Results;
use super::stored_weights::Weights;
use crate::tables::{Table, column, folder, schema};
use science::error::Result;
use science::numerics::stats::round_to_digits;
use science::state::points::Points;
use science::state::variables::{Field, Variables};

const HEAVIEST: usize = 3;
/// The most samples, points of a path, and cells on a side of a picture.
const DOTS: usize = 1500;
const PATH_POINTS: usize = 600;
const CELLS: usize = 64;
const CLOUD: Style = Style {
    colour: [190, 190, 190],
    marker: Some(Marker::Dot),
    has_line: false,
    dash: None,
};

struct Heavy {
    title: String,
    times: Vec<f64>,
    duration: f64,
    /// Whether its last point leads back to its first.
    is_closed: bool,
    points: Points,
}

pub fn figure(results: &Results, chosen: &[Weights], previews: &Table) -> Result<Figure> {
    let mut panels = Vec::new();
    let mut caption = String::new();
    for weights in chosen {
        let (variables, members) = heaviest(results, weights)?;
        if let Some(field) = variables.pictured() {
            caption = format!(
                "The members with the largest weights: {} along its first axis, against time.",
                field.name
            );
            if field.shape.len() > 1 {
                caption += " The other axes are held at their first point.";
            }
            panels.extend(
                members
                    .iter()
                    .map(|member| space_and_time(&weights.library, &field, member)),
            );
        } else {
            caption =
                "Some of the samples, and on them the members with the largest weights.".into();
            let names = results.about.angles.own(variables.names());
            panels.extend(on_attractor(results, weights, names, &members, previews)?);
        }
    }
    Ok(Figure::new("attractor", &caption, panels))
}

fn heaviest(results: &Results, weights: &Weights) -> Result<(Variables, Vec<Heavy>)> {
    let mut ranked: Vec<(usize, f64)> = weights
        .members
        .iter()
        .copied()
        .zip(weights.mean())
        .collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked.truncate(HEAVIEST);
    let of_ranked = |schema| {
        let is_ranked = |[number]: [i64; 1]| {
            ranked
                .iter()
                .any(|&(member, _)| member as i64 + 1 == number)
        };
        folder::read_where(results.folder, schema, [column::MEMBER], is_ranked)?
            .matching(column::LIBRARY, &weights.library)
    };
    let about = of_ranked(&schema::MEMBERS)?;
    let about = schema::completed(Table {
        columns: about.columns[1..].to_vec(),
    });
    let states = of_ranked(&schema::LIBRARIES)?;
    let mut points = Vec::new();
    states.extend_members(&mut points)?;

    let mut members = Vec::new();
    for &(member, weight) in &ranked {
        let row = about
            .members()?
            .iter()
            .position(|known| known.index() == member)
            .unwrap_or(0);
        let times = states
            .floats(column::TIME)?
            .iter()
            .zip(states.members()?)
            .filter(|(_, owner)| owner.index() == member);
        members.push(Heavy {
            title: format!(
                "{}, weight {:?}",
                about.texts(column::LABEL)?.get(row),
                round_to_digits(weight, 2)
            ),
            times: times.map(|(time, _)| *time).collect(),
            duration: about.floats(column::DURATION)?[row],
            is_closed: about.floats(column::RESIDUAL)?[row].is_finite()
                && about.texts(column::SYMMETRY)?.is_null(row),
            points: std::mem::take(&mut points[member]),
        });
    }
    Ok((states.variables(&results.about.fields), members))
}

/// None with fewer than two variables, or without samples.
fn on_attractor(
    results: &Results,
    weights: &Weights,
    names: &[String],
    members: &[Heavy],
    previews: &Table,
) -> Result<Option<Panel>> {
    let [across, .., up] = names else {
        return Ok(None);
    };
    let values = |name: &str| {
        Ok(previews
            .matching(column::OBSERVABLE, name)?
            .floats(column::VALUE)?
            .to_vec())
    };
    let [xs, ys]: [Result<Vec<f64>>; 2] = [values(across), values(up)];
    let cloud: Vec<(f64, f64)> = xs?.into_iter().zip(ys?).collect();
    if cloud.is_empty() {
        return Ok(None);
    }
    let mut panel = Panel::new(
        &format!("{}, {}", weights.library, weights.method),
        Axis::linear(across),
        Axis::linear(up),
    );
    panel.series.push(Series::new(
        "samples",
        CLOUD,
        cloud.iter().copied().step_by(cloud.len().div_ceil(DOTS)),
    ));

    let angles = &results.about.angles;
    for (index, member) in members.iter().enumerate() {
        let mut points = member.points.clone();
        angles.wrap_points(&mut points);
        let state = |row: usize| (points.columns[0][row], points.columns[names.len() - 1][row]);
        let mut path: Vec<(f64, f64)> = (0..points.len())
            .step_by(points.len().div_ceil(PATH_POINTS))
            .map(state)
            .collect();
        if results.about.is_map() || member.duration == 0.0 {
            panel.series.push(Series::new(
                &member.title,
                Style::numbered(index).without_line(),
                path,
            ));
            continue;
        }

        // The line breaks where an angle comes round.
        path.extend(member.is_closed.then_some(path[0]));
        let half_turn = |variable| {
            angles
                .periodic
                .iter()
                .find(|angle| angle.variable == variable)
                .map_or(f64::INFINITY, |angle| angle.turn / 2.0)
        };
        let goes_on = |a: &(f64, f64), b: &(f64, f64)| {
            (a.0 - b.0).abs() < half_turn(0) && (a.1 - b.1).abs() < half_turn(names.len() - 1)
        };
        for (number, part) in path.chunk_by(goes_on).enumerate() {
            let style = Style {
                marker: None,
                ..Style::numbered(index)
            };
            panel.series.push(Series::new(
                if number == 0 { &member.title } else { "" },
                style,
                part.iter().copied(),
            ));
        }
    }
    Ok(Some(panel))
}

fn space_and_time(library: &str, field: &Field, member: &Heavy) -> Panel {
    let length = field.shape[0];
    let stride = length.div_ceil(CELLS);
    let rows: Vec<usize> = (0..member.times.len())
        .step_by(member.times.len().div_ceil(CELLS))
        .collect();
    let start = member.times[0];
    let end = start
        + if member.duration > 0.0 {
            member.duration
        } else {
            1.0
        };
    let border = |index: usize| match index {
        0 => start,
        _ if index == rows.len() => end,
        _ => (member.times[rows[index - 1]] + member.times[rows[index]]) / 2.0,
    };

    let mut cells = Vec::new();
    for point in (0..length).step_by(stride) {
        let values = &member.points.columns[field.first + point * field.size() / length];
        let across = [point as f64 + 0.5, length.min(point + stride) as f64 + 0.5];
        cells.extend(
            rows.iter()
                .enumerate()
                .map(|(index, &row)| (across, [border(index), border(index + 1)], values[row])),
        );
    }

    // Colours run from the middle of the values, unless those lie about zero.
    let [low, high] = cells
        .iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], cell| {
            [low.min(cell.2), high.max(cell.2)]
        });
    let centre = if low < 0.0 && high > 0.0 {
        0.0
    } else {
        round_to_digits((low + high) / 2.0, 4)
    };
    cells.iter_mut().for_each(|cell| cell.2 -= centre);
    let image = Image {
        label: if centre == 0.0 {
            field.name.clone()
        } else {
            format!("{} − {centre:?}", field.name)
        },
        limit: (high - centre).max(centre - low).max(f64::MIN_POSITIVE),
        is_signed: true,
        cells,
    };
    Panel {
        image: Some(image),
        ..Panel::new(
            &format!("{library}: {}", member.title),
            Axis::linear("point"),
            Axis::linear("time"),
        )
    }
}
