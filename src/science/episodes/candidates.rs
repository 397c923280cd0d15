//! What episodes are chosen from.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::state::points::Points;
use crate::state::scales::Metric;
use crate::state::symmetry::Group;

/// A part of a record that is read at once has about so many numbers, and rows within these limits.
const PART_NUMBERS: usize = 1 << 20;
const PART_ROWS: [usize; 2] = [8, 2048];

/// The states of a record, which can be read in parts.
pub trait Series {
    fn rows(&self) -> usize;

    fn width(&self) -> usize;

    fn read(&self, rows: Range<usize>) -> Result<Points>;

    /// So many are read at once.
    fn part_rows(&self) -> usize {
        (PART_NUMBERS / self.width()).clamp(PART_ROWS[0], PART_ROWS[1])
    }

    /// Together they are all rows, in order.
    fn parts(&self) -> Vec<Range<usize>> {
        let length = self.part_rows();
        let firsts = (0..self.rows()).step_by(length);
        Vec::from_iter(firsts.map(|first| first..self.rows().min(first + length)))
    }
}

impl Series for Points {
    fn rows(&self) -> usize {
        self.len()
    }

    fn width(&self) -> usize {
        self.columns.len()
    }

    fn read(&self, rows: Range<usize>) -> Result<Points> {
        Ok(self.view().slice(rows).to_points())
    }
}

#[derive(Clone, Copy)]
pub struct Candidates<'a> {
    pub record: &'a dyn Series,
    /// The first row of each, rising.
    pub starts: &'a [usize],
    /// In each.
    pub rows: usize,
    pub metric: &'a Metric,
    pub group: Option<&'a Arc<Group>>,
}

impl Candidates<'_> {
    /// Those that share a row with this one, itself among them.
    pub(super) fn overlapping(&self, candidate: usize) -> Range<usize> {
        let own = self.starts[candidate];
        let first = self
            .starts
            .partition_point(|start| start + self.rows <= own);
        first
            ..self
                .starts
                .partition_point(|&start| start < own + self.rows)
    }
}

/// The most candidates of so many `rows` that do not overlap, by their places among the `starts`.
pub fn packed(starts: &[usize], rows: usize) -> Vec<usize> {
    let mut free = 0;
    let fits = |&candidate: &usize| {
        let is_free = starts[candidate] >= free;
        if is_free {
            free = starts[candidate] + rows;
        }
        is_free
    };
    (0..starts.len()).filter(fits).collect()
}
