//! The way back from the members of a library to loops that can be integrated and closed again.

use std::sync::Arc;

use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap, finite};
use super::geometry::Geometry;
use super::pieces;
use super::shooting::Shooting;
use crate::error::Result;
use crate::members::Member;
use crate::numerics::stats::{dot, norm};
use crate::state::symmetry::Group;
use crate::system::System;

/// A piece of a flow's orbit is about so long, in units of the attractor's size.
const PIECE_LENGTH: f64 = 1.4;

/// In units of the spread of the `members`, which are orbits of the `system`.
pub fn geometry<'a>(
    system: &'a dyn System,
    group: Option<&Arc<Group>>,
    members: &[Member],
) -> Result<Geometry<'a>> {
    let group = match group {
        Some(group) => group.clone(),
        None => Arc::new(Group::generated(system.dimension(), &[], None)?),
    };
    let points = Vec::from_iter(members.iter().map(|member| member.points.clone()));
    let periods = members.iter().map(|member| member.duration);
    let time_scale = periods.fold(f64::INFINITY, f64::min) / 4.0;
    Ok(Geometry::new(system, group, &points, time_scale))
}

/// With a piece for each stored point.
pub fn cycle(flow: &mut FlowMap, member: &Member) -> Cycle {
    let (geometry, count) = (flow.geometry, member.points.len());
    let mut cycle = Cycle {
        durations: vec![member.duration / count as f64; count],
        ..Cycle::default()
    };
    let states = member.points.view();
    states.for_each_state(|_, state| cycle.starts.extend_from_slice(state));
    let states = cycle.starts.chunks_mut(geometry.dimension());
    states.for_each(|state| geometry.system.angles.wrap(state));

    let mut names = geometry.group.names.iter();
    let element = names.position(|name| *name == member.symmetry);
    cycle.turn.element = element.unwrap_or(0);
    if geometry.has_shifts() {
        let mut end = member.points.state(count - 1);
        flow.advance(&mut end, &cycle.durations[..1], 0);
        cycle.turn = geometry.turn_between(&member.points.state(0), &end, element);
    }
    cycle
}

/// With a piece for each point of a loop from elsewhere, whose times need not be even. The turn that closes it best is found.
pub fn through_points(flow: &mut FlowMap, member: &Member) -> Result<Cycle, Failure> {
    let (geometry, count) = (flow.geometry, member.points.len());
    let ends = member.times[1..].iter().map(|time| time - member.times[0]);
    let lapse = |before: &mut f64, end: f64| Some(end - std::mem::replace(before, end));
    let mut cycle = Cycle {
        durations: ends.chain([member.duration]).scan(0.0, lapse).collect(),
        ..Cycle::default()
    };
    let states = member.points.view();
    states.for_each_state(|_, state| cycle.starts.extend_from_slice(state));
    let states = cycle.starts.chunks_mut(geometry.dimension());
    states.for_each(|state| geometry.system.angles.wrap(state));

    let mut end = member.points.state(count - 1);
    flow.advance(&mut end, &cycle.durations[count - 1..], 0);
    cycle.turn = geometry.turn_between(&member.points.state(0), &finite(end)?, None);
    Ok(cycle)
}

/// Of the path through some `states`, in units.
pub fn length<'a>(geometry: &Geometry, states: impl Iterator<Item = &'a [f64]> + Clone) -> f64 {
    let step = |(from, to)| norm(&geometry.in_units(geometry.system.angles.difference(to, from)));
    states.clone().zip(states.skip(1)).map(step).sum()
}

/// The cycle of an orbit with this leading `exponent`, in as few pieces as Newton's method needs.
pub fn in_pieces(shooting: &mut Shooting, cycle: &Cycle, exponent: f64) -> Result<Cycle, Failure> {
    let geometry = shooting.flow.geometry;
    if geometry.system.is_map() {
        return Ok(cycle.clone());
    }
    let short = (length(geometry, cycle.states()) / PIECE_LENGTH).max(exponent * cycle.period());
    let count = (shooting.solver).pieces(geometry.system, pieces::count(geometry.system, short));
    shooting.flow.divided(cycle, 0.0, count)
}

/// Whether an orbit comes within `reach` of a `state`.
pub fn passes(
    flow: &mut FlowMap,
    cycle: &Cycle,
    state: &[f64],
    reach: f64,
) -> Result<bool, Failure> {
    let geometry = flow.geometry;
    let is_near = |foot: &[f64]| norm(&geometry.offset(foot, state)) < reach;
    if geometry.system.is_map() {
        return Ok(cycle.states().any(is_near));
    }

    // From stations all round the orbit, slide along the flow to the feet of the perpendiculars.
    let count = 8 * cycle.pieces();
    let step = cycle.period() / count as f64;
    let mut times = Vec::from_iter((0..count).map(|station| station as f64 * step));
    for _ in 0..8 {
        let feet = flow.states_at(cycle, times.iter().copied())?;
        if feet.chunks(state.len()).any(is_near) {
            return Ok(true);
        }
        let velocities = geometry.in_units(flow.velocities(&feet));
        let slide = |((foot, velocity), time): ((&[f64], &[f64]), &f64)| {
            let velocity = geometry.without_drift(foot, velocity);
            let delay = dot(&geometry.offset(foot, state), &velocity) / dot(&velocity, &velocity);
            (delay.abs() < 2.0 * step).then_some(time + delay)
        };
        let feet = feet.chunks(state.len()).zip(velocities.chunks(state.len()));
        times = feet.zip(&times).filter_map(slide).collect();
        if times.is_empty() {
            break;
        }
    }
    Ok(false)
}
