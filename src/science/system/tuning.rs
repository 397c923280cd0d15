//! Chooses the integrator and the time scale of a typed flow, from trial runs.

use super::formulas::FormulaSystem;
use super::interface::System;
use super::trial::TrialRun;
use crate::integrators::{Method, stiff};

/// A Taylor step is stable while its product with the fastest rate of decay is below this.
const STABLE: f64 = 5.5;
/// Decay holds a step back if that product is above this; and a flow is tried for stiffness if this share of steps is.
const HELD_BACK: [f64; 2] = [2.0, 0.2];
/// An implicit step costs about so many Taylor steps, and so many more for each cubed variable per term.
const COST: [f64; 2] = [12.0, 0.1];
/// A flow that comes to rest is stiff if its samples would each take so many Taylor steps.
const STEPS_AT_REST: f64 = 200.0;
/// Defaults that assume a time scale of 1 serve while a turn takes a time in this range.
const USUAL_TURN: [f64; 2] = [0.2, 1000.0];

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub method: Method,
    /// About the time in which the flow turns once, if it goes on turning.
    pub turn_time: Option<f64>,
}

impl Tuning {
    /// With the `given` method if there is one. The `interval` is that of the samples.
    pub fn of(system: &FormulaSystem, given: Option<Method>, interval: f64) -> Self {
        let tried = |method: Method| {
            let mut system = system.clone();
            system.setup.method = method;
            let run = TrialRun::of(&system);
            let turn_time = run.turn_time(&system);
            (run, Self { method, turn_time })
        };
        let (run, first) = tried(given.unwrap_or(Method::Taylor));
        let has_choice = given.is_none() && system.setup.step.is_none();
        if !has_choice || system.setup.dimension() > stiff::MAX_VARIABLES {
            return first;
        }
        let rates = run.fastest_rates(system);
        let held_back = rates
            .iter()
            .filter(|(leg, rate)| rate * leg.duration > HELD_BACK[0] * leg.steps as f64);
        if held_back.count() as f64 <= HELD_BACK[1] * rates.len() as f64 {
            return first;
        }

        let (run, implicit) = tried(Method::Stiff);
        let (mut time, mut explicit_steps, mut implicit_steps) = (0.0, 0.0, 0.0);
        for (leg, rate) in run.fastest_rates(system) {
            time += leg.duration;
            explicit_steps += leg.duration * rate / STABLE;
            implicit_steps += leg.steps as f64;
        }
        let cubed = (system.setup.dimension() as f64).powi(3);
        let cost = COST[0] + COST[1] * cubed / system.terms_per_step() as f64;
        let is_cheaper = explicit_steps > cost * implicit_steps;
        let labours =
            implicit.turn_time.is_some() || explicit_steps / time * interval > STEPS_AT_REST;
        if is_cheaper && labours {
            implicit
        } else {
            first
        }
    }

    /// 1 where that serves, and else a power of ten near the time of a turn. A state with a history is too large to be
    /// stored thousands of times in a turn.
    pub fn time_scale(&self, has_history: bool) -> f64 {
        let power = match self.turn_time {
            Some(turn) if turn < USUAL_TURN[0] => libm::log10(turn).round(),
            Some(turn) if has_history => libm::log10(turn).floor().max(0.0),
            Some(turn) if turn > USUAL_TURN[1] => libm::log10(turn).floor(),
            _ => 0.0,
        };
        crate::numerics::stats::round_to_digits(libm::pow(10.0, power), 1)
    }
}
