//! A system with the description by which cache keys know it.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;

use super::{Law, System};
use crate::circles::Circles;
use crate::expr::Formulas;
use crate::random::Stream;
use crate::variables::Variables;

/// All that decides the paths of a system, apart from where they are sampled.
#[derive(Clone, Serialize)]
pub struct Dynamics {
    #[serde(rename = "system")]
    description: Description,
    #[serde(skip)]
    system: Arc<System>,
    #[serde(skip)]
    variables: Variables,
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
    /// Rises when the integrator of typed flows takes other steps.
    #[serde(skip_serializing_if = "Option::is_none")]
    integrator: Option<u32>,
    #[serde(skip_serializing_if = "Circles::is_empty")]
    angles: Circles,
    #[serde(skip_serializing_if = "Option::is_none")]
    stop: Option<String>,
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
    pub fn new(system: System, origin: Origin, random_seed: u64, transient: f64) -> Self {
        // Without `..`, so that a new field of a system cannot be left out of the key unnoticed.
        let System {
            variables,
            law: _,
            initial,
            tolerance,
            step,
            circles,
            stop,
            yardstick: _,
        } = &system;
        let is_typed = origin.model.is_none();
        let law = system
            .equations()
            .filter(|_| is_typed)
            .map(Formulas::fingerprint);
        let initial = variables.iter().cloned().zip(initial.iter().copied());

        let description = Description {
            model: origin.model.map(String::from),
            equations: law.clone().filter(|_| !system.is_map()),
            map: law.filter(|_| system.is_map()),
            variables: is_typed.then(|| variables.clone()),
            parameters: origin.parameters.clone(),
            initial: initial
                .filter(|(name, _)| is_typed || origin.moved.contains(&name))
                .collect(),
            tolerance: system.is_adaptive().then_some(*tolerance),
            step: *step,
            integrator: (is_typed && !system.is_map()).then_some(2),
            angles: circles.clone(),
            stop: stop.as_ref().map(Formulas::fingerprint),
        };
        Self {
            description,
            variables: Variables::single(variables),
            system: Arc::new(system),
            random_seed,
            transient,
        }
    }

    pub fn system(&self) -> &System {
        &self.system
    }

    pub fn variables(&self) -> &Variables {
        &self.variables
    }

    pub fn parameters(&self) -> &IndexMap<String, f64> {
        &self.description.parameters
    }

    pub fn stream(&self, purpose: &str, index: u64) -> Stream {
        Stream::new(self.random_seed, purpose, index)
    }

    /// Roughly, the seconds in which one trajectory of a full batch advances by `time`.
    pub fn seconds(&self, time: f64) -> f64 {
        let nodes = |equations: &Formulas| equations.graph.nodes().len() as f64;
        time * match &self.system.law {
            Law::Lorenz(..) => 2.5e-7,
            Law::Flow(equations) => 2e-8 * nodes(equations),
            Law::Map(equations) => 2e-9 * nodes(equations),
            Law::KuramotoSivashinsky { .. } => 7e-8 * self.system.dimension() as f64,
        }
    }
}
