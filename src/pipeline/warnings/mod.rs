//! The reasons to doubt a finished experiment.

pub mod motion;
pub mod reach;
pub mod samples;
