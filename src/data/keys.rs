//! The keys that say how a file is read. Every section of a spec that names files takes them from here.

use crate::settings::forms::Words;

/// For `birkhoff inspect`.
pub const HELP: &str = "  dataset    the array to read, a list of arrays that make one state, or a workbook's sheet
  columns    the variables, by name or by position from 1
  time       the clock, or none
  samples    rows or columns: which way the samples run
  axes       what each axis of an array is, such as [run, time, component, x]
  join       true: the files that match are one run
  fields     true or false: whether an array of several axes is one field, or a variable for each point
  skip       how many lines stand before the table
  missing    values whose rows are left out, such as [-9999, nan]
  transient  the time to leave out at the start";

/// Declares a struct with its own keys and those of files, and the method `selection` that reads the latter. Each tier
/// has the keys of the one before: `layout` for any file, `timed` for one whose rows follow in time, and `record` for
/// samples. They are spliced in, because serde cannot flatten a struct and still refuse unknown keys.
macro_rules! file_keys {
    (record $(#[$meta:meta])* $visible:vis struct $name:ident { $($own:tt)* }) => {
        $crate::data::file_keys! { @timed [fields join] $(#[$meta])* $visible struct $name {
            $($own)*
            /// Whether the files are the parts of one run. Default: only if each holds one snapshot.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            pub join: Option<bool>,
            /// Whether an array with several axes besides time is one field, or a variable for each point. Default: what
            /// the spec's names need; else a field, if the state has 256 numbers or more, a mask, or unequal cells.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            pub fields: Option<bool>,
            pub embedding: Option<$crate::data::Embedding>,
        } }
    };
    (timed $($declaration:tt)*) => {
        $crate::data::file_keys! { @timed [] $($declaration)* }
    };
    (layout $($declaration:tt)*) => {
        $crate::data::file_keys! { @layout [] $($declaration)* }
    };
    (@timed [$($copied:ident)*] $(#[$meta:meta])* $visible:vis struct $name:ident { $($own:tt)* }) => {
        $crate::data::file_keys! { @layout [$($copied)* interval transient missing] $(#[$meta])* $visible struct $name {
            $($own)*
            /// The time between samples. Files need it only where they have no clock.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            pub interval: Option<f64>,
            /// The time to leave out at the start of each run.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            pub transient: Option<f64>,
            /// Rows with one of these values are left out. `nan` stands for empty cells and fill values too.
            pub missing: Option<$crate::settings::forms::Words>,
        } }
    };
    (@layout [$($copied:ident)*] $(#[$meta:meta])* $visible:vis struct $name:ident { $($own:tt)* }) => {
        $(#[$meta])*
        $visible struct $name {
            $($own)*
            /// The array to read, several that make one state, or a workbook's sheet.
            pub dataset: Option<$crate::settings::forms::Words>,
            /// The state variables, by name or by position from 1.
            pub columns: Option<$crate::settings::forms::Words>,
            /// New names for the state variables.
            pub names: Option<$crate::settings::forms::Words>,
            /// The time column, by name or position; or `none`.
            pub time: Option<$crate::settings::forms::Word>,
            /// Whether the samples run along the first axis or the last. Default: as the file says, or its longer side.
            pub samples: Option<$crate::data::Axis>,
            /// What each axis of an array is: `run`, `time`, `component`, or any other word for space. Without `time`,
            /// a file is one snapshot.
            pub axes: Option<$crate::settings::forms::Words>,
            /// How many lines stand before the table, where they cannot be told from it.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            pub skip: Option<usize>,
        }

        impl $name {
            pub fn selection(&self) -> $crate::data::Selection {
                use $crate::data::Setting;
                $crate::data::Selection {
                    dataset: self.dataset.setting(),
                    columns: self.columns.setting(),
                    time: self.time.clone().map(|word| word.0),
                    samples: self.samples,
                    axes: self.axes.setting(),
                    skip: self.skip,
                    $($copied: self.$copied.setting(),)*
                    ..Default::default()
                }
            }
        }
    };
}
pub(crate) use file_keys;

/// A key's value in the form in which a `Selection` holds it.
pub trait Setting<T> {
    fn setting(&self) -> T;
}

impl<T: Copy> Setting<Option<T>> for Option<T> {
    fn setting(&self) -> Option<T> {
        *self
    }
}

impl Setting<Option<Vec<String>>> for Option<Words> {
    fn setting(&self) -> Option<Vec<String>> {
        self.clone().map(|words| words.0)
    }
}

impl Setting<Vec<String>> for Option<Words> {
    fn setting(&self) -> Vec<String> {
        self.clone().map_or(Vec::new(), |words| words.0)
    }
}
