//! The construction of orbits that close up to a symmetry, and of any orbits of a large system.

use std::sync::Arc;

use serde::Serialize;

use super::library::{Construction, MAX_MEMBERS, Materials};
use crate::dynamics::{Dynamics, Group, System};
use crate::error::Result;
use crate::members::Found;
use crate::members::relative::Search;
use crate::variables::Variables;

#[derive(Serialize)]
pub struct Relative {
    #[serde(flatten)]
    pub dynamics: Dynamics,
    pub libraries: RelativeKeys,
    /// What they may close up to.
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    pub group: Option<Arc<Group>>,
}

#[derive(Serialize)]
pub struct RelativeKeys {
    pub kind: &'static str,
    pub max_period: f64,
    pub count: usize,
    pub guesses: Option<usize>,
    pub step: f64,
    /// Of the group's elements, since the members carry them.
    pub names: Vec<Option<String>>,
}

impl Construction for Relative {
    fn wanted(&self) -> Option<usize> {
        Some(self.libraries.count).filter(|&count| count < MAX_MEMBERS)
    }

    fn variables(&self) -> &Variables {
        self.dynamics.variables()
    }

    fn searched_system(&self) -> Option<&System> {
        Some(self.dynamics.system())
    }

    fn build(&self, _: Materials) -> Result<Found> {
        let system = self.dynamics.system();
        let RelativeKeys {
            max_period,
            count,
            guesses,
            step,
            ..
        } = self.libraries;
        let group = match &self.group {
            Some(group) => group.clone(),
            None => Arc::new(Group::generated(system.dimension(), &[], None)?),
        };
        let search = Search {
            max_period,
            count,
            guesses,
            step,
            transient: self.dynamics.transient,
            group,
        };
        search.run(system, &mut self.dynamics.stream("orbits", 0))
    }
}
