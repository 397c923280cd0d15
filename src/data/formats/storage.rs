//! How the samples of an array lie in storage, and how those of a library that reads in slabs are streamed.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use super::array::{Elements, product, squeezed};
use super::bands::{ReadSlabs, Recent};
use super::format::refuse_beyond_limit;
use science::error::{Error, Result};

/// The axes of an array, and their order in storage.
pub struct Order {
    pub axes: Vec<usize>,
    /// The first axis runs fastest, as in Fortran and MATLAB.
    pub is_fortran: bool,
}

/// An array seen as series along one of its axes. Storage holds one block after another, and a block one line for
/// each sample.
pub struct View {
    samples: usize,
    line_length: usize,
    /// Of each wanted series: its block, and its place in the lines.
    places: Vec<(usize, usize)>,
}

impl Order {
    pub fn view(&self, along: usize, places: &[usize]) -> View {
        let mut others = self.axes.clone();
        let samples = if others.is_empty() {
            1
        } else {
            others.remove(along)
        };
        let (before, after) = others.split_at(along.min(others.len()));
        let line_length = product(if self.is_fortran { before } else { after }).max(1);

        // The same indices, counted with the first axis fastest.
        let in_fortran_order = |mut place: usize| {
            others.iter().rev().fold(0, |stored, &length| {
                let index = place % length;
                place /= length;
                stored * length + index
            })
        };
        let stored = |&place: &usize| {
            let stored = if self.is_fortran {
                in_fortran_order(place)
            } else {
                place
            };
            (stored / line_length, stored % line_length)
        };
        View {
            samples,
            line_length,
            places: places.iter().map(stored).collect(),
        }
    }
}

impl View {
    /// The stretch of storage that holds some samples of all the wanted series.
    fn span(&self, samples: &Range<usize>) -> Range<usize> {
        let blocks = || self.places.iter().map(|place| place.0);
        let at = |block: Option<usize>, sample: usize| {
            (block.unwrap_or(0) * self.samples + sample) * self.line_length
        };
        at(blocks().min(), samples.start)..at(blocks().max(), samples.end)
    }

    /// The wanted series. `numbers` gives a stretch of storage.
    pub fn read<'a>(
        &self,
        samples: Range<usize>,
        numbers: impl Fn(Range<usize>) -> Result<Cow<'a, [f64]>>,
    ) -> Result<Vec<Vec<f64>>> {
        let length = self.line_length;
        let mut series = vec![Vec::new(); self.places.len()];
        let mut order = Vec::from_iter(0..self.places.len());
        order.sort_by_key(|&index| self.places[index].0);

        for block in order.chunk_by(|&a, &b| self.places[a].0 == self.places[b].0) {
            let start = self.places[block[0]].0 * self.samples;
            let lines = |rows: Range<usize>| {
                numbers((start + rows.start) * length..(start + rows.end) * length)
            };
            if let (&[only], 1) = (block, length) {
                series[only] = lines(samples.clone())?.into_owned();
                continue;
            }

            block
                .iter()
                .for_each(|&index| series[index].reserve_exact(samples.len()));
            // The lines are transposed a cacheful at a time, and enough of them to fill a cache line of each series.
            let batch = (65_536 / length).max(8);
            for first in samples.clone().step_by(batch) {
                let lines = lines(first..samples.end.min(first + batch))?;
                for &index in block {
                    let place = self.places[index].1;
                    series[index].extend(lines.chunks_exact(length).map(|line| line[place]));
                }
            }
        }
        Ok(series)
    }
}

/// An array of a library that reads it in slabs. It is streamed if the slabs are samples or runs, and else held whole.
pub struct Slabs {
    source: Box<dyn ReadSlabs>,
    count: usize,
    order: Order,
    whole: OnceLock<Result<Vec<f64>>>,
    runs: Recent<Vec<f64>>,
}

impl Slabs {
    /// `stored` has the slowest axis first. With `is_fortran`, the array's own axes are the reverse of these.
    pub fn new(stored: &[u64], is_fortran: bool, source: impl ReadSlabs + 'static) -> Self {
        Self::boxed(stored, is_fortran, Box::new(source))
    }

    pub fn boxed(stored: &[u64], is_fortran: bool, source: Box<dyn ReadSlabs>) -> Self {
        let mut axes = squeezed(stored);
        if is_fortran {
            axes.reverse();
        }

        Self {
            source,
            count: stored.first().map_or(1, |&count| count as usize),
            order: Order { axes, is_fortran },
            whole: OnceLock::new(),
            runs: Recent::default(),
        }
    }

    /// Numbers in memory, with the last axis fastest.
    pub fn holding(shape: &[u64], numbers: Vec<f64>) -> Self {
        let none = |_| Err(Error::input("an array holds fewer numbers than it claims"));
        Self {
            whole: Ok(numbers).into(),
            ..Self::new(shape, false, none)
        }
    }

    fn slab_size(&self) -> usize {
        product(&self.order.axes) / self.count.max(1)
    }

    fn read_exactly(&self, slabs: Range<usize>, what: &str) -> Result<Vec<f64>> {
        let expected = self.slab_size().saturating_mul(slabs.len());
        refuse_beyond_limit((expected as u64).saturating_mul(8), what)?;

        let values = self.source.read(slabs)?;
        if values.len() != expected {
            return Err(Error::input("an array holds fewer numbers than it claims"));
        }
        Ok(values)
    }
}

impl Elements for Slabs {
    fn read(&self, along: usize, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>> {
        let view = self.order.view(along, places);
        let from = |numbers: &[f64], first: usize| {
            view.read(samples.clone(), |range| {
                Ok(numbers[range.start - first..range.end - first].into())
            })
        };

        let size = self.slab_size().max(1);
        let span = view.span(&samples);
        let slabs = span.start / size..span.end.div_ceil(size);
        if self.count > 1 && self.whole.get().is_none() {
            if view.line_length == size {
                let window = self.read_exactly(slabs.clone(), "a window of the array")?;
                return from(&window, slabs.start * size);
            }
            if slabs.len() == 1 {
                let load = || self.read_exactly(slabs.clone(), "one slab of the array");
                let run = self.runs.get(slabs.start, load)?;
                return from(&run, slabs.start * size);
            }
        }

        let read_whole = || {
            self.read_exactly(
                0..self.count,
                "an array that is not stored sample by sample",
            )
        };
        let whole = self.whole.get_or_init(read_whole);
        from(whole.as_ref().map_err(Error::clone)?, 0)
    }

    fn bytes(&self) -> usize {
        let whole = self
            .whole
            .get()
            .map_or(0, |_| 8 * product(&self.order.axes));
        whole + self.runs.bytes(self.count, |_, run| 8 * run.len()) + self.source.bytes()
    }
}
