//! What a set of samples counts for. The set is a bit for each sample of a chunk.

use std::ops::{AddAssign, SubAssign};

pub trait Count: Copy + Default + AddAssign + SubAssign + Into<i64> {}
impl Count for i32 {}
impl Count for i64 {}

pub trait Mass: Copy {
    type Count: Count;

    fn of(self, samples: u64) -> Self::Count;
}

/// Each sample counts once.
#[derive(Clone, Copy)]
pub struct Unweighted;

impl Mass for Unweighted {
    /// Narrow, to stay in the cache.
    type Count = i32;

    #[inline(always)]
    fn of(self, samples: u64) -> i32 {
        samples.count_ones() as i32
    }
}

/// The mass of each sample.
impl Mass for &[i64] {
    type Count = i64;

    #[inline(always)]
    fn of(self, mut samples: u64) -> i64 {
        let mut total = 0;
        while samples != 0 {
            total += self[samples.trailing_zeros() as usize];
            samples &= samples - 1;
        }
        total
    }
}
