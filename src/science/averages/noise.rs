//! The noise of a mean over runs that are independent of each other, and correlated within themselves.
//!
//! Runs differ by their noise, and so do the amplitudes of a run's slowest cosines, as long as those are much slower
//! than its correlation time. Each gives one degree of freedom to Student's t (the equal-weighted cosine estimator).

use std::f64::consts::PI;

use crate::numerics::stats::Moments;
use crate::numerics::student::{NORMAL_95, student_95};

/// Each cosine takes so many correlation times of a run.
const TIMES_PER_COSINE: f64 = 6.0;
/// A run seems so many correlation times longer than it is, since its own mean hides its slowest changes.
const HIDDEN_TIMES: f64 = 8.0;
const MAX_COSINES: usize = 48;

/// The weight and mean of consecutive parts of one run, about equally long.
pub type Run = Vec<Moments>;

#[derive(Clone, Copy, Debug)]
pub struct Noise {
    pub standard_error: f64,
    pub freedom: usize,
}

impl Noise {
    /// None for a single number. `memory` is the correlation time, in parts.
    pub fn of(runs: &[Run], memory: f64) -> Option<Self> {
        let totals: Vec<Moments> = runs.iter().map(|run| pooled(run)).collect();
        let all = pooled(&totals);
        let mut squares = 0.0;
        let mut freedom = runs.len() - 1;
        for (run, total) in runs.iter().zip(&totals) {
            squares += total.weight * (total.mean - all.mean).powi(2);
            let times = (run.len() as f64 / memory - HIDDEN_TIMES).max(0.0);
            // A lone run has nothing else to go by.
            let count = ((times / TIMES_PER_COSINE) as usize)
                .clamp(usize::from(runs.len() == 1), MAX_COSINES)
                .min(run.len() - 1);
            for index in 1..=count {
                // The spectrum of an exponential correlation has fallen by this factor.
                let fall = 1.0 + (PI * index as f64 / times.max(TIMES_PER_COSINE)).powi(2);
                squares += fall * amplitude(run, total, index).powi(2);
            }
            freedom += count;
        }
        (freedom > 0).then(|| Self {
            standard_error: (squares / freedom as f64 / all.weight).sqrt(),
            freedom,
        })
    }

    /// Half the width of the 95 % interval.
    pub fn bar(self) -> f64 {
        student_95(self.freedom) * self.standard_error
    }

    /// The deviation of a normal variable with the same bar.
    pub fn deviation(self) -> f64 {
        self.bar() / NORMAL_95
    }
}

pub fn pooled(parts: &[Moments]) -> Moments {
    parts
        .iter()
        .copied()
        .fold(Moments::default(), Moments::merge)
}

/// Scaled so that its variance is that of the run's mean, times the run's weight.
fn amplitude(run: &[Moments], total: &Moments, index: usize) -> f64 {
    let turn = PI * index as f64 / run.len() as f64;
    let term = |(position, part): (usize, &Moments)| {
        part.weight * (part.mean - total.mean) * libm::cos(turn * (position as f64 + 0.5))
    };
    run.iter().enumerate().map(term).sum::<f64>() * (2.0 / total.weight).sqrt()
}

/// The time, in parts, over which their correlation decays: Σρₖ/ρ₁, up to the first ρₖ that is not positive.
///
/// Dividing by ρ₁ finds the time of a slow component beneath fast noise, where the integrated time would average the two.
pub fn correlation_time(runs: &[Run]) -> f64 {
    let parts = runs.concat();
    let mean = pooled(&parts).mean;
    let covariance = |lag: usize| -> f64 {
        let pairs = runs
            .iter()
            .flat_map(|run| run.iter().zip(run.iter().skip(lag)));
        pairs
            .map(|(one, other)| (one.mean - mean) * (other.mean - mean))
            .sum()
    };
    let variance = covariance(0);
    let correlations: Vec<f64> = (1..)
        .map(|lag| covariance(lag) / variance)
        .take_while(|&correlation| correlation > 0.0)
        .collect();
    let by_chance = 2.0 / (parts.len() as f64).sqrt();
    match correlations.first() {
        Some(&first) if first > by_chance => correlations.iter().sum::<f64>() / first,
        _ => 0.0,
    }
}
