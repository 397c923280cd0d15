//! What the commands do: from specs to a graph, through the cache, to a results folder.

mod answers;
pub mod cache;
pub mod cluster;
mod compute;
pub mod estimate;
mod estimator;
mod fitted_spec;
mod histograms;
mod inspect;
mod manifest;
mod observer;
mod options;
mod ownership;
mod plan;
mod publish;
mod redraw;
mod result_tables;
mod run;
mod swept;

pub mod templates;
#[cfg(test)]
mod tests;
mod variation;
mod workload;

pub use fitted_spec::write_for_data;
pub use inspect::inspect;
pub use manifest::Manifest;
pub use observer::{Observer, Silent, human_bytes};
pub use options::Options;
pub use plan::{Plan, StagePlan};
pub use redraw::redraw;
pub use run::run;
pub use workload::Workload;
