//! How the samples of an array lie in storage, which holds it as lines of equal length.

use std::ops::Range;
use std::sync::OnceLock;

use super::format::{Axis, Elements, product, refuse_beyond_limit, squeezed};
use science::error::{Error, Result};

/// The axes of an array, and their order in storage.
pub struct Order {
    pub axes: Vec<usize>,
    /// The first axis runs fastest, as in Fortran and MATLAB.
    pub is_fortran: bool,
}

/// An array seen as series along one of its outer axes.
pub struct View {
    /// Whether each stored line is a sample. If not, each is a series.
    pub line_is_sample: bool,
    pub line_length: usize,
    /// Where each wanted series is stored: its place in a line, or its line.
    pub places: Vec<usize>,
}

impl Order {
    pub fn view(&self, along: Axis, places: &[usize]) -> View {
        let (samples, others) = match (along, &self.axes[..]) {
            (_, []) => (1, &[][..]),
            (Axis::Rows, [first, others @ ..]) => (*first, others),
            (Axis::Columns, [others @ .., last]) => (*last, others),
        };
        let line_is_sample = others.is_empty() || (along == Axis::Rows) != self.is_fortran;

        // The same indices, counted with the first axis fastest.
        let in_fortran_order = |mut place: usize| {
            others.iter().rev().fold(0, |stored, &length| {
                let index = place % length;
                place /= length;
                stored * length + index
            })
        };
        let stored = |&place: &usize| {
            if self.is_fortran {
                in_fortran_order(place)
            } else {
                place
            }
        };

        View {
            line_is_sample,
            line_length: if line_is_sample {
                product(others)
            } else {
                samples
            },
            places: places.iter().map(stored).collect(),
        }
    }
}

impl View {
    /// Adds the samples in some whole lines to each series.
    pub fn extend(&self, series: &mut [Vec<f64>], lines: &[f64]) {
        for (series, &place) in series.iter_mut().zip(&self.places) {
            series.extend(lines.chunks_exact(self.line_length).map(|line| line[place]));
        }
    }
}

/// Reads whole slices along an array's slowest axis.
pub type ReadSlabs = Box<dyn Fn(Range<usize>) -> Result<Vec<f64>> + Send + Sync>;

/// An array of a library that reads it in slabs. It is streamed if the slabs are samples, and else held whole.
pub struct Slabs {
    read: ReadSlabs,
    count: usize,
    order: Order,
    whole: OnceLock<Result<Vec<f64>>>,
}

impl Slabs {
    /// `stored` has the slowest axis first. With `is_fortran`, the array's own axes are the reverse of these.
    pub fn new(stored: &[u64], is_fortran: bool, read: ReadSlabs) -> Self {
        let mut axes = squeezed(stored);
        if is_fortran {
            axes.reverse();
        }

        Self {
            read,
            count: stored.first().map_or(1, |&count| count as usize),
            order: Order { axes, is_fortran },
            whole: OnceLock::new(),
        }
    }

    fn read_exactly(&self, slabs: Range<usize>, what: &str) -> Result<Vec<f64>> {
        let expected = (product(&self.order.axes) / self.count.max(1)).saturating_mul(slabs.len());
        refuse_beyond_limit((expected as u64).saturating_mul(8), what)?;

        let values = (self.read)(slabs)?;
        if values.len() != expected {
            return Err(Error::input("an array holds fewer numbers than it claims"));
        }
        Ok(values)
    }
}

impl Elements for Slabs {
    fn read(&self, along: Axis, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>> {
        let view = self.order.view(along, places);
        let mut series = vec![Vec::new(); places.len()];
        if view.line_is_sample && self.count > 1 {
            view.extend(
                &mut series,
                &self.read_exactly(samples, "a window of the array")?,
            );
            return Ok(series);
        }

        let read_whole = || {
            self.read_exactly(
                0..self.count,
                "an array that is not stored sample by sample",
            )
        };
        let whole = self
            .whole
            .get_or_init(read_whole)
            .as_ref()
            .map_err(Error::clone)?;
        let length = view.line_length;
        if view.line_is_sample {
            view.extend(
                &mut series,
                &whole[samples.start * length..samples.end * length],
            );
            return Ok(series);
        }

        let line = |&line: &usize| whole[line * length..][samples.clone()].to_vec();
        Ok(view.places.iter().map(line).collect())
    }

    fn bytes(&self) -> usize {
        self.whole
            .get()
            .map_or(0, |_| 8 * product(&self.order.axes))
    }
}
