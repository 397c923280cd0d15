//! Settles what trial runs decide of a typed flow: its integrator, its time scale, and how finely its history is held.
//!
//! They are made once, at the parameters of the spec. So the flow keeps its variables when a parameter is varied.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::integrated::{Sampling, Shared};
use super::typed::Typed;
use crate::settings::{Problem, require};
use science::integrators::{Method, stiff};
use science::numerics::stats::round_to_digits;
use science::system::history::MAX_VALUES;
use science::system::{FormulaSystem, Tuning};

/// From this time scale up to 1, the usual interval and transient cost more steps than are needed, but serve.
const FASTEST_SERVED: f64 = 0.01;
/// The usual transient is at least so many times the longest delay.
const DELAYS_IN_TRANSIENT: f64 = 30.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Integrator {
    #[default]
    Auto,
    /// Taylor series.
    Taylor,
    /// Implicit, for fast decays.
    Stiff,
}

impl Integrator {
    pub fn is_auto(&self) -> bool {
        *self == Self::Auto
    }

    fn method(self) -> Option<Method> {
        match self {
            Self::Auto => None,
            Self::Taylor => Some(Method::Taylor),
            Self::Stiff => Some(Method::Stiff),
        }
    }
}

/// Completes `typed`, and returns the sampling that suits it where none is given.
pub fn tune(
    typed: &mut Typed,
    shared: &Shared,
    integrator: Integrator,
    interval: f64,
    notes: &mut Vec<String>,
) -> Result<Sampling, Problem> {
    let mut shortfall = None;
    let (system, mut tuning) = loop {
        // From a copy of the keys, whose parameters must stay formulas.
        let mut copy = Shared {
            parameters: &mut shared.parameters.clone(),
            tolerance: &mut { *shared.tolerance },
            ..*shared
        };
        let (mut system, history) = typed.build(&mut copy, &mut Vec::new())?;
        if integrator == Integrator::Stiff {
            check_stiff(&system)?;
        }
        let tuning = Tuning::of(&system, integrator.method(), interval);
        system.setup.method = tuning.method;
        shortfall = history.shortfall(&system, shortfall);
        let Some(lacking) = shortfall else {
            typed.history = history;
            break (system, tuning);
        };
        typed.pieces = lacking.wanted;
        require(
            history.len_with(typed.pieces) <= MAX_VALUES as f64,
            typed.section,
            format_args!(
                "its history needs more than the limit of {MAX_VALUES} values: the delay is long beside the fastest \
                 motion, or a jump makes the path rough. Raise `system.tolerance`, or smooth the jump with tanh"
            ),
        )?;
    };

    let pasts = system.setup.variables.pasts();
    let longest_delay = pasts.iter().map(|past| past.delay).fold(0.0, f64::max);
    // A trial run may end within the first few long delays. A feedback turns about once in two of them.
    tuning.turn_time = tuning
        .turn_time
        .or((longest_delay > 1.0).then_some(2.0 * longest_delay));
    typed.method = tuning.method;
    typed.time_scale = tuning.time_scale(!pasts.is_empty());
    if integrator.is_auto() && tuning.method == Method::Stiff {
        notes.push("system: the equations are stiff, and are integrated implicitly. `system.integrator` overrides this".into());
    }
    if !pasts.is_empty() {
        notes.push(format!(
            "system: the state holds the history as {} past values",
            pasts.len()
        ));
    }
    let scale = typed.time_scale;
    if let Some(turn) = tuning.turn_time.filter(|_| scale != 1.0) {
        notes.push(format!(
            "system: a turn takes about {:?}, so times that are not given follow the scale {scale:?}",
            round_to_digits(turn, 2)
        ));
    }

    let unit = if (FASTEST_SERVED..1.0).contains(&scale) {
        1.0
    } else {
        scale
    };
    let usual = Sampling::default();
    let transient = (unit * usual.transient).max(DELAYS_IN_TRANSIENT * longest_delay);
    Ok(Sampling {
        interval: unit * usual.interval,
        transient: round_to_digits(transient, 2),
    })
}

fn check_stiff(system: &FormulaSystem) -> Result<(), Problem> {
    require(
        system.setup.step.is_none(),
        "system.step",
        "the stiff integrator chooses its own steps; give `tolerance` instead",
    )?;
    require(
        system.setup.dimension() <= stiff::MAX_VARIABLES,
        "system.integrator",
        format_args!(
            "the stiff integrator is limited to {} variables, with any history; run a solver of your own",
            stiff::MAX_VARIABLES
        ),
    )
}
