//! Guesses in the order of their promise.
//!
//! A guess promises a new orbit if it returns closely and yet is unlike all that has been tried or found. So after one
//! of the thousands of returns beside an orbit has been tried, the others fall behind the few beside a rare one.

use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::state::points::distance;

pub const FEATURES: usize = 6;
/// Signatures are sorted into cells of this size, and of its half, its quarter and so on for so many levels.
const COARSEST: f64 = 0.05;
pub const LEVELS: usize = 8;
/// A narrower gap makes a guess no better.
const GOOD_GAP: f64 = 0.002;

/// What tells loops apart wherever they start: the duration, and the means of a few smooth functions.
#[derive(Clone, Copy)]
pub struct Signature {
    pub duration: f64,
    pub means: [f64; FEATURES],
}

impl Signature {
    /// Whether it lasts for whole rounds of `orbit` to the relative `tolerance`, and then how far its means lie from that's.
    pub fn unlikeness(&self, orbit: &Self, tolerance: f64) -> Option<f64> {
        let rounds = self.duration / orbit.duration;
        let whole = (rounds + 0.5) as u32 as f64;
        ((rounds - whole).abs() < tolerance * whole).then(|| distance(&self.means, &orbit.means))
    }

    /// Of this loop followed by another.
    pub fn joined(&self, other: &Self) -> Self {
        let duration = self.duration + other.duration;
        let mean = |index: usize| {
            (self.duration * self.means[index] + other.duration * other.means[index]) / duration
        };
        let means = std::array::from_fn(mean);
        Self { duration, means }
    }

    /// A hash of the cell in which it lies.
    pub fn cell(&self, level: usize) -> u64 {
        let cells = f64::from(1 << level) / COARSEST;
        // The bits of a number are nearly its logarithm.
        let octaves = self.duration.to_bits() as f64 / 2f64.powi(52);
        FxBuildHasher.hash_one((
            level,
            (octaves * cells) as i64,
            self.means.map(|mean| (mean * cells) as i32),
        ))
    }
}

/// A part of a track.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Stretch {
    pub track: usize,
    pub first: usize,
    /// In stations. A flow returns between two.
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

/// The cells of all that has been tried or found.
#[derive(Default)]
pub struct Seen(FxHashSet<u64>);

impl Seen {
    pub fn add(&mut self, signature: &Signature) {
        self.0
            .extend((0..LEVELS).map(|level| signature.cell(level)));
    }
}

/// The novelty of a guess is the size of the largest cell in which it is alone.
#[derive(Default)]
pub struct ByNovelty {
    guesses: Vec<Guess>,
    /// The bits of each promise, which are ordered as it is; the place of its guess; and the level that it assumes.
    waiting: BinaryHeap<(u64, usize, usize)>,
}

impl ByNovelty {
    pub fn add(&mut self, guess: Guess) {
        self.guesses.push(guess);
        self.queue(self.guesses.len() - 1, 0);
    }

    fn queue(&mut self, place: usize, level: usize) {
        let Guess { gap, length, .. } = self.guesses[place];
        let promise = 1.0 / (f64::from(1 << level) * (gap + GOOD_GAP).powi(2) * length);
        self.waiting.push((promise.to_bits(), place, level));
    }

    /// The most promising guess that is no longer than `longest`.
    ///
    /// A promise only ever falls. So it is brought up to date only while its guess is at the top.
    pub fn next(&mut self, seen: &mut Seen, longest: f64) -> Option<Guess> {
        loop {
            let (_, place, assumed) = self.waiting.pop()?;
            let guess = self.guesses[place];
            let mut levels = (assumed..LEVELS).filter(|_| guess.length <= longest);
            match levels.find(|&level| !seen.0.contains(&guess.signature.cell(level))) {
                Some(level) if level == assumed => {
                    seen.add(&guess.signature);
                    return Some(guess);
                }
                Some(level) => self.queue(place, level),
                None => {}
            }
        }
    }
}
