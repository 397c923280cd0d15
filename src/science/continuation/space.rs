//! The systems of a family, and the units in which their orbits are compared.
//!
//! The units do not follow from the range, which may be a millionth or a million times the stretch over which the orbit
//! changes. They grow with the way from the start, so that a far end is reached in a number of steps like its
//! logarithm.

use std::cell::RefCell;
use std::sync::Arc;

use super::step::End;
use crate::numerics::stats::norm;
use crate::orbits::flow_map::Cycle;
use crate::orbits::geometry::Geometry;
use crate::orbits::shooting::{Shooting, Solver};
use crate::system::System;

/// The system at each value of a parameter.
pub type Family<'a> = dyn Fn(f64) -> crate::error::Result<Arc<dyn System>> + Sync + 'a;

pub struct Continuation<'a> {
    pub family: &'a Family<'a>,
    /// Of the system at the `start`.
    pub geometry: &'a Geometry<'a>,
    pub start: f64,
    pub range: [f64; 2],
}

/// A trajectory that takes more steps than this in a unit of the shortest orbit's time is given up.
const MOST_STEPS: f64 = 1e3;
/// Making a system may mean parsing it, so the last few are kept.
const KEPT_SYSTEMS: usize = 8;

/// A loop at some parameter, which need not close.
#[derive(Clone)]
pub struct Guess {
    pub parameter: f64,
    pub cycle: Cycle,
    /// The period of the forcing to which its values of t refer; 1 without one.
    pub forcing: f64,
}

impl Guess {
    /// With the same phases, under a `forcing` with another period.
    pub fn retimed(mut self, system: &dyn System, forcing: f64) -> Self {
        if let Some(clock) = system.angles.clock() {
            let states = self.cycle.starts.chunks_mut(system.dimension());
            states.for_each(|state| state[clock] *= forcing / self.forcing);
        }
        Self { forcing, ..self }
    }

    /// With the values of t that its phases have in the `system`.
    pub fn within(self, system: &dyn System) -> Self {
        let mut own = self.retimed(system, forcing(system));
        let states = own.cycle.starts.chunks_mut(system.dimension());
        states.for_each(|state| system.angles.wrap(state));
        own
    }
}

/// The period of a flow's forcing, or 1.
fn forcing(system: &dyn System) -> f64 {
    let forcing = system.angles.forcing.as_ref().filter(|_| !system.is_map());
    forcing.map_or(1.0, |forcing| forcing.periods[0])
}

/// What a solver can tell apart.
#[derive(Clone, Copy)]
pub struct Limits {
    /// A multiplier with a smaller ln|μ| is on the unit circle, as those of a conservative system stay.
    pub on_circle: f64,
    /// A multiplier that comes this near to the circle and leaves again may have crossed it.
    pub touching: f64,
    /// The shortest step. Below it, noise would give the direction of the next.
    pub step: f64,
}

pub struct Space<'a> {
    pub continuation: &'a Continuation<'a>,
    /// That of the start, with its units magnified by `zoom`.
    pub geometry: Geometry<'a>,
    pub zoom: f64,
    /// Of the parameter: here, and at the start.
    pub unit: f64,
    pub first_unit: f64,
    pub limits: Limits,
    systems: RefCell<Vec<(f64, Arc<dyn System>)>>,
}

impl<'a> Space<'a> {
    pub fn new(continuation: &'a Continuation<'a>) -> Self {
        let (geometry, [low, high]) = (continuation.geometry, continuation.range);
        let [on_circle, touching, step] = match Solver::of(geometry.system, geometry.has_shifts()) {
            Solver::Dense => [1e-10, 1e-5, 1e-10],
            Solver::Krylov => [1e-6, 1e-4, 1e-7],
        };
        let unit = continuation.start.abs().max((high - low).min(1.0));
        Self {
            continuation,
            geometry: geometry.of(geometry.system),
            zoom: 1.0,
            unit,
            first_unit: unit,
            limits: Limits {
                on_circle,
                touching,
                step,
            },
            systems: RefCell::default(),
        }
    }

    pub fn at_start(&self, cycle: Cycle) -> Guess {
        Guess {
            parameter: self.continuation.start,
            cycle,
            forcing: forcing(self.geometry.system),
        }
    }

    /// Shortens the unit of the parameter to what opens gaps of 1, which grow with it at this rate.
    pub fn calibrate(&mut self, sensitivity: f64) {
        self.first_unit = self.first_unit.min(sensitivity.recip());
    }

    /// Takes the units that hold `here`, on the branch from `start`.
    pub fn rescale(&mut self, start: &Guess, here: &Guess) {
        let first = self.continuation.geometry;
        let angles = &first.system.angles;
        let origin = &start.cycle.starts[..first.dimension()];
        let reach = |guess: &Guess| {
            let offset = |state| first.in_units(angles.difference(state, origin));
            let distances = guess.cycle.states().map(|state| norm(&offset(state)));
            distances.fold(1.0, f64::max)
        };
        self.zoom = (reach(here) / reach(start)).max(1.0);
        self.unit = self.first_unit + (here.parameter - start.parameter).abs();

        let scales = &mut self.geometry.chart.scales;
        for (variable, (scale, first)) in scales.iter_mut().zip(&first.chart.scales).enumerate() {
            if angles.all().all(|angle| angle.variable != variable) {
                *scale = first * self.zoom;
            }
        }
    }

    /// It fails where the family does, and where its system has other variables than at the start.
    pub fn system(&self, parameter: f64) -> Result<Arc<dyn System>, End> {
        let mut kept = self.systems.borrow_mut();
        if let Some((_, system)) = kept.iter().find(|(own, _)| *own == parameter) {
            return Ok(system.clone());
        }
        let system = (self.continuation.family)(parameter).map_err(|_| End::Undefined)?;
        let shape = |own: &dyn System| {
            let periods = own.angles.forcing.as_ref().map(|own| own.periods.len());
            (own.dimension(), periods)
        };
        if shape(&*system) != shape(self.geometry.system) {
            return Err(End::Undefined);
        }
        kept.truncate(KEPT_SYSTEMS - 1);
        kept.insert(0, (parameter, system.clone()));
        Ok(system)
    }

    /// The parameters whose systems are at hand.
    pub fn kept(&self) -> Vec<f64> {
        self.systems.borrow().iter().map(|(own, _)| *own).collect()
    }

    pub fn with<T>(&self, system: &dyn System, work: impl FnOnce(&mut Shooting) -> T) -> T {
        let geometry = self.geometry.of(system);
        let usual_steps = MOST_STEPS / geometry.time_scale;
        work(&mut Shooting::new(&geometry, usual_steps))
    }

    pub fn at<T>(&self, parameter: f64, work: impl FnOnce(&mut Shooting) -> T) -> Result<T, End> {
        Ok(self.with(&*self.system(parameter)?, work))
    }

    /// By how much a closed orbit may lie off its branch: by rounding, or as its number of fixed steps changes.
    pub fn slack(&self) -> f64 {
        self.geometry.system.resolution(self.limits.step / 100.0)
    }
}
