//! Reads an array whose samples lie in one file after another.

use std::ops::Range;
use std::sync::Arc;

use super::formats::{self, Array, Contents, Elements, Recent, Stamped};
use super::selection::Selection;
use science::error::{Error, Result};

/// What one file has of the array.
pub enum Piece {
    Held(Box<Array>),
    /// By its index among the arrays of its file, which is opened again for it.
    Stored(usize),
}

/// There may be more files than can stay open, or be held in memory.
pub struct Parts {
    pub files: Vec<Stamped>,
    /// The row after each file.
    pub ends: Vec<usize>,
    pub selection: Selection,
    pub open: Recent<Contents>,
}

pub struct Joined {
    pub parts: Arc<Parts>,
    pub pieces: Vec<Piece>,
    /// The dimension of time in each piece.
    pub along: usize,
    /// Which of its own long axes is the time.
    pub time: usize,
}

impl Joined {
    fn read_piece(
        &self,
        part: usize,
        samples: Range<usize>,
        places: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let Parts {
            files,
            selection,
            open,
            ..
        } = &*self.parts;
        match &self.pieces[part] {
            Piece::Held(array) => array.read(self.along, samples, places),
            Piece::Stored(index) => {
                files[part].check()?;
                let contents =
                    open.get(part, || formats::open(&files[part].path, selection.keys()))?;
                let series = contents.arrays[*index].read(self.along, samples, places);
                files[part].check().and(series)
            }
        }
    }

    fn read_in_time(&self, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>> {
        let ends = &self.parts.ends;
        let mut series = vec![Vec::new(); places.len()];
        for part in ends.partition_point(|&end| end <= samples.start)..ends.len() {
            let start = part.checked_sub(1).map_or(0, |before| ends[before]);
            if start >= samples.end {
                break;
            }
            let own = samples.start.max(start) - start..samples.end.min(ends[part]) - start;
            let more = self.read_piece(part, own, places);
            let more = more.map_err(|error| error.within(self.parts.files[part].path.display()))?;
            series
                .iter_mut()
                .zip(more)
                .for_each(|(series, more)| series.extend(more));
        }
        Ok(series)
    }
}

impl Elements for Joined {
    fn read(&self, along: usize, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>> {
        if along != self.time {
            return Err(Error::input("joined files are read only along their time"));
        }
        self.read_in_time(samples, places)
    }

    fn bytes(&self) -> usize {
        let held = |piece: &Piece| match piece {
            Piece::Held(array) => array.elements.bytes(),
            Piece::Stored(_) => 0,
        };
        let stored = |part: usize, contents: &Contents| match self.pieces[part] {
            Piece::Held(_) => 0,
            Piece::Stored(index) => contents.arrays[index].elements.bytes(),
        };
        self.pieces.iter().map(held).sum::<usize>()
            + self.parts.open.bytes(self.pieces.len(), stored)
    }

    fn explain_nan(&self, sample: usize) -> Option<String> {
        let part = self.parts.ends.partition_point(|&end| end <= sample);
        let start = part
            .checked_sub(1)
            .map_or(0, |before| self.parts.ends[before]);
        match self.pieces.get(part)? {
            Piece::Held(array) => array.elements.explain_nan(sample - start),
            Piece::Stored(_) => None,
        }
    }
}
