//! Stretching rates along the leading tangent direction.

use crate::integrators::{Breakdown, Cause, Stepper};
use crate::numerics::random::Stream;
use crate::numerics::stats::sum;
use crate::state::points::norm;
use crate::system::restart::{has_ended, stream_of, survivor};
use crate::system::{Accuracy, System};

/// A step is split into at most so many pieces, to keep a vector from overflowing.
const MAX_PIECES: usize = 1 << 14;
/// A vector may grow or shrink by this factor in one piece.
const MAX_GROWTH: f64 = 1e90;
/// An exponent is measured until its vector has grown by this many factors of e; or by the second number, once the
/// steps times the terms of typed equations have become costly.
const ENOUGH_GROWTH: [f64; 2] = [50_000.0, 200.0];
const COSTLY: f64 = 1e7;

/// Trajectories that each carry one unit tangent vector.
pub struct Tangents<'a> {
    system: &'a dyn System,
    stepper: Box<dyn Stepper>,
    /// State, vector, state, vector, ….
    pairs: Vec<f64>,
    /// Of a new start, after the system's `stop`.
    transient: f64,
    time: f64,
    /// The longest duration that has not proved too long for one piece.
    longest: f64,
    restarts: Vec<Stream>,
    /// The trajectories that the last call of [`Self::advance`] replaced.
    restarted: Vec<usize>,
}

impl<'a> Tangents<'a> {
    /// `states` have been through their `transient`.
    pub fn new(
        system: &'a dyn System,
        states: &[f64],
        transient: f64,
        random: &mut Stream,
    ) -> Self {
        let restarting = states
            .chunks(system.dimension())
            .filter(|_| system.stop.is_some());
        Self {
            system,
            stepper: system.tangent_stepper(Accuracy::Given, 1),
            pairs: with_random_vectors(system, states, random),
            transient,
            time: 0.0,
            longest: f64::INFINITY,
            restarts: restarting.map(stream_of).collect(),
            restarted: Vec::new(),
        }
    }

    pub fn state(&self, trajectory: usize) -> &[f64] {
        let dimension = self.system.dimension();
        &self.pairs[2 * trajectory * dimension..][..dimension]
    }

    /// The steps of the integrator so far.
    pub fn steps(&self) -> u64 {
        self.stepper.steps()
    }

    /// Whether a trajectory has been replaced in the last call of [`Self::advance`].
    pub fn has_restarted(&self) -> bool {
        !self.restarted.is_empty()
    }

    /// Takes `steps` steps, and returns the logarithm of the growth of each vector.
    pub fn advance(&mut self, step: f64, steps: usize) -> Result<Vec<f64>, Breakdown> {
        let mut growths = vec![0.0; self.pairs.len() / (2 * self.system.dimension())];
        self.restarted.clear();
        for _ in 0..steps {
            let mut pairs = std::mem::take(&mut self.pairs);
            let stretched = self
                .stretch(&mut pairs, step)
                .map_err(|error| error.after(self.time))?;
            self.pairs = pairs;
            self.time += step;
            growths
                .iter_mut()
                .zip(stretched)
                .for_each(|(growth, more)| *growth += more);
            self.restart()?;
        }
        Ok(growths)
    }

    /// Advances in as many pieces as keep the vectors in range and the integrator within its limit of steps.
    fn stretch(&mut self, pairs: &mut [f64], duration: f64) -> Result<Vec<f64>, Breakdown> {
        let dimension = self.system.dimension();
        let least = if self.system.is_map() {
            1.0
        } else {
            duration / MAX_PIECES as f64
        };
        let mut growths = vec![0.0; pairs.len() / (2 * dimension)];

        let mut left = duration;
        while left > 0.0 {
            let piece = left.min(self.longest);
            let before = pairs.to_vec();
            let advanced = self.stepper.advance(pairs, &vec![piece; growths.len()]);
            let is_in_range = |pair: &[f64]| {
                has_ended(pair)
                    || (1.0 / MAX_GROWTH..MAX_GROWTH).contains(&norm(&pair[dimension..]))
            };
            let may_split =
                piece > least && !advanced.is_err_and(|error| error.cause == Cause::Sliding);
            if may_split && (advanced.is_err() || !pairs.chunks(2 * dimension).all(is_in_range)) {
                pairs.copy_from_slice(&before);
                self.longest = if self.system.is_map() {
                    (piece / 2.0).floor()
                } else {
                    piece / 2.0
                };
                continue;
            }
            advanced.map_err(|error| error.after(duration - left))?;
            left -= piece;

            for (pair, growth) in pairs.chunks_mut(2 * dimension).zip(&mut growths) {
                if !has_ended(pair) {
                    *growth += normalise(&mut pair[dimension..]);
                }
            }
        }
        Ok(growths)
    }

    /// Replaces each trajectory that has met the system's `stop`, by one whose vector has had its transient too.
    fn restart(&mut self) -> Result<(), Breakdown> {
        let system = self.system;
        let width = 2 * system.dimension();
        let mut streams = std::mem::take(&mut self.restarts);
        for (trajectory, random) in streams.iter_mut().enumerate() {
            if has_ended(self.state(trajectory)) {
                let times = [self.transient, self.transient + self.time];
                let start = survivor(system, random, times, |starts, random| {
                    let mut pairs = with_random_vectors(system, &starts, random);
                    self.stretch(&mut pairs, times[0]).map(|_| pairs)
                })?;
                self.pairs[trajectory * width..][..width].copy_from_slice(&start);
                self.restarted.push(trajectory);
            }
        }
        self.restarts = streams;
        Ok(())
    }
}

/// Neighbours are compared at the same t, so no vector has a part along it.
fn with_random_vectors(system: &dyn System, states: &[f64], random: &mut Stream) -> Vec<f64> {
    let mut pairs = Vec::new();
    for state in states.chunks(system.dimension()) {
        let mut vector: Vec<f64> = system
            .angles
            .own(state)
            .iter()
            .map(|_| random.uniform(-1.0, 1.0))
            .collect();
        normalise(&mut vector);
        vector.resize(state.len(), 0.0);
        pairs.extend(state.iter().chain(&vector));
    }
    pairs
}

/// Returns the logarithm of the length that the vector had.
fn normalise(vector: &mut [f64]) -> f64 {
    let length = norm(vector);
    if length > 0.0 && length.is_finite() {
        vector.iter_mut().for_each(|component| *component /= length);
        return libm::log(length);
    }

    // A map's flat spot wipes the vector out, and at the tip of a cusp it is undefined; start it again.
    vector.fill(0.0);
    vector[0] = 1.0;
    if length == 0.0 {
        libm::log(f64::MIN_POSITIVE)
    } else {
        0.0
    }
}

/// The largest Lyapunov exponent of each trajectory, over at most `steps` steps after a tenth as many to align.
pub fn exponents(mut tangents: Tangents, step: f64, steps: usize) -> Result<Vec<f64>, Breakdown> {
    let system = tangents.system;
    let nodes = if system.is_typed {
        system.terms_per_step()
    } else {
        0
    };

    let mut run = |share: f64| {
        let first_step = tangents.steps();
        let mut growths = tangents.advance(step, 0)?;
        let mut counts = vec![0.0; growths.len()];
        for _ in 0..(share * steps as f64) as usize {
            // A step in which the chaos ended has no growth that counts, and so no time.
            for (trajectory, more) in tangents.advance(step, 1)?.into_iter().enumerate() {
                if !tangents.restarted.contains(&trajectory) {
                    growths[trajectory] += more;
                    counts[trajectory] += 1.0;
                }
            }

            let is_costly =
                ((tangents.steps() - first_step) * nodes as u64) as f64 > share * COSTLY;
            let enough = ENOUGH_GROWTH[usize::from(is_costly)];
            if sum(&growths).abs() > share * enough * growths.len() as f64 {
                break;
            }
        }
        Ok(growths
            .iter()
            .zip(counts)
            .map(|(growth, count)| growth / (step * count))
            .collect())
    };
    let _aligning: Vec<f64> = run(0.1)?;
    run(1.0)
}

/// How neighbours of several trajectories have parted.
#[derive(Default)]
pub struct FiniteTimeExponents {
    pub duration: f64,
    /// The logarithm of the growth of each one's distance.
    pub growths: Vec<f64>,
}

impl FiniteTimeExponents {
    /// Neighbours on a torus part in proportion to the time, which stays far below this many factors of e.
    const CHAOTIC_GROWTH: f64 = 25.0;

    /// Not even a periodic orbit stretches a distance by so many factors of e on its way round.
    const SURE_GROWTH: f64 = 200.0;

    /// Follows the trajectories until most are surely chaotic. Failing that, it takes the second of two stretches of
    /// some thousand turns, by when a chaotic transient may have passed.
    pub fn measure(mut tangents: Tangents, interval: f64) -> Result<Self, Breakdown> {
        let first = Self::follow(&mut tangents, interval)?;
        if first.mostly_exceeds(Self::SURE_GROWTH) {
            return Ok(first);
        }
        Self::follow(&mut tangents, interval)
    }

    fn follow(tangents: &mut Tangents, interval: f64) -> Result<Self, Breakdown> {
        let system = tangents.system;

        let budget = (2_000_000 / system.terms_per_step() as u64).clamp(4000, 50_000);
        // A finer fixed step must not shorten the time for which it is watched.
        let finer = system
            .step
            .zip(system.default_step())
            .map_or(1.0, |(step, default)| default / step);
        let end = tangents.steps() + (budget as f64 * finer.clamp(1.0, 100.0)) as u64;

        let mut measured = Self {
            duration: 0.0,
            growths: tangents.advance(interval, 0)?,
        };
        let mut step = interval;
        while tangents.steps() < end && !measured.mostly_exceeds(Self::SURE_GROWTH) {
            let before = tangents.steps();
            for (growth, more) in measured.growths.iter_mut().zip(tangents.advance(step, 1)?) {
                *growth += more;
            }
            measured.duration += step;
            // An interval may be far shorter than a step of the integrator.
            if tangents.steps() - before < 20 && system.stop.is_none() {
                step = (2.0 * step).min(1e6 * interval);
            }
        }
        Ok(measured)
    }

    fn mostly_exceeds(&self, growth: f64) -> bool {
        2 * self.growths.iter().filter(|&&own| own > growth).count() >= self.growths.len()
    }

    pub fn is_regular(&self) -> bool {
        !self.mostly_exceeds(Self::CHAOTIC_GROWTH)
    }
}
