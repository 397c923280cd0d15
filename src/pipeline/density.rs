//! The stage `density`: pictures of the invariant measure in the plane of two variables.

use super::Run;
use super::build::{Builder, reader, table_cost};
use super::libraries::{read_members, read_points};
use super::pass::{Reader, Sink};
use super::trajectories::Trajectories;
use crate::engine::TaskId;
use crate::error::{Error, Result, suggestion};
use crate::kernel::density::Plane;
use crate::points::{Points, View};
use crate::spec::{self, Construction};
use crate::tables::Table;

struct Density {
    settings: spec::Density,
    variables: [usize; 2],
    /// A member's label, or its number.
    member: String,
    points: TaskId,
    members: TaskId,
    checkpoints: [u64; 1],
}

struct Sums<'a> {
    density: &'a Density,
    member: (usize, Points),
    /// Laid out when the first samples show how far they reach.
    plane: Option<Plane>,
    smoothed: Vec<f64>,
    histogram: Vec<f64>,
    weight: f64,
}

impl Reader for Density {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start<'a>(&'a self, run: &Run, _: TaskId) -> Result<Box<dyn Sink + 'a>> {
        let labels: Vec<String> = read_members(run, self.members, None)?
            .into_iter()
            .map(|member| member.label)
            .collect();
        let index = (0..labels.len())
            .find(|&index| labels[index] == self.member || (index + 1).to_string() == self.member);
        let unknown = || {
            Error::input(format!(
                "density.member: there is no member `{}`; {}",
                self.member,
                suggestion(&self.member, &labels)
            ))
        };

        let index = index.ok_or_else(unknown)?;
        let member = (index, read_points(run, self.points)?.swap_remove(index));
        let zeros = vec![0.0; self.settings.bins.pow(2)];
        Ok(Box::new(Sums {
            density: self,
            member,
            plane: None,
            smoothed: zeros.clone(),
            histogram: zeros,
            weight: 0.0,
        }))
    }
}

impl Sink for Sums<'_> {
    fn add(&mut self, samples: &View) {
        let Density {
            settings,
            variables,
            ..
        } = self.density;
        let around = || {
            Plane::around(
                &[samples.to_points(), self.member.1.clone()],
                *variables,
                settings.bins,
                settings.variance,
            )
        };

        let plane = self.plane.get_or_insert_with(around);
        plane.add_smoothed(samples, settings.variance, &mut self.smoothed);
        plane.add_histogram(samples, &mut self.histogram);
        self.weight += samples.total_weight();
    }

    fn report(&self, _: i64) -> Result<Table> {
        let Some(plane) = &self.plane else {
            return Ok(Table::default());
        };
        let mut of_member = vec![0.0; plane.len()];
        plane.add_smoothed(
            &self.member.1.view(),
            self.density.settings.variance,
            &mut of_member,
        );

        Ok(Table::default()
            .index("member", vec![self.member.0; plane.len()])
            .float(
                "horizontal",
                (0..plane.len()).map(|bin| plane.centre(bin)[0]),
            )
            .float("vertical", (0..plane.len()).map(|bin| plane.centre(bin)[1]))
            .float("member_density", of_member)
            .float(
                "trajectory_density",
                self.smoothed.iter().map(|sum| sum / self.weight),
            )
            .float(
                "histogram",
                self.histogram.iter().map(|sum| sum / self.weight),
            ))
    }
}

pub fn add(builder: &mut Builder, trajectories: &Trajectories) -> Option<()> {
    let experiment = builder.experiment;
    let settings = experiment.spec.density.clone()?;
    let handle = builder.library(settings.library.as_ref()?)?.clone();
    let index =
        |axis: usize| {
            experiment.scope.variables().iter().position(|name| {
                Some(name) == settings.variables.as_ref().map(|names| &names.0[axis])
            })
        };

    let variables = [index(0)?, index(1)?];
    let mut member = settings
        .member
        .as_ref()
        .map_or("1".into(), |word| word.0.clone());

    // The cache knows the members of files by number only.
    if let Construction::Files { members, .. } = &experiment
        .libraries
        .iter()
        .find(|library| library.label == handle.label)?
        .construction
    {
        member = members
            .iter()
            .position(|known| known.label == member)
            .map_or(member, |index| (index + 1).to_string());
    }

    let key = serde_json::json!({"variables": variables, "member": member, "variance": settings.variance, "bins": settings.bins});
    let cost = table_cost(
        settings.bins.pow(2) as f64,
        15.0,
        1e-6 * trajectories.samples(),
    );
    let checkpoints = [trajectories.samples() as u64];

    let density = Density {
        settings,
        variables,
        member,
        points: handle.points,
        members: handle.members,
        checkpoints,
    };

    let recipe = builder.recipe(
        reader("density", 1, "", density).with("density", key),
        &[("library", handle.points), ("members", handle.members)],
    );
    let tasks = builder.each_reader(recipe, &trajectories.tasks[..1], cost);
    builder.publish(&tasks, &[("library", &handle.label)]);
    Some(())
}
