//! The states of some results: their variables and symmetries, and the names that expressions may use.

use std::path::Path;

use crate::pipeline::elements_of;
use crate::spec;
use crate::study::manifest::Manifest;
use crate::tables::{folder, parquet, schema};
use science::error::{Error, Result};
use science::expr::{Formulas, Scope};
use science::state::symmetry::{Group, Symmetry};
use science::state::variables::Variables;
use science::warning::Warning;

/// The misfit is measured in so many coordinates.
const COORDINATES: usize = 8;

pub struct Space {
    pub variables: Variables,
    pub scope: Scope,
    pub symmetry: Option<Group>,
}

impl Space {
    pub fn read(results: &Path, manifest: &Manifest) -> Result<Self> {
        let about = &manifest.about;
        let mut parts = [schema::PROBES, schema::LIBRARIES]
            .into_iter()
            .flat_map(|schema| folder::parts(results, &schema));
        let part = parts.next().ok_or_else(outdated)?;
        let variables = parquet::Reader::open(&part)?
            .read(None, 0..1)?
            .variables(&about.fields)
            .on_grids(manifest.grids.clone());

        let mut symmetry = manifest.symmetry.clone();
        if let Some(group) = symmetry.as_mut().filter(|group| group.elements.is_empty()) {
            group.elements = elements_of(&folder::read(results, &schema::SYMMETRIES)?)?;
            group.elements.resize_with(group.order().max(1), || {
                Symmetry::identity(variables.width())
            });
        }

        let entries = |key: &str| about.spec["system"][key].as_object().into_iter().flatten();
        let parameters =
            entries("parameters").filter_map(|(name, value)| Some((name.clone(), value.as_f64()?)));
        let definitions = entries("define")
            .filter_map(|(name, text)| Some((name.clone(), text.as_str()?.into())));
        let scope = match variables.has_fields() {
            true => Scope::of(&variables),
            false => Scope::on_angles(&variables, &about.angles),
        };
        let translation = symmetry
            .as_ref()
            .and_then(|group| group.translation.as_ref());
        let scope = scope.for_observables(&variables, translation);
        Ok(Self {
            scope: scope.with(parameters).defining(definitions),
            variables,
            symmetry,
        })
    }

    /// The first doubt that the form of these expressions raises. They may name a `varied` parameter.
    pub fn doubts(&self, texts: &[String], varied: Option<&str>) -> Option<Warning> {
        let scope = self
            .scope
            .clone()
            .with(varied.map(|name| (name.into(), 1.0)));
        let scope = scope.with_extras(["lyapunov".into()]);
        let mut texts = texts.iter().filter(|_| self.variables.has_fields());
        texts.find_map(|text| Formulas::parse(&[text], &scope).ok()?.doubts.pop())
    }

    /// A few numbers that tell states apart, and that no shift changes.
    pub fn coordinates(&self) -> Result<Vec<Formulas>> {
        let translation = self
            .symmetry
            .as_ref()
            .and_then(|group| group.translation.as_ref());
        let texts = match translation {
            Some(translation) => {
                spec::invariants(translation, &self.scope)
                    .map_err(|problem| Error::failed(problem.message))?
                    .texts
            }
            None => {
                let width = self.variables.first(self.scope.variables().len()).width();
                let weights = self.variables.weights();
                let has_value =
                    |&number: &usize| weights.as_ref().is_none_or(|all| all[number] > 0.0);
                let numbers = Vec::from_iter((0..width).filter(has_value));
                // An odd stride does not keep to one column of a grid.
                let stride = numbers.len().div_ceil(COORDINATES) | 1;
                self.variables.titles(numbers.into_iter().step_by(stride))
            }
        };
        let parse = |text: &String| Formulas::parse(&[text], &self.scope);
        texts.iter().map(parse).collect()
    }
}

/// Of results that have no `probes`.
pub fn outdated() -> Error {
    Error::input(
        "these results are of an earlier release, and keep no samples for a plain mean; run the spec again",
    )
}
