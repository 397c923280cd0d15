//! Which guesses a search tries next.
//!
//! Several sources take turns, and those that have lately brought new orbits get more turns. Each orbit that is found
//! gives more guesses: its images under symmetries, and its splices with itself and with other orbits.

use rustc_hash::FxHashSet;
use serde::Serialize;

use super::bursts::Bursts;
use super::classify::Known;
use super::failure::Failure;
use super::novelty::{ByNovelty, Guess, LEVELS, Seen, Stretch};
use super::pieces;
use super::reaching::Reaching;
use super::recurrence::{Pilot, RUNS};
use super::track::Track;
use crate::numerics::random::Stream;
use crate::system::System;

/// Above this share of the greatest length, returns are long. The second figure holds in turbulence.
const LONG: [f64; 2] = [0.75, 0.4];
/// The closest returns have gaps below this.
const CLOSE: f64 = 0.1;
/// So many splices are tried for each join that is drawn, and those are kept whose two gaps add up to less than this.
const SPLICES_PER_JOIN: usize = 8;
const MAX_JOINED_GAP: f64 = 1.0;
/// No source gets less than this share of the best one's turns.
const LEAST_SHARE: f64 = 0.1;

#[derive(Clone, Copy, PartialEq, Serialize)]
pub enum Source {
    /// Returns of the pilot by their novelty. Long ones are the most, and would never get their turn beside the short.
    Short,
    Long,
    /// Splices that come back to their start, by their novelty.
    Joins,
    /// Signatures hardly tell apart long orbits that make the same turns in another order, so these go by the gap alone.
    Closest,
    /// These two reach orbits that trajectories seldom come near: stretches of two orbits, and any stretch of the pilot.
    Splices,
    Stretches,
    /// The two of a cover: see [`Reaching`].
    Thin,
    Lengthened,
    /// See [`Bursts`].
    Bursts,
}

const SOURCES: [Source; 9] = [
    Source::Short,
    Source::Long,
    Source::Joins,
    Source::Closest,
    Source::Splices,
    Source::Stretches,
    Source::Thin,
    Source::Lengthened,
    Source::Bursts,
];

/// Of each source, in a cover in long pieces. Turbulence returns closely only where it is quiet, and after a long time. Those
/// orbits weigh most but cost most, and the many short ones of its bursts are found from any stretch.
const SHARES_IN_TURBULENCE: [f64; SOURCES.len()] = [0.3, 1.0, 0.0, 0.0, 0.0, 0.0, 0.2, 0.0, 29.0];

/// How a guess is made.
#[derive(Clone, Copy, Serialize)]
pub enum Recipe {
    /// One stretch or two, closed by the element that is given, or else by the best.
    Path(Source, Stretch, Option<Stretch>, Option<usize>),
    Image {
        orbit: usize,
        image: usize,
    },
}

/// The tracks of the pilot are followed by those of the known orbits.
#[derive(Clone, Copy)]
pub struct Tracks<'a, 'b> {
    pub pilot: &'b Pilot<'a>,
    pub known: &'b Known<'a>,
}

impl<'a, 'b> Tracks<'a, 'b> {
    pub fn get(self, index: usize) -> &'b Track<'a> {
        self.pilot
            .tracks
            .get(index)
            .unwrap_or_else(|| &self.known.tracks[index - RUNS])
    }

    pub fn guess(self, stretch: Stretch, gap: f64) -> Guess {
        self.get(stretch.track).guess(stretch, gap)
    }
}

fn least(squares: Vec<f64>) -> (usize, f64) {
    let least = squares
        .into_iter()
        .enumerate()
        .min_by(|a, b| a.1.total_cmp(&b.1));
    least.unwrap_or_default()
}

pub struct Supply {
    seen: Seen,
    /// Those of the first three sources.
    by_novelty: [ByNovelty; 3],
    /// The best last, and the cells of those that have been taken.
    closest: (Vec<Guess>, FxHashSet<u64>),
    reaching: Option<Reaching>,
    /// Whether it serves a cover in long pieces.
    is_turbulent: bool,
    bursts: Bursts,
    /// They go before all else.
    images: Vec<Recipe>,
    /// The tracks of the orbits that guesses are made from.
    orbits: Vec<usize>,
    /// Of each source lately: the guesses tried, the orbits found, and the guesses that led to known ones.
    yields: [[f64; 3]; SOURCES.len()],
    random: Stream,
}

impl Supply {
    pub fn new(
        system: &dyn System,
        returns: &[Guess],
        longest: f64,
        reaching: Option<Reaching>,
        random: Stream,
    ) -> Self {
        let mut by_novelty: [ByNovelty; 3] = Default::default();
        let mut closest = Vec::new();
        let is_turbulent = reaching.is_some() && pieces::are_long(system) && !system.is_map();
        let long = LONG[usize::from(is_turbulent)] * longest;
        for &guess in returns {
            by_novelty[usize::from(guess.length > long)].add(guess);
            closest.extend((guess.gap < CLOSE).then_some(guess));
        }
        closest.sort_by(|a, b| b.gap.total_cmp(&a.gap));
        Self {
            seen: Seen::default(),
            by_novelty,
            closest: (closest, FxHashSet::default()),
            reaching,
            is_turbulent,
            bursts: Bursts::default(),
            images: Vec::new(),
            orbits: Vec::new(),
            yields: Default::default(),
            random,
        }
    }

    /// Makes guesses that are like the last known orbit, or like its repeats, less promising.
    pub fn have_met(&mut self, tracks: Tracks, longest: f64) {
        let index = tracks.known.orbits.len() - 1;
        let (mut signature, _) = tracks.known.signatures[index];
        let period = signature.duration;
        for rounds in 1..=((longest / tracks.known.orbits[index].extent()) as usize).clamp(1, 64) {
            signature.duration = rounds as f64 * period;
            self.seen.add(&signature);
        }
    }

    /// Makes further guesses from the last known orbit, which has so many `images`, this log |Λ|, and
    /// these `densities` in the balls of a cover.
    pub fn go_on_from_last(
        &mut self,
        tracks: Tracks,
        images: usize,
        instability: f64,
        densities: &[f64],
    ) {
        let orbit = tracks.known.orbits.len() - 1;
        self.images
            .extend((0..images).map(|image| Recipe::Image { orbit, image }));
        self.orbits.push(RUNS + orbit);
        if let Some(reaching) = &mut self.reaching {
            reaching.go_on_from(
                &tracks.known.tracks[orbit],
                RUNS + orbit,
                instability,
                densities,
            );
        }
    }

    pub fn record(&mut self, recipe: Recipe, outcome: Result<(), Failure>) {
        if let Recipe::Path(source, ..) = recipe {
            let [tried, found, known] = &mut self.yields[source as usize];
            *tried += 1.0;
            *found += f64::from(outcome.is_ok());
            *known += f64::from(matches!(outcome, Err(Failure::Known | Failure::Repeat)));
        }
    }

    /// The next `count` guesses that are no longer than `longest`.
    pub fn next(&mut self, tracks: Tracks, count: usize, longest: f64) -> Vec<Recipe> {
        // With no finds to go by, a source that leads to known orbits is nearer to its end than one that fails.
        let hope = |tried: f64, known: f64| 1.0 - known / (tried + 1.0);
        let mut rates = (self.yields)
            .map(|[tried, found, known]| (found + hope(tried, known)) / (tried + 10.0));
        rates[Source::Thin as usize..].fill(0.0);
        let mut shares =
            rates.map(|rate| rate.max(LEAST_SHARE * rates.into_iter().fold(0.0, f64::max)));
        // Each of a cover's two sources has as many turns as all the others.
        let (usual, of_cover) = shares.split_at_mut(Source::Thin as usize);
        let total = f64::from(self.reaching.is_some()) * usual.iter().sum::<f64>();
        of_cover.fill(total);
        shares[Source::Bursts as usize] = 0.0;
        if self.is_turbulent {
            shares = SHARES_IN_TURBULENCE;
        }
        self.yields = self.yields.map(|counts| counts.map(|count| 0.8 * count));

        let mut recipes = self
            .images
            .split_off(self.images.len().saturating_sub(count));
        let mut turns = [0.5; SOURCES.len()];
        while recipes.len() < count {
            let (source, _) = least(
                turns
                    .iter()
                    .zip(shares)
                    .map(|(turns, share)| turns / share)
                    .collect(),
            );
            turns[source] += 1.0;
            match self.draw(tracks, SOURCES[source], longest) {
                Some(recipe) => recipes.push(recipe),
                None if SOURCES[source] == Source::Joins => {}
                None => shares[source] = 0.0,
            }
        }
        recipes
    }

    fn draw(&mut self, tracks: Tracks, source: Source, longest: f64) -> Option<Recipe> {
        let pilot = tracks.pilot;
        let stations = pilot.tracks[0].len();
        let most = pilot.stations_in(longest).min(stations as f64 / 2.0);
        let whole = |stations: f64| pilot.geometry.system.time.nearest(stations).max(1.0);
        let span = whole(most * self.random.uniform(0.2, 1.0).sqrt());
        let guess = match source {
            Source::Stretches => {
                let (track, first) = (
                    self.random.below(RUNS),
                    self.random.below(stations - span as usize - 2),
                );
                let element = self.random.below(pilot.geometry.group.order());
                return Some(Recipe::Path(
                    source,
                    Stretch { track, first, span },
                    None,
                    Some(element),
                ));
            }
            Source::Splices => {
                let (leading, mut following, _) = self.splice(tracks, span * pilot.step)?;
                following.span = whole(following.span);
                return Some(Recipe::Path(source, leading, Some(following), None));
            }
            Source::Closest => std::iter::from_fn(|| self.closest.0.pop()).find(|guess| {
                guess.length <= longest
                    && self.closest.1.insert(guess.signature.cell(LEVELS - 1))
                    && !tracks.shadows_known(guess)
            }),
            Source::Thin => self.reaching.as_mut()?.through_thinnest(),
            Source::Bursts => {
                let stretch = self.bursts.next(pilot, &mut self.random);
                return Some(Recipe::Path(source, stretch, None, None));
            }
            Source::Lengthened => self.reaching.as_mut()?.lengthened.next(),
            Source::Joins => {
                for _ in 0..SPLICES_PER_JOIN {
                    self.add_joins(tracks, most * pilot.step, longest)?;
                }
                self.most_novel(tracks, source, longest)
            }
            Source::Short | Source::Long => self.most_novel(tracks, source, longest),
        }?;
        Some(Recipe::Path(source, guess.stretch, guess.second, None))
    }

    fn most_novel(&mut self, tracks: Tracks, source: Source, longest: f64) -> Option<Guess> {
        let waiting = &mut self.by_novelty[source as usize];
        std::iter::from_fn(|| waiting.next(&mut self.seen, longest))
            .find(|guess| !tracks.shadows_known(guess))
    }

    /// Any stretch of an orbit, one of another from where that passes nearest, which together last for about `duration`;
    /// and the gap between them.
    fn splice(&mut self, tracks: Tracks, duration: f64) -> Option<(Stretch, Stretch, f64)> {
        let mut any_orbit = || {
            self.orbits
                .get(self.random.below(self.orbits.len()))
                .copied()
        };
        let (one, other) = (any_orbit()?, any_orbit()?);
        let [own, theirs] = [one, other].map(|track| tracks.get(track));
        let mut leading = Stretch {
            track: one,
            first: self.random.below(own.len()),
            span: (duration * self.random.uniform(0.2, 0.7) / own.step).ceil(),
        };
        // Two orbits that come near at one place only can be joined only after whole rounds.
        if self.random.below(2) == 0 {
            leading.span = (leading.span as usize / own.len()).max(1) as f64 * own.len() as f64;
        }
        let end = own.probe(leading.first + leading.span as usize);
        let (first, square) = least(theirs.squares(&end, 0.0));
        let gap = match tracks.pilot.geometry.system.is_map() {
            true => square.sqrt(),
            false => theirs.nearest_about(first + theirs.len(), &end).1,
        };
        let span = ((duration - leading.span * own.step) / theirs.step).max(0.0);
        Some((
            leading,
            Stretch {
                track: other,
                first,
                span,
            },
            gap,
        ))
    }

    /// Adds a splice for each place at which it comes back to its start.
    fn add_joins(&mut self, tracks: Tracks, duration: f64, longest: f64) -> Option<()> {
        let (leading, following, seam) = self.splice(tracks, duration)?;
        let (start, first) = (
            tracks.get(leading.track).probe(leading.first),
            tracks.guess(leading, seam),
        );
        let window = (1.2 * following.span) as usize;
        for (span, gap) in tracks
            .get(following.track)
            .returns(following.first, window, &start)
        {
            let second = tracks.guess(Stretch { span, ..following }, gap);
            let join = Guess {
                stretch: leading,
                second: Some(second.stretch),
                gap: seam + gap,
                length: first.length + second.length,
                signature: first.signature.joined(&second.signature),
            };
            if join.gap < MAX_JOINED_GAP && join.length > 0.0 && join.length <= longest {
                self.by_novelty[Source::Joins as usize].add(join);
            }
        }
        Some(())
    }
}
