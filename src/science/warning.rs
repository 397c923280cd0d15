//! A reason to doubt a number: what the user is told beside a result that was computed all the same.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The kind of a doubt, as `allow` names it in a spec.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Code {
    /// The whole library cannot represent the samples.
    PoorLibrary,
    /// Early and late samples differ by more than their noise.
    Drift,
    /// Seeds differ by more than their own noise.
    SeedsDisagree,
    /// Units make the kernel blind to a variable.
    Scales,
    /// The clock pauses.
    Gap,
    /// A value stands far from all others.
    MissingValue,
    /// The sampling interval meets few phases of the forcing.
    Aliasing,
    /// The motion is periodic or quasi-periodic.
    NotChaotic,
    /// Fewer orbits were found than asked for.
    FewOrbits,
    /// An orbit is not isolated.
    OrbitFamily,
    /// `kernel.rank: auto` has not reached its accuracy.
    LowRank,
    /// A solver gives the same trajectory for different seeds.
    SameSeeds,
    /// The mean over shifts has not reached its accuracy.
    CoarseShifts,
    /// A histogram falls below zero.
    NegativeDensity,
    /// Large weights of both signs cancel.
    CancellingWeights,
    /// A weighted mean and the samples' own differ by more than their bars.
    Disagrees,
    /// An estimate lies outside the values of its observable.
    OutOfRange,
    /// A record is too short for its correlation time.
    CorrelatedBlocks,
    /// The probes miss rare values that the samples have.
    RareValues,
    /// An expression is not linear in `lyapunov`.
    Nonlinear,
    /// A derivative does not converge.
    NoResponse,
    /// An imported orbit does not close, is a repeat of a shorter one, or is there twice; or a start led to no orbit.
    BadMember,
    /// A model's grid or step is too coarse for its flow.
    Unresolved,
    /// An orbit's exponents do not sum to the mean divergence.
    InaccurateMultipliers,
    /// A symmetry holds where it was tried, and does not follow from the form of the equations.
    UnprovedSymmetry,
    /// Which axis of an array is the time was a guess that could well be wrong.
    Axes,
    /// `mean` runs over cells of unequal size.
    UnevenGrid,
    /// Files whose clocks continue each other are taken for separate runs.
    SplitRecord,
    /// Files state different units for one array.
    Units,
}

impl Code {
    pub fn name(self) -> &'static str {
        match self {
            Self::PoorLibrary => "poor-library",
            Self::Drift => "drift",
            Self::SeedsDisagree => "seeds-disagree",
            Self::Scales => "scales",
            Self::UnprovedSymmetry => "unproved-symmetry",
            Self::Gap => "gap",
            Self::MissingValue => "missing-value",
            Self::Aliasing => "aliasing",
            Self::NotChaotic => "not-chaotic",
            Self::FewOrbits => "few-orbits",
            Self::OrbitFamily => "orbit-family",
            Self::LowRank => "low-rank",
            Self::SameSeeds => "same-seeds",
            Self::CoarseShifts => "coarse-shifts",
            Self::NegativeDensity => "negative-density",
            Self::CancellingWeights => "cancelling-weights",
            Self::Disagrees => "disagrees",
            Self::OutOfRange => "out-of-range",
            Self::CorrelatedBlocks => "correlated-blocks",
            Self::RareValues => "rare-values",
            Self::Nonlinear => "nonlinear",
            Self::NoResponse => "no-response",
            Self::BadMember => "bad-member",
            Self::Unresolved => "unresolved",
            Self::InaccurateMultipliers => "inaccurate-multipliers",
            Self::Axes => "axes",
            Self::UnevenGrid => "uneven-grid",
            Self::SplitRecord => "split-record",
            Self::Units => "units",
        }
    }

    /// The text names the cause, the evidence and the remedy.
    pub fn warn(self, text: impl Into<String>) -> Warning {
        Warning {
            code: self.name().into(),
            text: text.into(),
        }
    }
}

/// The code is held as text, so that results with codes of a later release still open.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Warning {
    pub code: String,
    pub text: String,
}

impl Warning {
    pub fn within(&self, place: &str) -> Self {
        Self {
            code: self.code.clone(),
            text: format!("{place}: {}", self.text),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.code, self.text)
    }
}
