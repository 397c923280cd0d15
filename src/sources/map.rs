//! A map that the user types.

use indexmap::IndexMap;

use super::integrated::{Sampling, system_keys};
use super::source::{Samples, Source};
use super::typed;
use crate::data::Files;
use crate::dynamics::Law;
use crate::settings::Problem;
use crate::settings::forms::Word;

#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
pub struct Map {
    system: SystemKeys,
    trajectories: Sampling,
}

system_keys! {
    /// Each variable with its next value.
    map: IndexMap<String, Word>
}

impl Source for Map {
    fn open(
        &mut self,
        random_seed: u64,
        _: &mut Files,
        _: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let map = self.system.map.clone();
        let shared = self.system.shared();
        let system = typed::system("system.map", &map, &shared, Law::Map)?;
        shared.open(system, None, &self.trajectories, random_seed)
    }
}
