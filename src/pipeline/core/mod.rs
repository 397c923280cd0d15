//! What every stage is built from: kinds of work, the builder of the graph, and the layout of weights.

pub mod batches;
pub mod builder;
pub mod handle;
pub mod layout;
pub mod work;
