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
use crate::numerics::solvers::krylov::{Equations, Krylov};
use crate::numerics::solvers::least_norm::LeastNorm;
use crate::numerics::solvers::newton::{self, Correction, Problem};
use crate::numerics::stats::norm;
use crate::system::{Accuracy, System};

/// The linearised equations have this many variables squared.
const MAX_DENSE_VARIABLES: usize = 64;
/// Without Jacobians, short pieces come in multiples of this, which fill the lanes of any processor.
const SIDE_BY_SIDE: usize = 16;
/// The period may change by this factor.
const MAX_STRETCH: f64 = 2.5;
/// See [`newton::Tolerance::patience`]. A search has other guesses to turn to.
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
            let limit = self.flow.geometry.system.coarse_down_to();
            let krylov = |&(shot, damping)| {
                let is_far = limit.is_some_and(|limit| self.residual(shot, shot) > limit);
                self.flow.accuracy = match is_far {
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

    fn is_hopeless(&mut self, shot: &Shot, steps: usize) -> bool {
        self.only_shrinks(shot, steps)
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
