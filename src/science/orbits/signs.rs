//! Changes of sign that keep the equations and the attractor, though none declared them.
//!
//! A cover is sought among the relative orbits of these, since a symmetric orbit is followed as often as its half is.
//! Each is then unfolded into the ordinary orbits that it stands for.

use std::f64::consts::TAU;

use super::classify::Orbit;
use super::flow_map::Cycle;
use super::geometry::{Geometry, Turn};
use super::images::changes_of_sign;
use crate::error::Result;
use crate::numerics::stats::{Moments, norm};
use crate::state::points::{Points, distance};
use crate::state::scales::{Metric, Scales};
use crate::state::symmetry::{Group, Symmetry};
use crate::system::System;

/// Of each run, so many last states are held against the earlier ones.
const PROBES: usize = 16;
/// The images of states may lie so many times as far from a run as the states do.
const FARTHER: f64 = 1.5;
/// The root mean square of the runs' means of a variable that changes sign, as a share of its deviation, is below this.
const CENTRED: f64 = 0.25;
/// States that are nearer than this, in units, are one.
const SAME: f64 = 1e-7;

/// Those that map each of the `runs` onto itself.
pub fn group(system: &dyn System, runs: &[Points]) -> Result<Group> {
    let states = Vec::from_iter(runs.iter().flat_map(|run| [0, 1].map(|row| run.state(row))));
    let kept = changes_of_sign(system, &states)
        .into_iter()
        .filter(|signs| keeps(system, signs, runs));
    let generators = Vec::from_iter(kept.map(|signs| (String::new(), signs)));
    Group::generated(system.dimension(), &generators, None)
}

fn keeps(system: &dyn System, signs: &Symmetry, runs: &[Points]) -> bool {
    let is_angle = |variable: usize| system.angles.all().any(|angle| angle.variable == variable);
    let is_centred = |variable: usize| {
        let moments = runs
            .iter()
            .map(|run| Moments::of(&run.columns[variable], None));
        let offsets: f64 = moments.clone().map(|own| own.mean * own.mean).sum();
        offsets <= CENTRED * CENTRED * moments.map(|own| own.variance).sum::<f64>()
    };
    let mut negated = signs
        .0
        .iter()
        .filter(|(variable, negated)| *negated && !is_angle(*variable));
    if !negated.all(|&(variable, _)| is_centred(variable)) {
        return false;
    }

    let metric = Metric {
        angles: system.angles.clone(),
        ..Scales::Auto.into()
    };
    let chart = metric.over(runs);
    let (mut of_states, mut of_images) = (0.0, 0.0);
    for run in runs {
        let earlier =
            Vec::from_iter((0..run.len() - 2 * PROBES).map(|row| chart.of_state(&run.state(row))));
        let nearest = |state: &[f64]| {
            let placed = chart.of_state(state);
            earlier
                .iter()
                .map(|other| distance(other, &placed))
                .fold(f64::INFINITY, f64::min)
        };
        for state in (run.len() - PROBES..run.len()).map(|row| run.state(row)) {
            of_states += nearest(&state);
            of_images += nearest(&signs.of_state(&state));
        }
    }
    of_images <= FARTHER * of_states
}

/// The distinct images of a relative orbit, each followed until it closes by itself.
pub fn unfolded(geometry: &Geometry, orbit: &Orbit) -> Vec<Orbit> {
    let turned = |cycle: &Cycle, element: usize| {
        let turn = Turn {
            element,
            shift: Vec::new(),
        };
        Vec::from_iter(
            cycle
                .states()
                .flat_map(|state| geometry.turned(state, &turn)),
        )
    };
    let mut whole = orbit.clone();
    let element = std::mem::take(&mut whole.cycle.turn.element);
    if element != 0 {
        whole.cycle.starts.extend(turned(&orbit.cycle, element));
        whole.cycle.durations.extend(&orbit.cycle.durations);
        whole.length = orbit.length.map(|length| 2 * length);
        for multiplier in whole.multipliers.iter_mut().flatten() {
            multiplier.angle =
                2.0 * multiplier.angle - TAU * (2.0 * multiplier.angle / TAU).round();
        }
    }

    let dimension = geometry.dimension();
    let mut images: Vec<Orbit> = Vec::new();
    for element in 0..geometry.group.order() {
        let starts = turned(&whole.cycle, element);
        let is_first = |state: &[f64]| {
            norm(
                &geometry.in_units(
                    geometry
                        .system
                        .angles
                        .difference(state, &starts[..dimension]),
                ),
            ) < SAME
        };
        if !images
            .iter()
            .any(|image| image.cycle.states().any(is_first))
        {
            let mut image = whole.clone();
            image.cycle.starts = starts;
            images.push(image);
        }
    }
    images
}
