//! How each end of a branch is recognised.

use super::point::Point;
use super::space::{Guess, Space};
use super::step::{End, MAX_STRETCH, MAX_ZOOM, Step};
use super::tips::Tip;
use crate::numerics::stats::{dot, norm};
use crate::orbits::classify::rounds;

use crate::orbits::shooting::ROUGH;
use crate::orbits::stored;

/// An orbit with a smaller amplitude is an equilibrium. One below the second is at its Hopf point if no step succeeds.
const AT_REST: f64 = 1e-4;
const NEARLY_AT_REST: f64 = 1e-3;
/// Near a homoclinic orbit, the period grows by a tenth while the parameter changes by less than a share of its unit,
/// and the least speed is below a share of the greatest. The second of each holds where no step gets further.
const STILL: [f64; 2] = [5e-6, 1e-3];
const SLOW: [f64; 2] = [1e-3, 0.05];

impl Space<'_> {
    /// If the orbit at the `last` of the `steps` has no limit that is a periodic orbit.
    pub fn runaway(&self, steps: &[Step], last: &Point) -> Option<End> {
        if self.is_homoclinic(steps, last, STILL[0]) {
            Some(End::Homoclinic)
        } else if last.period() > MAX_STRETCH * steps[0].cycle.period() {
            Some(End::LongPeriod)
        } else {
            (self.zoom > MAX_ZOOM).then_some(End::Unbounded)
        }
    }

    /// Why the branch ends, if the shortest step from the `last` of the `steps` has failed for this `reason`.
    pub fn impasse(&self, steps: &[Step], last: &Point, reason: End) -> End {
        let is_numerical = matches!(reason, End::Failed(_) | End::Unresolved | End::Jump);
        if is_numerical && self.is_homoclinic(steps, last, STILL[1]) {
            End::Homoclinic
        } else if is_numerical && self.amplitude(&last.place) < NEARLY_AT_REST {
            End::Hopf
        } else if is_numerical
            && last.period() > 1.5 * steps[0].cycle.period()
            && self.lingers(&last.place, SLOW[1])
        {
            End::Lingering
        } else {
            reason
        }
    }

    fn is_homoclinic(&self, steps: &[Step], last: &Point, still: f64) -> bool {
        let is_level = |step: &&Step| (step.parameter - last.parameter()).abs() < still * self.unit;
        let mut level = steps.iter().rev().take_while(is_level);
        level.any(|step| 1.1 * step.cycle.period() < last.period())
            && self.lingers(&last.place, SLOW[0])
    }

    fn lingers(&self, place: &Guess, slow: f64) -> bool {
        let velocities = self.at(place.parameter, |own| {
            own.flow.velocities(&place.cycle.starts)
        });
        let velocities = self.geometry.in_units(velocities.unwrap_or_default());
        let speeds = velocities.chunks(self.geometry.dimension()).map(norm);
        speeds.clone().fold(f64::INFINITY, f64::min) < slow * speeds.fold(0.0, f64::max)
    }

    /// The ways from a loop's first start to each, but for symmetries.
    fn spokes(&self, guess: &Guess) -> Vec<Vec<f64>> {
        let first = &guess.cycle.starts[..self.geometry.dimension()];
        let spoke = |state| self.geometry.offset(first, state);
        guess.cycle.states().map(spoke).collect()
    }

    /// How far a loop gets from its start. That of a map never counts as small.
    pub fn amplitude(&self, guess: &Guess) -> f64 {
        if self.geometry.system.is_map() {
            return f64::INFINITY;
        }
        self.spokes(guess)
            .iter()
            .map(|spoke| norm(spoke))
            .fold(0.0, f64::max)
    }

    /// Whether a step has led to an equilibrium, which closes with any period, or through it and back up the branch.
    pub fn reaches_rest(&self, from: &Guess, to: &Guess) -> bool {
        let amplitude = self.amplitude(from);
        let is_inverted = || {
            let [before, after] = [from, to].map(|own| self.spokes(own).concat());
            dot(&before, &after) < 0.0
        };
        self.amplitude(to) < AT_REST.min(amplitude / 2.0)
            || (amplitude < 4.0 * self.distance(from, to) && is_inverted())
    }

    /// If the orbit at the tip of a pitchfork is a simpler one, beyond which the branch would only go back over itself.
    pub fn collapse(&self, tip: &Tip) -> Option<End> {
        let ([before, after], tip) = (&tip.sides, &tip.point.place);
        if self.reaches_rest(&before.place, &after.place) {
            return Some(End::Hopf);
        }
        let stations = if self.geometry.system.is_map() { 1 } else { 4 } * tip.cycle.pieces();
        let repeats = self.at(tip.parameter, |own| {
            rounds(&mut own.flow, &tip.cycle, stations, ROUGH)
        });
        repeats.ok()?.ok()?.map(|_| End::Merged)
    }

    /// Whether the system still commutes with the turn that closes an orbit.
    pub fn keeps_symmetry(&self, place: &Guess) -> bool {
        let (geometry, cycle) = (&self.geometry, &place.cycle);
        if cycle.turn.element == 0 && cycle.turn.shift.is_empty() {
            return true;
        }
        let (dimension, duration) = (geometry.dimension(), cycle.durations[0]);
        let first = &cycle.starts[..dimension];
        let commutes = self.at(place.parameter, |own| {
            let mut both = [first, &geometry.turned(first, &cycle.turn)].concat();
            own.flow.advance(&mut both, &[duration; 2], 0);
            let (plain, turned) = both.split_at(dimension);
            let angles = &own.flow.geometry.system.angles;
            let apart = angles.difference(turned, &geometry.turned(plain, &cycle.turn));
            // A shift by part of a cell commutes only as well as the grid resolves the field.
            norm(&geometry.in_units(apart)) < if geometry.has_shifts() { 2e-3 } else { 1e-9 }
        });
        commutes == Ok(true)
    }

    /// Whether two orbits at one parameter are one. Periods and multipliers cannot tell: forced orbits share them.
    pub fn is_same(&self, one: &Guess, other: &Guess) -> bool {
        let same = self.geometry.system.resolution(1e-6);
        let state = &other.cycle.starts[..self.geometry.dimension()];
        let passes = || {
            self.at(one.parameter, |own| {
                stored::passes(&mut own.flow, &one.cycle, state, same)
            })
        };
        (one.cycle.period() / other.cycle.period() - 1.0).abs() < same && passes() == Ok(Ok(true))
    }
}
