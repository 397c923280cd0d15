//! The changes v of the equations that the sum rules try, and each orbit's response g(v) = δ log |Λ| / T to them.
//!
//! A field is a monomial of the centred, scaled variables in one equation, averaged over the symmetries.

use faer::Mat;
use rayon::prelude::*;

use super::adjoint::Adjoint;
use crate::expr::{Evaluator, Formulas, Graph};
use crate::members::{Member, Multiplier, expansion_rate};
use crate::numerics::solvers::basis::add_multiple;
use crate::numerics::stats::norm;
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::{Cycle, FlowMap};
use crate::orbits::geometry::Geometry;
use crate::orbits::images::changes_of_sign;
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
    /// Of each member. They stay at a neighbouring parameter, so that the error of a sum cancels in a difference.
    shapes: Vec<Shape>,
}

struct Shape {
    /// That a response is summed over.
    points: usize,
    /// 2 if its second half is a mirror image of its first. Trajectories then follow it as often as they would that half.
    laps: usize,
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
        Self::of_terms(geometry, members, Formulas::new(graph, roots))
    }

    /// Each of the `terms` in each equation.
    pub(super) fn of_terms(geometry: &Geometry, members: &[Member], mut terms: Formulas) -> Self {
        let dimension = geometry.dimension();
        let changes = terms
            .graph
            .differentiate(&terms.roots, dimension, dimension);
        terms.roots.extend(changes);
        Self {
            monomials: terms,
            shapes: Shape::of_each(geometry, members),
        }
    }

    /// A column for each of the `orbits`: the logarithm of its share T/|Λ|, and then its response to each field. They are
    /// the members, or what those have become in the system of the `geometry`.
    ///
    /// A stable orbit, and one whose response has no bound, has a column of NaN.
    pub fn responses(&self, geometry: &Geometry, orbits: &[Member]) -> Mat<f64> {
        let of_orbit = |flow: &mut FlowMap, (orbit, shape): (&Member, &Shape)| {
            let cycle = stored::cycle(flow, orbit);
            let cycle = flow.divided(&cycle, 0.0, shape.points).ok()?;
            let responses = self.of_cycle(flow, &cycle, &orbit.multipliers).ok()?;
            let instability = orbit.duration * expansion_rate(&orbit.multipliers);
            let share = libm::log(orbit.duration) - instability / shape.laps as f64;
            (instability > 0.0).then(|| [vec![share], responses].concat())
        };
        let flow = || FlowMap::new(geometry, f64::INFINITY);
        let columns: Vec<_> = orbits
            .par_iter()
            .zip(&self.shapes)
            .map_init(flow, of_orbit)
            .collect();
        let count = 1 + geometry.system.own_dimension() * self.monomials.roots.len() / 2;
        Mat::from_fn(count, orbits.len(), |field, orbit| {
            columns[orbit]
                .as_ref()
                .map_or(f64::NAN, |column| column[field])
        })
    }

    /// Of an orbit in equal, short pieces: for each equation, those of all monomials.
    fn of_cycle(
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

impl Shape {
    fn of_each(geometry: &Geometry, members: &[Member]) -> Vec<Self> {
        let system = geometry.system;
        let starts = Vec::from_iter(members.iter().map(|member| member.points.state(0)));
        let signs = changes_of_sign(system, &starts);
        let flow = &mut FlowMap::new(geometry, f64::INFINITY);
        let shape = |(member, start): (&Member, &Vec<f64>)| {
            let (cycle, half) = (stored::cycle(flow, member), member.duration / 2.0);
            let halfway = flow.states_at(&cycle, [half].into_iter()).ok();
            let halfway = halfway.filter(|_| system.time.nearest(half) == half);
            let is_mirrored = |halfway: Vec<f64>| {
                let apart =
                    |signs: &Symmetry| norm(&geometry.offset(&signs.of_state(start), &halfway));
                signs.iter().any(|signs| apart(signs) < 1e-7)
            };

            let velocities = geometry.in_units(flow.velocities(&cycle.starts));
            let speeds = velocities.chunks(geometry.dimension()).map(norm);
            let points = speeds.reduce(f64::max).map_or(cycle.pieces(), |fastest| {
                ((member.duration * fastest / SPACING) as usize).clamp(LEAST_POINTS, 1 << 16)
            });
            Self {
                points,
                laps: 1 + usize::from(halfway.is_some_and(is_mirrored)),
            }
        };
        members.iter().zip(&starts).map(shape).collect()
    }
}

/// Of a state, or of a vector that leaves out t. A symmetry is orthogonal, so duals turn as vectors do.
fn image(element: &Symmetry, vector: &[f64]) -> impl Iterator<Item = f64> {
    let sources = element.0[..vector.len()].iter();
    sources.map(|&(from, negated)| if negated { -vector[from] } else { vector[from] })
}
