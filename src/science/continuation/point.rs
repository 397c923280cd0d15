//! An orbit with its multipliers μ, and what they say of bifurcations nearby.

use super::space::{Guess, Space};
use super::step::{End, Step};
use crate::members::Multiplier;
use crate::numerics::stats::dot;
use crate::orbits::classify::SHORT_PIECES;
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::{Cycle, FlowMap};
use crate::orbits::shooting::{Shooting, Solver};
use crate::orbits::stability;

/// A test function is allowed to sag within a step so many times as far as its parabola does.
const SAFETY: f64 = 4.0;

/// A closed orbit, in pieces of equal duration.
#[derive(Clone)]
pub struct Point {
    pub place: Guess,
    /// By falling size.
    pub multipliers: Vec<Multiplier>,
    /// So many of them lie outside the unit circle.
    pub unstable: usize,
}

impl Point {
    pub fn parameter(&self) -> f64 {
        self.place.parameter
    }

    pub fn period(&self) -> f64 {
        self.place.cycle.period()
    }

    pub fn exponent(&self) -> f64 {
        let leading = self.multipliers.first();
        leading.map_or(0.0, |leading| leading.exponent)
    }

    /// ln|μ| of the multiplier with this rank.
    pub fn growth(&self, rank: usize) -> f64 {
        let own = self.multipliers.get(rank);
        own.map_or(f64::NEG_INFINITY, |own| own.exponent * self.period())
    }

    /// ln|μ| of the product of those outside the circle.
    pub fn expansion(&self) -> f64 {
        (0..self.unstable).map(|rank| self.growth(rank)).sum()
    }

    /// Of the multiplier that is nearest to it.
    pub fn distance_from_one(&self) -> f64 {
        let distances = (self.multipliers.iter()).map(|one| one.distance_from_one(self.period()));
        distances.fold(f64::INFINITY, f64::min)
    }

    /// Whether an odd number of real multipliers lie beyond `side`, which is 1 or −1. Complex pairs do not change that.
    pub fn is_odd_beyond(&self, side: f64) -> bool {
        let outside = self.multipliers[..self.unstable].iter();
        outside.filter(|one| side * one.angle.cos() > 0.0).count() % 2 == 1
    }

    /// Only a bifurcation changes it. A multiplier that goes from 2 through 0 to −2 leaves the count, but not the
    /// parity.
    pub fn stability(&self) -> (usize, bool) {
        (self.unstable, self.is_odd_beyond(1.0))
    }

    /// Π(μ − `side`) over the first `count`, but for a constant sign, and with each factor divided by max(1, |μ|) of
    /// the point `beside`. Unlike the multipliers it is smooth where two of them meet.
    fn determinant(&self, side: f64, count: usize, beside: &Self) -> f64 {
        let logarithm = |rank: usize| {
            let (growth, (sine, cosine)) =
                (self.growth(rank), self.multipliers[rank].angle.sin_cos());
            // |μ − side| = |μ|·|1/μ − side|.
            let small = libm::exp(-growth.abs());
            libm::log((small * cosine - side).hypot(small * sine)) + growth.max(0.0)
                - beside.growth(rank).max(0.0)
        };
        let size = libm::exp((0..count).map(logarithm).sum::<f64>().min(100.0));
        if self.is_odd_beyond(side) {
            -size
        } else {
            size
        }
    }
}

/// In equal pieces, since the dense solver lets each start slide along the orbit in its own way. The origin is that
/// which moves them least: the mean of their delays, weighted by their squared speeds.
fn evened(flow: &mut FlowMap, cycle: &Cycle) -> Result<Cycle, Failure> {
    let (geometry, step) = (flow.geometry, cycle.period() / cycle.pieces() as f64);
    let velocities = geometry.in_units(flow.velocities(&cycle.starts));
    let (mut delay, mut sum, mut weight) = (0.0, 0.0, f64::MIN_POSITIVE);
    for (velocity, duration) in velocities
        .chunks(geometry.dimension())
        .zip(&cycle.durations)
    {
        let square = dot(velocity, velocity);
        sum += square * delay;
        weight += square;
        delay += duration - step;
    }
    flow.divided(cycle, sum / weight, cycle.pieces())
}

impl Space<'_> {
    /// Of an orbit that has been closed.
    pub fn point(&self, guess: Guess) -> Result<Point, End> {
        let system = self.system(guess.parameter)?;
        let mut place = guess.within(&*system);
        let multipliers = self.with(&*system, |own: &mut Shooting| {
            if own.solver == Solver::Krylov {
                return stability::multipliers(own, &place.cycle, SHORT_PIECES / 2);
            }
            place.cycle = evened(&mut own.flow, &place.cycle)?;
            stability::multipliers(own, &place.cycle, SHORT_PIECES)
        })?;
        Ok(self.judged(place.within(&*system), multipliers))
    }

    pub fn judged(&self, place: Guess, multipliers: Vec<Multiplier>) -> Point {
        let least = self.limits.on_circle / place.cycle.period();
        let outside = multipliers.iter().filter(|one| one.exponent > least);
        Point {
            unstable: outside.count(),
            place,
            multipliers,
        }
    }

    /// Whether multipliers may have crossed the circle and come back between the last two of three points.
    ///
    /// A test function with the values a and b there, less a sag q·t(1 − t), has roots if q > (√a + √b)². One that was
    /// heading for a root and has none may also mean a slip onto a branch that crosses this one.
    pub fn may_hide_events(&self, points: [&Point; 3]) -> bool {
        let [before, last, next] = points;
        let ratio =
            self.distance(&last.place, &next.place) / self.distance(&before.place, &last.place);
        let sags = |values: [f64; 3]| {
            let [earlier, a, b] = values.map(|value| value * values[1].signum());
            let sag = (b - a - ratio * (a - earlier)) * ratio / (1.0 + ratio);
            let is_clear = a > 0.0 && b > 0.0 && sag > self.limits.touching;
            let was_heading_across = a + ratio * (a - earlier) < 0.0;
            is_clear && (was_heading_across || SAFETY * sag > (a.sqrt() + b.sqrt()).powi(2))
        };
        // |μ| − 1, divided by max(1, |μ|) of the last point.
        let beyond = |point: &Point, rank: usize| {
            let (own, scale) = (point.growth(rank), last.growth(rank).max(0.0));
            match own.abs() < self.limits.on_circle {
                true => 0.0,
                false => libm::exp((own - scale).min(100.0)) - libm::exp(-scale),
            }
        };

        let count = (points.iter()).fold(usize::MAX, |least, own| least.min(own.multipliers.len()));
        let determinants =
            [1.0, -1.0].map(|side| points.map(|own| own.determinant(side, count, last)));
        // A multiplier that has passed from one side of the circle to the other shows in the determinants.
        let has_passed = last.unstable == next.unstable && last.stability() != next.stability();
        let moduli = (0..count)
            .filter(|_| !has_passed)
            .map(|rank| points.map(|own| beyond(own, rank)));
        moduli.chain(determinants).any(sags)
    }
}

impl From<&Point> for Step {
    fn from(point: &Point) -> Self {
        Self {
            number: 0,
            parameter: point.parameter(),
            cycle: point.place.cycle.clone(),
            exponent: point.exponent(),
            unstable: point.unstable,
            event: None,
            end: None,
        }
    }
}
