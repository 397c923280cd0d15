//! How log |Λ| of an orbit responds to any small change v of the equations, where Λ is the product of the expanding
//! multipliers. The orbit moves with the change, and so does its period.
//!
//! The response is the integral of Σⱼ lⱼ·Dv·rⱼ + ν·v along the orbit, or for a map the sum. The rⱼ span the expanding
//! directions, and the lⱼ are their duals, which vanish on all others. ν is the gradient of log |Λ| with respect to a
//! kick. With the Jacobian Jᵢ from point i to the next, it is the periodic solution of νᵢ = Jᵢᵀνᵢ₊₁ + sᵢ, where sᵢ is the
//! gradient of that step's own expansion. Its expanding part is found forwards and the rest backwards, so both converge.
//!
//! All vectors are in the units of the chart, and leave out the t of a forcing, which no change moves.

use crate::members::Multiplier;
use crate::numerics::solvers::basis::{add_multiple, scattered};
use crate::numerics::stats::{dot, norm};
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::{Cycle, FlowMap, finite};

/// The iterations round the orbit go on until their start has died away by so many factors of e.
const FORGOTTEN: f64 = 36.0;
/// With |log |μ|| of a multiplier below this they would take too long, and the response has no bound.
const MARGINAL: f64 = 2e-3;
/// The step of the central differences of Jacobians.
const DISPLACEMENT: f64 = 1e-5;

/// Some vectors at each point of an orbit.
pub struct Frames {
    values: Vec<f64>,
    /// The numbers in a vector, and the vectors at a point.
    length: usize,
    count: usize,
}

impl Frames {
    fn zeros(points: usize, count: usize, length: usize) -> Self {
        Self {
            values: vec![0.0; points * count * length],
            length,
            count,
        }
    }

    /// One after another.
    fn at(&self, point: usize) -> &[f64] {
        &self.values[point * self.count * self.length..][..self.count * self.length]
    }

    fn at_mut(&mut self, point: usize) -> &mut [f64] {
        &mut self.values[point * self.count * self.length..][..self.count * self.length]
    }

    pub fn vector(&self, point: usize, index: usize) -> &[f64] {
        &self.at(point)[index * self.length..][..self.length]
    }
}

/// Vectors are too short here to gain from the partial sums of [`dot`].
#[inline]
fn product(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

/// Adds `factor`·Σⱼ (dualⱼ·vector) basisⱼ to the `total`.
fn add_mapped(factor: f64, [basis, duals]: [&[f64]; 2], vector: &[f64], total: &mut [f64]) {
    for (unit, dual) in basis.chunks(vector.len()).zip(duals.chunks(vector.len())) {
        add_multiple(factor * product(dual, vector), unit, total);
    }
}

/// Writes the product of a transposed matrix with a vector.
fn pull_back(columns: &[f64], vector: &[f64], result: &mut [f64]) {
    for (entry, column) in result.iter_mut().zip(columns.chunks(vector.len())) {
        *entry = product(column, vector);
    }
}

pub struct Adjoint {
    /// The count of expanding directions.
    pub unstable: usize,
    /// The rⱼ, which are orthonormal.
    pub right: Frames,
    pub left: Frames,
    /// ν.
    pub kicks: Frames,
}

/// An orbit with the Jacobian of each step.
struct Linearised<'a, 'b> {
    flow: &'b mut FlowMap<'a>,
    cycle: &'b Cycle,
    jacobians: Frames,
    rounds: usize,
}

impl Adjoint {
    /// At the start of each piece of the `cycle`, which has these `multipliers`.
    pub fn of(
        flow: &mut FlowMap,
        cycle: &Cycle,
        multipliers: &[Multiplier],
    ) -> Result<Self, Failure> {
        let rates = multipliers.iter().map(|one| one.exponent.abs());
        let slowest = cycle.period() * rates.fold(f64::INFINITY, f64::min);
        if slowest < MARGINAL {
            return Err(Failure::Marginal);
        }
        let unstable = multipliers.iter().filter(|one| one.exponent > 0.0).count();
        let mut orbit = Linearised {
            jacobians: jacobians(flow, cycle)?,
            rounds: 1 + (FORGOTTEN / slowest).ceil() as usize,
            flow,
            cycle,
        };

        let (right, preimages) = orbit.expanding(unstable);
        let left = orbit.duals(&right, &preimages);
        let sources = orbit.sources(&left, &preimages)?;
        let mut kicks = orbit.contracting_part(&right, &left, &sources);
        orbit.add_expanding_part(&left, &preimages, &sources, &mut kicks);
        kicks.values = finite(kicks.values)?;
        Ok(Self {
            unstable,
            right,
            left,
            kicks,
        })
    }
}

/// The columns of each.
fn jacobians(flow: &mut FlowMap, cycle: &Cycle) -> Result<Frames, Failure> {
    let (geometry, dimension) = (flow.geometry, flow.geometry.dimension());
    let units = geometry.system.angles.own(&geometry.chart.scales);
    let mut axes = vec![0.0; units.len() * dimension];
    for (variable, unit) in units.iter().enumerate() {
        axes[variable * (dimension + 1)] = *unit;
    }
    let extend = |states: &mut Vec<f64>| states.extend_from_slice(&axes);
    let ends = flow.ends(&[cycle], units.len(), extend).remove(0)?;

    let mut values = Vec::with_capacity(cycle.pieces() * units.len().pow(2));
    for end in ends.chunks(dimension + axes.len()) {
        for column in end[dimension..].chunks(dimension) {
            values.extend(column.iter().zip(units).map(|(slope, unit)| slope / unit));
        }
    }
    Ok(Frames {
        values,
        length: units.len(),
        count: units.len(),
    })
}

impl Linearised<'_, '_> {
    fn frames(&self, count: usize) -> Frames {
        Frames::zeros(self.cycle.pieces(), count, self.jacobians.length)
    }

    /// Each point with the next, for all rounds, from the point `first` on.
    fn sweep(&self, first: usize) -> impl DoubleEndedIterator<Item = (usize, usize)> + use<> {
        let count = self.cycle.pieces();
        let round = (first..count).chain(0..first);
        let pairs = round.map(move |point| (point, if point + 1 < count { point + 1 } else { 0 }));
        (0..self.rounds).flat_map(move |_| pairs.clone())
    }

    /// The rⱼ, and the vectors that each step takes to the rⱼ of the next point.
    fn expanding(&self, count: usize) -> (Frames, Frames) {
        let length = self.jacobians.length;
        let (mut right, mut preimages) = (self.frames(count), self.frames(count));
        let mut basis = Vec::from_iter((1..=count * length).map(scattered));
        for (point, _) in self.sweep(0) {
            right.at_mut(point).copy_from_slice(&basis);
            let before = preimages.at_mut(point);
            before.copy_from_slice(&basis);
            basis.fill(0.0);
            for first in (0..basis.len()).step_by(length) {
                let (units, image) = basis[..first + length].split_at_mut(first);
                let (earlier, own) = before[..first + length].split_at_mut(first);
                for (column, factor) in self.jacobians.at(point).chunks(length).zip(&*own) {
                    add_multiple(*factor, column, image);
                }
                for (unit, preimage) in units.chunks(length).zip(earlier.chunks(length)) {
                    let part = product(unit, image);
                    add_multiple(-part, unit, image);
                    add_multiple(-part, preimage, own);
                }
                let shrink = product(image, image).sqrt().recip();
                image
                    .iter_mut()
                    .chain(own)
                    .for_each(|value| *value *= shrink);
            }
        }

        // The basis comes back to the same space, but turned within it.
        let last = preimages.at_mut(self.cycle.pieces() - 1);
        let mut turned = vec![0.0; last.len()];
        for (preimage, unit) in turned.chunks_mut(length).zip(right.at(0).chunks(length)) {
            add_mapped(1.0, [last, &basis], unit, preimage);
        }
        last.copy_from_slice(&turned);
        (right, preimages)
    }

    fn duals(&self, right: &Frames, preimages: &Frames) -> Frames {
        let length = right.length;
        let mut left = self.frames(right.count);
        left.at_mut(0).copy_from_slice(right.at(0));
        let (mut pulled, mut found) = (right.at(0).to_vec(), vec![0.0; length]);
        for (point, next) in self.sweep(0).rev() {
            for (result, dual) in pulled.chunks_mut(length).zip(left.at(next).chunks(length)) {
                pull_back(self.jacobians.at(point), dual, result);
            }
            let units = right.at(point);
            for (dual, unit) in left
                .at_mut(point)
                .chunks_mut(length)
                .zip(units.chunks(length))
            {
                found.fill(0.0);
                add_mapped(1.0, [&pulled, preimages.at(point)], unit, &mut found);
                // Its part along the rⱼ is known, and rounding in that would grow.
                dual.copy_from_slice(unit);
                add_multiple(1.0, &found, dual);
                add_mapped(-1.0, [units, units], &found, dual);
            }
        }
        left
    }

    /// The sᵢ. Second derivatives are symmetric, so the change of Jᵢ along each expanding direction gives them.
    fn sources(&mut self, left: &Frames, preimages: &Frames) -> Result<Frames, Failure> {
        let (geometry, points) = (self.flow.geometry, self.cycle.pieces());
        let mut sources = self.frames(1);
        let mut pulled = vec![0.0; left.length];
        for (index, sign) in (0..left.count).flat_map(|index| [(index, 1.0), (index, -1.0)]) {
            let mut displaced = self.cycle.clone();
            for (point, start) in displaced
                .starts
                .chunks_mut(geometry.dimension())
                .enumerate()
            {
                let direction = preimages.vector(point, index);
                let step = sign * DISPLACEMENT / norm(direction);
                for ((value, part), unit) in
                    start.iter_mut().zip(direction).zip(&geometry.chart.scales)
                {
                    *value += step * part * unit;
                }
            }
            let jacobians = jacobians(self.flow, &displaced)?;
            for point in 0..points {
                let dual = left.vector((point + 1) % points, index);
                pull_back(jacobians.at(point), dual, &mut pulled);
                let factor = sign * norm(preimages.vector(point, index)) / (2.0 * DISPLACEMENT);
                add_multiple(factor, &pulled, sources.at_mut(point));
            }
        }
        Ok(sources)
    }

    /// The point of a flow at which it is fastest, and a ν there with the right part along the flow.
    ///
    /// A change of pace alone, v = a(x)·f, changes no multiplier. So ν·f = −Σⱼ lⱼ·Df·rⱼ, which each step then keeps.
    fn anchor(&mut self, right: &Frames, left: &Frames) -> Option<(usize, Vec<f64>)> {
        let (geometry, dimension) = (self.flow.geometry, right.length);
        let system = geometry.system;
        let is_autonomous_flow = !system.is_map() && system.angles.clock().is_none();
        let linearised = system
            .equations()
            .filter(|_| is_autonomous_flow)?
            .linearised(1);
        let velocities = geometry.in_units(self.flow.velocities(&self.cycle.starts));
        let velocities = velocities.chunks(dimension).enumerate();
        let (point, velocity) = velocities.max_by(|a, b| norm(a.1).total_cmp(&norm(b.1)))?;

        let stretching = |index: usize| {
            let direction = right
                .vector(point, index)
                .iter()
                .zip(&geometry.chart.scales);
            let mut pair = self.cycle.starts[point * dimension..][..dimension].to_vec();
            pair.extend(direction.map(|(part, unit)| part * unit));
            let change = geometry.in_units(linearised.at(&pair).split_off(dimension));
            dot(left.vector(point, index), &change)
        };
        let factor = -(0..right.count).map(stretching).sum::<f64>() / dot(velocity, velocity);
        Some((point, velocity.iter().map(|part| factor * part).collect()))
    }

    /// The part of ν that vanishes on the rⱼ.
    fn contracting_part(&mut self, right: &Frames, left: &Frames, sources: &Frames) -> Frames {
        let mut kicks = self.frames(1);
        let mut pulled = vec![0.0; right.length];
        let (first, start) = self.anchor(right, left).unwrap_or((0, pulled.clone()));
        kicks.at_mut(first).copy_from_slice(&start);
        for (point, next) in self.sweep(first).rev() {
            pull_back(self.jacobians.at(point), kicks.at(next), &mut pulled);
            add_multiple(1.0, sources.at(point), &mut pulled);
            let own = kicks.at_mut(point);
            own.copy_from_slice(&pulled);
            add_mapped(-1.0, [left.at(point), right.at(point)], &pulled, own);
        }
        kicks
    }

    fn add_expanding_part(
        &self,
        left: &Frames,
        preimages: &Frames,
        sources: &Frames,
        kicks: &mut Frames,
    ) {
        let mut parts = self.frames(1);
        let mut rest = vec![0.0; left.length];
        for (point, next) in self.sweep(0) {
            rest.copy_from_slice(parts.at(point));
            add_multiple(-1.0, sources.at(point), &mut rest);
            let part = parts.at_mut(next);
            part.fill(0.0);
            add_mapped(1.0, [left.at(next), preimages.at(point)], &rest, part);
        }
        add_multiple(1.0, &parts.values, &mut kicks.values);
    }
}
