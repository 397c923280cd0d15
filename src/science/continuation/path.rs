//! Points of a branch, and the chords and parabolas through them.
//!
//! The length of a chord has the mean square over the pieces of the change of the starts, in their units; the relative
//! change of the period; and the changes of the shift and of the parameter, as shares of their ranges.

use super::corrector::{Continuation, Guess};
use crate::members::Multiplier;
use crate::numerics::solvers::basis::{Basis, add_multiple};
use crate::numerics::stats::norm;
use crate::orbits::classify::SHORT_PIECES;
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::FlowMap;
use crate::orbits::shooting::Solver;
use crate::orbits::stability;

/// A closed orbit, in pieces of equal duration.
#[derive(Clone)]
pub struct Point {
    pub place: Guess,
    pub multipliers: Vec<Multiplier>,
}

impl Point {
    pub fn parameter(&self) -> f64 {
        self.place.parameter
    }

    pub fn period(&self) -> f64 {
        self.place.cycle.period()
    }

    pub fn exponent(&self) -> f64 {
        self.multipliers
            .first()
            .map_or(0.0, |leading| leading.exponent)
    }
}

impl Continuation<'_> {
    /// Of an orbit that has been closed.
    pub(super) fn point(&self, Guess { parameter, cycle }: Guess) -> Result<Point, Failure> {
        self.at(parameter, |shooting| {
            let (cycle, parts) = match shooting.solver {
                // Its pieces would slide along the orbit, each in its own way.
                Solver::Dense => (
                    shooting.flow.divided(&cycle, 0.0, cycle.pieces())?,
                    SHORT_PIECES,
                ),
                Solver::Krylov => (cycle, SHORT_PIECES / 2),
            };
            Ok(Point {
                multipliers: stability::multipliers(shooting, &cycle, parts)?,
                place: Guess { parameter, cycle },
            })
        })
    }

    fn cells(&self) -> f64 {
        let translation = self.geometry.group.translation.as_ref();
        translation.map_or(1.0, |translation| translation.cells() as f64)
    }

    /// Between two loops with the same number of pieces.
    pub(super) fn chord(&self, from: &Guess, to: &Guess) -> Vec<f64> {
        let (geometry, share) = (self.geometry, (from.cycle.pieces() as f64).sqrt().recip());
        // The period of a forcing may depend on the parameter.
        let system =
            (geometry.system.angles.clock()).and_then(|_| (self.family)(to.parameter).ok());
        let angles = &system.as_deref().unwrap_or(geometry.system).angles;
        let pairs = to.cycle.states().zip(from.cycle.states());
        let moves = pairs.flat_map(|(to, from)| angles.difference(to, from));

        let mut chord = geometry.in_units(moves.map(|change| share * change).collect());
        let shifts = to.cycle.turn.shift.iter().zip(&from.cycle.turn.shift);
        chord.extend(shifts.map(|(to, from)| (to - from) / self.cells()));
        chord.push(libm::log(to.cycle.period() / from.cycle.period()));
        chord.push((to.parameter - from.parameter) / self.width());
        chord
    }

    /// The loop at a `multiple` of a chord from another.
    pub(super) fn along(&self, from: &Guess, chord: &[f64], multiple: f64) -> Guess {
        let Guess {
            parameter,
            mut cycle,
        } = from.clone();
        let (of_starts, others) = chord.split_at(cycle.starts.len());
        let (of_shift, last) = others.split_at(cycle.turn.shift.len());
        let factor = multiple * (cycle.pieces() as f64).sqrt();
        let units = self.geometry.chart.scales.iter().cycle();
        for ((value, change), unit) in cycle.starts.iter_mut().zip(of_starts).zip(units) {
            *value += factor * change * unit;
        }
        add_multiple(multiple * self.cells(), of_shift, &mut cycle.turn.shift);
        let stretch = libm::exp(multiple * last[0]);
        cycle
            .durations
            .iter_mut()
            .for_each(|duration| *duration *= stretch);
        let parameter = parameter + multiple * last[1] * self.width();
        Guess { parameter, cycle }
    }

    /// The unit vector in which the branch goes on from the last of two points, with no part along the orbit or a shift.
    pub(super) fn direction(&self, before: &Guess, last: &Guess) -> Result<Vec<f64>, Failure> {
        let chord = self.chord(before, last);
        let units = self.geometry.chart.scales.repeat(last.cycle.pieces());
        let mut neutral = self.at(last.parameter, |shooting| {
            Ok(shooting.flow.neutral_directions(&last.cycle, &units))
        })?;
        neutral
            .iter_mut()
            .for_each(|vector| vector.resize(chord.len(), 0.0));
        let across = Basis::spanning(neutral).outside(chord);
        let length = norm(&across);
        Ok(across.iter().map(|part| part / length).collect())
    }

    /// How far a loop gets from its start, but for symmetries.
    pub(super) fn amplitude(&self, guess: &Guess) -> f64 {
        let first = &guess.cycle.starts[..self.geometry.dimension()];
        let distance = |state| norm(&self.geometry.offset(first, state));
        guess.cycle.states().map(distance).fold(0.0, f64::max)
    }

    /// The least speed at a start, as a share of the greatest.
    pub(super) fn slowness(&self, flow: &mut FlowMap, guess: &Guess) -> f64 {
        let velocities = self.geometry.in_units(flow.velocities(&guess.cycle.starts));
        let speeds = velocities.chunks(self.geometry.dimension()).map(norm);
        speeds.clone().fold(f64::INFINITY, f64::min) / speeds.fold(0.0, f64::max)
    }
}

/// Through three loops in their order along a branch, by the length along it from the second.
pub struct Parabola {
    middle: Guess,
    /// To the first and to the last.
    chords: [Vec<f64>; 2],
    pub ends: [f64; 2],
}

impl Parabola {
    pub fn through(continuation: &Continuation, [first, middle, last]: [&Guess; 3]) -> Self {
        let chords = [first, last].map(|end| continuation.chord(middle, end));
        Self {
            middle: middle.clone(),
            ends: [-norm(&chords[0]), norm(&chords[1])],
            chords,
        }
    }

    /// Where the parameter turns.
    pub fn vertex(&self) -> f64 {
        let [before, after] = self.ends;
        let [first, last] = self.chords.each_ref().map(|chord| chord[chord.len() - 1]);
        (first * after * after - last * before * before) / (2.0 * (first * after - last * before))
    }

    pub fn at(&self, continuation: &Continuation, length: f64) -> Guess {
        let [before, after] = self.ends;
        let mut chord = vec![0.0; self.chords[0].len()];
        for (own, (end, other)) in self.chords.iter().zip([(before, after), (after, before)]) {
            add_multiple(
                length * (length - other) / (end * (end - other)),
                own,
                &mut chord,
            );
        }
        continuation.along(&self.middle, &chord, 1.0)
    }
}
