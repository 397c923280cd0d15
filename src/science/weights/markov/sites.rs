//! The points that samples are assigned to.

/// The library, and the subsets of it that compete.
pub struct Sites {
    pub dimension: usize,
    /// One point after another.
    pub coordinates: Vec<f64>,
    pub owners: Vec<u32>,
    pub members: usize,
    /// A power of two that brings squared distances into the range of `f32`, whatever the units.
    pub rescale: f64,
    pub orders: Vec<Vec<usize>>,
    /// The values of P, rising, but for that of `whole`.
    pub sizes: Vec<usize>,
    /// The last P, if every order has the same members by then. Only ties depend on the order there.
    pub whole: Option<usize>,
    /// Where the counts of each size start among those of one order, then their total.
    pub offsets: Vec<usize>,
    /// For each position, the offset of the first size that includes it.
    pub first_offsets: Vec<usize>,
}

impl Sites {
    #[inline(always)]
    pub fn point(&self, index: u32) -> &[f64] {
        &self.coordinates[index as usize * self.dimension..][..self.dimension]
    }

    /// Without those of `whole`.
    pub fn counts_per_order(&self) -> usize {
        self.offsets[self.sizes.len()]
    }
}
