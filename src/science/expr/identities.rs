//! Proves that formulas keep their values under a change of their variables.
//!
//! Trying them at some states proves nothing: max(x − 20, 0) is zero at all states near the start, and tanh(t − 2000)
//! is constant to rounding. So each function is replaced by a stand-in that is flat nowhere, on any scale, and shares
//! only its parity and its period. An identity that holds for the stand-ins at random states follows from those
//! properties and from algebra, and so holds everywhere for the true functions. One that fails may still be true.

use std::f64::consts::TAU;

use super::{Binary, Graph, Id, Node, Unary};
use crate::numerics::random::Stream;

/// The states that are tried together.
pub const GROUP: usize = 12;
/// Of those, so many may disagree: a stand-in magnifies rounding where its argument is nearly zero.
const OUTLIERS: usize = 2;
/// A period is tried after so many turns, by which a slow term has grown.
const TURNS: [f64; 3] = [1.0, 1e3, 1e6];
/// The loosest tolerance that still tells two values apart.
const LOOSEST: f64 = 1e-3;

/// The stand-ins for functions of the three parities. Each `kind` gives an unrelated one.
fn even(kind: usize, x: f64) -> f64 {
    let frequency = 0.3 + 0.037 * kind as f64;
    if x == 0.0 {
        return frequency;
    }
    2.0 + libm::sin(frequency * (libm::log(x.abs()) + 1.0))
}

fn odd(kind: usize, x: f64) -> f64 {
    Unary::Sign.apply(x) * even(kind, x)
}

fn neither(kind: usize, x: f64) -> f64 {
    even(kind, x) + odd(kind + 1, x) / 3.0
}

fn unary(function: Unary, x: f64) -> f64 {
    use Unary::*;
    let kind = function as usize;
    match function {
        Sin | Cos => function.apply(x),
        Tan => odd(kind, libm::tan(x)),
        Floor => x - 0.5 + odd(kind, libm::tan(x * TAU / 2.0)),
        Positive => 0.5 + unary(Sign, x) / 2.0,
        Abs => x * unary(Sign, x),
        Cosh => even(kind, x),
        Asin | Atan | Reciprocal | Sign | Sinh | Tanh => odd(kind, x),
        Acos | Exp | Log | Sqrt => neither(kind, x),
    }
}

/// `constant` is the second argument, if that is one.
fn binary(operation: Binary, a: f64, b: f64, constant: Option<f64>) -> f64 {
    use Binary::*;
    let kind = 20 + operation as usize;
    match (operation, constant) {
        (Add | Subtract | Multiply, _) | (Divide, Some(_)) => operation.apply(a, b),
        (Divide, None) => a * unary(Unary::Reciprocal, b),
        (Gate, _) => a * b,
        (Max, _) => (a + b + unary(Unary::Abs, a - b)) / 2.0,
        (Min, _) => (a + b - unary(Unary::Abs, a - b)) / 2.0,
        (Power, Some(power)) if power % 2.0 == 0.0 => even(kind, a * power),
        (Power, Some(power)) if power.fract() == 0.0 => odd(kind, a * power),
        (Power, _) => neither(kind, a * neither(kind + 10, b)),
        (Atan2, _) => odd(kind, a * neither(kind + 10, b)),
    }
}

/// The values of `roots` with stand-ins for their functions.
pub fn stand_in_values(graph: &Graph, roots: &[Id], variable: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = Vec::with_capacity(graph.nodes().len());
    for &node in graph.nodes() {
        values.push(match node {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Variable(index) => variable(index),
            Node::Unary(function, a) => unary(function, values[a]),
            Node::Binary(operation, a, b) => {
                binary(operation, values[a], values[b], graph.value(b))
            }
        });
    }
    roots.iter().map(|&root| values[root]).collect()
}

/// The values of some formulas at one state, and by how much each is off under the change.
pub struct Trial {
    pub values: Vec<f64>,
    pub differences: Vec<f64>,
}

impl Trial {
    /// How many of the `trials` are off by more than a relative `tolerance`.
    pub fn failures(trials: &[Self], tolerance: f64) -> usize {
        // A value may cancel to nearly nothing at one state, so the least size of each is its median.
        let typical = |index: usize| {
            let mut sizes = Vec::from_iter(trials.iter().map(|trial| trial.values[index].abs()));
            sizes.sort_by(f64::total_cmp);
            sizes[sizes.len() / 2]
        };
        let count = trials.first().map_or(0, |trial| trial.values.len());
        let typical = Vec::from_iter((0..count).map(typical));
        let holds = |trial: &Self| {
            let mut parts = trial.differences.iter().zip(&trial.values).zip(&typical);
            parts.all(|((off, value), typical)| off.abs() <= tolerance * (value.abs() + typical))
        };
        trials.iter().filter(|trial| !holds(trial)).count()
    }

    /// Whether trials with stand-ins, in groups of states of like size, prove their identity.
    pub fn prove(trials: &[Self], tolerance: f64) -> bool {
        let mut groups = trials.chunks(GROUP);
        groups.all(|group| Self::failures(group, tolerance) <= OUTLIERS)
    }

    /// The same for a period. `after` makes the trials for a number of turns.
    pub fn prove_period(tolerance: f64, after: impl Fn(f64) -> Vec<Self>) -> bool {
        let proves = |&turns: &f64| Self::prove(&after(turns), LOOSEST.min(tolerance * turns));
        TURNS.iter().all(proves)
    }
}

/// Whether `roots` surely repeat when the variable `clock` grows by `period`, whatever the others are.
pub fn repeat(graph: &Graph, roots: &[Id], clock: usize, period: f64) -> bool {
    /// Allows for a period that is typed to 8 digits.
    const TOLERANCE: f64 = 1e-6;
    let trial = |number: usize, turns: f64| {
        let at = |turns: f64| {
            stand_in_values(graph, roots, |index| {
                let place = (index * GROUP + number) as u64;
                let share = Stream::new(0, "identities", place).uniform(-1.0, 1.0);
                if index == clock {
                    (share + turns) * period
                } else {
                    share
                }
            })
        };
        let values = at(0.0);
        let differences = at(turns).iter().zip(&values).map(|(a, b)| a - b).collect();
        Trial {
            values,
            differences,
        }
    };
    Trial::prove_period(TOLERANCE, |turns| {
        (0..GROUP).map(|number| trial(number, turns)).collect()
    })
}
