//! The choice of the orbits that together reach all that trajectories visit.
//!
//! Three kinds are wanted. The least unstable are followed most: for a share of the time that goes as 1/|Λ|. Those whose
//! signatures lie far from the others' reach the attractor's edge. And those that go where a mixture of the others falls
//! short of the trajectories' density let weights stay small.

use super::classify::Orbit;
use super::novelty::FEATURES;
use crate::members::expansion_rate;
use crate::numerics::solvers::basis::add_multiple;
use crate::numerics::stats::dot;
use crate::state::points::distance;

/// What an orbit adds at the edge is its squared distance, over this power of |Λ|.
pub const INSTABILITY: f64 = 0.3;
/// One in so many of the others is chosen by that.
const REACHING: usize = 3;
/// An orbit is chosen for the mixture if it takes this share off its squared residual, over this power of |Λ|.
const GAIN: (f64, f64) = (0.002, 0.02);
/// Even then, one in so many is of the other kinds.
const OTHERS: usize = 4;
/// Orbits are chosen for the mixture only if that divides its squared residual by this.
const WORTHWHILE: f64 = 1.15;
/// The mixture has up to so many orbits. After each, their weights are fitted anew so many times.
const MIXED: usize = 48;
const SWEEPS: usize = 30;

/// An orbit, as the choice sees it.
pub struct Candidate<'a> {
    pub means: [f64; FEATURES],
    /// In each of the [balls](super::balls), where that of trajectories is 1.
    pub densities: &'a [f64],
    /// log |Λ|.
    pub instability: f64,
    /// The members that it makes.
    pub copies: usize,
}

/// The chosen orbits with the weights, none of them negative, that bring their densities nearest to 1.
struct Mixture<'a> {
    parts: Vec<(&'a [f64], f64)>,
    /// 1 less its density in each ball.
    residual: Vec<f64>,
}

impl<'a> Mixture<'a> {
    /// The share of the squared residual that goes if the mixture is blended with an orbit.
    fn gain(&self, densities: &[f64]) -> f64 {
        let (mut along, mut square) = (0.0, f64::MIN_POSITIVE);
        for (density, residual) in densities.iter().zip(&self.residual) {
            let change = density - (1.0 - residual);
            along += change * residual;
            square += change * change;
        }
        along.max(0.0).powi(2) / square / self.square()
    }

    fn square(&self) -> f64 {
        dot(&self.residual, &self.residual) + f64::MIN_POSITIVE
    }

    /// By coordinate descent.
    fn add(&mut self, densities: &'a [f64]) {
        self.parts.push((densities, 0.0));
        for _ in 0..SWEEPS {
            for (own, weight) in self.parts.iter_mut().rev() {
                let change =
                    (dot(own, &self.residual) / (dot(own, own) + f64::MIN_POSITIVE)).max(-*weight);
                add_multiple(-change, own, &mut self.residual);
                *weight += change;
            }
        }
    }
}

/// The places of the `candidates` that make `count` members, in an order of which every beginning is a cover too.
pub fn choose(candidates: &[Candidate], count: usize) -> Vec<usize> {
    let [(plain, plain_square), (mixed, mixed_square)] =
        [false, true].map(|mixes| in_turns(candidates, count, mixes));
    match plain_square > WORTHWHILE * mixed_square {
        true => mixed,
        false => plain,
    }
}

/// A choice in which the kinds take turns, and the squared residual of its mixture. Unless it `mixes`, only two kinds do.
fn in_turns(candidates: &[Candidate], count: usize, mut mixes: bool) -> (Vec<usize>, f64) {
    // Of each that is left: its place, and its squared distance from the nearest that is chosen.
    let mut left = Vec::from_iter((0..candidates.len()).map(|place| (place, f64::INFINITY)));
    let mut mixture = Mixture {
        parts: Vec::new(),
        residual: vec![1.0; candidates.first().map_or(0, |first| first.densities.len())],
    };
    let (mut chosen, mut room, mut others) = (Vec::new(), count, 0);
    while room > 0 && !left.is_empty() {
        // The index among those left, and its cost. Half of a pair of mirror images would tilt the library.
        let cheapest = |cost: &dyn Fn(&Candidate, f64) -> f64| {
            let ranks = left.iter().map(|&(place, square)| {
                (
                    candidates[place].copies > room,
                    cost(&candidates[place], square),
                )
            });
            let best = ranks
                .enumerate()
                .min_by(|(_, a), (_, b)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            best.map_or((0, 0.0), |(index, (_, cost))| (index, cost))
        };
        let mut for_mixture = None;
        if mixes && chosen.len() % OTHERS != 0 {
            let (index, cost) = cheapest(&|own, _| {
                -mixture.gain(own.densities) * libm::exp(-GAIN.1 * own.instability)
            });
            mixes = -cost >= GAIN.0 && chosen.len() < MIXED;
            for_mixture = mixes.then_some(index);
        }
        let index = for_mixture.unwrap_or_else(|| {
            others += 1;
            match others % REACHING {
                0 => cheapest(&|own, square| INSTABILITY * own.instability - libm::log(square)).0,
                _ => cheapest(&|own, _| own.instability).0,
            }
        });

        let (place, _) = left.remove(index);
        for (other, square) in &mut left {
            *square =
                square.min(distance(&candidates[*other].means, &candidates[place].means).powi(2));
        }
        if chosen.len() < MIXED {
            mixture.add(candidates[place].densities);
        }
        room = room.saturating_sub(candidates[place].copies);
        chosen.push(place);
    }
    (chosen, mixture.square())
}

/// log |Λ|. Until its multipliers are known, an orbit is taken to gain a factor of e in the `shortest` period.
pub fn instability(orbit: &Orbit, shortest: f64) -> f64 {
    let period = orbit.cycle.period();
    let multipliers = orbit.multipliers.as_deref();
    multipliers.map_or(period / shortest, |all| period * expansion_rate(all))
}
