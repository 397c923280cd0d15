//! Kernels, and the correlations between measures that they define:
//! K(μ, ν) = ∫∫ k(x, y) dμ(x) dν(y), so that A_pq = K(μ_p, μ_q) and b_p = K(μ_p, samples).

mod chebyshev;
mod correlator;
mod definition;
pub mod density;
mod direct;
mod expansion;
mod frame;
pub mod landmarks;
mod plain;
pub mod shifts;
mod space;
#[cfg(test)]
mod tests;
pub mod theta;

pub use correlator::Correlator;
pub use definition::{Kernel, Shape};
pub use space::Space;
