//! Guesses from where a turbulent flow moves fast. It never returns closely there, but its short orbits are so many that
//! Newton's method reaches one from a good share of poor returns, and even of arbitrary stretches.

use rustc_hash::FxHashSet;

use super::novelty::Stretch;
use super::recurrence::{Pilot, RUNS};
use crate::numerics::random::Stream;

/// A place is the fastest of so many stations, by turns. The first gives the quiet flow its share.
const DRAWN: [usize; 10] = [1, 16, 32, 64, 128, 4, 16, 32, 64, 128];
/// The least and most stations of an arbitrary stretch, and of a return.
const ARBITRARY: [f64; 2] = [3.0, 9.0];
const RETURN: [usize; 2] = [4, 16];
/// A return begins within so many stations before or after the place.
const AROUND: usize = 8;

#[derive(Default)]
pub struct Bursts {
    drawn: usize,
    /// The run, the first station and the span of each return that has been given.
    taken: FxHashSet<[usize; 3]>,
}

impl Bursts {
    /// One of three is a return, as far as there are new ones.
    pub fn next(&mut self, pilot: &Pilot, random: &mut Stream) -> Stretch {
        self.drawn += 1;
        let last = pilot.tracks[0].len() - RETURN[1] - 2 - AROUND;
        let stations = (0..DRAWN[self.drawn % DRAWN.len()]).map(|_| {
            let (track, station) = (random.below(RUNS), random.below(last));
            (pilot.tracks[track].move_at(station), track, station)
        });
        let (_, track, place) = stations
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or_default();

        let wants_return = self.drawn.is_multiple_of(3);
        let found = wants_return.then(|| self.best_return(pilot, track, place));
        found.flatten().unwrap_or_else(|| Stretch {
            track,
            first: (place + random.below(7)).saturating_sub(2),
            span: random.uniform(ARBITRARY[0], ARBITRARY[1]),
        })
    }

    /// The one whose gap is least beside its own size. By the gap alone, all would lie where the burst has ended.
    fn best_return(&mut self, pilot: &Pilot, run: usize, place: usize) -> Option<Stretch> {
        let track = &pilot.tracks[run];
        let mut returns = Vec::new();
        for first in (place.saturating_sub(AROUND) / 2 * 2..place + AROUND).step_by(2) {
            let ahead = first..first + RETURN[1] + 2;
            let squares =
                (pilot.geometry.distances).squares(&track.placed, ahead, &track.probe(first), 0.0);
            let is_nearest = |&span: &usize| {
                squares[span] < squares[span - 1] && squares[span] <= squares[span + 1]
            };
            for span in (RETURN[0]..=RETURN[1]).filter(is_nearest) {
                let farthest = squares[..span].iter().copied().fold(0.0, f64::max);
                returns.push((squares[span] / farthest, [run, first, span]));
            }
        }
        let (_, best) = returns.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        self.taken.insert(best).then_some(Stretch {
            track: run,
            first: best[1],
            span: best[2] as f64,
        })
    }
}
