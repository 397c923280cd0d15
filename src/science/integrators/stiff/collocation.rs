//! The polynomial of one step, whose slope meets the equations at the Radau points, and an estimate of its error.
//!
//! With Z the rises at the points and D the matrix [`SLOPES`], the equations are f(y + Z) = DZ/h. Newton's method solves
//! them with the Jacobian J of the start. In the eigenvectors of D its matrix falls apart into one λ/h − J for each
//! eigenvalue λ. Tangent vectors are further unknowns, and the same matrices serve for each.

use super::factors::{Complex, Factors};
use crate::integrators::taylor::{Inputs, Piecewise, Values};
use crate::numerics::radau::{COEFFICIENTS, MODES, SLOPES, STAGES};
use crate::numerics::simd::{Simd, Wide, vectorized};

const MAX_ITERATIONS: usize = 24;
/// Until this iteration, variables that were at rest may still be set in motion, and the corrections need not shrink.
const SETTLING: usize = 3;
/// A variable's scale is this many times its motion in the step, and this share of its size.
const SCALE: [f64; 2] = [4.0, 1e-6];
/// What rounding makes of a variable, or of a term of its rate.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// No tangent vector is asked for more.
const ROUNDING_OF_TANGENTS: f64 = 1e-13;

pub type Stages<S> = [Wide<S>; STAGES];

/// Σ weightᵢ·valueᵢ.
#[inline(always)]
pub fn combined<S: Simd>(weights: &[f64; STAGES], values: &Stages<S>) -> Wide<S> {
    let mut total = values[0].constant(0.0);
    for (&weight, value) in weights.iter().zip(values) {
        total = value.mul_add(total.constant(weight), total);
    }
    total
}

/// The larger of the two, or NaN if either is. Processors differ in what `max` makes of that.
#[inline(always)]
fn larger<S: Simd>(one: Wide<S>, other: Wide<S>) -> Wide<S> {
    other.mul_add(other.constant(0.0), one.if_less(other, other, one))
}

pub struct Collocation<S: Simd> {
    simd: S,
    /// Without the tangent vectors.
    dimension: usize,
    /// The relative error that Newton's method may leave, and that the estimate may show.
    tolerances: [f64; 2],
    rates: Values<S>,
    jacobian: Values<S>,
    /// For each of [`MODES`].
    factors: [Factors<S>; 3],

    /// Of each variable and each component of a tangent vector: a guess, and then the solution.
    pub rises: Vec<Stages<S>>,
    /// The rate at which each variable relaxes by itself.
    pub damping: Vec<Wide<S>>,
    /// What rounding alone can make of each variable within the step.
    noise: Vec<Wide<S>>,

    // Room to work in.
    residuals: Vec<Stages<S>>,
    corrections: Vec<Stages<S>>,
    unknowns: Vec<Complex<S>>,
    point: Vec<Wide<S>>,
    sizes: Vec<Wide<S>>,
}

impl<S: Simd> Collocation<S> {
    pub fn new(simd: S, piecewise: &Piecewise, inputs: Inputs, tolerance: f64) -> Self {
        let dimension = piecewise.rates.len();
        let (linearised, rates) = piecewise.linearised();
        let mut graph = piecewise.graph.clone();
        let columns = Vec::from_iter((0..dimension).map(|by| graph.partial(&piecewise.rates, by)));
        let by_rows = (0..dimension).flat_map(|row| columns.iter().map(move |column| column[row]));

        let zero = Wide::splat(simd, 0.0);
        let stages = vec![[zero; STAGES]; inputs.moving];
        Self {
            simd,
            dimension,
            // The estimate is of order 6 in the step, and the true error of order 10.
            tolerances: [0.03 * tolerance, 0.1 * libm::pow(tolerance, 0.6)],
            rates: Values::new(simd, &linearised, &rates, inputs),
            jacobian: Values::new(simd, &graph, &Vec::from_iter(by_rows), inputs),
            factors: std::array::from_fn(|_| Factors::new(simd, dimension)),
            rises: stages.clone(),
            damping: vec![zero; dimension],
            noise: vec![zero; dimension],
            residuals: stages.clone(),
            corrections: stages,
            unknowns: vec![Complex::real(zero); dimension],
            point: vec![zero; inputs.moving],
            sizes: vec![zero; inputs.moving],
        }
    }

    /// Solves for the rises over `step` in the lanes where `is_wanted` is 1. Returns the error as a multiple of what is
    /// allowed, or NaN where Newton's method has failed.
    #[inline(never)]
    pub fn solve(
        &mut self,
        state: &[Wide<S>],
        modes: &[Wide<S>],
        step: Wide<S>,
        is_wanted: Wide<S>,
    ) -> Wide<S> {
        vectorized!(self.simd, {
            let frequency = step.constant(1.0) / step;
            self.linearise(state, modes, frequency);

            let (mut is_open, mut failure) = (is_wanted, step.constant(0.0));
            let mut last = step.constant(f64::INFINITY);
            for iteration in 0..MAX_ITERATIONS {
                let change = self.iterate(state, modes, frequency, is_open);
                for lane in 0..Wide::<S>::LANES {
                    let verdict = verdict(iteration, change.lanes()[lane], last.lanes()[lane]);
                    if let Some(has_converged) = verdict.filter(|_| is_open.lanes()[lane] > 0.0) {
                        is_open.lanes_mut()[lane] = 0.0;
                        failure.lanes_mut()[lane] = if has_converged { 0.0 } else { f64::NAN };
                    }
                }
                if is_open.total() == 0.0 {
                    break;
                }
                last = change;
            }
            self.error(state, modes, frequency) + failure
        })
    }

    #[inline(always)]
    fn linearise(&mut self, state: &[Wide<S>], modes: &[Wide<S>], frequency: Wide<S>) {
        let zero = frequency.constant(0.0);
        self.jacobian.evaluate(state, modes);
        // A root has no slope at 0. Any finite number steers Newton's method there.
        for slope in &mut self.jacobian.values {
            *slope = slope.abs().if_less(zero.constant(1e150), *slope, zero);
        }
        for (factors, mode) in self.factors.iter_mut().zip(&MODES) {
            let shift = Complex {
                re: frequency * zero.constant(mode.value[0]),
                im: frequency * zero.constant(mode.value[1]),
            };
            factors.factorise(shift, &self.jacobian.values);
        }

        for (variable, row) in self
            .jacobian
            .values
            .chunks_exact(self.dimension)
            .enumerate()
        {
            let mut terms = zero;
            for (&slope, &value) in row.iter().zip(state) {
                terms = terms + (slope * value).abs();
            }
            self.damping[variable] = (zero - row[variable]).max(zero);
            let passed_on = terms / (self.damping[variable] + frequency);
            self.noise[variable] = (state[variable].abs() + passed_on)
                .mul_add(zero.constant(ROUNDING), zero.constant(1e-290));
        }
    }

    /// Corrects the rises where `is_open` is 1, and returns the correction as a multiple of what may be left.
    #[inline(always)]
    fn iterate(
        &mut self,
        state: &[Wide<S>],
        modes: &[Wide<S>],
        frequency: Wide<S>,
        is_open: Wide<S>,
    ) -> Wide<S> {
        let zero = frequency.constant(0.0);
        for (stage, slopes) in SLOPES.iter().enumerate() {
            for ((point, &start), rises) in self.point.iter_mut().zip(state).zip(&self.rises) {
                *point = start + rises[stage];
            }
            self.rates.evaluate(&self.point, modes);
            for (index, rises) in self.rises.iter().enumerate() {
                self.residuals[index][stage] =
                    self.rates.values[index] - combined(slopes, rises) * frequency;
            }
        }

        self.corrections.fill([zero; STAGES]);
        let vectors = self.residuals.chunks_exact(self.dimension);
        for (residuals, corrections) in vectors.zip(self.corrections.chunks_mut(self.dimension)) {
            for (factors, mode) in self.factors.iter().zip(&MODES) {
                for (unknown, residual) in self.unknowns.iter_mut().zip(residuals) {
                    *unknown = Complex::real(zero);
                    for (value, [re, im]) in residual.iter().zip(mode.left) {
                        unknown.re = value.mul_add(zero.constant(re), unknown.re);
                        unknown.im = value.mul_add(zero.constant(im), unknown.im);
                    }
                }
                factors.solve(&mut self.unknowns);
                for (correction, unknown) in corrections.iter_mut().zip(&self.unknowns) {
                    for (value, [re, im]) in correction.iter_mut().zip(mode.right) {
                        *value = unknown.re.mul_add(zero.constant(re), *value);
                        *value = unknown.im.mul_add(zero.constant(-im), *value);
                    }
                }
            }
        }

        for (index, corrections) in self.corrections.iter().enumerate() {
            self.sizes[index] = zero;
            for (rise, &correction) in self.rises[index].iter_mut().zip(corrections) {
                *rise = zero.if_less(is_open, *rise + correction, *rise);
                self.sizes[index] = larger(self.sizes[index], correction.abs());
            }
        }
        self.largest_ratio(state, self.tolerances[0])
    }

    /// The defect f(y) − u′(0) at the start, which is no point of collocation, as the change that it would cause in a
    /// step: (λ/h − J)⁻¹ times it, with the real λ.
    #[inline(always)]
    fn error(&mut self, state: &[Wide<S>], modes: &[Wide<S>], frequency: Wide<S>) -> Wide<S> {
        self.rates.evaluate(state, modes);
        for first in (0..state.len()).step_by(self.dimension) {
            for (unknown, index) in self.unknowns.iter_mut().zip(first..) {
                let slope = combined(&COEFFICIENTS[0], &self.rises[index]) * frequency;
                *unknown = Complex::real(self.rates.values[index] - slope);
            }
            self.factors[0].solve(&mut self.unknowns);
            // The part of a tangent vector that decays at once need not be followed on its way, only damped.
            if first > 0 {
                for unknown in &mut self.unknowns {
                    unknown.re = unknown.re * frequency * frequency.constant(MODES[0].value[0]);
                }
                self.factors[0].solve(&mut self.unknowns);
            }
            for (size, unknown) in self.sizes[first..].iter_mut().zip(&self.unknowns) {
                *size = unknown.re.abs();
            }
        }
        self.largest_ratio(state, self.tolerances[1])
    }

    /// Of the `sizes` to what a `tolerance` allows. Each variable has a scale of its own, and each tangent vector one.
    #[inline(always)]
    fn largest_ratio(&self, state: &[Wide<S>], tolerance: f64) -> Wide<S> {
        let zero = state[0].constant(0.0);
        let mut ratio = zero;
        for (index, &noise) in self.noise.iter().enumerate() {
            let mut motion = zero;
            for rise in &self.rises[index] {
                motion = larger(motion, rise.abs());
            }
            let scale =
                motion * zero.constant(SCALE[0]) + state[index].abs() * zero.constant(SCALE[1]);
            ratio = larger(
                ratio,
                self.sizes[index] / scale.mul_add(zero.constant(tolerance), noise),
            );
        }
        let share = zero.constant(tolerance.max(ROUNDING_OF_TANGENTS));
        for first in (self.dimension..state.len()).step_by(self.dimension) {
            let (mut length, mut size) = (zero.constant(1e-290), zero);
            for (index, &start) in state.iter().enumerate().skip(first).take(self.dimension) {
                length = larger(length, start.abs() + self.rises[index][STAGES - 1].abs());
                size = larger(size, self.sizes[index]);
            }
            ratio = larger(ratio, size / (length * share));
        }
        ratio
    }
}

/// Whether an iteration has converged or failed, once that is clear from its `change` and the `last` one.
#[inline(always)]
fn verdict(iteration: usize, change: f64, last: f64) -> Option<bool> {
    // The corrections shrink by about this factor each time, so those to come add up to rate/(1 − rate) of this one.
    let rate = change / last;
    if change <= 1.0 || (iteration > 1 && change * rate <= 1.0 - rate && change < 1e3) {
        return Some(true);
    }
    let is_hopeless = change.is_nan() || (iteration >= SETTLING && rate > 0.7);
    (is_hopeless || iteration + 1 == MAX_ITERATIONS).then_some(false)
}
