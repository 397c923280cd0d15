//! A library that reaches all that trajectories visit: its further guesses, and the choice of its orbits.
//!
//! Orbits are compared by their signatures. An orbit adds the more, the farther its own lies from those of the others,
//! and the less unstable it is: trajectories follow it for a share of the time that goes as 1/|Λ|.

use super::classify::Orbit;
use super::novelty::{FEATURES, Guess, Stretch};
use super::thinness::ByThinness;
use super::track::Track;
use crate::members::expansion_rate;
use crate::state::points::distance;

/// What an orbit adds is its squared distance, over this power of |Λ|.
const INSTABILITY: f64 = 0.3;
/// One in so many orbits is chosen by what it adds. The others are the least unstable.
const REACHING: usize = 3;
/// An orbit is searched for its own returns from so many places.
const PLACES: usize = 24;
/// The first return of an orbit and those after it, up to so many, are each repeated in a guess.
const REPEATED: usize = 2;

/// The guesses that only a cover tries.
pub struct Reaching {
    /// Those of the pilot. Most of the far ones are spirals about an equilibrium, so a failure deters its neighbours.
    pub returns: ByThinness,
    /// Orbits that stay for longer where they nearly repeat themselves. Step by step, they lead to the attractor's edge,
    /// which even a long trajectory misses.
    pub lengthened: ByThinness,
    /// The longest period.
    longest: f64,
}

impl Reaching {
    pub fn new(longest: f64) -> Self {
        Self {
            returns: ByThinness::new(1.0),
            lengthened: ByThinness::new(100.0),
            longest,
        }
    }

    pub fn add_return(&mut self, guess: Guess) {
        self.returns
            .add(guess, 1.0 / ((guess.gap + 0.05) * guess.length.sqrt()));
    }

    /// Goes on from a new orbit, whose track has this `index` and whose log |Λ| is `instability`.
    pub fn go_on_from(&mut self, track: &Track, index: usize, instability: f64) {
        let stations = track.len() as f64;
        let means = track.signature(0, stations).means;
        self.returns.have_found(means);
        self.lengthened.have_found(means);

        let from = |first: usize| {
            (
                first,
                track.returns(first, track.len() - 1, &track.probe(first)),
            )
        };
        let all = (0..track.len()).step_by(track.len() / PLACES + 1).map(from);
        let cost = |(_, returns): &(usize, Vec<(f64, f64)>)| {
            returns
                .first()
                .map_or(f64::INFINITY, |(span, gap)| span * (gap + 0.02))
        };
        let (first, returns) = all
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .unwrap_or_default();
        for &(span, gap) in returns.iter().take(REPEATED) {
            let stretch = Stretch {
                track: index,
                first,
                span: stations + span,
            };
            let guess = track.guess(stretch, gap);
            if guess.length <= self.longest {
                let merit = libm::exp(-INSTABILITY * instability * stretch.span / stations);
                self.lengthened.add(guess, merit);
            }
        }
    }
}

/// An orbit, as the choice sees it.
pub struct Candidate {
    pub means: [f64; FEATURES],
    /// log |Λ|.
    pub instability: f64,
    /// The members that it makes.
    pub copies: usize,
}

/// The places of the `candidates` that make `count` members, in an order of which every beginning is a cover too.
pub fn choose(candidates: &[Candidate], count: usize) -> Vec<usize> {
    // Of each that is left: its place, and its squared distance from the nearest that is chosen.
    let mut left = Vec::from_iter((0..candidates.len()).map(|place| (place, f64::INFINITY)));
    let (mut chosen, mut room) = (Vec::new(), count);
    while room > 0 && !left.is_empty() {
        let reaches = chosen.len() % REACHING == REACHING - 1;
        let rank = |&(place, square): &(usize, f64)| {
            let own = &candidates[place];
            let cost = match reaches {
                true => INSTABILITY * own.instability - libm::log(square),
                false => own.instability,
            };
            // Half of a pair of mirror images would tilt the library.
            (own.copies > room, cost)
        };
        let ranks = left.iter().map(rank).enumerate();
        let best = ranks.min_by(|(_, a), (_, b)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (place, _) = left.remove(best.map_or(0, |(best, _)| best));
        for (other, square) in &mut left {
            *square =
                square.min(distance(&candidates[*other].means, &candidates[place].means).powi(2));
        }
        room = room.saturating_sub(candidates[place].copies);
        chosen.push(place);
    }
    chosen
}

/// log |Λ|. Until its multipliers are known, an orbit is taken to gain a factor of e in the `shortest` period.
pub fn instability(orbit: &Orbit, shortest: f64) -> f64 {
    let period = orbit.cycle.period();
    let multipliers = orbit.multipliers.as_deref();
    multipliers.map_or(period / shortest, |all| period * expansion_rate(all))
}
