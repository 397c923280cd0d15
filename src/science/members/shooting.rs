//! Closes a rough loop into a periodic orbit by multiple shooting with a damped Newton iteration.
//!
//! Each piece must end where the next begins. In a flow its duration is unknown too, and its start may move
//! only across the flow.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

use super::{Member, floquet};
use crate::expr::{Evaluator, Formulas};
use crate::integrators::Stepper;
use crate::state::points::{Points, norm};
pub use crate::system::Accuracy;
use crate::system::System;

/// Pieces of trajectory, each given by its start and its duration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Loop {
    /// One state after another.
    pub starts: Vec<f64>,
    pub durations: Vec<f64>,
}

impl Loop {
    pub fn period(&self) -> f64 {
        self.durations.iter().sum()
    }
}

#[derive(Clone, Debug)]
pub struct Orbit {
    pub pieces: Loop,
    pub residual: f64,
}

/// The end of a piece, and its derivative with respect to the start.
type Linearised = (Vec<f64>, Mat<f64>);

/// Why a guess gave no orbit.
pub type Failure = &'static str;
pub const DIVERGED: Failure = "the trajectory diverged";

/// Those of a product of two series of order 20, and with the functions and guards of a flow that is no polynomial.
const OPERATIONS_PER_NODE: [f64; 2] = [200.0, 600.0];

pub struct Shooter<'a> {
    pub system: &'a dyn System,
    dimension: usize,
    plain: Box<dyn Stepper>,
    linearised: Box<dyn Stepper>,
    rough: Box<dyn Stepper>,
    velocity: Evaluator,
    /// The loop whose gaps were last asked for, and the ends of its pieces.
    last: (Loop, Vec<f64>),
    /// Roughly, those of one step of a plain and of a linearised piece.
    operations_per_step: [f64; 2],
    operations: f64,
}

impl<'a> Shooter<'a> {
    pub fn new(system: &'a dyn System, equations: &Formulas) -> Self {
        let dimension = system.dimension();
        let plain = system.stepper(Accuracy::Best);
        let linearised = system.tangent_stepper(Accuracy::Best, dimension);
        let per_node =
            OPERATIONS_PER_NODE[usize::from(equations.graph.degree(&equations.roots).is_none())];
        Self {
            system,
            dimension,
            plain,
            linearised,
            rough: system.tangent_stepper(Accuracy::Rough, dimension),
            velocity: Evaluator::new(equations),
            operations_per_step: [0, dimension].map(|tangents| {
                per_node * equations.linearised(tangents).graph.nodes().len() as f64
            }),
            operations: 0.0,
            last: Default::default(),
        }
    }

    pub fn velocity(&mut self, state: &[f64]) -> Vec<f64> {
        self.velocity.at(state)
    }

    /// A measure of the work so far that is the same on every machine.
    pub fn operations(&self) -> f64 {
        self.operations
    }

    /// Gives up on pieces that take far more steps than these, since they are on their way to a singularity.
    pub fn be_patient_with(&mut self, pieces: &Loop) {
        self.plain.limit_steps(usize::MAX);
        self.last = Default::default();
        let before = self.plain.steps();
        self.gaps(pieces);
        let limit = 100 + 10 * (self.plain.steps() - before) as usize;
        self.plain.limit_steps(limit);
        self.linearised.limit_steps(10 * limit);
        self.rough.limit_steps(10 * limit);
    }

    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Failure> {
        let before = self.plain.steps();
        let advanced = self.plain.advance(states, durations);
        let steps = (self.plain.steps() - before) as f64 * durations.len() as f64;
        self.operations += steps * self.operations_per_step[0];
        advanced.map_err(|_| DIVERGED)
    }

    /// The end of each piece less the start of the next.
    pub fn gaps(&mut self, pieces: &Loop) -> Option<Vec<f64>> {
        if self.last.0 != *pieces {
            let mut ends = pieces.starts.clone();
            self.advance(&mut ends, &pieces.durations).ok()?;
            self.last = (pieces.clone(), ends);
        }
        let ends = &self.last.1;
        let nexts = pieces.starts.chunks(self.dimension).cycle().skip(1);
        let gaps = ends
            .chunks(self.dimension)
            .zip(nexts)
            .flat_map(|(end, next)| self.system.angles.difference(end, next));
        Some(gaps.collect::<Vec<f64>>()).filter(|gaps| gaps.iter().all(|gap| gap.is_finite()))
    }

    pub fn jacobians(
        &mut self,
        pieces: &Loop,
        accuracy: Accuracy,
    ) -> Result<Vec<Linearised>, Failure> {
        let d = self.dimension;
        let identity = (0..d * d).map(|entry| f64::from(entry % (d + 1) == 0));
        let extended = pieces
            .starts
            .chunks(d)
            .flat_map(|start| start.iter().copied().chain(identity.clone()));
        let mut states: Vec<f64> = extended.collect();
        // The work of a step grows with the square of its order.
        let (stepper, share) = match accuracy {
            Accuracy::Best => (&mut self.linearised, 1.0),
            _ => (&mut self.rough, 0.4),
        };
        let before = stepper.steps();
        let advanced = stepper.advance(&mut states, &pieces.durations);
        let steps = (stepper.steps() - before) as f64 * pieces.durations.len() as f64;
        self.operations += steps * share * self.operations_per_step[1];
        advanced.map_err(|_| DIVERGED)?;

        let split = |state: &[f64]| {
            (
                state[..d].to_vec(),
                Mat::from_fn(d, d, |row, column| state[d + column * d + row]),
            )
        };

        Ok(states.chunks(d + d * d).map(split).collect())
    }

    /// The map from gaps to Newton's correction: of the starts, then of the durations.
    fn linearise(&mut self, pieces: &Loop) -> Result<impl Fn(&[f64]) -> Col<f64> + use<>, Failure> {
        let d = self.dimension;
        let states = pieces.starts.len();
        let unknowns = states
            + if self.system.is_map() {
                0
            } else {
                pieces.durations.len()
            };

        let mut matrix = Mat::<f64>::zeros(unknowns, unknowns);
        for (piece, (end, jacobian)) in self
            .jacobians(pieces, Accuracy::Best)?
            .into_iter()
            .enumerate()
        {
            let first = piece * d;
            matrix.submatrix_mut(first, first, d, d).copy_from(jacobian);
            (first..first + d).for_each(|row| matrix[(row, (row + d) % states)] -= 1.0);
            if !self.system.is_map() {
                let leaving = self.velocity(&pieces.starts[first..first + d]);
                let arriving = self.velocity(&end);
                for i in 0..d {
                    matrix[(first + i, states + piece)] = arriving[i];
                    matrix[(states + piece, first + i)] = leaving[i];
                }
            }
        }

        let factors = matrix.partial_piv_lu();
        Ok(move |gaps: &[f64]| {
            factors.solve(Col::from_fn(unknowns, |row| -gaps.get(row).unwrap_or(&0.0)))
        })
    }

    /// `size` is that of the attractor, against which gaps are judged.
    pub fn close(&mut self, mut pieces: Loop, size: f64) -> Result<Orbit, Failure> {
        let longest = 3.0 * pieces.period();
        let mut gaps = self.gaps(&pieces).ok_or(DIVERGED)?;
        for _ in 0..40 {
            // One step past the tolerance takes the gaps down to rounding.
            let last = norm(&gaps) < 1e-9 * size;
            let correct = self.linearise(&pieces)?;
            let correction = correct(&gaps);
            if !correction.is_all_finite() {
                return Err("the Jacobian was singular");
            }
            let improved = (0..if last { 1 } else { 10 }).find_map(|halvings| {
                let mut trial = pieces.clone();
                for (value, change) in trial
                    .starts
                    .iter_mut()
                    .chain(&mut trial.durations)
                    .zip(correction.iter())
                {
                    *value += change * 0.5f64.powi(halvings);
                }
                let sensible = trial.durations.iter().all(|&duration| duration > 0.0)
                    && trial.period() < longest;
                let near = crate::state::points::distance(&trial.starts, &pieces.starts) < size;
                let trial_gaps = if sensible && near {
                    self.gaps(&trial)?
                } else {
                    return None;
                };
                // Deuflhard's test: judged by the correction, a very unstable piece does not hold back the rest.
                (correct(&trial_gaps).norm_l2() < correction.norm_l2())
                    .then_some((trial, trial_gaps))
            });
            match improved {
                Some(better) => (pieces, gaps) = better,
                None if last => {}
                None => return Err("Newton's method stalled"),
            }
            if last {
                return Ok(Orbit {
                    pieces,
                    residual: gaps.chunks(self.dimension).map(norm).fold(0.0, f64::max),
                });
            }
        }

        Err("Newton's method did not converge")
    }

    /// The states at `times`, each from the start of its own piece so that errors cannot grow.
    pub fn states_at(
        &mut self,
        pieces: &Loop,
        times: impl Iterator<Item = f64>,
    ) -> Result<Vec<f64>, Failure> {
        let period = pieces.period();
        let mut states = Vec::new();
        let mut durations = Vec::new();
        for time in times {
            let mut left = time.rem_euclid(period);
            let mut piece = 0;
            while piece + 1 < pieces.durations.len() && left >= pieces.durations[piece] {
                left -= pieces.durations[piece];
                piece += 1;
            }
            states.extend_from_slice(&pieces.starts[piece * self.dimension..][..self.dimension]);
            durations.push(left);
        }

        self.advance(&mut states, &durations)?;
        Some(states)
            .filter(|states| !states.iter().any(|value| value.is_nan()))
            .ok_or(DIVERGED)
    }

    /// The orbit in `count` equal pieces from time `origin` on.
    pub fn divide(&mut self, pieces: &Loop, origin: f64, count: usize) -> Result<Loop, Failure> {
        let step = pieces.period() / count as f64;
        let starts =
            self.states_at(pieces, (0..count).map(|index| origin + index as f64 * step))?;
        Ok(Loop {
            starts,
            durations: vec![step; count],
        })
    }

    /// The orbit from time `origin` on, in equal steps of at most `step`, with its multipliers.
    pub fn member(&mut self, orbit: &Orbit, origin: f64, step: f64) -> Result<Member, Failure> {
        let period = orbit.pieces.period();
        let is_map = self.system.is_map();
        // Short pieces are quick to sample from, and keep the most contracting direction above rounding.
        let short = self.divide(
            &orbit.pieces,
            origin,
            orbit.pieces.durations.len() * if is_map { 1 } else { 8 },
        )?;
        let samples = self.divide(
            &short,
            0.0,
            (period / if is_map { 1.0 } else { step }).ceil() as usize,
        )?;
        let mut points = Points::empty(self.dimension);
        samples
            .starts
            .chunks(self.dimension)
            .for_each(|state| points.push(state));
        // A point at the start of an angle's range may have been rounded to its end.
        for angle in self.system.angles.closed() {
            let is_at_end =
                |value: &&mut f64| angle.low + angle.turn - **value < 1e-12 * angle.turn;
            points.columns[angle.variable]
                .iter_mut()
                .filter(is_at_end)
                .for_each(|value| *value = angle.low);
        }

        // The multiplier at 1 of a forced system is that of t.
        let own = self.system.own_dimension();
        let across = |(_, jacobian): Linearised| jacobian.submatrix(0, 0, own, own).to_owned();
        let jacobians: Vec<Mat<f64>> = self
            .jacobians(&short, Accuracy::Best)?
            .into_iter()
            .map(across)
            .collect();
        let multipliers =
            floquet::multipliers(&jacobians, period, !is_map && own == self.dimension)
                .ok_or("its multipliers were not found")?;
        Ok(Member {
            duration: period,
            exponent: multipliers.first().map(|leading| leading.exponent),
            residual: Some(orbit.residual),
            multipliers,
            times: (0..points.len())
                .map(|index| index as f64 * samples.durations[0])
                .collect(),
            points: points.into_measure(samples.durations),
            ..Member::default()
        }
        .on_forcing_time(&self.system.angles))
    }
}
