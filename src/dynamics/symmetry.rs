//! Finite symmetry groups that permute the variables and flip their signs. Such maps keep distances, which
//! a kernel needs of them.

use std::collections::BTreeSet;

use super::{Sampler, System};
use crate::error::{Error, Result};
use crate::points::{Points, View, distance, norm};
use crate::random::Stream;

const MAX_ELEMENTS: usize = 1024;

/// For each variable of the image: the variable it comes from, and whether it is negated.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Symmetry(pub Vec<(usize, bool)>);

impl Symmetry {
    pub fn identity(dimension: usize) -> Self {
        Self((0..dimension).map(|variable| (variable, false)).collect())
    }

    fn after(&self, first: &Self) -> Self {
        Self(
            self.0
                .iter()
                .map(|&(from, negated)| (first.0[from].0, negated != first.0[from].1))
                .collect(),
        )
    }

    fn of_state(&self, state: &[f64]) -> Vec<f64> {
        self.0
            .iter()
            .map(|&(from, negated)| if negated { -state[from] } else { state[from] })
            .collect()
    }

    pub fn of_points(&self, points: &View) -> Points {
        let column = |&(from, negated): &(usize, bool)| {
            points.columns[from]
                .iter()
                .map(|&x| if negated { -x } else { x })
                .collect()
        };
        Points {
            columns: self.0.iter().map(column).collect(),
            weights: points.weights.map(<[f64]>::to_vec),
        }
    }

    /// Whether the map commutes with the dynamics, at a few random states.
    pub fn holds_for(&self, system: &System) -> Result<bool> {
        let mut random = Stream::new(0, "symmetry check", 0);
        for _ in 0..8 {
            let state = system.random_state(&mut random);
            let image = self.of_state(&state);
            let [plain, mapped] = match system.equations() {
                Some(equations) => [equations.at(&state), equations.at(&image)],
                None => {
                    let later = Sampler::new(system, [state, image].concat(), 1.0, 1.0)?;
                    let (plain, mapped) = later.states().split_at(system.dimension());
                    [plain.to_vec(), mapped.to_vec()]
                }
            };
            if distance(&self.of_state(&plain), &mapped) > 1e-10 * norm(&plain) {
                return Ok(false);
            }
        }

        Ok(true)
    }
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Group {
    /// Sorted, so that the choice of generators does not matter.
    pub elements: Vec<Symmetry>,
}

impl Group {
    pub fn generated(dimension: usize, generators: &[Symmetry]) -> Result<Self> {
        let mut elements = BTreeSet::new();
        let mut fresh = vec![Symmetry::identity(dimension)];
        while let Some(element) = fresh.pop() {
            if !elements.contains(&element) {
                fresh.extend(generators.iter().map(|generator| generator.after(&element)));
                elements.insert(element);
            }
            if elements.len() > MAX_ELEMENTS {
                return Err(Error::input(format!(
                    "the group has more than the limit of {MAX_ELEMENTS} elements"
                )));
            }
        }

        Ok(Self {
            elements: elements.into_iter().collect(),
        })
    }

    pub fn order(&self) -> usize {
        self.elements.len()
    }

    /// The average of a measure over the group: all its images, with their weights shared out.
    pub fn symmetrise(&self, measure: &Points) -> Points {
        let mut union = Points::empty(measure.columns.len());
        for element in &self.elements {
            for (all, image) in union
                .columns
                .iter_mut()
                .zip(element.of_points(&measure.view()).columns)
            {
                all.extend(image);
            }
        }

        let shares = measure
            .weights
            .iter()
            .flatten()
            .map(|weight| weight / self.order() as f64);
        union.weights = Some(shares.collect::<Vec<_>>().repeat(self.order()));
        union
    }
}
