//! Tables in memory and on disk. The only importer of polars.

pub mod column;
pub mod csv;
pub mod folder;
pub mod foreign;
mod labels;
pub mod parquet;
pub mod schema;
mod states;
mod table;
mod values;

pub use labels::{placeholder, placeholder_index};
pub use table::Table;
pub use values::{NULL, Text, Values};
