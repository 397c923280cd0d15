//! What a source of samples must say of itself.

use std::collections::HashSet;
use std::sync::Arc;

use crate::data::{Data, Files};
use crate::programs::{Call, StepperProgram, Workspace};
use crate::settings::{Keyed, Problem, require};
use science::error::{Error, Result};
use science::expr::{Scope, is_identifier};
use science::ids::Seed;
use science::state::points::Points;
use science::state::variables::Variables;
use science::system::Dynamics;

/// A source as a spec gives it: a struct with the fields `system` and `trajectories`.
pub trait Source: Keyed {
    /// Checks the settings, and fills in their defaults. What the user should hear goes into `notes`.
    fn open(
        &mut self,
        random_seed: u64,
        files: &mut Files,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem>;
}

/// An open source.
pub trait Samples: Send + Sync {
    /// The columns of a state. Those of a forced system end with its t.
    fn variables(&self) -> &Variables;

    /// The names that expressions may use.
    fn scope(&self) -> Scope {
        Scope::of(self.variables())
    }

    /// Whether some variables are the points of an array with several axes, whose shape is then lost.
    fn splits_fields(&self) -> bool {
        false
    }

    /// The time between two samples.
    fn interval(&self) -> f64;

    /// The equations, for libraries and checks that integrate them.
    fn dynamics(&self) -> Option<&Dynamics> {
        None
    }

    /// The user's program, if that advances the system.
    fn stepper(&self) -> Option<&StepperProgram> {
        None
    }

    /// The same as a plan lists it.
    fn stepper_call(&self) -> Option<Call> {
        let parameters = Vec::from_iter(self.dynamics()?.parameters().clone());
        Some(self.stepper()?.call(&parameters, None))
    }

    /// The files, for libraries that are cut from them.
    fn data(&self) -> Option<&Data> {
        None
    }

    /// If the samples are limited, shares them out and returns how many each seed has. The first `reserved`
    /// rows of each file go to snippets, and with `selects` some go to the choice of a greedy order. The last `judges`
    /// blocks make the reference, and are no seeds.
    fn divide(
        &mut self,
        _reserved: usize,
        _selects: bool,
        _judges: usize,
    ) -> Result<Option<Vec<u64>>, Problem> {
        Ok(None)
    }

    /// In place of [`Self::divide`]: makes all the rows of all files one seed.
    fn keep_whole(&mut self) -> Result<Option<Vec<u64>>, Problem> {
        Ok(None)
    }

    /// The samples for one purpose: `count` of each seed, or as many as it has.
    fn feed(&self, purpose: Purpose, count: usize) -> Arc<dyn Feed>;

    /// From a source that has neither equations nor files: `count` states for a library, with the one seed 0.
    fn feed_for_library(&self, _count: usize, _interval: f64) -> Option<Arc<dyn Feed>> {
        None
    }
}

/// What samples are for. Each purpose has random streams, or rows, of its own.
#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    #[serde(rename = "trajectory")]
    Training,
    /// Choosing a greedy order, with the one seed 0.
    Selection,
    /// The independent reference.
    Reference,
    /// Making members.
    Library,
}

impl Purpose {
    pub fn stream(self) -> &'static str {
        match self {
            Self::Training => "trajectory",
            Self::Selection => "selection",
            Self::Reference => "reference",
            Self::Library => "library",
        }
    }
}

/// Blocks of samples for any seed. Its fields, and [`Self::content`], enter the cache key.
pub trait Feed: Keyed + Send + Sync {
    fn variables(&self) -> &Variables;

    fn samples(&self, seed: Seed) -> usize;

    /// Stands for the files that a seed's samples come from.
    fn content(&self, _seed: Seed) -> String {
        String::new()
    }

    /// How many seeds it likes to make side by side.
    fn lanes(&self) -> usize {
        1
    }

    fn seconds_per_sample(&self) -> f64;

    /// Whether a stored table of its samples can stand in for it. Such a table has no weights.
    fn prefers_stored(&self) -> bool {
        false
    }

    /// The user's program that makes a seed's samples. Those are always stored, since they are dear.
    fn call(&self, _seed: Seed) -> Option<Call> {
        None
    }

    fn serves_library(&self) -> bool {
        false
    }

    /// Makes the samples of `seeds`, each seed's in order and at most `rows` at a time.
    /// An error comes with the place in `seeds` of the one that caused it.
    fn flow(
        &self,
        seeds: &[Seed],
        rows: usize,
        out: &mut dyn Consumer,
    ) -> Result<(), (usize, Error)>;
}

pub struct Block<'a> {
    pub points: &'a Points,
    /// The time of each row, worked out only if it is stored.
    pub times: &'a dyn Fn() -> Vec<f64>,
}

/// Takes what a [`Feed`] makes. A `lane` is a place in its list of seeds.
pub trait Consumer {
    /// Hears of progress, which may run ahead of the blocks.
    fn made(&mut self, lane: usize, rows: usize);

    fn take(&mut self, lane: usize, block: Block);

    /// For a call of the user's program.
    fn workspace(&self, lane: usize) -> Result<Workspace>;
}

/// Variables become columns, and names in expressions.
pub fn check_variables(names: &[String], key: &str, remedy: &str) -> Result<(), Problem> {
    /// The columns that stand beside the variables in tables.
    const RESERVED: [&str; 5] = ["seed", "time", "library", "member", "weight"];

    let mut seen = HashSet::new();
    for name in names {
        require(
            is_identifier(name),
            key,
            format_args!("`{name}` cannot name a variable: use letters, digits and _; {remedy}"),
        )?;

        let lower = name.to_lowercase();
        require(
            !RESERVED.contains(&lower.as_str()) && seen.insert(lower),
            key,
            format_args!(
                "the variable `{name}` clashes with another column, in upper or lower case; {remedy}"
            ),
        )?;
    }
    Ok(())
}
