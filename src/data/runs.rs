//! An array that holds several runs, as the contents of a file for each.

use std::ops::Range;

use super::formats::{Array, AxisRole, Contents, Elements};
use super::labels::names_time;
use super::opened::Opened;
use super::selection::Selection;
use science::error::{Error, Result};

const MAX_RUNS: usize = 10_000;

/// Empty if the state has no axis of runs.
pub fn split(opened: &Opened, selection: &Selection) -> Result<Vec<Contents>> {
    let Some((first, axis)) = opened
        .arrays()
        .find_map(|array| Some((array, run_axis(array)?)))
    else {
        return Ok(Vec::new());
    };
    // A state of known size may be an ensemble as a whole.
    if selection.axes.is_none() && selection.dimension == Some(first.size() / opened.rows().max(1))
    {
        return Ok(Vec::new());
    }
    let count = first.len(axis);
    if count > MAX_RUNS {
        return Err(Error::input(format!(
            "{} has {count} runs, more than the limit of {MAX_RUNS}",
            first.title()
        )));
    }
    for array in opened.arrays().filter(|_| selection.columns.is_none()) {
        let runs = array
            .long()
            .filter(|&axis| array.dimensions[axis].role == Some(AxisRole::Run));
        if Vec::from_iter(runs.map(|axis| array.len(axis))) != [count] {
            return Err(Error::input(format!(
                "each array of the state needs one axis with the {count} runs, and {} has the shape {:?}; choose with \
                 `dataset`, or name the axes with `axes`",
                array.title(),
                array.axes
            )));
        }
    }

    let own_axis = |array: &Array| {
        let has_own_clocks =
            names_time(array.name.as_deref()) && array.axes == [count, opened.rows()];
        run_axis(array)
            .filter(|&axis| array.len(axis) == count)
            .or(array.long().next().filter(|_| has_own_clocks))
    };
    let run = |run: usize| {
        let mut contents = opened.contents.clone();
        for array in contents.arrays.iter_mut() {
            if let Some(axis) = own_axis(array) {
                let mut dimensions = array.dimensions.clone();
                dimensions.remove(axis);
                *array = array.reshaped(
                    dimensions,
                    Run {
                        whole: array.clone(),
                        axis,
                        run,
                    },
                );
            }
        }
        contents
            .amendments
            .insert(format!("run {run} on axis {axis}"));
        contents
    };
    Ok((0..count).map(run).collect())
}

fn run_axis(array: &Array) -> Option<usize> {
    array
        .long()
        .find(|&axis| array.dimensions[axis].role == Some(AxisRole::Run))
}

/// An array at one index of an axis.
struct Run {
    whole: Array,
    axis: usize,
    run: usize,
}

impl Elements for Run {
    fn read(&self, along: usize, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>> {
        let Self { whole, axis, run } = self;
        let Some(along) = whole.long().filter(|own| own != axis).nth(along) else {
            return whole.read(*axis, *run..run + 1, places);
        };
        let later = whole.long().filter(|&own| own > *axis && own != along);
        let stride: usize = later.map(|own| whole.len(own)).product();
        let place =
            |place: &usize| (place / stride * whole.len(*axis) + run) * stride + place % stride;
        whole.read(along, samples, &Vec::from_iter(places.iter().map(place)))
    }

    fn bytes(&self) -> usize {
        self.whole.elements.bytes() / self.whole.len(self.axis)
    }

    fn explain_nan(&self, sample: usize) -> Option<String> {
        self.whole.elements.explain_nan(sample)
    }
}
