//! Variables that live on circles: angles, and the time of a forcing.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::state::points::Points;

/// The column that holds t in a forced system. A plain `t` would clash with a temperature `T` in SQL.
pub const FORCING_TIME: &str = "forcing_time";

/// A variable that means the same after a whole turn. Its values are kept in `low..low + turn`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Angle {
    pub variable: usize,
    pub turn: f64,
    pub low: f64,
}

impl Angle {
    pub fn wrapped(&self, value: f64) -> f64 {
        let wrapped = value - self.turn * ((value - self.low) / self.turn).floor();
        // Rounding can leave it just outside, at either end.
        if wrapped < self.low || wrapped >= self.low + self.turn {
            self.low
        } else {
            wrapped
        }
    }

    /// The shortest way round that amounts to `difference`.
    pub fn shortest(&self, difference: f64) -> f64 {
        difference - self.turn * (difference / self.turn).round()
    }

    /// A point of the plane, on the circle whose arcs are differences of the variable.
    pub fn on_circle(&self, value: f64) -> [f64; 2] {
        let radius = self.turn / TAU;
        let (sine, cosine) = libm::sincos(value / radius);
        [radius * cosine, radius * sine]
    }
}

/// The dependence of equations on t, which is then the last variable of the state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forcing {
    pub variable: usize,
    /// One, unless the forcing is quasi-periodic.
    pub periods: Vec<f64>,
}

impl Forcing {
    /// The phase in each period.
    pub fn phases(&self) -> impl Iterator<Item = Angle> {
        self.periods.iter().map(|&turn| Angle {
            variable: self.variable,
            turn,
            low: 0.0,
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Angles {
    /// The variables other than t.
    #[serde(rename = "angles")]
    pub periodic: Vec<Angle>,
    pub forcing: Option<Forcing>,
}

impl Angles {
    pub fn is_empty(&self) -> bool {
        self.periodic.is_empty() && self.forcing.is_none()
    }

    /// The index of t.
    pub fn clock(&self) -> Option<usize> {
        self.forcing.as_ref().map(|forcing| forcing.variable)
    }

    /// Of the forcing, if it has just one.
    pub fn period(&self) -> Option<f64> {
        match self.forcing.as_ref()?.periods[..] {
            [period] => Some(period),
            _ => None,
        }
    }

    /// Each angle and each phase of the forcing.
    pub fn all(&self) -> impl Iterator<Item = Angle> {
        let phases = self.forcing.iter().flat_map(Forcing::phases);
        self.periodic.iter().copied().chain(phases)
    }

    /// Those that come round: t does not, if it has several periods.
    pub fn closed(&self) -> impl Iterator<Item = Angle> {
        let periodic = self
            .forcing
            .iter()
            .filter(|forcing| forcing.periods.len() == 1);
        self.periodic
            .iter()
            .copied()
            .chain(periodic.flat_map(Forcing::phases))
    }

    pub fn wrap(&self, state: &mut [f64]) {
        for angle in self.closed() {
            state[angle.variable] = angle.wrapped(state[angle.variable]);
        }
    }

    pub fn wrap_points(&self, points: &mut Points) {
        for angle in self.closed() {
            points.columns[angle.variable]
                .iter_mut()
                .for_each(|value| *value = angle.wrapped(*value));
        }
    }

    /// `to − from`, the shortest way round.
    pub fn difference(&self, to: &[f64], from: &[f64]) -> Vec<f64> {
        let mut difference: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
        for angle in self.closed() {
            difference[angle.variable] = angle.shortest(difference[angle.variable]);
        }
        difference
    }

    /// The variables other than t.
    pub fn own<'a, T>(&self, variables: &'a [T]) -> &'a [T] {
        &variables[..self.clock().unwrap_or(variables.len())]
    }
}
