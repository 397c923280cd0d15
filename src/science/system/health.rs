//! Checks of running trajectories, for faults that leave every number finite.

use super::interface::{Accuracy, System};
use crate::integrators::{Cause, Method, Stepper};
use crate::state::points::{distance, norm};

/// The first of `states` that has come to rest. The probe's duration is no simple fraction of the interval, so a
/// forced oscillation that repeats once a sample does not count.
pub fn at_rest(
    system: &dyn System,
    stepper: &mut dyn Stepper,
    states: &[f64],
    interval: f64,
) -> Option<usize> {
    let dimension = system.dimension();
    let (duration, noise) = if system.is_map() {
        (1.0, 1e-14)
    } else {
        (0.618_034 * interval, system.tolerance.clamp(1e-14, 1e-8))
    };

    let mut later = states.to_vec();
    stepper
        .advance(&mut later, &vec![duration; states.len() / dimension])
        .ok()?;
    let rests = |(now, later): (&[f64], &[f64])| {
        let now = system.angles.own(now);
        if !system.is_typed {
            return distance(now, later) <= noise * norm(now).max(system.least_size());
        }
        // Each variable by its own size, so that a large one cannot hide the motion of the others.
        let mut variables = now.iter().zip(later).zip(&system.initial);
        variables.all(|((now, later), [low, high])| {
            let reach = low.abs().max(high.abs());
            let size = now.abs().max(
                0.1 * if reach > 0.0 {
                    reach
                } else {
                    system.least_size()
                },
            );
            (now - later).abs() <= noise.min(1e-11) * size
        })
    };
    states
        .chunks(dimension)
        .zip(later.chunks(dimension))
        .position(rests)
}

/// Whether a variable of a map repeats exactly although a change of it would grow. Only rounding does that.
pub fn is_rounded_onto_cycle(system: &dyn System, state: &[f64]) -> bool {
    const LONGEST_CYCLE: usize = 32;

    let mut stepper = system.stepper(Accuracy::Given);
    let mut path = vec![0.0; 3 * LONGEST_CYCLE * state.len()];
    if stepper
        .sample(&mut state.to_vec(), &[1.0], &mut path)
        .is_err()
    {
        return false;
    }

    let repeats = |&variable: &usize| {
        let values: Vec<f64> = path
            .chunks(state.len())
            .map(|state| state[variable])
            .collect();
        let [low, high] = system.initial[variable];
        low < high
            && (1..=LONGEST_CYCLE).any(|period| values[period..] == values[..values.len() - period])
    };
    let is_unstable = |variable: usize| {
        // Beside the state, since the slope at a kink or a jump is undefined.
        let [low, high] = system.initial[variable];
        [-1.0, 1.0].into_iter().any(|side| {
            let mut beside = state.to_vec();
            beside[variable] += side * 1e-12 * (high - low).max(state[variable].abs());
            let start = (beside[variable] - state[variable]).abs();
            let mut nearby = vec![0.0; path.len()];
            let _ = system
                .stepper(Accuracy::Given)
                .sample(&mut beside, &[1.0], &mut nearby);
            let gaps = nearby.chunks(state.len()).zip(path.chunks(state.len()));
            gaps.map(|(one, other)| system.angles.difference(one, other)[variable].abs())
                .any(|gap| gap > 1e6 * start)
        })
    };
    (0..system.angles.own(state).len())
        .filter(repeats)
        .any(is_unstable)
}

/// Watches the cost of a typed flow, and tells when stiffness makes it too high.
#[derive(Default)]
pub struct StiffnessWatch {
    /// The stepper's count and the time at the last look.
    last: (u64, f64),
    elapsed: f64,
}

impl StiffnessWatch {
    const STEPS_BETWEEN_LOOKS: u64 = 100_000;
    const MAX_STEPS_PER_SAMPLE: f64 = 2000.0;

    /// Judges only what comes after the stepper's count of `steps`.
    pub fn pass_over(&mut self, steps: u64) {
        self.last = (steps, self.elapsed);
    }

    /// `steps` is the count of the stepper that has just advanced `states` by `duration`.
    pub fn check(
        &mut self,
        system: &dyn System,
        states: &[f64],
        steps: u64,
        duration: f64,
        interval: f64,
    ) -> Option<Cause> {
        self.elapsed += duration;
        if !system.is_typed
            || !system.is_adaptive()
            || system.method == Method::Stiff
            || steps - self.last.0 < Self::STEPS_BETWEEN_LOOKS
        {
            return None;
        }
        let mean_step = (self.elapsed - self.last.1) / (steps - self.last.0) as f64;
        self.last = (steps, self.elapsed);

        let is_costly = interval / mean_step > Self::MAX_STEPS_PER_SAMPLE;
        (is_costly && creeps(system, &states[..system.dimension()], mean_step))
            .then_some(Cause::Stiff)
    }
}

/// Where accuracy sets the step, a trajectory turns every dozen steps. Where stability does, it goes straight on.
fn creeps(system: &dyn System, state: &[f64], mean_step: f64) -> bool {
    const PIECES: usize = 40;
    const STEPS_IN_PIECE: f64 = 25.0;
    const MAX_TURNS: usize = 3;

    let mut path = vec![0.0; PIECES * state.len()];
    if system
        .stepper(Accuracy::Given)
        .sample(
            &mut state.to_vec(),
            &[STEPS_IN_PIECE * mean_step],
            &mut path,
        )
        .is_err()
    {
        return false;
    }
    (0..state.len()).all(|variable| {
        let values: Vec<f64> = path
            .chunks(state.len())
            .map(|state| state[variable])
            .collect();
        let moves = values
            .windows(2)
            .filter(|pair| (pair[1] - pair[0]).abs() > 1e-6 * pair[0].abs());
        let rises: Vec<bool> = moves.map(|pair| pair[1] > pair[0]).collect();
        rises.windows(2).filter(|pair| pair[0] != pair[1]).count() <= MAX_TURNS
    })
}
