//! A map that the user types.

use super::integrated::Sampling;
use super::source::{Samples, Source};
use super::typed::typed_keys;
use crate::data::Files;
use science::integrators::Time;

use crate::settings::Problem;

#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
pub struct Map {
    system: SystemKeys,
    trajectories: Sampling,
}

typed_keys! {
    /// Each variable with its next value.
    map
}

impl Source for Map {
    fn open(
        &mut self,
        random_seed: u64,
        _: &mut Files,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let typed = self.system.typed(Time::Discrete)?;
        typed.open(self.system.shared(), &self.trajectories, random_seed, notes)
    }
}
