//! Finite symmetry groups that permute the variables and flip their signs. Such maps keep distances, which
//! a kernel needs of them.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::{Sampler, System, probes};
use crate::error::{Error, Result};
use crate::key::Key;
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

    pub fn of_state(&self, state: &[f64]) -> Vec<f64> {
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

    /// Whether the map commutes with the dynamics, at random states.
    pub fn holds_for(&self, system: &System) -> Result<bool> {
        const TOLERANCE: f64 = 1e-10;
        let Some(equations) = system.equations() else {
            let state = system.random_state(&mut Stream::new(0, "symmetry check", 0));
            let later = Sampler::new(system, [self.of_state(&state), state].concat(), 1.0, 1.0)?;
            let (mapped, plain) = later.states().split_at(system.dimension());
            return Ok(distance(&self.of_state(plain), mapped) <= TOLERANCE * norm(plain));
        };

        let states = probes::states(system);
        let commutes = probes::always_zero(equations, &states, TOLERANCE, |state, values| {
            let mapped = equations.at(&self.of_state(state));
            let expected = self.of_state(values);
            match system.is_map() {
                true => system.circles.difference(&mapped, &expected),
                false => mapped.iter().zip(expected).map(|(a, b)| a - b).collect(),
            }
        });
        let keeps_stop = |stop| {
            probes::always_zero(stop, &states, TOLERANCE, |state, value| {
                vec![stop.at(&self.of_state(state))[0] - value[0]]
            })
        };
        Ok(commutes && system.stop.as_ref().is_none_or(keeps_stop))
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

    /// For cache keys. A group can be large, so a hash stands for it.
    pub fn described<S: Serializer>(
        group: &Option<Arc<Self>>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let describe = |group: &Self| {
            let hash = Key::of_text(&serde_json::json!(group).to_string()).to_string();
            format!("order {} ({hash:.16})", group.order())
        };
        group.as_deref().map(describe).serialize(serializer)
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
