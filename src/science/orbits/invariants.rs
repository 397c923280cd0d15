//! The quantities that a system conserves, as far as they are polynomials in its variables and in the sines and
//! cosines of its angles. Orbits must keep the trajectories' values of them.
//!
//! The change of a polynomial along the dynamics is linear in its coefficients. So the conserved ones are the null
//! space of a matrix with a row for each of many states.

use faer::Mat;

use super::geometry::Geometry;
use super::polynomials::{factors, monomials};
use crate::expr::{Evaluator, Formulas, Graph};
use crate::numerics::random::Stream;
use crate::numerics::solvers::basis::Basis;
use crate::numerics::stats::dot;
use crate::state::points::{distance, norm};
use crate::system::System;

const MAX_DEGREE: usize = 4;
const MAX_MONOMIALS: usize = 500;
/// Singular values below this share of the largest are zero.
const NULL: f64 = 1e-11;
/// Trajectories share their values if these differ by less than a move of this share of the scales would make.
const SHARED: f64 = 0.02;

#[derive(Clone, Default)]
pub struct Invariants {
    /// At a state followed by a direction: each monomial, and then the change of each along the direction.
    monomials: Option<Evaluator>,
    /// Scaled so that a move by the scales changes each quantity by about 1.
    coefficients: Vec<Vec<f64>>,
    values: Vec<f64>,
    /// Whether the trajectories have different values, so that orbits can keep only those of a middling one.
    pub are_scattered: bool,
}

impl Invariants {
    /// `states` lie on the attractor, and `starts` are the initial states of trajectories.
    pub fn find(geometry: &Geometry, states: &[&[f64]], starts: &[f64]) -> Self {
        let (system, dimension) = (geometry.system, geometry.dimension());
        let mut invariants = Self::default();
        let Some(equations) = system.equations().filter(|_| dimension <= MAX_MONOMIALS) else {
            return invariants;
        };
        let spread = |unit: &f64| unit / (dimension as f64).sqrt();
        let scales = &Vec::from_iter(geometry.chart.scales.iter().map(spread));
        let mut graph = Graph::default();
        let units = Vec::from_iter(system.angles.own(scales).iter().map(|scale| 2.0 * scale));
        let factors = factors(&mut graph, &system.angles, states[0], &units);
        let (mut roots, counts) = monomials(&mut graph, &factors, MAX_DEGREE, MAX_MONOMIALS);
        roots.extend(graph.differentiate(&roots, dimension, dimension));
        invariants.monomials = Some(Evaluator::new(&Formulas::new(graph, roots)));

        let changes =
            invariants.changes(system, equations, scales, states, counts[counts.len() - 1]);
        let mut normals = Basis::default();
        for coefficients in counts
            .into_iter()
            .flat_map(|count| null_space(&changes, count))
        {
            invariants.add_if_independent(
                coefficients,
                states[states.len() / 2],
                scales,
                &mut normals,
            );
        }
        if invariants.count() > 0 {
            invariants.take_values(starts.chunks(dimension));
        }
        invariants
    }

    /// The change of each monomial along the dynamics, at states scattered about the attractor.
    fn changes(
        &mut self,
        system: &dyn System,
        equations: &Formulas,
        scales: &[f64],
        states: &[&[f64]],
        count: usize,
    ) -> Vec<Vec<f64>> {
        let mut law = Evaluator::new(equations);
        let mut random = Stream::new(0, "invariants", 0);
        let mut rows = Vec::new();
        for _ in 0..3 * count + 100 {
            let near = states[random.below(states.len())].iter().zip(scales);
            let state: Vec<f64> = near
                .map(|(value, scale)| value + scale * random.uniform(-0.5, 0.5))
                .collect();
            let image = law.at(&state);
            let row: Vec<f64> = if system.is_map() {
                self.at(&image, &image)
                    .0
                    .iter()
                    .zip(self.at(&state, &state).0)
                    .map(|(a, b)| a - b)
                    .collect()
            } else {
                self.at(&state, &image).1
            };
            let length = norm(&row);
            if length.is_normal() {
                rows.push(row.iter().map(|change| change / length).collect());
            }
        }
        rows
    }

    /// The monomials at `state`, and their changes along `direction`.
    fn at(&mut self, state: &[f64], direction: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let at = |monomials: &mut Evaluator| monomials.at(&[state, direction].concat());
        let mut values = self.monomials.as_mut().map(at).unwrap_or_default();
        let changes = values.split_off(values.len() / 2);
        (values, changes)
    }

    /// The square of a conserved quantity is conserved too, but has no new gradient. `normals` span those so far.
    fn add_if_independent(
        &mut self,
        coefficients: Vec<f64>,
        state: &[f64],
        scales: &[f64],
        normals: &mut Basis,
    ) {
        self.coefficients.push(coefficients);
        let gradient = self.gradients(state).pop().unwrap_or_default();
        let normal = Vec::from_iter(
            gradient
                .iter()
                .zip(scales)
                .map(|(slope, scale)| slope * scale),
        );
        let coefficients = self.coefficients.pop().unwrap_or_default();
        if norm(&normals.outside(normal.clone())) > 1e-5 {
            let steepness = norm(&normal);
            self.coefficients
                .push(coefficients.iter().map(|each| each / steepness).collect());
            normals.grow(normal);
        }
    }

    /// Adopts the values of the trajectory whose first quantity is the median.
    fn take_values<'a>(&mut self, starts: impl Iterator<Item = &'a [f64]>) {
        self.values = vec![0.0; self.count()];
        let mut all = Vec::from_iter(starts.map(|start| self.excesses(start)));
        all.sort_by(|a, b| a[0].total_cmp(&b[0]));
        self.values = all[all.len() / 2].clone();
        self.are_scattered = all
            .iter()
            .any(|values| distance(values, &self.values) > SHARED);
    }

    pub fn count(&self) -> usize {
        self.coefficients.len()
    }

    /// By how much each quantity exceeds the trajectories' value.
    pub fn excesses(&mut self, state: &[f64]) -> Vec<f64> {
        if self.coefficients.is_empty() {
            return Vec::new();
        }
        let (monomials, _) = self.at(state, state);
        let quantities = self
            .coefficients
            .iter()
            .map(|own| dot(own, &monomials[..own.len()]));
        quantities
            .zip(&self.values)
            .map(|(quantity, value)| quantity - value)
            .collect()
    }

    pub fn gradients(&mut self, state: &[f64]) -> Vec<Vec<f64>> {
        let mut gradients = vec![Vec::new(); self.count()];
        if gradients.is_empty() {
            return gradients;
        }
        for variable in 0..state.len() {
            let direction: Vec<f64> = (0..state.len())
                .map(|index| f64::from(index == variable))
                .collect();
            let (_, changes) = self.at(state, &direction);
            for (gradient, own) in gradients.iter_mut().zip(&self.coefficients) {
                gradient.push(dot(own, &changes[..own.len()]));
            }
        }
        gradients
    }
}

/// Of the first `count` columns.
fn null_space(rows: &[Vec<f64>], count: usize) -> Vec<Vec<f64>> {
    if rows.len() < 2 * count {
        return Vec::new();
    }
    let Ok(parts) = Mat::from_fn(rows.len(), count, |row, column| rows[row][column]).thin_svd()
    else {
        return Vec::new();
    };
    let nulls = (0..count).filter(|&index| parts.S()[index] <= NULL * parts.S()[0]);
    nulls
        .map(|index| parts.V().col(index).iter().copied().collect())
        .collect()
}
