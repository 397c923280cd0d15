//! The stage `density`: pictures of the invariant measure in the plane of two variables.

use serde::Serialize;

use super::trajectories::Trajectories;
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::handle::{Handle, read_members};
use crate::pipeline::core::work::{ROW_BYTES, Reader, Run, Sink};
use crate::tables::column::{
    HISTOGRAM, HORIZONTAL, LIBRARY, MEMBER_DENSITY, TRAJECTORY_DENSITY, VERTICAL,
};
use crate::tables::{Table, schema};
use science::error::{Error, Result, suggestion};
use science::ids::MemberId;
use science::kernel::density::Plane;
use science::state::angles::Angles;
use science::state::points::{Points, View};

#[derive(Serialize)]
struct DensityStage {
    density: DensitySettings,
    #[serde(rename = "system.angles", skip_serializing_if = "Angles::is_empty")]
    angles: Angles,
    library: Handle,
    members: TaskId,
    /// All samples of the trajectory, whose key covers their number.
    #[serde(skip)]
    checkpoints: [u64; 1],
}

#[derive(Serialize)]
struct DensitySettings {
    variables: [usize; 2],
    /// A member's label, or its number.
    member: String,
    variance: f64,
    bins: usize,
}

struct DensitySums<'a> {
    settings: &'a DensitySettings,
    member: MemberId,
    points: Points,
    /// Laid out when the first samples show how far they reach.
    plane: Option<Plane>,
    smoothed: Vec<f64>,
    histogram: Vec<f64>,
    weight: f64,
}

pub fn add(builder: &mut Builder, trajectories: &Trajectories) {
    let Some(reader) = reader(builder, trajectories) else {
        return;
    };
    let label = reader.library.label.clone();
    let cost = table_cost(
        reader.density.bins.pow(2) as f64,
        15.0,
        1e-6 * trajectories.samples(),
    );
    let tasks = builder.each_reader(
        heading(&schema::DENSITY, 1, ""),
        reader,
        &trajectories.tasks[..1],
        cost,
    );
    builder.publish(&tasks, &[(LIBRARY, &label)]);
}

/// None unless the spec asks for densities.
fn reader(builder: &Builder, trajectories: &Trajectories) -> Option<DensityStage> {
    let experiment = builder.experiment;
    let section = experiment.spec.density.as_ref()?;
    let label = section.library.as_ref()?;
    let position = experiment
        .libraries
        .iter()
        .position(|library| library.label == *label)?;
    let handle = &builder.tasks.libraries[position];

    let names = &section.variables.as_ref()?.0;
    let index = |axis: usize| {
        experiment
            .scope
            .variables()
            .iter()
            .position(|name| *name == names[axis])
    };
    let member = section
        .member
        .as_ref()
        .map_or("1".into(), |word| word.0.clone());
    // The cache knows the members of files by number only.
    let mut read_already = experiment.libraries[position]
        .plan
        .members
        .iter()
        .flat_map(|members| members.iter());
    let number = read_already
        .position(|known| known.label == member)
        .map(|index| index + 1);

    Some(DensityStage {
        density: DensitySettings {
            variables: [index(0)?, index(1)?],
            member: number.map_or(member, |number| number.to_string()),
            variance: section.variance,
            bins: section.bins,
        },
        library: handle.clone(),
        angles: experiment.kernel.metric.angles.clone(),
        members: handle.members,
        checkpoints: [trajectories.samples() as u64],
    })
}

impl Reader for DensityStage {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start<'a>(&'a self, run: &Run, _: TaskId) -> Result<Box<dyn Sink + 'a>> {
        let wanted = &self.density.member;
        let labels: Vec<String> = read_members(run, self.members, None)?
            .into_iter()
            .map(|member| member.label)
            .collect();
        let is_wanted =
            |&index: &usize| labels[index] == *wanted || (index + 1).to_string() == *wanted;
        let index = (0..labels.len()).find(is_wanted).ok_or_else(|| {
            let remedy = suggestion(wanted, &labels);
            Error::input(format!(
                "density.member: there is no member `{wanted}`; {remedy}"
            ))
        })?;

        let mut points = self.library.points(run)?.swap_remove(index);
        self.angles.wrap_points(&mut points);

        let zeros = vec![0.0; self.density.bins.pow(2)];
        Ok(Box::new(DensitySums {
            settings: &self.density,
            member: MemberId::new(index),
            points,
            plane: None,
            smoothed: zeros.clone(),
            histogram: zeros,
            weight: 0.0,
        }))
    }

    fn footprint(&self, run: &Run, task: TaskId, block_rows: usize) -> Result<Footprint> {
        let block = 8.0 * (block_rows * self.library.dimension) as f64;
        Ok(Footprint {
            peak: block.max(2.0 * self.library.bytes(run)),
            held: ROW_BYTES * run.rows(task),
            common: 0.0,
        })
    }
}

impl Sink for DensitySums<'_> {
    fn add(&mut self, samples: &View) {
        let DensitySettings {
            variables,
            variance,
            bins,
            ..
        } = *self.settings;
        let around = || {
            Plane::around(
                &[samples.to_points(), self.points.clone()],
                variables,
                bins,
                variance,
            )
        };
        let plane = self.plane.get_or_insert_with(around);
        plane.add_smoothed(samples, variance, &mut self.smoothed);
        plane.add_histogram(samples, &mut self.histogram);
        self.weight += samples.total_weight();
    }

    fn report(&self, _: i64) -> Result<Table> {
        let Some(plane) = &self.plane else {
            return Ok(Table::default());
        };
        let mut of_member = vec![0.0; plane.len()];
        plane.add_smoothed(&self.points.view(), self.settings.variance, &mut of_member);

        Ok(Table::default()
            .member(vec![self.member; plane.len()])
            .float(HORIZONTAL, (0..plane.len()).map(|bin| plane.centre(bin)[0]))
            .float(VERTICAL, (0..plane.len()).map(|bin| plane.centre(bin)[1]))
            .float(MEMBER_DENSITY, of_member)
            .float(
                TRAJECTORY_DENSITY,
                self.smoothed.iter().map(|sum| sum / self.weight),
            )
            .float(
                HISTOGRAM,
                self.histogram.iter().map(|sum| sum / self.weight),
            ))
    }
}
