//! Finds the angles of typed equations and the period of their forcing.
//!
//! The candidates come from the text: `sin(k*x + …)` repeats when x grows by 2π/k. One is taken only if the
//! whole equations prove it. One that the user gives may instead pass a trial over thousands of turns.

use std::f64::consts::{PI, TAU};

use super::interface::System;
use super::probes;
use crate::expr::identities::Trial;
use crate::expr::{Evaluator, Formulas, Id, Node, Unary};
use crate::state::angles::Angle;

/// Two periods are commensurate if their ratio is a fraction with no larger parts than this.
const MAX_MULTIPLE: usize = 100;
/// Allows for a period that is typed to 8 digits.
const TYPED_TOLERANCE: f64 = 1e-5;
const TOLERANCE: f64 = 1e-9;
/// Samples that fall on no more phases than this are aliased.
pub const FEW_PHASES: usize = 16;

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
    let factors = graph.partial(&arguments, variable);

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
    let rates = graph.partial(&nodes, clock);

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

/// Tests whether the dynamics is the same after whole turns of a `circle`.
struct Turning<'a> {
    system: &'a dyn System,
    equations: &'a Formulas,
    circle: Angle,
    /// The values of a map may differ by turns of these.
    angles: &'a [Angle],
}

impl Turning<'_> {
    fn probes(&self) -> Vec<Vec<f64>> {
        let Angle {
            variable,
            turn,
            low,
        } = self.circle;
        let mut states = probes::states(self.system);
        for (index, state) in states.iter_mut().enumerate() {
            state[variable] = low + turn * evenly_spread(index as u64 + 1);
        }
        states
    }

    fn turned(&self, state: &[f64], turns: f64) -> Vec<f64> {
        let mut turned = state.to_vec();
        turned[self.circle.variable] += turns * self.circle.turn;
        turned
    }

    fn mismatch(&self, before: &[f64], after: &[f64]) -> Vec<f64> {
        let mut differences = Vec::from_iter(after.iter().zip(before).map(|(a, b)| a - b));
        let angles = self.angles.iter().chain([&self.circle]);
        for angle in angles.filter(|_| self.system.is_map()) {
            differences[angle.variable] = angle.shortest(differences[angle.variable]);
        }
        differences
    }

    fn is_proved(&self, tolerance: f64) -> bool {
        let states = self.probes();
        Trial::prove_period(tolerance, |turns| {
            let mismatch = |before: &[f64], after: &[f64]| self.mismatch(before, after);
            probes::with_stand_ins(
                self.equations,
                &states,
                |state| self.turned(state, turns),
                mismatch,
            )
        })
    }

    /// On each of the first turns, and then on ever fewer up to a million. An angle also turns backwards.
    fn passes_trial(&self) -> bool {
        let is_clock = self.system.angles.clock() == Some(self.circle.variable);
        let next = |turns: &f64| Some((turns * 1.002).floor() + 1.0).filter(|&next| next < 1e6);
        let (states, mut evaluator) = (self.probes(), Evaluator::new(self.equations));
        let values = Vec::from_iter(states.iter().map(|state| evaluator.at(state)));
        let mut holds_after = |turns: f64| {
            let defined = (states.iter().zip(&values))
                .filter(|(_, values)| values.iter().all(|value| value.is_finite()));
            let trials = Vec::from_iter(defined.map(|(state, values)| Trial {
                differences: self.mismatch(values, &evaluator.at(&self.turned(state, turns))),
                values: values.clone(),
            }));
            !trials.is_empty() && Trial::failures(&trials, TYPED_TOLERANCE) == 0
        };
        std::iter::successors(Some(1.0), next)
            .all(|turns| holds_after(turns) && (is_clock || holds_after(-turns)))
    }
}

/// The number with this index in a sequence that covers 0 to 1 evenly however much of it is taken, by the golden ratio.
pub fn evenly_spread(index: u64) -> f64 {
    (index.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 11) as f64 / (1u64 << 53) as f64
}

/// Whether a turn that the user gave is one. `angles` are all that were given.
pub fn holds(system: &dyn System, equations: &Formulas, circle: Angle, angles: &[Angle]) -> bool {
    let turning = Turning {
        system,
        equations,
        circle,
        angles,
    };
    turning.is_proved(TYPED_TOLERANCE) || turning.passes_trial()
}

/// The least period of the forcing that the equations prove, among a `candidate` and its simple fractions. That of
/// cos(t/2)² is half of what its text suggests.
pub fn least_period(system: &dyn System, equations: &Formulas, candidate: f64) -> Option<f64> {
    /// Equations in which t cancels have every period.
    const MAX_DIVISIONS: usize = 6;
    let variable = system.angles.clock()?;
    let is_period = |&turn: &f64| {
        let circle = Angle {
            variable,
            turn,
            low: 0.0,
        };
        Turning {
            system,
            equations,
            circle,
            angles: &[],
        }
        .is_proved(TOLERANCE)
    };
    let shorter = |period: &f64| {
        let fractions = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0].map(|prime| period / prime);
        fractions.into_iter().find(is_period)
    };
    let periods = std::iter::successors(Some(candidate).filter(is_period), shorter);
    periods.take(1 + MAX_DIVISIONS).last()
}

/// The periods of t, and of any angle that a flow advances at a constant rate.
pub fn driving_periods(system: &dyn System) -> Vec<f64> {
    let period = |angle: Angle| {
        if Some(angle.variable) == system.angles.clock() {
            return Some(angle.turn);
        }
        let equations = system.equations().filter(|_| !system.is_map())?;
        let rate = equations.graph.value(equations.roots[angle.variable])?;
        Some(angle.turn / rate.abs()).filter(|period| period.is_finite())
    };
    system.angles.all().filter_map(period).collect()
}

/// The time over which trajectories under several `periods` are to start, so that they meet all combinations of the phases.
/// It is many of the slowest beat among their low harmonics.
pub fn span_of_beats(periods: &[f64]) -> f64 {
    const HARMONICS: u32 = 6;
    const BEATS: f64 = 64.0;
    /// In the shortest period. Beyond this, t would lose the digits of its phases.
    const LONGEST: f64 = 1e7;
    let harmonics = |period: f64| (1..=HARMONICS).map(move |order| f64::from(order) / period);
    let mut slowest = f64::INFINITY;
    for (index, &period) in periods.iter().enumerate() {
        let others = periods[..index].iter().flat_map(|&other| harmonics(other));
        for other in others.chain([0.0]) {
            let beats = harmonics(period).map(|own| (own - other).abs());
            // A ratio that is exact has no beat.
            slowest = beats
                .filter(|&beat| beat > 1e-12 * other)
                .fold(slowest, f64::min);
        }
    }
    let shortest = periods.iter().copied().fold(f64::INFINITY, f64::min);
    (BEATS / slowest).min(LONGEST * shortest)
}

/// The time over which the first samples of several trajectories are to be spread, lest all meet the same phases of a
/// drive. None without one, or if the `interval` is a simple fraction of its period: a strobe keeps its phases.
pub fn staggering(system: &dyn System, interval: f64) -> Option<f64> {
    let is_strobed = |period: f64| {
        let mut turns = (1..=FEW_PHASES).map(|samples| samples as f64 * interval / period);
        turns.any(|turns| (turns - turns.round()).abs() < 1e-7 * turns)
    };
    let periods = driving_periods(system).into_iter();
    periods
        .filter(|&period| !is_strobed(period))
        .reduce(f64::max)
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
    while let Some(index) = angles.iter().position(|&circle| {
        !Turning {
            system,
            equations,
            circle,
            angles: &angles,
        }
        .is_proved(TOLERANCE)
    }) {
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
