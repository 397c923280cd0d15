//! The stages that need a library and the kernel alone: `theta`, `theta_scan`, `A` and `spectrum`.

use std::sync::Arc;

use faer::Mat;
use serde::Serialize;

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::handle::Handle;
use crate::pipeline::core::work::{ROW_BYTES, Run, Stage};
use crate::pipeline::samples::symmetry::Symmetries;
use crate::settings::forms::Auto;
use crate::spec::ThetaScan;
use crate::tables::column::{
    COMPONENT, DISTANCE_TO_IDENTITY, DISTANCE_TO_ONES, EIGENVALUE, LIBRARY, MARGINAL, MODE, SIDE,
    SIZE, THETA, VALUE,
};
use crate::tables::{Table, schema};
use science::error::{Error, Result};
use science::ids::MemberId;
use science::kernel::{Correlator, Kernel, Shape, Space, theta};
use science::numerics::stats::round_to_digits;
use science::state::points::Points;
use science::state::symmetry::Group;
use science::weights::spectrum::{self, Mode};

/// About the largest grids that the transforms of a small library take, at any θ.
const TRIAL_BYTES: f64 = 6e7;

/// A library under the experiment's kernel. As a stage, it makes A.
#[derive(Clone, Serialize)]
pub struct Correlations {
    #[serde(flatten)]
    kernel: Kernel,
    #[serde(rename = "kernel.theta")]
    given_theta: Auto,
    #[serde(flatten)]
    symmetries: Symmetries,
    #[serde(rename = "library")]
    pub handle: Handle,
    /// The task that chooses θ, if it is `auto`.
    pub theta: Option<TaskId>,
}

/// θ as it is `given`, or else as the task `chosen` has it.
pub fn resolved_theta(run: &Run, given: Auto, chosen: Option<TaskId>) -> Result<f64> {
    match (given, chosen) {
        (Auto::Value(theta), _) => Ok(theta),
        (Auto::Auto, Some(task)) => Ok(run.column(task, THETA)?[0]),
        (Auto::Auto, None) => Err(Error::failed("internal error: no task chooses θ")),
    }
}

impl Correlations {
    pub fn add(builder: &mut Builder, handle: &Handle) -> Self {
        let experiment = builder.experiment;
        let given_theta = experiment.spec.kernel.theta;
        let theta = (given_theta == Auto::Auto).then(|| {
            let stage = Theta {
                kernel: experiment.kernel.clone(),
                group: Symmetries::of(experiment).with_shifts().cloned(),
                library: handle.clone(),
                is_of_record: experiment.is_of_record(),
            };
            let task = builder.single(
                heading(&schema::CHOSEN_THETA, 1, &handle.label),
                stage,
                table_cost(1.0, 0.0, 0.5),
            );
            builder.publish(&[task], &[(LIBRARY, &handle.label)]);
            task
        });
        Self {
            kernel: experiment.kernel.clone(),
            given_theta,
            symmetries: Symmetries::of(experiment),
            handle: handle.clone(),
            theta,
        }
    }

    pub fn add_matrix(&self, builder: &mut Builder) -> TaskId {
        let size = self.handle.size as f64;
        let points = self.handle.point_count;
        let seconds = 0.01 * size + self.seconds_to_sum(points) * points / 2.0;
        builder.single(
            heading(&schema::A, 1, &self.handle.label),
            self.clone(),
            table_cost(size * size, 8.0, seconds),
        )
    }

    pub fn seconds_per_pair(&self) -> f64 {
        let shifts = self
            .symmetries
            .with_shifts()
            .and_then(|group| group.translation.as_ref());
        let numbers = self.handle.dimension as f64;
        self.symmetries.order() as f64
            * shifts.map_or(1e-9 + 4e-11 * numbers, |shifts| {
                3e-9 * shifts.cells() as f64 + 2e-10 * numbers
            })
    }

    /// For one sample and so many `points`.
    pub fn seconds_to_sum(&self, points: f64) -> f64 {
        let direct = points * self.seconds_per_pair();
        if self.handle.dimension <= 3 && self.kernel.shape == Shape::Gaussian {
            direct.min(5e-8)
        } else {
            direct
        }
    }

    fn theta(&self, run: &Run) -> Result<f64> {
        resolved_theta(run, self.given_theta, self.theta)
    }

    /// The kernel between single states, and the members as they are stored.
    pub fn space(&self, run: &Run) -> Result<(Space, Vec<Points>)> {
        let members = self.handle.points(run)?;
        let space = Space::new(
            &self.kernel,
            self.theta(run)?,
            self.symmetries.group.clone(),
            &members,
        );
        Ok((space, members))
    }

    /// The correlator, and the members as they are stored.
    pub fn load(&self, run: &Run) -> Result<(Correlator, Vec<Points>)> {
        let theta = self.theta(run)?;
        let members = self.handle.points(run)?;
        let correlator = Correlator::under(
            &self.kernel,
            theta,
            self.symmetries.group.as_ref(),
            &members,
        );
        Ok((correlator, members))
    }

    /// What [`Self::load`] takes beside the correlator.
    pub fn loading_bytes(&self, run: &Run) -> f64 {
        self.handle.bytes(run) * (1.0 + self.symmetries.copies())
    }
}

impl Stage for Correlations {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let (correlator, members) = self.load(run)?;
        Ok(Table::of_symmetric(correlator.matrix(&members).as_ref()))
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        let (correlator, members) = self.load(run)?;
        let longest = members.iter().map(Points::len).max().unwrap_or(0);
        let table = ROW_BYTES * (members.len() as f64).powi(2);
        Ok(Footprint::peak(
            correlator.bytes()
                + correlator.working_bytes(longest)
                + self.loading_bytes(run)
                + table,
        ))
    }
}

/// Puts A into the results, with its spectrum.
pub fn publish_matrix(builder: &mut Builder, handle: &Handle, matrix: TaskId) {
    let label = handle.label.as_str();
    let size = handle.size as f64;
    let cost = table_cost(size * size, 9.0, 1e-9 * size.powi(3));
    let spectrum = builder.single(
        heading(&schema::SPECTRUM, 1, label),
        MatrixSpectrum { matrix },
        cost,
    );
    builder.publish(&[matrix], &[(LIBRARY, label)]);
    builder.publish(&[spectrum], &[(LIBRARY, label)]);
}

pub fn read_matrix(run: &Run, task: TaskId) -> Result<Mat<f64>> {
    let values = run.column(task, VALUE)?;
    let size = values.len().isqrt();
    Ok(Mat::from_fn(size, size, |p, q| values[p * size + q]))
}

#[derive(Serialize)]
struct Theta {
    #[serde(flatten)]
    kernel: Kernel,
    /// If it has shifts.
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    group: Option<Arc<Group>>,
    library: Handle,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    is_of_record: bool,
}

impl Stage for Theta {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let members = self.library.points(run)?;
        let theta = match &self.group {
            Some(group) => theta::under_shifts(&self.kernel, group, &members)?,
            None if self.is_of_record => theta::for_episodes(&self.kernel, &members),
            None => theta::automatic(&self.kernel, &members)?,
        };
        Ok(Table::default().float(THETA, [theta]))
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(3.0 * self.library.bytes(run) + TRIAL_BYTES))
    }
}

#[derive(Serialize)]
struct Scan {
    #[serde(flatten)]
    kernel: Kernel,
    theta_scan: ThetaScan,
    library: Handle,
}

pub fn add_scan(builder: &mut Builder, handle: &Handle) {
    let experiment = builder.experiment;
    let Some(scan) = &experiment.spec.theta_scan else {
        return;
    };
    let cost = table_cost(scan.count as f64, 24.0, 0.1 * scan.count as f64);
    let stage = Scan {
        kernel: experiment.kernel.clone(),
        theta_scan: scan.clone(),
        library: handle.clone(),
    };
    let task = builder.single(heading(&schema::THETA_SCAN, 1, &handle.label), stage, cost);
    builder.publish(&[task], &[(LIBRARY, &handle.label)]);
}

impl Stage for Scan {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let ThetaScan {
            from,
            to,
            count,
            size,
        } = self.theta_scan;
        let mut members = self.library.points(run)?;
        let kernel = self.kernel.fixed_for(&members);
        members.truncate(size);

        let step = (to.log10() - from.log10()) / (count - 1) as f64;
        let theta = |index: usize| round_to_digits(from * 10f64.powf(step * index as f64), 12);
        let thetas: Vec<f64> = (0..count).map(theta).collect();
        let distances: Vec<[f64; 2]> = thetas
            .iter()
            .map(|&theta| theta::distances(&kernel, theta, &members))
            .collect();

        Ok(Table::default()
            .int(SIZE, vec![members.len() as i64; count])
            .float(THETA, thetas)
            .float(
                DISTANCE_TO_ONES,
                distances.iter().map(|&[to_ones, _]| to_ones),
            )
            .float(
                DISTANCE_TO_IDENTITY,
                distances.iter().map(|&[_, to_identity]| to_identity),
            ))
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(3.0 * self.library.bytes(run) + TRIAL_BYTES))
    }
}

#[derive(Serialize)]
struct MatrixSpectrum {
    #[serde(rename = "A")]
    matrix: TaskId,
}

impl Stage for MatrixSpectrum {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let modes = spectrum::modes(read_matrix(run, self.matrix)?.as_ref())?;
        let size = modes.len();
        Ok(Table::default()
            .index(MODE, (0..size).flat_map(|mode| vec![mode; size]))
            .float(
                EIGENVALUE,
                modes.iter().flat_map(|mode| vec![mode.eigenvalue; size]),
            )
            .flag(
                MARGINAL,
                modes.iter().flat_map(|mode| vec![mode.marginal; size]),
            )
            .member(modes.iter().flat_map(|_| MemberId::all(size)))
            .float(
                COMPONENT,
                modes
                    .iter()
                    .flat_map(|mode| mode.components.iter().copied()),
            )
            .text(SIDE, modes.iter().flat_map(sides)))
    }
}

/// A marginal mode sets two groups of members against each other: those of its two signs.
fn sides(mode: &Mode) -> impl Iterator<Item = &'static str> {
    let largest = mode.components.iter().copied().fold(0.0, f64::max);
    mode.components
        .iter()
        .map(move |component| match component / largest {
            share if !mode.marginal || share.abs() < 0.01 => "none",
            share if share > 0.0 => "positive",
            _ => "negative",
        })
}
