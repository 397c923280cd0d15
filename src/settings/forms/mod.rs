//! Values that may be written in more than one way: counts, ranges, keywords, one or many.
//!
//! Every scalar of a spec is text until a type asks for it, so a bare `y`, `1.10` or `8/3` means what its
//! key needs. A field that holds a plain number or truth value says `deserialize_with = "spelled"`.

mod form;
mod numbers;
mod sizes;
mod words;

pub(crate) use form::form;
pub use form::{Form, spelled};
pub use numbers::{Auto, Constant, Interval, count, number, range};
pub use sizes::{Keep, Leading, Seeds, Size, Sizes};
pub use words::{Argument, Paths, Word, Words};
