//! Finds the angles of typed equations and the period of their forcing.
//!
//! The candidates come from the text: `sin(k*x + …)` repeats when x grows by 2π/k. Each is then tried on the whole
//! equations, at random states.

use std::f64::consts::{PI, TAU};

use super::interface::System;
use super::probes;
use crate::expr::{Formulas, Id, Node, Unary};
use crate::state::angles::Angle;

/// Two periods are commensurate if their ratio is a fraction with no larger parts than this.
const MAX_MULTIPLE: usize = 100;
/// Allows for a period that is typed to 8 digits.
const TYPED_TOLERANCE: f64 = 1e-5;
const TOLERANCE: f64 = 1e-9;

/// The nodes that repeat, with their arguments and the growth of these after which they do.
fn repeating(equations: &Formulas) -> impl Iterator<Item = (Unary, Id, f64)> {
    let uses = equations.graph.uses(&equations.roots);
    let used = equations
        .graph
        .nodes()
        .iter()
        .zip(uses)
        .filter(|(_, uses)| *uses > 0);
    used.filter_map(|(node, _)| match *node {
        Node::Unary(function @ (Unary::Sin | Unary::Cos), argument) => {
            Some((function, argument, TAU))
        }
        Node::Unary(Unary::Tan, argument) => Some((Unary::Tan, argument, PI)),
        Node::Unary(Unary::Floor, argument) => Some((Unary::Floor, argument, 1.0)),
        _ => None,
    })
}

/// The periods of the terms in which `variable` stands with a constant factor, with commensurate ones merged.
pub fn periods_in(equations: &Formulas, variable: usize) -> Vec<f64> {
    let (arguments, turns): (Vec<Id>, Vec<f64>) =
        repeating(equations).map(|(_, id, turn)| (id, turn)).unzip();
    if arguments.is_empty() {
        return Vec::new();
    }
    let mut graph = equations.graph.clone();
    let direction: Vec<Id> = (0..=variable)
        .map(|index| graph.constant(f64::from(index == variable)))
        .collect();
    let factors = graph.along(&arguments, &direction);

    let mut periods: Vec<f64> = Vec::new();
    for (factor, turn) in factors.into_iter().zip(turns) {
        let Some(factor) = graph.value(factor).filter(|factor| factor.is_normal()) else {
            continue;
        };
        let mut period = turn / factor.abs();
        periods.retain(|&known| {
            common_multiple(known, period)
                .map(|common| period = common)
                .is_none()
        });
        periods.push(period);
    }
    periods
}

fn common_multiple(one: f64, other: f64) -> Option<f64> {
    let longer = one.max(other);
    let is_whole = |ratio: f64| (ratio - ratio.round()).abs() < 1e-12 * ratio && ratio < 1e6;
    (1..=MAX_MULTIPLE)
        .map(|count| count as f64 * longer)
        .find(|multiple| is_whole(multiple / one.min(other)))
}

/// Whether t stands only where [`periods_in`] sees it, inside sines and cosines.
pub fn is_quasi_periodic(equations: &Formulas, clock: usize) -> bool {
    let mut graph = equations.graph.clone();
    let nodes: Vec<Id> = (0..graph.nodes().len()).collect();
    let direction: Vec<Id> = (0..=clock)
        .map(|index| graph.constant(f64::from(index == clock)))
        .collect();
    let rates = graph.along(&nodes, &direction);

    let mut is_bare: Vec<bool> = Vec::new();
    for node in equations.graph.nodes() {
        is_bare.push(match *node {
            Node::Variable(index) => index == clock,
            Node::Unary(Unary::Sin | Unary::Cos, argument)
                if graph.value(rates[argument]).is_some() =>
            {
                false
            }
            _ => node.arguments().any(|argument| is_bare[argument]),
        });
    }
    !equations.roots.iter().any(|&root| is_bare[root])
}

/// Whether the dynamics is the same after a turn of `circle`. The values of a map may differ by turns of `angles`.
fn repeats(
    system: &dyn System,
    equations: &Formulas,
    circle: &Angle,
    angles: &[Angle],
    tolerance: f64,
) -> bool {
    let mut states = probes::states(system);
    for (index, state) in states.iter_mut().enumerate() {
        // Spread over the turn, by the golden ratio.
        state[circle.variable] =
            circle.low + circle.turn * (0.618_033_988_749_895 * (index + 1) as f64).fract();
    }
    probes::always_zero(equations, &states, tolerance, |state, values| {
        let mut turned = state.to_vec();
        turned[circle.variable] += circle.turn;
        let mut differences: Vec<f64> = equations
            .at(&turned)
            .iter()
            .zip(values)
            .map(|(a, b)| a - b)
            .collect();
        for angle in angles.iter().chain([circle]).filter(|_| system.is_map()) {
            differences[angle.variable] = angle.shortest(differences[angle.variable]);
        }
        differences
    })
}

/// Whether a turn that the user gave is one. `angles` are all that were given.
pub fn holds(system: &dyn System, equations: &Formulas, circle: &Angle, angles: &[Angle]) -> bool {
    repeats(system, equations, circle, angles, TYPED_TOLERANCE)
}

/// The range to which a map's `mod` confines `variable`: its value is then low + turn·frac(g) for some floor(g).
fn confinement(system: &dyn System, equations: &Formulas, variable: usize) -> Option<Angle> {
    let states = probes::states(system);
    let floors = repeating(equations).filter(|(function, ..)| *function == Unary::Floor);
    floors.into_iter().find_map(|(_, argument, _)| {
        let pair = Formulas::new(
            equations.graph.clone(),
            vec![argument, equations.roots[variable]],
        );
        let values = states
            .iter()
            .map(|state| pair.at(state))
            .filter(|values| values[0].abs() < 1e4);
        let mut points: Vec<[f64; 2]> = values
            .map(|values| [values[0].rem_euclid(1.0), values[1]])
            .collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let (first, last) = points.first().zip(points.last())?;

        let turn = (last[1] - first[1]) / (last[0] - first[0]);
        let low = first[1] - turn * first[0];
        let fits = |point: &[f64; 2]| (point[1] - low - turn * point[0]).abs() < TOLERANCE * turn;
        // The fit is good to rounding only, and the constants of the text are exact.
        let constants =
            || (0..equations.graph.nodes().len()).filter_map(|id| equations.graph.value(id));
        let exact = |value: f64| {
            let candidates = [0.0, 1.0]
                .into_iter()
                .chain(constants().flat_map(|constant| [constant, -constant]));
            candidates
                .into_iter()
                .find(|constant| (constant - value).abs() < TOLERANCE * turn)
                .unwrap_or(value)
        };
        points.iter().all(fits).then(|| Angle {
            variable,
            turn: exact(turn),
            low: exact(low),
        })
    })
}

/// An angle with this turn, in the range of its `mod`, or else about the half turn that is nearest to its start.
pub fn angle(system: &dyn System, equations: &Formulas, variable: usize, turn: f64) -> Angle {
    let confined = system
        .is_map()
        .then(|| confinement(system, equations, variable))
        .flatten();
    let [low, high] = system.initial[variable];
    let half = turn / 2.0;
    let middle = ((low + high) / 2.0 / half).round();
    // A start that has wound many times is no reason for a range far from zero.
    let start = if middle.abs() > 2.0 {
        middle.rem_euclid(2.0)
    } else {
        middle
    } - 1.0;
    let own = Angle {
        variable,
        turn,
        low: start * half + 0.0,
    };
    confined
        .filter(|confined| (confined.turn / turn - 1.0).abs() < TYPED_TOLERANCE)
        .unwrap_or(own)
}

/// Every variable that is an angle by the equations.
pub fn angles(system: &dyn System, equations: &Formulas) -> Vec<Angle> {
    let candidate = |variable: usize| {
        let confined = system
            .is_map()
            .then(|| confinement(system, equations, variable))
            .flatten();
        confined.or_else(|| match periods_in(equations, variable)[..] {
            [turn] => Some(angle(system, equations, variable, turn))
                .filter(|angle| !system.is_map() || winds(system, equations, angle)),
            _ => None,
        })
    };
    let mut angles: Vec<Angle> = (0..system.own_dimension()).filter_map(candidate).collect();

    // The turn of one angle of a map may rest on another's being an angle.
    while let Some(index) = angles
        .iter()
        .position(|angle| !repeats(system, equations, angle, &angles, TOLERANCE))
    {
        angles.remove(index);
    }
    angles
}

/// Whether a map carries a turn of the variable over to its next value. That of x → sin x does not: x is a plain number.
fn winds(system: &dyn System, equations: &Formulas, angle: &Angle) -> bool {
    probes::states(system).into_iter().any(|mut state| {
        let before = equations.at(&state)[angle.variable];
        state[angle.variable] += angle.turn;
        (equations.at(&state)[angle.variable] - before).abs() > angle.turn / 2.0
    })
}
