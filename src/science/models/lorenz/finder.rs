//! Finds the Lorenz orbit of each word.
//!
//! A letter is written where z rises through ρ − 1: A if x < 0 there, else B. A point of a trajectory whose
//! coming letters agree with a word for long lies near that word's orbit, so an atlas of such points, sorted
//! by their letters, gives a starting guess for every rotation of every word.

use super::series::Coefficients;
use super::system::Lorenz;
use super::words;
use crate::error::{Error, Result};
use crate::members::shooting::{Failure, Loop, Shooter};
use crate::members::{Attempts, Found, Member};
use crate::numerics::random::Stream;
use crate::system::{Accuracy, System};

/// There are 111,011 words up to this length.
pub const MAX_LENGTH: usize = 20;
/// How many coming letters the atlas records.
const LOOKAHEAD: usize = 32;
const ATTEMPTS: usize = 8;

#[derive(Clone, Copy)]
struct Crossing {
    /// The coming letters, the first in the highest bit.
    future: u32,
    state: [f64; 3],
    /// In the atlas, the time to the next crossing.
    time: f64,
}

fn future(letters: impl Iterator<Item = bool>) -> u32 {
    letters
        .take(LOOKAHEAD)
        .fold(0, |bits, letter| bits << 1 | u32::from(letter))
}

pub struct Finder<'a> {
    shooter: Shooter<'a>,
    level: f64,
    atlas: Vec<Crossing>,
    /// A step that resolves one turn.
    pace: f64,
}

impl<'a> Finder<'a> {
    pub fn new(system: &'a Lorenz) -> Result<Self> {
        let Coefficients { sigma, rho, beta } = system.coefficients;
        // Turns about the two foci take about 2π / √(β(σ + ρ)).
        let pace = 0.2 / (beta * (sigma + rho)).sqrt();
        if !(rho > 1.0 && sigma > 0.0 && beta > 0.0) {
            return Err(Error::failed(
                "Lorenz orbits need rho > 1, and positive sigma and beta",
            ));
        }

        let mut finder = Self {
            shooter: Shooter::new(system, &system.formulas.equations),
            level: rho - 1.0,
            atlas: Vec::new(),
            pace,
        };

        // Many short runs also chart transient chaos. Those from near the z axis reach the attractor's rim,
        // where the words with long runs of one letter live.
        let mut random = Stream::new(0, "lorenz atlas", 0);
        let mut start = |_| {
            let offset = libm::exp(random.uniform(-12.0, 2.0)) * random.uniform(-1.0, 1.0).signum();
            [offset, offset, random.uniform(0.1, 0.6) * rho]
        };

        const RUNS: usize = 512;
        let mut states: Vec<f64> = (0..RUNS).flat_map(&mut start).collect();
        let mut stepper = system.stepper(Accuracy::Given);
        let mut runs = vec![Vec::new(); RUNS];
        for step in 0..4000 {
            let before = states.clone();
            stepper.advance(&mut states, &[pace; RUNS])?;
            let crossed = |run: usize| {
                Some((
                    run,
                    pace * finder.crossing(before[3 * run + 2], states[3 * run + 2])?,
                ))
            };
            let (crossers, delays): (Vec<usize>, Vec<f64>) = (0..RUNS).filter_map(crossed).unzip();
            // Integrated, not interpolated: before a pass by the origin, a small error changes the letters.
            let mut exact: Vec<f64> = crossers
                .iter()
                .flat_map(|run| &before[3 * run..][..3])
                .copied()
                .collect();
            stepper.advance(&mut exact, &delays)?;
            for ((run, delay), &state) in crossers
                .into_iter()
                .zip(delays)
                .zip(exact.as_chunks::<3>().0)
            {
                runs[run].push(Crossing {
                    future: 0,
                    state,
                    time: f64::from(step) * pace + delay,
                });
            }
        }

        // The first crossing of a run may still lie off the attractor.
        for window in runs.iter().flat_map(|run| run.windows(LOOKAHEAD).skip(1)) {
            let future = future(window.iter().map(|crossing| crossing.state[0] >= 0.0));
            finder.atlas.push(Crossing {
                future,
                state: window[0].state,
                time: window[1].time - window[0].time,
            });
        }

        finder.atlas.sort_by_key(|crossing| crossing.future);
        Ok(finder)
    }

    /// The share of a step at which z rises through the level.
    fn crossing(&self, from: f64, to: f64) -> Option<f64> {
        (from < self.level && to >= self.level).then(|| (self.level - from) / (to - from))
    }

    /// For each rotation of the word, the point that follows it for the `rank`-th longest.
    pub fn guess(&self, word: &[bool], rank: usize) -> Option<Loop> {
        let mut guess = Loop::default();
        for rotation in 0..word.len() {
            let wanted = future(word.iter().copied().cycle().skip(rotation));
            let place = self
                .atlas
                .partition_point(|crossing| crossing.future < wanted);
            let mut near = self.atlas
                [place.saturating_sub(rank + 1)..self.atlas.len().min(place + rank + 1)]
                .to_vec();
            near.sort_by_key(|crossing| crossing.future ^ wanted);
            guess.starts.extend(near.get(rank)?.state);
            guess.durations.push(near[rank].time);
        }
        Some(guess)
    }

    fn attempt(&mut self, word: &[bool], rank: usize, step: f64) -> Result<Member, Failure> {
        let guess = self
            .guess(word, rank * rank)
            .ok_or("no trajectory comes near it")?;
        let mut orbit = self
            .shooter
            .close(guess.clone(), self.level + 1.0)
            .or_else(|_| {
                // After a very close pass by the origin, one whole turn is too sensitive for Newton's method.
                let short = self.shooter.divide(&guess, 0.0, 4 * word.len())?;
                self.shooter.close(short, self.level + 1.0)
            })?;
        let short = self.shooter.divide(&orbit.pieces, 0.0, 4 * word.len())?;

        // A piece that passes the origin magnifies rounding; shorter ones close better.
        if orbit.residual > 1e-13 * self.level {
            orbit = self.shooter.close(short.clone(), self.level + 1.0)?;
        }

        let count = (orbit.pieces.period() / self.pace).ceil() as usize;
        let states = self.shooter.divide(&short, 0.0, count)?.starts;
        let steps = states.chunks(3).zip(states.chunks(3).cycle().skip(1));
        let crossings = steps.filter(|(from, to)| self.crossing(from[2], to[2]).is_some());
        let itinerary: Vec<bool> = crossings.map(|(_, to)| to[0] >= 0.0).collect();

        // The word is prime, so an orbit that spells it is no repeat, and is no other word's orbit.
        if itinerary.len() != word.len()
            || !itinerary
                .repeat(2)
                .windows(word.len())
                .any(|rotation| rotation == word)
        {
            return Err("Newton's method led to another orbit");
        }

        let member = self.shooter.member(&orbit, 0.0, step)?;
        Ok(Member {
            label: words::spell(word),
            length: Some(word.len()),
            ..member
        })
    }

    /// The orbit of one word, in equal steps of at most `step`.
    pub fn orbit(&mut self, word: &[bool], step: f64) -> Result<Member, Failure> {
        let first = self.attempt(word, 0, step);
        first.or_else(|failure| {
            (1..ATTEMPTS)
                .find_map(|rank| self.attempt(word, rank, step).ok())
                .ok_or(failure)
        })
    }

    /// The orbits of all prime words up to `max_length`, and the words that have none.
    pub fn library(&mut self, max_length: usize, step: f64) -> Result<Found> {
        let mut library = Found::default();
        for word in words::prime_words(max_length) {
            match self.orbit(&word, step) {
                Ok(member) => library.members.push(member),
                Err(why) => library.attempts.push(Attempts {
                    subject: words::spell(&word),
                    outcome: why.into(),
                    count: 1,
                }),
            }
        }

        if library.members.is_empty() {
            return Err(Error::failed(format!(
                "no word up to length {max_length} has an orbit at these parameters"
            )));
        }

        Ok(library)
    }
}
