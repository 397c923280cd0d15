//! Closes rough loops into periodic orbits, by multiple shooting: each piece must end where the next begins.
//!
//! The unknowns are the starts in their units, then the shift, and in a flow the relative changes of the durations.

use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap, finite};
use super::geometry::Geometry;
use super::invariants::Invariants;
use super::jacobians::ForwardDifferences;
use super::novelty::Stretch;
use super::pieces;
use super::track::Track;
use crate::numerics::solvers::krylov::{Aim, Equations, Krylov};
use crate::numerics::solvers::least_norm::LeastNorm;
use crate::numerics::solvers::newton::{self, Correction, Problem, Tolerance};
use crate::numerics::stats::{dot, norm};
use crate::system::{Accuracy, System};

/// The linearised equations have this many variables squared.
const MAX_DENSE_VARIABLES: usize = 64;
/// Without Jacobians, short pieces come in multiples of this, which fill the lanes of any processor.
const SIDE_BY_SIDE: usize = 16;
/// The period may change by this factor.
const MAX_STRETCH: f64 = 2.5;
/// Krylov spaces grow until this share of the residual is all that lies outside them.
const UNMET: f64 = 0.01;
/// In long pieces they grow until this share is left, or the second figure times the root of the residual.
const UNMET_IN_LONG_PIECES: f64 = 0.05;
const LOOSE: f64 = 0.6;
/// With a further unknown, it is this. That is needed beside bifurcations, where the equations are nearly singular.
const UNMET_BORDERED: f64 = 1e-5;
/// They have at most so many vectors, and in long pieces far from an orbit the second number.
const MAX_VECTORS: [usize; 2] = [150, 30];
/// In long pieces, the [`Tolerance::ceiling`].
const VALLEY: f64 = 0.05;
/// In long pieces, a guess is given up if its gap after k steps is over this share of its length, divided by k.
const GAP_OVER_LENGTH: f64 = 0.8;
/// Above this residual a coarse Jacobian does as well as the true one. Nearly all the effort is spent there.
const COARSE_ABOVE: f64 = 2e-3;
/// See [`Tolerance::patience`]. A search has other guesses to turn to.
pub const PATIENCE: usize = 5;
/// An orbit that is closed roughly lies within this of its true place, and so can be told from others.
pub const ROUGH: f64 = 1e-4;

/// How Newton's linear equations are solved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Solver {
    /// With the Jacobian of each piece. Each has a duration of its own.
    Dense,
    /// With no Jacobian. The pieces are equally long, as steppers with a fixed step want them.
    Krylov,
}

impl Solver {
    pub fn of(system: &dyn System, has_shifts: bool) -> Self {
        // Nearly all directions of a history shrink, so a few Krylov vectors do the work of its whole Jacobian.
        let is_small =
            system.dimension() <= MAX_DENSE_VARIABLES && system.variables.pasts().is_empty();
        match system.equations().is_some() && is_small && !has_shifts {
            true => Self::Dense,
            false => Self::Krylov,
        }
    }

    /// The pieces of a flow's loop, in place of at least `count`.
    pub fn pieces(self, system: &dyn System, count: usize) -> usize {
        match self {
            Self::Krylov if !pieces::are_long(system) => count.next_multiple_of(SIDE_BY_SIDE),
            _ => count,
        }
    }

    /// So many guesses are closed side by side.
    pub fn group(self) -> usize {
        match self {
            Self::Dense => 8,
            Self::Krylov => 1,
        }
    }

    /// Those of the effort that a search has by default.
    pub fn default_seconds(self) -> f64 {
        match self {
            Self::Dense => 10.0,
            Self::Krylov => 250.0,
        }
    }
}

pub struct Shooting<'a> {
    pub flow: FlowMap<'a>,
    pub solver: Solver,
    pub invariants: Invariants,
    pub patience: usize,
}

/// A cycle with the ends of its pieces.
pub struct Shot {
    pub cycle: Cycle,
    /// That of the first guess.
    first_period: f64,
    accuracy: Accuracy,
    ends: Vec<f64>,
    /// Each end less the next start.
    gaps: Vec<f64>,
    /// Of the conserved quantities, over their values on the trajectories.
    excesses: Vec<f64>,
    units: Vec<f64>,
}

impl Shot {
    /// The largest gap, in the system's own units.
    pub fn residual(&self) -> f64 {
        let gaps = self.gaps.chunks(self.gaps.len() / self.cycle.pieces());
        gaps.map(norm).fold(0.0, f64::max)
    }

    /// The gaps of an `other` shot less its own, in its own units.
    pub fn gaps_gained(&self, other: &Self) -> Vec<f64> {
        let pairs = self.in_units(&other.gaps).zip(self.in_units(&self.gaps));
        pairs.map(|(other, own)| other - own).collect()
    }

    /// Of values at the ends, in the units of the next starts.
    fn in_units<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = f64> {
        let (first, later) = self.units.split_at(self.units.len() / self.cycle.pieces());
        values
            .iter()
            .zip(later.iter().chain(first))
            .map(|(value, unit)| value / unit)
    }
}

pub enum Linearised {
    Dense(LeastNorm),
    Krylov(Krylov),
}

impl<'a> Shooting<'a> {
    pub fn new(geometry: &'a Geometry<'a>, usual_steps: f64) -> Self {
        Self {
            flow: FlowMap::new(geometry, usual_steps),
            solver: Solver::of(geometry.system, geometry.has_shifts()),
            invariants: Invariants::default(),
            patience: PATIENCE,
        }
    }

    /// The loop along stretches of tracks, closed by an `element` of the group, or else by the best.
    pub fn guess_along<'b>(
        &mut self,
        stretches: impl IntoIterator<Item = (&'b Track<'b>, Stretch)>,
        element: Option<usize>,
    ) -> Result<Cycle, Failure> {
        let geometry = self.flow.geometry;
        let (mut guess, mut end) = (Cycle::default(), Vec::new());
        for (track, stretch) in stretches {
            track.append_to(&mut self.flow, &mut guess, stretch, &mut end);
        }
        guess.turn = geometry.turn_between(&guess.starts[..end.len()], &end, element);
        if self.solver == Solver::Dense || geometry.system.is_map() {
            return Ok(guess);
        }
        let count = self.solver.pieces(geometry.system, guess.pieces());
        self.flow.resampled(&guess, count)
    }

    pub fn tolerance(&self, accuracy: Accuracy) -> Tolerance {
        let system = self.flow.geometry.system;
        let noise = self.flow.geometry.noise;
        let mut best = [30.0 * noise, (1e3 * noise).max(1e-9)];
        let mut rough = [0.1, 1.0].map(|share| share * system.resolution(ROUGH));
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

    /// The equations with one more unknown, which comes last. A unit of it has this `effect` on the gaps.
    pub fn linearise_with(
        &mut self,
        shot: &Shot,
        damping: f64,
        effect: Vec<f64>,
    ) -> Option<Linearised> {
        if self.solver == Solver::Krylov {
            return self
                .krylov(shot, damping, Some(effect))
                .map(Linearised::Krylov);
        }
        let mut linearised = self.linearise(&[(shot, damping)]).remove(0)?;
        if let Linearised::Dense(equations) = &mut linearised {
            equations.border = Some(effect);
        }
        Some(linearised)
    }

    /// Closes the guesses that there are: roughly, or as well as the system allows. That accuracy then stays.
    pub fn close(
        &mut self,
        guesses: Vec<Result<Cycle, Failure>>,
        accuracy: Accuracy,
    ) -> Vec<Result<Shot, Failure>> {
        let tolerance = self.tolerance(accuracy);
        self.flow.accuracy = accuracy;

        let failures = Vec::from_iter(guesses.iter().map(|guess| guess.as_ref().err().copied()));
        let cycles = guesses
            .into_iter()
            .flatten()
            .map(|cycle| (cycle.period(), cycle));
        let mut solved = newton::solve(self, cycles.collect(), tolerance).into_iter();
        let outcome = |failure: Option<Failure>| match failure {
            Some(failure) => Some(Err(failure)),
            None => Some(solved.next()?.map_err(Failure::from)),
        };
        failures.into_iter().filter_map(outcome).collect()
    }

    /// The time of a map stays whole.
    fn fixed_variable(&self) -> Option<usize> {
        let system = self.flow.geometry.system;
        system.angles.clock().filter(|_| system.is_map())
    }

    /// The gradients of the conserved quantities at the first start, in its units.
    fn gradients(&mut self, shot: &Shot) -> Vec<Vec<f64>> {
        let mut gradients = self
            .invariants
            .gradients(&shot.cycle.starts[..self.flow.geometry.dimension()]);
        for gradient in &mut gradients {
            gradient
                .iter_mut()
                .zip(&shot.units)
                .for_each(|(slope, unit)| *slope *= unit);
        }
        gradients
    }

    /// How the residual changes with the relative duration of each piece, unless those are fixed.
    fn stretches(&mut self, shot: &Shot) -> Vec<f64> {
        if shot.cycle.is_steady {
            return Vec::new();
        }
        let mut stretches = Vec::from_iter(shot.in_units(&self.flow.velocities(&shot.ends)));
        let pieces = stretches.chunks_mut(self.flow.geometry.dimension());
        for (rates, duration) in pieces.zip(&shot.cycle.durations) {
            rates.iter_mut().for_each(|rate| *rate *= duration);
        }
        stretches
    }

    /// Roughly, the length of a flow's loop in units, without its drift along the shifts.
    fn length(&mut self, cycle: &Cycle) -> f64 {
        let geometry = self.flow.geometry;
        let velocities = geometry.in_units(self.flow.velocities(&cycle.starts));
        let speed = |(state, velocity)| norm(&geometry.without_drift(state, velocity));
        let starts = cycle.states().zip(velocities.chunks(geometry.dimension()));
        dot(&Vec::from_iter(starts.map(speed)), &cycle.durations)
    }

    /// From the end of each piece, followed by the columns of its Jacobian.
    fn dense(&mut self, shot: &Shot, jacobians: &[f64]) -> LeastNorm {
        let (dimension, count) = (self.flow.geometry.dimension(), shot.gaps.len());
        let residual = shot
            .in_units(&shot.gaps)
            .chain(shot.excesses.iter().copied());
        let mut equations = LeastNorm::new(residual.collect(), count * (dimension + 3));
        let gradients = self.gradients(shot);
        let fixed = self.fixed_variable();

        for (piece, jacobian) in jacobians.chunks(dimension * (1 + dimension)).enumerate() {
            let first = piece * dimension;
            let previous = if piece == 0 { count } else { first } - dimension;
            let next = &shot.units[(first + dimension) % count..];
            for (variable, column) in jacobian.chunks(dimension).skip(1).enumerate() {
                let unit = shot.units[first + variable];
                let own = column
                    .iter()
                    .zip(next)
                    .map(|(slope, next)| slope * unit / next);
                let conserved = gradients
                    .iter()
                    .filter(|_| piece == 0)
                    .map(|slopes| slopes[variable]);
                let entries = (first..)
                    .zip(own)
                    .chain([(previous + variable, -1.0)])
                    .chain((count..).zip(conserved));
                equations.push_column(entries.filter(|_| fixed != Some(variable)));
            }
        }
        for (piece, stretch) in self.stretches(shot).chunks(dimension).enumerate() {
            equations.push_column((piece * dimension..).zip(stretch.iter().copied()));
        }
        equations
    }

    /// Of the Krylov spaces. With a further unknown, the equations are `bordered`.
    fn aim(&self, shot: &Shot, damping: f64, bordered: bool) -> Aim {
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

    fn krylov(&mut self, shot: &Shot, damping: f64, further: Option<Vec<f64>>) -> Option<Krylov> {
        let (cycle, geometry) = (&shot.cycle, self.flow.geometry);
        let last = shot.ends.len() - geometry.dimension();
        // The last end is turned back, so a longer shift moves it the other way.
        let of_shift = |slope: Vec<f64>| {
            let moves = [vec![0.0; last], slope.iter().map(|value| -value).collect()].concat();
            Vec::from_iter(shot.in_units(&moves))
        };
        let slopes = geometry.slopes(&shot.ends[last..], cycle.turn.element);
        let mut effects = Vec::from_iter(slopes.into_iter().map(of_shift));
        effects.extend(
            Some(finite(self.stretches(shot)).ok()?).filter(|stretches| !stretches.is_empty()),
        );
        let aim = self.aim(shot, damping, further.is_some());
        effects.extend(further);
        let equations = Equations {
            pieces: cycle.pieces(),
            residual: shot.in_units(&shot.gaps).collect(),
            effects,
            constraints: shot
                .excesses
                .iter()
                .copied()
                .zip(self.gradients(shot))
                .collect(),
        };

        let fixed = self.fixed_variable();
        let neutral = self.flow.neutral_directions(cycle, &shot.units);
        let ends = match geometry.system.has_tangents() {
            true => None,
            false if shot.accuracy == self.flow.accuracy => Some(shot.ends.clone()),
            false => Some(self.flow.ends(&[cycle], 0, |_| ()).remove(0).ok()?),
        };
        let units = &shot.units;
        let differences = (ends.as_ref()).map(|ends| ForwardDifferences { cycle, units, ends });
        let push_forward = |mut vectors: Vec<f64>| {
            let held = vectors
                .chunks_mut(geometry.dimension())
                .filter_map(|vector| vector.get_mut(fixed?));
            held.for_each(|value| *value = 0.0);
            let images = match &differences {
                Some(own) => own.push_forward(&mut self.flow, 0..cycle.pieces(), &vectors),
                None => self.flow.push_forward(cycle, units, &vectors),
            };
            images.ok()
        };
        Krylov::new(equations, neutral, aim, push_forward)
    }
}

impl Problem for Shooting<'_> {
    /// With the period of the first guess.
    type Guess = (f64, Cycle);
    type Trial = Shot;
    type Linearised = Linearised;

    fn evaluate(&mut self, guesses: Vec<Self::Guess>) -> Vec<Option<Shot>> {
        let geometry = self.flow.geometry;
        let dimension = geometry.dimension();
        let ends = self.flow.ends(
            &Vec::from_iter(guesses.iter().map(|(_, cycle)| cycle)),
            0,
            |_| (),
        );
        let shot = |((first_period, cycle), ends): (Self::Guess, Result<Vec<f64>, Failure>)| {
            let ends = ends.ok()?;
            let (first, later) = cycle.starts.split_at(dimension);
            let nexts = later.iter().chain(first);
            let mut gaps = Vec::from_iter(ends.iter().zip(nexts).map(|(end, next)| end - next));
            for angle in geometry.system.angles.closed() {
                let own = gaps.iter_mut().skip(angle.variable).step_by(dimension);
                own.for_each(|gap| *gap = angle.shortest(*gap));
            }
            Some(Shot {
                units: self.flow.units(&cycle, &ends),
                excesses: self.invariants.excesses(first),
                cycle,
                first_period,
                accuracy: self.flow.accuracy,
                ends,
                gaps,
            })
        };
        guesses.into_iter().zip(ends).map(shot).collect()
    }

    fn residual(&self, shot: &Shot, beside: &Shot) -> f64 {
        let all = beside
            .in_units(&shot.gaps)
            .chain(shot.excesses.iter().copied());
        all.map(|value| value * value).sum::<f64>().sqrt()
    }

    /// Always roughly, or coarsely: that steers Newton's method well enough.
    fn linearise(&mut self, shots: &[(&Shot, f64)]) -> Vec<Option<Linearised>> {
        let accuracy = std::mem::replace(&mut self.flow.accuracy, Accuracy::Rough);
        let linearised = if self.solver == Solver::Krylov {
            let has_coarse = self.flow.geometry.system.has_coarse_stepper();
            let krylov = |&(shot, damping)| {
                self.flow.accuracy = match has_coarse && self.residual(shot, shot) > COARSE_ABOVE {
                    true => Accuracy::Coarse,
                    false => Accuracy::Rough,
                };
                self.krylov(shot, damping, None).map(Linearised::Krylov)
            };
            shots.iter().map(krylov).collect()
        } else {
            let size = self.flow.geometry.dimension();
            let identity =
                Vec::from_iter((0..size * size).map(|entry| f64::from(entry % (size + 1) == 0)));
            let cycles = Vec::from_iter(shots.iter().map(|(shot, _)| &shot.cycle));
            let jacobians = self
                .flow
                .ends(&cycles, size, |states| states.extend_from_slice(&identity));
            let dense = |(jacobians, &(shot, _)): (Result<Vec<f64>, Failure>, &(&Shot, f64))| {
                Some(Linearised::Dense(self.dense(shot, &jacobians.ok()?)))
            };
            jacobians.into_iter().zip(shots).map(dense).collect()
        };
        self.flow.accuracy = accuracy;
        linearised
    }

    fn solve(&self, linearised: &Linearised, damping: f64) -> Option<Correction> {
        match linearised {
            Linearised::Dense(equations) => equations.solve(damping),
            Linearised::Krylov(spaces) => spaces.solve(damping),
        }
    }

    /// Many guesses narrow their gap only by shrinking towards a steady state.
    fn is_hopeless(&mut self, shot: &Shot, steps: usize) -> bool {
        let system = self.flow.geometry.system;
        let is_loop = !system.is_map() && !shot.cycle.is_steady;
        (is_loop && steps > 0 && pieces::are_long(system))
            && self.residual(shot, shot) * steps as f64 > GAP_OVER_LENGTH * self.length(&shot.cycle)
    }

    fn moved(&self, shot: &Shot, change: &[f64]) -> Option<Self::Guess> {
        let geometry = self.flow.geometry;
        let mut cycle = shot.cycle.clone();
        let (of_starts, others) = change.split_at(cycle.starts.len());
        let (of_shift, of_durations) = others.split_at(cycle.turn.shift.len());

        for ((value, change), unit) in cycle.starts.iter_mut().zip(of_starts).zip(&shot.units) {
            *value += change * unit;
        }
        for (state, before) in cycle
            .starts
            .chunks_mut(geometry.dimension())
            .zip(shot.cycle.states())
        {
            self.fixed_variable()
                .into_iter()
                .for_each(|clock| state[clock] = before[clock]);
            geometry.system.angles.wrap(state);
        }
        cycle
            .turn
            .shift
            .iter_mut()
            .zip(of_shift)
            .for_each(|(cells, change)| *cells += change);
        for (duration, change) in cycle.durations.iter_mut().zip(of_durations.iter().cycle()) {
            *duration *= 1.0 + change;
        }

        let is_near = of_starts.iter().all(|change| change.abs() < 2.0)
            && of_durations.iter().all(|change| change.abs() < 0.8)
            && (1.0 / MAX_STRETCH..MAX_STRETCH).contains(&(cycle.period() / shot.first_period));
        is_near.then_some((shot.first_period, cycle))
    }
}
