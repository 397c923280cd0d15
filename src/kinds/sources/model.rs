//! A built-in system.

use std::sync::Arc;

use super::integrated::{Sampling, Shared, system_keys};
use super::names;
use super::source::{Samples, Source};
use crate::data::Files;
use crate::settings::forms::{Constant, Word};
use crate::settings::{Blame, Problem};
use science::error::suggestion;
use science::models::{self, MODELS};
use science::system::System;

#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
pub struct Model {
    system: SystemKeys,
    trajectories: Sampling,
}

system_keys! {
    /// lorenz63, rossler, henon, lorenz96, kuramoto_sivashinsky or kolmogorov.
    model: String
}

impl Source for Model {
    fn open(
        &mut self,
        random_seed: u64,
        _: &mut Files,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let name = &self.system.model;
        let model = models::named(name).ok_or_else(|| {
            let remedy = suggestion(name, &MODELS.map(|model| model.name));
            Problem::new("system.model", format!("unknown model `{name}`; {remedy}"))
        })?;

        for &(name, text) in model.definitions {
            let own = self.system.define.entry(name.into());
            own.or_insert_with(|| Word(text.into()));
        }

        let maker = Arc::new(|shared: &mut Shared, _: &mut Vec<String>| make(model, shared));
        let shared = self.system.shared();
        let samples = shared.integrated(
            maker,
            Some(model.name),
            &self.trajectories,
            random_seed,
            notes,
        )?;
        Ok(Box::new(samples))
    }
}

fn make(model: &models::Model, shared: &mut Shared) -> Result<Box<dyn System>, Problem> {
    let known: Vec<&str> = model.parameters.iter().map(|&(name, _)| name).collect();
    if let Some(key) = shared
        .parameters
        .keys()
        .find(|key| !known.contains(&key.as_str()))
    {
        return Err(Problem::unknown_key(key, &known).under("system.parameters"));
    }

    let given = names::parameters(shared.parameters, model.parameters)?;
    let changed = Vec::from_iter(given.iter().map(|(name, &value)| (name.as_str(), value)));
    let parameters = model.values(&changed);
    let mut system = (model.build)(&parameters).blame("system.parameters")?;
    *shared.parameters = parameters
        .into_iter()
        .map(|(name, value)| (name, Constant::Value(value)))
        .collect();
    shared.apply(&mut *system)?;
    Ok(system)
}
