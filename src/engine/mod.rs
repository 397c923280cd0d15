//! A task graph with content keys, the cache that stores its results, and the executors that run it.

mod cores;
pub mod execute;
pub mod explain;
pub mod files;
mod graph;
pub mod machine;
pub mod memory;
pub mod packing;
pub mod parts;
mod queue;
pub mod sbatch;
pub mod schedule;
pub mod slurm;
mod store;
mod survey;
#[cfg(test)]
mod tests;

pub use cores::Cores;
pub use graph::{Batch, Cost, Graph, Heading, Instance, RecipeId, TaskId};
pub use store::{Entry, FORMAT, Session, Store, check_format};
pub use survey::Survey;
