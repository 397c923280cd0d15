//! A system from the user's own time stepper: a program that stays, and advances the states that it is sent.

use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::json;

use super::declared::Declared;
use super::integrated::{Sampling, Shared};
use super::names;
use super::source::{Samples, Source, check_variables};
use crate::data::{Files, Snapshot, without_keys};
use crate::programs::{PIPES, PipedSystem, Program, ProgramKeys, Servers, StepperProgram};
use crate::settings::forms::{Argument, Constant, Form, Interval, Paths, Word, form, spelled};
use crate::settings::{Blame, Problem, require};
use science::error::Error;
use science::expr::Scope;
use science::integrators::Time;
use science::key::Key;
use science::numerics::stats::{Moments, norm};
use science::state::angles::{FORCING_TIME, Forcing};
use science::state::variables::Variables;
use science::system::{Setup, System};

const PRECISION: f64 = 1e-13;
const PRECISIONS: [f64; 2] = [1e-16, 1e-6];
const MAX_BATCH: usize = 4096;
/// A seed moves each point of a field by up to this share of the field's deviation, and any other number by that of its size.
const PERTURBATION: [f64; 2] = [1e-2, 1e-3];

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Stepper {
    system: SystemKeys,
    trajectories: Sampling,
}

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(inline)]
struct SystemKeys {
    /// A program that advances states, and its arguments, with {requests}, {replies} and any {parameter}.
    stepper: Vec<Argument>,
    /// Files whose content decides its results, such as its source. Editing one runs it again.
    #[serde(default)]
    inputs: Paths,
    /// The names of the state variables, how many there are, or the shape of each field.
    variables: Declared,
    #[serde(default, deserialize_with = "spelled")]
    parameters: IndexMap<String, Constant>,
    #[serde(default, deserialize_with = "spelled")]
    define: IndexMap<String, Word>,
    /// A file with one state, which each seed perturbs a little; or the range from which each variable starts.
    #[serde(default)]
    initial: Initial,
    /// The relative noise in the stepper's results. Default: 1e-13.
    #[serde(default, deserialize_with = "spelled")]
    precision: Option<f64>,
    /// The most states that the stepper is sent at once. Default: 1.
    #[serde(default, deserialize_with = "spelled")]
    batch: Option<usize>,
    /// Whether the stepper is a flow or a map.
    #[serde(default)]
    time: TimeKey,
    /// Of a forcing. Each state then comes with its starting time.
    #[serde(default)]
    period: Option<Constant>,
    /// The seconds after which a request counts as failed.
    #[serde(default, deserialize_with = "spelled")]
    timeout: Option<f64>,
    /// The cores that one copy of the stepper uses, with all its threads and ranks. Default: 1.
    #[serde(default, deserialize_with = "spelled")]
    cores: Option<usize>,
}

#[derive(Clone, Copy, Default, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(inline)]
enum TimeKey {
    #[default]
    Continuous,
    Discrete,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
enum Initial {
    Box(IndexMap<String, Interval>),
    File(String),
}

impl Default for Initial {
    fn default() -> Self {
        Self::Box(IndexMap::new())
    }
}

impl Form for Initial {
    const EXPECTED: &str = "a file with one state, or ranges such as {x: [-1, 1]}";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self::File(text.into()))
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(entries).map(Self::Box)
    }
}
form!(Initial);

/// All that makes the system, but for its parameters.
struct Blueprint {
    stepper: Arc<StepperProgram>,
    variables: Variables,
    /// Before any ranges of `initial` are applied.
    initial: Vec<[f64; 2]>,
    time: Time,
    period: Option<Constant>,
    noise: f64,
    batch: usize,
    interval: f64,
}

impl Source for Stepper {
    fn open(
        &mut self,
        random_seed: u64,
        files: &mut Files,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let keys = &mut self.system;
        let variables = keys.variables.variables()?;
        check_variables(variables.names(), "system.variables", "rename it")?;
        let noise = *keys.precision.get_or_insert(PRECISION);
        require(
            (PRECISIONS[0]..=PRECISIONS[1]).contains(&noise),
            "system.precision",
            "must lie between 1e-16 and 1e-6; differences of noisier results say nothing",
        )?;
        let batch = *keys.batch.get_or_insert(1);
        require(
            (1..=MAX_BATCH).contains(&batch),
            "system.batch",
            format_args!("must lie between 1 and the limit of {MAX_BATCH}"),
        )?;

        let stepper = Arc::new(StepperProgram {
            program: keys.program(&variables, files, notes)?,
            log: OnceLock::new(),
            cores: OnceLock::new(),
        });
        let (ranges, initial) = match &keys.initial {
            Initial::Box(ranges) => (ranges.clone(), vec![[0.0, 1.0]; variables.width()]),
            Initial::File(path) => {
                let state = read_state(path, &variables, files).map_err(without_keys);
                let state = state.blame("system.initial")?;
                (IndexMap::new(), around(&state, &variables))
            }
        };
        let blueprint = Blueprint {
            stepper: stepper.clone(),
            time: match keys.time {
                TimeKey::Continuous => Time::Continuous,
                TimeKey::Discrete => Time::Discrete,
            },
            period: keys.period.clone(),
            interval: self.trajectories.interval,
            variables,
            initial,
            noise,
            batch,
        };

        let shared = Shared {
            parameters: &mut keys.parameters,
            define: &keys.define,
            initial: &ranges,
            tolerance: &mut None,
            step: None,
        };
        let maker =
            Arc::new(move |shared: &mut Shared, _: &mut Vec<String>| blueprint.make(shared));
        let samples = shared.integrated(maker, None, &self.trajectories, random_seed, notes)?;
        Ok(Box::new(samples.through(stepper)))
    }
}

impl SystemKeys {
    /// Its parameters stay placeholders, since derivatives and continuation change them.
    fn program(
        &self,
        variables: &Variables,
        files: &Files,
        notes: &mut Vec<String>,
    ) -> Result<Program, Problem> {
        for name in self.parameters.keys() {
            require(
                !PIPES.contains(&name.as_str()) && !variables.names().contains(name),
                &format!("system.parameters.{name}"),
                "a variable or a placeholder has this name; rename it",
            )?;
        }
        let keys = ProgramKeys {
            key: "stepper",
            command: &self.stepper,
            inputs: &self.inputs.0,
            timeout: self.timeout,
            cores: self.cores,
        };
        let parameters = self.parameters.keys().map(String::as_str);
        let placeholders = Vec::from_iter(PIPES.into_iter().chain(parameters.clone()));
        let program = Program::new(keys, &placeholders, &IndexMap::new(), files, notes)
            .map_err(|problem| problem.under("system"))?;
        require(
            PIPES.iter().all(|pipe| program.takes(pipe)),
            "system.stepper",
            "the program must be given its two pipes, as in [python3, step.py, \"{requests}\", \"{replies}\"]",
        )?;
        let untold = parameters.filter(|name| !program.takes(name));
        notes.extend(untold.map(|name| {
            format!("the stepper is not told {{{name}}}, since `system.stepper` lacks it")
        }));
        Ok(program)
    }
}

fn read_state(pattern: &str, variables: &Variables, files: &Files) -> crate::Result<Vec<f64>> {
    let [path] = &files.matching(pattern)?[..] else {
        return Err(Error::input("several files match; name one"));
    };
    let snapshot = Snapshot::open(path, &Default::default())?;
    snapshot
        .state(variables)?
        .ok_or_else(|| snapshot.is_no_state(variables))
}

/// The box about a state in which seeds start.
fn around(state: &[f64], variables: &Variables) -> Vec<[f64; 2]> {
    let typical = norm(state) / (state.len() as f64).sqrt();
    let mut ranges = Vec::new();
    for variable in variables.all() {
        let values = &state[variable.numbers()];
        let deviation = Moments::of(values, None).spread().unwrap_or(0.0);
        let reaches = [deviation, values[0].abs(), typical, 1.0].into_iter();
        let shares = [0, 1, 1, 1].map(|kind| PERTURBATION[kind]);
        let mut reaches = reaches.zip(shares).map(|(size, share)| size * share);
        let reach = reaches.find(|&reach| reach > 0.0).unwrap_or_default();
        ranges.extend(values.iter().map(|value| [value - reach, value + reach]));
    }
    ranges
}

impl Blueprint {
    fn make(&self, shared: &mut Shared) -> Result<Box<dyn System>, Problem> {
        let parameters = names::parameters(shared.parameters, &[])?;
        let mut setup = Setup::new(self.variables.clone(), self.time, self.initial.clone());
        if let Some(period) = &self.period {
            let constants = Scope::default().with(parameters.clone());
            let period = period.value(&constants).blame("system.period")?;
            require(
                period > 0.0 && self.time.nearest(period) == period,
                "system.period",
                "must be positive, and a whole number where time is discrete",
            )?;
            let own = self.variables.all().map(|own| (own.name, own.shape));
            let variables = own.chain([(FORCING_TIME.into(), Vec::new())]).collect();
            setup = Setup::new(
                variables,
                self.time,
                [&self.initial[..], &[[0.0; 2]]].concat(),
            );
            check_variables(setup.variables.names(), "system.variables", "rename it")?;
            setup.angles.forcing = Some(Forcing {
                variable: self.initial.len(),
                periods: vec![period],
            });
        }
        setup.is_typed = true;

        let initial = Key::of(blake3::Hasher::new().update(bytemuck::cast_slice(&self.initial)));
        let mut system: Box<dyn System> = Box::new(PipedSystem {
            description: json!({
                "program": self.stepper.program,
                "shapes": self.variables,
                "is_map": self.time == Time::Discrete,
                "initial": initial.to_string(),
                "precision": self.noise,
                "interval": self.interval,
            }),
            servers: Arc::new(Servers::new(
                self.stepper.clone(),
                Vec::from_iter(parameters),
            )),
            noise: self.noise,
            batch: self.batch,
            interval: self.interval,
            setup,
        });
        shared.apply(&mut *system)?;
        Ok(system)
    }
}
