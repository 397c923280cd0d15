//! Flows and maps: what any system must say of itself, and what can be done with each.

pub mod black_box;
mod commutes;
mod described;
mod formulas;
mod health;
mod interface;
pub mod periodicity;
pub mod probes;
pub mod restart;
mod sampler;

pub use commutes::commutes;
pub use described::{Dynamics, Origin};
pub use formulas::FormulaSystem;
pub use interface::{
    Accuracy, Conditions, DEFAULT_TOLERANCE, Family, Precision, Setup, Smoothed, System, Trial,
};
pub use sampler::Sampler;
