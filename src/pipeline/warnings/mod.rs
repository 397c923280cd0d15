//! The reasons to doubt a finished experiment.

mod bands;
pub mod imported;
pub mod motion;
pub mod reach;
pub mod samples;
pub mod trial;
