//! The bifurcations between two points of a branch.

use serde::{Deserialize, Serialize};

use super::corrector::{Continuation, Guess};
use super::path::{Parabola, Point};
use crate::numerics::stats::norm;
use crate::orbits::failure::Failure;
use crate::orbits::shooting::Solver;

/// A bracket is not cut more often than this, nor below this length.
const MAX_CUTS: usize = 100;
const SHORTEST: f64 = 1e-13;
/// A turn of the parameter is interpolated between points that are so far from it.
const NEAR_TURN: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// A multiplier passes 1, and the parameter turns back.
    Fold,
    /// A multiplier passes −1.
    PeriodDoubling,
    /// A complex pair passes the unit circle.
    Torus,
    /// A multiplier is 1 where another branch meets this one, as where a symmetry is broken.
    Branch,
    End,
}

impl Event {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fold => "fold",
            Self::PeriodDoubling => "period-doubling",
            Self::Torus => "torus",
            Self::Branch => "branch",
            Self::End => "end",
        }
    }
}

/// A point at which multipliers are on the unit circle.
pub struct Crossing {
    pub point: Point,
    /// A fold counts as a branch point until its neighbours show that it turns.
    pub event: Event,
    /// The multipliers outside the circle.
    pub unstable: usize,
}

impl Point {
    pub fn unstable(&self) -> usize {
        self.multipliers
            .iter()
            .filter(|one| one.exponent > 0.0)
            .count()
    }

    /// Only a bifurcation changes it. A multiplier that goes from 2 through 0 to −2 leaves the count, but not the parity.
    pub fn stability(&self) -> (usize, bool) {
        let outside = &self.multipliers[..self.unstable()];
        let positive = outside.iter().filter(|one| one.angle.cos() > 0.0);
        (outside.len(), positive.count() % 2 == 1)
    }

    /// (|μ| − 1)/(|μ| + 1) of the multiplier with this rank.
    fn excess(&self, rank: usize) -> f64 {
        let own = self.multipliers.get(rank);
        own.map_or(-1.0, |own| libm::tanh(own.exponent * self.period() / 2.0))
    }

    fn crossing(&self, rank: usize) -> Crossing {
        let angle = self.multipliers.get(rank).map_or(0.0, |own| own.angle);
        let event = match angle.cos() > 0.0 {
            _ if angle.sin().abs() > 1e-4 => Event::Torus,
            true => Event::Branch,
            false => Event::PeriodDoubling,
        };
        Crossing {
            point: self.clone(),
            event,
            unstable: rank,
        }
    }
}

impl Continuation<'_> {
    /// Adds those between two points, in their order. It fails if an orbit between them cannot be closed.
    pub(super) fn crossings(
        &self,
        [from, to]: [&Point; 2],
        cuts: usize,
        found: &mut Vec<Crossing>,
    ) -> Result<(), Failure> {
        if from.stability() == to.stability() {
            return Ok(());
        }
        let ranks = from.unstable().min(to.unstable())..from.unstable().max(to.unstable());
        let cross_as_one =
            |point: &Point| (point.excess(ranks.start) - point.excess(ranks.end - 1)).abs() < 1e-6;
        let is_single = !ranks.is_empty() && cross_as_one(from) && cross_as_one(to);
        let [before, after] = [from, to].map(|point| point.excess(ranks.start));
        let chord = self.chord(&from.place, &to.place);

        let system = self.geometry.system;
        let on_circle = match Solver::of(system, self.geometry.has_shifts()) {
            Solver::Dense => 1e-11,
            Solver::Krylov => 1e-6,
        };
        let is_met = is_single && before.abs().min(after.abs()) < on_circle;
        if is_met || cuts == MAX_CUTS || norm(&chord) < SHORTEST {
            let nearer = if before.abs() < after.abs() { from } else { to };
            found.push(nearer.crossing(ranks.start));
            return Ok(());
        }

        // The rule of false position, kept from creeping up on the root from one side.
        let share = match is_single && cuts % 4 != 3 {
            true => (before / (before - after)).clamp(1e-3, 1.0 - 1e-3),
            false => 0.5,
        };
        let middle = self.point(self.close(self.along(&from.place, &chord, share))?)?;
        self.crossings([from, &middle], cuts + 1, found)?;
        self.crossings([&middle, to], cuts + 1, found)
    }

    /// Where the parameter turns between three points although no multiplier passes 1. The orbit there is one of
    /// another branch too, to which Newton's method could slip, so it is interpolated from both sides.
    pub(super) fn turn(&self, points: [&Guess; 3]) -> Result<Point, Failure> {
        let mut parabola = Parabola::through(self, points);
        let mut outer = points[0].clone();
        let mut reach = (parabola.ends[1] - parabola.ends[0]) / 2.0;
        loop {
            reach /= 4.0;
            let beside =
                |side: f64| self.close(parabola.at(self, parabola.vertex() + side * reach));
            let (before, after) = (beside(-1.0)?, beside(1.0)?);
            parabola = Parabola::through(self, [&outer, &before, &after]);
            if reach < NEAR_TURN {
                return Ok(Point {
                    place: parabola.at(self, parabola.vertex()),
                    ..self.point(before)?
                });
            }
            outer = before;
        }
    }
}
