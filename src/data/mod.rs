//! Users' data files, from their bytes to states in time.

mod aligned;
mod axes;
mod calendar;
mod cells;
mod choice;
mod clock;
mod description;
mod encoding;
mod fields;
mod files;
mod formats;
mod grids;
mod guess;
mod inspection;
mod join;
mod joined;
mod keys;
mod labels;
mod member_values;
mod names;
mod opened;
mod origin;
mod places;
mod record;
mod runs;
mod selection;
mod series;
mod snapshot;
mod sorting;
mod state;
mod survey;
#[cfg(test)]
mod tests;
mod timeline;

pub use aligned::{Aligned, Data, Reading, on_shared_grids};
pub use encoding::decode;
pub use files::{Files, describe};
pub use formats::{Axis, Stamp, stamp};
pub use inspection::Inspection;
pub use keys::Setting;
pub(crate) use keys::file_keys;
pub use member_values::MemberValues;
pub use record::{Embedding, Record};
pub use selection::{Selection, without_keys};
pub use snapshot::Snapshot;
pub use survey::Survey;
