//! How hard Newton's method tries to close a loop: to what accuracy, with how many Krylov vectors, and for how long.

use super::flow_map::Cycle;
use super::pieces;
use super::shooting::{ROUGH, Shooting, Shot};
use crate::numerics::solvers::krylov::Aim;
use crate::numerics::solvers::newton::{Problem, Tolerance};
use crate::numerics::stats::{dot, norm};
use crate::system::Accuracy;

/// See [`Tolerance::patience`]. This is for where nothing else can take the place of a guess: long orbits, and those through
/// rare places, converge slowly at first.
pub const GREAT_PATIENCE: usize = 12;
/// In long pieces, a fresh guess is worth more than further iterations.
pub const HASTE: usize = 3;
/// Krylov spaces grow until this share of the residual is all that lies outside them.
const UNMET: f64 = 0.003;
/// In long pieces they grow until this share is left, or the second figure times the root of the residual.
const UNMET_IN_LONG_PIECES: f64 = 0.05;
const LOOSE: f64 = 0.6;
/// With a further unknown, it is this. That is needed beside bifurcations, where the equations are nearly singular.
const UNMET_BORDERED: f64 = 1e-5;
/// They have at most so many vectors, and in long pieces far from an orbit the second number.
const MAX_VECTORS: [usize; 2] = [150, 30];
/// In long pieces, the [`Tolerance::ceiling`].
const VALLEY: f64 = 0.05;
/// In [`HASTE`], a guess is given up if its gap after k steps is over this share of its length, divided by k.
const GAP_OVER_LENGTH: f64 = 0.8;

impl Shooting<'_> {
    pub fn tolerance(&self, accuracy: Accuracy) -> Tolerance {
        let system = self.flow.geometry.system;
        let noise = self.flow.geometry.noise;
        let mut best = [30.0 * noise, (1e3 * noise).max(1e-9)];
        // A loop whose gap is only as small as a fixed step's error can lie far along a valley, and is not recognised. It
        // pays to go on where Jacobians are exact.
        let near = match system.has_tangents() {
            true => ROUGH,
            false => system.resolution(ROUGH),
        };
        let mut rough = [0.1 * near, near];
        let mut ceiling = 0.0;
        if pieces::are_long(system) {
            // The last digits would cost as much as all others. And a valley can be so flat as to pass for an orbit.
            best[0] = best[0].max(best[1] / 10.0);
            rough = [rough[0] / 2.0; 2];
            ceiling = VALLEY;
        }
        let is_rough = accuracy == Accuracy::Rough && best[1] < rough[0];
        let [enough, acceptable] = if is_rough { rough } else { best };
        Tolerance {
            enough,
            acceptable,
            patience: self.patience,
            ceiling,
        }
    }

    /// Of the Krylov spaces. With a further unknown, the equations are `bordered`.
    pub fn aim(&self, shot: &Shot, damping: f64, bordered: bool) -> Aim {
        let short = Aim {
            damping,
            unmet: if bordered { UNMET_BORDERED } else { UNMET },
            counts_inside: false,
            fixes_phase: false,
            most_vectors: MAX_VECTORS[0],
        };
        if bordered || !pieces::are_long(self.flow.geometry.system) {
            return short;
        }
        // Far from an orbit the step will be damped, and a rough one does as well (Eisenstat and Walker 1996).
        let size = self.residual(shot, shot);
        Aim {
            damping: damping.min(1e-8),
            unmet: (LOOSE * size.sqrt()).max(UNMET_IN_LONG_PIECES),
            counts_inside: true,
            fixes_phase: true,
            most_vectors: MAX_VECTORS[usize::from(size > VALLEY)],
        }
    }

    /// Many guesses narrow their gap only by shrinking towards a steady state.
    pub fn only_shrinks(&mut self, shot: &Shot, steps: usize) -> bool {
        let is_loop = !self.flow.geometry.system.is_map() && !shot.cycle.is_steady;
        (is_loop && steps > 0 && self.patience == HASTE)
            && self.residual(shot, shot) * steps as f64 > GAP_OVER_LENGTH * self.length(&shot.cycle)
    }

    /// Roughly, the length of a flow's loop in units, without its drift along the shifts.
    fn length(&mut self, cycle: &Cycle) -> f64 {
        let geometry = self.flow.geometry;
        let velocities = geometry.in_units(self.flow.velocities(&cycle.starts));
        let speed = |(state, velocity)| norm(&geometry.without_drift(state, velocity));
        let starts = cycle.states().zip(velocities.chunks(geometry.dimension()));
        dot(&Vec::from_iter(starts.map(speed)), &cycle.durations)
    }
}
