//! The symmetry group as a setting of a stage, and the stage `symmetries`.

use std::borrow::Cow;
use std::sync::Arc;

use serde::Serialize;

use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::spec::Experiment;
use crate::tables::column::{ELEMENT, NEGATED, POSITION, SOURCE};
use crate::tables::{Table, schema};
use science::error::Result;
use science::state::points::Points;
use science::state::symmetry::{Group, Symmetry};

/// To be flattened into a stage.
#[derive(Clone, Serialize)]
pub struct Symmetries {
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    pub group: Option<Arc<Group>>,
}

impl Symmetries {
    pub fn of(experiment: &Experiment) -> Self {
        Self {
            group: experiment.symmetry.clone(),
        }
    }

    pub fn order(&self) -> usize {
        self.group.as_ref().map_or(1, |group| group.order())
    }

    /// The group, if it has shifts.
    pub fn with_shifts(&self) -> Option<&Arc<Group>> {
        self.group
            .as_ref()
            .filter(|group| group.translation.is_some())
    }

    /// How many times a sum holds the library: under shifts, it takes the images of the samples instead.
    pub fn copies(&self) -> f64 {
        self.with_shifts().map_or(self.order() as f64, |_| 1.0)
    }

    /// A measure for each member, averaged over the discrete part of the group.
    pub fn symmetrised<'a>(&self, members: &'a [Points]) -> Cow<'a, [Points]> {
        match &self.group {
            Some(group) => members
                .iter()
                .map(|member| group.symmetrise(member))
                .collect(),
            None => members.into(),
        }
    }
}

/// The elements of a group of fields are too large for the manifest, and make a table.
pub fn add(builder: &mut Builder) {
    let symmetries = Symmetries::of(builder.experiment);
    let variables = builder.experiment.samples.variables();
    if variables.has_fields() && symmetries.order() > 1 {
        let cost = table_cost((symmetries.order() * variables.width()) as f64, 6.0, 0.0);
        let task = builder.single(heading(&schema::SYMMETRIES, 1, ""), symmetries, cost);
        builder.publish(&[task], &[]);
    }
}

impl Stage for Symmetries {
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let elements = || self.group.iter().flat_map(|group| &group.elements);
        let images = || elements().flat_map(|element| &element.0);
        Ok(Table::default()
            .index(
                ELEMENT,
                elements()
                    .enumerate()
                    .flat_map(|(index, element)| vec![index; element.0.len()]),
            )
            .index(POSITION, elements().flat_map(|element| 0..element.0.len()))
            .index(SOURCE, images().map(|image| image.0))
            .flag(NEGATED, images().map(|image| image.1)))
    }
}

/// The elements in a table of `symmetries`.
pub fn elements_of(table: &Table) -> Result<Vec<Symmetry>> {
    let sources = table
        .ints(SOURCE)?
        .iter()
        .map(|&source| source as usize - 1);
    let mut images = sources.zip(table.flags(NEGATED)?.iter().copied());
    let elements = table.ints(ELEMENT)?.chunk_by(|one, next| one == next);
    Ok(elements
        .map(|rows| Symmetry(images.by_ref().take(rows.len()).collect()))
        .collect())
}
