//! The leading Lyapunov exponents, from tangent vectors that are kept orthonormal (Benettin and others 1980).

use super::tangents::Tangents;
use super::uncertainty::{Course, error_of_history};
use crate::error::{Error, Result};
use crate::integrators::Method;
use crate::numerics::random::Stream;
use crate::numerics::stats::{standard_error, sum};
use crate::system::{Accuracy, Divergence, System};

/// The exponents are measured until the first vector has grown or shrunk by so many factors of e, or else for as many
/// steps as this many terms allow, within these limits. A further share goes before, while the vectors align.
const ENOUGH_GROWTH: f64 = 10_000.0;
const TERMS: usize = 50_000_000;
const STEPS: [usize; 2] = [10_000, 200_000];
const ALIGNING: f64 = 0.2;
/// The first vector's growth must reach this, for the vectors to align, unless it would take more steps than this.
const LEAST_GROWTH: f64 = 50.0;
const MOST_STEPS_FOR_GROWTH: f64 = 50_000.0;
/// A round lasts for at least about so many steps of the integrator.
const STEPS_IN_ROUND: u64 = 20;
/// After so many rounds, ever fewer of them are noted.
const POINTS_OF_COURSE: usize = 1000;
/// Vectors that need this many times the steps of their trajectories would leave too short a time.
const MAX_SLOWDOWN: u64 = 40;

pub struct Exponent {
    pub value: f64,
    /// From the scatter among the trajectories, or what they all share if that is more. None for −∞.
    pub standard_error: Option<f64>,
}

/// The first `count` exponents, largest first, from `states` that have been through their `transient`.
pub fn exponents(
    system: &dyn System,
    states: &[f64],
    count: usize,
    [transient, interval]: [f64; 2],
    random: &mut Stream,
) -> Result<Vec<Exponent>> {
    // No step follows the fastest decay of a stiff flow, but its exponent is what the others leave of the divergence.
    let lacks_last = system.method == Method::Stiff && count == system.own_dimension() && count > 1;
    let divergence = lacks_last
        .then(|| Divergence::of(system, Accuracy::Given))
        .flatten();
    let vectors = count - usize::from(divergence.is_some());
    let mut measurement = Measurement {
        system,
        tangents: Tangents::several(system, states, vectors, transient, random),
        divergence,
        count,
        round: interval,
    };
    let budget = budget(system, count);
    measurement.run(ALIGNING, budget)?;
    let (runs, course) = measurement.run(1.0, budget)?;

    let pasts = system.variables.pasts();
    let exponent = |index: usize| {
        let values = Vec::from_iter(runs.iter().map(|run| run[index]));
        let vectors =
            (0..runs.len()).filter_map(|run| measurement.tangents.vectors(run).nth(index));
        let of_history = vectors
            .map(|own| error_of_history(&pasts, own))
            .sum::<f64>()
            / runs.len() as f64;
        let scatter = standard_error(&values).filter(|error| error.is_finite());
        Exponent {
            value: sum(&values) / runs.len() as f64,
            standard_error: scatter.map(|own| own.max(course.error(index)).hypot(of_history)),
        }
    };
    // Exponents that are equal come out in any order.
    let mut exponents = Vec::from_iter((0..count).map(exponent));
    exponents.sort_by(|a, b| b.value.total_cmp(&a.value));
    Ok(exponents)
}

/// The steps that the measurement of so many exponents may take.
fn budget(system: &dyn System, count: usize) -> usize {
    (TERMS / (system.terms_per_step() * (1 + count))).clamp(STEPS[0], STEPS[1])
}

/// Roughly, for a full batch of trajectories.
pub fn seconds(system: &dyn System, count: usize) -> f64 {
    3e-8 * (budget(system, count) * system.terms_per_step() * (1 + count)) as f64
}

/// Roughly, for each trajectory: its copies, and the series of its terms.
pub fn bytes(system: &dyn System, count: usize) -> f64 {
    let terms = system.equations().map_or(0, |_| system.terms_per_step());
    ((1 + count) * (64 * system.dimension() + 150 * terms)) as f64
}

struct Measurement<'a> {
    system: &'a dyn System,
    tangents: Tangents<'a>,
    /// If it gives the last exponent.
    divergence: Option<Divergence>,
    count: usize,
    /// The duration of a round.
    round: f64,
}

impl Measurement<'_> {
    /// The exponents of each trajectory over a `share` of the whole measurement, which has a `budget` of steps.
    fn run(&mut self, share: f64, budget: usize) -> Result<(Vec<Vec<f64>>, Course)> {
        let runs = self.tangents.states().len() / self.system.dimension();
        let (mut totals, mut times) = (vec![vec![0.0; self.count]; runs], vec![0.0; runs]);
        let first_step = self.tangents.steps();
        let mut plain = self.system.stepper(Accuracy::Given);

        let mut course = Course::default();
        for round in 0_usize.. {
            let (mut starts, before) = (self.tangents.states(), self.tangents.steps());
            let durations = vec![self.round; runs];
            let growths = self.tangents.advance(self.round, 1)?;
            let steps = self.tangents.steps() - before;
            let volumes = self
                .divergence
                .as_mut()
                .map(|own| own.integrals(&starts, &durations));

            for (run, growths) in growths.chunks(growths.len() / runs).enumerate() {
                // A round in which the chaos ended has no growth that counts, and so no time.
                if self.tangents.is_restarted(run) {
                    continue;
                }
                let last = volumes
                    .as_ref()
                    .map(|own| own[run] - growths.iter().sum::<f64>());
                for (total, growth) in totals[run].iter_mut().zip(growths.iter().chain(&last)) {
                    *total += growth;
                }
                times[run] += self.round;
            }

            if round.is_multiple_of(1 + round / POINTS_OF_COURSE) {
                let mean =
                    |index: usize| totals.iter().map(|own| own[index]).sum::<f64>() / runs as f64;
                course.add(
                    sum(&times) / runs as f64,
                    (0..self.count).map(mean).collect(),
                );
            }

            // The first round also finds how long a piece may be, and a new start takes steps of its own.
            let is_judged = round.is_power_of_two() && !self.tangents.has_restarted();
            let is_slow = is_judged && {
                let before = plain.steps();
                let advanced = plain.advance(&mut starts, &durations);
                advanced.is_ok() && steps > MAX_SLOWDOWN * (plain.steps() - before + 2)
            };
            // A difference that rounds to nothing does not show that a direction is flattened.
            let is_lost = !self.system.has_tangents() && growths.contains(&f64::NEG_INFINITY);
            if is_slow || is_lost || self.tangents.is_unresolved() {
                return Err(Error::failed(format!(
                    "the last of the {} exponents lies so far below the first that no step resolves both; lower \
                     `reference.exponents`",
                    self.count
                )));
            }

            let growth = totals.iter().map(|own| own[0]).sum::<f64>() / runs as f64;
            let spent = (self.tangents.steps() - first_step) as f64 / share;
            let is_brief = growth.abs() < share * LEAST_GROWTH && spent < MOST_STEPS_FOR_GROWTH;
            let is_spent = spent > budget as f64 && !is_brief;
            if (is_spent || growth.abs() > share * ENOUGH_GROWTH) && !times.contains(&0.0) {
                break;
            }
            if round > 100 * budget {
                return Err(Error::failed(
                    "the trajectories meet `system.stop` within every interval; shorten `trajectories.interval`",
                ));
            }
            if steps < STEPS_IN_ROUND && self.system.stop.is_none() && self.round < 1e30 {
                self.round *= 2.0;
            }
        }
        let rates = |(totals, time): (Vec<f64>, f64)| totals.iter().map(|own| own / time).collect();
        Ok((totals.into_iter().zip(times).map(rates).collect(), course))
    }
}

/// The Kaplan–Yorke dimension of falling `exponents`: the count at which their running sum reaches zero. None if it is
/// still positive after the last.
pub fn kaplan_yorke(exponents: &[f64]) -> Option<f64> {
    let mut sum = 0.0;
    for (index, exponent) in exponents.iter().enumerate() {
        if sum + exponent < 0.0 {
            return Some(index as f64 - sum / exponent);
        }
        sum += exponent;
    }
    None
}
