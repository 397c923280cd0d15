//! From an experiment to tasks. `experiment` walks a spec and has each stage add its tasks; `job` computes them.
//!
//! A stage is a struct that is also its cache key: every field is serialised into the key, and a field that is
//! a task is an input. A field is skipped only if it cannot change the table, or an input's key covers it.
//!
//! Cached tables hold no labels. An observable is `#1`, `#2`, … there, and [`Output`] supplies its text.

mod core;
mod errors;
mod experiment;
mod job;
mod kernel;
mod library;
mod response;
mod samples;
mod warnings;
mod weights;

pub use self::core::builder::{Output, Tasks};
pub use self::core::work::{Pipeline, Run, Work};
pub use experiment::{add_experiment, expected_tasks};
pub use job::{call, can_be_shared, footprint, is_early, work};
pub use samples::symmetry::elements_of;
pub use warnings::motion::Stretching;
pub use warnings::samples::{is_regular, warnings};
