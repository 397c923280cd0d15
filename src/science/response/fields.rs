//! The changes v of the equations that the sum rules try, and each orbit's response g[v] = δ log |Λ| / T to them.
//!
//! A field is a monomial of the centred, scaled variables in one equation, averaged over the symmetries.

use super::adjoint::Adjoint;
use crate::expr::{Evaluator, Formulas, Graph};
use crate::members::{Member, Multiplier};
use crate::numerics::solvers::basis::add_multiple;
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::{Cycle, FlowMap};
use crate::orbits::geometry::Geometry;
use crate::orbits::polynomials::{factors, monomials};
use crate::state::scales::pooled_moments;
use crate::state::symmetry::Symmetry;

const DEGREE: usize = 3;
/// The degree is lowered to stay within so many fields.
pub const MAX_FIELDS: usize = 2000;
/// With more, the linear fields alone would be too many.
pub const MAX_VARIABLES: usize = 44;

pub struct Fields {
    /// At a state followed by a direction: each monomial, and then the change of each along the direction.
    monomials: Formulas,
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
        }
    }

    /// Of an orbit in equal, short pieces: for each equation, those of all monomials.
    pub fn responses(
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

/// Of a state, or of a vector that leaves out t. A symmetry is orthogonal, so duals turn as vectors do.
fn image(element: &Symmetry, vector: &[f64]) -> impl Iterator<Item = f64> {
    let sources = element.0[..vector.len()].iter();
    sources.map(|&(from, negated)| if negated { -vector[from] } else { vector[from] })
}
