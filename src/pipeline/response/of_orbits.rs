//! The stage `derivatives` for weights that follow from the orbits alone.
//!
//! The orbits are moved a little to each side and weighed anew. Most of a derivative can lie in the change of the
//! weights, so the one under frozen weights is never given.

use std::sync::Arc;

use faer::{Mat, MatRef};
use serde::Serialize;

use super::derivative::{self, Derivative};
use crate::engine::memory::Footprint;
use crate::engine::{Heading, TaskId};
use crate::kinds::methods::{Differentiable, Method};
use crate::pipeline::core::batches;
use crate::pipeline::core::builder::{Builder, Labels, heading, table_cost};
use crate::pipeline::core::handle::{Handle, Orbits};
use crate::pipeline::core::layout::LayoutPlan;
use crate::pipeline::core::work::{Run, Stage};
use crate::pipeline::samples::moments::Averager;
use crate::pipeline::weights::responses;
use crate::pipeline::weights::stage::WeightTasks;
use crate::settings::flattened;
use crate::spec::{Parameter, Weighting};
use crate::tables::{Table, placeholder, schema};
use science::error::{Error, Result};
use science::ids::MemberId;
use science::members::Member;
use science::numerics::stats::{Moments, dot};
use science::orbits::geometry::Geometry;
use science::orbits::stored;
use science::response::differences::Slope;
use science::response::fields::Fields;
use science::response::moved;
use science::weights::varied::Varied;

/// An orbit's average is known to this share of its size, and a difference over the step is a slope to this share.
const ROUNDING: f64 = 1e-13;
const CURVATURE: f64 = 1e-7;
/// A mean that moves by less than this share of its observable's spread over the step is constant.
const CONSTANT: f64 = 1e-10;

const JUMPS: &str = "the observable has a jump, or in a map a kink, that the points of orbits do not resolve. Smooth it, as \
                     with tanh, or take the method direct";
const UNSETTLED: &str = "the weights change far more than the orbits do";
const REMEDY: &str = "The orbits may be too few, or there may be no derivative, as where a system is not hyperbolic; the method \
                      direct tells which, by finite differences";

#[derive(Serialize)]
struct OfOrbits {
    #[serde(flatten)]
    parameter: Parameter,
    #[serde(flatten)]
    layout: LayoutPlan,
    #[serde(rename = "method")]
    kind: &'static str,
    #[serde(rename = "methods", serialize_with = "flattened")]
    method: Arc<dyn Method>,
    #[serde(flatten)]
    orbits: Orbits,
    /// If the method needs them.
    responses: Option<TaskId>,
}

pub fn add(
    builder: &mut Builder,
    handle: &Handle,
    responses: Option<TaskId>,
    weighting: &Weighting,
    weights: &WeightTasks,
    labels: &Labels,
) {
    for parameter in &builder.experiment.derivatives {
        let stage = OfOrbits {
            parameter: parameter.clone(),
            layout: weights.layout.clone(),
            kind: weighting.kind,
            method: weighting.method.clone(),
            orbits: handle.orbits(),
            responses,
        };
        let scope = format!("{}, by {}", weights.scope, parameter.name);
        let heading = Heading {
            label: Some(("methods", &weighting.label)),
            ..heading(&schema::DERIVATIVES, 1, &scope)
        };
        let rows = (weights.layout.sizes.len() * parameter.observables.len()) as f64;
        let cost = table_cost(rows, 40.0, 3.0 * responses::seconds(handle));
        let task = builder.single(heading, stage, cost);
        builder.publish(&[task], labels);
    }
}

/// The library on one side of the parameter.
struct Side {
    /// Without their points.
    orbits: Vec<Member>,
    responses: Mat<f64>,
    /// For each observable and then the exponent: its average over each orbit.
    averages: Vec<Vec<f64>>,
    /// The same, over every second point of a flow's orbits.
    coarse: Vec<Vec<f64>>,
    /// Of each observable along the first orbit. Its averages can cancel to far less.
    spreads: Vec<f64>,
}

/// Both sides, which lie a `step` below and above.
struct Sides {
    both: [Side; 2],
    step: f64,
}

impl OfOrbits {
    fn side(&self, geometry: &Geometry, members: &[Member], value: f64) -> Result<Side> {
        let system = self.parameter.system_at(value)?;
        let mut orbits = moved::members(geometry, members, &*system)?;
        let responses = match self.responses {
            Some(_) => Fields::new(geometry, members).responses(&geometry.of(&*system), &orbits),
            None => Mat::zeros(0, orbits.len()),
        };

        let averager = Averager::at(&self.parameter, &*system)?;
        let averages = |stride: usize| -> Result<Vec<Vec<f64>>> {
            let mut all = vec![Vec::new(); self.parameter.observables.len() + 1];
            for orbit in &orbits {
                let rows = Vec::from_iter((0..orbit.points.len()).step_by(stride));
                let moments = averager.moments(&orbit.points.view().select(&rows).view());
                averager.check(&moments)?;
                let means = moments.iter().map(|own| own.mean).chain(orbit.exponent);
                all.iter_mut()
                    .zip(means)
                    .for_each(|(all, mean)| all.push(mean));
            }
            Ok(all)
        };
        let (averages, coarse) = (averages(1)?, averages(if system.is_map() { 1 } else { 2 })?);
        let along_first = averager.moments(&orbits[0].points.view());
        let spreads = along_first
            .iter()
            .map(|own| own.variance.sqrt())
            .chain([0.0])
            .collect();
        orbits
            .iter_mut()
            .for_each(|orbit| orbit.points = Default::default());
        Ok(Side {
            orbits,
            responses,
            averages,
            coarse,
            spreads,
        })
    }

    fn sides(&self, members: &[Member]) -> Result<Sides> {
        let Parameter {
            dynamics, group, ..
        } = &self.parameter;
        let geometry = stored::geometry(dynamics.system(), group.as_ref(), members)?;
        let value = self.parameter.value();
        let step = moved::step(&geometry, members, value, |value| {
            self.parameter.system_at(value)
        })?;
        let at = |step: f64| {
            let side = |sign: f64| self.side(&geometry, members, value + sign * step);
            let both = [side(-1.0)?, side(1.0)?];
            Ok(Sides { both, step })
        };
        // An orbit at the attractor's edge can be far more sensitive than those that chose the step.
        at(step).or_else(|_: Error| at(step / 30.0))
    }

    /// For as many orbits of the `sides` as the `library` has responses: a slope for each observable and the exponent, and any doubt of it.
    fn slopes(
        &self,
        sides: &Sides,
        library: MatRef<f64>,
    ) -> Result<Vec<(Option<Slope>, Option<String>)>> {
        let method = self.method.differentiable();
        let method =
            method.ok_or_else(|| Error::failed("internal error: the method has no derivatives"))?;
        let size = library.ncols();
        let weigh = |side: &Side| {
            method.weigh(
                &side.orbits[..size],
                side.responses.subcols(0, size),
                library,
            )
        };
        let weights = [weigh(&sides.both[0])?, weigh(&sides.both[1])?];
        if weights[0].variants.len() != weights[1].variants.len() {
            return Err(Error::failed("an orbit is at a bifurcation"));
        }

        let jumps = self.parameter.jumps();
        // Where the exponent has no derivative, one of another mean is there by chance.
        let (_, of_exponent) = sides.slope(method, &weights, jumps.len());
        let slope = |(index, jumps): (usize, bool)| {
            if jumps {
                return (None, Some(JUMPS.into()));
            }
            let (slope, doubt) = sides.slope(method, &weights, index);
            let doubt = doubt.or(of_exponent.clone());
            (Some(slope), doubt.map(|doubt| format!("{doubt}. {REMEDY}")))
        };
        Ok(jumps
            .into_iter()
            .chain([false])
            .enumerate()
            .map(slope)
            .collect())
    }
}

impl Sides {
    /// Of the observable at `index`, with the evidence that it has not converged.
    fn slope(
        &self,
        method: &dyn Differentiable,
        weights: &[Varied; 2],
        index: usize,
    ) -> (Slope, Option<String>) {
        let size = weights[0].weights.len();
        // Sums about the members' mean lose no digits to a far zero.
        let members = Moments::of(&self.both[0].averages[index][..size], None);
        let slopes = |averages: fn(&Side) -> &Vec<Vec<f64>>| {
            let [below, above] = [0, 1].map(|side| {
                let own = averages(&self.both[side])[index][..size].iter();
                weights[side].means(&Vec::from_iter(own.map(|average| average - members.mean)))
            });
            let pairs = above.iter().zip(below);
            Vec::from_iter(pairs.map(|(above, below)| (above - below) / (2.0 * self.step)))
        };
        let (slopes, coarse) = (slopes(|side| &side.averages), slopes(|side| &side.coarse));

        let sizes = Vec::from_iter(weights[0].weights.iter().map(|weight| weight.abs()));
        let moves = self.both[0].averages[index]
            .iter()
            .zip(&self.both[1].averages[index]);
        let moves = Vec::from_iter(moves.map(|(below, above)| (above - below).abs()));
        let reach = sizes.iter().sum::<f64>() * (members.mean.abs() + members.variance.sqrt());
        let noise = (ROUNDING * reach + CURVATURE * dot(&sizes, &moves)) / self.step;
        let judgement = method.judge(&weights[0], &slopes, noise);
        let slope = Slope {
            value: slopes[0],
            bar: judgement.bar + (coarse[0] - slopes[0]).abs() + noise,
        };
        let of_orbits = dot(&sizes, &moves) / 2.0 + CONSTANT * self.both[0].spreads[index];
        let is_unsettled = judgement.bar > noise + of_orbits / self.step;
        (
            slope,
            judgement.doubt.or(is_unsettled.then(|| UNSETTLED.into())),
        )
    }
}

impl Stage for OfOrbits {
    /// Orbits that cannot be moved leave nulls with a doubt, since the means stand without their derivatives.
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let layout = self.layout.build(run)?;
        let all = self.orbits.read(run)?;
        let order = &layout.orders[0][..layout.sizes.last().copied().unwrap_or(0)];
        let members = Vec::from_iter(order.iter().map(|id: &MemberId| all[id.index()].clone()));
        if members.is_empty() {
            return Ok(derivative::table(&self.parameter.name, &[]));
        }
        let sides = batches::on_own_threads(rayon::current_num_threads(), || self.sides(&members))?;

        let library = match self.responses {
            Some(task) => responses::in_order(&responses::read(run, task)?, order),
            None => Mat::zeros(0, order.len()),
        };

        let names = (0..self.parameter.observables.len()).map(placeholder);
        let names = Vec::from_iter(names.chain(["lyapunov".into()]));
        let mut rows = Vec::new();
        for &size in &layout.sizes {
            let slopes = (sides.as_ref().map_err(Clone::clone))
                .and_then(|sides| self.slopes(sides, library.subcols(0, size)))
                .unwrap_or_else(|why| vec![(None, Some(format!("{why}. {REMEDY}"))); names.len()]);
            rows.extend(
                names
                    .iter()
                    .zip(slopes)
                    .map(|(name, (slope, doubt))| Derivative {
                        size: Some(size),
                        observable: name.clone(),
                        step: sides.as_ref().ok().map(|sides| sides.step),
                        slope,
                        doubt,
                    }),
            );
        }
        Ok(derivative::table(&self.parameter.name, &rows))
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(
            2.0 * responses::bytes(run, &self.orbits.library),
        ))
    }
}
