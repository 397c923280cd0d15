//! An experiment after every check: what the pipeline builds its tasks from.

use std::sync::Arc;

use serde_json::Value;

pub use super::forms::Auto;
pub use super::types::ThetaScan;
use super::{Data, Method, Order, Size, Spec, Stretches};
use crate::dynamics::{Group, System};
use crate::error::{Error, Result};
use crate::expr::{Formulas, Scope};
use crate::kernel::Shape;
use crate::library::Member;
use crate::library::search::Search;
use crate::library::snippets::Cut;

pub struct Experiment {
    /// The spec with its defaults filled in.
    pub spec: Spec,
    pub scope: Scope,
    pub source: Source,
    pub symmetry: Option<Arc<Group>>,
    pub libraries: Vec<Library>,
    pub kernel: Kernel,
    pub methods: Vec<Weighting>,
    pub permutations: usize,
    pub seeds: Vec<u64>,
    /// No N is in two of them.
    pub grids: Vec<Grid>,
    pub observables: Observables,
    /// Observables that only members have, from a file of values, with their known means.
    pub quantities: Vec<(String, f64)>,
    /// The known mean of each of the `observables`.
    pub exact: Vec<Option<f64>>,
    /// What was read, and what looks amiss.
    pub notes: Vec<String>,
}

#[derive(Clone)]
pub enum Source {
    Model(Arc<Model>),
    /// With the rows that serve each purpose.
    Data(Arc<Data>, Arc<Stretches>),
}

pub struct Model {
    pub system: System,
    /// Everything about the system that changes a trajectory, for cache keys.
    pub settings: Value,
    pub random_seed: u64,
    pub interval: f64,
    pub transient: f64,
}

#[derive(Clone)]
pub struct Library {
    pub label: String,
    pub construction: Construction,
    pub order: Order,
    /// The most members that it can have, if that is known before it is built.
    pub size: Option<usize>,
    /// Whether it holds every orbit up to its longest.
    pub is_complete: bool,
    pub has_orbits: bool,
    pub has_exponents: bool,
    /// Named columns with a number for each member.
    pub values: Vec<(String, Vec<f64>)>,
}

#[derive(Clone)]
pub enum Construction {
    Words {
        model: Arc<Model>,
        max_length: usize,
        step: f64,
    },
    Search {
        model: Arc<Model>,
        search: Search,
    },
    Snippets {
        model: Arc<Model>,
        extent: Extent,
        step: f64,
        recurrent: bool,
    },
    /// Cut from the first rows of each data file.
    Cuts {
        data: Arc<Data>,
        cut: Cut,
    },
    /// Read whole, with a hash of what was read.
    Files {
        members: Arc<Vec<Member>>,
        fingerprint: String,
    },
}

#[derive(Clone, Debug)]
pub enum Extent {
    Given {
        count: usize,
        duration: f64,
    },
    /// As many as the library with this label has, and as long in total.
    Matched(String),
}

#[derive(Clone, Debug)]
pub struct Kernel {
    pub shape: Shape,
    pub theta: Auto,
    /// One for each variable.
    pub scales: Vec<f64>,
}

pub struct Weighting {
    pub label: String,
    pub method: Method,
    /// The observables of `fit`.
    pub fitted: Option<Observables>,
}

/// Every size with every number of samples; both rise.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Grid {
    #[serde(rename = "P")]
    pub sizes: Vec<Size>,
    #[serde(rename = "N")]
    pub samples: Vec<u64>,
}

#[derive(Clone, Debug, Default)]
pub struct Observables {
    pub texts: Vec<String>,
    pub formulas: Arc<Formulas>,
}

impl Experiment {
    /// Where a method gives no rows, and why.
    pub fn omissions(&self) -> Vec<String> {
        let pairs = self.methods.iter().flat_map(|weighting| {
            self.libraries
                .iter()
                .map(move |library| (weighting, library))
        });

        let omission =
            |(Weighting { label, method, .. }, library): (&Weighting, &Library)| match method
                .obstacle(library)
            {
                Some(why) => Some(format!(
                    "{label} gives no rows for {}: {why}",
                    library.label
                )),
                None => matches!(method, Method::Pot {}).then(|| {
                    format!(
                        "{label} gives no rows for {} at r > 1, or where P is not a complete size",
                        library.label
                    )
                }),
            };

        pairs.filter_map(omission).collect()
    }

    /// Every N of the grid, rising.
    pub fn samples(&self) -> Vec<u64> {
        let mut samples: Vec<u64> = self
            .grids
            .iter()
            .flat_map(|grid| grid.samples.clone())
            .collect();
        samples.sort_unstable();
        samples
    }

    /// Whether `stage` is stored for the seed at `position` in the list of seeds.
    pub fn keeps(&self, stage: &str, position: usize) -> bool {
        self.spec
            .keep
            .get(stage)
            .is_none_or(|keep| keep.0 > Size::Count(position as u64))
    }
}

impl Library {
    /// Refuses a P above the number of `members`.
    pub fn check_sizes(&self, sizes: &[Size], members: usize) -> Result<()> {
        let largest = sizes
            .iter()
            .filter_map(|size| {
                if let Size::Count(count) = size {
                    Some(*count)
                } else {
                    None
                }
            })
            .max();

        match largest.filter(|&largest| largest > members as u64) {
            None => Ok(()),
            Some(size) => Err(Error::input(format!(
                "P = {size}, but the library `{}` has only {members} members; lower P, say `all`, or enlarge the library",
                self.label
            ))),
        }
    }
}

impl Method {
    /// The kind and the settings, as a spec spells them.
    pub fn parts(&self) -> (String, Value) {
        let tagged = serde_json::to_value(self).unwrap_or_default();
        tagged
            .as_object()
            .and_then(|tagged| tagged.clone().into_iter().next())
            .unwrap_or_default()
    }

    pub fn uses_kernel(&self) -> bool {
        matches!(self, Self::Lsw(_) | Self::LswSparse {} | Self::LswDense(_))
    }

    pub fn uses_samples(&self) -> bool {
        !matches!(
            self,
            Self::Uniform {} | Self::Pot {} | Self::PotStability {}
        )
    }

    /// Why the method gives no rows for a library, if it gives none.
    pub fn obstacle(&self, library: &Library) -> Option<&'static str> {
        match self {
            Self::Pot {} | Self::PotStability {} if !library.has_orbits => {
                Some("its members are not periodic orbits")
            }
            Self::Pot {} | Self::PotStability {} if !library.has_exponents => {
                Some("it names no `floquet_exponent`")
            }
            Self::Pot {} if !library.is_complete => {
                Some("it is not declared `complete` up to a length")
            }
            Self::Pot {} if library.order == Order::Greedy => {
                Some("its order is greedy, not by length")
            }
            _ => None,
        }
    }
}
