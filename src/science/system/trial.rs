//! A short run of a system whose time scale is unknown, and what it shows: where trajectories go, how fast they turn,
//! and whether they are stiff.
//!
//! Its length counts steps and its starts are fixed, so it shows the same on every machine and for every seed.

use super::interface::{Accuracy, System};
use super::restart::has_ended;
use crate::expr::Evaluator;
use crate::integrators::Cause;
use crate::numerics::random::Stream;
use crate::numerics::solvers::basis::scattered;
use crate::numerics::stats::Moments;
use crate::state::points::norm;

const RUNS: usize = 8;
/// It takes as many steps as this many terms allow, within these limits.
const TERMS: usize = 100_000;
const STEPS: [usize; 2] = [400, 2000];
/// The states are noted about every few steps, and never after more than the last of these.
const STEPS_IN_LEG: [u64; 3] = [2, 5, 300];
/// Nothing that still moves takes such a step.
const LONGEST_LEG: f64 = 1e30;

/// All trajectories after a further stretch of time.
pub struct Leg {
    pub duration: f64,
    /// Of the slowest.
    pub steps: u64,
    /// One after another. Those that have broken down are NaN.
    pub states: Vec<f64>,
}

pub struct TrialRun {
    pub legs: Vec<Leg>,
    dimension: usize,
}

impl TrialRun {
    pub fn of(system: &dyn System) -> Self {
        let mut random = Stream::new(0, "trial run", 0);
        let mut states = Vec::from_iter((0..RUNS).flat_map(|_| system.random_state(&mut random)));
        let mut stepper = system.stepper(Accuracy::Given);
        stepper.limit_steps(STEPS_IN_LEG[2] as usize);
        let budget = (TERMS / system.terms_per_step()).clamp(STEPS[0], STEPS[1]) as u64;

        let (mut legs, mut spent) = (Vec::new(), 0);
        let mut duration = if system.is_map() { 1.0 } else { 1e-6 };
        let mut retreats = 0;
        while spent < budget && duration < LONGEST_LEG {
            let (before, first_step) = (states.clone(), stepper.steps());
            let advanced = stepper.advance(&mut states, &[duration; RUNS]);
            if advanced.is_err_and(|error| error.cause == Cause::Stalled) && retreats < 30 {
                (states, duration, retreats) = (before, duration / 16.0, retreats + 1);
                continue;
            }
            if states.chunks(system.dimension()).all(has_ended) {
                break;
            }
            let steps = stepper.steps() - first_step;
            spent += steps.max(1);
            legs.push(Leg {
                duration,
                steps,
                states: states.clone(),
            });
            if !system.is_map() && steps <= STEPS_IN_LEG[0] {
                duration *= 1.5;
            } else if steps > STEPS_IN_LEG[1] {
                duration /= 1.5;
            }
        }
        Self {
            legs,
            dimension: system.dimension(),
        }
    }

    /// The later half, which is more likely on the attractor.
    pub fn late(&self) -> &[Leg] {
        &self.legs[self.legs.len() / 2..]
    }

    pub fn states_of<'a>(&self, legs: &'a [Leg]) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        let dimension = self.dimension;
        let states = legs
            .iter()
            .flat_map(move |leg| leg.states.chunks(dimension));
        states.filter(|state| !has_ended(state))
    }

    /// The time between two rises through its mean, of the variable that makes most of them. None if all rest or drift.
    pub fn turn_time(&self, system: &dyn System) -> Option<f64> {
        const LEAST_TURNS: f64 = 1.5;
        let legs = self.late();
        let durations = Vec::from_iter(legs.iter().map(|leg| leg.duration));
        let turns_at = |place: usize| {
            let values = Vec::from_iter(legs.iter().map(|leg| leg.states[place]));
            let Moments { mean, variance, .. } = Moments::of(&values, Some(&durations));
            let rises = values
                .windows(2)
                .filter(|pair| pair[0] < mean && pair[1] >= mean);
            let moves = variance.sqrt() > 1e-9 * mean.abs();
            if moves { rises.count() as f64 } else { 0.0 }
        };
        let lasting = Vec::from_iter(legs.last()?.states.chunks(self.dimension).enumerate());
        let lasting = Vec::from_iter(lasting.into_iter().filter(|(_, state)| !has_ended(state)));
        let turns_of = |variable: usize| {
            let all = lasting
                .iter()
                .map(|(run, _)| turns_at(run * self.dimension + variable));
            all.sum::<f64>() / lasting.len() as f64
        };
        // A history rings after a kink, far faster than its variable moves.
        let turns = (0..system.own_dimension() - system.variables.pasts().len())
            .map(turns_of)
            .fold(0.0, f64::max);
        (turns >= LEAST_TURNS).then(|| durations.iter().sum::<f64>() / turns)
    }

    /// For some of the late legs: the largest size of an eigenvalue of the Jacobian at their ends, by the power method.
    pub fn fastest_rates(&self, system: &dyn System) -> Vec<(&Leg, f64)> {
        const LEGS: usize = 48;
        const ITERATIONS: usize = 12;
        let Some(equations) = system.equations() else {
            return Vec::new();
        };
        let mut linearised = Evaluator::new(&equations.without_overflow().linearised(1));
        let mut rate_at = |state: &[f64]| {
            let mut vector = Vec::from_iter((1..=state.len()).map(scattered));
            let mut log_growth = 0.0;
            for iteration in 0..2 * ITERATIONS {
                vector = linearised
                    .at(&[state, &vector].concat())
                    .split_off(state.len());
                let length = norm(&vector);
                if !length.is_normal() {
                    return 0.0;
                }
                vector.iter_mut().for_each(|value| *value /= length);
                log_growth += f64::from(iteration >= ITERATIONS) * libm::log(length);
            }
            libm::exp(log_growth / ITERATIONS as f64)
        };
        let legs = self.late().iter().step_by(self.late().len() / LEGS + 1);
        let with_rate = |leg| {
            let states = self.states_of(std::slice::from_ref(leg));
            (leg, states.map(&mut rate_at).fold(0.0, f64::max))
        };
        legs.map(with_rate).collect()
    }
}
