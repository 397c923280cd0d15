//! Makes the members of a library from orbits.

use std::collections::BTreeMap;

use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap};
use super::geometry::{Geometry, Turn};
use crate::error::Error;
use crate::members::{Attempts, Member, Multiplier};
use crate::numerics::solvers::basis::scattered;
use crate::numerics::stats::round_to_digits;
use crate::state::symmetry::Symmetry;

/// The subjects and outcomes of the table `search` that others read.
pub const GUESSES: &str = "guesses";
pub const ORBITS: &str = "orbits";
/// The label of a start follows this.
pub const START: &str = "start ";
pub const FOUND: &str = "converged to a new orbit";
pub const NOT_ISOLATED: &str = "has a further multiplier at 1";
pub const OTHER_LEVELS: &str = "keeps a conserved quantity in which the trajectories differ";
pub const UNRESOLVED: &str = "has exponents too negative to be resolved";
pub const CUT_SHORT: &str = "found before the guesses ran out";

/// The orbit from time `origin` on, in equal steps of at most `step`.
pub fn member(
    flow: &mut FlowMap,
    cycle: &Cycle,
    multipliers: Vec<Multiplier>,
    [origin, step]: [f64; 2],
) -> Result<Member, Failure> {
    let system = flow.geometry.system;
    let stored = flow.in_steps(cycle, origin, step)?;
    let mut points = stored.points();
    // Many maps have a fixed point at 0, and rounding must not take it out of the domain of a root.
    if system.is_map() && points.len() == 1 {
        for (column, unit) in points.columns.iter_mut().zip(&flow.geometry.chart.scales) {
            if (-1e-14 * unit..0.0).contains(&column[0]) {
                column[0] = 0.0;
            }
        }
    }
    system.angles.wrap_points(&mut points);
    for angle in system.angles.closed() {
        let runs_on = !system.is_map() && system.angles.clock() != Some(angle.variable);
        let mut last: Option<f64> = None;
        for value in &mut points.columns[angle.variable] {
            // A point at the start of an angle's range may have been rounded to its end.
            if angle.low + angle.turn - *value < 1e-12 * angle.turn {
                *value = angle.low;
            }
            // Along the orbit of a flow, an angle runs on past the end of its range.
            *value -= last.map_or(0.0, |last| {
                angle.turn * ((*value - last) / angle.turn).round()
            });
            last = runs_on.then_some(*value);
        }
    }

    let member = Member {
        duration: cycle.period(),
        exponent: Some(multipliers.first().map_or(0.0, |leading| leading.exponent)),
        symmetry: flow.geometry.group.names[cycle.turn.element].clone(),
        shift: cycle
            .turn
            .shift
            .first()
            .map(|cells| cells * system.cell_length()),
        multipliers,
        times: (0..points.len())
            .map(|index| index as f64 * stored.durations[0])
            .collect(),
        points: points.into_measure(stored.durations),
        ..Member::default()
    };
    Ok(member.on_forcing_time(&system.angles))
}

/// The time at which an orbit starts: where it reaches furthest along a direction in general position, and in a forced
/// system at t = 0. One that depends on how it is cut into steps starts where it was closed.
pub fn origin(flow: &mut FlowMap, cycle: &Cycle, stations: usize) -> Result<f64, Failure> {
    const ZOOMS: usize = 12;
    let system = flow.geometry.system;
    if !system.is_map() && !system.is_exact_flow() {
        return Ok(0.0);
    }
    let mut step = cycle.period() / stations as f64;
    let mut times = Vec::from_iter((0..stations).map(|station| station as f64 * step));
    let phase = system
        .angles
        .closed()
        .find(|angle| Some(angle.variable) == system.angles.clock());
    if let Some(phase) = phase.filter(|phase| !system.is_map() || phase.turn.fract() == 0.0) {
        let rounds = 1..=(cycle.period() / phase.turn).round() as usize;
        times = rounds
            .map(|round| round as f64 * phase.turn - cycle.starts[phase.variable])
            .collect();
    }

    let reach = |state: &[f64]| {
        let mut own = system.angles.own(state).to_vec();
        for angle in &system.angles.periodic {
            let [x, y] = angle.on_circle(own[angle.variable]);
            own[angle.variable] = x + 0.618 * y;
        }
        own.iter()
            .zip(1..)
            .map(|(value, index)| value * scattered(index))
            .sum::<f64>()
    };
    let mut origin = 0.0;
    for _ in 0..if system.is_map() || phase.is_some() {
        1
    } else {
        ZOOMS
    } {
        let states = flow.states_at(cycle, times.iter().copied())?;
        let reaches = states.chunks(system.dimension()).map(reach).zip(times);
        origin = reaches
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0.0, |(_, time)| time);
        step /= 4.0;
        times = (-3..=3)
            .map(|offset| origin + f64::from(offset) * step)
            .collect();
    }
    Ok(origin)
}

/// The copy of an orbit whose shift is plainest: none beside a reflection, and else the shortest way round, forwards if
/// a mirror image allows.
pub fn canonical(geometry: &Geometry, cycle: &Cycle) -> Cycle {
    let group = &geometry.group;
    let (Some(translation), &[shift]) = (&group.translation, &cycle.turn.shift[..]) else {
        return cycle.clone();
    };
    let copy = |element: usize, moved: Option<f64>, shift: f64| {
        let turn = Turn {
            element,
            shift: Vec::from_iter(moved),
        };
        let mut copy = cycle.clone();
        copy.starts = cycle
            .states()
            .flat_map(|state| geometry.turned(state, &turn))
            .collect();
        copy.turn.shift[0] = shift;
        copy
    };
    let reflects = |element: &Symmetry| {
        element
            .axis_image(translation, 0)
            .is_some_and(|(_, is_reversed)| is_reversed)
    };
    if reflects(&group.elements[cycle.turn.element]) {
        return copy(0, Some(-shift / 2.0), 0.0);
    }

    let cells = translation.cells() as f64;
    let shortest = shift - cells * (shift / cells).round();
    match group
        .elements
        .iter()
        .position(reflects)
        .filter(|_| cycle.turn.element == 0 && shortest < 0.0)
    {
        Some(mirror) => copy(mirror, None, -shortest),
        None => copy(0, None, shortest),
    }
}

/// Keeps the `count` shortest, in order of length.
pub fn keep_shortest(members: &mut Vec<Member>, count: usize) {
    let mut sort_by = |rank: fn(&Member) -> Vec<f64>, count: usize| {
        // Rounding the period lets the rest decide between mirror images.
        let rank = |member: Member| {
            (
                (
                    member.length,
                    round_to_digits(member.duration, 9),
                    rank(&member),
                ),
                member,
            )
        };
        let mut ranked = Vec::from_iter(members.drain(..).map(rank));
        ranked.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        members.extend(ranked.into_iter().take(count).map(|(_, member)| member));
    };
    // Among orbits of one period, as maps and forced systems have many of, the least unstable weigh the most.
    sort_by(|member| Vec::from_iter(member.exponent), count);
    sort_by(|member| member.points.state(0), count);
}

/// Numbers those of each length.
pub fn label(members: &mut [Member]) {
    let mut counts = BTreeMap::<Option<usize>, usize>::new();
    for member in members {
        let index = counts.entry(member.length).or_default();
        *index += 1;
        member.label = match member.length {
            Some(length) => format!("L{length}_{index}"),
            None => format!("orbit{index}"),
        };
    }
}

/// What became of the guesses, and how many orbits each doubt touches.
pub fn attempts(outcomes: BTreeMap<String, usize>, doubts: [(&str, usize); 4]) -> Vec<Attempts> {
    let of_guesses = outcomes
        .into_iter()
        .map(|(outcome, count)| (GUESSES, outcome, count));
    let rows = of_guesses.chain(doubts.map(|(doubt, count)| (ORBITS, doubt.into(), count)));
    let attempts = |(subject, outcome, count): (&str, _, _)| Attempts {
        subject: subject.into(),
        outcome,
        count,
    };
    rows.filter(|(_, _, count)| *count > 0)
        .map(attempts)
        .collect()
}

/// Of a search that made these `attempts`.
pub fn none_found(attempts: &[Attempts]) -> Error {
    let mut outcomes = BTreeMap::<&str, usize>::new();
    for attempt in attempts {
        *outcomes.entry(&attempt.outcome).or_default() += attempt.count;
    }
    let reasons = outcomes.iter();
    let reasons = Vec::from_iter(reasons.map(|(outcome, count)| format!("{count} × {outcome}")));
    let remedy = match attempts.iter().all(|own| own.subject.starts_with(START)) {
        true => {
            "Check the periods and variables of `starts`, and give more points along each orbit"
        }
        false => {
            "Raise `max_length` or `max_period`, and any `guesses` or `effort`. A run without the library shows whether the motion is chaotic"
        }
    };
    Error::failed(format!(
        "the search found no periodic orbit ({}). {remedy}",
        reasons.join("; ")
    ))
}
