//! A loop in pieces that closes up to a symmetry, and how it and its tangent vectors move.

use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::geometry::{Geometry, Turn};
use crate::expr::Evaluator;
use crate::integrators::{Method, Stepper};
use crate::numerics::solvers::basis::add_multiple;
use crate::state::points::Points;
use crate::system::Accuracy;

/// A variable is deep below this share of its unit.
const DEEP: f64 = 5e-5;

/// Pieces of trajectory. After the last, the first state has gone through the `turn`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cycle {
    /// One state after another.
    pub starts: Vec<f64>,
    pub durations: Vec<f64>,
    pub turn: Turn,
    /// Whether it stands for an equilibrium or a travelling wave, which has no period of its own.
    pub is_steady: bool,
}

impl Cycle {
    pub fn period(&self) -> f64 {
        self.durations.iter().sum()
    }

    pub fn pieces(&self) -> usize {
        self.durations.len()
    }

    pub fn states(&self) -> std::slice::Chunks<'_, f64> {
        self.starts.chunks(self.starts.len() / self.pieces())
    }

    /// Takes out the shift along any axis on which its states are uniform. That could be anything, and would turn the multipliers.
    pub fn drop_idle_shifts(&mut self, geometry: &Geometry) {
        let slopes = geometry.slopes(&self.starts[..geometry.dimension()], 0);
        for (shift, slope) in self.turn.shift.iter_mut().zip(slopes) {
            if geometry.is_negligible(&geometry.in_units(slope)) {
                *shift = 0.0;
            }
        }
    }

    pub fn points(&self) -> Points {
        let mut points = Points::empty(self.starts.len() / self.pieces());
        self.states().for_each(|state| points.push(state));
        points
    }
}

pub fn finite(values: Vec<f64>) -> Result<Vec<f64>, Failure> {
    let is_finite = values
        .iter()
        .fold(true, |all, value| all & value.is_finite());
    is_finite.then_some(values).ok_or(Failure::Diverged)
}

/// The steppers of one thread.
pub struct FlowMap<'a> {
    pub geometry: &'a Geometry<'a>,
    pub accuracy: Accuracy,
    /// A state that needs many times as many steps in a unit of time is on its way to a singularity, and is given up.
    pub usual_steps: f64,
    /// The time integrated so far. Each tangent vector counts as a state does.
    pub effort: f64,
    /// The steps of the slowest state in the last integration.
    pub last_steps: u64,
    /// By their accuracy and their tangent vectors.
    steppers: Vec<((Accuracy, usize), Box<dyn Stepper>)>,
    rates: Option<Evaluator>,
}

impl<'a> FlowMap<'a> {
    pub fn new(geometry: &'a Geometry<'a>, usual_steps: f64) -> Self {
        Self {
            geometry,
            accuracy: Accuracy::Best,
            usual_steps,
            effort: 0.0,
            last_steps: 0,
            steppers: Vec::new(),
            rates: geometry.system.equations().map(Evaluator::new),
        }
    }

    /// Advances states that are each followed by `tangents` vectors. One that breaks down is left NaN.
    pub fn advance(&mut self, states: &mut [f64], durations: &[f64], tangents: usize) {
        let system = self.geometry.system;
        let kind = (self.accuracy, tangents);
        let known = self.steppers.iter().position(|(own, _)| *own == kind);
        if known.is_none() {
            let stepper = match tangents {
                0 => system.stepper(self.accuracy),
                _ => system.tangent_stepper(self.accuracy, tangents),
            };
            self.steppers.push((kind, stepper));
        }
        let index = known.unwrap_or(self.steppers.len() - 1);
        let stepper = &mut self.steppers[index].1;

        // The variations of an orbit can need far shorter steps than the orbit itself.
        let patience = if tangents == 0 { 10.0 } else { 100.0 };
        let longest = durations.iter().copied().fold(0.0, f64::max);
        // A stiff flow takes nearly all its steps in jumps, which the pieces that gave the usual number may have missed.
        let least = match system.method {
            Method::Taylor => 10.0,
            Method::Stiff => 500.0,
        };
        stepper.limit_steps((patience * (least + self.usual_steps * longest)) as usize);
        let before = stepper.steps();
        let _ = stepper.advance(states, durations);
        self.last_steps = stepper.steps() - before;
        self.effort += (1 + tangents) as f64 * durations.iter().sum::<f64>();
    }

    /// For each cycle: the end of each piece, followed by the images of the `tangents` vectors that `extend` puts after
    /// its start. The last are turned back, so that each end should be the next piece's start.
    pub fn ends(
        &mut self,
        cycles: &[&Cycle],
        tangents: usize,
        mut extend: impl FnMut(&mut Vec<f64>),
    ) -> Vec<Result<Vec<f64>, Failure>> {
        let width = self.geometry.dimension() * (1 + tangents);
        let durations = Vec::from_iter(cycles.iter().flat_map(|cycle| &cycle.durations).copied());
        let mut states = Vec::with_capacity(durations.len() * width);
        for start in cycles.iter().flat_map(|cycle| cycle.states()) {
            states.extend_from_slice(start);
            extend(&mut states);
        }
        self.advance(&mut states, &durations, tangents);

        let mut last = 0;
        let of_cycle = |cycle: &&Cycle| {
            let first = last;
            last += cycle.pieces() * width;
            self.geometry
                .turn_back(&mut states[last - width..last], &cycle.turn);
            finite(states[first..last].to_vec())
        };
        cycles.iter().map(of_cycle).collect()
    }

    /// What a vector at the start of each piece has become at the start of the next. Both are in the `units` there.
    pub fn push_forward(
        &mut self,
        cycle: &Cycle,
        units: &[f64],
        vectors: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        let dimension = self.geometry.dimension();
        let mut values = vectors.iter().zip(units).map(|(value, unit)| value * unit);
        let extend = |states: &mut Vec<f64>| states.extend(values.by_ref().take(dimension));
        let ends = self.ends(&[cycle], 1, extend).remove(0)?;
        let images = ends.chunks(2 * dimension).flat_map(|end| &end[dimension..]);
        let of_next = units.iter().cycle().skip(dimension);
        Ok(images
            .zip(of_next)
            .map(|(value, unit)| value / unit)
            .collect())
    }

    /// At each of `states`. A map has none.
    pub fn velocities(&mut self, states: &[f64]) -> Vec<f64> {
        let (system, dimension) = (self.geometry.system, self.geometry.dimension());
        match &mut self.rates {
            _ if system.is_map() => Vec::new(),
            Some(rates) => rates.at_each(states, dimension),
            None => self.velocities_by_differences(states),
        }
    }

    /// From the parabola through three later states. The first step removes what the stepper leaves out, such as the modes
    /// beyond its grid.
    fn velocities_by_differences(&mut self, states: &[f64]) -> Vec<f64> {
        let (system, dimension) = (self.geometry.system, self.geometry.dimension());
        let moment = 0.1 * libm::cbrt(self.geometry.noise) * self.geometry.time_scale;
        let moments = vec![moment; states.len() / dimension];
        let mut now = states.to_vec();
        self.advance(&mut now, &moments, 0);

        let mut velocities = vec![0.0; states.len()];
        for weight in [2.5, -1.5] {
            let before = now.clone();
            self.advance(&mut now, &moments, 0);
            let pairs = now.chunks(dimension).zip(before.chunks(dimension));
            let changes = pairs.flat_map(|(now, before)| system.angles.difference(now, before));
            add_multiple(weight / moment, &Vec::from_iter(changes), &mut velocities);
        }
        velocities
    }

    /// The unit of each variable at each start: that of the chart, unless it is deep there.
    ///
    /// Near an invariant plane a variable can fall by dozens of powers of ten, and how far it fell decides when it
    /// returns. A residual that is nothing beside its scale is then no closure, so it is measured by its own size.
    pub fn units(&mut self, cycle: &Cycle, ends: &[f64]) -> Vec<f64> {
        let scales = &self.geometry.chart.scales;
        let (dimension, count) = (scales.len(), cycle.starts.len());
        let mut units = scales.repeat(cycle.pieces());
        let is_small = |(value, unit): (&f64, &f64)| value.abs() < DEEP * unit;
        if !self.geometry.system.is_exact_flow() || !cycle.starts.iter().zip(&units).any(is_small) {
            return units;
        }

        let velocities = self.velocities(&cycle.starts);
        // An angle that rounding has taken just below 0 stands at the end of its range, and has not left 0.
        let angles = &self.geometry.system.angles.periodic;
        let size = |place: usize| {
            let angle = angles.iter().find(|own| own.variable == place % dimension);
            let from_zero = |value: f64| angle.map_or(value, |own| own.shortest(value)).abs();
            let arriving = ends[(place + count - dimension) % count];
            let motion = velocities[place] * cycle.durations[place / dimension];
            from_zero(cycle.starts[place])
                .max(from_zero(arriving))
                .max(motion.abs())
        };
        for (variable, &scale) in scales.iter().enumerate() {
            let places = (variable..count).step_by(dimension);
            let mut sizes = places.clone().map(size);
            if sizes.clone().any(|size| size < DEEP * scale)
                && sizes.any(|size| size > 100.0 * DEEP * scale)
            {
                let moving = places.filter(|&place| size(place) > 1e-150);
                moving.for_each(|place| units[place] = size(place).min(scale));
            }
        }
        units
    }

    /// The directions along the orbit and along the shifts, which neither grow nor shrink: each at every start, in `units`.
    pub fn neutral_directions(&mut self, cycle: &Cycle, units: &[f64]) -> Vec<Vec<f64>> {
        let slopes = Vec::from_iter(cycle.states().map(|start| self.geometry.slopes(start, 0)));
        let along = |axis: usize| {
            slopes
                .iter()
                .flat_map(|slopes| &slopes[axis])
                .copied()
                .collect()
        };
        let mut directions = Vec::new();
        if !cycle.is_steady && !self.geometry.system.is_map() {
            directions.push(self.velocities(&cycle.starts));
        }
        let axes = self
            .geometry
            .moving_axes(&cycle.starts[..self.geometry.dimension()]);
        directions.extend(axes.into_iter().map(along));
        for direction in &mut directions {
            direction
                .iter_mut()
                .zip(units)
                .for_each(|(value, unit)| *value /= unit);
        }
        directions
    }

    /// The same for multipliers. In a forced system the one at 1 is that of t, and the other variables span a space of their own.
    pub fn neutral_for_multipliers(&mut self, cycle: &Cycle, units: &[f64]) -> Vec<Vec<f64>> {
        let (system, dimension) = (self.geometry.system, self.geometry.dimension());
        let mut neutral = self.neutral_directions(cycle, units);
        if let Some(clock) = system.angles.clock() {
            let along_time = (0..units.len()).map(|place| f64::from(place % dimension == clock));
            neutral.splice(..usize::from(!system.is_map()), [along_time.collect()]);
        }
        neutral
    }

    /// The states at any `times`, each from the start of its own piece so that errors cannot grow.
    pub fn states_at(
        &mut self,
        cycle: &Cycle,
        times: impl Iterator<Item = f64>,
    ) -> Result<Vec<f64>, Failure> {
        let (dimension, period) = (self.geometry.dimension(), cycle.period());
        let rounding = 1e-14 * period;
        let begin =
            |time: &mut f64, duration: &f64| Some(std::mem::replace(time, *time + duration));
        let beginnings = Vec::from_iter(cycle.durations.iter().scan(0.0, begin));

        let (mut states, mut durations) = (Vec::new(), Vec::new());
        for time in times {
            let rounds = ((time + rounding) / period).floor();
            let time = time - rounds * period;
            let piece = beginnings
                .partition_point(|&beginning| beginning <= time + rounding)
                .max(1)
                - 1;
            let mut start = cycle.starts[piece * dimension..][..dimension].to_vec();
            (0..rounds as i64).for_each(|_| start = self.geometry.turned(&start, &cycle.turn));
            (rounds as i64..0).for_each(|_| self.geometry.turn_back(&mut start, &cycle.turn));
            states.append(&mut start);
            let left = time - beginnings[piece];
            durations.push(if left > rounding { left } else { 0.0 });
        }
        self.advance(&mut states, &durations, 0);
        finite(states)
    }

    /// A guess in `count` equal pieces. Each begins where the guess itself is at that time, so that its gaps are kept.
    pub fn resampled(&mut self, guess: &Cycle, count: usize) -> Result<Cycle, Failure> {
        let step = guess.period() / count as f64;
        Ok(Cycle {
            starts: self.states_at(guess, (0..count).map(|piece| piece as f64 * step))?,
            durations: vec![step; count],
            turn: guess.turn.clone(),
            is_steady: guess.is_steady,
        })
    }

    /// The cycle from time `origin` on, in `count` equal pieces.
    pub fn divided(&mut self, cycle: &Cycle, origin: f64, count: usize) -> Result<Cycle, Failure> {
        let dimension = self.geometry.dimension();
        let step = cycle.period() / count as f64;
        // Each state leads to the next, in chains that last no longer than a piece.
        let chain = (count / cycle.pieces()).max(1);
        let times = (0..count)
            .step_by(chain)
            .map(|index| origin + index as f64 * step);
        let mut states = self.states_at(cycle, times)?;
        let steps = vec![step; states.len() / dimension];

        let mut starts = vec![0.0; chain * states.len()];
        for link in 0..chain {
            if link > 0 {
                self.advance(&mut states, &steps, 0);
            }
            for (own, state) in starts
                .chunks_mut(chain * dimension)
                .zip(states.chunks(dimension))
            {
                own[link * dimension..][..dimension].copy_from_slice(state);
            }
        }
        starts.truncate(count * dimension);
        Ok(Cycle {
            starts: finite(starts)?,
            durations: vec![step; count],
            turn: cycle.turn.clone(),
            is_steady: cycle.is_steady,
        })
    }

    /// The same in steps of at most `step`. Where an orbit depends on how it is cut, each piece is cut on its own.
    pub fn in_steps(&mut self, cycle: &Cycle, origin: f64, step: f64) -> Result<Cycle, Failure> {
        let system = self.geometry.system;
        let count = (cycle.period() / step).ceil() as usize;
        let count = match system.is_exact_flow() {
            true => count,
            false if system.is_map() => cycle.pieces(),
            false => count.next_multiple_of(cycle.pieces()),
        };
        self.divided(cycle, origin, count)
    }
}
