//! The stages that make libraries, order their members, and average over each.

pub mod averages;
pub mod libraries;
mod of_record;
pub mod permutations;
