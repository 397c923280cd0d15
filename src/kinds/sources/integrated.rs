//! What the sources that integrate a system have in common.

use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::names;
use super::source::{Block, Consumer, Feed, Purpose, Samples};
use crate::programs::{Call, StepperProgram};
use crate::settings::forms::{Constant, Interval, Word, spelled};
use crate::settings::{Problem, require, variable_index};
use science::error::{Error, Result, suggestion};
use science::expr::Scope;
use science::ids::Seed;
use science::integrators::Breakdown;
use science::state::points::Points;
use science::state::variables::Variables;
use science::system::{DEFAULT_TOLERANCE, Dynamics, Origin, Sampler, System, periodicity};

/// Declares a source's `system` section: its own keys, then those that all of these sources share.
macro_rules! system_keys {
    ($($(#[$doc:meta])* $key:ident: $type:ty),* $(,)?) => {
        #[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[schemars(inline)]
        struct SystemKeys {
            $($(#[$doc])* $key: $type,)*
            /// Constants that equations and observables may name. They may use each other.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            parameters: indexmap::IndexMap<String, crate::settings::forms::Constant>,
            /// Named expressions, for equations and observables.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            define: indexmap::IndexMap<String, crate::settings::forms::Word>,
            /// The range from which each variable starts.
            #[serde(default)]
            initial: indexmap::IndexMap<String, crate::settings::forms::Interval>,
            /// The relative error of a step. Default: 1e-8.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            tolerance: Option<f64>,
            /// A fixed step, in place of the tolerance.
            #[serde(default, deserialize_with = "crate::settings::forms::spelled")]
            step: Option<f64>,
        }

        impl SystemKeys {
            fn shared(&mut self) -> super::integrated::Shared<'_> {
                super::integrated::Shared {
                    parameters: &mut self.parameters,
                    define: &self.define,
                    initial: &self.initial,
                    tolerance: &mut self.tolerance,
                    step: self.step,
                }
            }
        }
    };
}
pub(super) use system_keys;

pub struct Shared<'a> {
    pub parameters: &'a mut IndexMap<String, Constant>,
    pub define: &'a IndexMap<String, Word>,
    pub initial: &'a IndexMap<String, Interval>,
    pub tolerance: &'a mut Option<f64>,
    pub step: Option<f64>,
}

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(inline)]
pub struct Sampling {
    /// The time between samples. Default: 1, or what a file's time column says.
    #[serde(deserialize_with = "spelled")]
    pub interval: f64,
    /// The time before the first sample. Default: 100 for a system, and 0 for files.
    #[serde(deserialize_with = "spelled")]
    pub transient: f64,
}

impl Default for Sampling {
    fn default() -> Self {
        Self {
            interval: 1.0,
            transient: 100.0,
        }
    }
}

impl Sampling {
    pub fn check_range(&self, longest: f64) -> Result<(), Problem> {
        let Self {
            interval,
            transient,
        } = *self;
        require(
            interval > 0.0 && interval <= longest,
            "trajectories.interval",
            format_args!("must be positive, and at most {longest:e}"),
        )?;
        require(
            (0.0..=longest).contains(&transient),
            "trajectories.transient",
            format_args!("must lie between 0 and {longest:e}"),
        )
    }

    fn check(&self, system: &dyn System) -> Result<(), Problem> {
        let Self {
            interval,
            transient,
        } = *self;
        // Typed equations may count time in any unit. The limit on steps still holds.
        let longest = if system.is_typed && !system.is_map() {
            1e30
        } else {
            1e6
        };
        self.check_range(longest)?;
        require(
            !system.is_map() || (interval.fract() == 0.0 && transient.fract() == 0.0),
            "trajectories",
            "`interval` and `transient` count iterations of a map; use whole numbers",
        )?;

        let longest = interval.max(transient / 64.0);
        require(
            system
                .step
                .is_none_or(|step| step > 0.0 && longest / step <= 40_000.0),
            "system.step",
            "must be positive, with at most 40,000 steps in an interval or in 1/64 of the transient",
        )
    }
}

/// Makes a system from these keys, and replaces each parameter among them by its value. It may add notes.
pub type Maker =
    dyn Fn(&mut Shared, &mut Vec<String>) -> Result<Box<dyn System>, Problem> + Send + Sync;

impl Shared<'_> {
    /// Makes the system, and lets it make itself again from the keys as they were given: a parameter that is a formula
    /// of another then follows it, and so does the period of a forcing.
    fn make(
        &mut self,
        maker: Arc<Maker>,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn System>, Problem> {
        let given = self.parameters.clone();
        let (define, initial) = (self.define.clone(), self.initial.clone());
        let (tolerance, step) = (*self.tolerance, self.step);
        let mut system = maker(self, notes)?;
        let parameters = names::parameters(self.parameters, &[])?;
        system.scope = self.scope(&*system, &parameters)?;

        let known: Vec<String> = self.parameters.keys().cloned().collect();
        system.family = Some(Arc::new(move |name, value| {
            if !known.iter().any(|known| known == name) {
                let remedy = suggestion(name, &known);
                return Err(Error::input(format!(
                    "unknown parameter `{name}`; {remedy}"
                )));
            }
            let mut parameters = given.clone();
            parameters.insert(name.into(), Constant::Value(value));
            let mut changed = Shared {
                parameters: &mut parameters,
                define: &define,
                initial: &initial,
                tolerance: &mut { tolerance },
                step,
            };
            let made = changed.make(maker.clone(), &mut Vec::new());
            made.map_err(|problem| {
                Error::input(format!("at {name} = {value:?}: {}", problem.message))
            })
        }));
        Ok(system)
    }

    /// Sets where the system starts and how it is integrated.
    pub fn apply(&mut self, system: &mut dyn System) -> Result<(), Problem> {
        for (name, range) in self.initial {
            let key = format!("system.initial.{name}");
            let index = variable_index(system.variables.names(), name, &key)?;
            let numbers = system
                .variables
                .all()
                .nth(index)
                .map_or(0..0, |variable| variable.numbers());
            system.initial[numbers].fill(range.0);
        }
        require(
            system.initial.iter().any(|[low, high]| low < high),
            "system.initial",
            "every seed would be the same trajectory; give a variable a range, [low, high]",
        )?;

        system.step = self.step;
        system.tolerance = self.tolerance.unwrap_or(DEFAULT_TOLERANCE);
        require(
            system.is_adaptive() || self.tolerance.is_none(),
            "system.tolerance",
            "only a flow with an adaptive step has a tolerance; remove it",
        )?;
        require(
            !system.is_map() || self.step.is_none(),
            "system.step",
            "a map has no step; remove it",
        )?;
        require(
            (1e-16..=1e-3).contains(&system.tolerance),
            "system.tolerance",
            "must lie between 1e-16 and 1e-3",
        )?;
        *self.tolerance = system.is_adaptive().then_some(system.tolerance);

        Ok(())
    }

    /// The names that observables may use.
    pub fn scope(
        &self,
        system: &dyn System,
        parameters: &IndexMap<String, f64>,
    ) -> Result<Scope, Problem> {
        let scope = Scope::on_angles(&system.variables, &system.angles).with(parameters.clone());
        names::with_definitions(scope, self.define, parameters)
    }

    /// The source for the system of a `maker`.
    pub fn integrated(
        mut self,
        maker: Arc<Maker>,
        model: Option<&str>,
        sampling: &Sampling,
        random_seed: u64,
        notes: &mut Vec<String>,
    ) -> Result<Integrated, Problem> {
        let system = self.make(maker, notes)?;
        let parameters = &names::parameters(self.parameters, &[])?;
        sampling.check(&*system)?;

        let origin = Origin {
            model,
            parameters,
            moved: self.initial.keys().collect(),
        };
        Ok(Integrated {
            dynamics: Dynamics::new(system, origin, random_seed, sampling.transient),
            interval: sampling.interval,
            stepper: None,
        })
    }
}

pub struct Integrated {
    dynamics: Dynamics,
    interval: f64,
    stepper: Option<Arc<StepperProgram>>,
}

impl Integrated {
    /// Of a system that the user's program advances.
    pub fn through(self, stepper: Arc<StepperProgram>) -> Self {
        let stepper = Some(stepper);
        Self { stepper, ..self }
    }
}

impl Samples for Integrated {
    fn variables(&self) -> &Variables {
        self.dynamics.variables()
    }

    fn scope(&self) -> Scope {
        self.dynamics.system().scope.clone()
    }

    fn interval(&self) -> f64 {
        self.interval
    }

    fn dynamics(&self) -> Option<&Dynamics> {
        Some(&self.dynamics)
    }

    fn stepper(&self) -> Option<&StepperProgram> {
        self.stepper.as_deref()
    }

    fn feed(&self, purpose: Purpose, count: usize) -> Arc<dyn Feed> {
        Arc::new(IntegratedFeed {
            dynamics: self.dynamics.clone(),
            interval: self.interval,
            count,
            purpose,
            call: self.stepper_call(),
        })
    }
}

#[derive(Serialize)]
struct IntegratedFeed {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(rename = "trajectories.interval")]
    interval: f64,
    #[serde(rename = "largest N")]
    count: usize,
    purpose: Purpose,
    #[serde(skip)]
    call: Option<Call>,
}

impl IntegratedFeed {
    /// By how much the samples of a seed come later, so that the seeds of a driven system meet all phases evenly.
    fn lead(&self, seed: Seed) -> f64 {
        let system = self.dynamics.system();
        periodicity::staggering(system, self.interval).map_or(0.0, |period| {
            let first = self
                .dynamics
                .stream(self.purpose.stream(), u64::MAX)
                .uniform(0.0, 1.0);
            let share = (first + periodicity::evenly_spread(seed.0)).fract();
            system.time.nearest(share * period)
        })
    }
}

impl Feed for IntegratedFeed {
    fn variables(&self) -> &Variables {
        self.dynamics.variables()
    }

    fn samples(&self, _: Seed) -> usize {
        self.count
    }

    fn lanes(&self) -> usize {
        self.dynamics.system().lanes()
    }

    fn seconds_per_sample(&self) -> f64 {
        self.dynamics.seconds(self.interval)
    }

    fn prefers_stored(&self) -> bool {
        true
    }

    fn call(&self, _: Seed) -> Option<Call> {
        self.call.clone()
    }

    fn flow(
        &self,
        seeds: &[Seed],
        rows: usize,
        out: &mut dyn Consumer,
    ) -> Result<(), (usize, Error)> {
        /// The rows between two reports of progress.
        const STRIDE: usize = 4096;

        let system = self.dynamics.system();
        let blamed = |breakdown: Breakdown| (breakdown.state, breakdown.into());
        let start = |seed: &Seed| {
            system.random_state(&mut self.dynamics.stream(self.purpose.stream(), seed.0))
        };
        let initial = Vec::from_iter(seeds.iter().flat_map(start));
        // The time of a forced system is its t, which starts before the transient.
        let first_time = |state: &[f64]| {
            let clock = system.angles.clock();
            clock.map_or(0.0, |clock| state[clock] + self.dynamics.transient)
        };
        let first_times = Vec::from_iter(initial.chunks(system.dimension()).map(first_time));
        let mut sampler = Sampler::new(system, initial, self.dynamics.transient, self.interval)
            .map_err(blamed)?
            .allowing_rest();
        let leads = Vec::from_iter(seeds.iter().map(|&seed| self.lead(seed)));
        if leads.iter().any(|&lead| lead > 0.0) {
            sampler = sampler.staggered(&leads).map_err(blamed)?;
        }

        let mut blocks = vec![Points::empty(system.dimension()); seeds.len()];
        for first in (0..self.count).step_by(rows) {
            let end = self.count.min(first + rows);
            for column in blocks.iter_mut().flat_map(|block| &mut block.columns) {
                column.clear();
                column.reserve_exact(end - first);
            }

            for row in (first..end).step_by(STRIDE) {
                let count = STRIDE.min(end - row);
                sampler.extend(&mut blocks, count).map_err(blamed)?;
                (0..seeds.len()).for_each(|lane| out.made(lane, count));
            }

            for (lane, points) in blocks.iter().enumerate() {
                let start = first_times[lane] + leads[lane];
                let time = |row: usize| start + (row + 1) as f64 * self.interval;
                let times = &|| (first..end).map(time).collect();
                out.take(lane, Block { points, times });
            }
        }
        Ok(())
    }
}
