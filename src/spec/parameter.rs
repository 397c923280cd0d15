//! A parameter of the system that derivatives or a continuation change.

use std::sync::Arc;

use serde::Serialize;

use science::error::{Error, Result};
use science::expr::{Formulas, Scope};
use science::state::angles::Angle;
use science::state::symmetry::Group;
use science::system::{Dynamics, System, commutes, probes};

/// The system and the observables, as they depend on one parameter. To be flattened into a stage.
#[derive(Clone, Serialize)]
pub struct Parameter {
    #[serde(rename = "parameter")]
    pub name: String,
    #[serde(flatten)]
    pub dynamics: Dynamics,
    /// The key of the `dynamics` has values only, and not where each parameter enters.
    #[serde(rename = "system, as written")]
    pub(super) written: String,
    pub observables: Vec<String>,
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    pub group: Option<Arc<Group>>,
}

pub struct Continuation {
    pub parameter: Parameter,
    pub range: [f64; 2],
    /// The labels of those whose orbits are followed.
    pub libraries: Vec<String>,
}

impl Parameter {
    pub fn value(&self) -> f64 {
        self.dynamics.parameters()[&self.name]
    }

    pub fn system_at(&self, value: f64) -> Result<Box<dyn System>> {
        self.dynamics.system().with_parameter(&self.name, value)
    }

    /// With the values that the parameters have in this `system`.
    pub fn observables_of(&self, system: &dyn System) -> Result<Formulas> {
        Formulas::parse(&self.observables, &self.scope_of(system))
    }

    fn scope_of(&self, system: &dyn System) -> Scope {
        let translation = self
            .group
            .as_ref()
            .and_then(|group| group.translation.as_ref());
        system
            .scope
            .clone()
            .for_observables(&system.variables, translation)
    }

    /// For each observable, whether it jumps: by a function such as `sign`, or where an angle's range ends. In a map a kink
    /// counts too, since the slope jumps there, and the orbits have no points between their iterates.
    pub fn jumps(&self) -> Vec<bool> {
        let system = self.dynamics.system();
        let (scope, states) = (self.scope_of(system).unwrapped(), probes::states(system));
        let is_periodic = |own: &Formulas, angle: Angle| {
            probes::always_zero(own, &states, 1e-9, |state, value| {
                let mut turned = state.to_vec();
                turned[angle.variable] += angle.turn;
                vec![own.at(&turned)[0] - value[0]]
            })
        };
        let jumps = |own: Formulas| {
            own.has_jumps()
                || (system.is_map() && own.has_kinks())
                || !system.angles.closed().all(|angle| is_periodic(&own, angle))
        };
        let parsed = self
            .observables
            .iter()
            .map(|text| Formulas::parse(&[text], &scope));
        parsed.map(|own| own.is_ok_and(jumps)).collect()
    }

    /// Refuses a value at which there is no such system, or one without the declared symmetries.
    pub(super) fn check_at(&self, value: f64) -> Result<()> {
        let (name, system) = (&self.name, self.system_at(value)?);
        if system.dimension() != self.dynamics.system().dimension() {
            return Err(Error::input(format!(
                "`{name}` changes the number of variables. If it is the amplitude of a forcing, which is dropped at 0, take a \
                 small value such as 1e-6"
            )));
        }
        for element in self.group.iter().flat_map(|group| &group.elements[1..]) {
            if !commutes(&*system, |state| element.of_state(state))? {
                return Err(Error::input(format!(
                    "a change of `{name}` breaks the symmetries, over which every mean is averaged; remove `system.symmetries`"
                )));
            }
        }
        self.observables_of(&*system).map(drop)
    }
}
