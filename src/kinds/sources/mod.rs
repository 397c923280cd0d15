//! Where samples come from. A new source is a file here and a line below.
//!
//! A spec chooses a source by a key with its name, in `system` or in `trajectories`.

mod angles;
mod declared;
mod integrated;
mod left_sides;
mod names;
mod source;
mod tuned;
mod typed;

pub use source::{Block, Consumer, Feed, Purpose, Samples, Source, check_variables};

crate::settings::kinds! {
    Source:
    model::Model,
    equations::Equations,
    map::Map,
    command::Command,
    stepper::Stepper,
    files::Files,
}
