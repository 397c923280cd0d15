//! Long trajectories on the attractor, and the places where they come back to themselves up to a symmetry.

use std::sync::Arc;

use rayon::prelude::*;

use super::cycle::{Cycle, Mover, Setting};
use crate::error::Result;
use crate::kernel::shifts::{Aligner, Spectra};
use crate::members::guesses::{Guess, MAX_GAP, Stretch};
use crate::members::shooting::Failure;
use crate::members::track::{FEATURES, Signature};
use crate::numerics::random::Stream;
use crate::numerics::stats::Moments;
use crate::state::points::Points;
use crate::state::scales::{Chart, Metric, Scales};
use crate::state::symmetry::{Group, Symmetry};
use crate::state::translation::Shifter;
use crate::system::{Sampler, System};

const RUNS: usize = 16;
/// The samples of each run in the first look at the attractor.
const SURVEY: usize = 256;
/// The numbers in each run, and its least and most stations.
const NUMBERS: usize = 1 << 19;
const STATIONS: [usize; 2] = [1024, 16_384];
/// The typical distance between stations.
const SPACING: f64 = 0.12;
/// The most operations to spend on comparing stations.
const SCAN: f64 = 4e10;
/// The stations in a piece of a flow's guess. The pieces fill whole vectors, up to a limit.
const PIECE_STATIONS: usize = 8;
const PIECES: [usize; 2] = [8, 128];

pub struct Recurrences<'a> {
    pub setting: Setting<'a>,
    pub aligner: Aligner,
    /// The time between stations.
    pub step: f64,
    runs: Vec<Points>,
    /// Some stations of all runs.
    attractor: Spectra,
    /// A state of the attractor has one of those within this distance.
    resolution: f64,
}

fn sampled(sampler: &mut Sampler, dimension: usize, count: usize) -> Result<Vec<Points>> {
    let mut runs = vec![Points::empty(dimension); RUNS];
    sampler.extend(&mut runs, count)?;
    Ok(runs)
}

/// Coordinates in which states lie about 1 from their mean, with one scale for the variables that the group mixes.
fn chart(system: &dyn System, group: &Group, survey: &[Points]) -> Chart {
    let metric = Metric {
        scales: Scales::Auto,
        angles: system.angles.clone(),
        sizes: None,
    };
    let mut chart = metric.over(survey);
    let mut squares: Vec<f64> = chart.scales.iter().map(|scale| scale * scale).collect();
    for field in group
        .translation
        .iter()
        .flat_map(|translation| &translation.fields)
    {
        let mean = Moments::of(&squares[field.numbers()], None).mean;
        squares[field.numbers()].fill(mean);
    }
    for (variable, scale) in chart.scales.iter_mut().enumerate() {
        // Sorted, so that the variables that are mixed round alike.
        let mut mixed: Vec<f64> = group
            .elements
            .iter()
            .map(|element| squares[element.0[variable].0])
            .collect();
        mixed.sort_by(f64::total_cmp);
        *scale = (Moments::of(&mixed, None).mean * squares.len() as f64)
            .sqrt()
            .max(1e-100);
    }
    chart
}

impl<'a> Recurrences<'a> {
    pub fn new(
        system: &'a dyn System,
        group: Arc<Group>,
        transient: f64,
        longest: f64,
        random: &mut Stream,
    ) -> Result<Self> {
        let dimension = system.dimension();
        let starts = (0..RUNS)
            .flat_map(|_| system.random_state(random))
            .collect();
        // The factor is no simple number, lest the survey meet few phases of a forcing.
        let mut sampler = Sampler::new(
            system,
            starts,
            transient,
            if system.is_map() {
                1.0
            } else {
                longest / 13.71
            },
        )?;
        sampler.extend(&mut [], SURVEY)?;
        let survey = sampled(&mut sampler, dimension, SURVEY)?;

        let chart = chart(system, &group, &survey);
        let setting = Setting {
            system,
            inverses: group.elements.iter().map(Symmetry::inverse).collect(),
            shifter: group.translation.as_ref().map(Shifter::new),
            units: chart.scales.clone(),
            group: group.clone(),
        };
        let count = (NUMBERS / dimension).clamp(STATIONS[0], STATIONS[1]);
        let mut step = 1.0;
        if !system.is_map() {
            let states: Vec<f64> = survey
                .iter()
                .flat_map(|run| (0..SURVEY).step_by(8).flat_map(|row| run.state(row)))
                .collect();
            let velocities = Mover::new(&setting)
                .velocities(&states)
                .map_err(crate::error::Error::failed)?;
            let speed = crate::state::points::norm(&velocities)
                / ((states.len() / dimension) as f64).sqrt();
            step = (SPACING / speed)
                .min(longest / 32.0)
                .max(8.0 * longest / count as f64);
        }
        // After a `stop` every new start needs the transient.
        let transient = if system.stop.is_some() {
            transient
        } else {
            0.0
        };
        let runs = sampled(
            &mut Sampler::new(system, sampler.states().to_vec(), transient, step)?,
            dimension,
            count,
        )?;

        let aligner = Aligner::new(chart, group, &survey);
        let mut recurrences = Self {
            attractor: aligner.spectra(&survey),
            resolution: 0.0,
            setting,
            aligner,
            step,
            runs,
        };
        let probes = recurrences
            .runs
            .iter()
            .flat_map(|run| (1..=8).map(|part| run.state(part * (count - 1) / 8)));
        let loneliest = probes
            .map(|probe| recurrences.distance_from_attractor(&probe))
            .fold(0.0, f64::max);
        recurrences.resolution = (5.0 * loneliest).max(0.01);
        Ok(recurrences)
    }

    fn distance_from_attractor(&self, state: &[f64]) -> f64 {
        let bounds = self.aligner.bounds(
            &self.attractor,
            0..self.attractor.len(),
            &self.aligner.images(state),
        );
        bounds
            .iter()
            .fold(f64::INFINITY, |least, [_, upper]| least.min(*upper))
            .max(0.0)
            .sqrt()
    }

    pub fn is_on_attractor(&self, state: &[f64]) -> bool {
        self.distance_from_attractor(state) <= self.resolution
    }

    /// The distance of each of `states` from a few fixed ones, which no symmetry changes. It tells loops apart.
    fn features(&self, states: &Spectra) -> Vec<[f64; FEATURES]> {
        let mut features = vec![[0.0; FEATURES]; states.len()];
        for (feature, run) in self.runs.iter().enumerate().take(FEATURES) {
            let images = self.aligner.images(&run.state(0));
            let bounds = self.aligner.bounds(states, 0..states.len(), &images);
            for (features, bounds) in features.iter_mut().zip(bounds.chunks(images.len())) {
                features[feature] = 2.0
                    * bounds
                        .iter()
                        .fold(f64::INFINITY, |least, [_, upper]| least.min(*upper))
                        .max(0.0)
                        .sqrt();
            }
        }
        features
    }

    /// Of a closed loop with these `stations`.
    pub fn signature(&self, stations: &Spectra, period: f64) -> Signature {
        signature(&self.features(stations), stations.len() as f64, period)
    }

    /// The near returns of all runs that last up to `longest`.
    pub fn guesses(&self, longest: f64) -> Vec<Guess> {
        let stations = self.runs[0].len();
        let window = ((longest / self.step) as usize).min(stations / 4) + 2;
        let per_pair = self.setting.dimension()
            * self.setting.group.order()
            * if self.setting.shifter.is_some() {
                10
            } else {
                1
            };
        let affordable = ((RUNS * stations * window * per_pair) as f64 / SCAN).ceil() as usize;
        // Along a flow, neighbouring starts give the same guess.
        let stride = affordable.max(if self.setting.system.is_map() { 1 } else { 2 });

        let of_run = |(track, run): (usize, &Points)| {
            let spectra = self.aligner.spectra(std::slice::from_ref(run));
            let features = self.features(&spectra);
            let mut guesses = Vec::new();
            for first in (0..stations - window - 1).step_by(stride) {
                for (span, gap) in self.returns(&spectra, first, &run.state(first), window) {
                    let length = span * self.step;
                    let signature = signature(&features[first..], span, length);
                    guesses.push(Guess {
                        stretch: Stretch { track, first, span },
                        second: None,
                        gap,
                        length,
                        signature,
                    });
                }
            }
            guesses
        };
        self.runs
            .par_iter()
            .enumerate()
            .flat_map_iter(of_run)
            .filter(|guess| guess.length <= longest)
            .collect()
    }

    /// The stations after which a run is near to its state at `first` again, and how near.
    fn returns(
        &self,
        spectra: &Spectra,
        first: usize,
        state: &[f64],
        window: usize,
    ) -> Vec<(f64, f64)> {
        let images = self.aligner.images(state);
        let bounds = self
            .aligner
            .bounds(spectra, first..first + window + 1, &images);
        let bounds: Vec<_> = bounds.chunks(images.len()).collect();
        let rough: Vec<f64> = bounds
            .iter()
            .map(|bounds| {
                bounds
                    .iter()
                    .fold(f64::INFINITY, |least, [_, upper]| least.min(*upper))
            })
            .collect();
        if self.setting.system.is_map() {
            return (1..window)
                .map(|span| (span as f64, rough[span].max(0.0).sqrt()))
                .filter(|(_, gap)| *gap < MAX_GAP)
                .collect();
        }

        let exact = |span: usize| {
            let nearest = self.aligner.nearest_of(
                spectra,
                first + span,
                bounds[span],
                &images,
                f64::INFINITY,
            );
            nearest.map_or(f64::INFINITY, |nearest| nearest.square)
        };
        let mut farthest: f64 = 0.0;
        let mut returns = Vec::new();
        for span in 1..window {
            farthest = farthest.max(rough[span]);
            // The gap counts against the loop's own size, if that is small: a slow spiral about a focus is no return.
            let size = farthest.min(1.0);
            if rough[span] < rough[span - 1]
                && rough[span] <= rough[span + 1]
                && rough[span] < MAX_GAP * MAX_GAP * size
            {
                let (offset, square) = lowest_of_parabola([span - 1, span, span + 1].map(exact));
                returns.push((span as f64 + offset, (square / size).sqrt()));
            }
        }
        returns
    }

    /// The state at a share of a stretch, to the nearest station.
    pub fn state_along(&self, Stretch { track, first, span }: Stretch, share: f64) -> Vec<f64> {
        self.runs[track].state(first + (share * span).round() as usize)
    }

    pub fn random_stretch(&self, duration: f64, random: &mut Stream) -> Stretch {
        let span = (duration / self.step).min(self.runs[0].len() as f64 / 2.0);
        Stretch {
            track: random.below(RUNS),
            first: random.below(self.runs[0].len() - span as usize - 2),
            span,
        }
    }

    pub fn cycle_of(
        &self,
        mover: &mut Mover,
        Stretch { track, first, span }: Stretch,
    ) -> Result<Cycle, Failure> {
        let is_map = self.setting.system.is_map();
        self.cycle_along(span * self.step, |time| {
            let stations = time / self.step;
            let before = if is_map {
                stations.round()
            } else {
                stations.floor()
            };
            let mut state = self.runs[track].state(first + before as usize);
            mover.advance(&mut state, &[(time - before * self.step).max(0.0)])?;
            Ok(state)
        })
    }

    /// The cycle of a path's first `period`, with the symmetry that closes it best.
    pub fn cycle_along(
        &self,
        period: f64,
        mut path: impl FnMut(f64) -> Result<Vec<f64>, Failure>,
    ) -> Result<Cycle, Failure> {
        let stations = (period / self.step).round() as usize;
        let pieces = match self.setting.system.is_map() {
            true => stations,
            false => (stations / PIECE_STATIONS)
                .next_multiple_of(PIECES[0])
                .clamp(PIECES[0], PIECES[1]),
        };
        let states = (0..=pieces)
            .map(|piece| path(period * piece as f64 / pieces as f64))
            .collect::<Result<Vec<_>, _>>()?;
        let closing = self.aligner.between(&states[pieces], &states[0]);
        Ok(Cycle {
            starts: states[..pieces].concat(),
            pieces,
            period,
            element: closing.element,
            shift: closing.shift,
        })
    }
}

/// Of the first `span` stations with these `features`.
fn signature(features: &[[f64; FEATURES]], span: f64, duration: f64) -> Signature {
    let shares = features
        .iter()
        .take(span.ceil() as usize)
        .zip((0..).map(|station| (span - f64::from(station)).min(1.0) / span));
    Signature(std::array::from_fn(|index| match index.checked_sub(1) {
        None => duration.ln(),
        Some(feature) => shares
            .clone()
            .map(|(features, share)| share * features[feature])
            .sum(),
    }))
}

/// Through three values one apart: its place from the middle one, within the three, and its value, at least 0.
pub fn lowest_of_parabola([before, middle, after]: [f64; 3]) -> (f64, f64) {
    let curvature = before - 2.0 * middle + after;
    let slope = (after - before) / 2.0;
    let offset = (-slope / curvature.max(f64::MIN_POSITIVE)).clamp(-1.0, 1.0);
    (
        offset,
        (middle + offset * (slope + offset * curvature / 2.0)).max(0.0),
    )
}
