//! From an experiment to tasks. `experiment` walks a spec and has each stage add its tasks; `job` computes them.
//!
//! A stage is a struct that is also its cache key: every field is serialised into the key, and a field that is
//! a task is an input. A field is skipped only if it cannot change the table, or an input's key covers it.
//!
//! Cached tables hold no labels. An observable is `#1`, `#2`, … there, and [`Output`] supplies its text.

mod answers;
mod averages;
mod b;
mod builder;
mod density;
mod diagnostics;
mod doubts;
mod errors;
mod evidence;
mod experiment;
mod feature_means;
mod features;
mod glimpses;
mod handle;
mod job;
mod kernel;
mod layout;
mod libraries;
mod moments;
mod motion;
mod pass;
mod permutations;
mod probes;
mod profiles;
mod reach;
mod reference;
mod summary;
mod symmetry;
mod system;
mod trajectories;
mod visits;
mod weights;
mod work;

pub use builder::{Output, Tasks};
pub use doubts::warnings;
pub use evidence::{Evidence, EvidenceTasks};
pub use experiment::{add_experiment, expected_tasks};
pub use job::{call, footprint, is_early, work};
pub use symmetry::elements_of;
pub use work::{Pipeline, Run, Work};
