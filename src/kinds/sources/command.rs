//! Samples from the user's own solver. Each call makes one trajectory, and leaves it in a file.

use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::declared::Declared;
use super::integrated::Sampling;
use super::names;
use super::source::{Block, Consumer, Feed, Purpose, Samples, Source, check_variables};
use crate::data::{Aligned, Axis, Files, Record, Selection, without_keys};
use crate::engine::files;
use crate::programs::{Call, Program, ProgramKeys, Workspace};
use crate::settings::forms::{Argument, Constant, Paths, Word, spelled};
use crate::settings::{Problem, require};
use science::error::{Error, Result};
use science::expr::Scope;
use science::ids::Seed;
use science::numerics::random::Stream;
use science::numerics::stats::round_to_digits;
use science::state::variables::Variables;

const PLACEHOLDERS: [&str; 5] = ["seed", "samples", "interval", "transient", "output"];
/// A clock in the file may differ from the interval by this share: it may be in single precision, or printed short.
const CLOCK_TOLERANCE: f64 = 0.01;

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Command {
    system: SystemKeys,
    trajectories: Sampling,
}

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(inline)]
struct SystemKeys {
    /// A solver and its arguments, with {seed}, {samples}, {interval}, {transient}, {output} and any {parameter}.
    command: Vec<Argument>,
    /// Files whose content decides its results, such as its source. Editing one runs it again.
    #[serde(default)]
    inputs: Paths,
    /// The names of the state variables, how many there are, or the shape of each field.
    variables: Declared,
    #[serde(default, deserialize_with = "spelled")]
    parameters: IndexMap<String, Constant>,
    #[serde(default, deserialize_with = "spelled")]
    define: IndexMap<String, Word>,
    /// The seconds after which a call is ended, and counts as failed.
    #[serde(default, deserialize_with = "spelled")]
    timeout: Option<f64>,
    /// The cores that one call uses, with all its threads and ranks. Default: 1.
    #[serde(default, deserialize_with = "spelled")]
    cores: Option<usize>,
}

impl Source for Command {
    fn open(
        &mut self,
        random_seed: u64,
        files: &mut Files,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let system = &mut self.system;
        let variables = system.variables.variables()?;
        let are_named = !matches!(system.variables, Declared::Count(_));
        check_variables(variables.names(), "system.variables", "rename it")?;
        self.trajectories.check_range(1e30)?;

        let parameters = names::parameters(&mut system.parameters, &[])?;
        for name in parameters.keys() {
            require(
                !PLACEHOLDERS.contains(&name.as_str()) && !variables.names().contains(name),
                &format!("system.parameters.{name}"),
                "a variable or a placeholder has this name; rename it",
            )?;
        }
        let scope = Scope::of(&variables).with(parameters.clone());
        let scope = names::with_definitions(scope, &system.define, &parameters)?;

        let keys = ProgramKeys {
            key: "command",
            command: &system.command,
            inputs: &system.inputs.0,
            timeout: system.timeout,
            cores: system.cores,
        };
        let program = Program::new(keys, &PLACEHOLDERS, &parameters, files, notes)
            .map_err(|problem| problem.under("system"))?;
        let ignored = PLACEHOLDERS.iter().filter(|name| !program.takes(name));
        notes.extend(ignored.map(|name| {
            format!("the solver is not told {{{name}}}, since `system.command` lacks it")
        }));

        let calls = Calls {
            program,
            variables,
            are_named,
            random_seed,
            interval: self.trajectories.interval,
            transient: self.trajectories.transient,
            count: 0,
            purpose: Purpose::Training,
        };
        Ok(Box::new(SolverSamples { calls, scope }))
    }
}

struct SolverSamples {
    /// For no purpose yet.
    calls: Calls,
    scope: Scope,
}

impl Samples for SolverSamples {
    fn variables(&self) -> &Variables {
        &self.calls.variables
    }

    fn scope(&self) -> Scope {
        self.scope.clone()
    }

    fn interval(&self) -> f64 {
        self.calls.interval
    }

    fn feed(&self, purpose: Purpose, count: usize) -> Arc<dyn Feed> {
        Arc::new(Calls {
            purpose,
            count,
            ..self.calls.clone()
        })
    }

    fn feed_for_library(&self, count: usize, interval: f64) -> Option<Arc<dyn Feed>> {
        let interval = round_to_digits(interval, 12);
        Some(Arc::new(Calls {
            purpose: Purpose::Library,
            count,
            interval,
            ..self.calls.clone()
        }))
    }
}

#[derive(Clone, Serialize)]
struct Calls {
    #[serde(rename = "system")]
    program: Program,
    #[serde(rename = "system.variables")]
    variables: Variables,
    are_named: bool,
    random_seed: u64,
    #[serde(rename = "trajectories.interval")]
    interval: f64,
    #[serde(rename = "trajectories.transient")]
    transient: f64,
    #[serde(rename = "largest N")]
    count: usize,
    purpose: Purpose,
}

impl Calls {
    fn call_into(&self, seed: Seed, output: Option<String>) -> Call {
        // From 1, since some generators stay at 0, to what a signed 32-bit integer holds.
        let number =
            1 + Stream::new(self.random_seed, self.purpose.stream(), seed.0).below((1 << 31) - 1);
        let mut values = vec![
            ("seed", number.to_string()),
            ("samples", self.count.to_string()),
            ("interval", self.interval.to_string()),
            ("transient", self.transient.to_string()),
        ];
        values.extend(output.map(|output| ("output", output)));
        self.program.call(&values)
    }

    /// Runs the solver, and checks all that is needed of its file.
    fn solve(&self, seed: Seed, workspace: &Workspace, rows: usize) -> Result<Aligned> {
        let (folder, output) = workspace.folder("output")?;
        self.call_into(seed, Some(output)).run(workspace, || {
            self.read_output(&folder, rows).map_err(without_keys)
        })
    }

    fn read_output(&self, folder: &Path, rows: usize) -> Result<Aligned> {
        let mut left = files::leaves(folder)?;
        left.retain(|path| !files::file_name(path).starts_with('.'));
        let [path] = &left[..] else {
            let names: Vec<&str> = left
                .iter()
                .take(5)
                .map(|path| files::file_name(path))
                .collect();
            return Err(Error::failed(format!(
                "the command must leave one data file in {{output}}, and left {} {names:?}",
                left.len()
            )));
        };

        let record = self.open(path)?;
        self.check(&record)?;
        let file = Aligned::new(Arc::new(record), None, &self.variables, self.are_named)?;
        for first in (0..self.count).step_by(rows) {
            file.read(first..self.count.min(first + rows))?;
        }
        Ok(file)
    }

    /// The spec says what the variables are, which settles what the file alone leaves open.
    fn open(&self, path: &Path) -> Result<Record> {
        let width = self.variables.width();
        let has_fields = self.variables.has_fields();
        let plain = Selection {
            dimension: Some(width),
            fields: Some(has_fields),
            ..Selection::default()
        };
        let names = self.variables.names().to_vec();
        let selections = if has_fields {
            // A record may well be as long as its grid is wide, so the first axis is tried first.
            let joined = [names, Vec::new()].map(|dataset| Selection {
                dataset,
                ..plain.clone()
            });
            let along = |axis| {
                joined.clone().map(|selection| Selection {
                    samples: Some(axis),
                    ..selection
                })
            };
            [along(Axis::Rows), along(Axis::Columns)].concat()
        } else {
            let among_others = Selection {
                columns: Some(names),
                ..plain.clone()
            };
            vec![
                plain.clone(),
                among_others,
                Selection {
                    time: Some("none".into()),
                    ..plain.clone()
                },
            ]
        };

        let mut records = selections
            .iter()
            .filter_map(|selection| Record::open(path, selection, None).ok());
        records
            .find(|record| record.variables.width() == width)
            .map_or_else(|| Record::open(path, &plain, None), Ok)
    }

    fn check(&self, record: &Record) -> Result<()> {
        if record.variables.width() != self.variables.width() || record.rows < self.count {
            let wanted = match self.variables.has_fields() {
                true => self.variables.described().join(", "),
                false => format!("{} variables", self.variables.width()),
            };
            return Err(Error::failed(format!(
                "the command was asked for {} rows of {}, and left {}",
                self.count,
                wanted,
                record.description()
            )));
        }

        let times = record
            .times()
            .filter(|_| record.has_unit())
            .map_or(&[][..], |times| &times[..self.count]);
        if let [first, .., last] = times {
            let step = (last - first) / (self.count - 1) as f64;
            if (step / self.interval - 1.0).abs() > CLOCK_TOLERANCE {
                return Err(Error::failed(format!(
                    "the command was asked for states {} apart, and its file has them {} apart",
                    self.interval,
                    round_to_digits(step, 4)
                )));
            }
        }
        record.unevenness(self.count).map_or(Ok(()), |how| {
            Err(Error::failed(format!(
                "the command must give evenly spaced states, but {how}; let it interpolate them, or read its \
                 files with `trajectories.files`, which weighs states by their steps"
            )))
        })
    }
}

impl Feed for Calls {
    fn variables(&self) -> &Variables {
        &self.variables
    }

    fn samples(&self, _: Seed) -> usize {
        self.count
    }

    /// A guess, which makes the calls count for more than the rest in progress and in Slurm's jobs.
    fn seconds_per_sample(&self) -> f64 {
        20.0 / self.count as f64
    }

    fn prefers_stored(&self) -> bool {
        true
    }

    fn call(&self, seed: Seed) -> Option<Call> {
        Some(self.call_into(seed, None))
    }

    fn serves_library(&self) -> bool {
        self.purpose == Purpose::Library
    }

    fn flow(
        &self,
        seeds: &[Seed],
        rows: usize,
        out: &mut dyn Consumer,
    ) -> Result<(), (usize, Error)> {
        for (lane, &seed) in seeds.iter().enumerate() {
            let blamed = |error| (lane, error);
            let workspace = out.workspace(lane).map_err(blamed)?;
            let file = self.solve(seed, &workspace, rows).map_err(blamed)?;

            for first in (0..self.count).step_by(rows) {
                let block = first..self.count.min(first + rows);
                let mut points = file.read(block.clone()).map_err(blamed)?;
                // The states are evenly spaced, whatever the rounding of a clock says.
                points.weights = None;
                let times = &|| {
                    block
                        .clone()
                        .map(|row| (row + 1) as f64 * self.interval)
                        .collect()
                };
                out.made(lane, block.len());
                out.take(
                    lane,
                    Block {
                        points: &points,
                        times,
                    },
                );
            }
        }
        Ok(())
    }
}
