//! Which axis of an array is the time, where neither its file nor the spec says so.

use super::formats::{Array, AxisRole};
use super::labels;
use super::selection::Selection;
use science::error::{Error, Result};

/// A tall table has at most so many columns, and `TALL` times as many rows.
const FEW_COLUMNS: usize = 64;
const TALL: usize = 4;
/// With so few, it is no grid even if the file's clock says otherwise.
const VERY_FEW_COLUMNS: usize = 8;
/// An axis that is shorter may well count components.
const FEWEST_SAMPLES: usize = 16;

pub fn is_tall_table(array: &Array) -> bool {
    matches!(array.axes[..], [a, b] if a.min(b) <= FEW_COLUMNS && a.max(b) >= TALL * a.min(b))
}

/// The time among some `open` dimensions of an array of the `state`, and why that could well be wrong, if so.
pub fn time_axis(
    arrays: &[Array],
    array: &Array,
    open: &[usize],
    state: &[usize],
    selection: &Selection,
) -> Result<(usize, Option<String>)> {
    let clocks = labels::clocks(arrays, selection);
    let unfit = if labels::has_one_moment(arrays, selection) {
        Some("the file has only one time, as a snapshot does".into())
    } else {
        let reason = |clock: &&Array| {
            format!(
                "{} has {} numbers, and no axis is as long",
                clock.title(),
                clock.size()
            )
        };
        clocks
            .first()
            .filter(|_| {
                clocks
                    .iter()
                    .all(|clock| !array.axes.contains(&clock.size()))
            })
            .map(reason)
    };
    let is_narrow = is_tall_table(array) && array.axes.iter().any(|&len| len <= VERY_FEW_COLUMNS);
    let unfit = unfit.filter(|_| !is_narrow);
    let &[first, .., last] = open else {
        return Ok((open[0], unfit));
    };

    let only = |fits: &dyn Fn(usize) -> bool| {
        let fitting = Vec::from_iter(open.iter().copied().filter(|&axis| fits(axis)));
        (fitting.len() == 1).then(|| fitting[0])
    };
    let clock = clocks
        .iter()
        .map(|clock| clock.size())
        .find(|&len| open.iter().any(|&axis| array.len(axis) == len));
    let has_clock = |axis: usize| clock == Some(array.len(axis));
    let leaves_state =
        |axis: usize| selection.dimension == Some(array.size() / array.len(axis).max(1));
    let is_shared = |axis: usize| {
        state
            .iter()
            .all(|&other| arrays[other].axes.contains(&array.len(axis)))
    };
    let are_ends_alike = array.len(first) == array.len(last);

    let end = [first, last]
        .into_iter()
        .find(|&axis| has_clock(axis) || leaves_state(axis));
    if let Some(axis) = end.filter(|_| !are_ends_alike) {
        return Ok((axis, None));
    }
    if let Some(axis) = only(&has_clock) {
        let doubt = "the axes before it were taken for space, and may count runs";
        return Ok((
            axis,
            array
                .dimension_of(AxisRole::Run)
                .is_none()
                .then(|| doubt.into()),
        ));
    }
    if let Some(axis) = only(&|axis| array.dimensions[axis].is_unlimited) {
        return Ok((axis, unfit));
    }
    if clock.is_none() && is_shared(first) != is_shared(last) {
        return Ok((if is_shared(first) { first } else { last }, None));
    }

    let guess = by_shape(array, open).filter(|_| clock.is_none() && !are_ends_alike);
    let (axis, is_sure) = guess.ok_or_else(|| ambiguous(array))?;
    Ok((
        axis,
        unfit.or((!is_sure).then(|| "only the shape says so".into())),
    ))
}

/// With whether the shape leaves little doubt.
fn by_shape(array: &Array, open: &[usize]) -> Option<(usize, bool)> {
    let lengths = Vec::from_iter(open.iter().map(|&axis| array.len(axis)));
    let (first, last) = (open[0], open[open.len() - 1]);
    let is_square = |grid: &[usize]| grid.iter().all(|&len| len == grid[0]);
    match lengths[..] {
        [rows, columns] => {
            let (short, long) = (rows.min(columns), rows.max(columns));
            Some((
                if columns > rows { last } else { first },
                short <= FEW_COLUMNS && long >= TALL * short,
            ))
        }
        [samples, ref grid @ ..] if is_square(grid) => Some((first, samples >= FEWEST_SAMPLES)),
        // A field's grid may well be longer than its record, so only a first axis that is the longest is taken.
        [samples, ref grid @ ..] if grid.iter().all(|&len| len < samples) => {
            Some((first, grid.iter().all(|&len| TALL * len <= samples)))
        }
        [ref grid @ .., samples] if is_square(grid) => Some((last, samples >= FEWEST_SAMPLES)),
        _ => None,
    }
}

fn ambiguous(array: &Array) -> Error {
    const SAMPLES: &str = "say `samples: rows` or `samples: columns`";
    Error::input(match array.axes.len() {
        2 => format!("the matrix is square; {SAMPLES}"),
        _ => format!(
            "no clock says which axis of the shape {:?} is the time; {SAMPLES}, or name each with `axes`, as in [time, x, y]",
            array.axes
        ),
    })
}
