//! The construction of orbits that close up to a symmetry, and of any orbits of a large system.

use std::sync::Arc;

use serde::Serialize;

use super::library::{Construction, MAX_MEMBERS, Materials};
use science::error::Result;
use science::members::Found;
use science::members::relative::Search;
use science::state::symmetry::Group;
use science::state::variables::Variables;
use science::system::{Dynamics, System};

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

    fn searched_system(&self) -> Option<&dyn System> {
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
