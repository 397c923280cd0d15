//! A system with the description by which cache keys know it.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;

use super::interface::{Setup, System};
use crate::expr::Formulas;
use crate::integrators::Method;
use crate::numerics::random::Stream;
use crate::state::angles::Angles;
use crate::state::variables::Variables;

/// All that decides the paths of a system, apart from where they are sampled.
#[derive(Clone, Serialize)]
pub struct Dynamics {
    #[serde(rename = "system")]
    description: Description,
    #[serde(skip)]
    system: Arc<dyn System>,

    pub random_seed: u64,
    #[serde(rename = "trajectories.transient")]
    pub transient: f64,
}

#[derive(Clone, Serialize)]
struct Description {
    model: Option<String>,
    equations: Option<String>,
    map: Option<String>,
    variables: Option<Vec<String>>,
    parameters: IndexMap<String, f64>,
    initial: IndexMap<String, [f64; 2]>,
    tolerance: Option<f64>,
    step: Option<f64>,
    /// Rises when the integrator of typed flows takes other steps, or forced systems are sampled at other times.
    #[serde(skip_serializing_if = "Option::is_none")]
    integrator: Option<u32>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    stiff: bool,
    #[serde(skip_serializing_if = "Angles::is_empty")]
    angles: Angles,
    #[serde(skip_serializing_if = "Option::is_none")]
    stop: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stepper: Option<serde_json::Value>,
}

/// Where a system comes from.
pub struct Origin<'a> {
    /// A built-in model is known by its name, and typed equations by their meaning.
    pub model: Option<&'a str>,
    pub parameters: &'a IndexMap<String, f64>,
    /// The variables whose initial range is not the model's own.
    pub moved: Vec<&'a String>,
}

impl Dynamics {
    pub fn new(system: Box<dyn System>, origin: Origin, random_seed: u64, transient: f64) -> Self {
        // Without `..`, so that a new field of a system cannot be left out of the key unnoticed.
        let Setup {
            variables,
            time: _,
            initial,
            tolerance,
            step,
            method,
            // It only gives defaults to settings that have keys of their own.
            time_scale: _,
            angles,
            stop,
            is_typed: _,
            scope: _,
            family: _,
            arch: _,
        } = system.setup();
        let is_typed = origin.model.is_none();
        let law = system
            .equations()
            .filter(|_| is_typed)
            .map(Formulas::fingerprint);
        let initial = variables
            .all()
            .map(|variable| (variable.name, initial[variable.first]));

        let description = Description {
            model: origin.model.map(String::from),
            equations: law.clone().filter(|_| !system.is_map()),
            map: law.filter(|_| system.is_map()),
            variables: is_typed.then(|| variables.names().to_vec()),
            parameters: origin.parameters.clone(),
            initial: initial
                .filter(|(name, _)| is_typed || origin.moved.contains(&name))
                .collect(),
            tolerance: system.is_adaptive().then_some(*tolerance),
            step: *step,
            integrator: (is_typed && (!system.is_map() || angles.forcing.is_some())).then_some(3),
            stiff: *method == Method::Stiff,
            angles: angles.clone(),
            stop: stop.as_ref().map(Formulas::fingerprint),
            stepper: system.program().cloned(),
        };
        Self {
            description,
            system: system.into(),
            random_seed,
            transient,
        }
    }

    pub fn system(&self) -> &dyn System {
        &*self.system
    }

    /// The name of a built-in model.
    pub fn model(&self) -> Option<&str> {
        self.description.model.as_deref()
    }

    pub fn variables(&self) -> &Variables {
        &self.system.variables
    }

    pub fn parameters(&self) -> &IndexMap<String, f64> {
        &self.description.parameters
    }

    pub fn stream(&self, purpose: &str, index: u64) -> Stream {
        Stream::new(self.random_seed, purpose, index)
    }

    /// Roughly, the seconds in which one trajectory of a full batch advances by `time`.
    pub fn seconds(&self, time: f64) -> f64 {
        time * self.system.seconds_per_time()
    }
}
