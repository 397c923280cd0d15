//! The stages that make trajectories, and those that read them without a library.

pub mod density;
pub mod moments;
pub mod pass;
pub mod previews;
pub mod probes;
pub mod profiles;
pub mod seed_means;
pub mod symmetry;
pub mod traces;
pub mod trajectories;
