//! An experiment after every check: what the pipeline builds its tasks from.

use std::sync::Arc;

use super::grids::Grid;
use super::keys::{Order, Spec};
use super::parameter::{Continuation, Parameter};
use crate::kinds::libraries::Plan;
use crate::kinds::methods::Method;
use crate::kinds::sources::Samples;
use crate::programs::Program;
use crate::settings::forms::Size;
use science::error::{Error, Result};
use science::expr::{Formulas, Scope};
use science::ids::Seed;
use science::kernel::Kernel;
use science::kernel::landmarks::Rank;
use science::state::symmetry::Group;
use science::state::translation::Translation;

pub struct Experiment {
    /// The spec with its defaults filled in.
    pub spec: Spec,
    pub scope: Scope,
    pub samples: Box<dyn Samples>,
    pub symmetry: Option<Arc<Group>>,
    pub libraries: Vec<Library>,
    pub kernel: Kernel,
    /// If A and b come from landmarks.
    pub rank: Option<Rank>,
    pub methods: Vec<Weighting>,
    pub permutations: usize,
    pub seeds: Vec<Seed>,
    /// No N is in two of them.
    pub grids: Vec<Grid>,
    pub observables: Observables,
    /// The few whose distributions the report shows, and the variables of its picture of the attractor.
    pub shown: Observables,
    /// Under shifts, what is watched for drift in place of the variables.
    pub invariants: Option<Observables>,
    /// Observables that only members have, from a file of values, with their known means.
    pub quantities: Vec<(String, f64)>,
    /// The known mean of each of the `observables`.
    pub exact: Vec<Option<f64>>,
    pub derivatives: Vec<Parameter>,
    pub continuation: Option<Continuation>,
    /// What was read, and what looks amiss.
    pub notes: Vec<String>,
}

#[derive(Clone)]
pub struct Library {
    pub label: String,
    pub plan: Plan,
    /// The position among the libraries of the one that it matches.
    pub matched: Option<usize>,
    pub order: Order,
    /// Named columns with a number for each member.
    pub values: Vec<(String, Vec<f64>)>,
}

pub struct Weighting {
    pub label: String,
    pub kind: &'static str,
    pub method: Arc<dyn Method>,
    /// The observables whose means it needs.
    pub fitted: Option<Observables>,
    pub program: Option<Program>,
}

#[derive(Clone, Debug, Default)]
pub struct Observables {
    pub texts: Vec<String>,
    pub formulas: Arc<Formulas>,
}

/// Whether some of the `libraries` are episodes. All means are then those of the record.
pub fn stand_for_record(libraries: &[Library]) -> bool {
    let mut qualities = libraries.iter().map(|library| library.plan.qualities);
    qualities.any(|own| own.stands_for_record)
}

impl Experiment {
    pub fn is_of_record(&self) -> bool {
        stand_for_record(&self.libraries)
    }

    pub fn translation(&self) -> Option<&Translation> {
        self.symmetry.as_ref()?.translation.as_ref()
    }

    /// Where a method gives no rows, and why.
    pub fn omissions(&self) -> Vec<String> {
        let mut omissions = Vec::new();
        for weighting in &self.methods {
            for library in &self.libraries {
                let no_rows = format!("{} gives no rows for {}", weighting.label, library.label);
                if let Some(why) = weighting.method.obstacle(library.plan.qualities) {
                    omissions.push(format!("{no_rows}: {why}"));
                } else if weighting.method.needs().is_complete_only() {
                    omissions.push(format!(
                        "{no_rows} at r > 1, or where P is not a complete size"
                    ));
                }
            }
        }
        omissions
    }

    /// Every N of the grid, rising.
    pub fn sample_counts(&self) -> Vec<u64> {
        let mut counts: Vec<u64> = self
            .grids
            .iter()
            .flat_map(|grid| grid.samples.clone())
            .collect();
        counts.sort_unstable();
        counts
    }

    /// Whether `stage` is stored for the seed at `position` in the list of seeds.
    pub fn keeps(&self, stage: &str, position: usize) -> bool {
        self.spec
            .keep
            .get(stage)
            .is_none_or(|keep| keep.includes(position))
    }
}

impl Weighting {
    /// Whether it gives derivatives from the orbits of a `library`.
    pub fn differentiates(&self, library: &Library) -> bool {
        self.method.differentiable().is_some()
            && self.method.obstacle(library.plan.qualities).is_none()
            && library.plan.construction.searched_system().is_some()
    }
}

impl Library {
    /// Refuses a P above the number of `members`.
    pub fn check_sizes(&self, sizes: &[Size], members: usize) -> Result<()> {
        match sizes.iter().filter_map(|size| size.count()).max() {
            Some(size) if size > members as u64 => Err(Error::input(format!(
                "P = {size}, but the library `{}` has only {members} members; lower P, say `all`, or enlarge the library",
                self.label
            ))),
            _ => Ok(()),
        }
    }
}
