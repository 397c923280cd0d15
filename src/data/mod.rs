//! Users' data files, from their bytes to states in time.

mod aligned;
mod calendar;
mod choice;
mod clock;
mod encoding;
mod files;
mod formats;
mod inspection;
mod member_values;
mod names;
mod origin;
mod record;
mod selection;
mod series;
mod snapshot;
mod sorting;
mod state;
mod survey;
#[cfg(test)]
mod tests;
mod timeline;

pub use aligned::{Aligned, Data, Reading};
pub use encoding::decode;
pub use files::{Files, describe};
pub use formats::Axis;
pub use inspection::Inspection;
pub use member_values::MemberValues;
pub use record::{Embedding, Record, Stamp, stamp};
pub use selection::{Selection, without_keys};
pub use snapshot::Snapshot;
pub use survey::Survey;
