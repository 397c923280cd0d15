//! Kolmogorov flow: two-dimensional Navier–Stokes on a periodic square of side 2π, driven by sin(n y) along x.
//!
//! The state is the vorticity w = v_x − u_y on an even grid, with the axes x and y. It obeys
//! w_t + u w_x + v w_y = ∇²w / Re − n cos(n y), and has no mean flow.

mod butterflies;
mod complex;
mod plane;
mod spectrum;
mod stepper;
mod system;
#[cfg(test)]
mod tests;
mod trial;

pub use system::MODEL;
