//! The stage `summary`: exact quartiles of the errors over every seed and permutation.

use std::collections::BTreeMap;

use serde::Serialize;

use super::stage as errors;
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, Labels, heading, table_cost};
use crate::pipeline::core::layout::LayoutPlan;
use crate::pipeline::core::work::{ROW_BYTES, Run, Stage};
use crate::spec::Grid;
use crate::tables::column::{COUNT, ERROR, MEDIAN, OBSERVABLE, Q25, Q75, SAMPLES, SIZE};
use crate::tables::{Table, schema};
use science::error::Result;
use science::numerics::stats::quartiles;

/// The most that is spent on errors held at once. More errors take several passes over the seeds.
const HELD_BYTES: f64 = 2.56e8;

#[derive(Serialize)]
struct SummaryStage {
    /// For a method that needs no samples: the grids, for each of whose N its rows are repeated.
    grid: Option<Vec<Grid>>,
    errors: Vec<TaskId>,
    members: Option<TaskId>,
    permutations: Option<TaskId>,
    /// Those of `grid`, which `members` and `permutations` complete.
    #[serde(skip)]
    layouts: Vec<LayoutPlan>,
}

/// A row of the summary.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Point {
    size: i64,
    samples: i64,
    observable: u32,
}

pub fn add(
    builder: &mut Builder,
    errors: &errors::ErrorTasks,
    labels: &Labels,
    layouts: Vec<LayoutPlan>,
) {
    let stage = SummaryStage {
        grid: layouts.first().map(|_| builder.experiment.grids.clone()),
        errors: errors.tasks.clone(),
        members: layouts.first().map(|layout| layout.members),
        permutations: layouts.first().map(|layout| layout.permutations),
        layouts,
    };
    let cost = table_cost(
        errors.rows / errors.repeats,
        26.0,
        3e-8 * errors.rows * errors.tasks.len() as f64,
    );
    let task = builder.single(heading(&schema::SUMMARY, 1, &errors.scope), stage, cost);
    builder.publish(&[task], labels);
}

/// The inputs that have errors at each point of the grid.
type Groups = BTreeMap<Point, Vec<usize>>;

impl SummaryStage {
    /// Each point with its rows in a table of errors, and the observables. Every seed has the rows of the first.
    fn groups(&self, run: &Run) -> Result<(Groups, Vec<String>)> {
        let first = run.table(self.errors[0])?;
        let sizes = first.ints(SIZE)?;
        let samples = first.ints(SAMPLES)?;
        let observables = first.texts(OBSERVABLE)?;

        let mut groups: BTreeMap<Point, Vec<usize>> = BTreeMap::new();
        for row in 0..first.rows() {
            let point = Point {
                size: sizes[row],
                samples: samples[row],
                observable: observables.codes[row],
            };
            groups.entry(point).or_default().push(row);
        }
        Ok((groups, observables.labels.clone()))
    }

    /// The quartiles of each group of rows, which has `count` errors in all.
    fn quartiles(&self, run: &Run, groups: &[&Vec<usize>], count: usize) -> Result<Vec<[f64; 3]>> {
        let groups_per_pass = (run.room(HELD_BYTES) / 8.0) as usize / count;
        let mut statistics = Vec::new();
        for groups in groups.chunks(groups_per_pass.max(1)) {
            let mut held: Vec<Vec<f64>> =
                groups.iter().map(|_| Vec::with_capacity(count)).collect();
            for &task in &self.errors {
                let errors = run.column(task, ERROR)?;
                for (held, rows) in held.iter_mut().zip(groups) {
                    held.extend(rows.iter().map(|&row| errors[row]));
                }
            }
            statistics.extend(held.iter_mut().map(|values| quartiles(values)));
        }
        Ok(statistics)
    }
}

impl Stage for SummaryStage {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let (groups, observables) = self.groups(run)?;
        let count = self.errors.len() * groups.values().next().map_or(1, Vec::len);
        let statistics = self.quartiles(run, &groups.values().collect::<Vec<_>>(), count)?;

        let layouts = self
            .layouts
            .iter()
            .map(|layout| layout.outline(run))
            .collect::<Result<Vec<_>>>()?;
        let mut rows = BTreeMap::new();
        for (&point, statistics) in groups.keys().zip(statistics) {
            if layouts.is_empty() {
                rows.insert(point, statistics);
            }
            for layout in layouts
                .iter()
                .filter(|layout| layout.sizes.contains(&(point.size as usize)))
            {
                rows.extend(
                    layout
                        .samples
                        .iter()
                        .map(|&samples| (Point { samples, ..point }, statistics)),
                );
            }
        }

        Ok(Table::default()
            .int(SIZE, rows.keys().map(|point| point.size))
            .int(SAMPLES, rows.keys().map(|point| point.samples))
            .text(
                OBSERVABLE,
                rows.keys()
                    .map(|point| &observables[point.observable as usize]),
            )
            .int(COUNT, vec![count as i64; rows.len()])
            .float(Q25, rows.values().map(|&[lower, _, _]| lower))
            .float(MEDIAN, rows.values().map(|&[_, median, _]| median))
            .float(Q75, rows.values().map(|&[_, _, upper]| upper)))
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        let rows = run.rows(self.errors[0]);
        let held = run
            .room(HELD_BYTES)
            .min(8.0 * rows * self.errors.len() as f64);
        let first_table = 70.0 * rows;
        Ok(Footprint::peak(
            first_table.max(held + 32.0 * rows) + 2.0 * ROW_BYTES * run.rows(task),
        ))
    }
}
