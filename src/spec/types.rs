//! The keys of a spec. Their doc comments are the descriptions in the JSON Schema.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::forms::{Auto, Generator, Grids, Interval, Keep, Seeds, Sizes, Word, Words};
use crate::kernel::Shape;
use crate::tables::{Axis, Embedding};
use crate::weights::{dense, lsw};

/// A birkhoff experiment.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    /// The name of the results folder. Default: the file's stem.
    pub name: Option<String>,
    /// The root of every random stream.
    pub random_seed: u64,
    pub system: Option<System>,
    pub trajectories: Trajectories,
    /// The libraries by label. `kind` defaults to the label.
    pub libraries: IndexMap<String, Library>,
    pub kernel: Kernel,
    /// The methods by label, or a list of labels. `kind` defaults to the label. Default: lsw and direct.
    pub methods: Option<IndexMap<String, Method>>,
    /// How many orders of each library to weigh. The first is the library's own. Default: 1.
    pub permutations: Option<usize>,
    /// How many trajectories, or which. Default: 8 of a system, and all of data files.
    pub seeds: Option<Seeds>,
    pub grid: Option<Grids>,
    /// Expressions of the variables. `moments` stands for 1 and all first and second moments.
    pub observables: Option<Words>,
    pub reference: Reference,
    /// For `trajectories`, `b`, `weights` or `errors`: store it for this many seeds only.
    pub keep: IndexMap<String, Keep>,
    pub theta_scan: Option<ThetaScan>,
    pub density: Option<Density>,
    /// Dotted keys, each with a list of values. Every combination is a case.
    #[schemars(with = "Option<serde_json::Map<String, serde_json::Value>>")]
    pub sweep: Option<()>,
    pub slurm: Option<Slurm>,
}

/// The dynamics: one of `model`, `equations` and `map`. With data files, only `symmetries`.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct System {
    /// lorenz63, rossler, henon, lorenz96 or kuramoto_sivashinsky.
    pub model: Option<String>,
    /// Each variable with its time derivative.
    pub equations: Option<IndexMap<String, Word>>,
    /// Each variable with its next value.
    pub map: Option<IndexMap<String, Word>>,
    pub parameters: IndexMap<String, f64>,
    /// The range from which each variable starts.
    pub initial: IndexMap<String, Interval>,
    /// The local error of a step, relative to the size of the state. Default: 1e-8.
    pub tolerance: Option<f64>,
    /// A fixed step, in place of the tolerance.
    pub step: Option<f64>,
    /// The generators of a finite symmetry group.
    pub symmetries: Vec<Generator>,
}

/// Where the samples come from: the system, or `files`.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Trajectories {
    /// The time between samples. Default: 1, or what a file's time column says.
    pub interval: Option<f64>,
    /// The time before the first sample. Default: 100.
    pub transient: Option<f64>,
    /// Paths or globs, relative to the spec. Each file is one seed.
    pub files: Option<Words>,
    /// Splits each file into this many seeds.
    pub blocks: Option<usize>,
    /// The matrix to read, in a file with several.
    pub dataset: Option<String>,
    /// The state variables, by name or by position from 1.
    pub columns: Option<Words>,
    /// New names for the state variables.
    pub names: Option<Words>,
    /// The time column, by name or position; or `none`.
    pub time: Option<Word>,
    /// Which way a matrix lies. Default: the samples follow its longer side.
    pub samples: Option<Axis>,
    pub embedding: Option<Embedding>,
}

#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(tag = "kind")]
pub enum Library {
    Orbits(Orbits),
    Snippets(Snippets),
    Files(Files),
}

/// The order of a library in permutation 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    /// Orbits by length, snippets by time, files by name.
    #[default]
    Natural,
    /// The members that most reduce the kernel residual first.
    Greedy,
}

/// Periodic orbits of the system, up to `max_length` or `max_period`.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Orbits {
    /// The most letters (lorenz63), section crossings or iterations.
    pub max_length: Option<usize>,
    /// An expression whose upward zero crossings count an orbit's length.
    pub section: Option<Word>,
    pub max_period: Option<f64>,
    /// With `max_period`: keeps this many of the shortest orbits found.
    pub count: Option<usize>,
    /// The most close returns to try, for each length. Default: 500.
    pub guesses: Option<usize>,
    /// Declares that no orbit up to `max_length` is missing, which `pot` needs.
    pub complete: Option<bool>,
    /// The largest time between stored points. Default: 0.01.
    pub step: Option<f64>,
    /// A file with a row for each member, whose named columns can be observables.
    pub values: Option<String>,
    pub order: Order,
}

/// Pieces of a trajectory: `count` and `duration`, or `match`.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Snippets {
    /// A library whose size and total duration to copy.
    #[serde(rename = "match")]
    pub matched: Option<String>,
    pub count: Option<usize>,
    pub duration: Option<f64>,
    /// Picks snippets that nearly return to their start.
    pub recurrent: bool,
    /// The largest time between stored points of a system. Default: 0.01.
    pub step: Option<f64>,
    /// A file with a row for each member, whose named columns can be observables.
    pub values: Option<String>,
    pub order: Order,
}

/// Members from files, one a file.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Files {
    /// Paths or globs, relative to the spec.
    pub files: Option<Words>,
    /// Whether each file is one period of an orbit.
    pub periodic: bool,
    /// The name of the period in each file.
    pub period: Option<String>,
    /// The name of the leading Floquet exponent in each file.
    pub floquet_exponent: Option<String>,
    /// The name of the symbol length in each file.
    pub length: Option<String>,
    /// Whether no orbit is missing up to the longest `length`. Default: true if lengths are given.
    pub complete: Option<bool>,
    /// The time between rows, for files without a time column or a period.
    pub interval: Option<f64>,
    /// The matrix to read, in a file with several.
    pub dataset: Option<String>,
    /// The state variables, by name or by position from 1.
    pub columns: Option<Words>,
    /// New names for the state variables.
    pub names: Option<Words>,
    /// The time column, by name or position; or `none`.
    pub time: Option<Word>,
    /// Which way a matrix lies.
    pub samples: Option<Axis>,
    /// A file with a row for each member, whose named columns can be observables.
    pub values: Option<String>,
    pub order: Order,
}

#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Kernel {
    pub kind: Shape,
    /// The width θ in exp(−d²/(4θ)), or `auto`.
    pub theta: Auto,
    /// Variables to divide by a scale before distances are taken.
    pub scales: IndexMap<String, f64>,
}

impl Default for Kernel {
    fn default() -> Self {
        Self {
            kind: Shape::Gaussian,
            theta: Auto::Auto,
            scales: IndexMap::new(),
        }
    }
}

/// A weighting method. A new one is a file in `weights`, a variant here and an arm in `pipeline::weights`.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(tag = "kind", deny_unknown_fields, description = "A weighting method.")]
pub enum Method {
    /// Least-squares weights.
    Lsw(lsw::Settings),
    /// Non-negative least squares, normalised.
    LswSparse {},
    /// Least squares on the simplex, with a logarithmic barrier.
    LswDense(dense::Settings),
    /// Reproduces the means of chosen observables.
    Fit {
        /// Default: those of the spec.
        observables: Option<Words>,
    },
    /// The share of the samples nearest to each member.
    Markov {},
    /// 1/P each.
    Uniform {},
    /// Periodic orbit theory, on complete libraries.
    Pot {},
    /// The stability-ordered cycle expansion, on any set of orbits.
    PotStability {},
    /// The plain mean of the samples.
    Direct {},
}

/// Every P with every N.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Grid {
    /// How many members to weigh; also `all` (the default) and `complete`.
    #[serde(rename = "P")]
    pub sizes: Option<Sizes>,
    /// How many samples to weigh them with. Default: 1e4 of a system, and `all` of data files.
    #[serde(rename = "N")]
    pub samples: Option<Sizes>,
}

/// What errors are measured against. Other means are pooled over every seed.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Reference {
    /// Observables whose means are known.
    pub exact: IndexMap<String, f64>,
    /// The largest Lyapunov exponent, or `auto` to compute it.
    pub lyapunov: Option<Auto>,
    /// Takes the pooled means from this many further trajectories of the system, which train nothing.
    pub independent: Option<usize>,
}

/// Tabulates the distances of A from the matrix of ones and from the identity.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ThetaScan {
    pub from: f64,
    pub to: f64,
    /// How many values of θ, evenly spaced in their logarithm.
    pub count: usize,
    /// How many members of each library, at most.
    #[serde(rename = "P")]
    pub size: usize,
}

impl Default for ThetaScan {
    fn default() -> Self {
        Self {
            from: 1e-2,
            to: 1e6,
            count: 33,
            size: 30,
        }
    }
}

/// Tabulates densities in the plane of two variables: of one member, and of the first trajectory.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Density {
    /// Default: the first and the last.
    pub variables: Option<Words>,
    /// Default: the first.
    pub library: Option<String>,
    /// A member's label or number. Default: the first.
    pub member: Option<Word>,
    /// The variance of the smoothing Gaussian.
    pub variance: f64,
    /// Bins along each axis.
    pub bins: usize,
}

impl Default for Density {
    fn default() -> Self {
        Self {
            variables: None,
            library: None,
            member: None,
            variance: 1.0,
            bins: 100,
        }
    }
}

/// Options for `submit`. They never enter a cache key.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Slurm {
    pub partition: Option<String>,
    pub account: Option<String>,
    /// The time limit of each job, as sbatch takes it.
    pub time: Option<Word>,
    /// The memory of each job, such as 4G.
    pub memory: Option<Word>,
    /// The processors of each job. Default: 1.
    pub cpus: Option<usize>,
    /// The most jobs in the queue at once. Default: 100.
    pub jobs: Option<usize>,
    /// Further arguments of sbatch.
    pub options: Vec<String>,
}

impl Slurm {
    /// These settings, with `other`'s where they have none.
    pub fn or(self, other: Self) -> Self {
        Self {
            partition: self.partition.or(other.partition),
            account: self.account.or(other.account),
            time: self.time.or(other.time),
            memory: self.memory.or(other.memory),
            cpus: self.cpus.or(other.cpus),
            jobs: self.jobs.or(other.jobs),
            options: [other.options, self.options].concat(),
        }
    }
}
