//! The symmetry group as a setting of a stage.

use std::borrow::Cow;
use std::sync::Arc;

use serde::Serialize;

use crate::dynamics::Group;

use crate::points::Points;
use crate::spec::Experiment;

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

    /// A measure for each member, averaged over the group.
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
