//! A built-in system.

use super::integrated::{Sampling, system_keys};
use super::names;
use super::source::{Samples, Source};
use crate::data::Files;
use crate::dynamics::models::MODELS;
use crate::error::suggestion;
use crate::settings::forms::Constant;
use crate::settings::{Blame, Problem};

#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
pub struct Model {
    system: SystemKeys,
    trajectories: Sampling,
}

system_keys! {
    /// lorenz63, rossler, henon, lorenz96 or kuramoto_sivashinsky.
    model: String
}

impl Source for Model {
    fn open(
        &mut self,
        random_seed: u64,
        _: &mut Files,
        _: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let name = &self.system.model;
        let model = MODELS
            .iter()
            .find(|model| model.name == name)
            .ok_or_else(|| {
                let remedy = suggestion(name, &MODELS.map(|model| model.name));
                Problem::new("system.model", format!("unknown model `{name}`; {remedy}"))
            })?;

        let given = &self.system.parameters;
        let known: Vec<&str> = model.parameters.iter().map(|&(name, _)| name).collect();
        if let Some(key) = given.keys().find(|key| !known.contains(&key.as_str())) {
            return Err(Problem::unknown_key(key, &known).under("system.parameters"));
        }

        let given = names::parameters(&mut self.system.parameters, model.parameters)?;
        let value = |&(name, default): &(&str, f64)| {
            (name.to_string(), *given.get(name).unwrap_or(&default))
        };
        let parameters: Vec<(String, f64)> = model.parameters.iter().map(value).collect();
        let mut system = (model.build)(&parameters).blame("system.parameters")?;
        self.system.parameters = parameters
            .iter()
            .map(|(name, value)| (name.clone(), Constant::Value(*value)))
            .collect();

        let mut shared = self.system.shared();
        shared.apply(&mut system)?;
        let parameters = parameters.into_iter().collect();
        shared.open(
            system,
            Some(model.name),
            &parameters,
            &self.trajectories,
            random_seed,
        )
    }
}
