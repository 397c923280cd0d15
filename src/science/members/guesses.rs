//! The guesses of a search, in the order of their promise.
//!
//! A guess promises a new orbit if it returns closely and yet is unlike all that has been tried or found. So after one
//! of the thousands of returns beside an orbit has been tried, the others fall behind the few beside a rare one.
//!
//! Signatures hardly tell apart long orbits that make the same turns in another order. So the closest returns also wait
//! in a list of their own, from which the search takes those that follow no orbit that it knows.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, HashMap};

use super::track::Signature;

/// Guesses with wider gaps are not kept.
pub const MAX_GAP: f64 = 0.6;
/// A narrower gap makes a guess no better.
const GOOD_GAP: f64 = 0.01;
/// Signatures farther apart are simply different.
const UNLIKE: f64 = 0.2;
/// Of the guesses whose signatures agree to this, only the closest return is kept.
const ALIKE: f64 = 0.004;
/// The list of the closest returns holds so many, with gaps below this.
const CLOSEST: (usize, f64) = (50_000, 0.1);

/// A part of a track.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub track: usize,
    pub first: usize,
    pub span: f64,
}

#[derive(Clone, Copy)]
pub struct Guess {
    pub stretch: Stretch,
    /// Of a guess that joins two orbits.
    pub second: Option<Stretch>,
    pub gap: f64,
    /// As the search limits it.
    pub length: f64,
    pub signature: Signature,
}

struct Ranked {
    guess: Guess,
    /// The distance to the nearest of the first `compared` signatures that have been seen.
    novelty: f64,

    compared: usize,
}

impl Ranked {
    fn promise(&self) -> f64 {
        self.novelty / (self.guess.gap + GOOD_GAP) / self.guess.length
    }
}

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        self.promise().total_cmp(&other.promise())
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ranked {}

#[derive(Default)]
pub struct Guesses {
    waiting: BinaryHeap<Ranked>,
    seen: Vec<Signature>,
    /// The narrowest gap so far in each small cell of signatures.
    narrowest: HashMap<[i32; 7], f64>,
}

impl Guesses {
    pub fn add(&mut self, guess: Guess) {
        let cell = guess
            .signature
            .0
            .map(|value| (value / ALIKE).floor() as i32);
        let narrowest = self.narrowest.entry(cell).or_insert(f64::INFINITY);
        if guess.gap < 0.5 * *narrowest {
            *narrowest = guess.gap;
            self.waiting.push(Ranked {
                guess,
                novelty: UNLIKE,

                compared: 0,
            });
        }
    }

    /// Makes guesses like this one less promising.
    pub fn have_seen(&mut self, signature: Signature) {
        self.seen.push(signature);
    }

    /// The most promising guess that is no longer than `longest`.
    ///
    /// A promise only ever falls. So it is brought up to date only while its guess is at the top.
    pub fn next(&mut self, longest: f64) -> Option<Guess> {
        loop {
            let mut top = self.waiting.pop()?;
            if top.guess.length > longest {
                continue;
            }
            let distances = self.seen[top.compared..]
                .iter()
                .map(|seen| seen.distance(&top.guess.signature));
            top.novelty = distances.fold(top.novelty, f64::min);
            top.compared = self.seen.len();

            if top.novelty == 0.0 {
                continue;
            }
            if self.waiting.peek().is_none_or(|next| top >= *next) {
                self.have_seen(top.guess.signature);
                return Some(top.guess);
            }
            self.waiting.push(top);
        }
    }
}

/// The closest returns of the long trajectories.
#[derive(Default)]
pub struct Closest {
    /// The best last, after [`Self::sort`].
    waiting: Vec<Guess>,
    /// Those that were tried and gave nothing new.
    fruitless: Vec<Guess>,
}

impl Closest {
    pub fn add(&mut self, guess: Guess) {
        if guess.gap < CLOSEST.1 {
            self.waiting.push(guess);
        }
        if self.waiting.len() >= 2 * CLOSEST.0 {
            self.sort();
        }
    }

    pub fn sort(&mut self) {
        self.waiting.sort_by(|a, b| b.gap.total_cmp(&a.gap));
        self.waiting
            .drain(..self.waiting.len().saturating_sub(CLOSEST.0));
    }

    pub fn was_fruitless(&mut self, guess: Guess) {
        self.fruitless.push(guess);
    }

    /// The closest that is no longer than `longest`, and unlike the fruitless ones.
    pub fn next(&mut self, longest: f64) -> Option<Guess> {
        loop {
            let guess = self.waiting.pop()?;
            let is_like = |other: &Guess| other.signature.distance(&guess.signature) < ALIKE;
            if guess.length <= longest && !self.fruitless.iter().any(is_like) {
                return Some(guess);
            }
        }
    }
}
