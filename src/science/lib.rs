//! The science of birkhoff: systems, their orbits, kernels and weights, on slices and faer matrices.
//!
//! It knows nothing of specs, tables or the cache, and so builds and tests without polars. It is internal to birkhoff,
//! and has no stable interface.

#![forbid(unsafe_code)]
// Nothing here is an interface for others, so it has only the methods that are used.
#![allow(clippy::len_without_is_empty)]

pub mod averages;
pub mod continuation;
pub mod episodes;
pub mod error;
pub mod expr;
pub mod ids;
pub mod integrators;
pub mod kernel;
pub mod key;
pub mod lyapunov;
pub mod members;
pub mod models;
pub mod numerics;
pub mod orbits;
pub mod response;
pub mod state;
pub mod system;
pub mod warning;
pub mod weights;
