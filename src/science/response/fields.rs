//! The changes v of the equations that the sum rules try, and each orbit's response g[v] = δ log |Λ| / T to them.
//!
//! A field is a monomial of the centred, scaled variables in one equation, averaged over the symmetries.

use faer::Mat;
use rayon::prelude::*;

use super::adjoint::Adjoint;
use crate::expr::{Evaluator, Formulas, Graph};
use crate::members::{Member, Multiplier};
use crate::numerics::solvers::basis::add_multiple;
use crate::numerics::stats::norm;
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::{Cycle, FlowMap};
use crate::orbits::geometry::Geometry;
use crate::orbits::polynomials::{factors, monomials};
use crate::orbits::stored;
use crate::state::scales::pooled_moments;
use crate::state::symmetry::Symmetry;

const DEGREE: usize = 3;
/// The degree is lowered to stay within so many fields.
pub const MAX_FIELDS: usize = 2000;
/// With more, the linear fields alone would be too many.
pub const MAX_VARIABLES: usize = 44;
/// A response is a sum over points that lie at most so far apart, in units of the attractor's size; and at least so many.
const SPACING: f64 = 0.35;
const LEAST_POINTS: usize = 32;

pub struct Fields {
    /// At a state followed by a direction: each monomial, and then the change of each along the direction.
    monomials: Formulas,
    /// Of each member. They are the same at a neighbouring parameter, so that the error of a sum cancels in a difference.
    points: Vec<usize>,
}

impl Fields {
    /// Centred on the `members`.
    pub fn new(geometry: &Geometry, members: &[Member]) -> Self {
        let (system, dimension) = (geometry.system, geometry.dimension());
        let points = Vec::from_iter(members.iter().map(|member| member.points.clone()));
        let centre = Vec::from_iter(pooled_moments(&points).iter().map(|own| own.mean));
        let spread = |unit: &f64| unit / (dimension as f64).sqrt();
        let spreads = Vec::from_iter(geometry.chart.scales.iter().map(spread));

        let mut graph = Graph::default();
        let factors = factors(&mut graph, &system.angles, &centre, &spreads);
        let most = MAX_FIELDS / system.own_dimension() - 1;
        let mut roots = vec![graph.constant(1.0)];
        roots.extend(monomials(&mut graph, &factors, DEGREE, most).0);
        roots.extend(graph.differentiate(&roots, dimension, dimension));
        Self {
            monomials: Formulas::new(graph, roots),
            points: members
                .iter()
                .map(|member| points_of(geometry, member))
                .collect(),
        }
    }

    /// G: a row for each field, and a column for each of the `orbits`. Those are the members, or what they have become in
    /// the system of the `geometry`. An orbit whose response has no bound has a column of NaN.
    pub fn responses(&self, geometry: &Geometry, orbits: &[Member]) -> Mat<f64> {
        let of_orbit = |flow: &mut FlowMap, (orbit, &points): (&Member, &usize)| {
            let cycle = stored::cycle(flow, orbit);
            let cycle = flow.divided(&cycle, 0.0, points).ok()?;
            self.of_cycle(flow, &cycle, &orbit.multipliers).ok()
        };
        let flow = || FlowMap::new(geometry, f64::INFINITY);
        let columns: Vec<_> = orbits
            .par_iter()
            .zip(&self.points)
            .map_init(flow, of_orbit)
            .collect();
        let count = geometry.system.own_dimension() * self.monomials.roots.len() / 2;
        Mat::from_fn(count, orbits.len(), |field, orbit| {
            columns[orbit]
                .as_ref()
                .map_or(f64::NAN, |column| column[field])
        })
    }

    /// Of an orbit in equal, short pieces: for each equation, those of all monomials.
    pub(super) fn of_cycle(
        &self,
        flow: &mut FlowMap,
        cycle: &Cycle,
        multipliers: &[Multiplier],
    ) -> Result<Vec<f64>, Failure> {
        let adjoint = Adjoint::of(flow, cycle, multipliers)?;
        let geometry = flow.geometry;
        let (dimension, count) = (geometry.dimension(), self.monomials.roots.len() / 2);
        let share = 1.0 / (cycle.pieces() * geometry.group.order()) as f64;
        let mut evaluator = Evaluator::new(&self.monomials);
        let mut responses = vec![0.0; geometry.system.own_dimension() * count];

        // A stable orbit has no direction, and no response.
        for direction in 0..adjoint.unstable {
            for element in &geometry.group.elements {
                let mut pairs = Vec::with_capacity(2 * cycle.starts.len());
                for (point, state) in cycle.states().enumerate() {
                    let right = image(element, adjoint.right.vector(point, direction));
                    pairs.extend(image(element, state));
                    pairs.extend(
                        right
                            .zip(&geometry.chart.scales)
                            .map(|(part, unit)| part * unit),
                    );
                    pairs.resize(2 * dimension * (point + 1), 0.0);
                }
                let values = evaluator.at_each(&pairs, 2 * dimension);
                for (point, values) in values.chunks(2 * count).enumerate() {
                    let left = image(element, adjoint.left.vector(point, direction));
                    let kicks = image(element, adjoint.kicks.vector(point, 0));
                    for (totals, (left, kick)) in responses.chunks_mut(count).zip(left.zip(kicks)) {
                        add_multiple(share * left, &values[count..], totals);
                        if direction == 0 {
                            add_multiple(share * kick, &values[..count], totals);
                        }
                    }
                }
            }
        }
        Ok(responses)
    }
}

fn points_of(geometry: &Geometry, member: &Member) -> usize {
    let count = member.points.len();
    if geometry.system.is_map() {
        return count;
    }
    let mut states = Vec::new();
    let points = member.points.view();
    points.for_each_state(|_, state| states.extend_from_slice(state));
    let velocities = geometry.in_units(FlowMap::new(geometry, 0.0).velocities(&states));
    let speeds = velocities.chunks(geometry.dimension()).map(norm);
    let fastest = speeds.fold(0.0, f64::max);
    ((member.duration * fastest / SPACING) as usize).clamp(LEAST_POINTS, 1 << 16)
}

/// Of a state, or of a vector that leaves out t. A symmetry is orthogonal, so duals turn as vectors do.
fn image(element: &Symmetry, vector: &[f64]) -> impl Iterator<Item = f64> {
    let sources = element.0[..vector.len()].iter();
    sources.map(|&(from, negated)| if negated { -vector[from] } else { vector[from] })
}
