//! The events of a piecewise flow: where a step meets a switch, and what the switch does.
//!
//! A step that meets a switch ends a few roundings past it. So the modes follow from the state alone, and a
//! trajectory goes on in the same way from wherever it was stored.

use super::crossing::{first_crossing, value_and_slope};
use super::piecewise::{Kind, Piecewise};
use super::recurrences::{Inputs, Program, move_along, reach};
use super::values::Values;
use crate::expr::Id;
use crate::integrators::breakdown::Cause;
use crate::numerics::simd::{MAX_LANES, Simd, Wide};

/// The most terms in a series.
const MAX_TERMS: usize = 32;
const MAX_CORRECTIONS: usize = 12;
/// An event is not moved by more than this share of a step.
const MAX_CORRECTION: f64 = 1e-3;

/// An argument grazes a level if it comes within the first share of its reach in a step, at under the second share of its
/// mean speed. Whether it then crosses can lie within the error of the series, and a narrow pulse would be lost.
const GRAZE: [f64; 2] = [1e-4, 0.1];

/// A switch that a lane meets.
#[derive(Clone, Copy)]
pub struct Event {
    switch: usize,
    level: f64,
    /// The rate of the argument.
    slope: f64,
    /// The step that the lane would have taken without it.
    free_step: f64,
    /// How far past the level it aims, in time.
    margin: f64,
}

pub type Events = [Option<Event>; MAX_LANES];

pub struct Switches<S: Simd> {
    kinds: Vec<Kind>,
    nesting: usize,
    /// Without the tangent vectors.
    dimension: usize,
    pub modes: Vec<Wide<S>>,
    /// The series of each argument, each with `length` terms.
    pub arguments: Vec<Wide<S>>,
    length: usize,
    /// The arguments at one state. It alone decides the side of a switch, since other sums round differently.
    gauge: Values<S>,
    /// If there are jumps: the rates, then for each switch its argument's change along the flow and along each tangent.
    jumps: Option<Values<S>>,
}

impl<S: Simd> Switches<S> {
    pub fn new(simd: S, piecewise: &Piecewise, inputs: Inputs, length: usize) -> Self {
        let arguments = piecewise.arguments();
        let dimension = piecewise.rates.len();

        let jumps = piecewise.has_jumps.then(|| {
            let mut graph = piecewise.graph.clone();
            let mut changes = vec![graph.along(&arguments, &piecewise.rates)];
            for offset in (dimension..inputs.moving).step_by(dimension) {
                changes.push(graph.differentiate(&arguments, dimension, offset));
            }
            let by_switch =
                (0..arguments.len()).flat_map(|switch| changes.iter().map(move |ids| ids[switch]));
            let roots: Vec<Id> = piecewise.rates.iter().copied().chain(by_switch).collect();
            Values::new(simd, &graph, &roots, inputs)
        });

        let zero = Wide::splat(simd, 0.0);
        Self {
            kinds: piecewise
                .switches
                .iter()
                .map(|switch| switch.kind)
                .collect(),
            nesting: piecewise.nesting,
            dimension,
            modes: vec![zero; arguments.len()],
            arguments: vec![zero; arguments.len() * length],
            length,
            gauge: Values::new(simd, &piecewise.graph, &arguments, inputs),
            jumps,
        }
    }

    /// Sets the modes, and the first term of each argument, from `state`.
    #[inline(always)]
    pub fn read(&mut self, state: &[Wide<S>]) {
        for _ in 0..self.nesting {
            self.gauge.evaluate(state, &self.modes);
            for (switch, &kind) in self.kinds.iter().enumerate() {
                self.arguments[switch * self.length] = self.gauge.values[switch];
                self.modes[switch] = self.gauge.values[switch].map(|argument| kind.mode(argument));
            }
        }
    }

    /// Takes the further terms of the arguments from the last outputs of a `program` that has expanded its `series`.
    #[inline(always)]
    pub fn follow(&mut self, simd: S, program: &Program, series: &[Wide<S>]) {
        let first = program.outputs.len() - self.kinds.len();
        for (terms, output) in self.arguments.chunks_exact_mut(self.length).zip(first..) {
            for (k, term) in terms.iter_mut().enumerate().skip(1) {
                *term = program.output(simd, series, output, k);
            }
            // In a branch of `if` that is not taken, an argument may be undefined. It then has no events.
            let (size, zero) = (terms[0].abs(), terms[0].constant(0.0));
            for term in terms {
                *term = size.if_less(zero.constant(f64::INFINITY), *term, zero);
            }
        }
    }

    /// By how much the argument of a switch may differ from its series within `step`: a `share` of its motion, and
    /// half of the distance that it keeps from its levels.
    #[inline(always)]
    pub fn allowance(&self, switch: usize, step: Wide<S>, share: Wide<S>) -> Wide<S> {
        let terms = &self.arguments[switch * self.length..][..self.length];
        let (value, zero) = (self.gauge.values[switch], step.constant(0.0));
        let distance = match self.kinds[switch] {
            Kind::Floor => {
                let above = value - self.modes[switch];
                zero.constant(0.5) - (above - zero.constant(0.5)).abs()
            }
            _ => value.abs(),
        };
        let reach = reach(terms, step);
        let clearance = reach.if_less(distance, distance - reach, zero);
        (reach + distance).mul_add(share, clearance * zero.constant(0.5))
    }

    /// Whether the system's `stop` was positive at the state last read.
    fn has_stopped(&self, lane: usize) -> bool {
        self.kinds.last() == Some(&Kind::Stop)
            && self.modes[self.kinds.len() - 1].lanes()[lane] > 0.0
    }

    /// Shortens each lane's step to its first event, or to just before a graze. A new series is exact there.
    #[inline(always)]
    pub fn cut(&self, step: &mut Wide<S>) -> Events {
        let free = *step;
        let mut events = [None; MAX_LANES];
        for (switch, terms) in self.arguments.chunks_exact(self.length).enumerate() {
            let reach = reach(terms, free);
            for (lane, event) in events[..Wide::<S>::LANES].iter_mut().enumerate() {
                let levels = self.kinds[switch].levels(self.modes[switch].lanes()[lane]);
                for (level, side) in levels.into_iter().zip([1.0, -1.0]) {
                    let (distance, reach) =
                        (side * (terms[0].lanes()[lane] - level), reach.lanes()[lane]);
                    if distance >= (1.0 + GRAZE[0]) * reach {
                        continue;
                    }
                    let mut own = [0.0; MAX_TERMS];
                    for (own, term) in own.iter_mut().zip(terms) {
                        *own = term.lanes()[lane];
                    }
                    let own = &own[..self.length];
                    let (end, free_step) = (step.lanes()[lane], free.lanes()[lane]);
                    let is_shallow = |&time: &f64| {
                        value_and_slope(own, time).1.abs() * free_step < GRAZE[1] * reach
                    };
                    let crossing = first_crossing(own, level, side, end);
                    let near = GRAZE[0] * reach;
                    if distance > 2.0 * near
                        && crossing.as_ref().is_none_or(is_shallow)
                        && let Some(time) =
                            first_crossing(own, level + side * near, side, end).filter(is_shallow)
                    {
                        (step.lanes_mut()[lane], *event) = (time, None);
                        continue;
                    }
                    let Some(time) = crossing else {
                        continue;
                    };

                    let margin = 4.0 * f64::EPSILON * free_step;
                    step.lanes_mut()[lane] = free_step.min(time + margin);
                    *event = Some(Event {
                        switch,
                        level,
                        slope: value_and_slope(own, time).1,
                        free_step,
                        margin,
                    });
                }
            }
        }
        events
    }

    /// Ends the lanes that are past the system's `stop`.
    pub fn note_stops(&self, causes: &mut [Option<Cause>]) {
        for lane in (0..Wide::<S>::LANES).filter(|&lane| self.has_stopped(lane)) {
            causes[lane].get_or_insert(Cause::Stopped);
        }
    }

    /// Moves the `state` along its `series` to just past the `events`, and across their switches.
    #[inline(always)]
    pub fn pass(
        &mut self,
        mut events: Events,
        series: &[Wide<S>],
        step: &mut Wide<S>,
        state: &mut [Wide<S>],
        causes: &mut [Option<Cause>],
    ) {
        if events.iter().any(Option::is_some) {
            let mut round = 0;
            while self.correct(&mut events, state, step, round) {
                move_along(series, self.length + 1, *step, state);
                round += 1;
            }
            self.cross(&events, state, causes);
        }
        for lane in (0..Wide::<S>::LANES).filter(|&lane| causes[lane].is_some()) {
            for value in &mut *state {
                value.lanes_mut()[lane] = f64::NAN;
            }
        }
    }

    /// One correction of the steps, by Newton's method on the arguments at their `end`. Returns whether any moved.
    #[inline(always)]
    fn correct(
        &mut self,
        events: &mut Events,
        end: &[Wide<S>],
        step: &mut Wide<S>,
        round: usize,
    ) -> bool {
        self.gauge.evaluate(end, &self.modes);
        let mut has_moved = false;
        for (lane, step) in step.lanes_mut().iter_mut().enumerate() {
            let Some(event) = &mut events[lane] else {
                continue;
            };
            let argument = self.gauge.values[event.switch].lanes()[lane];
            let has_crossed =
                self.kinds[event.switch].mode(argument) != self.modes[event.switch].lanes()[lane];
            let distance = ((argument - event.level) / event.slope).abs();
            let distance = distance.min(MAX_CORRECTION * event.free_step);

            if has_crossed && round < 2 && distance > 64.0 * event.margin && distance < *step {
                *step += event.margin - distance;
                has_moved = true;
            } else if !has_crossed && round < MAX_CORRECTIONS && *step < event.free_step {
                *step = event.free_step.min(*step + distance + event.margin);
                event.margin *= 8.0;
                has_moved = true;
            }
        }
        has_moved
    }

    /// Takes the lanes with events across their switches at `end`, and notes in `causes` those that end there.
    ///
    /// A neighbour meets a jump a little sooner or later, and for that time moves at the rate of the other side. So a
    /// tangent vector v gains (f₊ − f₋)·(∇g·v)/(∇g·f₋), where g is the argument of the switch.
    #[inline(always)]
    fn cross(&mut self, events: &Events, end: &mut [Wide<S>], causes: &mut [Option<Cause>]) {
        let before = self.jumps.as_mut().map(|jumps| {
            jumps.evaluate(end, &self.modes);
            jumps.values.clone()
        });
        self.read(end);
        self.note_stops(causes);
        let (Some(jumps), Some(before)) = (&mut self.jumps, before) else {
            return;
        };

        jumps.evaluate(end, &self.modes);
        let dimension = self.dimension;
        let vectors = end.len() / dimension;
        for (lane, event) in events.iter().enumerate() {
            let Some(event) = event else {
                continue;
            };
            let changes = dimension + event.switch * vectors;
            let arriving = before[changes].lanes()[lane];
            if arriving * jumps.values[changes].lanes()[lane] < 0.0 {
                causes[lane].get_or_insert(Cause::Sliding);
            }

            for vector in (1..vectors).filter(|_| arriving != 0.0) {
                let lead = before[changes + vector].lanes()[lane] / arriving;
                for index in 0..dimension {
                    let jump = jumps.values[index].lanes()[lane] - before[index].lanes()[lane];
                    end[vector * dimension + index].lanes_mut()[lane] += jump * lead;
                }
            }
        }
    }
}
