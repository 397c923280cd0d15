//! Arrays that are stored as boxes of their numbers.

use super::array::product;
use super::bands::{Bands, ReadSlabs};
use super::format::refuse_beyond_limit;
use science::error::{Error, Result};
use science::state::grid::indices;

/// An array may have at most so many chunks.
pub const MAX_CHUNKS: usize = 10_000_000;

/// Calls `take` for each line along the last axis of a box with these `lengths`. It gets the line's indices in the box, and
/// where it starts in an array of this `shape`, in which the box has its first corner at `corner`.
fn for_each_line(
    shape: &[usize],
    corner: &[usize],
    lengths: &[usize],
    mut take: impl FnMut(&[usize], usize),
) {
    let outer = &lengths[..lengths.len().saturating_sub(1)];
    for line in 0..product(outer) {
        let inside = indices(line, outer);
        let index = |axis: usize| corner[axis] + inside.get(axis).unwrap_or(&0);
        take(
            &inside,
            (0..shape.len()).fold(0, |place, axis| place * shape[axis] + index(axis)),
        );
    }
}

/// Copies a box of numbers into an array, as far as it lies within that.
pub fn paste(
    array: &mut [f64],
    shape: &[usize],
    corner: &[usize],
    numbers: &[f64],
    lengths: &[usize],
) {
    let inside = |axis: usize| lengths[axis].min(shape[axis].saturating_sub(corner[axis]));
    let kept = Vec::from_iter((0..shape.len()).map(inside));
    let length = kept.last().copied().unwrap_or(1);
    for_each_line(shape, corner, &kept, |line, start| {
        let from = line.iter().zip(&lengths[lengths.len().min(1)..]);
        let from = from.fold(0, |place, (index, length)| (place + index) * length);
        array[start..start + length].copy_from_slice(&numbers[from..from + length]);
    });
}

/// The numbers in a box that lies within an array.
pub fn crop(array: &[f64], shape: &[usize], corner: &[usize], lengths: &[usize]) -> Vec<f64> {
    let length = lengths.last().copied().unwrap_or(1);
    let mut numbers = Vec::new();
    for_each_line(shape, corner, lengths, |_, start| {
        numbers.extend(&array[start..start + length])
    });
    numbers
}

/// How many chunks an array has along each axis.
pub fn counts(shape: &[usize], chunk: &[usize]) -> Vec<usize> {
    let pairs = shape.iter().zip(chunk);
    pairs
        .map(|(length, chunk)| length.div_ceil(*chunk.max(&1)))
        .collect()
}

/// An array of equal chunks. `load` gives the numbers of one, by its indices among the chunks.
pub fn chunked(
    shape: &[usize],
    chunk: &[usize],
    load: impl Fn(&[usize]) -> Result<Vec<f64>> + Send + Sync + 'static,
) -> Result<impl ReadSlabs + 'static> {
    if shape.len() != chunk.len()
        || chunk.contains(&0)
        || product(&counts(shape, chunk)) > MAX_CHUNKS
    {
        return Err(Error::input(format!(
            "has the shape {shape:?} and chunks of {chunk:?}, which do not fit it, or are more than {MAX_CHUNKS}"
        )));
    }
    refuse_beyond_limit(
        (product(chunk) as u64).saturating_mul(8),
        "has a chunk that",
    )?;

    let rank = shape.len();
    // A single number is one slab.
    let [shape, chunk] =
        [shape, chunk].map(|lengths| if rank == 0 { vec![1] } else { lengths.to_vec() });
    let counts = counts(&shape, &chunk);
    let ends = (1..=counts[0])
        .map(|band| shape[0].min(band * chunk[0]))
        .collect();
    Ok(Bands::new(
        ends,
        product(&shape[1..]),
        move |band: usize| {
            let slabs = chunk[0].min(shape[0] - band * chunk[0]);
            let own = [&[slabs], &shape[1..]].concat();
            let what = "the layer of chunks that holds one sample";
            refuse_beyond_limit((product(&own) as u64).saturating_mul(8), what)?;

            let mut numbers = vec![0.0; product(&own)];
            for place in 0..product(&counts[1..]) {
                let mut at = [vec![band], indices(place, &counts[1..])].concat();
                let loaded = load(&at[..rank])?;
                if loaded.len() != product(&chunk) {
                    return Err(Error::input(
                        "a chunk is damaged: it holds too few or too many numbers",
                    ));
                }
                at[0] = 0;
                let corner =
                    Vec::from_iter(at.iter().zip(&chunk).map(|(index, length)| index * length));
                paste(&mut numbers, &own, &corner, &loaded, &chunk);
            }
            Ok(numbers)
        },
    ))
}
