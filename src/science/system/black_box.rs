//! A brief trial of a user's stepper, before any work rests on it.
//!
//! Nothing is known of it but its answers. Differences of them give tangents and Newton's steps, so they must be
//! a function of the state and the duration alone, smooth in both, and as precise as was declared.

use std::collections::HashMap;

use super::interface::{Accuracy, Conditions, System};
use super::sampler::Sampler;
use crate::error::{Error, Result};
use crate::integrators::Stepper;
use crate::numerics::solvers::basis::add_multiple;
use crate::numerics::stats::round_to_digits;
use crate::state::points::norm;
use crate::state::symmetry::Group;
use crate::state::translation::Shifter;
use crate::warning::{Code, Warning};

/// Of the size of a state: by how much its path may depend on how the time is cut into steps.
pub const TRUNCATION: f64 = 2e-3;
/// The trial's duration is halved until neighbours part by no more than this factor.
const GROWTH: f64 = 10.0;
/// Results may differ by so many times the declared precision.
const SLACK: f64 = 10.0;
/// The rounding of single precision.
const SINGLE: f64 = f32::EPSILON as f64;
/// Of the spread: differences of results with more noise than this would give exponents that are off by a per cent.
const MAX_NOISE: f64 = 2e-5;
/// A discrete symmetry must hold to this share of the change of a state.
const EXACT: f64 = 1e-6;

struct Subject<'a> {
    system: &'a dyn System,
    stepper: Box<dyn Stepper>,
    /// Two on the attractor.
    state: Vec<f64>,
    other: Vec<f64>,
    duration: f64,
    /// How far the state moves, relative to its size. Far from zero, that is little.
    spread: f64,
}

fn refuse(cause: impl std::fmt::Display) -> Result<()> {
    Err(Error::failed(format!("the stepper {cause}")))
}

/// Fails if the program is no system.
pub fn trial(system: &dyn System, mut conditions: Conditions) -> Result<Vec<Warning>> {
    let mut subject = Subject::settled(system, &mut conditions)?;
    subject.check_determinism()?;
    subject.duration = conditions.interval;
    let doubt = subject.doubt_about_seeds(conditions.transient)?;
    subject.shorten()?;
    subject.check_batches()?;
    subject.check_precision()?;
    subject.check_durations()?;
    subject.check_declarations(conditions.group)?;
    let cycle = conditions
        .iterations
        .map(|all| subject.doubt_about_cycle(all));
    Ok(Vec::from_iter(doubt.or(cycle.transpose()?.flatten())))
}

/// Whether it is a map with so few digits and variables that it may come back to the very same state.
pub fn may_cycle(system: &dyn System) -> bool {
    system.is_map() && system.precision().noise > 1e-12 && system.dimension() <= 16
}

/// Fails if the program loses its period or its symmetries where a `parameter` has another `value`. It is tried on a state of
/// its own attractor, since there may be none at that value.
pub fn trial_at(
    system: &dyn System,
    parameter: &str,
    value: f64,
    mut conditions: Conditions,
) -> Result<()> {
    let changed = system.with_parameter(parameter, value)?;
    let mut subject = Subject::settled(system, &mut conditions)?;
    (subject.system, subject.stepper) = (&*changed, changed.stepper(Accuracy::Given));
    let checked = subject
        .end()
        .map_or(Ok(()), |_| subject.check_declarations(conditions.group));
    checked.map_err(|error| error.within(format!("at {parameter} = {value:?}")))
}

impl<'a> Subject<'a> {
    /// With a short duration.
    fn settled(system: &'a dyn System, conditions: &mut Conditions) -> Result<Self> {
        let (transient, interval) = (conditions.transient, conditions.interval);
        let mut settled = || {
            let start = system.random_state(&mut conditions.random);
            Sampler::new(system, start, transient, interval).map(|own| own.states().to_vec())
        };
        Ok(Self {
            stepper: system.stepper(Accuracy::Given),
            state: settled()?,
            other: settled()?,
            duration: system
                .time
                .nearest(interval / 16.0)
                .max(f64::from(system.is_map())),
            spread: 1.0,
            system,
        })
    }

    fn check_declarations(&mut self, group: Option<&Group>) -> Result<()> {
        self.check_period()?;
        group.map_or(Ok(()), |group| self.check_symmetries(group))
    }

    fn after(&mut self, state: &[f64], duration: f64) -> Result<Vec<f64>> {
        let mut state = state.to_vec();
        self.stepper.advance(&mut state, &[duration])?;
        Ok(state)
    }

    fn end(&mut self) -> Result<Vec<f64>> {
        self.after(&self.state.clone(), self.duration)
    }

    fn size(&self) -> f64 {
        norm(self.system.angles.own(&self.state)).max(self.system.least_size())
    }

    /// Relative to the size of the state.
    fn apart(&self, one: &[f64], other: &[f64]) -> f64 {
        let angles = &self.system.angles;
        norm(angles.own(&angles.difference(one, other))) / self.size()
    }

    fn noise(&self) -> f64 {
        SLACK * self.system.precision().noise
    }

    /// The state, moved towards the other by this share of its spread. That keeps any linear constraints of the solver.
    fn neighbour(&self, share: f64) -> Vec<f64> {
        let way = self.system.angles.difference(&self.other, &self.state);
        let way = self.system.angles.own(&way);
        let mut neighbour = self.state.clone();
        add_multiple(
            share * self.spread * self.size() / norm(way).max(1e-200),
            way,
            &mut neighbour,
        );
        neighbour
    }

    fn check_determinism(&mut self) -> Result<()> {
        // A solver with a memory goes on from its own last reply otherwise than from the same state after another.
        self.state = self.end()?;
        let first = self.end()?;
        self.after(&self.other.clone(), self.duration)?;
        let again = self.end()?;
        match self.apart(&first, &again) {
            apart if apart > self.noise() => refuse(format_args!(
                "is not deterministic: the same request gave two replies that differ by {apart:.1e} of the state. It must keep \
                 nothing between requests, such as its clock, its step size or earlier steps, and draw no random numbers. If it \
                 only rounds differently each time, raise `system.precision`"
            )),
            _ => Ok(()),
        }
    }

    /// Seeds that start beside one state are independent only once they have parted.
    fn doubt_about_seeds(&mut self, transient: f64) -> Result<Option<Warning>> {
        let (mut later, mut reach) = (self.state.clone(), 0.0f64);
        for _ in 0..16 {
            later = self.after(&later, self.duration)?;
            reach = reach.max(self.apart(&self.state, &later));
        }
        // At rest, there is no spread to go by.
        let spread = reach.max(self.apart(&self.state, &self.other));
        self.spread = if spread > 1e-9 { spread.min(1.0) } else { 1.0 };

        // Two that have parted can still be near each other by chance, but not for long.
        let (end, other) = (self.end()?, self.other.clone());
        let other_end = self.after(&other, self.duration)?;
        let are_close = self
            .apart(&self.state, &other)
            .max(self.apart(&end, &other_end))
            < 0.02 * reach;
        Ok(are_close.then(|| {
            Code::SameSeeds.warn(format!(
                "after the transient of {transient:?}, two trajectories from `system.initial` are still side by side, so the \
                 seeds are not independent. Raise `trajectories.transient`"
            ))
        }))
    }

    /// Rounding leaves a map finitely many states, and nearly all trajectories end on one cycle. With √n consecutive states, √n
    /// strides of √n find any cycle of up to n iterations (Shanks's baby steps and giant steps).
    fn doubt_about_cycle(&mut self, iterations: f64) -> Result<Option<Warning>> {
        /// A shorter cycle is the map's own, and `not-chaotic` tells of it.
        const SHORTEST: usize = 16;
        let stride = iterations.sqrt().ceil() as usize;
        let bits = |state: &[f64]| Vec::from_iter(state.iter().map(|value| value.to_bits()));
        let mut state = self.state.clone();
        for _ in 0..stride / 2 {
            state = self.after(&state, stride as f64)?;
        }

        let (mut seen, mut now) = (HashMap::new(), 0);
        for step in [1, stride].into_iter().flat_map(|step| vec![step; stride]) {
            if let Some(then) = seen.insert(bits(&state), now) {
                return Ok((now - then > SHORTEST).then(|| {
                    Code::SameSeeds.warn(format!(
                        "rounding sends the map round a cycle of {} iterations, which all seeds may share. Their means are \
                         then that cycle's, and the error bars too small. Compute in double precision, or take fewer samples",
                        now - then
                    ))
                }));
            }
            (state, now) = (self.after(&state, step as f64)?, now + step);
        }
        Ok(None)
    }

    fn shorten(&mut self) -> Result<()> {
        // Far enough apart for noise that was not declared not to pass for growth.
        const SHARE: f64 = 1e-3;
        for _ in 0..20 {
            let (end, half) = (self.end()?, self.system.time.nearest(self.duration / 2.0));
            let beside = self.after(&self.neighbour(SHARE), self.duration)?;
            if self.apart(&beside, &end) <= GROWTH * SHARE * self.spread + SINGLE
                || half == self.duration
            {
                break;
            }
            self.duration = half;
        }
        Ok(())
    }

    fn check_batches(&mut self) -> Result<()> {
        let mut both = [&self.other[..], &self.state].concat();
        let longer = self.system.time.nearest(1.7 * self.duration);
        self.stepper.advance(&mut both, &[longer, self.duration])?;
        let alone = self.end()?;
        match self.apart(&both[alone.len()..], &alone) {
            apart if apart > self.noise() => refuse(format_args!(
                "lets the states of a request change each other: beside another, one ends {apart:.1e} of its size away from \
                 where it ends alone. Each has its own duration, and needs its own number of steps; or give `batch: 1`"
            )),
            _ => Ok(()),
        }
    }

    /// A sixth difference along a line of states leaves nothing of a smooth function but its noise (Moré and Wild 2011).
    fn check_precision(&mut self) -> Result<()> {
        const WEIGHTS: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];
        let mut least = f64::INFINITY;
        // A kink between two of the states would pass for noise, but not on both sides.
        for spacing in [1e-4, -1e-4] {
            let end =
                |place: u32| self.after(&self.neighbour(spacing * f64::from(place)), self.duration);
            let ends = (0..24).map(end).collect::<Result<Vec<_>>>()?;
            let mut differences = Vec::new();
            for window in ends.windows(WEIGHTS.len()) {
                let mut difference = vec![0.0; self.system.own_dimension()];
                let terms = WEIGHTS.into_iter().zip(window);
                terms.for_each(|(weight, end)| add_multiple(weight, end, &mut difference));
                differences.push(norm(&difference) / norm(&WEIGHTS) / self.size());
            }
            least = least.min(norm(&differences) / (differences.len() as f64).sqrt());
        }

        if least > self.noise() {
            return refuse(format_args!(
                "is less precise than `system.precision` says: its replies for neighbouring states scatter by {least:.0e} of \
                 their size, as those of single precision or adaptive steps do. Give `precision: {:.0e}`, or better, take fixed \
                 steps in double precision",
                4.0 * least
            ));
        }
        match self.system.precision().noise / self.spread {
            share if share > MAX_NOISE => refuse(format_args!(
                "moves its state by only {:.0e} of its size, so `system.precision` is {share:.0e} of the motion, and the limit is \
                 {MAX_NOISE:e}. Subtract a constant from the variables that lie far from zero, or compute more precisely",
                self.spread
            )),
            _ => Ok(()),
        }
    }

    fn check_durations(&mut self) -> Result<()> {
        let (is_map, end) = (self.system.is_map(), self.end()?);
        let [first, second] = match is_map {
            true => [1.0; 2],
            false => [0.382, 0.618].map(|share| share * self.duration),
        };
        let between = self.after(&self.state.clone(), first)?;
        let in_two = self.after(&between, second)?;
        let in_one = self.after(&self.state.clone(), first + second)?;
        let change = self
            .apart(&self.state, &end)
            .max(self.apart(&self.state, &between));
        let apart = self.apart(&in_one, &in_two);
        let scale = change.max(self.apart(&self.state, &self.other));
        if apart > TRUNCATION * scale + self.noise() {
            return refuse(format_args!(
                "does not compose: durations of {:?} and {:?} in turn end {:.1e} of the motion away from their sum at once. It \
                 must advance by just the duration that it is sent, in steps short enough not to matter. If the equations depend \
                 on the time, give `system.period`",
                round_to_digits(first, 3),
                round_to_digits(second, 3),
                apart / scale
            ));
        }

        // Rounding to whole steps can compose by chance, but a moment then moves the state not at all, or by a whole step.
        let moment = self.duration * libm::cbrt(self.noise() / self.spread).max(1e-4);
        if is_map || change < 1e3 * self.noise() {
            return Ok(());
        }
        let (once, twice) = (self.after(&end, moment)?, self.after(&end, 2.0 * moment)?);
        let thrice = self.after(&end, 3.0 * moment)?;
        let moves = [self.apart(&once, &twice), self.apart(&twice, &thrice)];
        match moves[0] > 0.0 && (0.5..2.0).contains(&(moves[1] / moves[0])) {
            true => Ok(()),
            false => refuse(format_args!(
                "rounds its durations: one of {:?} is not kept. Orbits and exponents need any duration exactly, so take \
                 n = ceil(duration / dt) steps of duration / n",
                round_to_digits(moment, 2)
            )),
        }
    }

    fn check_period(&mut self) -> Result<()> {
        let Some(forcing) = &self.system.angles.forcing else {
            return Ok(());
        };
        let (mut later, end) = (self.state.clone(), self.end()?);
        later[forcing.variable] += forcing.periods[0];
        let later = self.after(&later, self.duration)?;
        let allowed = EXACT * self.apart(&self.state, &end) + self.noise();
        match self.apart(&later, &end) > allowed {
            true => refuse(
                "does not repeat after `system.period`; give it to all its digits, or as a formula of the parameters",
            ),
            false => Ok(()),
        }
    }

    fn check_symmetries(&mut self, group: &Group) -> Result<()> {
        let end = self.end()?;
        let change = self.apart(&self.state, &end);
        let mut check = |name: &str, share: f64, map: &dyn Fn(&[f64]) -> Vec<f64>| {
            let mapped = self.after(&map(&self.state), self.duration)?;
            match self.apart(&mapped, &map(&end)) {
                apart if apart > share * change + 100.0 * self.noise() => refuse(format_args!(
                    "does not have the symmetry {name}: the image of a state ends {:.1e} of its motion away from the image of \
                     its end. Correct or remove it in `system.symmetries`",
                    apart / change
                )),
                _ => Ok(()),
            }
        };

        // Products of the generators follow from those.
        for (element, name) in group.elements.iter().zip(&group.names) {
            if let Some(name) = name.as_ref().filter(|name| !name.contains(" * ")) {
                check(&format!("`{name}`"), EXACT, &|state| {
                    element.of_state(state)
                })?;
            }
        }
        let Some(translation) = &group.translation else {
            return Ok(());
        };
        // A grid has shifts by part of a cell only as far as it resolves the fields.
        let (shifter, axes) = (Shifter::new(translation), translation.axes.len());
        translation
            .axes
            .iter()
            .enumerate()
            .try_for_each(|(own, axis)| {
                let shift = Vec::from_iter((0..axes).map(|other| 1.37 * f64::from(other == own)));
                let name = format!("`translate` along axis {}, by part of a cell", axis + 1);
                check(&name, TRUNCATION, &|state| shifter.shifted(state, &shift))
            })
    }
}
