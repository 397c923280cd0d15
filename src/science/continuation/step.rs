//! The rows of a branch: its steps, their events, and why it ends.

use serde::{Deserialize, Serialize};

use crate::orbits::failure::Failure;
use crate::orbits::flow_map::Cycle;

/// In each direction.
pub const MAX_STEPS: usize = 2000;
/// The period may grow by this factor, and the size of the orbit by that.
pub const MAX_STRETCH: f64 = 30.0;
pub const MAX_ZOOM: f64 = 1e4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Step {
    /// 0 is the library's orbit. They rise in the direction in which the parameter rises there.
    pub number: i64,
    pub parameter: f64,
    pub cycle: Cycle,
    pub exponent: f64,
    /// The multipliers outside the unit circle.
    pub unstable: usize,
    pub event: Option<Event>,
    pub end: Option<End>,
}

impl Step {
    pub(super) fn end_with(&mut self, end: End) {
        (self.event, self.end) = (Some(Event::End), Some(end));
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// A multiplier passes 1, and the parameter turns back.
    Fold,
    /// A multiplier passes −1.
    PeriodDoubling,
    /// A complex pair passes the unit circle.
    Torus,
    /// A multiplier is 1 where another branch meets this one, as where a symmetry is broken.
    Branch,
    End,
}

impl Event {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fold => "fold",
            Self::PeriodDoubling => "period-doubling",
            Self::Torus => "torus",
            Self::Branch => "branch",
            Self::End => "end",
        }
    }
}

/// The table `branches` holds these words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum End {
    #[error("the range ends")]
    Range,
    #[error("the branch is back at its start")]
    Closed,
    #[error(
        "the period grows at a fixed parameter beside an equilibrium, as at a homoclinic orbit"
    )]
    Homoclinic,
    #[error("no step succeeds where the orbit grows slow and long, as near a homoclinic orbit")]
    Lingering,
    #[error("the period has grown {MAX_STRETCH}-fold")]
    LongPeriod,
    #[error("the orbit has grown {MAX_ZOOM}-fold, as on its way to infinity")]
    Unbounded,
    #[error("the orbit shrinks to an equilibrium or a travelling wave, at a Hopf bifurcation")]
    Hopf,
    #[error("the orbit becomes a repeat of a shorter one, at that one's period doubling")]
    Merged,
    #[error("the orbit has a further multiplier at 1, as where a quantity is conserved")]
    NotIsolated,
    #[error("the parameter breaks the symmetry up to which the orbit closes")]
    Asymmetric,
    #[error("beyond this value the system is undefined, or has other variables")]
    Undefined,
    #[error("a multiplier jumps across the unit circle, as at a kink of the equations")]
    Jump,
    #[error("the multipliers change too fast to be followed")]
    Unresolved,
    #[error("the limit of {MAX_STEPS} steps is reached")]
    Steps,
    #[error("no step succeeds, as at a kink of the equations: {0}")]
    Failed(#[from] Failure),
}
