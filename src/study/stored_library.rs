//! A library as a results folder has it, for new expressions.

use std::collections::BTreeMap;
use std::path::Path;

use super::manifest::Manifest;
use crate::pipeline::elements_of;
use crate::tables::{self, column, schema};
use science::error::Result;
use science::expr::{Formulas, Scope};
use science::kernel::landmarks::{Place, states_at};
use science::state::points::{Points, View};
use science::state::symmetry::{Group, Symmetry, for_each_image};
use science::state::variables::Variables;

pub struct StoredLibrary {
    /// The variables, then the names of the `given` values.
    pub scope: Scope,
    pub members: Vec<Points>,
    /// Columns with a number for each member.
    given: Vec<Vec<f64>>,
    symmetry: Option<Group>,
}

/// Some states, with the given values of their members if they have any.
pub struct Probes {
    states: Points,
    given: Vec<Vec<f64>>,
}

impl StoredLibrary {
    pub fn read(folder: &Path, manifest: &Manifest, label: &str) -> Result<Self> {
        let mut variables = Variables::default();
        let mut members = Vec::new();
        tables::folder::for_each_slice(folder, &schema::LIBRARIES, |slice| {
            variables = slice.variables(&manifest.about.fields);
            slice
                .matching(column::LIBRARY, label)?
                .extend_members(&mut members)
        })?;

        let read = |schema: &schema::Schema| {
            tables::folder::read(folder, schema)?.matching(column::LIBRARY, label)
        };
        let values = read(&schema::VALUES)?;
        let mut given = BTreeMap::new();
        for name in values.texts(column::NAME)?.distinct() {
            let named = values.matching(column::NAME, name)?;
            given.insert(name.to_string(), named.floats(column::VALUE)?.to_vec());
        }
        let exponents = read(&schema::MEMBERS)?
            .floats(column::FLOQUET_EXPONENT)?
            .to_vec();
        given.insert("lyapunov".into(), exponents);
        given.retain(|name, values| {
            values.len() == members.len()
                && values.iter().all(|value| value.is_finite())
                && !variables.names().contains(name)
        });

        let mut symmetry = manifest.symmetry.clone();
        if let Some(group) = symmetry.as_mut().filter(|group| group.elements.is_empty()) {
            group.elements = elements_of(&tables::folder::read(folder, &schema::SYMMETRIES)?)?;
            group.elements.resize_with(group.order().max(1), || {
                Symmetry::identity(variables.width())
            });
        }

        let entries = |key: &str| {
            manifest.about.spec["system"][key]
                .as_object()
                .into_iter()
                .flatten()
        };
        let parameters =
            entries("parameters").filter_map(|(name, value)| Some((name.clone(), value.as_f64()?)));
        let definitions = entries("define")
            .filter_map(|(name, text)| Some((name.clone(), text.as_str()?.into())));
        let scope = match variables.has_fields() {
            true => Scope::of(&variables),
            false => Scope::on_angles(&variables, &manifest.about.angles),
        };
        let translation = symmetry
            .as_ref()
            .and_then(|group| group.translation.as_ref());
        let scope = scope
            .for_observables(&variables, translation)
            .with_extras(given.keys().cloned());
        Ok(Self {
            scope: scope.with(parameters).defining(definitions),
            members,
            given: given.into_values().collect(),
            symmetry,
        })
    }

    /// Hands `take` each image of `states` under the discrete symmetries, with the `given` columns behind it.
    fn images(&self, states: &Points, given: &[Vec<f64>], mut take: impl FnMut(&View)) {
        for_each_image(self.symmetry.as_ref(), states, |image| {
            let mut completed = image.clone();
            completed.columns.extend(given.iter().map(Vec::as_slice));
            take(&completed);
        });
    }

    /// Hands `take` the parts of the measure that expressions are averaged over.
    pub fn measure(&self, member: usize, take: impl FnMut(&View)) {
        let states = &self.members[member];
        let given: Vec<Vec<f64>> = self
            .given
            .iter()
            .map(|values| vec![values[member]; states.len()])
            .collect();
        self.images(states, &given, take);
    }

    pub fn average(&self, member: usize, formulas: &Formulas) -> f64 {
        let mut total = science::numerics::stats::Moments::default();
        self.measure(member, |part| {
            total = total.merge(formulas.moments(part)[0])
        });
        total.mean
    }

    pub fn probes_of_samples(&self, samples: &Points) -> Probes {
        Probes {
            states: samples.clone(),
            given: Vec::new(),
        }
    }

    pub fn uses_given_values(&self, formulas: &Formulas) -> bool {
        let first = self.members[0].columns.len();
        (first..first + self.given.len()).any(|variable| formulas.uses(variable))
    }

    pub fn probes(&self, places: &[Place]) -> Probes {
        let column = |values: &Vec<f64>| {
            places
                .iter()
                .map(|place| values[place.member.index()])
                .collect()
        };
        Probes {
            states: states_at(&self.members, places),
            given: self.given.iter().map(column).collect(),
        }
    }

    /// An expression at each of the `probes`, averaged over the group.
    pub fn values(&self, probes: &Probes, formulas: &Formulas) -> Vec<f64> {
        let order = self.symmetry.as_ref().map_or(1, Group::order) as f64;
        let mut totals = vec![0.0; probes.states.len()];
        self.images(&probes.states, &probes.given, |image| {
            totals
                .iter_mut()
                .zip(formulas.values(image))
                .for_each(|(total, value)| *total += value);
        });
        totals.iter().map(|total| total / order).collect()
    }
}
