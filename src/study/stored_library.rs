//! A library as a results folder has it, for new expressions.

use std::collections::BTreeMap;
use std::path::Path;

use super::manifest::Manifest;
use crate::dynamics::Group;
use crate::error::Result;
use crate::expr::{Formulas, Scope};
use crate::kernel::landmarks::{Place, states_at};
use crate::pipeline::points_of;
use crate::points::Points;
use crate::tables::{self, column, schema};

pub struct StoredLibrary {
    /// The variables, then the names of the `given` values.
    pub scope: Scope,
    pub members: Vec<Points>,
    /// Columns with a number for each member.
    given: Vec<Vec<f64>>,
    symmetry: Option<Group>,
}

/// Some states, once for each element of its symmetry group.
pub struct Probes {
    count: usize,
    images: Points,
}

impl StoredLibrary {
    pub fn read(folder: &Path, manifest: &Manifest, label: &str) -> Result<Self> {
        let read = |schema: &schema::Schema| {
            tables::folder::read(folder, schema)?.matching(column::LIBRARY, label)
        };
        let (variables, members) = points_of(&read(&schema::LIBRARIES)?)?;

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
                && !variables.contains(name)
        });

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
        let scope =
            Scope::on_circles(&variables, &manifest.circles).with_fields(given.keys().cloned());
        Ok(Self {
            scope: scope.with(parameters).defining(definitions),
            members,
            given: given.into_values().collect(),
            symmetry: manifest.symmetry.clone(),
        })
    }

    fn images(&self, states: &Points) -> Points {
        match &self.symmetry {
            Some(group) => group.symmetrise(states),
            None => states.clone(),
        }
    }

    /// `states` and their images, with the given values of the member that `owner` names for each state.
    fn completed(&self, states: &Points, owner: impl Fn(usize) -> usize) -> Points {
        let mut images = self.images(states);
        let rows = images.len();
        let column = |values: &Vec<f64>| {
            (0..rows)
                .map(|row| values[owner(row % states.len())])
                .collect()
        };
        images.columns.extend(self.given.iter().map(column));
        images
    }

    /// What expressions are averaged over.
    pub fn measure(&self, member: usize) -> Points {
        self.completed(&self.members[member], |_| member)
    }

    /// They have no given values.
    pub fn probes_of_samples(&self, samples: &Points) -> Probes {
        let count = samples.len();
        Probes {
            count,
            images: self.images(&samples.clone().into_measure(vec![1.0; count])),
        }
    }

    pub fn uses_given_values(&self, formulas: &Formulas) -> bool {
        let first = self.members[0].columns.len();
        (first..first + self.given.len()).any(|variable| formulas.uses(variable))
    }

    pub fn probes(&self, places: &[Place]) -> Probes {
        let states = states_at(&self.members, places).into_measure(vec![1.0; places.len()]);
        let images = self.completed(&states, |row| places[row].member.index());
        Probes {
            count: places.len(),
            images,
        }
    }
}

impl Probes {
    /// An expression at each point, averaged over the group.
    pub fn values(&self, formulas: &Formulas) -> Vec<f64> {
        let all = formulas.values(&self.images.view());
        let order = (all.len() / self.count) as f64;
        (0..self.count)
            .map(|row| all[row..].iter().step_by(self.count).sum::<f64>() / order)
            .collect()
    }
}
