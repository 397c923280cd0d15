//! What a kind of library must say of itself.

use std::sync::Arc;

use crate::data::{Files, Record};
use crate::kinds::sources::{Feed, Samples};
use crate::settings::{Keyed, Problem, require};
use science::error::Result;
use science::expr::Scope;
use science::integrators::Time;
use science::key::Key;
use science::members::{Found, MAX_NUMBERS, Member, Qualities};
use science::orbits::batches::Host;
use science::state::points::Points;
use science::state::scales::Metric;
use science::state::symmetry::Group;
use science::state::variables::Variables;
use science::system::System;
use science::warning::Warning;

pub const MAX_MEMBERS: usize = 1_000_000;

/// A kind of library. Its fields are its keys in a spec, beside `order` and `values`, which every library has.
pub trait Library: Keyed {
    /// The label of another library that it is made to match.
    fn matched(&self) -> Option<&str> {
        None
    }

    /// Checks the settings against the rest of the spec.
    fn plan(&self, context: Context) -> Result<Plan, Problem>;
}

pub struct Context<'a> {
    pub samples: &'a dyn Samples,
    pub scope: &'a Scope,
    pub metric: &'a Metric,
    pub symmetry: Option<&'a Arc<Group>>,
    pub random_seed: u64,
    /// The plan of the library that [`Library::matched`] names.
    pub matched: Option<&'a Plan>,
    pub files: &'a mut Files,
    /// What the user should hear.
    pub notes: &'a mut Vec<String>,
    /// For notes.
    pub label: &'a str,
}

/// A library before it is built.
#[derive(Clone)]
pub struct Plan {
    pub construction: Arc<dyn Construction>,
    pub qualities: Qualities,
    /// The most members that it can have, if that is known.
    pub size: Option<usize>,
    /// Or else a guess, for estimates.
    pub expected_size: Option<usize>,
    /// Its members, if they have been read already. Their labels are the user's, and stay out of the cache.
    pub members: Option<Arc<Vec<Member>>>,
    /// Whether the construction is handed the members of the matched library.
    pub reads_matched: bool,
    /// What makes the states that it is handed.
    pub feed: Option<Arc<dyn Feed>>,
    /// The rows at the start of each data file that it uses up.
    pub reserved_rows: usize,
    /// The files that its members were read from.
    pub records: Vec<Arc<Record>>,
    /// The names of the data files, if its members are stretches of those.
    pub cut_from: Vec<String>,
    /// What its plan already shows to be amiss.
    pub doubts: Vec<Warning>,
    /// What building it takes beside its members and any [`Division`].
    pub working_bytes: f64,
    pub estimate: Estimate,
}

/// Rough figures, for plans and progress.
#[derive(Clone, Copy)]
pub struct Estimate {
    /// Of all members together.
    pub duration: f64,
    /// Between two stored points.
    pub step: f64,
    /// To build it.
    pub seconds: f64,
}

impl Plan {
    /// With no special quality or need.
    pub fn new(
        construction: impl Construction + 'static,
        size: Option<usize>,
        estimate: Estimate,
    ) -> Self {
        Self {
            construction: Arc::new(construction),
            qualities: Qualities::default(),
            size,
            expected_size: None,
            members: None,
            reads_matched: false,
            feed: None,
            reserved_rows: 0,
            records: Vec::new(),
            cut_from: Vec::new(),
            doubts: Vec::new(),
            working_bytes: 0.0,
            estimate,
        }
    }
}

/// Makes the members. Its fields are the cache key; the one named `libraries` holds the library's own.
pub trait Construction: Keyed + Send + Sync {
    /// Must rise whenever the members change for the same fields.
    fn version(&self) -> u32 {
        1
    }

    fn variables(&self) -> &Variables;

    /// If its members are orbits that it seeks, with all their multipliers: the system that has them.
    fn searched_system(&self) -> Option<&dyn System> {
        None
    }

    /// How many members it was asked for, if it may find fewer.
    fn wanted(&self) -> Option<usize> {
        None
    }

    /// If it works in batches.
    fn division(&self) -> Option<Division> {
        None
    }

    fn build(&self, materials: Materials) -> Result<Found>;
}

/// Of a construction whose batches are cached, and shared among threads and processes.
#[derive(Clone, Copy)]
pub struct Division {
    /// Equal for constructions that have the same batches, as far as each goes.
    pub owner: Key,
    pub bytes: f64,
    pub bytes_per_thread: f64,
}

/// What a construction has asked for in its plan.
pub struct Materials<'a> {
    /// The members of the matched library, without their points.
    pub matched: Vec<Member>,
    /// Those of [`Plan::feed`].
    pub states: Points,
    /// Keeps the batches of a [`Division`].
    pub host: &'a dyn Host,
}

/// The time between stored points of a system, and a check that `duration` of them fits in memory.
pub fn stored_step(system: &dyn System, given: Option<f64>, duration: f64) -> Result<f64, Problem> {
    require(
        given.is_none() || !system.is_map(),
        "step",
        "every iterate of a map is stored; remove it",
    )?;
    let usual = match system.time {
        Time::Discrete => 1.0,
        Time::Continuous => system.stored_step(),
    };
    let step = given.unwrap_or(usual);
    require(step > 0.0, "step", "must be positive")?;

    let numbers = duration / step * (system.dimension() + 2) as f64;
    require(
        numbers <= MAX_NUMBERS,
        "",
        format_args!(
            "its points would be more than the limit of {MAX_NUMBERS:e} numbers; raise `step` or shorten it"
        ),
    )?;
    Ok(step)
}
