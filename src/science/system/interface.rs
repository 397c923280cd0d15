//! The trait that a system implements, and the settings that all systems share.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::expr::{Formulas, Scope};
use crate::integrators::differences::Differences;
use crate::integrators::{Method, Stepper, Time};
use crate::numerics::radau;
use crate::numerics::random::Stream;
use crate::numerics::simd::{self, Arch};
use crate::state::angles::Angles;
use crate::state::symmetry::Group;
use crate::state::variables::Variables;
use crate::warning::Warning;

pub const DEFAULT_TOLERANCE: f64 = 1e-8;

/// A flow or a map. With a [`Setup`] and a stepper it has samples, snippets, exponents and orbits.
pub trait System: Send + Sync {
    fn setup(&self) -> &Setup;

    fn setup_mut(&mut self) -> &mut Setup;

    fn stepper(&self, accuracy: Accuracy) -> Box<dyn Stepper>;

    /// A stepper whose states are each followed by `tangents` vectors that obey the linearised dynamics.
    fn tangent_stepper(&self, accuracy: Accuracy, tangents: usize) -> Box<dyn Stepper> {
        let setup = self.setup();
        Box::new(Differences {
            stepper: self.stepper(accuracy),
            dimension: setup.dimension(),
            tangents,
            time: setup.time,
            angles: setup.angles.clone(),
            noise: self.precision().noise,
            least_size: setup.least_size(),
        })
    }

    /// Whether its tangent stepper is its own, and not one of differences.
    fn has_tangents(&self) -> bool {
        self.equations().is_some()
    }

    /// The right-hand sides, if it has them in closed form.
    fn equations(&self) -> Option<&Formulas> {
        None
    }

    /// Of its most accurate stepper.
    fn precision(&self) -> Precision {
        Precision {
            noise: f64::EPSILON,
            truncation: 2e-3,
        }
    }

    /// If its steps are always fixed: their size where [`Setup::step`] gives none.
    fn default_step(&self) -> Option<f64> {
        None
    }

    /// The time between the stored points of a flow's members, where none is given.
    fn stored_step(&self) -> f64 {
        self.default_step()
            .unwrap_or(0.01 * self.setup().time_scale)
    }

    /// The work of one step, in terms of an equation. Budgets count this, which is the same on every machine.
    fn terms_per_step(&self) -> usize {
        20 * self.setup().dimension()
    }

    /// So many states advance together faster than one after another.
    fn lanes(&self) -> usize {
        simd::MAX_LANES
    }

    /// Roughly, the seconds in which one trajectory of a full batch advances by a unit of time.
    fn seconds_per_time(&self) -> f64 {
        7e-8 * self.setup().dimension() as f64
    }

    /// Whether it is known to commute with shifts, so that its orbits close only up to one.
    fn has_continuous_symmetry(&self) -> bool {
        false
    }

    /// The distance between two points of its fields.
    fn cell_length(&self) -> f64 {
        1.0
    }

    /// If it is a user's program: all that decides its paths, beside the parameters. It may be run only within a task.
    fn program(&self) -> Option<&serde_json::Value> {
        None
    }

    /// If it is far cheaper at [`Accuracy::Coarse`]: the residual down to which those Jacobians steer Newton's method as
    /// well as the true ones. Nearly all the effort of a search is spent above it.
    fn coarse_down_to(&self) -> Option<f64> {
        None
    }

    /// Itself in coordinates that are better for finding orbits.
    fn smoothed(&self) -> Option<Smoothed> {
        None
    }

    /// How it is tried before the work.
    fn trial(&self) -> Option<Trial> {
        None
    }
}

/// A system in coordinates in which small scales count for less. They have the same symmetries.
pub struct Smoothed {
    pub system: Box<dyn System>,
    pub from_states: Box<Conversion>,
    pub to_states: Box<Conversion>,
}

pub type Conversion = dyn Fn(&[f64]) -> Vec<f64>;

/// Fails if a system is unfit, and else says what is doubtful in it.
pub type Trial = fn(&dyn System, Conditions) -> Result<Vec<Warning>>;

/// How the system in a trial is going to be used.
pub struct Conditions<'a> {
    pub transient: f64,
    pub interval: f64,
    /// The iterations of all seeds together, if rounding could send them round one cycle.
    pub iterations: Option<f64>,
    pub group: Option<&'a Group>,
    pub random: Stream,
}

/// How exactly a stepper is to integrate. One with no choice ignores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Accuracy {
    /// As the setup says, for trajectories.
    Given,
    /// To a digit or two, where the system [has such a stepper](System::coarse_down_to).
    Coarse,
    /// To about six digits, which does to steer Newton's method.
    Rough,
    /// To rounding, for periodic orbits.
    Best,
}

/// Both figures are relative to the size of a state.
#[derive(Clone, Copy, Debug)]
pub struct Precision {
    /// By how much the results for two neighbouring states may differ at random.
    pub noise: f64,
    /// By how much an orbit depends on how its period is cut into steps.
    pub truncation: f64,
}

/// Makes a system again, with one parameter at another value.
pub type Family = dyn Fn(&str, f64) -> Result<Box<dyn System>> + Send + Sync;

/// What every system has. A `dyn System` dereferences to it.
#[derive(Clone)]
pub struct Setup {
    /// Those of a forced system end with t.
    pub variables: Variables,
    pub time: Time,
    /// The box from which initial states are drawn: a range for each number of a state.
    pub initial: Vec<[f64; 2]>,
    /// The relative error of a step of a flow.
    pub tolerance: f64,
    /// A fixed step, in place of those chosen from the tolerance.
    pub step: Option<f64>,
    pub method: Method,
    /// The unit of the defaults that are times: 1, unless the system is far faster or slower than that.
    pub time_scale: f64,
    pub angles: Angles,
    /// Where this turns positive, the chaos has ended.
    pub stop: Option<Formulas>,
    /// Whether it is the user's, whose variables may then have any units.
    pub is_typed: bool,
    /// The names that expressions of its state may use, with the values of its parameters.
    pub scope: Scope,
    pub family: Option<Arc<Family>>,
    /// The vector instructions of its steppers. All give the same paths.
    pub arch: Arch,
}

impl Setup {
    pub fn new(variables: Variables, time: Time, initial: Vec<[f64; 2]>) -> Self {
        Self {
            scope: Scope::of(&variables),
            variables,
            time,
            initial,
            tolerance: DEFAULT_TOLERANCE,
            step: None,
            method: Method::Taylor,
            time_scale: 1.0,
            angles: Angles::default(),
            stop: None,
            is_typed: false,
            family: None,
            arch: simd::arch(),
        }
    }

    /// The numbers in a state.
    pub fn dimension(&self) -> usize {
        self.initial.len()
    }

    /// The same without the t of a forcing.
    pub fn own_dimension(&self) -> usize {
        self.angles.own(&self.initial).len()
    }

    pub fn is_map(&self) -> bool {
        self.time == Time::Discrete
    }

    /// With delays, its history is constant.
    pub fn random_state(&self, random: &mut Stream) -> Vec<f64> {
        let draw = |&[low, high]: &[f64; 2]| random.uniform(low, high);
        let mut state = Vec::from_iter(self.initial.iter().map(draw));
        if let Some(clock) = self.angles.clock() {
            state[clock] = self.time.nearest(state[clock]);
        }
        for past in self.variables.pasts() {
            state[past.place] = state[past.present];
        }
        state
    }

    /// How many of its leading exponents are those of the system. With delays, each piece of the history resolves one,
    /// and the others belong to the pieces themselves.
    pub fn resolved_exponents(&self) -> usize {
        let pasts = self.variables.pasts().len();
        self.own_dimension() - pasts + pasts / radau::STAGES
    }

    /// A size below which errors count as absolute: a tenth of the reach of the initial box.
    pub fn least_size(&self) -> f64 {
        let bounds = self.angles.own(&self.initial).iter().flatten();
        let reach = bounds.fold(0.0, |reach: f64, bound| reach.max(bound.abs()));
        if reach > 0.0 { reach / 10.0 } else { 1.0 }
    }
}

impl dyn System + '_ {
    /// Whether its steps follow from its tolerance.
    pub fn is_adaptive(&self) -> bool {
        !self.is_map() && self.equations().is_some() && self.step.is_none()
    }

    /// Whether it is a flow whose orbits do not depend on how their periods are cut into steps.
    pub fn is_exact_flow(&self) -> bool {
        !self.is_map() && self.precision().truncation == 0.0
    }

    /// `wanted`, but no less than the error by which an orbit of a flow depends on how its period is cut into steps, or
    /// within which noise lets that of a map be closed.
    pub fn resolution(&self, wanted: f64) -> f64 {
        if self.is_map() {
            wanted.max(1e3 * self.precision().noise)
        } else {
            wanted.max(self.precision().truncation)
        }
    }

    /// The same system with one parameter at another value, and with all that follows from it.
    pub fn with_parameter(&self, name: &str, value: f64) -> Result<Box<dyn System>> {
        let family = self.family.as_ref();
        let family = family.ok_or_else(|| Error::input("the system has no parameters"))?;
        family(name, value)
    }
}

impl Deref for dyn System + '_ {
    type Target = Setup;

    fn deref(&self) -> &Setup {
        self.setup()
    }
}

impl DerefMut for dyn System + '_ {
    fn deref_mut(&mut self) -> &mut Setup {
        self.setup_mut()
    }
}
