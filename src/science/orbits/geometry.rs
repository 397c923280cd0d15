//! How the states of one system are compared: in units of the attractor's size, and up to a group of symmetries.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::distances::Distances;
use super::sketch;
use crate::kernel::shifts::Aligner;
use crate::numerics::solvers::basis::Basis;
use crate::numerics::stats::{Moments, norm};
use crate::state::points::Points;
use crate::state::scales::{Chart, Metric, Scales};
use crate::state::symmetry::{Group, Symmetry};
use crate::state::translation::Shifter;
use crate::system::System;

/// A state is near zero within so many units.
const NEAR_ZERO: f64 = 5.0;

/// An element of the group, and then a shift in cells. The default changes nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Turn {
    pub element: usize,
    pub shift: Vec<f64>,
}

pub struct Geometry<'a> {
    pub system: &'a dyn System,
    pub group: Arc<Group>,
    /// In it, states lie about 1 from their mean. Its scales are the units of the variables, which the group keeps.
    pub chart: Chart,
    /// In this time a state changes a good deal.
    pub time_scale: f64,
    /// That of its stepper, in units. A state far from zero is rounded by more of its spread.
    pub noise: f64,
    pub distances: Arc<Distances>,
    inverses: Vec<Symmetry>,
    shifter: Option<Shifter>,
    aligner: Arc<Aligner>,
}

/// With one scale for the variables that the group mixes.
fn chart(system: &dyn System, group: &Group, survey: &[Points]) -> Chart {
    let metric = Metric {
        angles: system.angles.clone(),
        ..Scales::Auto.into()
    };
    let mut chart = metric.over(survey);
    let mut squares: Vec<f64> = chart.scales.iter().map(|scale| scale * scale).collect();
    // A large field has points that hardly vary, such as those at a wall, and they must not be magnified.
    let fields = match &group.translation {
        Some(shifts) => shifts.fields.clone(),
        None if sketch::is_large(system) => system.variables.fields(),
        None => Vec::new(),
    };
    for field in fields {
        let mean = Moments::of(&squares[field.numbers()], None).mean;
        squares[field.numbers()].fill(mean);
    }
    for (variable, scale) in chart.scales.iter_mut().enumerate() {
        // Sorted, so that the variables that are mixed round alike.
        let mixed = group
            .elements
            .iter()
            .map(|element| squares[element.0[variable].0]);
        let mut mixed = Vec::from_iter(mixed);
        mixed.sort_by(f64::total_cmp);
        *scale = (Moments::of(&mixed, None).mean * squares.len() as f64)
            .sqrt()
            .max(1e-100);
    }
    chart
}

impl<'a> Geometry<'a> {
    /// For states like those of the `survey`.
    pub fn new(
        system: &'a dyn System,
        group: Arc<Group>,
        survey: &[Points],
        time_scale: f64,
    ) -> Self {
        let chart = chart(system, &group, survey);
        let aligner = Arc::new(Aligner::new(chart.clone(), group.clone(), survey));
        let distances = match sketch::is_large(system) {
            true => Distances::of_sketches(&chart, &group, survey),
            false => Distances::of_states(chart.clone(), group.clone(), aligner.clone()),
        };
        let placed = survey[0].state(0).into_iter().zip(&chart.scales);
        let placed = Vec::from_iter(placed.map(|(value, unit)| value / unit));
        let size = if system.has_tangents() {
            0.0
        } else {
            norm(system.angles.own(&placed))
        };
        Self {
            system,
            time_scale,
            noise: system.precision().noise * (size / NEAR_ZERO).max(1.0),
            distances: distances.into(),
            inverses: group.elements.iter().map(Symmetry::inverse).collect(),
            shifter: group.translation.as_ref().map(Shifter::new),
            aligner,
            chart,
            group,
        }
    }

    /// The same units for the system at another parameter.
    pub fn of<'b>(&self, system: &'b dyn System) -> Geometry<'b> {
        Geometry {
            system,
            group: self.group.clone(),
            chart: self.chart.clone(),
            time_scale: self.time_scale,
            noise: self.noise,
            distances: self.distances.clone(),
            inverses: self.inverses.clone(),
            shifter: self.shifter.clone(),
            aligner: self.aligner.clone(),
        }
    }

    pub fn dimension(&self) -> usize {
        self.chart.scales.len()
    }

    pub fn has_shifts(&self) -> bool {
        self.shifter.is_some()
    }

    /// Of vectors that lie one after another.
    pub fn in_units(&self, mut vectors: Vec<f64>) -> Vec<f64> {
        let values = vectors.iter_mut().zip(self.chart.scales.iter().cycle());
        values.for_each(|(value, unit)| *value /= unit);
        vectors
    }

    pub fn turned(&self, state: &[f64], turn: &Turn) -> Vec<f64> {
        let image = self.group.elements[turn.element].of_state(state);
        match self.shifter.as_ref().filter(|_| !turn.shift.is_empty()) {
            Some(shifter) => shifter.shifted(&image, &turn.shift),
            None => image,
        }
    }

    /// Undoes a turn, in each of the states or vectors that lie one after another.
    pub fn turn_back(&self, vectors: &mut [f64], turn: &Turn) {
        let back = Turn {
            element: 0,
            shift: turn.shift.iter().map(|cells| -cells).collect(),
        };
        for vector in vectors
            .chunks_mut(self.dimension())
            .filter(|_| *turn != Turn::default())
        {
            vector.copy_from_slice(
                &self.inverses[turn.element].of_state(&self.turned(vector, &back)),
            );
        }
    }

    /// The turn that takes `from` nearest to `to`: among all, or among those with one element.
    pub fn turn_between(&self, from: &[f64], to: &[f64], element: Option<usize>) -> Turn {
        let found = match element {
            _ if self.group.order() == 1 && !self.has_shifts() => return Turn::default(),
            Some(element) => self.aligner.between_by(to, from, element),
            None => self.aligner.between(to, from),
        };
        Turn {
            element: found.element,
            shift: found.shift,
        }
    }

    /// In units: the way from `from` to the nearest image of `to`.
    pub fn offset(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        let image = self.turned(to, &self.turn_between(to, from, None));
        self.in_units(self.system.angles.difference(&image, from))
    }

    /// Whether a change of an orbit's state in a shift by one cell, in units, is no more than its own error.
    pub fn is_negligible(&self, slope: &[f64]) -> bool {
        norm(slope) < (1e4 * self.noise).max(1e-6)
    }

    /// The axes along which a shift moves a state, and in another direction than along those before.
    pub fn moving_axes(&self, state: &[f64]) -> Vec<usize> {
        let (mut basis, mut axes) = (Basis::default(), Vec::new());
        for (axis, slope) in self.slopes(state, 0).into_iter().enumerate() {
            let new = basis.outside(self.in_units(slope));
            if !self.is_negligible(&new) {
                basis.grow(new);
                axes.push(axis);
            }
        }
        axes
    }

    /// How a state changes with a shift along each axis, if the shift is made between `element` and its inverse.
    pub fn slopes(&self, state: &[f64], element: usize) -> Vec<Vec<f64>> {
        let along_axes = |shifter: &Shifter| {
            let image = self.group.elements[element].of_state(state);
            let slope = |axis| self.inverses[element].of_state(&shifter.slope(&image, axis));
            (0..shifter.fourier.lengths.len()).map(slope).collect()
        };
        self.shifter.as_ref().map(along_axes).unwrap_or_default()
    }

    /// A `velocity` in units, less its drift along the shifts of the `state`.
    pub fn without_drift(&self, state: &[f64], velocity: &[f64]) -> Vec<f64> {
        let slopes = self.slopes(state, 0).into_iter();
        Basis::spanning(slopes.map(|slope| self.in_units(slope))).outside(velocity.to_vec())
    }
}
