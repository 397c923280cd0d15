//! New starts for trajectories whose chaos has ended.

use super::interface::System;
use crate::integrators::{Breakdown, Cause};
use crate::numerics::random::Stream;

/// Starts that are tried side by side, and how often.
const BATCH: usize = 16;
const MAX_BATCHES: usize = 2000;

/// Whether a state has met the system's `stop`.
pub fn has_ended(state: &[f64]) -> bool {
    state[0].is_nan()
}

/// A random stream that belongs to one trajectory, whichever others run beside it.
pub fn stream_of(initial: &[f64]) -> Stream {
    Stream::new(0, &format!("restarts of {initial:?}"), 0)
}

/// The first random start that outlives the `transient`, as it is afterwards, at t = `now`.
/// `run` takes states through the transient, and may append `width − dimension` numbers to each.
pub fn survivor(
    system: &dyn System,
    random: &mut Stream,
    [transient, now]: [f64; 2],
    mut run: impl FnMut(Vec<f64>, &mut Stream) -> Result<Vec<f64>, Breakdown>,
) -> Result<Vec<f64>, Breakdown> {
    for _ in 0..MAX_BATCHES {
        let mut starts = Vec::new();
        for _ in 0..BATCH {
            let mut start = system.random_state(random);
            if let Some(clock) = system.angles.clock() {
                start[clock] = now - transient;
            }
            starts.extend(start);
        }

        let ends = run(starts, random)?;
        if let Some(state) = ends
            .chunks(ends.len() / BATCH)
            .find(|state| !has_ended(state))
        {
            return Ok(state.to_vec());
        }
    }
    Err(Breakdown {
        state: 0,
        time: 0.0,
        cause: Cause::Stopped,
    })
}
