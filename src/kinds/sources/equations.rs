//! A flow that the user types.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::integrated::Sampling;
use super::source::{Samples, Source};
use super::tuned::{self, Integrator};
use super::typed::typed_keys;
use crate::data::Files;
use crate::settings::Problem;
use crate::settings::forms::spelled;
use science::integrators::Time;

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Equations {
    system: SystemKeys,
    trajectories: GivenSampling,
}

typed_keys! {
    /// Each variable with its time derivative.
    equations,
    /// Default: `stiff` where a trial run shows that `taylor` labours.
    #[serde(default, skip_serializing_if = "Integrator::is_auto")]
    integrator: Integrator
}

/// The defaults follow the time scale of the flow.
#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(inline)]
struct GivenSampling {
    /// The time between samples. Default: 1, or what a file's time column says.
    #[serde(deserialize_with = "spelled")]
    interval: Option<f64>,
    /// The time before the first sample. Default: 100 for a system, and 0 for files.
    #[serde(deserialize_with = "spelled")]
    transient: Option<f64>,
}

impl Source for Equations {
    fn open(
        &mut self,
        random_seed: u64,
        _: &mut Files,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let mut typed = self.system.typed(Time::Continuous)?;
        let (integrator, given) = (self.system.integrator, &mut self.trajectories);
        let shared = self.system.shared();
        let interval = given.interval.unwrap_or(Sampling::default().interval);
        let usual = tuned::tune(&mut typed, &shared, integrator, interval, notes)?;
        let sampling = Sampling {
            interval: *given.interval.get_or_insert(usual.interval),
            transient: *given.transient.get_or_insert(usual.transient),
        };
        typed.open(shared, &sampling, random_seed, notes)
    }
}
