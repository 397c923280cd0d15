//! Vectors, transforms, random streams, statistics and solvers. Nothing here knows of chaos.

pub mod fourier;
pub mod histogram;
pub mod profile;
pub mod radau;
pub mod random;
pub mod simd;
pub mod solvers;
pub mod stats;
pub mod student;
pub mod transposes;
