//! The guesses that only a cover tries: those that lead where its orbits are thin.

use super::balls::Ball;
use super::cover::INSTABILITY;
use super::novelty::{Guess, Stretch};
use super::recurrence::RUNS;
use super::thinness::ByThinness;
use super::track::Track;

/// An orbit is searched for its own returns from so many places.
const PLACES: usize = 24;
/// The first return of an orbit and those after it, up to so many, are each repeated in a guess.
const REPEATED: usize = 2;
/// A ball that no orbit enters gets the turns of one in which an orbit has this density.
const EMPTY: f64 = 0.1;

/// What a search has done about one ball.
#[derive(Default)]
struct Place {
    visits: Vec<(usize, usize)>,
    /// The greatest of any orbit.
    density: f64,
    tries: usize,
}

pub struct Reaching {
    places: Vec<Place>,
    /// Of each run of the pilot, those that have not been tried; the closest first, however long it is.
    returns: Vec<Vec<Guess>>,
    /// Orbits that stay for longer where they nearly repeat themselves. Step by step, they lead to the attractor's edge,
    /// which even a long trajectory misses.
    pub lengthened: ByThinness,
    /// The longest period.
    longest: f64,
}

impl Reaching {
    pub fn new(balls: &[Ball], all_returns: &[Guess], longest: f64) -> Self {
        let mut returns = vec![Vec::new(); RUNS];
        for guess in all_returns {
            returns[guess.stretch.track].push(*guess);
        }
        for own in &mut returns {
            own.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        }
        let place = |ball: &Ball| Place {
            visits: ball.visits.clone(),
            ..Place::default()
        };
        Self {
            places: balls.iter().map(place).collect(),
            lengthened: ByThinness::default(),
            returns,
            longest,
        }
    }

    /// The closest return of the pilot that passes through the ball where orbits are thinnest, and have been sought least.
    pub fn through_thinnest(&mut self) -> Option<Guess> {
        loop {
            let served = |place: &Place| (place.density + EMPTY) * (1 + place.tries) as f64;
            let open = self
                .places
                .iter_mut()
                .filter(|place| !place.visits.is_empty());
            let place = open.min_by(|a, b| served(a).total_cmp(&served(b)))?;
            place.tries += 1;

            let best_of = |&(run, station): &(usize, usize)| {
                let passes = |guess: &Guess| {
                    let Stretch { first, span, .. } = guess.stretch;
                    (first..first + span as usize).contains(&station)
                };
                Some((run, self.returns[run].iter().position(passes)?))
            };
            let gap_of = |&(run, index): &(usize, usize)| self.returns[run][index].gap;
            let candidates = place.visits.iter().filter_map(best_of);
            match candidates.min_by(|a, b| gap_of(a).total_cmp(&gap_of(b))) {
                Some((run, index)) => return Some(self.take(run, index)),
                None => place.visits.clear(),
            }
        }
    }

    /// Those that are nearly the same stretch would end as it does, and go with it.
    fn take(&mut self, run: usize, index: usize) -> Guess {
        let guess = self.returns[run][index];
        let Stretch { first, span, .. } = guess.stretch;
        self.returns[run].retain(|other| {
            let apart = other.stretch.first.abs_diff(first) as f64;
            apart > 0.5 * span || (other.stretch.span - span).abs() > 0.05 * span
        });
        guess
    }

    /// Goes on from a new orbit, whose track has this `index`, whose log |Λ| is `instability`, and which has these
    /// `densities` in the balls.
    pub fn go_on_from(&mut self, track: &Track, index: usize, instability: f64, densities: &[f64]) {
        for (place, density) in self.places.iter_mut().zip(densities) {
            place.density = density.max(place.density);
        }
        let stations = track.len() as f64;
        self.lengthened
            .have_found(track.signature(0, stations).means);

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
