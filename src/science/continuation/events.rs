//! Locates the bifurcations within a step.
//!
//! Where two branches meet, Newton's method could slip from one to the other. So an event is closed in on from both
//! sides, and then interpolated.

use std::ops::Range;

use super::point::Point;
use super::space::{Guess, Space};
use super::step::{End, Event, Step};
use crate::numerics::stats::norm;
use crate::orbits::failure::Failure;

/// A bracket is not cut more often than this, nor below this length.
const MAX_CUTS: usize = 100;
const SHORTEST: f64 = 1e-13;
/// A cut keeps at least this share of its bracket away from where the event is expected.
const CLEARANCE: f64 = 0.04;
/// Changes of the parameter below this share of its size are rounding.
pub const ROUNDING: f64 = 1e-14;

/// Two points whose stability differs.
#[derive(Clone, Copy)]
struct Bracket<'a> {
    ends: [&'a Point; 2],
    cuts: usize,
    /// The greater expansion at the ends of the step within which it lies.
    first_expansion: f64,
    /// The share of the parameter in its chord, or in the last that was long enough to tell.
    slope: f64,
}

impl Bracket<'_> {
    /// Of the multipliers that are outside the circle at one end only.
    fn ranks(&self) -> Range<usize> {
        let [from, to] = self.ends.map(|end| end.unstable);
        from.min(to)..from.max(to)
    }

    /// Their ln|μ| at both ends, if they are one, a pair, or equal by symmetry.
    fn growths(&self, tolerance: f64) -> Option<[f64; 2]> {
        let Range { start, end } = Some(self.ranks()).filter(|ranks| !ranks.is_empty())?;
        let are_alike = |own: &&Point| (own.growth(start) - own.growth(end - 1)).abs() < tolerance;
        let growths = self.ends.map(|own| own.growth(start));
        self.ends.iter().all(are_alike).then_some(growths)
    }

    /// What a multiplier at 1 means, as far as the bracket shows: at a fold the parameter stands still.
    fn at_one(&self) -> Event {
        if self.slope < 1e-3 {
            Event::Fold
        } else {
            Event::Branch
        }
    }

    /// The kinds of the multipliers that cross. Those with a smaller sine are real.
    fn events(&self, real: f64) -> Vec<Event> {
        let [from, to] = self.ends;
        let outer = if from.unstable > to.unstable {
            from
        } else {
            to
        };
        let mut events = Vec::new();
        for multiplier in &outer.multipliers[self.ranks()] {
            let event = match multiplier.angle.sin_cos() {
                (sine, _) if sine.abs() > real => Event::Torus,
                (_, 0.0..) => self.at_one(),
                _ => Event::PeriodDoubling,
            };
            if !events.contains(&event) {
                events.push(event);
            }
        }
        events
    }

    /// Those that the parities demand, where a very unstable orbit's multiplier passes the circle within rounding.
    fn hidden_events(&self) -> Vec<Event> {
        let [from, to] = self.ends;
        let mut sides = vec![(1.0, self.at_one()), (-1.0, Event::PeriodDoubling)];
        sides.retain(|&(side, _)| from.is_odd_beyond(side) != to.is_odd_beyond(side));
        let innermost = from.multipliers[..from.unstable].last();
        if innermost.is_some_and(|own| own.angle.cos() < 0.0) {
            sides.reverse();
        }
        sides.into_iter().map(|(_, event)| event).collect()
    }
}

impl Space<'_> {
    /// The rows of the events between two points, in their order. [`name_folds`] has the last word on those at 1.
    pub fn crossings(&self, from: &Point, to: &Point) -> Result<Vec<Step>, End> {
        self.within(Bracket {
            ends: [from, to],
            cuts: 0,
            first_expansion: from.expansion().max(to.expansion()),
            slope: 0.0,
        })
    }

    fn within(&self, mut bracket: Bracket) -> Result<Vec<Step>, End> {
        let ([from, to], limits) = (bracket.ends, self.limits);
        if from.stability() == to.stability() {
            return Ok(Vec::new());
        }
        let chord = self.chord(&from.place, &to.place);
        let length = norm(&chord);
        if length > limits.step || (bracket.cuts == 0 && length > 0.0) {
            bracket.slope = chord[chord.len() - 1].abs() / length;
        }
        let rows = |share: f64, events: Vec<Event>| {
            let place = self.along(&from.place, &chord, share);
            let closed = (!events.contains(&Event::Branch))
                .then(|| self.close_across(place.clone(), &chord));
            let closed = closed
                .and_then(Result::ok)
                .filter(|own| self.distance(&place, own) < length / 100.0);
            let point = self.point(closed.unwrap_or(place))?;
            let row = |event| Step {
                event: Some(event),
                unstable: bracket.ranks().start,
                ..Step::from(&point)
            };
            Ok(events.into_iter().map(row).collect())
        };

        let growths = bracket.growths(limits.on_circle + 1e-6);
        let [before, after] = growths.unwrap_or([f64::INFINITY; 2]);
        let farthest = before.abs().max(after.abs());
        // A multiplier that stays on the circle does not show where it will leave it.
        let is_sloping = growths.is_some() && before.abs().min(after.abs()) > limits.on_circle;
        let root = match [before, after].map(|growth| libm::tanh(growth / 2.0)) {
            [before, after] if is_sloping => before / (before - after),
            _ => 0.5,
        };
        let events = bracket.events(limits.touching);
        let located = || rows(root, events.clone());
        let enough = match is_sloping {
            // Rounding moves an orbit in inverse proportion to its distance from a branch point.
            true if events.contains(&Event::Branch) => 4.0 * limits.touching,
            true => limits.touching,
            false => limits.step,
        };
        if length < enough && farthest < 10.0 * enough.max(limits.touching) {
            return located();
        }
        if length < SHORTEST || bracket.cuts == MAX_CUTS {
            let expansion = from.expansion().max(to.expansion());
            let hidden = bracket.hidden_events();
            return if farthest < 0.01 {
                located()
            } else if expansion < bracket.first_expansion - 2.0 && !hidden.is_empty() {
                rows(0.5, hidden)
            } else {
                Err(End::Jump)
            };
        }

        // False position, mixed with bisection if it proves slow.
        let spread = (before - after).abs().max(length);
        let clearance = (0.3 * enough / spread).clamp(CLEARANCE, 0.3);
        let share = match is_sloping && (bracket.cuts < 10 || bracket.cuts.is_multiple_of(2)) {
            true => root + clearance.copysign(0.5 - root),
            false => 0.5,
        };
        let middle = match self.cut(&from.place, &chord, share) {
            Ok(middle) => middle,
            // The branch of a stepper with fixed steps has small jumps.
            Err(_) if length.max(farthest) < self.geometry.system.resolution(limits.touching) => {
                return located();
            }
            Err(why) => return Err(why),
        };
        bracket.cuts += 1;
        let part = |ends| self.within(Bracket { ends, ..bracket });
        Ok([part([from, &middle])?, part([&middle, to])?].concat())
    }

    /// The orbit at a `share` of a chord. It fails if that is far from it, since its ends are then on two branches.
    pub fn cut(&self, from: &Guess, chord: &[f64], share: f64) -> Result<Point, End> {
        let guess = self.along(from, chord, share);
        let point = self.point(self.close_across(guess.clone(), chord)?)?;
        let allowed = 0.9 * share.min(1.0 - share) * norm(chord) + self.limits.step / 100.0;
        match self.distance(&guess, &point.place) < allowed {
            true => Ok(point),
            false => Err(Failure::OtherOrbit.into()),
        }
    }
}

/// Tells folds from branch points among the `crossings`, which are places in `steps`, by whether the parameter turns.
///
/// It is monotonic between two multipliers at 1, so any row up to the next of them will do that differs by more than
/// `noise`. Without one on each side, the name stays that the bracket gave.
pub fn name_folds(steps: &mut [Step], crossings: &[usize], noise: f64) {
    let is_at_one = |step: &Step| matches!(step.event, Some(Event::Fold | Event::Branch));
    for &place in crossings {
        let own = steps[place].parameter;
        let rise = |side: &mut dyn Iterator<Item = &Step>| {
            let differs = |step: &Step| (step.parameter - own).abs() > noise;
            let mut side = side.filter(|step| differs(step) || is_at_one(step));
            side.next()
                .filter(|step| differs(step))
                .map(|step| step.parameter > own)
        };
        let (before, after) = (
            rise(&mut steps[..place].iter().rev()),
            rise(&mut steps[place + 1..].iter()),
        );
        if is_at_one(&steps[place]) && before.is_some() && after.is_some() {
            steps[place].event = Some(if before == after {
                Event::Fold
            } else {
                Event::Branch
            });
        }
    }
}
