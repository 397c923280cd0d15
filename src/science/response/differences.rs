//! The derivatives of plain means by a parameter, from trajectories on both sides of it.
//!
//! Five means, at 0, ±h/2 and ±h, give a third and a fourth difference. The step h is halved until both are lost in the
//! noise. Richardson's extrapolation then removes the error of order h², and what is left is far below the noise.
//!
//! The differences of a smooth mean fall eightfold with each halving. Those of a rough one hardly fall, and it has no
//! derivative: its slope depends on the step for as long as the noise lets one see.

use crate::error::{Error, Result};
use crate::expr::Evaluator;
use crate::numerics::stats::{Moments, quantile, standard_error};
use crate::numerics::student::student_95;
use crate::system::System;

/// The first step, as a share of the parameter's value, or of 1 if that is 0.
const FIRST_STEP: f64 = 0.08;
/// It is made shorter if it changes the equations by more than the last share, and longer if by less than the first: up to the second.
const CHANGES: [f64; 3] = [1e-4, 0.05, 0.5];
const HALVINGS: usize = 9;
/// So rarely may noise alone make any difference stand out.
const BY_CHANCE: f64 = 0.01;
/// Means are known no better than to this share of their size.
const ROUNDING: f64 = 1e-9;
/// A rough mean's differences fall by less than this factor from one step to the next.
const SLOW_FALL: f64 = 4.0;
/// Differences that sink into the noise from so many times above it were those of a bifurcation some way off.
const ABRUPT: f64 = 40.0;
/// Where the third difference of a smooth mean was plain, its slope is at least so many bars.
const RESOLVED: f64 = 3.0;

/// With half the width of its 95 % interval.
#[derive(Clone, Copy, Debug)]
pub struct Slope {
    pub value: f64,
    pub bar: f64,
}

pub struct Slopes {
    /// One for each quantity.
    pub all: Vec<Slope>,
    /// The farthest that the parameter was moved for them.
    pub step: f64,
    /// If not, the bars reach to the slopes of all the steps that were tried.
    pub is_smooth: bool,
}

/// The means of some quantities at one value of the parameter.
struct Node {
    means: Vec<f64>,
    errors: Vec<f64>,
    runs: usize,
}

impl Node {
    fn new(runs: &[Vec<f64>]) -> Self {
        let of_quantity = |quantity: usize| {
            let values = Vec::from_iter(runs.iter().map(|run| run[quantity]));
            let mean = Moments::of(&values, None).mean;
            let error = standard_error(&values).unwrap_or(0.0);
            (mean, error.hypot(ROUNDING * mean))
        };
        let (means, errors) = (0..runs[0].len()).map(of_quantity).unzip();
        Self {
            means,
            errors,
            runs: runs.len(),
        }
    }
}

/// Those at −h, −h/2, 0, h/2 and h.
struct Stencil<'a> {
    nodes: [&'a Node; 5],
    step: f64,
}

impl Stencil<'_> {
    const THIRD: [f64; 5] = [-1.0, 2.0, 0.0, -2.0, 1.0];
    const FOURTH: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];
    /// Of the slope, times 6h.
    const FIRST: [f64; 5] = [1.0, -8.0, 0.0, 8.0, -1.0];

    /// A difference with these `factors`, and its standard error.
    fn difference(&self, factors: [f64; 5], quantity: usize) -> (f64, f64) {
        let centre = self.nodes[2].means[quantity];
        let terms = self.nodes.iter().zip(factors);
        terms.fold((0.0, 0.0), |(value, error): (f64, f64), (node, factor)| {
            let term = factor * (node.means[quantity] - centre);
            (value + term, error.hypot(factor * node.errors[quantity]))
        })
    }

    fn quantities(&self) -> std::ops::Range<usize> {
        0..self.nodes[2].means.len()
    }

    /// The largest third or fourth difference, in its standard errors.
    fn defect(&self) -> f64 {
        let of_quantity =
            |quantity| [Self::THIRD, Self::FOURTH].map(|own| self.difference(own, quantity));
        let differences = self.quantities().flat_map(of_quantity);
        differences.fold(0.0, |largest, (value, error)| {
            f64::max(largest, value.abs() / error.max(f64::MIN_POSITIVE))
        })
    }

    /// Each bar also holds what the extrapolation has changed.
    fn slopes(&self) -> Vec<Slope> {
        let factor = student_95(2 * (self.nodes[2].runs - 1));
        let slope = |quantity| {
            let (value, error) = self.difference(Self::FIRST, quantity);
            let (third, _) = self.difference(Self::THIRD, quantity);
            Slope {
                value: value / (6.0 * self.step),
                bar: (factor * error + third.abs()) / (6.0 * self.step),
            }
        };
        self.quantities().map(slope).collect()
    }
}

/// For a parameter with this `value`, whose size need not tell its scale: it may be 0, or nearly so.
///
/// The equations at some `states` tell it. The step ends before they change much, or cease to change.
pub fn first_step(
    system: &dyn System,
    states: &[f64],
    value: f64,
    system_at: impl Fn(f64) -> Result<Box<dyn System>>,
) -> f64 {
    const FACTOR: f64 = 4.0;
    const RUNGS: i32 = 20;
    let usual = FIRST_STEP * if value == 0.0 { 1.0 } else { value.abs() };
    let dimension = system.dimension();
    let values =
        |own: &dyn System| Some(Evaluator::new(own.equations()?).at_each(states, dimension));
    let Some(here) = values(system) else {
        return usual;
    };
    let spread = |variable: usize| {
        let own = Vec::from_iter(here.iter().skip(variable).step_by(dimension).copied());
        Moments::of(&own, None).spread()
    };
    let spreads = Vec::from_iter(
        (0..system.own_dimension()).map(|variable| spread(variable).unwrap_or(f64::INFINITY)),
    );
    let change = |step: f64| {
        let there = values(&*system_at(value + step).ok()?)?;
        let at_state = |(there, here): (&[f64], &[f64])| {
            let changes = match system.is_map() {
                true => system.angles.difference(there, here),
                false => there
                    .iter()
                    .zip(here)
                    .map(|(there, here)| there - here)
                    .collect(),
            };
            changes
                .iter()
                .zip(&spreads)
                .fold(0.0, |most, (change, spread)| {
                    f64::max(most, change.abs() / spread)
                })
        };
        let mut changes = Vec::from_iter(
            there
                .chunks(dimension)
                .zip(here.chunks(dimension))
                .map(at_state),
        );
        Some(quantile(&mut changes, 0.75))
    };

    let [least, enough, most] = CHANGES;
    let is_faint = change(usual).is_some_and(|change| change > 0.0 && change < least);
    let (highest, limit) = if is_faint { (RUNGS, enough) } else { (0, most) };
    let mut last = (usual, 0.0);
    for step in (-RUNGS..=highest).map(|rung| usual * FACTOR.powi(rung)) {
        match change(step) {
            Some(change) if change <= limit && (last.1 < 1e-9 || change > 2.0 * last.1) => {
                last = (step, change)
            }
            _ => break,
        }
    }
    last.0
}

/// At this `value` of the parameter, from this first `step` down. For any value, `measure` gives the means of the quantities in each of many
/// independent runs, or why the system has none there. Its own error ends the work.
pub fn slopes(
    value: f64,
    mut step: f64,
    measure: impl Fn(f64) -> Result<Result<Vec<Vec<f64>>>>,
) -> Result<Result<Slopes>> {
    let centre = match measure(value)? {
        Ok(runs) => Node::new(&runs),
        Err(why) => return Ok(Err(why)),
    };
    let sides = |step: f64| -> Result<Result<[Node; 2]>> {
        let (below, above) = (measure(value - step)?, measure(value + step)?);
        Ok(below.and_then(|below| Ok([Node::new(&below), Node::new(&above?)])))
    };
    let by_chance = (2.0 * libm::log(2.0 * centre.means.len() as f64 / BY_CHANCE)).sqrt();

    // For each step that has means: itself, its defect and its slopes.
    let mut ladder: Vec<(f64, f64, Vec<Slope>)> = Vec::new();
    let mut outer = sides(step)?;
    for _ in 0..HALVINGS {
        let inner = sides(step / 2.0)?;
        if let (Ok([first, last]), Ok([second, fourth])) = (&outer, &inner) {
            let nodes = [first, second, &centre, fourth, last];
            let stencil = Stencil { nodes, step };
            ladder.push((step, stencil.defect(), stencil.slopes()));
            if stencil.defect() <= by_chance {
                break;
            }
        }
        (outer, step) = (inner, step / 2.0);
    }

    let Some((step, defect, mut all)) = ladder.pop() else {
        return Ok(Err(outer
            .err()
            .unwrap_or(Error::failed("no step gives means on both sides"))));
    };
    let is_resolved = all
        .iter()
        .any(|slope| slope.value.abs() > RESOLVED * slope.bar);
    let is_smooth = defect <= by_chance
        && match ladder[..] {
            [] => true,
            [.., (_, before, _), (_, last, _)] if last < ABRUPT && before < SLOW_FALL * last => {
                false
            }
            _ => is_resolved,
        };
    for (_, _, coarser) in ladder.iter().filter(|_| !is_smooth) {
        for (slope, coarser) in all.iter_mut().zip(coarser) {
            slope.bar = slope.bar.max((coarser.value - slope.value).abs());
        }
    }
    Ok(Ok(Slopes {
        all,
        step,
        is_smooth,
    }))
}
