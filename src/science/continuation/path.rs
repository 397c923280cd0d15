//! Chords and parabolas through the orbits of a branch.
//!
//! A chord holds the changes of the starts in their units, weighted so that its length has their root mean square over
//! the pieces; that of the shift, as a share of the domain; that of the period's logarithm; and that of the parameter.

use super::space::{Guess, Space};
use super::step::End;
use crate::numerics::solvers::basis::{Basis, add_multiple};
use crate::numerics::stats::norm;
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::finite;

/// A variable is deep where shooting measures it by less than this share of its unit.
const DEEP: f64 = 0.02;

impl Space<'_> {
    fn cells(&self) -> f64 {
        let translation = self.geometry.group.translation.as_ref();
        translation.map_or(1.0, |translation| translation.cells() as f64)
    }

    /// With the values of t that its phases have at the start, so that all guesses can be compared.
    fn in_first_time(&self, guess: &Guess) -> Guess {
        guess.clone().within(self.geometry.system)
    }

    /// Between two loops with the same number of pieces.
    pub fn chord(&self, from: &Guess, to: &Guess) -> Vec<f64> {
        let (from, to) = (self.in_first_time(from), self.in_first_time(to));
        let (geometry, share) = (&self.geometry, (from.cycle.pieces() as f64).sqrt().recip());
        let pairs = to.cycle.states().zip(from.cycle.states());
        let moves = pairs.flat_map(|(to, from)| geometry.system.angles.difference(to, from));

        let mut chord = geometry.in_units(moves.map(|change| share * change).collect());
        let shifts = to.cycle.turn.shift.iter().zip(&from.cycle.turn.shift);
        chord.extend(shifts.map(|(to, from)| (to - from) / self.cells()));
        chord.push(libm::log(to.cycle.period() / from.cycle.period()));
        chord.push((to.parameter - from.parameter) / self.unit);
        chord
    }

    pub fn distance(&self, from: &Guess, to: &Guess) -> f64 {
        norm(&self.chord(from, to))
    }

    /// The loop at a `multiple` of a chord from another.
    pub fn along(&self, from: &Guess, chord: &[f64], multiple: f64) -> Guess {
        let mut guess = self.in_first_time(from);
        let cycle = &mut guess.cycle;
        let (of_starts, others) = chord.split_at(cycle.starts.len());
        let (of_shift, last) = others.split_at(cycle.turn.shift.len());
        let factor = multiple * (cycle.pieces() as f64).sqrt();
        let units = self.geometry.chart.scales.iter().cycle();
        for ((value, change), unit) in cycle.starts.iter_mut().zip(of_starts).zip(units) {
            *value += factor * change * unit;
        }
        add_multiple(multiple * self.cells(), of_shift, &mut cycle.turn.shift);
        let stretch = libm::exp(multiple * last[0]);
        cycle.durations.iter_mut().for_each(|own| *own *= stretch);
        guess.parameter += multiple * last[1] * self.unit;
        guess
    }

    /// The loop at this `length` in a `direction` from the last of two.
    ///
    /// A variable that is deep, as beside a saddle, falls by a factor in each step. A line would change its sign.
    pub fn predicted(
        &self,
        [before, last]: [&Guess; 2],
        direction: &[f64],
        length: f64,
    ) -> Result<Guess, End> {
        let mut guess = self.along(last, direction, length);
        let (starts, dimension) = (&last.cycle.starts, self.geometry.dimension());
        let ends = [&starts[dimension..], &starts[..dimension]].concat();
        let units = self.at(last.parameter, |own| own.flow.units(&last.cycle, &ends))?;
        let power = length / self.distance(before, last);
        for (place, value) in guess.cycle.starts.iter_mut().enumerate() {
            let factor = starts[place] / before.cycle.starts[place];
            let is_deep = units[place] < DEEP * self.geometry.chart.scales[place % dimension];
            if is_deep && (1e-6..1e6).contains(&factor) {
                *value = starts[place] * libm::pow(factor, power.min(3.0));
            }
        }
        Ok(guess)
    }

    /// The loop on the chord between two that has this `parameter`.
    pub fn between(&self, from: &Guess, to: &Guess, parameter: f64) -> Guess {
        let share = (parameter - from.parameter) / (to.parameter - from.parameter);
        Guess {
            parameter,
            ..self.along(from, &self.chord(from, to), share)
        }
    }

    /// The unit vector in which the branch goes on from the last of two points, with no part along the orbit or a
    /// shift.
    pub fn direction(&self, before: &Guess, last: &Guess) -> Result<Vec<f64>, End> {
        let chord = self.chord(before, last);
        let system = self.system(last.parameter)?;
        let mut units = self.geometry.chart.scales.clone();
        if let Some(clock) = system.angles.clock() {
            units[clock] *= last.forcing / self.in_first_time(last).forcing;
        }
        let units = units.repeat(last.cycle.pieces());
        let mut neutral = self.with(&*system, |own| {
            own.flow.neutral_directions(&last.cycle, &units)
        });
        neutral
            .iter_mut()
            .for_each(|own| own.resize(chord.len(), 0.0));
        let across = Basis::spanning(neutral).outside(chord);
        let length = norm(&across);
        let direction = finite(across.iter().map(|part| part / length).collect());
        direction.map_err(|_| Failure::Stalled.into())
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
    pub fn through(space: &Space, [first, middle, last]: [&Guess; 3]) -> Self {
        let chords = [first, last].map(|end| space.chord(middle, end));
        Self {
            middle: middle.clone(),
            ends: [-norm(&chords[0]), norm(&chords[1])],
            chords,
        }
    }

    /// Where the parameter turns, if that is no further beyond its ends than twice their distance.
    pub fn vertex(&self) -> Option<f64> {
        let [before, after] = self.ends;
        let [first, last] = self.chords.each_ref().map(|chord| chord[chord.len() - 1]);
        let vertex = (first * after * after - last * before * before)
            / (2.0 * (first * after - last * before));
        let near = 3.0 * before - 2.0 * after..3.0 * after - 2.0 * before;
        near.contains(&vertex).then_some(vertex)
    }

    pub fn at(&self, space: &Space, length: f64) -> Guess {
        let [before, after] = self.ends;
        let mut chord = vec![0.0; self.chords[0].len()];
        for (own, (end, other)) in self.chords.iter().zip([(before, after), (after, before)]) {
            let weight = length * (length - other) / (end * (end - other));
            add_multiple(weight, own, &mut chord);
        }
        space.along(&self.middle, &chord, 1.0)
    }
}
