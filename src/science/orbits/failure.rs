//! Why a guess gave no new orbit. The table `search` holds these words.

use serde::{Deserialize, Serialize};

use crate::numerics::solvers::newton::Unsolved;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Failure {
    #[error("the trajectory diverged")]
    Diverged,
    #[error("Newton's method stalled")]
    Stalled,
    #[error("Newton's method did not converge")]
    TooSlow,
    #[error("converged to an equilibrium")]
    Equilibrium,
    #[error("converged to an equilibrium or a travelling wave")]
    TravellingWave,
    #[error("converged to an orbit already found")]
    Known,
    #[error("converged to a repeat of a shorter orbit")]
    Repeat,
    #[error("converged to an orbit off the attractor")]
    OffAttractor,
    #[error("converged to an orbit outside the limits")]
    OutsideLimits,
    #[error("its multipliers were not found")]
    NoMultipliers,
    #[error("it has a multiplier on the unit circle")]
    Marginal,
    #[error("no trajectory comes near it")]
    NoGuess,
    #[error("Newton's method led to another orbit")]
    OtherOrbit,
}

impl From<Unsolved> for Failure {
    fn from(unsolved: Unsolved) -> Self {
        match unsolved {
            Unsolved::Undefined => Self::Diverged,
            Unsolved::Stalled => Self::Stalled,
            Unsolved::TooSlow => Self::TooSlow,
        }
    }
}
