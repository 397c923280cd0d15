//! Users' data files, from their bytes to states in time.

mod aligned;
mod encoding;
mod files;
mod formats;
mod names;
mod record;
mod selection;
#[cfg(test)]
mod tests;

pub use aligned::{Aligned, Data, Reading};
pub use encoding::decode;
pub use files::{Files, describe};
pub use record::{Embedding, Record};
pub use selection::{Axis, Selection};
