//! The numbers that name seeds, members and libraries. Each has a type, so that none is taken for another.

use std::fmt;

/// One trajectory of an experiment, as specs and tables number it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize)]
pub struct Seed(pub u64);

impl Seed {
    /// The seeds 1 to `count`.
    pub fn first(count: usize) -> Vec<Self> {
        (1..=count as u64).map(Self).collect()
    }

    /// Its place among the seeds 1, 2, 3, ….
    pub fn index(self) -> usize {
        self.0 as usize - 1
    }
}

impl fmt::Display for Seed {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(out)
    }
}

index_vec::define_index_type! {
    /// A member's place in its library's own order. Tables count these from 1.
    pub struct MemberId = u32;
}

index_vec::define_index_type! {
    /// A library's place in its experiment.
    pub struct LibraryId = u32;
}

impl MemberId {
    /// All members of a library of this size, in its own order.
    pub fn all(size: usize) -> impl Iterator<Item = Self> + Clone {
        (0..size).map(Self::new)
    }
}
