//! The steps along a branch, in both directions from an orbit, and why it ends.

use serde::{Deserialize, Serialize};

use super::corrector::{Continuation, Guess};
use super::events::{Crossing, Event};
use super::path::Point;
use crate::members::Member;
use crate::numerics::stats::norm;
use crate::orbits::classify::rounds;
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::Cycle;
use crate::orbits::stored;

/// The lengths of steps, as `path` measures them.
const FIRST_STEP: f64 = 1e-3;
const LONGEST_STEP: f64 = 0.05;
const SHORTEST_STEP: f64 = 1e-8;
/// In each direction.
const MAX_STEPS: usize = 2000;
/// A step is taken again if its correction exceeds this share of it, and the next one aims at a third of that.
const BEND: f64 = 0.2;
/// An orbit with a smaller amplitude is an equilibrium.
const AT_REST: f64 = 1e-4;
/// Changes of the parameter below this share of its range are not told from rounding.
const STILL: f64 = 1e-9;
/// The period may grow by this factor.
const MAX_STRETCH: f64 = 30.0;

/// The table `branches` holds these words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum End {
    #[error("the range ends")]
    Range,
    #[error("the branch is back at its start")]
    Closed,
    #[error(
        "the period grows at a fixed parameter beside an equilibrium, as at a homoclinic orbit"
    )]
    Homoclinic,
    #[error("the period has grown {MAX_STRETCH}-fold")]
    LongPeriod,
    #[error("the orbit shrinks to an equilibrium or a travelling wave, at a Hopf bifurcation")]
    Hopf,
    #[error("the orbit becomes a repeat of a shorter one, at that one's period doubling")]
    Merged,
    #[error("the orbit has a further multiplier at 1, as where a quantity is conserved")]
    NotIsolated,
    #[error("the limit of {MAX_STEPS} steps is reached")]
    Steps,
    #[error("no step succeeds, as at a kink of the equations: {0}")]
    Failed(Failure),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Step {
    /// 0 is the library's orbit. They rise in the direction in which the parameter rises there.
    pub number: i64,
    pub parameter: f64,
    pub cycle: Cycle,
    pub exponent: f64,
    /// The multipliers outside the unit circle.
    pub unstable: usize,
    pub event: Option<Event>,
    pub end: Option<End>,
}

impl From<&Point> for Step {
    fn from(point: &Point) -> Self {
        Self {
            number: 0,
            parameter: point.parameter(),
            cycle: point.place.cycle.clone(),
            exponent: point.exponent(),
            unstable: point.unstable(),
            event: None,
            end: None,
        }
    }
}

impl From<&Crossing> for Step {
    fn from(crossing: &Crossing) -> Self {
        Self {
            event: Some(crossing.event),
            unstable: crossing.unstable,
            ..Self::from(&crossing.point)
        }
    }
}

impl Step {
    fn end_with(&mut self, end: End) {
        (self.event, self.end) = (Some(Event::End), Some(end));
    }
}

impl Continuation<'_> {
    /// The branch through a member, in order.
    pub fn branch(&self, member: &Member) -> Vec<Step> {
        let (stored, pieces) = self.with(self.geometry.system, |shooting| {
            let cycle = stored::cycle(&mut shooting.flow, member);
            let pieces = stored::in_pieces(shooting, &cycle, member.exponent.unwrap_or(0.0));
            (cycle, pieces)
        });
        let at_start = |cycle| Guess {
            parameter: self.start,
            cycle,
        };
        let is_marginal = |start: &Point| {
            let mut multipliers = start.multipliers.iter();
            multipliers.any(|one| one.distance_from_one(start.period()) < 1e-5)
        };
        let start = pieces.and_then(|cycle| self.point(self.close_there(at_start(cycle))?));
        let start = match start {
            Ok(start) if !is_marginal(&start) => start,
            _ => {
                let mut only = Step::from(&Point {
                    place: at_start(stored),
                    multipliers: member.multipliers.clone(),
                });
                only.end_with(start.map_or_else(End::Failed, |_| End::NotIsolated));
                return vec![only];
            }
        };

        let mut upward = Walk::new(self, &start, 1.0).run();
        let is_closed = upward[upward.len() - 1].end == Some(End::Closed);
        let mut steps = match is_closed {
            true => vec![Step::from(&start)],
            false => Walk::new(self, &start, -1.0).run(),
        };
        if upward.len() == 1 {
            steps[0] = upward[0].clone();
        }
        steps.reverse();
        steps.extend(upward.drain(1..));
        steps
    }
}

/// One direction of a branch, under way.
struct Walk<'a> {
    continuation: &'a Continuation<'a>,
    start: &'a Point,
    /// The sign of the first change of the parameter.
    way: f64,
    steps: Vec<Step>,
    /// The last two points that are no events, with equally many pieces; at first only one.
    trail: Vec<Point>,
    length: f64,
}

impl<'a> Walk<'a> {
    fn new(continuation: &'a Continuation<'a>, start: &'a Point, way: f64) -> Self {
        Self {
            steps: vec![start.into()],
            trail: vec![start.clone()],
            length: FIRST_STEP,
            continuation,
            start,
            way,
        }
    }

    fn run(mut self) -> Vec<Step> {
        let end = loop {
            if let Some(end) = self.end() {
                break end;
            }
            match self.advance() {
                Ok(None) => {}
                Ok(Some(end)) => break end,
                Err(why) if self.length < SHORTEST_STEP => break End::Failed(why),
                Err(_) => self.length /= 2.5,
            }
        };

        let mut steps = self.steps;
        for (step, number) in steps.iter_mut().zip(0..) {
            step.number = self.way as i64 * number;
        }
        steps
            .last_mut()
            .into_iter()
            .for_each(|last| last.end_with(end));
        steps
    }

    fn last(&self) -> &Point {
        &self.trail[self.trail.len() - 1]
    }

    /// Why it goes no further than the last point, if it does not.
    fn end(&self) -> Option<End> {
        let (continuation, last) = (self.continuation, self.last());
        let [low, high] = continuation.range;
        let has_left = self.steps.len() > 1;
        let is_at =
            |bound: f64, way: f64| last.parameter() == bound && (has_left || self.way == way);
        if is_at(low, -1.0) || is_at(high, 1.0) {
            return Some(End::Range);
        }

        let still = 1e-6 * continuation.width();
        let mut level = self
            .steps
            .iter()
            .rev()
            .take_while(|step| (step.parameter - last.parameter()).abs() < still);
        let lingers = || {
            let slowness = continuation.at(last.parameter(), |own| {
                Ok(continuation.slowness(&mut own.flow, &last.place))
            });
            slowness.is_ok_and(|slowness| slowness < 0.02)
        };
        if level.any(|step| 1.05 * step.cycle.period() < last.period()) && lingers() {
            Some(End::Homoclinic)
        } else if last.period() > MAX_STRETCH * self.start.period() {
            Some(End::LongPeriod)
        } else {
            (self.steps.len() > MAX_STEPS).then_some(End::Steps)
        }
    }

    /// The next point, and how far it lies from its prediction as a share of the step.
    fn next_point(&self) -> Result<(Point, f64), Failure> {
        let (continuation, last) = (self.continuation, &self.last().place);
        let [low, high] = continuation.range;
        let [.., before, _] = &self.trail[..] else {
            let mut beside = last.clone();
            beside.parameter =
                (last.parameter + self.way * self.length * continuation.width()).clamp(low, high);
            let closed = continuation.close_there(beside)?;
            return match norm(&continuation.chord(last, &closed)) < LONGEST_STEP / 5.0 {
                true => Ok((continuation.point(closed)?, 0.0)),
                false => Err(Failure::OtherOrbit),
            };
        };

        let direction = continuation.direction(&before.place, last)?;
        let mut predicted = continuation.along(last, &direction, self.length);
        let within = predicted.parameter.clamp(low, high);
        let closed = if within == predicted.parameter {
            continuation.close(predicted.clone())?
        } else {
            let share = (within - last.parameter) / (predicted.parameter - last.parameter);
            predicted = continuation.along(last, &direction, share * self.length);
            predicted.parameter = within;
            continuation.close_there(predicted.clone())?
        };

        let bend = norm(&continuation.chord(&predicted, &closed)) / self.length;
        let is_flow = !continuation.geometry.system.is_map();
        if bend > BEND || !(low..=high).contains(&closed.parameter) {
            Err(Failure::OtherOrbit)
        } else if is_flow && continuation.amplitude(&closed) < AT_REST {
            Err(Failure::Equilibrium)
        } else {
            Ok((continuation.point(closed)?, bend))
        }
    }

    /// Takes one step, with the events within it. Nothing has changed if it fails.
    fn advance(&mut self) -> Result<Option<End>, Failure> {
        let continuation = self.continuation;
        self.keep_pieces_short()?;
        let (mut point, bend) = self.next_point()?;
        let home = self.home_before(&point);
        let end = home.is_some().then_some(End::Closed);
        point = home.unwrap_or(point);
        let mut crossings = Vec::new();
        continuation.crossings([self.last(), &point], 0, &mut crossings)?;

        if let [.., before, last] = &self.trail[..] {
            let three = [before, last, &point];
            let is_alike = three.iter().all(|own| own.stability() == last.stability());
            if is_alike && turns(three.map(Point::parameter), STILL * continuation.width()) {
                let turn = continuation.turn(three.map(|own| &own.place))?;
                // It takes the place of the point beside it, which may have slipped onto the other branch.
                let place = self.steps.len() - 1;
                self.steps[place] = Step {
                    event: Some(Event::Branch),
                    ..Step::from(&turn)
                };
                if let Some(end) = self.collapse(&turn) {
                    return Ok(Some(end));
                }
            }
        }

        let first = self.steps.len();
        self.steps.extend(crossings.iter().map(Step::from));
        self.steps.push((&point).into());
        for index in first..self.steps.len() - 1 {
            let parameters = [index - 1, index, index + 1].map(|index| self.steps[index].parameter);
            if self.steps[index].event == Some(Event::Branch) && turns(parameters, 0.0) {
                self.steps[index].event = Some(Event::Fold);
            }
        }
        let taken = norm(&continuation.chord(&self.last().place, &point.place));
        self.length = (taken * (BEND / 3.0 / bend).clamp(0.5, 2.0)).min(LONGEST_STEP);
        self.trail.drain(..self.trail.len().saturating_sub(1));
        self.trail.push(point);
        Ok(end)
    }

    /// Cuts each piece in two once the period has grown.
    fn keep_pieces_short(&mut self) -> Result<(), Failure> {
        let pieces = self.last().place.cycle.pieces();
        if self.last().place.cycle.durations[0] < 1.5 * self.start.place.cycle.durations[0] {
            return Ok(());
        }
        let mut trail = self.trail.clone();
        for Point { place, .. } in &mut trail {
            place.cycle = (self.continuation).at(place.parameter, |own| {
                own.flow.divided(&place.cycle, 0.0, 2 * pieces)
            })?;
        }
        self.trail = trail;
        Ok(())
    }

    /// The start, if the branch passes it again in its first direction on the way to the `next` point.
    fn home_before(&self, next: &Point) -> Option<Point> {
        let (continuation, last) = (self.continuation, self.last());
        let [before, after] =
            [last, next].map(|own| self.way * (own.parameter() - continuation.start));
        if before >= 0.0 || after < 0.0 {
            return None;
        }
        let chord = continuation.chord(&last.place, &next.place);
        let guess = Guess {
            parameter: continuation.start,
            ..continuation.along(&last.place, &chord, before / (before - after))
        };
        let point = continuation
            .point(continuation.close_there(guess).ok()?)
            .ok()?;
        let same = continuation.geometry.system.resolution(1e-6);
        let is_same = (point.period() / self.start.period() - 1.0).abs() < same
            && (point.exponent() - self.start.exponent()).abs() * point.period() < 10.0 * same;
        is_same.then_some(point)
    }

    /// If the orbit at a turn is a simpler one, beyond which the branch would only go back over itself.
    fn collapse(&self, turn: &Point) -> Option<End> {
        let (continuation, cycle) = (self.continuation, &turn.place.cycle);
        let is_map = continuation.geometry.system.is_map();
        if !is_map && continuation.amplitude(&turn.place) < AT_REST {
            return Some(End::Hopf);
        }
        let stations = if is_map { 1 } else { 4 } * cycle.pieces();
        let repeats = continuation.at(turn.parameter(), |own| {
            rounds(&mut own.flow, cycle, stations)
        });
        repeats.ok()?.map(|_| End::Merged)
    }
}

/// Whether the second of three values lies beyond both others, by more than the `noise` for one of them.
fn turns([first, second, third]: [f64; 3], noise: f64) -> bool {
    let (rise, fall) = (second - first, second - third);
    rise * fall > 0.0 && rise.abs().max(fall.abs()) > noise
}
