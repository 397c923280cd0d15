//! Kinds of library: how members are made. A new one is a file here and a line below.

mod library;
mod orbit_files;
mod orbit_search;
mod pilot_samples;
mod starts;
mod whole_record;

pub use library::{Construction, Context, Division, Library, Materials, Plan};

crate::settings::kinds! {
    Library:
    orbits::Orbits,
    snippets::Snippets,
    episodes::Episodes,
    boxes::Boxes,
    clusters::Clusters,
    files::Files,
}
