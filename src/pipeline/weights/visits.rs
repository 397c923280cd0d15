//! The stage `visits`: how many samples lie nearest to each member, in the order of a layout.
//!
//! These counts are far smaller than the table of Markov weights. They are always stored, so that weights
//! which are not kept can be made again without the samples.

use std::sync::Arc;

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, PerSeed, heading, table_cost};
use crate::pipeline::core::handle::Handle;
use crate::pipeline::core::layout::LayoutPlan;
use crate::pipeline::core::work::{Reader, Run, Sink};
use crate::pipeline::samples::symmetry::Symmetries;
use crate::pipeline::samples::trajectories::Trajectories;
use crate::tables::column::COUNT;
use crate::tables::{Table, schema};
use science::error::{Error, Result};
use science::kernel::shifts::Aligner;
use science::state::points::View;
use science::state::scales::{Chart, Metric};
use science::weights::markov::{MAX_MEMBERS, ShiftedCells, Voronoi};

/// What a sample of mean weight counts as, where steps are uneven.
const UNIT: f64 = (1u64 << 30) as f64;
/// The most that is worth spending on cells of the state space with their nearest members.
const CELL_BYTES: f64 = 5e8;

#[derive(serde::Serialize)]
struct Visits {
    #[serde(flatten)]
    layout: LayoutPlan,
    #[serde(flatten)]
    symmetries: Symmetries,
    #[serde(flatten)]
    metric: Metric,
    library: Handle,
}

/// Finds the nearest members, with each variable in units of its scale.
enum Search {
    Plain(Box<Voronoi>, Chart),
    Shifted(Box<ShiftedCells>),
}

struct Counts {
    search: Arc<Search>,
    counts: Vec<i64>,
}

pub fn add(
    builder: &mut Builder,
    library: &Handle,
    layout: &LayoutPlan,
    trajectories: &Trajectories,
) -> PerSeed {
    let experiment = builder.experiment;
    let dimension = library.dimension as f64;
    let search = if dimension <= 5.0 {
        1e-7
    } else {
        1e-10 * dimension * library.point_count
    };
    let per_sample =
        search + 7e-10 * experiment.permutations as f64 * (layout.sizes.len() as f64).sqrt();
    let samples = layout.samples[layout.samples.len() - 1] as f64;
    let cost = table_cost(layout.expected().weights, 2.0, per_sample * samples);

    let visits = Visits {
        layout: layout.clone(),
        symmetries: Symmetries::of(experiment),
        metric: experiment.kernel.metric.clone(),
        library: library.clone(),
    };
    builder.each_reader(
        heading(&schema::VISITS, 1, &library.label),
        visits,
        &trajectories.tasks,
        cost,
    )
}

impl Visits {
    fn search(&self, run: &Run) -> Result<Search> {
        let layout = self.layout.build(run)?;
        let members = self.library.points(run)?;
        if members.len() > MAX_MEMBERS {
            return Err(Error::input(format!(
                "Markov weights are limited to libraries of {MAX_MEMBERS} members"
            )));
        }

        let chart = self.metric.over(&members);
        if let Some(group) = self.symmetries.with_shifts() {
            let aligner = Aligner::new(chart, group.clone(), &members);
            return Ok(Search::Shifted(Box::new(ShiftedCells::new(
                aligner,
                &members,
                layout.orders,
                layout.sizes,
            ))));
        }
        let members = chart.place_all(&self.symmetries.symmetrised(&members));
        let voronoi = Voronoi::new(
            &members,
            &layout.orders,
            &layout.sizes,
            run.room(CELL_BYTES),
        );
        Ok(Search::Plain(Box::new(voronoi), chart))
    }
}

impl Reader for Visits {
    fn checkpoints(&self) -> &[u64] {
        &self.layout.samples
    }

    fn start(&self, run: &Run, task: TaskId) -> Result<Box<dyn Sink>> {
        let search = run.common(task, || self.search(run))?;
        Ok(Box::new(Counts {
            search,
            counts: Vec::new(),
        }))
    }

    fn footprint(&self, run: &Run, _: TaskId, block_rows: usize) -> Result<Footprint> {
        let layout = self.layout.outline(run)?;
        let sites = self.library.bytes(run) * self.symmetries.copies();
        let cells = Voronoi::cell_bytes(
            layout.orders.len(),
            &layout.sizes,
            layout.members(),
            (sites / 8.0) as usize / (self.library.dimension + 3),
            block_rows,
        );
        let counts = 8.0 * (layout.orders.len() * layout.weights_per_order()) as f64;
        let table = 8.0 * layout.extent().weights;
        // The samples are copied into the order of the cells, with an index each.
        let samples = 8.0 * (block_rows * (self.library.dimension + 2)) as f64;
        Ok(Footprint {
            peak: (samples + 3.0 * counts).max(2.0 * table).max(2.0 * sites),
            held: counts + table,
            common: 2.0 * sites + run.room(cells.min(CELL_BYTES)),
        })
    }
}

impl Sink for Counts {
    fn preview(&self, samples: &View) {
        if let Search::Plain(voronoi, chart) = &*self.search {
            chart.with_placed(samples, |placed| voronoi.prepare(placed));
        }
    }

    fn add(&mut self, samples: &View) {
        let mut counts = match &*self.search {
            Search::Plain(voronoi, chart) => {
                chart.with_placed(samples, |placed| voronoi.counts(placed, UNIT))
            }
            Search::Shifted(cells) => cells.counts(samples, UNIT),
        };
        for (count, earlier) in counts.iter_mut().zip(&self.counts) {
            *count += earlier;
        }
        self.counts = counts;
    }

    fn report(&self, _: i64) -> Result<Table> {
        Ok(Table::default().int(COUNT, self.counts.iter().copied()))
    }
}
