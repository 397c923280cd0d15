//! The plain mean of the samples, with its noise.

use super::noise::{Noise, Run, correlation_time, pooled};
use super::values::{Range, Values};
use crate::ids::Seed;
use crate::numerics::stats::Moments;

/// So many runs tell their noise well enough by their differences, whatever the correlation within them.
const ENOUGH_RUNS: usize = 8;
/// With fewer, each is cut into about so many batches.
const BATCHES: usize = 256;
/// A lone run that seems to span fewer correlation times may span so few that its bar holds under 90 % of the time.
const FEWEST_TIMES: f64 = 50.0;
/// An event that n samples have not met may still have the probability 3/n.
const UNSEEN_EVENTS: f64 = 3.0;
/// Where all samples have so many times the variance of some, those have missed rare values.
const MISSED_VARIANCE: f64 = 2.0;

/// The variance that `all` the samples have beyond those that were `seen`, if that is more than chance.
pub fn missed_variance(all: f64, seen: Moments) -> Option<f64> {
    let rounding = (1e-12 * seen.mean).powi(2);
    (all > MISSED_VARIANCE * seen.variance + rounding).then_some(all - seen.variance)
}

/// The most by which a mean over a `duration` is off for not spanning whole `periods`, in standard deviations.
///
/// By the Cauchy–Schwarz inequality, the share f of a period holds at most √(f(1 − f)) of a period's worth.
pub fn unfinished_share(duration: f64, periods: &[f64]) -> f64 {
    let of_period = |period: &f64| {
        let share = (duration / period).fract();
        (share * (1.0 - share)).sqrt() * period / duration
    };
    periods.iter().map(of_period).sum()
}

/// Which seeds continue one another.
#[derive(Clone, Copy)]
pub struct Runs {
    /// The seeds that one record is cut into, or 1.
    pub blocks: usize,
}

impl Runs {
    fn of(self, seed: Seed) -> usize {
        (seed.0 as usize).saturating_sub(1) / self.blocks
    }

    fn count(self, seeds: impl Iterator<Item = Seed>) -> usize {
        let runs: std::collections::BTreeSet<usize> = seeds.map(|seed| self.of(seed)).collect();
        runs.len()
    }

    pub fn are_enough(self, seeds: impl Iterator<Item = Seed>) -> bool {
        self.count(seeds) >= ENOUGH_RUNS
    }

    /// How many batches each of these seeds is cut into.
    pub fn batches(self, seeds: &[Seed]) -> usize {
        match self.are_enough(seeds.iter().copied()) {
            true => 1,
            false => (BATCHES * self.count(seeds.iter().copied())).div_ceil(seeds.len()),
        }
    }

    fn join(self, parts: impl Iterator<Item = (Seed, Moments)>) -> Vec<Run> {
        let mut parts: Vec<_> = parts.collect();
        parts.sort_by_key(|part| part.0);
        let runs = parts.chunk_by(|one, next| self.of(one.0) == self.of(next.0));
        runs.map(|run| run.iter().map(|part| part.1).collect())
            .collect()
    }

    /// Of the mean of a number for each seed. `memory` is the correlation time, in seeds.
    pub fn noise(self, by_seed: &[(Seed, Moments)], memory: f64) -> Option<Noise> {
        Noise::of(&self.join(by_seed.iter().copied()), memory)
    }
}

/// Where some consecutive samples stand.
#[derive(Clone, Copy)]
pub struct Stretch<'a> {
    pub seed: Seed,
    /// Of the first, among the `rows` of the seed.
    pub first: usize,
    pub rows: usize,
    pub batches: usize,
    pub weights: Option<&'a [f64]>,
}

/// One observable's sums over the samples so far.
#[derive(Clone, Default)]
pub struct Tally {
    batches: Vec<(Seed, Moments)>,
    samples: usize,
    /// Of the values that are summed.
    summed: Range,
    range: Range,
}

impl Tally {
    /// A seed's samples must come in order, and before those of the next.
    pub fn add(&mut self, values: &Values, stretch: Stretch) {
        let Stretch { first, rows, .. } = stretch;
        let batches = stretch.batches.min(rows);
        let end = first + values.at.len();
        for batch in 0..batches {
            let start = batch * rows / batches;
            let (from, to) = (start.max(first), ((batch + 1) * rows / batches).min(end));
            if from >= to {
                continue;
            }
            let own = from - first..to - first;
            let weights = stretch.weights.map(|weights| &weights[own.clone()]);
            let more = Moments::of(&values.at[own], weights);
            match self.batches.last_mut().filter(|_| start < first) {
                Some((_, begun)) => *begun = begun.merge(more),
                None => self.batches.push((stretch.seed, more)),
            }
        }
        self.samples += values.at.len();
        self.summed = self.summed.join(Range::of(&values.at));
        self.range = self.range.join(values.range);
    }

    /// None if nothing was added. `jump` is how far a value may lie from the others, if all that were seen are equal.
    pub fn mean(&self, runs: Runs, jump: f64) -> Option<Plain> {
        self.batches.first()?;
        let of_seeds = self.batches.chunk_by(|one, next| one.0 == next.0);
        let by_seed: Vec<(Seed, Moments)> = of_seeds
            .map(|batches| {
                let parts: Vec<Moments> = batches.iter().map(|batch| batch.1).collect();
                (batches[0].0, pooled(&parts))
            })
            .collect();

        let series = runs.join(self.batches.iter().copied());
        let all = pooled(&series.concat());
        let is_resolved = !runs.are_enough(by_seed.iter().map(|seed| seed.0));
        let memory = match all.spread() {
            _ if !is_resolved => f64::INFINITY,
            Some(_) => correlation_time(&series),
            None => 0.0,
        };
        let times = self.batches.len() as f64 / memory;
        let reach = match self.range.width() > 0.0 {
            true => (self.summed.high - all.mean).max(all.mean - self.summed.low),
            false => jump,
        };
        Some(Plain {
            mean: all.mean,
            spread: all.variance.sqrt(),
            noise: Noise::of(&series, memory),
            rare: UNSEEN_EVENTS * reach / self.samples as f64,
            unfinished: 0.0,
            memory: memory * by_seed.len() as f64 / self.batches.len() as f64,
            too_few_times: too_few_times(series.len(), times),
            samples: self.samples,
            range: self.range,
            misses: None,
            by_seed,
        })
    }
}

#[derive(Clone)]
pub struct Plain {
    pub mean: f64,
    /// The observable's standard deviation.
    pub spread: f64,
    pub noise: Option<Noise>,
    /// What values too rare to have shown their noise may add to the error.
    pub rare: f64,
    /// The most that a period of the forcing, which all runs leave unfinished alike, may add.
    pub unfinished: f64,
    /// The correlation time, in seeds. Infinite where it is not needed, and not measured.
    pub memory: f64,
    /// The length of the only run in correlation times, if that is too short to tell the noise.
    pub too_few_times: Option<f64>,
    pub samples: usize,
    pub range: Range,
    /// A variable that it reads, and whose rare values its samples have missed.
    pub misses: Option<String>,
    pub by_seed: Vec<(Seed, Moments)>,
}

impl Plain {
    /// A mean that was measured on runs of its own, which may all be `off` by so much.
    pub fn measured(mean: f64, noise: Noise, off: f64) -> Self {
        Self {
            mean,
            spread: mean.abs(),
            noise: Some(noise),
            rare: off,
            unfinished: 0.0,
            memory: f64::INFINITY,
            too_few_times: None,
            samples: 0,
            range: Range::of(&[mean]),
            misses: None,
            by_seed: Vec::new(),
        }
    }

    /// As the mean of a record itself, and not of what made it. That is exact if it `is_whole`, and else has the error of
    /// samples that were drawn from all over the record.
    pub fn of_record(self, is_whole: bool) -> Self {
        let share = f64::from(!is_whole);
        Self {
            noise: Some(Noise {
                standard_error: share * self.spread / (self.samples as f64).sqrt(),
                freedom: usize::MAX,
            }),
            rare: share * self.rare,
            too_few_times: None,
            ..self
        }
    }

    /// A constant has no spread but its rounding.
    pub fn varies(&self) -> bool {
        self.spread > 1e-12 * self.range.size()
    }

    pub fn error_bar(&self) -> Option<f64> {
        Some(self.noise?.bar() + self.rare + self.unfinished + 4.0 * f64::EPSILON * self.mean.abs())
    }

    /// With the noise of a `variance` that these samples have missed. What fell between them may have lasted from one
    /// to the next, so it counts as often as they do.
    pub fn with_missed(self, variance: f64) -> Self {
        let missed = (variance / self.samples as f64).sqrt();
        Self {
            noise: self.noise.map(|noise| Noise {
                standard_error: noise.standard_error.hypot(missed),
                ..noise
            }),
            spread: self.spread.hypot(variance.sqrt()),
            ..self
        }
    }

    /// The mean of all the samples, from that of each seed, where `self` has seen only some of them.
    pub fn completed(self, by_seed: Vec<(Seed, Moments)>, runs: Runs) -> Self {
        let all = pooled(&by_seed.iter().map(|seed| seed.1).collect::<Vec<_>>());
        let series = runs.join(by_seed.iter().copied());
        let memory = match by_seed.len() > self.by_seed.len() {
            true => self.memory.max(correlation_time(&series)),
            false => self.memory,
        };
        // The noise of some samples bounds that of all, and may be the better known.
        let noises = self.noise.into_iter().chain(Noise::of(&series, memory));
        let noise = match series.len() >= ENOUGH_RUNS {
            true => noises.last(),
            false => noises.min_by(|one, other| one.bar().total_cmp(&other.bar())),
        };
        // A sample weighs 1 on average.
        let samples = (all.weight.round() as usize).max(self.samples);
        Self {
            mean: all.mean,
            noise,
            rare: self.rare * self.samples as f64 / samples as f64,
            memory,
            too_few_times: too_few_times(series.len(), by_seed.len() as f64 / memory),
            samples,
            misses: None,
            by_seed,
            ..self
        }
    }
}

fn too_few_times(runs: usize, times: f64) -> Option<f64> {
    (runs == 1 && times < FEWEST_TIMES).then_some(times)
}
