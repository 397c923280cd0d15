//! A flow that the user types.

use super::integrated::Sampling;
use super::source::{Samples, Source};
use super::typed::typed_keys;
use crate::data::Files;
use science::integrators::Time;

use crate::settings::Problem;

#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
pub struct Equations {
    system: SystemKeys,
    trajectories: Sampling,
}

typed_keys! {
    /// Each variable with its time derivative.
    equations
}

impl Source for Equations {
    fn open(
        &mut self,
        random_seed: u64,
        _: &mut Files,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let typed = self.system.typed();
        typed.open(
            Time::Continuous,
            self.system.shared(),
            &self.trajectories,
            random_seed,
            notes,
        )
    }
}
