//! The keys of a spec. Their doc comments are the descriptions in the JSON Schema.
//!
//! The sections that depend on a kind stay trees here, and that kind reads them.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_yaml::Value;

use super::grids::Grids;
use crate::settings::forms::{
    Auto, Form, Interval, Keep, Leading, Seeds, Word, Words, form, spelled,
};
use science::kernel::Shape;
use science::warning::Code;

/// A birkhoff experiment.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    /// The name of the results folder. Default: the file's stem.
    pub name: Option<String>,
    /// The root of every random stream.
    #[serde(deserialize_with = "spelled")]
    pub random_seed: u64,
    /// The dynamics: one of `model`, `equations`, `map` and `command`. With data files, only `parameters` and `symmetries`.
    #[schemars(with = "serde_json::Value")]
    pub system: Value,
    /// How the samples are taken from the system, or the `files` that hold them.
    #[schemars(with = "serde_json::Value")]
    pub trajectories: Value,
    /// The libraries by label. `kind` defaults to the label.
    #[schemars(with = "serde_json::Value")]
    pub libraries: Value,
    pub kernel: KernelKeys,
    /// The methods by label, or a list of labels. `kind` defaults to the label. Default: lsw and direct.
    #[schemars(with = "serde_json::Value")]
    pub methods: Value,
    /// How many orders of each library to weigh. The first is the library's own. Default: 1.
    #[serde(deserialize_with = "spelled")]
    pub permutations: Option<usize>,
    /// How many trajectories, or which. Default: 8 of a system, and all of data files.
    pub seeds: Option<Seeds>,
    pub grid: Option<Grids>,
    /// Expressions of the variables. `moments` stands for 1 and all first and second moments.
    pub observables: Option<Words>,
    pub reference: Reference,
    /// For `trajectories`, `b`, `weights` or `errors`: store it for this many seeds only. `A: none` leaves out A.
    pub keep: IndexMap<String, Keep>,
    pub theta_scan: Option<ThetaScan>,
    pub density: Option<Density>,
    /// Parameters of the system, by which the means are differentiated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub derivatives: Option<Words>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub continuation: Option<ContinuationKeys>,
    /// Dotted keys, each with a list of values. Every combination is a case.
    #[schemars(with = "Option<serde_json::Map<String, serde_json::Value>>")]
    pub sweep: Option<()>,
    pub slurm: Option<Slurm>,
    /// The codes of warnings that are accepted, and not given.
    pub allow: Vec<Code>,
}

/// The keys that a library of any kind has.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct EveryLibrary {
    /// A file with a row for each member, whose named columns can be observables. A column `member` says whose each row is.
    pub values: Option<String>,
    pub order: Order,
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

#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct KernelKeys {
    pub kind: Shape,
    /// The width θ in exp(−d²/(4θ)), or `auto`.
    pub theta: Auto,
    /// Variables to divide by a scale before distances are taken, or `auto` for their standard deviations.
    pub scales: ScaleKeys,
    /// Takes A and b from so many landmarks, or with `auto` from enough for six decimals. Default: exact sums.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<Auto>,
}

impl Default for KernelKeys {
    fn default() -> Self {
        Self {
            kind: Shape::Gaussian,
            theta: Auto::Auto,
            scales: ScaleKeys::Given(IndexMap::new()),
            rank: None,
        }
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum ScaleKeys {
    Given(IndexMap<String, f64>),
    /// Always [`Auto::Auto`].
    Auto(Auto),
}

impl Form for ScaleKeys {
    const EXPECTED: &str = "a mapping such as {z: 10}, or `auto`";

    fn nothing() -> Result<Self, String> {
        IndexMap::nothing().map(Self::Given)
    }

    fn scalar(text: &str) -> Result<Self, String> {
        match text {
            "auto" => Ok(Self::Auto(Auto::Auto)),
            _ => Err(format!("expected {}, found `{text}`", Self::EXPECTED)),
        }
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        IndexMap::mapping(entries).map(Self::Given)
    }
}
form!(ScaleKeys, {"anyOf": [{"type": "object", "additionalProperties": {"type": "number"}}, {"const": "auto"}]});

/// What errors are measured against. Other means are pooled over every seed.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Reference {
    /// Observables whose means are known.
    #[serde(deserialize_with = "spelled")]
    pub exact: IndexMap<String, f64>,
    /// The largest Lyapunov exponent, or `auto` to compute it.
    pub lyapunov: Option<Auto>,
    /// How many of the leading Lyapunov exponents to compute from tangent dynamics, or `all`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exponents: Option<Leading>,
    /// Takes the pooled means from this many further trajectories, or last blocks of the data, which train nothing.
    #[serde(deserialize_with = "spelled")]
    pub independent: Option<usize>,
}

/// Tabulates the distances of A from the matrix of ones and from the identity.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ThetaScan {
    #[serde(deserialize_with = "spelled")]
    pub from: f64,
    #[serde(deserialize_with = "spelled")]
    pub to: f64,
    /// How many values of θ, evenly spaced in their logarithm.
    #[serde(deserialize_with = "spelled")]
    pub count: usize,
    /// How many members of each library, at most.
    #[serde(rename = "P", deserialize_with = "spelled")]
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
    #[serde(deserialize_with = "spelled")]
    pub variance: f64,
    /// Bins along each axis.
    #[serde(deserialize_with = "spelled")]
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

/// Follows each orbit along a parameter, and locates its bifurcations.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ContinuationKeys {
    pub parameter: String,
    /// Its least and its greatest value.
    pub range: Interval,
    /// Default: every library of orbits.
    #[serde(default)]
    pub library: Option<String>,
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
    /// The processors of each job. Default: 1, or the `cores` of the spec's programs.
    #[serde(deserialize_with = "spelled")]
    pub cpus: Option<usize>,
    /// The most jobs in the queue at once. Default: 100.
    #[serde(deserialize_with = "spelled")]
    pub jobs: Option<usize>,
    /// Further arguments of sbatch.
    pub options: Vec<String>,
}
