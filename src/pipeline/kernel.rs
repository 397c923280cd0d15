//! The stages that need a library and the kernel alone: `theta`, `theta_scan`, `A` and `spectrum`.

use std::sync::Arc;

use faer::Mat;

use super::build::{Builder, recipe, table_cost};
use super::libraries::{Handle, read_points};
use super::{Run, Stage, Work, symmetrised};
use crate::dynamics::Group;
use crate::engine::{Recipe, TaskId};
use crate::error::Result;
use crate::kernel::{Correlator, Kernel, Shape, theta};
use crate::key::Key;
use crate::points::Points;
use crate::spec::{self, Auto, Experiment, ThetaScan};
use crate::tables::{Column, Table};
use crate::weights::spectrum;

/// Adds the kernel's shape and scales to a recipe.
fn with_shape(recipe: Recipe<Work>, kernel: &spec::Kernel) -> Recipe<Work> {
    recipe.with("kernel.kind", kernel.shape).with(
        "kernel.scales",
        kernel
            .scales
            .iter()
            .any(|&scale| scale != 1.0)
            .then_some(&kernel.scales),
    )
}

pub fn with_symmetry(recipe: Recipe<Work>, experiment: &Experiment) -> Recipe<Work> {
    let describe = |group: &Arc<Group>| {
        format!(
            "order {} ({:.16})",
            group.order(),
            Key::of_text(&serde_json::json!(**group).to_string()).to_string()
        )
    };
    recipe.with(
        "system.symmetries",
        experiment.symmetry.as_ref().map(describe),
    )
}

fn with_theta(kernel: &spec::Kernel, theta: f64) -> Kernel {
    Kernel {
        shape: kernel.shape,
        theta,
        scales: kernel.scales.clone(),
    }
}

/// A library under the experiment's kernel.
#[derive(Clone)]
pub struct Source {
    pub handle: Handle,
    kernel: spec::Kernel,
    /// The task that chooses θ, if it is `auto`.
    theta: Option<TaskId>,
    symmetry: Option<Arc<Group>>,
}

impl Source {
    pub fn add(builder: &mut Builder, handle: &Handle) -> Self {
        let kernel = builder.experiment.kernel.clone();
        let theta = (kernel.theta == Auto::Auto).then(|| {
            let recipe = recipe(
                "theta",
                1,
                &handle.label,
                Theta {
                    points: handle.points,
                    kernel: kernel.clone(),
                },
            );
            let task = builder.single(
                with_shape(recipe, &kernel),
                &[("library", handle.points)],
                table_cost(1.0, 0.0, 0.5),
            );
            builder.publish(&[task], &[("library", &handle.label)]);
            task
        });

        Self {
            handle: handle.clone(),
            kernel,
            theta,
            symmetry: builder.experiment.symmetry.clone(),
        }
    }

    pub fn settings(&self, recipe: Recipe<Work>, experiment: &Experiment) -> Recipe<Work> {
        with_symmetry(
            with_shape(recipe, &self.kernel).with("kernel.theta", self.kernel.theta),
            experiment,
        )
    }

    pub fn inputs(&self) -> Vec<(&'static str, TaskId)> {
        [("library", self.handle.points)]
            .into_iter()
            .chain(self.theta.map(|task| ("theta", task)))
            .collect()
    }

    pub fn seconds_per_sample(&self) -> f64 {
        let dimension = self.kernel.scales.len();
        let images = self.symmetry.as_ref().map_or(1, |group| group.order());
        let direct = self.handle.point_count * images as f64 * (1e-9 + 4e-11 * dimension as f64);
        if dimension <= 3 && self.kernel.shape == Shape::Gaussian {
            direct.min(5e-8)
        } else {
            direct
        }
    }

    /// The correlator, and the members as they are stored.
    pub fn load(&self, run: &Run) -> Result<(Correlator, Vec<Points>)> {
        let theta = match (self.kernel.theta, self.theta) {
            (Auto::Value(theta), _) => theta,
            (_, task) => task.map_or(Ok(vec![f64::NAN]), |task| run.column(task, "theta"))?[0],
        };
        let members = read_points(run, self.handle.points)?;
        Ok((
            Correlator::new(
                &with_theta(&self.kernel, theta),
                &symmetrised(&members, self.symmetry.as_deref()),
            ),
            members,
        ))
    }
}

struct Theta {
    points: TaskId,
    kernel: spec::Kernel,
}

impl Stage for Theta {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        Ok(Table::default().float(
            "theta",
            [theta::automatic(
                &with_theta(&self.kernel, 1.0),
                &read_points(run, self.points)?,
            )?],
        ))
    }
}

struct Scan {
    points: TaskId,
    kernel: spec::Kernel,
    scan: ThetaScan,
}

impl Stage for Scan {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let ThetaScan {
            from,
            to,
            count,
            size,
        } = self.scan;
        let mut members = read_points(run, self.points)?;
        members.truncate(size);
        let step = (to.log10() - from.log10()) / (count - 1) as f64;
        let thetas: Vec<f64> = (0..count)
            .map(|index| crate::stats::round_to_digits(from * 10f64.powf(step * index as f64), 12))
            .collect();
        let distances: Vec<[f64; 2]> = thetas
            .iter()
            .map(|&theta| theta::distances(&with_theta(&self.kernel, theta), &members))
            .collect();

        Ok(Table::default()
            .int("P", vec![members.len() as i64; count])
            .float("theta", thetas)
            .float("distance_to_ones", distances.iter().map(|pair| pair[0]))
            .float("distance_to_identity", distances.iter().map(|pair| pair[1])))
    }
}

pub fn add_scan(builder: &mut Builder, handle: &Handle) {
    let Experiment { kernel, spec, .. } = builder.experiment;
    let Some(scan) = &spec.theta_scan else { return };
    let recipe = recipe(
        "theta_scan",
        1,
        &handle.label,
        Scan {
            points: handle.points,
            kernel: kernel.clone(),
            scan: scan.clone(),
        },
    );
    let cost = table_cost(scan.count as f64, 24.0, 0.1 * scan.count as f64);

    let task = builder.single(
        with_shape(recipe, kernel).with("theta_scan", scan),
        &[("library", handle.points)],
        cost,
    );
    builder.publish(&[task], &[("library", &handle.label)]);
}

impl Stage for Source {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let (correlator, members) = self.load(run)?;
        let matrix = correlator.matrix(&members);
        let size = members.len();
        Ok(Table::default()
            .index("member", (0..size * size).map(|entry| entry / size))
            .index("other", (0..size * size).map(|entry| entry % size))
            .float(
                "value",
                (0..size * size).map(|entry| matrix[(entry / size, entry % size)]),
            ))
    }
}

pub fn read_matrix(run: &Run, task: TaskId) -> Result<Mat<f64>> {
    let values = run.column(task, "value")?;
    let size = values.len().isqrt();
    Ok(Mat::from_fn(size, size, |p, q| values[p * size + q]))
}

/// Holds the task of A.
struct Spectrum(TaskId);

impl Stage for Spectrum {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let modes = spectrum::modes(read_matrix(run, self.0)?.as_ref())?;
        let rows = || {
            modes.iter().flat_map(|mode| {
                mode.components
                    .iter()
                    .map(move |&component| (mode, component))
            })
        };

        let side = |(mode, component): (&spectrum::Mode, f64)| match component
            / mode.components.iter().copied().fold(0.0, f64::max)
        {
            share if !mode.marginal || share.abs() < 0.01 => "none",
            share if share > 0.0 => "positive",
            _ => "negative",
        };

        Ok(Table::default()
            .index(
                "mode",
                (0..modes.len()).flat_map(|mode| vec![mode; modes.len()]),
            )
            .float("eigenvalue", rows().map(|row| row.0.eigenvalue))
            .with(
                "marginal",
                Column::Bool(rows().map(|row| row.0.marginal).collect()),
            )
            .index("member", modes.iter().flat_map(|_| 0..modes.len()))
            .float("component", rows().map(|row| row.1))
            .text("side", rows().map(side)))
    }
}

/// Adds A and its spectrum, and returns A.
pub fn add_matrix(builder: &mut Builder, source: &Source) -> TaskId {
    let label = source.handle.label.as_str();
    let entries = (source.handle.size as f64).powi(2);
    let seconds = 0.01 * source.handle.size as f64
        + source.seconds_per_sample() * source.handle.point_count / 2.0;
    let matrix = source.settings(recipe("A", 1, label, source.clone()), builder.experiment);
    let matrix = builder.single(matrix, &source.inputs(), table_cost(entries, 8.0, seconds));
    let cost = table_cost(entries, 9.0, 1e-9 * entries.powf(1.5));
    let spectrum = builder.single(
        recipe("spectrum", 1, label, Spectrum(matrix)),
        &[("A", matrix)],
        cost,
    );
    builder.publish(&[matrix], &[("library", label)]);
    builder.publish(&[spectrum], &[("library", label)]);
    matrix
}
