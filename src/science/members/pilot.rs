//! Long trajectories on the attractor, which give a search its scales, its first guesses and its bounds.

use super::track::{Gauge, Track};
use crate::error::Result;
use crate::expr::{Evaluator, Formulas};
use crate::numerics::random::Stream;
use crate::numerics::stats::Moments;
use crate::state::points::{Points, distance};
use crate::state::scales::{Chart, Metric, Scales};
use crate::system::{Sampler, System};

const RUNS: usize = 16;
/// The samples of each run in the first look at the attractor.
const SURVEY: usize = 512;
/// The numbers in each run, and its least stations.
const NUMBERS: usize = 98_304;
const MIN_STATIONS: usize = 4096;
/// The typical distance between stations, in the gauge's chart.
const SPACING: f64 = 0.15;
/// A run is at least this many times as long as the longest orbit.
const LONGEST_ORBITS: f64 = 8.0;

pub struct Pilot {
    pub gauge: Gauge,
    /// The spread of each variable.
    pub scales: Vec<f64>,
    /// The initial states, one after another.
    pub starts: Vec<f64>,
    pub tracks: Vec<Track>,
    /// A state of the attractor has a station within this distance.
    resolution: f64,
}

/// What is known of the times of a system before it has been run.
pub struct Times {
    pub transient: f64,
    /// In which the state changes a good deal.
    pub survey: f64,
    pub longest_period: Option<f64>,
}

fn sampled(
    system: &dyn System,
    states: Vec<f64>,
    transient: f64,
    step: f64,
    count: usize,
) -> Result<(Vec<Points>, Vec<f64>)> {
    let mut sampler = Sampler::new(system, states, transient, step)?;
    let mut runs = vec![Points::empty(system.dimension()); RUNS];
    sampler.extend(&mut runs, count)?;
    Ok((runs, sampler.states().to_vec()))
}

/// The root mean square of the speed in a chart.
fn speed(equations: &Formulas, chart: &Chart, runs: &[Points]) -> f64 {
    let mut law = Evaluator::new(equations);
    let mut squares = Vec::new();
    for state in runs
        .iter()
        .flat_map(|run| (0..run.len()).map(|row| run.state(row)))
    {
        squares.push(
            law.at(&state)
                .iter()
                .zip(&chart.scales)
                .map(|(rate, scale)| (rate / scale).powi(2))
                .sum(),
        );
    }
    Moments::of(&squares, None).mean.sqrt()
}

impl Pilot {
    pub fn new(
        system: &dyn System,
        equations: &Formulas,
        times: Times,
        section: Option<&Formulas>,
        random: &mut Stream,
    ) -> Result<Self> {
        let dimension = system.dimension();
        let starts: Vec<f64> = (0..RUNS)
            .flat_map(|_| system.random_state(random))
            .collect();
        let (survey, states) = sampled(
            system,
            starts.clone(),
            times.transient,
            times.survey,
            SURVEY,
        )?;

        let metric = Metric {
            scales: Scales::Auto,
            angles: system.angles.clone(),
            sizes: None,
        };
        // The later half, in which a variable that dies away has done so.
        let late: Vec<Points> = survey
            .iter()
            .map(|run| run.view().slice(SURVEY / 2..SURVEY).to_points())
            .collect();
        let mut chart = metric.over(&late);
        chart
            .scales
            .iter_mut()
            .for_each(|scale| *scale = scale.max(1e-100));
        let scales = chart.scales.clone();
        chart
            .scales
            .iter_mut()
            .for_each(|scale| *scale *= (dimension as f64).sqrt());

        let mut step = if system.is_map() {
            1.0
        } else {
            SPACING / speed(equations, &chart, &late)
        };
        let count = (NUMBERS / dimension.max(3)).max(MIN_STATIONS);
        if let Some(longest) = times.longest_period.filter(|_| !system.is_map()) {
            step = step
                .min(longest / 32.0)
                .max(LONGEST_ORBITS * longest / count as f64);
        }
        // After a `stop` every new start needs the transient.
        let transient = if system.stop.is_some() {
            times.transient
        } else {
            0.0
        };
        let (runs, _) = sampled(system, states, transient, step, count)?;

        let gauge = Gauge {
            chart,
            section: section.cloned(),
            is_map: system.is_map(),
        };
        let tracks: Vec<Track> = runs
            .into_iter()
            .map(|run| Track::new(&gauge, run, step))
            .collect();
        Ok(Self {
            resolution: (5.0 * loneliest(&tracks)).max(0.01),
            gauge,
            scales,
            starts,
            tracks,
        })
    }

    /// The time between stations.
    pub fn step(&self) -> f64 {
        self.tracks[0].step
    }

    pub fn is_on_attractor(&self, point: &[f64]) -> bool {
        is_near(&self.tracks, point, self.resolution)
    }

    /// Some hundreds of states, from all runs.
    pub fn some_states(&self) -> Vec<Vec<f64>> {
        let of_track = |track: &'_ Track| {
            (0..32)
                .map(|part| track.state(part * track.len() / 32))
                .collect::<Vec<_>>()
        };
        self.tracks.iter().flat_map(of_track).collect()
    }
}

/// How far a probe from the end of a run can be from the stations before the probes. It measures how densely these lie.
fn loneliest(tracks: &[Track]) -> f64 {
    const PROBES: usize = 25;
    let known = tracks[0].len() * 15 / 16;
    let earlier = || tracks.iter().flat_map(|track| track.points().take(known));
    let probes = tracks.iter().flat_map(|track| {
        track
            .points()
            .skip(known + known / 30)
            .step_by(known / 30 / PROBES)
    });

    let mut floor = 0.0;
    for probe in probes {
        if !earlier().any(|other| distance(probe, other) <= floor) {
            floor = earlier()
                .map(|other| distance(probe, other))
                .fold(f64::INFINITY, f64::min);
        }
    }
    floor
}

fn is_near(tracks: &[Track], point: &[f64], reach: f64) -> bool {
    tracks
        .iter()
        .flat_map(Track::points)
        .any(|other| distance(point, other) <= reach)
}
