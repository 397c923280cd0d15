//! Guesses in the order of how thin the library is where they would lead.
//!
//! A guess promises as much as the square of the distance of its signature from the nearest that has been met, times its
//! own merit.

use std::collections::BinaryHeap;

use super::novelty::{FEATURES, Guess};
use crate::state::points::distance;

/// A guess that was tried may have failed, so it deters others as an orbit would that is so many times as far away.
const TRIED: f64 = 100.0;

#[derive(Default)]
pub struct ByThinness {
    /// Each with its merit.
    guesses: Vec<(Guess, f64)>,
    /// The bits of each promise, which are ordered as it is; the place of its guess; and how many of `met` it allows for.
    waiting: BinaryHeap<(u64, usize, usize)>,
    /// The means of orbits and of guesses that were tried, each with a factor on the distance from it.
    met: Vec<([f64; FEATURES], f64)>,
}

impl ByThinness {
    pub fn add(&mut self, guess: Guess, merit: f64) {
        // No two signatures lie as far apart as this.
        const FAR: f64 = 5.0;
        let promise = FAR * FAR * merit;
        self.waiting
            .push((promise.to_bits(), self.guesses.len(), 0));
        self.guesses.push((guess, merit));
    }

    pub fn have_found(&mut self, means: [f64; FEATURES]) {
        self.met.push((means, 1.0));
    }

    /// A promise only ever falls. So it is brought up to date only while its guess is at the top.
    pub fn next(&mut self) -> Option<Guess> {
        loop {
            let (promise, place, allowed) = self.waiting.pop()?;
            let (guess, merit) = self.guesses[place];
            if allowed == self.met.len() {
                self.met.push((guess.signature.means, TRIED));
                return Some(guess);
            }
            let apart = |(means, factor): &([f64; FEATURES], f64)| {
                factor * distance(means, &guess.signature.means)
            };
            let nearest = self.met[allowed..]
                .iter()
                .map(apart)
                .fold(f64::INFINITY, f64::min);
            let now = nearest * nearest * merit;
            self.waiting
                .push((promise.min(now.to_bits()), place, self.met.len()));
        }
    }
}
