//! The way back from the members of a library to loops that can be integrated and closed again.

use std::sync::Arc;

use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap};
use super::geometry::Geometry;
use super::shooting::{KRYLOV_PIECES, Shooting, Solver};
use super::track::PIECES;
use crate::error::Result;
use crate::members::Member;
use crate::state::points::norm;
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

/// The cycle of an orbit with this leading `exponent`, in as few pieces as Newton's method needs.
pub fn in_pieces(shooting: &mut Shooting, cycle: &Cycle, exponent: f64) -> Result<Cycle, Failure> {
    let geometry = shooting.flow.geometry;
    if geometry.system.is_map() {
        return Ok(cycle.clone());
    }
    let steps = cycle.states().zip(cycle.states().skip(1));
    let step = |(from, to)| norm(&geometry.in_units(geometry.system.angles.difference(to, from)));
    let length: f64 = steps.map(step).sum();
    let count = (length / PIECE_LENGTH).max(exponent * cycle.period()) as usize;
    let count = count.clamp(PIECES[0], PIECES[1]);
    let count = match shooting.solver {
        Solver::Dense => count,
        Solver::Krylov => count.next_multiple_of(KRYLOV_PIECES),
    };
    shooting.flow.divided(cycle, 0.0, count)
}
