//! Closes a rough loop into a periodic orbit by multiple shooting with a damped Newton iteration.
//!
//! Each piece must end where the next begins. In a flow its duration is unknown too, and its start may move
//! only across the flow.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

use super::{Member, floquet};
use crate::dynamics::{Stepper, System};
use crate::expr::{Evaluator, Formulas};
use crate::points::{Points, norm};

/// Pieces of trajectory, each given by its start and its duration.
#[derive(Clone, Debug, Default)]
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
const DIVERGED: Failure = "the trajectory diverged";

pub struct Shooter<'a> {
    system: &'a System,
    dimension: usize,
    plain: Box<dyn Stepper>,
    linearised: Box<dyn Stepper>,
    velocity: Evaluator,
}

impl<'a> Shooter<'a> {
    pub fn new(system: &'a System, equations: &Formulas) -> Self {
        let dimension = system.dimension();
        let plain = system.precise_stepper(0);
        let linearised = system.precise_stepper(dimension);
        Self {
            system,
            dimension,
            plain,
            linearised,
            velocity: Evaluator::new(equations),
        }
    }

    pub fn velocity(&mut self, state: &[f64]) -> Vec<f64> {
        self.velocity
            .run(1, |variable, values| values[0] = state[variable]);
        (0..self.dimension)
            .map(|variable| self.velocity.values(variable)[0])
            .collect()
    }

    /// The end of each piece less the start of the next.
    fn gaps(&mut self, pieces: &Loop) -> Option<Vec<f64>> {
        let mut ends = pieces.starts.clone();
        self.plain.advance(&mut ends, &pieces.durations).ok()?;
        let nexts = pieces.starts.iter().cycle().skip(self.dimension);
        Some(
            ends.iter()
                .zip(nexts)
                .map(|(end, next)| end - next)
                .collect(),
        )
    }

    fn jacobians(&mut self, pieces: &Loop) -> Result<Vec<Linearised>, Failure> {
        let d = self.dimension;
        let identity = (0..d * d).map(|entry| f64::from(entry % (d + 1) == 0));
        let extended = pieces
            .starts
            .chunks(d)
            .flat_map(|start| start.iter().copied().chain(identity.clone()));
        let mut states: Vec<f64> = extended.collect();
        self.linearised
            .advance(&mut states, &pieces.durations)
            .map_err(|_| DIVERGED)?;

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
        for (piece, (end, jacobian)) in self.jacobians(pieces)?.into_iter().enumerate() {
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
                let near = crate::points::distance(&trial.starts, &pieces.starts) < size;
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

        self.plain
            .advance(&mut states, &durations)
            .map_err(|_| DIVERGED)?;
        Ok(states)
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

        let jacobians: Vec<Mat<f64>> = self
            .jacobians(&short)?
            .into_iter()
            .map(|piece| piece.1)
            .collect();
        let multipliers = floquet::multipliers(&jacobians, period, !is_map)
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
        })
    }
}
