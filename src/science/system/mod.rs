//! Flows and maps: what any system must say of itself, and what can be done with each.

pub mod black_box;
mod commutes;
mod described;
mod divergence;
mod formulas;
mod health;
pub mod history;
mod interface;
pub mod periodicity;
pub mod probes;
pub mod restart;
mod sampler;
#[cfg(test)]
mod tests;
mod trial;
mod tuning;

pub use commutes::{commutes, is_proved};
pub use described::{Dynamics, Origin};
pub use divergence::Divergence;
pub use formulas::FormulaSystem;
pub use interface::{
    Accuracy, Conditions, DEFAULT_TOLERANCE, Family, Precision, Setup, Smoothed, System, Trial,
};
pub use sampler::Sampler;
pub use tuning::Tuning;
