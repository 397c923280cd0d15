//! What each lane remembers of the size of its steps.

use crate::numerics::simd::{Simd, Wide};

/// The memory lasts until a lane has arrived. So a trajectory goes on in the same way from wherever it was stored, and
/// whichever state had the lane before.
pub struct Pace<S: Simd> {
    /// The longest step to try next.
    pub limit: Wide<S>,
    /// The time that each lane had left after its last step.
    left: Wide<S>,
}

impl<S: Simd> Pace<S> {
    pub fn new(simd: S) -> Self {
        Self {
            limit: Wide::splat(simd, f64::INFINITY),
            left: Wide::splat(simd, 0.0),
        }
    }

    /// The longest step of lanes that have this time `remaining`.
    #[inline(always)]
    pub fn begin(&mut self, remaining: Wide<S>) -> Wide<S> {
        let mut longest = remaining;
        for (lane, longest) in longest.lanes_mut().iter_mut().enumerate() {
            let limit = &mut self.limit.lanes_mut()[lane];
            if *longest != self.left.lanes()[lane] {
                *limit = f64::INFINITY;
            }
            if *limit < *longest {
                *longest = *limit;
            }
        }
        longest
    }

    #[inline(always)]
    pub fn end(&mut self, remaining: Wide<S>, step: Wide<S>) {
        self.left = remaining - step;
    }
}
