//! Arrays that can only be decoded some slabs at a time: Parquet's groups of rows, and compressed chunks.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use science::error::Result;

/// The pieces of an array that were last decoded, one for each thread, since each may be at a place of its own.
pub struct Recent<T>(Mutex<Vec<(usize, Arc<T>)>>);

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Recent<T> {
    fn pieces(&self) -> MutexGuard<'_, Vec<(usize, Arc<T>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, index: usize, load: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if let Some((_, piece)) = self.pieces().iter().find(|(known, _)| *known == index) {
            return Ok(piece.clone());
        }
        let piece = Arc::new(load()?);
        let mut pieces = self.pieces();
        pieces.insert(0, (index, piece.clone()));
        pieces.truncate(rayon::current_num_threads());
        Ok(piece)
    }

    /// What it will hold of so many pieces, judged by the `size` of those that it has met.
    pub fn bytes(&self, count: usize, size: impl Fn(usize, &T) -> usize) -> usize {
        let largest = self
            .pieces()
            .iter()
            .map(|(index, piece)| size(*index, piece))
            .max();
        largest.unwrap_or(0) * count.min(rayon::current_num_threads())
    }
}

/// Reads whole slices along an array's slowest axis.
pub trait ReadSlabs: Send + Sync {
    fn read(&self, slabs: Range<usize>) -> Result<Vec<f64>>;

    /// What it holds in memory, or will when all threads read it.
    fn bytes(&self) -> usize {
        0
    }
}

impl<F: Fn(Range<usize>) -> Result<Vec<f64>> + Send + Sync> ReadSlabs for F {
    fn read(&self, slabs: Range<usize>) -> Result<Vec<f64>> {
        self(slabs)
    }
}

pub struct Bands<F> {
    /// The slab after each band.
    ends: Vec<usize>,
    slab_size: usize,
    /// Gives all the numbers of a band, by its index.
    load: F,
    recent: Recent<Vec<f64>>,
}

impl<F> Bands<F> {
    pub fn new(ends: Vec<usize>, slab_size: usize, load: F) -> Self {
        Self {
            ends,
            slab_size,
            load,
            recent: Recent::default(),
        }
    }
}

impl<F: Fn(usize) -> Result<Vec<f64>> + Send + Sync> ReadSlabs for Bands<F> {
    fn read(&self, slabs: Range<usize>) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        let first = self.ends.partition_point(|&end| end <= slabs.start);
        let mut start = first.checked_sub(1).map_or(0, |before| self.ends[before]);
        for (index, &end) in self.ends.iter().enumerate().skip(first) {
            if start >= slabs.end {
                break;
            }
            let shared = slabs.start.max(start) - start..slabs.end.min(end) - start;
            if !shared.is_empty() {
                let band = self.recent.get(index, || (self.load)(index))?;
                values.extend(&band[shared.start * self.slab_size..shared.end * self.slab_size]);
            }
            start = end;
        }
        Ok(values)
    }

    fn bytes(&self) -> usize {
        self.recent.bytes(self.ends.len(), |_, band| 8 * band.len())
    }
}
