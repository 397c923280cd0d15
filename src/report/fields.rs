//! Pictures of the members of a field: a map if it has two axes or more, and else space against time.

use super::axis::{Axis, short};
use super::curve::bounds;
use super::figure::{Cell, Image, Panel};
use super::members::Drawn;
use science::expr::LETTERS;
use science::numerics::stats::round_to_digits;
use science::state::variables::Field;

/// The most cells on a side of a picture.
const CELLS: usize = 64;

/// A panel for each member, all with the same colours, and what they show.
pub fn pictures(library: &str, field: &Field, members: &[Drawn]) -> (Vec<Panel>, String) {
    // The two longest axes, in their order. One of a few points is more likely a list of components than space.
    let mut axes: Vec<usize> = (0..field.shape.len()).collect();
    axes.sort_by_key(|&axis| std::cmp::Reverse(field.shape[axis]));
    let plane = match axes[..] {
        [a, b, ..] if field.shape[b] > 1 => Some([a.min(b), a.max(b)]),
        _ => None,
    };
    let index = |axis: usize| match LETTERS.get(axis) {
        Some(letter) => Axis::linear(&format!("point {letter}")),
        None => Axis::linear(&format!("point along axis {}", axis + 1)),
    };

    let cells = members.iter().map(|member| match plane {
        Some(plane) => map(field, plane, member),
        None => space_and_time(field, axes[0], member),
    });
    let panel = |(drawn, image): (&Drawn, Image)| {
        let title = format!("{library}: {}", drawn.member.title());
        let (across, up) = match plane {
            Some([up, across]) => (index(across), index(up)),
            None => (index(axes[0]), Axis::linear("time")),
        };
        Panel {
            image: Some(image),
            ..Panel::new(&title, across, up)
        }
    };
    let images = coloured_alike(&field.name, cells.collect());

    let name = &field.name;
    let caption = match plane {
        None => format!("{name} against space and time."),
        Some(_) if axes.len() == 2 => format!("a map of {name}, halfway through each."),
        Some(_) => {
            format!("a map of {name}, halfway through each, in the middle of its other axes.")
        }
    };
    (members.iter().zip(images).map(panel).collect(), caption)
}

/// The points of an axis that are shown, each with the stretch of the axis that it stands for.
fn shown(length: usize) -> impl Iterator<Item = (usize, [f64; 2])> + Clone {
    let stride = length.div_ceil(CELLS).max(1);
    (0..length).step_by(stride).map(move |first| {
        let end = length.min(first + stride);
        (
            (first + end) / 2,
            [first, end].map(|edge| edge as f64 + 0.5),
        )
    })
}

/// The values in time at one point, which is in the middle of the axes that are not `given`.
fn at<'a>(field: &Field, given: &[(usize, usize)], member: &'a Drawn) -> &'a [f64] {
    let mut indices: Vec<usize> = field.shape.iter().map(|length| length / 2).collect();
    for &(axis, index) in given {
        indices[axis] = index;
    }
    &member.points.columns[field.number(indices.into_iter().map(|index| index as i64))]
}

fn map(field: &Field, [up, across]: [usize; 2], member: &Drawn) -> Vec<Cell> {
    let row = member.times.len() / 2;
    let column = |(j, xs)| {
        shown(field.shape[up])
            .map(move |(i, ys)| (xs, ys, at(field, &[(up, i), (across, j)], member)[row]))
    };
    shown(field.shape[across]).flat_map(column).collect()
}

fn space_and_time(field: &Field, axis: usize, drawn: &Drawn) -> Vec<Cell> {
    let times = &drawn.times;
    let rows: Vec<usize> = shown(times.len()).map(|(row, _)| row).collect();
    let duration = Some(drawn.member.duration).filter(|duration| *duration > 0.0);
    let border = |index: usize| match index {
        0 => times[0],
        _ if index == rows.len() => times[0] + duration.unwrap_or(1.0),
        _ => (times[rows[index - 1]] + times[rows[index]]) / 2.0,
    };

    let mut cells = Vec::new();
    for (point, xs) in shown(field.shape[axis]) {
        let values = at(field, &[(axis, point)], drawn);
        let cell = |index| (xs, [border(index), border(index + 1)], values[rows[index]]);
        cells.extend((0..rows.len()).map(cell));
    }
    cells
}

/// Colours run from the middle of the values, unless those lie about zero.
fn coloured_alike(name: &str, pictures: Vec<Vec<Cell>>) -> Vec<Image> {
    let [low, high] = bounds(pictures.iter().flatten().map(|cell| cell.2));
    let centre = match low < 0.0 && high > 0.0 {
        true => 0.0,
        false => round_to_digits((low + high) / 2.0, 4),
    };
    let image = |cells: Vec<Cell>| Image {
        label: match centre {
            0.0 => name.into(),
            ..0.0 => format!("{name} + {}", short(-centre)),
            _ => format!("{name} − {}", short(centre)),
        },
        limit: (high - centre).max(centre - low).max(f64::MIN_POSITIVE),
        is_signed: true,
        cells: cells
            .into_iter()
            .map(|(xs, ys, value)| (xs, ys, value - centre))
            .collect(),
    };
    pictures.into_iter().map(image).collect()
}

#[cfg(test)]
mod tests {
    use science::state::points::Points;

    use super::super::members::Member;
    use super::*;

    #[test]
    fn a_map_is_one_state_on_the_two_longest_axes() {
        let field = Field {
            name: "u".into(),
            first: 1,
            shape: vec![4, 3, 5],
        };
        // Each value spells its time and its indices from 1, after a variable that is no part of the field.
        let value = |number, time: usize| {
            let digits = field.indices(number).into_iter().map(|index| index + 1);
            -(digits.fold(time, |value, digit| 10 * value + digit) as f64)
        };
        let columns =
            (field.numbers()).map(|number| [1, 2, 3].map(|time| value(number, time)).into());
        let drawn = Drawn {
            member: &Member::default(),
            times: vec![0.0, 1.0, 2.0],
            points: Points {
                columns: [vec![0.0; 3]].into_iter().chain(columns).collect(),
                weights: None,
            },
        };

        let (panels, _) = pictures("snippets", &field, &[drawn]);
        let image = panels[0].image.as_ref().unwrap();
        let labels = [&panels[0].x.label, &panels[0].y.label, &image.label];
        assert_eq!(labels, ["point k", "point i", "u + 2273"]);
        assert_eq!(image.cells.len(), 20);
        for (xs, ys, value) in &image.cells {
            let [k, i] = [xs[0] + 0.5, ys[0] + 0.5];
            assert_eq!(2273.0 - value, 2020.0 + 100.0 * i + k);
        }
    }
}
