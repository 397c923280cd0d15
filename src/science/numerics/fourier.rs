//! The discrete Fourier transform on a grid of any number of axes.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

pub type Complex = rustfft::num_complex::Complex<f64>;

#[derive(Clone)]
pub struct Fourier {
    pub lengths: Vec<usize>,
    plans: Vec<Arc<dyn Fft<f64>>>,
}

/// Room that transforms reuse.
#[derive(Default)]
pub struct Scratch {
    of_plans: Vec<Complex>,
    turned: Vec<Complex>,
}

impl Fourier {
    pub fn new(lengths: &[usize]) -> Self {
        let mut planner = FftPlanner::new();
        Self {
            lengths: lengths.to_vec(),
            plans: lengths
                .iter()
                .map(|&length| planner.plan_fft_forward(length))
                .collect(),
        }
    }

    /// The points of the grid.
    pub fn size(&self) -> usize {
        self.lengths.iter().product()
    }

    /// Replaces the values x(j) of each grid in `grids` by Σ x(j) exp(−2πi k·j/n).
    pub fn forward(&self, grids: &mut Vec<Complex>, scratch: &mut Scratch) {
        self.forward_turned(grids, scratch);
        if let [first, _, ..] = self.lengths[..] {
            self.bring_to_front(first, grids, scratch);
        }
    }

    /// The same, but the first axis is left as the last, which saves a pass over the numbers.
    pub fn forward_turned(&self, grids: &mut Vec<Complex>, scratch: &mut Scratch) {
        for (axis, plan) in self.plans.iter().enumerate().rev() {
            let needed = plan.get_inplace_scratch_len().max(scratch.of_plans.len());
            scratch.of_plans.resize(needed, Complex::ZERO);
            plan.process_with_scratch(grids, &mut scratch.of_plans);
            if axis > 0 {
                self.bring_to_front(plan.len(), grids, scratch);
            }
        }
    }

    /// Makes the last axis, which has this `length`, the first.
    fn bring_to_front(&self, length: usize, grids: &mut Vec<Complex>, scratch: &mut Scratch) {
        let size = self.size();
        scratch.turned.resize(grids.len(), Complex::ZERO);
        for (grid, turned) in grids.chunks(size).zip(scratch.turned.chunks_mut(size)) {
            transpose::transpose(grid, turned, length, size / length);
        }
        std::mem::swap(grids, &mut scratch.turned);
    }
}

/// The signed wavenumber at an index of a transform. None for the zigzag of an even length, which has no sign.
pub fn wavenumber(index: usize, length: usize) -> Option<i64> {
    (2 * index != length).then(|| index as i64 - if 2 * index > length { length as i64 } else { 0 })
}
