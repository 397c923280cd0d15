//! Why a trajectory could not go on.

use std::fmt;

use crate::error::Error;
use crate::numerics::stats::round_to_digits;

/// More steps than this for one duration mean that the system is stiff or singular.
pub const MAX_STEPS: usize = 50_000;

#[derive(Clone, Copy, Debug)]
pub struct Breakdown {
    /// The place of the trajectory among those that were advanced together.
    pub state: usize,
    pub time: f64,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Diverged,
    /// The same of a user's stepper.
    BlewUp,
    Stalled,
    Stiff,
    Sliding,
    Collapsed,
    /// Rounding has put a map on an unstable cycle.
    Rounded,
    /// The system's `stop` turned positive. This is a breakdown only if no new start outlives the transient.
    Stopped,
}

impl Breakdown {
    /// The same, on a clock that started `time` earlier.
    pub fn after(self, time: f64) -> Self {
        Self {
            time: time + self.time,
            ..self
        }
    }
}

impl fmt::Display for Breakdown {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let time = round_to_digits(self.time, 6);
        match self.cause {
            Cause::Diverged => write!(
                out,
                "the trajectory diverged at time {time:?}: it blew up or left the domain of its equations. \
                 Check the parameters, `system.initial` and `system.step`; if the chaos is transient, give `system.stop`"
            ),
            Cause::BlewUp => write!(
                out,
                "the trajectory blew up by time {time:.3}, where the transient ends at 0: the stepper replied with NaN, or with a number beyond 1e100. \
                 Check its time step, the parameters and `system.initial`, and that it writes little-endian doubles"
            ),
            Cause::Stalled => write!(
                out,
                "the integrator stalled at time {time:?}, with more than {MAX_STEPS} steps between two samples: the \
                 system is stiff or singular there, it escapes to infinity, or `trajectories.interval` is too long. \
                 A stiff system needs `system.integrator: stiff`, and an escape `system.stop`"
            ),
            Cause::Stiff => write!(
                out,
                "the system is stiff: by time {time:?} a fast decay forces thousands of steps between two samples, \
                 while the state hardly turns. Give `system.integrator: stiff`"
            ),
            Cause::Sliding => write!(
                out,
                "the trajectory starts sliding along a switch by time {time:?}: the equations push toward the jump \
                 from both sides, as dry friction does when it sticks. Smooth the jump, with tanh(100*v) for sign(v)"
            ),
            Cause::Collapsed => write!(
                out,
                "the trajectory collapsed onto a fixed point by time {time:?}, so there is no chaos to average \
                 over. Check the parameters and `system.initial`; if the chaos is transient, give `system.stop`"
            ),
            Cause::Rounded => write!(
                out,
                "rounding sent the map to an unstable fixed point or cycle by time {time}, where it stays. A slope \
                 of exactly 2, as in the tent and doubling maps, loses one binary digit an iteration: use 1.9999999"
            ),
            Cause::Stopped => write!(
                out,
                "`system.stop` turned positive within the transient for every one of thousands of starts. Shorten \
                 `trajectories.transient`, or check `system.stop` and `system.initial`"
            ),
        }
    }
}

impl From<Breakdown> for Error {
    fn from(breakdown: Breakdown) -> Self {
        Error::failed(breakdown)
    }
}
