//! From YAML to validated, typed experiments.
//!
//! `yaml` reads the text into a tree of strings, `document` applies overrides and sweeps to it, `keys` are the
//! types that it fills, and `resolve` checks them against one another and against the data files. A source, a
//! library or a method reads its own keys.

mod document;
mod entries;
mod experiment;
mod grid_symmetry;
mod grids;
mod keys;
mod libraries;
mod methods;
mod observables;
mod parameter;
mod resolve;
mod response;
mod schema;
mod source;
mod splitting;
mod sweep;
mod symmetry;
#[cfg(test)]
mod tests;
mod tree;
mod yaml;

pub use document::{Case, Document, Study};
pub use experiment::{Experiment, Library, Observables, Weighting};
pub use grids::Grid;
pub use keys::{Order, Slurm, ThetaScan};
pub use observables::{default_observables, invariants};
pub use parameter::{Continuation, Parameter};
pub use schema::json_schema;
