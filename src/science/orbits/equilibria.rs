//! Equilibria and travelling waves: states that come back, up to a shift, after a time that is held fixed.

use super::classify::{AT_REST, Orbit};
use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap, finite};
use super::library;
use super::pieces::PIECE_STATIONS;
use super::recurrence::RUNS;
use super::rounds::Rounds;
use super::shooting::{ROUGH, Shooting, Solver};
use super::stability;
use crate::error::Result;
use crate::members::{Member, Multiplier};
use crate::numerics::stats::{dot, norm};
use crate::state::points::Points;
use crate::system::Accuracy;

/// The guesses from each run of the pilot, with Jacobians and without. Half of them lie where it is slowest.
const GUESSES: [usize; 2] = [16, 4];
/// The slowest place of a stretch is sought among so many.
const PLACES: usize = 512;
/// With Jacobians, the fixed time spans so many stations. Without, a longer one leaves fewer directions to the Krylov space.
const STATIONS: f64 = 2.0;
/// A wave that moves by less than this in the fixed time, in units, stands still.
const STANDING: f64 = 1e-6;

impl Rounds<'_, '_> {
    /// From places all over the pilot, as far as the `budget` of effort goes.
    pub fn seek_equilibria(&mut self, budget: f64) -> Result<()> {
        let pilot = self.pilot;
        let solver = self.search.solver(pilot.geometry.system);
        let stretches = GUESSES[usize::from(solver == Solver::Krylov)] / 2;
        let length = (pilot.tracks[0].len() - 1) / stretches;

        let mut places = Vec::new();
        for first in (0..stretches).map(|stretch| stretch * length) {
            let slowest = |run: usize| {
                let stations = (first..first + length).step_by(length.div_ceil(PLACES));
                let moves = stations.map(|station| (station, pilot.tracks[run].move_at(station)));
                let least = moves.min_by(|a, b| a.1.total_cmp(&b.1));
                (run, least.map_or(first, |(station, _)| station))
            };
            places.extend((0..RUNS).map(slowest));
            places.extend((0..RUNS).map(|run| (run, first)));
        }
        self.settle(&places, budget, |flow, &(run, station)| {
            pilot.tracks[run].state(flow, station)
        })
        .map(drop)
    }

    /// From where guesses for orbits came to rest, and from the images of all.
    pub fn finish_equilibria(&mut self) -> Result<()> {
        let resting = std::mem::take(&mut self.resting);
        self.settle(&resting, f64::INFINITY, |_, state| state.clone())?;

        let images = self.equilibria.iter().flat_map(|orbit| {
            let images = self.images.iter();
            images.map(|image| image.of(&orbit.cycle.starts))
        });
        let images = Vec::from_iter(images);
        self.settle(&images, f64::INFINITY, |_, state| state.clone())
            .map(drop)
    }

    /// Keeps the new equilibria that the `state` of each item leads to, and returns their residuals.
    pub fn settle<I: serde::Serialize + Sync>(
        &mut self,
        items: &[I],
        budget: f64,
        state: impl Fn(&mut FlowMap, &I) -> Vec<f64> + Sync,
    ) -> Result<Vec<Result<f64, Failure>>> {
        let geometry = self.pilot.geometry;
        let stations = match self.search.solver(geometry.system) {
            Solver::Dense => STATIONS,
            Solver::Krylov => PIECE_STATIONS as f64,
        };
        let duration = stations * self.pilot.step;
        let items = Vec::from_iter(items.iter().map(|item| ("equilibrium", item)));
        let batches = self.batches(self.seconds()[1] / 4.0, budget);
        let outputs = batches.run(&items, |(_, item)| {
            self.shootings.with(|shooting| {
                (shooting.flow.effort, shooting.flow.accuracy) = (0.0, Accuracy::Rough);
                let start = state(&mut shooting.flow, item);
                (close(shooting, start, duration), shooting.flow.effort)
            })
        })?;

        let same = geometry.system.resolution(ROUGH);
        let keep = |(outcome, effort): (Result<Orbit, Failure>, f64)| {
            self.spent += effort;
            let orbit = outcome?;
            let mut known = self.equilibria.iter().map(|known| &known.cycle.starts);
            if known.any(|state| norm(&geometry.offset(state, &orbit.cycle.starts)) <= same) {
                return Err(Failure::Known);
            }
            let residual = orbit.residual;
            self.equilibria.push(orbit);
            Ok(residual)
        };
        Ok(outputs.into_iter().map(keep).collect())
    }

    /// The least unstable come first. One whose exponents are not found is left out, and counted as a failure.
    pub fn steady_members(&mut self) -> Result<Vec<Member>> {
        let batches = self.batches(self.seconds()[1], f64::INFINITY);
        let found = batches.run(&self.equilibria, |orbit| {
            let compute = |own: &mut Shooting| stability::multipliers(own, &orbit.cycle, 2);
            (self.shootings.with(compute), 0.0)
        })?;

        let mut members = Vec::new();
        for (orbit, (multipliers, _)) in self.equilibria.iter().zip(found) {
            match multipliers {
                Err(why) => *self.outcomes.entry(why.to_string()).or_default() += 1,
                Ok(multipliers) => members.extend(self.copies(orbit).iter().map(|copy| {
                    let make = |own: &mut Shooting| member(&mut own.flow, copy, &multipliers);
                    self.shootings.with(make)
                })),
            }
        }
        let rank = |member: &Member| crate::members::expansion_rate(&member.multipliers);
        members.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
        let mut counts = [0; 2];
        for member in &mut members {
            let kind = usize::from(member.speed != Some(0.0));
            counts[kind] += 1;
            member.label = format!("{}{}", ["equilibrium", "wave"][kind], counts[kind]);
        }
        Ok(members)
    }
}

/// The equilibrium that a state leads to, as a cycle of one piece with this `duration`.
fn close(shooting: &mut Shooting, start: Vec<f64>, duration: f64) -> Result<Orbit, Failure> {
    let geometry = shooting.flow.geometry;
    let mut end = start.clone();
    shooting.flow.advance(&mut end, &[duration], 0);
    let guess = Cycle {
        turn: geometry.turn_between(&start, &finite(end)?, Some(0)),
        starts: start,
        durations: vec![duration],
        is_steady: true,
    };
    let rough = shooting.close(vec![Ok(guess)], Accuracy::Rough).remove(0);
    let guess = rough.map(|shot| shot.cycle);
    let mut shot = shooting.close(vec![guess], Accuracy::Best).remove(0)?;
    shot.cycle.drop_idle_shifts(geometry);

    // The fixed time might be a multiple of the period of an orbit.
    let mut between = shot.cycle.starts.clone();
    shooting.flow.advance(&mut between, &[0.382 * duration], 0);
    if norm(&geometry.offset(&shot.cycle.starts, &finite(between)?)) > AT_REST {
        return Err(Failure::OtherOrbit);
    }
    Ok(Orbit {
        residual: shot.residual(),
        cycle: shot.cycle,
        length: None,
        is_on_attractor: true,
        multipliers: None,
    })
}

/// Along the first axis of the shifts, in cells. The shift itself could be off by a wavelength.
fn speed(flow: &mut FlowMap, cycle: &Cycle) -> f64 {
    let geometry = flow.geometry;
    let Some(slope) = geometry.slopes(&cycle.starts, 0).into_iter().next() else {
        return 0.0;
    };
    let slope = geometry.in_units(slope);
    let along = dot(&geometry.in_units(flow.velocities(&cycle.starts)), &slope);
    let least = STANDING.max(100.0 * geometry.noise.sqrt());
    match norm(&slope) > least && along.abs() * cycle.period() > least * norm(&slope) {
        true => along / dot(&slope, &slope),
        false => 0.0,
    }
}

/// Of a wave and its mirror image, the one that travels forwards.
fn member(flow: &mut FlowMap, orbit: &Orbit, multipliers: &[Multiplier]) -> Member {
    flow.accuracy = Accuracy::Best;
    let (geometry, mut cycle) = (flow.geometry, orbit.cycle.clone());
    let cells = speed(flow, &cycle) * cycle.period();
    cycle
        .turn
        .shift
        .iter_mut()
        .take(1)
        .for_each(|shift| *shift = cells);
    let cycle = library::canonical(geometry, &cycle);

    let mut points = Points::empty(geometry.dimension());
    points.push(&cycle.starts);
    geometry.system.angles.wrap_points(&mut points);
    // With no period, a multiplier has no angle.
    let without_angle = |one: &Multiplier| Multiplier { angle: 0.0, ..*one };
    Member {
        exponent: Some(multipliers.first().map_or(0.0, |leading| leading.exponent)),
        multipliers: multipliers.iter().map(without_angle).collect(),
        residual: Some(orbit.residual),
        speed: Some(speed(flow, &cycle) * geometry.system.cell_length()),
        times: vec![0.0],
        points: points.into_measure(vec![1.0]),
        ..Member::default()
    }
}
