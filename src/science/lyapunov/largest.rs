//! Stretching rates along the leading tangent direction.

use super::tangents::Tangents;
use crate::integrators::Breakdown;
use crate::numerics::stats::sum;

/// An exponent is measured until its vector has grown by this many factors of e; or by the second number, once the
/// steps times the terms of typed equations have become costly.
const ENOUGH_GROWTH: [f64; 2] = [50_000.0, 200.0];
const COSTLY: f64 = 1e7;

/// The largest Lyapunov exponent of each trajectory, over at most `steps` steps after a tenth as many to align.
pub fn exponents(mut tangents: Tangents, step: f64, steps: usize) -> Result<Vec<f64>, Breakdown> {
    let system = tangents.system;
    let nodes = if system.is_typed {
        system.terms_per_step()
    } else {
        0
    };

    let mut run = |share: f64| {
        let first_step = tangents.steps();
        let mut growths = tangents.advance(step, 0)?;
        let mut counts = vec![0.0; growths.len()];
        for _ in 0..(share * steps as f64) as usize {
            // A step in which the chaos ended has no growth that counts, and so no time.
            for (trajectory, more) in tangents.advance(step, 1)?.into_iter().enumerate() {
                if !tangents.is_restarted(trajectory) {
                    growths[trajectory] += more;
                    counts[trajectory] += 1.0;
                }
            }

            let is_costly =
                ((tangents.steps() - first_step) * nodes as u64) as f64 > share * COSTLY;
            let enough = ENOUGH_GROWTH[usize::from(is_costly)];
            if sum(&growths).abs() > share * enough * growths.len() as f64 {
                break;
            }
        }
        Ok(growths
            .iter()
            .zip(counts)
            .map(|(growth, count)| growth / (step * count))
            .collect())
    };
    let _aligning: Vec<f64> = run(0.1)?;
    run(1.0)
}

/// How neighbours of several trajectories have parted.
#[derive(Default)]
pub struct FiniteTimeExponents {
    pub duration: f64,
    /// The logarithm of the growth of each one's distance.
    pub growths: Vec<f64>,
}

impl FiniteTimeExponents {
    /// Neighbours on a torus part in proportion to the time, which stays far below this many factors of e.
    const CHAOTIC_GROWTH: f64 = 25.0;

    /// Not even a periodic orbit stretches a distance by so many factors of e on its way round.
    const SURE_GROWTH: f64 = 200.0;

    /// Follows the trajectories until most are surely chaotic. Failing that, it takes the second of two stretches of
    /// some thousand turns, by when a chaotic transient may have passed.
    pub fn measure(mut tangents: Tangents, interval: f64) -> Result<Self, Breakdown> {
        let first = Self::follow(&mut tangents, interval)?;
        if first.mostly_exceeds(Self::SURE_GROWTH) {
            return Ok(first);
        }
        Self::follow(&mut tangents, interval)
    }

    fn follow(tangents: &mut Tangents, interval: f64) -> Result<Self, Breakdown> {
        let system = tangents.system;

        let budget = (2_000_000 / system.terms_per_step() as u64).clamp(4000, 50_000);
        // A finer fixed step must not shorten the time for which it is watched.
        let finer = system
            .step
            .zip(system.default_step())
            .map_or(1.0, |(step, default)| default / step);
        // Nor must the short steps that the pieces of a history need.
        let finer = if system.variables.pasts().is_empty() {
            finer
        } else {
            12.0
        };
        let end = tangents.steps() + (budget as f64 * finer.clamp(1.0, 100.0)) as u64;

        let mut measured = Self {
            duration: 0.0,
            growths: tangents.advance(interval, 0)?,
        };
        let mut step = interval;
        while tangents.steps() < end && !measured.mostly_exceeds(Self::SURE_GROWTH) {
            let before = tangents.steps();
            for (growth, more) in measured.growths.iter_mut().zip(tangents.advance(step, 1)?) {
                *growth += more;
            }
            measured.duration += step;
            // An interval may be far shorter than a step of the integrator.
            if tangents.steps() - before < 20 && system.stop.is_none() {
                step = (2.0 * step).min(1e6 * interval);
            }
        }
        Ok(measured)
    }

    fn mostly_exceeds(&self, growth: f64) -> bool {
        2 * self.growths.iter().filter(|&&own| own > growth).count() >= self.growths.len()
    }

    pub fn is_regular(&self) -> bool {
        !self.mostly_exceeds(Self::CHAOTIC_GROWTH)
    }
}
