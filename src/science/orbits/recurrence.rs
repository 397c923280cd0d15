//! Long trajectories on the attractor, which give a search its units, its first guesses and its bounds.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::batches::{Batches, Host, extended};
use super::distances::Probe;
use super::flow_map::FlowMap;
use super::geometry::{Geometry, Turn};
use super::novelty::{FEATURES, LEVELS, Stretch};
use super::pieces::PIECE_STATIONS;
use super::sketch;
use super::stations::{Marks, Stations};
use super::track::Track;
use crate::error::{Error, Result};
use crate::expr::Formulas;
use crate::integrators::Breakdown;
use crate::key::Key;
use crate::numerics::random::Stream;
use crate::state::points::{Points, norm};
use crate::state::symmetry::Group;
use crate::system::{Accuracy, Sampler, System};

pub const RUNS: usize = 16;
/// The samples of each run in the first look at the attractor. As many go before, while variables die away.
const SURVEY: usize = 256;
/// The same where integrating is dear. None go before.
pub const BRIEF_SURVEY: usize = 8;
/// The numbers in each run, and its least and most stations.
const NUMBERS: usize = 1 << 19;
const STATIONS: [usize; 2] = [1024, 32_768];
/// The same where integrating is dear. Large states are not kept, so their numbers only bound the work.
const DEAR_RUNS: (usize, [usize; 2]) = (1 << 23, [256, 2048]);
/// The typical distance between stations.
const SPACING: f64 = 0.14;
/// A run is at least this many times as long as the longest orbit.
const LONGEST_ORBITS: f64 = 8.0;
/// The most seconds to spend on comparing stations, by [`Pilot::seconds_to_scan`].
const SCAN: f64 = 10.0;
/// Each run gives so many returns for each of so many octaves of their length.
pub const RETURNS: usize = 6000;
pub const OCTAVES: usize = 4;

/// Whether its runs cost enough to be kept brief, shared out and cached.
pub fn is_dear(system: &dyn System) -> bool {
    !system.has_tangents() || sketch::is_large(system)
}

/// In each run.
pub fn stations(system: &dyn System) -> usize {
    let (numbers, [least, most]) = match is_dear(system) {
        true => DEAR_RUNS,
        false => (NUMBERS, STATIONS),
    };
    (numbers / system.dimension()).clamp(least, most)
}

/// What `follow` makes of the runs from each of the `starts`, which it gets as many at a time as advance together. Dear
/// runs are batches, whose `context` says what is done with them.
fn from_each<T: Serialize + DeserializeOwned + Send>(
    system: &dyn System,
    host: &dyn Host,
    context: &impl Serialize,
    starts: &[f64],
    follow: impl Fn(Vec<f64>) -> Result<Vec<T>, Breakdown> + Sync,
) -> Result<Vec<T>> {
    if !is_dear(system) {
        return Ok(follow(starts.to_vec())?);
    }
    let batches = Batches {
        host,
        context: extended(Key::of_text("runs"), context),
        seconds: f64::INFINITY,
        budget: f64::INFINITY,
    };
    let groups = Vec::from_iter(starts.chunks(system.lanes() * system.dimension()));
    let outputs = batches.run(&groups, |starts| {
        let runs = follow(starts.to_vec());
        (runs.map_err(|breakdown| breakdown.to_string()), 0.0)
    })?;
    let groups: Result<Vec<_>, _> = outputs.into_iter().map(|(runs, _)| runs).collect();
    Ok(groups
        .map_err(Error::failed)?
        .into_iter()
        .flatten()
        .collect())
}

/// The first look at the attractor.
pub struct Survey<'a> {
    pub geometry: Geometry<'a>,
    /// The initial states, one after another.
    pub starts: Vec<f64>,
    /// Over a hundred from all runs. The last of each comes first.
    pub states: Vec<f64>,
    transient: f64,
}

impl<'a> Survey<'a> {
    /// In the `interval`, a state changes a good deal. The `group` may depend on what the runs show.
    pub fn new(
        system: &'a dyn System,
        host: &dyn Host,
        group: impl FnOnce(&[Points]) -> Result<Arc<Group>>,
        [transient, interval]: [f64; 2],
        random: &mut Stream,
    ) -> Result<Self> {
        let starts = Vec::from_iter((0..RUNS).flat_map(|_| system.random_state(random)));
        let (skipped, kept, stride) = match is_dear(system) {
            true => (0, BRIEF_SURVEY, 1),
            false => (SURVEY, SURVEY, 8),
        };
        let runs = from_each(system, host, &(transient, interval), &starts, |starts| {
            let mut runs =
                vec![Points::empty(system.dimension()); starts.len() / system.dimension()];
            let mut sampler = Sampler::new(system, starts, transient, interval)?;
            sampler.extend(&mut [], skipped)?;
            sampler.extend(&mut runs, kept)?;
            Ok(runs)
        })?;
        let rows = (0..kept).rev().step_by(stride);
        Ok(Self {
            states: rows
                .flat_map(|row| runs.iter().flat_map(move |run| run.state(row)))
                .collect(),
            geometry: Geometry::new(system, group(&runs)?, &runs, interval),
            starts,
            transient,
        })
    }
}

pub struct Pilot<'a> {
    pub geometry: &'a Geometry<'a>,
    pub marks: Marks,
    pub tracks: Vec<Track<'a>>,
    /// The time between stations.
    pub step: f64,
    /// Of the rough stepper in a unit of time, for the slowest of a batch of pieces: on average, and at most.
    pub steps: [f64; 2],
    /// A state of the attractor has a station within this distance.
    resolution: f64,
}

impl<'a> Pilot<'a> {
    /// With `count` stations in each run.
    pub fn new(
        survey: &'a Survey<'a>,
        host: &dyn Host,
        section: Option<&Formulas>,
        longest_period: Option<f64>,
        count: usize,
    ) -> Result<Self> {
        let Survey {
            geometry, states, ..
        } = survey;
        let (system, dimension) = (geometry.system, geometry.dimension());
        let mut flow = FlowMap::new(geometry, f64::INFINITY);
        flow.accuracy = Accuracy::Rough;
        let (mut step, mut steps) = (1.0, [1.0; 2]);
        if !system.is_map() {
            let speed = norm(&geometry.in_units(flow.velocities(states)))
                / ((states.len() / dimension) as f64).sqrt();
            step = longest_period.map_or(SPACING / speed, |longest| {
                (SPACING / speed)
                    .min(longest / 32.0)
                    .max(LONGEST_ORBITS * longest / count.max(STATIONS[0]) as f64)
            });
            let piece = PIECE_STATIONS as f64 * step;
            let tried = if is_dear(system) { 1 } else { usize::MAX };
            let rates = Vec::from_iter(states.chunks(RUNS * dimension).take(tried).map(|batch| {
                flow.advance(&mut batch.to_vec(), &[piece; RUNS], 0);
                flow.last_steps as f64 / piece
            }));
            steps = [
                rates.iter().sum::<f64>() / rates.len() as f64,
                rates.into_iter().fold(0.0, f64::max),
            ];
        }

        // After a `stop` every new start needs the transient.
        let transient = if system.stop.is_some() {
            survey.transient
        } else {
            0.0
        };
        let distances = &geometry.distances;
        let landmark = |state| distances.probe(&distances.sketch(state));
        let marks = Marks {
            landmarks: states
                .chunks(dimension)
                .take(FEATURES)
                .map(landmark)
                .collect(),
            section: section.cloned(),
        };
        let starts = &states[..RUNS * dimension];
        let runs = from_each(system, host, &("pilot", step, count), starts, |starts| {
            let lanes = starts.len() / dimension;
            let mut runs = Vec::from_iter((0..lanes).map(|_| Stations::default()));
            let mut sampler = Sampler::new(system, starts, transient, step)?;
            // Large states are sketched as they come.
            let at_once = match distances.are_of_sketches() {
                true => (NUMBERS * RUNS / (lanes * dimension)).clamp(1, 256),
                false => count,
            };
            for first in (0..count).step_by(at_once) {
                let mut blocks = vec![Points::empty(dimension); lanes];
                sampler.extend(&mut blocks, at_once.min(count - first))?;
                for (run, block) in runs.iter_mut().zip(blocks) {
                    run.extend(block, distances, &marks);
                }
            }
            Ok(runs)
        })?;
        check_section(geometry, &marks, &runs, states)?;
        let track = |run| Track::new(geometry, &marks, run, step, Turn::default());
        let mut pilot = Self {
            tracks: runs.into_par_iter().map(track).collect(),
            geometry,
            marks,
            step,
            steps,
            resolution: 0.0,
        };
        pilot.resolution = (5.0 * pilot.loneliest()).max(0.01);
        Ok(pilot)
    }

    /// The distance of a probe from the first `stations` of all runs, or `floor` if that is greater.
    ///
    /// It begins at `chunk`, and leaves that where it ended: along an orbit, what was near to one probe is to the next.
    fn distance(&self, probe: &Probe, stations: usize, floor: f64, chunk: &mut usize) -> f64 {
        const CHUNK: usize = 128;
        let chunks = RUNS * stations.div_ceil(CHUNK);
        let mut least = f64::INFINITY;
        for _ in 0..chunks {
            let (track, first) = (&self.tracks[*chunk % RUNS], *chunk / RUNS * CHUNK);
            let squares = self.geometry.distances.squares(
                &track.placed,
                first..stations.min(first + CHUNK),
                probe,
                0.0,
            );
            least = squares
                .into_iter()
                .fold(least, |least, own| if own < least { own } else { least });
            if least <= floor * floor {
                return floor;
            }
            *chunk = (*chunk + 1) % chunks;
        }
        least.sqrt()
    }

    /// How far a probe from the end of a run can be from the stations before the probes. It measures how densely these lie.
    fn loneliest(&self) -> f64 {
        const PROBES: usize = 25;
        let known = self.tracks[0].len() * 15 / 16;
        let stations =
            (known + known / 30..self.tracks[0].len()).step_by((known / 30 / PROBES).max(1));
        let probes =
            stations.flat_map(|station| self.tracks.iter().map(move |track| track.probe(station)));
        probes.fold(0.0, |floor, probe| {
            self.distance(&probe, known, floor, &mut 0)
        })
    }

    /// With `may_stray`, a part of the orbit may lie a little beyond where the runs have been, as the attractor's edge does.
    pub fn is_on_attractor(&self, orbit: &Track, may_stray: bool) -> bool {
        const STRAYING: (f64, f64) = (0.3, 3.0);
        let (stations, mut chunk) = (self.tracks[0].len(), 0);
        let mut allowed = f64::from(may_stray) * STRAYING.0 * orbit.len() as f64;
        let mut probes = (0..orbit.len()).map(|station| orbit.probe(station));
        probes.all(|probe| {
            let distance = self.distance(&probe, stations, self.resolution, &mut chunk);
            allowed -= f64::from(distance > self.resolution);
            allowed >= 0.0 && distance <= STRAYING.1 * self.resolution
        })
    }

    /// The stations that it takes on average to reach a `length`, as the search limits it.
    pub fn stations_in(&self, length: f64) -> f64 {
        let stations = self.tracks[0].len() as f64 - 1.0;
        let total: f64 = self
            .tracks
            .iter()
            .map(|track| track.length(0, stations))
            .sum();
        length * stations * RUNS as f64 / total
    }

    /// The most that it takes. The time between crossings of a section varies, and much so beside an equilibrium.
    pub fn most_stations_in(&self, length: f64) -> usize {
        const SPARE: [f64; 2] = [1.5, 12.0];
        let usual = self.stations_in(length);
        if self.marks.section.is_none() {
            return usual.round() as usize;
        }
        let spans = self
            .tracks
            .iter()
            .map(|track| track.longest_span(length as usize));
        let [least, most] = SPARE.map(|factor| (factor * usual).round() as usize);
        spans.max().unwrap_or(0).clamp(least, most)
    }

    /// Roughly, for the returns of one run within `window`, if they are sought from every `stride`-th station.
    pub fn seconds_to_scan(&self, window: usize, stride: usize) -> f64 {
        let per_number = if self.geometry.has_shifts() {
            3e-9
        } else {
            5e-10
        };
        let numbers = self.geometry.distances.width() * self.geometry.group.order();
        per_number * (self.tracks[0].len() / stride * window * numbers) as f64
    }

    /// Along a flow, neighbouring starts give the same guess.
    pub fn stride(&self, window: usize) -> usize {
        let affordable = (RUNS as f64 * self.seconds_to_scan(window, 1) / SCAN).ceil() as usize;
        affordable.max(if self.geometry.system.is_map() {
            1
        } else {
            (window / 30).max(3)
        })
    }

    /// The closest returns of a run with their gaps. Of those that are alike there is one.
    pub fn returns(&self, index: usize, window: usize, longest: f64) -> Vec<(Stretch, f64)> {
        let track = &self.tracks[index];
        let best = |closest: &FxHashMap<u64, (Stretch, f64)>| {
            let mut returns = Vec::from_iter(closest.values().copied());
            returns.sort_unstable_by_key(|(stretch, gap)| {
                (gap.to_bits(), stretch.first, stretch.span.to_bits())
            });
            returns[..RETURNS.min(returns.len())].to_vec()
        };
        // Long returns are the most, and would crowd out the short. Each octave has the widest gap that it still takes.
        let mut octaves = vec![(FxHashMap::default(), f64::INFINITY); OCTAVES];
        // While a run shadows one orbit it returns from every station, and only the closest of those is of use.
        let mut episodes: Vec<(usize, f64, f64)> = Vec::new();
        for now in (0..track.len() - window - 2).step_by(self.stride(window)) {
            for (span, gap) in track.returns(now, window, &track.probe(now)) {
                match episodes
                    .iter_mut()
                    .find(|own| (own.1 - span).abs() < 0.02 * span)
                {
                    Some(own) if gap < own.2 => *own = (now, span, gap),
                    Some(_) => {}
                    None => episodes.push((now, span, gap)),
                }
            }
            for (first, span, gap) in
                episodes.extract_if(.., |own| (now - own.0) as f64 >= 0.3 * own.1)
            {
                let length = track.length(first, span);
                let octave = ((longest / length) as u32)
                    .checked_ilog2()
                    .filter(|_| length > 0.0);
                let own = octave.map(|octave| &mut octaves[(octave as usize).min(OCTAVES - 1)]);
                let Some((closest, widest)) = own.filter(|(_, widest)| gap < *widest) else {
                    continue;
                };
                let found = (
                    Stretch {
                        track: index,
                        first,
                        span,
                    },
                    gap,
                );
                let known = closest
                    .entry(track.signature(first, span).cell(LEVELS - 1))
                    .or_insert(found);
                *known = if gap < known.1 { found } else { *known };
                if closest.len() == 3 * RETURNS {
                    *widest = best(closest)[RETURNS - 1].1;
                    closest.retain(|_, (_, gap)| gap <= widest);
                }
            }
        }
        octaves
            .iter()
            .flat_map(|(closest, _)| best(closest))
            .collect()
    }
}

/// Crossings must be defined. A relative orbit stands for all its images, so these must cross as often as it does.
fn check_section(
    geometry: &Geometry,
    marks: &Marks,
    runs: &[Stations],
    surveyed: &[f64],
) -> Result<()> {
    if marks.section.is_none() {
        return Ok(());
    }
    if runs
        .iter()
        .flat_map(|run| &run.heights)
        .any(|height| height.is_nan())
    {
        return Err(Error::failed(
            "the section is undefined on a part of the attractor, so its crossings cannot be counted; choose another \
             `section`",
        ));
    }
    let mut states = Points::empty(geometry.dimension());
    for state in surveyed.chunks(geometry.dimension()) {
        states.push(state);
    }
    let axes = geometry.slopes(&states.state(0), 0).len();
    let heights = marks.heights(&states);
    for element in 0..geometry.group.order() {
        let turn = Turn {
            element,
            shift: vec![1.0; axes],
        };
        let mut images = Points::empty(geometry.dimension());
        states
            .view()
            .for_each_state(|_, state| images.push(&geometry.turned(state, &turn)));
        if marks
            .heights(&images)
            .iter()
            .zip(&heights)
            .any(|(image, own)| image * own < 0.0)
        {
            return Err(Error::failed(
                "the symmetries move the section, so the images of a relative orbit would differ in length; choose a \
                 `section` that they keep, or give `max_period`",
            ));
        }
    }
    Ok(())
}
