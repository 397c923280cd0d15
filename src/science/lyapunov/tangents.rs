//! Trajectories that carry tangent vectors, and keep them orthonormal.

use crate::integrators::{Breakdown, Cause, Method, Stepper};
use crate::numerics::random::Stream;
use crate::numerics::solvers::basis::{add_multiple, scattered};
use crate::numerics::stats::{Moments, dot};
use crate::state::points::norm;
use crate::system::restart::{has_ended, stream_of, survivor};
use crate::system::{Accuracy, System};

/// A step is split into at most so many pieces, to keep a vector from overflowing.
const MAX_PIECES: usize = 1 << 14;
/// A vector may grow or shrink by this factor in one piece.
const MAX_GROWTH: f64 = 1e90;
/// The growths of several vectors may differ by so many factors of e in one piece, lest the error of the first swamp the
/// last. An implicit step damps by only e⁻³ what it does not resolve, so there the limit is below that.
const MAX_SPREAD: f64 = 8.0;
const MAX_IMPLICIT_SPREAD: f64 = 2.5;

pub struct Tangents<'a> {
    pub(super) system: &'a dyn System,
    stepper: Box<dyn Stepper>,
    /// Of each trajectory.
    vectors: usize,
    /// In these units of the variables, the vectors are orthonormal.
    units: Vec<f64>,
    /// Each state, followed by its vectors.
    extended: Vec<f64>,
    /// How many pieces in a row have spread the growths too far, although they were the shortest.
    unresolved: usize,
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
    /// With one vector each. `states` have been through their `transient`.
    pub fn new(
        system: &'a dyn System,
        states: &[f64],
        transient: f64,
        random: &mut Stream,
    ) -> Self {
        Self::several(system, states, 1, transient, random)
    }

    pub fn several(
        system: &'a dyn System,
        states: &[f64],
        vectors: usize,
        transient: f64,
        random: &mut Stream,
    ) -> Self {
        let dimension = system.dimension();
        // One vector grows alike in any units. Between several, ill-matched units would pass for a spread of growths.
        let unit = |variable: usize| {
            let values = Vec::from_iter(states.chunks(dimension).map(|state| state[variable]));
            let Moments { mean, variance, .. } = Moments::of(&values, None);
            let spread = variance.sqrt().max(1e-6 * mean.abs());
            if vectors > 1 && spread > 1e-30 {
                spread
            } else {
                1.0
            }
        };
        let restarting = states.chunks(dimension).filter(|_| system.stop.is_some());
        let mut tangents = Self {
            system,
            stepper: system.tangent_stepper(Accuracy::Given, vectors),
            vectors,
            units: (0..dimension).map(unit).collect(),
            extended: Vec::new(),
            unresolved: 0,
            transient,
            time: 0.0,
            longest: f64::INFINITY,
            restarts: restarting.map(stream_of).collect(),
            restarted: Vec::new(),
        };
        tangents.extended = tangents.with_random_vectors(states, random);
        tangents
    }

    /// The numbers in a state with its vectors.
    fn width(&self) -> usize {
        (1 + self.vectors) * self.system.dimension()
    }

    pub fn state(&self, trajectory: usize) -> &[f64] {
        &self.extended[trajectory * self.width()..][..self.system.dimension()]
    }

    /// Of one trajectory.
    pub fn vectors(&self, trajectory: usize) -> impl Iterator<Item = &[f64]> {
        let own = &self.extended[trajectory * self.width()..][..self.width()];
        own.chunks(self.system.dimension()).skip(1)
    }

    /// One after another.
    pub fn states(&self) -> Vec<f64> {
        let trajectories = 0..self.extended.len() / self.width();
        trajectories
            .flat_map(|own| self.state(own))
            .copied()
            .collect()
    }

    /// Whether even the shortest pieces keep spreading the growths too far. New vectors may do so at first.
    pub fn is_unresolved(&self) -> bool {
        self.unresolved > 8
    }

    /// The steps of the integrator so far.
    pub fn steps(&self) -> u64 {
        self.stepper.steps()
    }

    /// Whether a trajectory has been replaced in the last call of [`Self::advance`].
    pub fn has_restarted(&self) -> bool {
        !self.restarted.is_empty()
    }

    pub fn is_restarted(&self, trajectory: usize) -> bool {
        self.restarted.contains(&trajectory)
    }

    /// Takes `steps` steps, and returns the logarithm of the growth of each vector across those before it.
    pub fn advance(&mut self, step: f64, steps: usize) -> Result<Vec<f64>, Breakdown> {
        let mut growths = vec![0.0; self.extended.len() / self.width() * self.vectors];
        self.restarted.clear();
        for _ in 0..steps {
            let mut extended = std::mem::take(&mut self.extended);
            let stretched = self
                .stretch(&mut extended, step)
                .map_err(|error| error.after(self.time))?;
            self.extended = extended;
            self.time += step;
            add_multiple(1.0, &stretched, &mut growths);
            self.restart()?;
        }
        Ok(growths)
    }

    /// Advances in as many pieces as keep the vectors in range and apart, and the integrator within its limit of steps.
    fn stretch(&mut self, extended: &mut [f64], duration: f64) -> Result<Vec<f64>, Breakdown> {
        let (dimension, width) = (self.system.dimension(), self.width());
        let is_map = self.system.is_map();
        let least = if is_map {
            1.0
        } else {
            duration / MAX_PIECES as f64
        };
        let widest = match self.system.method {
            Method::Taylor => MAX_SPREAD,
            Method::Stiff => MAX_IMPLICIT_SPREAD,
        };
        let count = extended.len() / width;
        let mut growths = vec![0.0; count * self.vectors];

        let mut left = duration;
        while left > 0.0 && !self.is_unresolved() {
            let piece = left.min(self.longest);
            let before = extended.to_vec();
            let advanced = self.stepper.advance(extended, &vec![piece; count]);
            let is_in_range = |own: &[f64]| {
                let mut vectors = own.chunks(dimension).skip(1);
                has_ended(own)
                    || vectors.all(|one| (1.0 / MAX_GROWTH..MAX_GROWTH).contains(&norm(one)))
            };
            let are_in_range = advanced.is_ok() && extended.chunks(width).all(is_in_range);

            let mut more = vec![0.0; growths.len()];
            let mut spread: f64 = 0.0;
            for (own, more) in extended
                .chunks_mut(width)
                .zip(more.chunks_mut(self.vectors))
            {
                if !has_ended(own) {
                    spread = spread.max(self.orthonormalise(&mut own[dimension..], more));
                }
            }
            let may_split =
                piece > least && !advanced.is_err_and(|error| error.cause == Cause::Sliding);
            if may_split && (!are_in_range || spread > widest) {
                extended.copy_from_slice(&before);
                self.longest = if is_map {
                    (piece / 2.0).floor()
                } else {
                    piece / 2.0
                };
                continue;
            }
            advanced.map_err(|error| error.after(duration - left))?;
            // No iteration of a map can be split. Its own tangents resolve any spread, but differences only 2/3 of the digits.
            let resolved = match is_map {
                false => widest,
                true if self.system.has_tangents() => f64::INFINITY,
                true => -2.0 / 3.0 * libm::log(self.system.precision().noise) - 2.0,
            };
            self.unresolved = usize::from(spread > resolved) * (self.unresolved + 1);
            if self.vectors > 1 && spread < widest / 3.0 && piece == self.longest {
                self.longest *= 2.0;
            }
            left -= piece;
            add_multiple(1.0, &more, &mut growths);
        }
        Ok(growths)
    }

    /// By Gram and Schmidt. Writes the logarithm of each vector's length across those before it, and returns by how
    /// much the least of these lies below that of the longest vector.
    fn orthonormalise(&self, vectors: &mut [f64], growths: &mut [f64]) -> f64 {
        if let [growth] = growths {
            *growth = normalise(vectors);
            return 0.0;
        }
        let (dimension, own) = (self.units.len(), self.system.own_dimension());
        for (value, unit) in vectors.iter_mut().zip(self.units.iter().cycle()) {
            *value /= unit;
        }
        let longest = vectors.chunks(dimension).map(norm).fold(0.0, f64::max);
        for (index, growth) in growths.iter_mut().enumerate() {
            let (earlier, vector) =
                vectors[..(index + 1) * dimension].split_at_mut(index * dimension);
            let whole = norm(vector);
            remove_parts_along(earlier, vector);
            // A map may flatten a direction altogether, and any other then takes its place.
            let is_flattened = norm(vector) <= 4.0 * f64::EPSILON * whole;
            if is_flattened {
                for (value, place) in vector[..own].iter_mut().zip(1 + index * own..) {
                    *value = scattered(place);
                }
                remove_parts_along(earlier, vector);
            }
            let length = normalise(vector);
            *growth = if is_flattened {
                f64::NEG_INFINITY
            } else {
                length
            };
        }
        for (value, unit) in vectors.iter_mut().zip(self.units.iter().cycle()) {
            *value *= unit;
        }
        libm::log(longest) - growths.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// Replaces each trajectory that has met the system's `stop`, by one whose vectors have had their transient too.
    fn restart(&mut self) -> Result<(), Breakdown> {
        let (system, width) = (self.system, self.width());
        let mut streams = std::mem::take(&mut self.restarts);
        for (trajectory, random) in streams.iter_mut().enumerate() {
            if has_ended(self.state(trajectory)) {
                let times = [self.transient, self.transient + self.time];
                let start = survivor(system, random, times, |starts, random| {
                    let mut extended = self.with_random_vectors(&starts, random);
                    self.stretch(&mut extended, times[0]).map(|_| extended)
                })?;
                self.extended[trajectory * width..][..width].copy_from_slice(&start);
                self.restarted.push(trajectory);
            }
        }
        self.restarts = streams;
        Ok(())
    }

    /// Neighbours are compared at the same t, so no vector has a part along it.
    fn with_random_vectors(&self, states: &[f64], random: &mut Stream) -> Vec<f64> {
        let mut extended = Vec::new();
        for state in states.chunks(self.units.len()) {
            let mut vectors = Vec::new();
            for count in 1..=self.vectors {
                let units = self.system.angles.own(&self.units);
                vectors.extend(units.iter().map(|unit| unit * random.uniform(-1.0, 1.0)));
                vectors.resize(count * state.len(), 0.0);
            }
            self.orthonormalise(&mut vectors, &mut vec![0.0; self.vectors]);
            extended.extend(state.iter().chain(&vectors));
        }
        extended
    }
}

/// Twice over, for rounding. The `units` are orthonormal, and lie one after another.
fn remove_parts_along(units: &[f64], vector: &mut [f64]) {
    let units = units.chunks(vector.len());
    for unit in units.clone().chain(units) {
        add_multiple(-dot(unit, vector), unit, vector);
    }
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
