//! Finds the Lorenz orbit of each word.
//!
//! A letter is written where z rises through ρ − 1: A if x < 0 there, else B. A point of a trajectory whose
//! coming letters agree with a word for long lies near that word's orbit, so an atlas of such points, sorted
//! by their letters, gives a starting guess for every rotation of every word.

use std::sync::Arc;

use rayon::prelude::*;

use super::series::Coefficients;
use super::system::Lorenz;
use super::words;
use crate::error::{Error, Result};
use crate::key::Key;
use crate::members::{Attempts, Found, Member, Multiplier};
use crate::numerics::random::Stream;
use crate::numerics::stats::dot;
use crate::orbits::batches::{Batches, Host, Pool};
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::{Cycle, FlowMap};
use crate::orbits::geometry::Geometry;
use crate::orbits::shooting::{Shooting, Shot, Solver};
use crate::orbits::{library, stability};
use crate::state::points::Points;
use crate::state::symmetry::Group;
use crate::system::{Accuracy, System};

/// There are 111,011 words up to this length.
pub const MAX_LENGTH: usize = 20;
/// How many coming letters the atlas records.
const LOOKAHEAD: usize = 32;
const ATTEMPTS: usize = 8;
/// After a very close pass by the origin, one whole turn is too sensitive for Newton's method.
const PIECES_PER_LETTER: usize = 4;
/// Roughly, to close an orbit.
pub const SECONDS_PER_LETTER: f64 = 3e-5;

/// An orbit with its residual and its multipliers, and the time at which its first letter is written.
type Closed = (Cycle, f64, Vec<Multiplier>, f64);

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

/// The share of a step at which z rises through the level.
fn crossing(level: f64, from: f64, to: f64) -> Option<f64> {
    (from < level && to >= level).then(|| (level - from) / (to - from))
}

pub struct Finder<'a> {
    geometry: Geometry<'a>,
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

        let level = rho - 1.0;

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
        let mut survey = Points::empty(3);
        for step in 0..4000 {
            let before = states.clone();
            stepper.advance(&mut states, &[pace; RUNS])?;
            survey.push(&states[3 * (step as usize % RUNS)..]);
            let crossed = |run: usize| {
                Some((
                    run,
                    pace * crossing(level, before[3 * run + 2], states[3 * run + 2])?,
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
        let mut atlas = Vec::new();
        for window in runs.iter().flat_map(|run| run.windows(LOOKAHEAD).skip(1)) {
            let future = future(window.iter().map(|crossing| crossing.state[0] >= 0.0));
            atlas.push(Crossing {
                future,
                state: window[0].state,
                time: window[1].time - window[0].time,
            });
        }

        atlas.sort_by_key(|crossing| crossing.future);
        let group = Arc::new(Group::generated(3, &[], None)?);
        Ok(Self {
            geometry: Geometry::new(system, group, &[survey], pace),
            level,
            atlas,
            pace,
        })
    }

    /// For each rotation of the word, the point that follows it for the `rank`-th longest.
    pub fn guess(&self, word: &[bool], rank: usize) -> Option<Cycle> {
        let mut guess = Cycle::default();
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

    /// The word is prime, so an orbit that spells it is no repeat, and is no other word's orbit.
    fn spells(&self, flow: &mut FlowMap, cycle: &Cycle, word: &[bool]) -> Result<bool, Failure> {
        flow.accuracy = Accuracy::Rough;
        let stations = flow.in_steps(cycle, 0.0, self.pace)?;
        let steps = stations.states().zip(stations.states().cycle().skip(1));
        let crossings = steps.filter(|(from, to)| crossing(self.level, from[2], to[2]).is_some());
        let itinerary: Vec<bool> = crossings.map(|(_, to)| to[0] >= 0.0).collect();
        let is_rotation = itinerary
            .repeat(2)
            .windows(word.len())
            .any(|rotation| rotation == word);
        Ok(itinerary.len() == word.len() && is_rotation)
    }

    /// `start` is that of the guess. The orbit starts where it passes through the plane across the flow there.
    fn examine(
        &self,
        shooting: &mut Shooting,
        shot: Shot,
        word: &[bool],
        start: &[f64],
    ) -> Result<Closed, Failure> {
        if !self.spells(&mut shooting.flow, &shot.cycle, word)? {
            return Err(Failure::OtherOrbit);
        }
        let multipliers = stability::multipliers(shooting, &shot.cycle, 1)?;
        let flow = &mut shooting.flow;
        let normal = flow.velocities(start);
        let mut origin = 0.0;
        for _ in 0..4 {
            let state = flow.states_at(&shot.cycle, [origin].into_iter())?;
            let height = dot(&normal, &state) - dot(&normal, start);
            origin -=
                (height / dot(&normal, &flow.velocities(&state))).clamp(-self.pace, self.pace);
        }
        let residual = shot.residual();
        Ok((shot.cycle, residual, multipliers, origin))
    }

    /// Closes the `rank`-th guess of each word.
    fn attempt(
        &self,
        shooting: &mut Shooting,
        words: &[Vec<bool>],
        rank: usize,
    ) -> Vec<Result<Closed, Failure>> {
        shooting.flow.accuracy = Accuracy::Rough;
        let in_short_pieces = |word: &Vec<bool>| {
            let guess = self.guess(word, rank * rank).ok_or(Failure::NoGuess)?;
            shooting
                .flow
                .divided(&guess, 0.0, PIECES_PER_LETTER * word.len())
        };
        let guesses = Vec::from_iter(words.iter().map(in_short_pieces));
        let shots = shooting.close(guesses.clone(), Accuracy::Best);
        let all = shots.into_iter().zip(guesses).zip(words);
        Vec::from_iter(
            all.map(|((shot, guess), word)| {
                self.examine(shooting, shot?, word, &guess?.starts[..3])
            }),
        )
    }

    /// The orbit of each word, in equal steps of at most `step`. On the threads of the current pool.
    pub fn orbits(
        &self,
        words: &[Vec<bool>],
        step: f64,
        host: &dyn Host,
    ) -> Result<Vec<Result<Member, Failure>>> {
        let shootings = Pool::new(|| Shooting {
            patience: 30,
            ..Shooting::new(&self.geometry, 1.0 / self.pace)
        });
        let groups = Vec::from_iter(words.chunks(Solver::Dense.group()));
        let batches = Batches {
            host,
            context: Key::of_text("words"),
            seconds: SECONDS_PER_LETTER
                * groups
                    .last()
                    .map_or(0, |last| Solver::Dense.group() * last[0].len())
                    as f64,
            budget: f64::INFINITY,
        };
        let closed = batches.run(&groups, |words| {
            shootings.with(|shooting| {
                let mut closed = self.attempt(shooting, words, 0);
                for (closed, word) in closed
                    .iter_mut()
                    .zip(words.chunks(1))
                    .filter(|(closed, _)| closed.is_err())
                {
                    let mut further =
                        (1..ATTEMPTS).flat_map(|rank| self.attempt(shooting, word, rank));
                    further
                        .find(Result::is_ok)
                        .into_iter()
                        .for_each(|found| *closed = found);
                }
                (closed, 0.0)
            })
        })?;

        let closed = Vec::from_iter(closed.into_iter().flat_map(|(closed, _)| closed));
        let member = |(closed, word): (Result<Closed, Failure>, &Vec<bool>)| {
            let (cycle, residual, multipliers, origin) = closed?;
            let member = shootings.with(|Shooting { flow, .. }| {
                flow.accuracy = Accuracy::Best;
                library::member(flow, &cycle, multipliers, [origin, step])
            });
            Ok(Member {
                label: words::spell(word),
                length: Some(word.len()),
                residual: Some(residual),
                ..member?
            })
        };
        Ok(closed.into_par_iter().zip(words).map(member).collect())
    }

    /// The orbits of all prime words up to `max_length`, and the words that have none.
    pub fn library(&self, max_length: usize, step: f64, host: &dyn Host) -> Result<Found> {
        let words = words::prime_words(max_length);
        let mut library = Found::default();
        for (orbit, word) in self.orbits(&words, step, host)?.into_iter().zip(&words) {
            match orbit {
                Ok(member) => library.members.push(member),
                Err(why) => library.attempts.push(Attempts {
                    subject: words::spell(word),
                    outcome: why.to_string(),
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
