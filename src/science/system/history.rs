//! Turns a flow with constant delays into one without, whose further variables hold the history.
//!
//! The past u(t, s) = x(t − s) obeys ∂u/∂t = −∂u/∂s with u(t, 0) = x(t). The range of s is cut into pieces, and each
//! delay is the end of one. On a piece, u is the polynomial through its values at the start and at five Radau points,
//! and the equation holds at those points. A piece of length ℓ then delays a wave of frequency ω with an error of
//! 2·10⁻⁹(ωℓ)¹⁰, and damps the waves that it cannot resolve. Whatever can be done with a flow can be done with this one.

use super::formulas::FormulaSystem;
use super::interface::{Accuracy, System};
use super::restart::has_ended;
use super::trial::TrialRun;
use crate::expr::{Evaluator, Formulas};
use crate::integrators::Cause;
use crate::numerics::radau::{POINTS, SLOPES, STAGES};
use crate::numerics::stats::Moments;
use crate::state::delayed::{Delayed, Past};

/// The most values in the history of all variables together.
pub const MAX_VALUES: usize = 2000;
/// The first try has so many pieces in the longest delay.
pub const FIRST_PIECES: f64 = 3.0;
/// The error of a past value may be this many tolerances of a step, relative to the spread of its variable.
const TOLERANCES: f64 = 100.0;
/// A piece spans at most so many radians of the fastest wave that could grow.
const RADIANS: f64 = 3.0;

/// The error falls as this power of the pieces' length, since near their limit it falls more slowly than its order says.
const SMOOTH_ORDER: f64 = 7.0;
/// A path is rough if an error that is already this small falls as a lower power than this.
const SMALL_ERROR: f64 = 0.03;
const ROUGH_ORDER: f64 = 2.5;

/// Of a history that is too coarse.
#[derive(Clone, Copy)]
pub struct Shortfall {
    /// In the longest delay: those that it has, and those to try next.
    pieces: f64,
    pub wanted: f64,
    error: f64,
}

/// The past of one variable, from one of its delays to the next.
#[derive(Clone, Debug)]
struct Span {
    /// The first span of a variable starts at the delay 0.
    start: f64,
    end: Delayed,
    pieces: usize,
}

#[derive(Clone, Debug, Default)]
pub struct History {
    spans: Vec<Span>,
}

impl History {
    /// For the past values that are `read` of these `variables`, with so many `pieces` in the longest delay.
    pub fn new(variables: &[String], read: &[Delayed], pieces: f64) -> Self {
        let longest = read.iter().map(|own| own.delay).fold(0.0, f64::max);
        let mut spans = Vec::new();
        for variable in variables {
            let mut own = Vec::from_iter(read.iter().filter(|own| own.variable == *variable));
            own.sort_by(|a, b| a.delay.total_cmp(&b.delay));
            own.dedup_by_key(|own| own.name());
            let mut start = 0.0;
            for end in own {
                spans.push(Span {
                    start,
                    end: end.clone(),
                    pieces: ((end.delay - start) / longest * pieces).ceil() as usize,
                });
                start = end.delay;
            }
        }
        Self { spans }
    }

    /// The same with the pieces of an `other`, as far as it has as many delays. So a change of a delay keeps the variables.
    pub fn cut_like(mut self, other: &Self) -> Self {
        for (span, other) in self.spans.iter_mut().zip(&other.spans) {
            span.pieces = other.pieces;
        }
        self
    }

    /// The number of its values, if it had so many `pieces` in the longest delay.
    pub fn len_with(&self, pieces: f64) -> f64 {
        let longest = self.longest_delay();
        let of_span = |span: &Span| ((span.end.delay - span.start) / longest * pieces).ceil();
        STAGES as f64 * self.spans.iter().map(of_span).sum::<f64>()
    }

    fn longest_delay(&self) -> f64 {
        self.spans
            .iter()
            .map(|span| span.end.delay)
            .fold(0.0, f64::max)
    }

    /// Of its values, which follow the present ones in a state.
    pub fn names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for span in &self.spans {
            let places =
                (0..span.pieces).flat_map(|piece| POINTS.map(|point| piece as f64 + point));
            let inner = places.take(span.pieces * STAGES - 1).map(|place| Delayed {
                delay: span.start + place * span.piece_length(),
                ..span.end.clone()
            });
            names.extend(inner.chain([span.end.clone()]).map(|value| value.name()));
        }
        names
    }

    /// Appends the rates of its values to the `equations` of the present `variables`.
    pub fn append_rates(&self, variables: &[String], equations: &mut Formulas) {
        let Formulas { graph, roots, .. } = equations;
        for span in &self.spans {
            let present = variables.iter().position(|name| *name == span.end.variable);
            let mut inflow = present
                .filter(|_| span.start == 0.0)
                .unwrap_or(roots.len() - 1);
            for _ in 0..span.pieces {
                let first = roots.len();
                for slopes in SLOPES {
                    let of_inflow = (inflow, -slopes.iter().sum::<f64>());
                    let mut rate = graph.constant(0.0);
                    for (variable, slope) in (first..).zip(slopes).chain([of_inflow]) {
                        let value = graph.variable(variable);
                        let term = graph.scale(-slope / span.piece_length(), value);
                        rate = graph.add(rate, term);
                    }
                    roots.push(rate);
                }
                inflow = roots.len() - 1;
            }
        }
    }

    /// Whether its pieces suffice for the `system` that has it. `earlier` is what a coarser history lacked.
    pub fn shortfall(
        &self,
        system: &FormulaSystem,
        earlier: Option<Shortfall>,
    ) -> Option<Shortfall> {
        let longest = self.spans.iter().map(Span::piece_length).reduce(f64::max)?;
        let pieces = self.longest_delay() / longest;
        let run = TrialRun::of(system);
        let for_stability = fastest_feedback(system, &run, RADIANS / longest) * longest / RADIANS;

        let error = self.error(system, &run);
        let excess = error / (TOLERANCES * system.setup.tolerance.max(1e-14));
        // Where small errors fall slowly the path is rough, and it is clear at once how many pieces it would take.
        let order = earlier
            .filter(|earlier| earlier.error < SMALL_ERROR && pieces > 2.0 * earlier.pieces)
            .map(|earlier| libm::log(earlier.error / error) / libm::log(pieces / earlier.pieces))
            .filter(|&order| order < ROUGH_ORDER);
        let for_accuracy = libm::pow(excess, 1.0 / order.unwrap_or(SMOOTH_ORDER).max(1.0));
        let factor = for_stability.max(for_accuracy);
        (factor > 1.001).then(|| Shortfall {
            pieces,
            error,
            wanted: (factor.max(1.15) * pieces).ceil(),
        })
    }

    /// The largest root mean square, over the longest delay of each variable, of the gap between the past value and
    /// what the variable really was, relative to its spread. It is 0 if no trajectory lasts.
    fn error(&self, system: &dyn System, run: &TrialRun) -> f64 {
        /// In delays: for the kink at the start to be smoothed out, and then for the comparison.
        const ROUNDS: [usize; 2] = [30, 40];
        /// Each delay is taken in so many legs, to keep within the limit on steps.
        const LEGS: usize = 8;
        let Some(last) = run.legs.last() else {
            return 0.0;
        };
        let (mut states, dimension) = (last.states.clone(), system.dimension());
        let mut stepper = system.stepper(Accuracy::Given);
        let pasts = system.variables.pasts();
        let oldest = pasts
            .chunk_by(|a, b| a.present == b.present)
            .flat_map(<[Past]>::last);

        let mut error: f64 = 0.0;
        for past in oldest {
            let (mut values, mut squares) = (Vec::new(), Vec::new());
            for round in 0..ROUNDS[0] + ROUNDS[1] {
                let before = states.clone();
                let durations = vec![past.delay / LEGS as f64; before.len() / dimension];
                for _ in 0..LEGS {
                    let advanced = stepper.advance(&mut states, &durations);
                    if advanced.is_err_and(|error| error.cause == Cause::Stalled) {
                        return f64::INFINITY;
                    }
                }
                for (then, now) in before.chunks(dimension).zip(states.chunks(dimension)) {
                    if round >= ROUNDS[0] && !has_ended(now) {
                        values.push(then[past.present]);
                        squares.push((now[past.place] - then[past.present]).powi(2));
                    }
                }
            }
            let Moments { mean, variance, .. } = Moments::of(&values, None);
            let spread = variance.sqrt().max(1e-3 * mean.abs());
            if spread > 0.0 {
                error = error.max(Moments::of(&squares, None).mean.sqrt() / spread);
            }
        }
        error
    }
}

impl Span {
    fn piece_length(&self) -> f64 {
        (self.end.delay - self.start) / self.pieces as f64
    }
}

/// A frequency, from `least` on, beyond which no wave can grow. Pieces that damped such a wave would never show it.
///
/// A variable passes on a wave that another has, now or earlier, with the gain |∂fᵢ/∂xⱼ|/|iω − ∂fᵢ/∂xᵢ|. A wave can grow
/// only while the matrix of these gains has an eigenvalue above 1.
fn fastest_feedback(system: &FormulaSystem, run: &TrialRun, least: f64) -> f64 {
    const ITERATIONS: usize = 60;
    let pasts = system.setup.variables.pasts();
    let count = pasts[0].place;
    let states = run
        .states_of(run.late())
        .flatten()
        .copied()
        .collect::<Vec<_>>();
    let Formulas {
        mut graph, roots, ..
    } = system.equations.without_overflow();

    // The mean sizes of the slopes.
    let (mut own, mut coupling) = (vec![0.0; count], vec![vec![0.0; count]; count]);
    let read = Vec::from_iter(graph.variables(&roots[..count]));
    for place in read
        .into_iter()
        .filter(|&place| place < count + pasts.len())
    {
        let slopes = graph.partial(&roots[..count], place);
        let slopes = Evaluator::new(&Formulas::new(graph.clone(), slopes))
            .at_each(&states, system.setup.dimension());
        let source = place
            .checked_sub(count)
            .map_or(place, |past| pasts[past].present);
        for row in 0..count {
            let sizes = slopes
                .iter()
                .skip(row)
                .step_by(count)
                .map(|slope| slope.abs());
            let size = sizes.filter(|size| size.is_finite()).sum::<f64>() * count as f64
                / slopes.len().max(1) as f64;
            match row == place {
                true => own[row] = size,
                false => coupling[row][source] += size,
            }
        }
    }

    let can_grow = |frequency: f64| {
        let mut waves = vec![1.0; count];
        let mut growth = 0.0;
        for iteration in 0..2 * ITERATIONS {
            let passed_on = |(row, own): (&Vec<f64>, &f64)| {
                crate::numerics::stats::dot(row, &waves) / libm::hypot(frequency, *own)
            };
            waves = coupling.iter().zip(&own).map(passed_on).collect();
            let largest = waves.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            waves.iter_mut().for_each(|wave| *wave /= largest);
            growth += f64::from(iteration >= ITERATIONS) * libm::log(largest);
        }
        growth > 0.0
    };
    let mut frequencies = std::iter::successors(Some(least), |lower| Some(1.2 * lower)).take(200);
    frequencies
        .find(|&frequency| !can_grow(frequency))
        .unwrap_or(f64::MAX)
}
