//! Close returns of chaotic trajectories, which are the guesses for periodic orbits.

use super::shooting::Loop;
use crate::dynamics::{Sampler, System};
use crate::error::{Error, Result};
use crate::expr::{Evaluator, Formulas};
use crate::points::{Points, distance, extent, norm};
use crate::random::Stream;

const RUNS: usize = 16;
/// Section crossings wanted from each run.
const CROSSINGS: usize = 8192;
const MAX_STEPS: usize = 2_000_000;
/// A return counts as close within this share of the attractor's size.
const CLOSE: f64 = 0.05;

/// States along one trajectory, with their times.
#[derive(Clone, Default)]
struct Stations {
    states: Vec<f64>,
    times: Vec<f64>,
}

pub struct Guess {
    pub gap: f64,
    run: usize,
    first: usize,
    /// The stations until the return.
    span: usize,
}

/// Long trajectories on the attractor.
pub struct Pilot {
    dimension: usize,
    /// Section crossings, or else samples at equal times.
    stations: Vec<Stations>,
    /// Samples at equal times, one state after another.
    cloud: Vec<f64>,
    /// The diagonal of the attractor's bounding box.
    pub size: f64,
    /// A state of the attractor has a point of the cloud within this distance.
    resolution: f64,
}

/// The values of a section's formula along `points`.
pub fn heights(section: &Formulas, points: &Points) -> Vec<f64> {
    let mut evaluator = Evaluator::new(section);
    let mut heights = Vec::new();
    for chunk in points.view().chunks(evaluator.capacity()) {
        evaluator.run(chunk.len(), |variable, values| {
            values.copy_from_slice(chunk.columns[variable])
        });
        heights.extend_from_slice(evaluator.values(0));
    }
    heights
}

impl Pilot {
    pub fn new(
        system: &System,
        transient: f64,
        step: f64,
        section: Option<&Formulas>,
        random: &mut Stream,
    ) -> Result<Self> {
        let dimension = system.dimension();
        let initial = (0..RUNS)
            .flat_map(|_| system.random_state(random))
            .collect();
        let mut sampler = Sampler::new(system, initial, transient, step)?;
        let mut stations = vec![Stations::default(); RUNS];
        let mut cloud = Vec::new();
        let mut size = 0.0;
        let block = (200_000 / dimension).min(32_768);
        let mut stepper = system.stepper();

        for first in (0..MAX_STEPS).step_by(block) {
            let mut blocks = vec![Points::empty(dimension); RUNS];
            sampler.extend(&mut blocks, block)?;
            if first == 0 {
                let widths = (0..dimension)
                    .map(|variable| extent(&blocks, variable))
                    .map(|(low, high)| high - low);
                size = norm(&widths.collect::<Vec<_>>());
            }
            for (stations, points) in stations.iter_mut().zip(&blocks) {
                // A thinned cloud of a long time covers the attractor better than a dense one of a short time.
                let stride = if section.is_some() { 37 } else { 1 };
                cloud.extend((0..block).step_by(stride).flat_map(|row| points.state(row)));
                let Some(section) = section else {
                    stations
                        .states
                        .extend((0..block).flat_map(|row| points.state(row)));
                    stations
                        .times
                        .extend((0..block).map(|row| row as f64 * step));
                    continue;
                };
                let mut states = Vec::new();
                let mut delays = Vec::new();
                for (row, pair) in heights(section, points)
                    .windows(2)
                    .enumerate()
                    .filter(|(_, h)| h[0] < 0.0 && h[1] >= 0.0)
                {
                    let delay = step * pair[0] / (pair[0] - pair[1]);
                    states.extend(points.state(row));
                    delays.push(delay);
                    stations.times.push((first + row) as f64 * step + delay);
                }
                stepper.advance(&mut states, &delays)?;
                stations.states.extend(states);
            }
            if stations.iter().all(|run| run.times.is_empty()) {
                return Err(Error::failed(
                    "the trajectory never rises through the section; choose another `section`",
                ));
            }
            if section.is_none() || stations[0].times.len() >= CROSSINGS {
                break;
            }
        }

        // Probes from the last run measure how densely the rest of the cloud lies.
        let (rest, probes) =
            cloud.split_at(cloud.len() - cloud.len() / dimension / RUNS * dimension);
        let stride = (probes.len() / dimension / 400).max(1);
        let loneliest = probes
            .chunks(dimension)
            .step_by(stride)
            .fold(0.0, |loneliest, probe| {
                if is_near(rest, probe, loneliest) {
                    return loneliest;
                }
                rest.chunks(dimension)
                    .map(|other| distance(probe, other))
                    .fold(f64::INFINITY, f64::min)
            });

        Ok(Self {
            dimension,
            stations,
            cloud,
            size,
            resolution: (5.0 * loneliest).max(2e-3 * size),
        })
    }

    pub fn is_on_attractor(&self, state: &[f64]) -> bool {
        is_near(&self.cloud, state, self.resolution)
    }

    fn state(&self, run: usize, station: usize) -> &[f64] {
        &self.stations[run].states[station * self.dimension..][..self.dimension]
    }

    fn guess(&self, run: usize, first: usize, span: usize) -> Guess {
        Guess {
            gap: distance(self.state(run, first), self.state(run, first + span)),
            run,
            first,
            span,
        }
    }

    /// Returns after exactly `span` stations, closest first.
    pub fn returns_after(&self, span: usize) -> Vec<Guess> {
        let firsts = |run: usize| 0..self.stations[run].times.len().saturating_sub(span);
        let all =
            (0..RUNS).flat_map(|run| firsts(run).map(move |first| self.guess(run, first, span)));
        let mut guesses: Vec<Guess> = all.filter(|guess| guess.gap < CLOSE * self.size).collect();
        guesses.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        guesses
    }

    /// Returns after up to `longest` stations, each a local minimum of the gap, closest first. The start moves
    /// on by a fraction of the longest span, since neighbouring starts give the same guess.
    pub fn returns_within(&self, longest: usize) -> Vec<Guess> {
        let mut guesses = Vec::new();
        for run in 0..RUNS {
            for first in (0..self.stations[run].times.len().saturating_sub(longest + 1))
                .step_by(longest / 8 + 1)
            {
                let gaps: Vec<f64> = (0..=longest + 1)
                    .map(|span| self.guess(run, first, span).gap)
                    .collect();
                let is_least =
                    |&span: &usize| gaps[span] < gaps[span - 1] && gaps[span] <= gaps[span + 1];
                guesses.extend(
                    (2..=longest)
                        .filter(is_least)
                        .map(|span| self.guess(run, first, span)),
                );
            }
        }

        guesses.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        guesses
    }

    /// The stretch of a guess in at most `pieces` pieces.
    pub fn pieces(&self, guess: &Guess, pieces: usize) -> Loop {
        let count = pieces.min(guess.span);
        let station = |piece: usize| guess.first + piece * guess.span / count;
        let times = &self.stations[guess.run].times;
        Loop {
            starts: (0..count)
                .flat_map(|piece| self.state(guess.run, station(piece)))
                .copied()
                .collect(),
            durations: (0..count)
                .map(|piece| times[station(piece + 1)] - times[station(piece)])
                .collect(),
        }
    }

    /// Whether the whole guess runs beside a loop with as many pieces, about as closely as it returns.
    pub fn shadows(&self, guess: &Guess, known: &Loop) -> bool {
        let reach = 2.0 * guess.gap + 2e-3 * self.size;
        let beside = |shift: usize, station: usize| {
            let start =
                &known.starts[(station + shift) % guess.span * self.dimension..][..self.dimension];
            distance(start, self.state(guess.run, guess.first + station)) < reach
        };
        (0..guess.span).any(|shift| (0..guess.span).all(|station| beside(shift, station)))
    }
}

fn is_near(cloud: &[f64], state: &[f64], reach: f64) -> bool {
    cloud
        .chunks(state.len())
        .any(|other| distance(state, other) <= reach)
}
