//! The tables of a library that is cut from a record: `origins`, which is published as columns of `members`, and `outline`.

use crate::tables::column::{FILE, NAME, ROW, START, VALUE};
use crate::tables::{Table, placeholder};
use science::members::{Member, Origin, OutlinePoint};
use science::state::variables::Variables;

/// The names of the files stay out of the cache.
fn origin_columns<'a>(origins: impl Iterator<Item = &'a Origin> + Clone) -> Table {
    Table::default()
        .text(FILE, origins.clone().map(|own| placeholder(own.file)))
        .index(ROW, origins.clone().map(|own| own.row))
        .text(START, origins.map(|own| &own.start))
}

pub fn origins_table(members: &[Member]) -> Table {
    origin_columns(members.iter().flat_map(|member| &member.origin))
}

pub fn outline_table(outline: &[OutlinePoint], variables: &Variables) -> Table {
    let points = outline.iter();
    origin_columns((points.clone()).flat_map(|own| vec![&own.origin; own.means.len()]))
        .text(
            NAME,
            (points.clone()).flat_map(|own| &variables.names()[..own.means.len()]),
        )
        .float(VALUE, points.flat_map(|own| &own.means).copied())
}
