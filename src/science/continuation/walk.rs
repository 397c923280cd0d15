//! The steps along a branch in one direction, and their lengths.
//!
//! A step that fails in any way is taken again, shorter. If the shortest fails, the branch ends for that reason.

use super::events::{ROUNDING, name_folds};
use super::point::Point;
use super::space::{Guess, Space};
use super::step::{End, Event, MAX_STEPS, Step};
use super::tips::{NEAR_ONE, Tip};
use crate::numerics::solvers::basis::add_multiple;
use crate::numerics::stats::{dot, norm};
use crate::orbits::failure::Failure;

/// The lengths of steps, as `path` measures them.
const FIRST_STEP: f64 = 2e-3;
const LONGEST_STEP: f64 = 0.08;
/// A step covers no more than this share of the range, so that a narrow one has rows enough for a curve.
const OF_RANGE: f64 = 0.1;
/// A step fails if its correction exceeds this share of it, and the next one aims at a third of that.
const BEND: f64 = 0.2;
/// Pieces are cut in two once they have grown by half, or errors grow by more than e to this power along one.
const PIECE_GROWTH: f64 = 3.0;
const MAX_PIECES: usize = 1024;
/// A walk that fails so often within the length of one long step only creeps, and is given up.
const MAX_FAILURES: usize = 60;

pub struct Walk<'a, 'b> {
    space: &'b mut Space<'a>,
    start: &'b Point,
    /// The sign of the first change of the parameter.
    way: f64,
    steps: Vec<Step>,
    /// The places among them at which multipliers cross the circle.
    crossings: Vec<usize>,
    /// The last two points that are no events, with equally many pieces. At first there is only the start.
    before: Option<Point>,
    last: Point,
    length: f64,
    /// Whether the step under way has been shortened.
    has_failed: bool,
    /// The way made and the failures of Newton's method. Both start again when the way amounts to a long step.
    headway: f64,
    failures: usize,
}

impl<'a, 'b> Walk<'a, 'b> {
    pub fn new(space: &'b mut Space<'a>, start: &'b Point, way: f64) -> Self {
        Self {
            space,
            start,
            way,
            steps: vec![start.into()],
            crossings: Vec::new(),
            before: None,
            last: start.clone(),
            length: FIRST_STEP,
            has_failed: false,
            headway: 0.0,
            failures: 0,
        }
    }

    /// From the start to the end.
    pub fn run(mut self) -> Vec<Step> {
        let end = loop {
            self.space.rescale(&self.start.place, &self.last.place);
            if let Some(end) = self.end() {
                break end;
            }
            match self.advance() {
                Ok(None) => {}
                Ok(Some(end)) => break end,
                Err(why) if self.length < self.shortest() || self.failures > MAX_FAILURES => {
                    break self.space.impasse(&self.steps, &self.last, why);
                }
                Err(why) => {
                    self.failures += usize::from(matches!(why, End::Failed(_)));
                    self.shorten();
                }
            }
        };

        let noise = 100.0 * self.rounding();
        let mut steps = self.steps;
        name_folds(&mut steps, &self.crossings, noise);
        for (step, number) in steps.iter_mut().zip(0..) {
            step.number = self.way as i64 * number;
        }
        let last = steps.len() - 1;
        steps[last].end_with(end);
        steps
    }

    /// A far longer step before this one would give it a wrong direction, so a nearer orbit takes that one's place.
    fn shorten(&mut self) {
        (self.length, self.has_failed) = (self.length / 2.5, true);
        let Some(before) = &self.before else { return };
        let back = self.space.chord(&self.last.place, &before.place);
        if norm(&back)
            > (10.0 * self.length)
                .max(1e-5)
                .max(10.0 * self.space.slack())
        {
            let nearer = self.space.cut(&self.last.place, &back, 0.2);
            self.before = nearer.ok().or(self.before.take());
        }
    }

    /// The first step is measured by the parameter alone, which hardly changes beside a fold.
    fn shortest(&self) -> f64 {
        self.space.limits.step / if self.before.is_some() { 1.0 } else { 1e3 }
    }

    /// Of the parameter.
    fn rounding(&self) -> f64 {
        ROUNDING * self.start.parameter().abs().max(self.space.first_unit)
    }

    /// Why it goes no further than the last point, if it does not.
    fn end(&self) -> Option<End> {
        let [low, high] = self.space.continuation.range;
        let is_at = |bound: f64, way: f64| {
            self.last.parameter() == bound && (self.before.is_some() || self.way == way)
        };
        if is_at(low, -1.0) || is_at(high, 1.0) {
            return Some(End::Range);
        }
        let runaway = self.space.runaway(&self.steps, &self.last);
        runaway.or((self.steps.len() > MAX_STEPS).then_some(End::Steps))
    }

    /// The end of the range beyond which a loop lies, if it does.
    fn bound_before(&self, guess: &Guess) -> Option<f64> {
        let [low, high] = self.space.continuation.range;
        Some(guess.parameter.clamp(low, high)).filter(|&bound| bound != guess.parameter)
    }

    /// Where no direction is known yet, the start's own loop is the guess.
    fn first_point(&self) -> Result<Point, End> {
        let (space, start) = (&*self.space, &self.last.place);
        let [low, high] = space.continuation.range;
        let change =
            (self.length * space.unit).min((OF_RANGE * (high - low)).max(1e-7 * space.unit));
        let point = space.point(space.close_there(Guess {
            parameter: (start.parameter + self.way * change).clamp(low, high),
            ..start.clone()
        })?)?;
        let chord = space.chord(start, &point.place);
        if norm(&chord) > 5.0 * FIRST_STEP || point.parameter() == start.parameter {
            return Err(Failure::OtherOrbit.into());
        }
        // An orbit halfway shows that both are of one branch.
        if norm(&chord) > space.geometry.system.resolution(1e-6) {
            space.cut(start, &chord, 0.5)?;
        }
        Ok(point)
    }

    /// The next point, and how far it lies to the side of its prediction, as a share of the step.
    fn next_point(&mut self) -> Result<(Point, f64), End> {
        let (space, last) = (&*self.space, &self.last.place);
        let Some(before) = &self.before else {
            return Ok((self.first_point()?, 0.0));
        };
        let [low, high] = space.continuation.range;
        let direction = space.direction(&before.place, last)?;
        let across_range = (high - low) / (space.unit * direction[direction.len() - 1].abs());
        self.length = self
            .length
            .min((OF_RANGE * across_range).max(1e3 * space.limits.step));

        let mut predicted = space.predicted([&before.place, last], &direction, self.length)?;
        let closed = if let Some(bound) = self.bound_before(&predicted) {
            predicted = space.between(last, &predicted, bound);
            space.close_there(predicted.clone())?
        } else {
            space.close_across(predicted.clone(), &direction)?
        };
        if space.reaches_rest(last, &closed) {
            return Err(Failure::Equilibrium.into());
        }

        let point = space.point(closed)?;
        let mut correction = space.chord(&predicted, &point.place);
        let ahead = dot(&correction, &direction);
        add_multiple(-ahead, &direction, &mut correction);
        let is_near = norm(&correction) < BEND * self.length + space.slack()
            && ahead.abs() < 0.5 * self.length;
        match is_near && self.bound_before(&point.place).is_none() {
            true => Ok((point, norm(&correction) / self.length)),
            false => Err(Failure::OtherOrbit.into()),
        }
    }

    /// Takes one step, with the events within it. No row has changed if it fails.
    fn advance(&mut self) -> Result<Option<End>, End> {
        self.keep_pieces_short()?;
        let (point, bend) = self.next_point()?;
        let (space, last) = (&*self.space, &self.last);
        if !space.keeps_symmetry(&point.place) {
            return Ok(Some(End::Asymmetric));
        }
        let three = self.before.as_ref().map(|before| [before, last, &point]);
        if three.is_some_and(|three| space.may_hide_events(three)) {
            return Err(End::Unresolved);
        }

        let home = self.home_before(&point);
        let crossings = space.crossings(last, home.as_ref().unwrap_or(&point))?;
        let behind = three
            .map(|three| self.tip_among(three))
            .transpose()?
            .flatten();
        let ahead = three
            .filter(|_| home.is_none())
            .and_then(|three| space.tip_ahead(three));
        let [low, high] = space.continuation.range;
        let is_inside = |own: f64| (low - self.rounding()..=high + self.rounding()).contains(&own);
        let ahead = ahead.filter(|tip| is_inside(tip.point.parameter()));
        let parameters = crossings.iter().map(|row| row.parameter);
        if !parameters
            .chain(behind.iter().map(|tip| tip.point.parameter()))
            .all(is_inside)
        {
            return Err(End::Range);
        }

        if let Some(tip) = behind {
            // It takes the place of the row beside it, which may lie on either side.
            self.steps.pop();
            if let Some(end) = self.pass(&tip) {
                return Ok(Some(end));
            }
        }
        self.crossings
            .extend((self.steps.len()..).take(crossings.len()));
        self.steps.extend(crossings);
        if let Some(home) = home {
            self.steps.push((&home).into());
            return Ok(Some(End::Closed));
        }
        let most = if std::mem::take(&mut self.has_failed) {
            1.2
        } else {
            2.0
        };
        self.move_to(point, (BEND / 3.0 / bend).clamp(0.5, most));

        let Some(tip) = ahead else { return Ok(None) };
        let end = self.pass(&tip);
        if end.is_none() {
            let [before, after] = tip.sides;
            self.last = before;
            self.move_to(after, 1.0);
        }
        Ok(end)
    }

    /// Adds the row of a point. The next step is longer than the one to it by a `factor`.
    fn move_to(&mut self, point: Point, factor: f64) {
        let taken = self.space.distance(&self.last.place, &point.place);
        self.length = (factor * taken).clamp(self.space.limits.step / 2.0, LONGEST_STEP);
        self.headway += taken;
        if self.headway > LONGEST_STEP {
            (self.headway, self.failures) = (0.0, 0);
        }
        self.steps.push((&point).into());
        self.before = Some(std::mem::replace(&mut self.last, point));
    }

    /// Adds the row of a tip, and tells whether the branch ends there.
    fn pass(&mut self, tip: &Tip) -> Option<End> {
        self.steps.push(Step {
            event: Some(Event::Branch),
            ..Step::from(&tip.point)
        });
        self.space.collapse(tip)
    }

    /// A tip that was not seen coming: the parameter turns at the second of three points, and no multiplier passes 1.
    fn tip_among(&self, points: [&Point; 3]) -> Result<Option<Tip>, End> {
        let [first, second, third] = points.map(Point::parameter);
        let (rise, fall) = (second - first, second - third);
        let has_event = self
            .steps
            .iter()
            .rev()
            .nth(1)
            .is_some_and(|row| row.event.is_some());
        if has_event || points[1].stability() != points[2].stability() || rise * fall <= 0.0 {
            return Ok(None);
        }
        let (space, size) = (&*self.space, rise.abs().max(fall.abs()));
        if points[1].distance_from_one() < NEAR_ONE && size > self.rounding() {
            space.tip(points).map(Some)
        } else if size > 1e3 * space.slack() * space.unit {
            Err(End::Unresolved)
        } else {
            Ok(None)
        }
    }

    fn keep_pieces_short(&mut self) -> Result<(), End> {
        let (space, cycle) = (&*self.space, &self.last.place.cycle);
        let (pieces, duration) = (2 * cycle.pieces(), cycle.durations[0]);
        let is_long = duration > 1.5 * self.start.place.cycle.durations[0]
            || duration * self.last.exponent() > PIECE_GROWTH;
        if !is_long || pieces > MAX_PIECES || space.geometry.system.is_map() {
            return Ok(());
        }
        let halved = |point: &Point| -> Result<Point, End> {
            let (mut point, cycle) = (point.clone(), &point.place.cycle);
            point.place.cycle = space.at(point.parameter(), |own| {
                own.flow.divided(cycle, 0.0, pieces)
            })??;
            Ok(point)
        };
        (self.before, self.last) = (
            self.before.as_ref().map(halved).transpose()?,
            halved(&self.last)?,
        );
        Ok(())
    }

    /// The start, if the branch passes it again in its first direction on the way to the `next` point.
    fn home_before(&self, next: &Point) -> Option<Point> {
        let (space, last, start) = (&*self.space, &self.last, self.start.parameter());
        let [before, after] = [last, next].map(|own| self.way * (own.parameter() - start));
        if before >= 0.0 || after < 0.0 {
            return None;
        }
        let closed = space
            .close_there(space.between(&last.place, &next.place, start))
            .ok()?;
        space
            .is_same(&closed, &self.start.place)
            .then(|| space.point(closed).ok())?
    }
}
