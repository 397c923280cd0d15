//! Fields compared under all their shifts at once.
//!
//! The overlap c(s) = Σ x(j − s) y(j) is the Fourier transform of the products of the two fields' modes, and
//! |x(· − s) − y|² = |x|² + |y|² − 2c(s). Since c is real, one complex transform serves two x.

mod align;
mod average;
mod overlaps;
mod power;
#[cfg(test)]
mod tests;

pub use align::Aligner;
pub use average::{ShiftKernel, ShiftSum};
pub use overlaps::{Spectra, Spectrum};
