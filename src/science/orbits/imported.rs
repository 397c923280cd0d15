//! Holds orbits from files against the system: whether each closes, is prime, and is there once.

use std::sync::Arc;

use rayon::prelude::*;

use super::batches::Pool;
use super::classify;
use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap};
use super::geometry::{Geometry, Turn};
use super::stored;
use crate::error::Result;
use crate::members::Member;
use crate::numerics::stats::{norm, round_to_digits};
use crate::state::symmetry::Group;
use crate::system::System;

/// A piece of an orbit may end so far from the next, in units of the attractor's size. Files have few digits, and come from
/// other solvers.
const GAP: f64 = 0.01;
/// States are the same within so many times the largest gap, and at least within this.
const SAME: (f64, f64) = (10.0, 1e-5);
/// Two orbits are compared at so many places.
const PROBES: usize = 4;

/// An orbit that closes.
struct Closed {
    cycle: Cycle,
    /// The distance within which its states are known.
    reach: f64,
    /// The mean of the squared size of its states, which no symmetry changes.
    mean_square: f64,
}

/// What is wrong with each member that has a fault. `#k` stands for the k-th member, counted from 1.
pub fn faults(
    system: &dyn System,
    group: Option<&Arc<Group>>,
    members: &[Member],
) -> Result<Vec<(usize, String)>> {
    let relative = stored::geometry(system, group, members)?;
    let flows = Pool::new(|| FlowMap::new(&relative, f64::INFINITY));
    let all = members
        .par_iter()
        .map(|member| flows.with(|flow| closed(flow, member)));
    let all: Vec<_> = all.collect();

    // Unless some orbit needs a symmetry to close, mirror images are orbits of their own, and a symmetric one is no repeat.
    let is_turned = |own: &Closed| own.cycle.turn != Turn::default();
    let plain = stored::geometry(system, None, members)?;
    let geometry = if all.iter().flatten().any(is_turned) {
        &relative
    } else {
        &plain
    };
    let flows = Pool::new(|| FlowMap::new(geometry, f64::INFINITY));
    let fault = |place: usize| {
        let found = match &all[place] {
            Ok(own) => flows.with(|flow| repetition(flow, own, &all[..place])),
            Err(fault) => Ok(Some(fault.clone())),
        };
        Some((
            place,
            found.unwrap_or_else(|why| Some(format!("cannot be followed: {why}")))?,
        ))
    };
    Ok((0..members.len())
        .into_par_iter()
        .filter_map(fault)
        .collect())
}

fn closed(flow: &mut FlowMap, member: &Member) -> Result<Closed, String> {
    let geometry = flow.geometry;
    let followed = |flow: &mut FlowMap| {
        let mut cycle = stored::through_points(flow, &in_pieces(geometry, member))?;
        let mut gap = widest_gap(flow, &cycle)?;
        // An element that leaves the orbit as it is closes it no better than none.
        let unturned = Cycle {
            turn: Turn::default(),
            ..cycle.clone()
        };
        if !geometry.has_shifts() && widest_gap(flow, &unturned)? < GAP {
            (gap, cycle) = (widest_gap(flow, &unturned)?, unturned);
        }
        Ok((cycle, gap))
    };
    let (cycle, gap) =
        followed(flow).map_err(|why: Failure| format!("cannot be followed: {why}"))?;
    if gap > GAP {
        return Err(format!(
            "does not close: the system leads from one of its points to {:?} % of the orbits' spread beside a later one",
            round_to_digits(100.0 * gap, 2)
        ));
    }

    if let (Some(given), &[found]) = (member.shift, &cycle.turn.shift[..]) {
        let (mut as_given, cell) = (cycle.clone(), geometry.system.cell_length());
        as_given.turn.shift = vec![given / cell];
        if !widest_gap(flow, &as_given).is_ok_and(|gap| gap <= GAP) {
            let found = round_to_digits(found * cell, 5);
            return Err(format!(
                "closes after a shift of {found:?}, and not of its {given:?}"
            ));
        }
    }

    let (mut mean_square, points) = (0.0, member.points.view());
    points.for_each_state(|row, state| {
        let placed = geometry.chart.of_state(state);
        mean_square += points.weight(row) * norm(&placed).powi(2);
    });
    Ok(Closed {
        reach: geometry.system.resolution((SAME.0 * gap).max(SAME.1)),
        mean_square,
        cycle,
    })
}

/// With only as many of its points as its pieces need, so that errors of a wrong period or parameter add up to be seen.
fn in_pieces(geometry: &Geometry, member: &Member) -> Member {
    let count = member.points.len();
    let pieces = match geometry.system.is_map() {
        true => count,
        false => {
            let states = Vec::from_iter((0..count).map(|row| member.points.state(row)));
            let length = stored::length(geometry, states.iter().map(Vec::as_slice));
            (length.ceil() as usize).max(PROBES).min(count)
        }
    };
    let rows = Vec::from_iter((0..pieces).map(|piece| piece * count / pieces));
    Member {
        duration: member.duration,
        times: rows.iter().map(|&row| member.times[row]).collect(),
        points: member.points.view().select(&rows),
        ..Member::default()
    }
}

fn widest_gap(flow: &mut FlowMap, cycle: &Cycle) -> Result<f64, Failure> {
    let geometry = flow.geometry;
    let ends = flow.ends(&[cycle], 0, |_| ()).remove(0)?;
    let pairs = ends
        .chunks(geometry.dimension())
        .zip(cycle.states().cycle().skip(1));
    let gap = |(end, next)| norm(&geometry.in_units(geometry.system.angles.difference(end, next)));
    Ok(pairs.map(gap).fold(0.0, f64::max))
}

/// Whether it goes round a shorter orbit, or is one of the `earlier` members.
fn repetition(
    flow: &mut FlowMap,
    own: &Closed,
    earlier: &[Result<Closed, String>],
) -> Result<Option<String>, Failure> {
    let (cycle, is_map) = (&own.cycle, flow.geometry.system.is_map());
    let stations = cycle.pieces() * if is_map { 1 } else { 8 };
    if let Some(rounds) = classify::rounds(flow, cycle, stations, own.reach)? {
        return Ok(Some(format!("goes {rounds} times round a shorter orbit")));
    }

    for (place, other) in earlier.iter().enumerate() {
        let is_alike = |other: &&Closed| {
            (other.cycle.period() / cycle.period() - 1.0).abs() < own.reach.max(other.reach)
                && (other.mean_square - own.mean_square).abs() < 0.02 * own.mean_square
        };
        let Some(other) = other.as_ref().ok().filter(is_alike) else {
            continue;
        };
        let mut probes = cycle.states().step_by(cycle.pieces().div_ceil(PROBES));
        let reach = own.reach.max(other.reach);
        if probes.all(|state| stored::passes(flow, &other.cycle, state, reach) == Ok(true)) {
            return Ok(Some(format!("is the same orbit as #{}", place + 1)));
        }
    }
    Ok(None)
}
