//! Recognises a guess that would only lead to a known orbit, before anything is integrated.
//!
//! A loop with a small gap has a true orbit about as far from it as that gap is wide (the shadowing lemma). If a known orbit
//! is that near all the way round, it is that one. A loop that strays further promises a twin of it, however near the two are.

use super::distances::Probe;
use super::guesses::Tracks;
use super::novelty::{Guess, Stretch};
use super::track::Track;

/// The orbit of a guess lies within so many times its gap. But no more than the second figure counts as near.
const REACH: (f64, f64) = (2.0, 0.1);
/// Of a map and of a flow: the share by which the durations may differ, and the error of a distance. The chords between a
/// flow's stations cut its corners.
const OF_MAP: [f64; 2] = [1e-9, 1e-6];
const OF_FLOW: [f64; 2] = [0.02, 0.01];
/// A guess is compared at about so many places with so many orbits, those whose signatures are most like its own.
const PROBES: f64 = 24.0;
const MOST_ALIKE: usize = 4;
/// Two flows never keep quite in step. From one probe to the next they may slip by so many stations.
const SLIP: usize = 3;
/// A state of an orbit can be so far from its nearest station.
const BETWEEN_STATIONS: f64 = 0.2;

impl Tracks<'_, '_> {
    pub fn shadows_known(self, guess: &Guess) -> bool {
        let is_map = self.pilot.geometry.system.is_map();
        let [tolerance, error] = if is_map { OF_MAP } else { OF_FLOW };
        let reach = (REACH.0 * guess.gap).min(REACH.1) + error;

        let known = self.known.signatures.iter().zip(&self.known.tracks);
        let mut alike = Vec::from_iter(known.filter_map(|((signature, _), orbit)| {
            Some((guess.signature.unlikeness(signature, tolerance)?, orbit))
        }));
        // The most alike first, since it is nearly always the one.
        (0..MOST_ALIKE).any(|_| {
            let first = (0..alike.len()).min_by(|&a, &b| alike[a].0.total_cmp(&alike[b].0));
            first.is_some_and(|first| self.shadows(guess, alike.swap_remove(first).1, reach))
        })
    }

    /// Whether a guess keeps pace with an orbit, within `reach` of it.
    fn shadows(self, guess: &Guess, orbit: &Track, reach: f64) -> bool {
        let is_map = self.pilot.geometry.system.is_map();
        let start = self.get(guess.stretch.track).probe(guess.stretch.first);
        let (squares, count) = (orbit.squares(&start, reach), orbit.len());
        let is_start = |&at: &usize| match squares[at % count] {
            square if is_map => square < reach * reach,
            square if square > (reach + BETWEEN_STATIONS).powi(2) => false,
            square => square <= squares[at - 1].min(squares[(at + 1) % count]),
        };

        // The places on the orbit, in stations, that have kept up with all probes so far.
        let mut places = Vec::from_iter((1..=count).filter(is_start).map(|at| at as f64));
        let mut before = 0.0;
        self.probes(guess).all(|(time, probe)| {
            let ahead = (time - std::mem::replace(&mut before, time)) / orbit.step;
            places.retain_mut(|place| {
                let station = (*place + ahead + 0.5) as usize % count + count;
                let distance;
                (*place, distance) = match is_map {
                    true => (station as f64, orbit.square(station, &probe).sqrt()),
                    false => nearest_place(orbit, station, &probe),
                };
                distance < reach
            });
            !places.is_empty()
        })
    }

    /// States along a guess, each with its time.
    fn probes(self, guess: &Guess) -> impl Iterator<Item = (f64, Probe)> {
        let apart = guess.signature.duration / PROBES;
        let mut end = 0.0;
        let stretches = [guess.stretch].into_iter().chain(guess.second);
        stretches.flat_map(move |Stretch { track, first, span }| {
            let (track, beginning) = (self.get(track), end);
            end += span * track.step;
            let stations = (0..(span as usize).max(1)).step_by((apart / track.step) as usize + 1);
            stations.map(move |ahead| {
                let time = beginning + ahead as f64 * track.step;
                (time, track.probe(first + ahead))
            })
        })
    }
}

/// Where the orbit of a flow comes nearest to a probe, within [`SLIP`] of a station, and how near.
fn nearest_place(orbit: &Track, mut station: usize, probe: &Probe) -> (f64, f64) {
    let mut nearest = orbit.nearest_about(station, probe);
    for _ in 0..SLIP {
        match nearest.0 {
            1.0 => station += 1,
            -1.0 => station -= 1,
            _ => break,
        }
        nearest = orbit.nearest_about(station, probe);
    }
    (station as f64 + nearest.0, nearest.1)
}
