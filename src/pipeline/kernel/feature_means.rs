//! The stage `feature_means`: the samples' mean of the features over each batch of the first N, and the b = Fᵀm that
//! follows from it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use faer::Mat;
use serde::Serialize;

use super::features::{Landmarks, read_features};
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::kinds::methods::BATCHES;
use crate::pipeline::core::builder::{Builder, PerSeed, heading, table_cost};
use crate::pipeline::core::work::{ROW_BYTES, Reader, Run, Sink, Stage};
use crate::pipeline::samples::trajectories::Trajectories;
use crate::tables::column::{BATCH, SAMPLES, VALUE, WEIGHT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::ids::MemberId;
use science::kernel::Correlator;
use science::kernel::landmarks::Features;
use science::state::points::View;
use science::weights::noise::Mean;

/// About the most that the grids of a fast kernel sum take for each landmark.
const GRID_BYTES: f64 = 4e5;

#[derive(Serialize)]
struct FeatureMeans {
    #[serde(flatten)]
    landmarks: Landmarks,
    #[serde(rename = "grid.N")]
    checkpoints: Vec<u64>,
}

pub fn add(builder: &mut Builder, landmarks: &Landmarks, trajectories: &Trajectories) -> PerSeed {
    let checkpoints = trajectories.checkpoints.clone();
    let batches = (BATCHES * checkpoints.len()) as f64;
    let per_sample = landmarks.correlations.seconds_to_sum(landmarks.most as f64);
    let cost = table_cost(
        batches * landmarks.most as f64,
        9.0,
        per_sample * trajectories.samples() + 2e-3 * batches,
    );

    let scope = format!(
        "{} {}",
        landmarks.correlations.handle.label, trajectories.scope
    );
    let reader = FeatureMeans {
        landmarks: landmarks.clone(),
        checkpoints,
    };
    builder.each_reader(
        heading(&schema::FEATURE_MEANS, 1, scope.trim()),
        reader,
        &trajectories.tasks,
        cost,
    )
}

/// The rising numbers of samples at which the batches of the first `samples` start and end.
fn boundaries(samples: usize) -> Vec<usize> {
    let mut boundaries: Vec<usize> = (0..=BATCHES)
        .map(|batch| batch * samples / BATCHES)
        .collect();
    boundaries.dedup();
    boundaries
}

/// The kernel sums of each landmark over some samples, and their weight.
#[derive(Clone)]
struct FeatureTotals {
    sums: Vec<f64>,
    weight: f64,
}

struct Batches {
    common: Arc<(Features, Correlator)>,
    /// A file may end before the largest N.
    available: usize,
    seen: usize,
    totals: FeatureTotals,
    ahead: BTreeSet<usize>,
    /// The totals at each boundary that has been passed.
    passed: BTreeMap<usize, FeatureTotals>,
}

impl Reader for FeatureMeans {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start(&self, run: &Run, task: TaskId) -> Result<Box<dyn Sink>> {
        let common = run.common(task, || {
            let (features, _) = self.landmarks.load(run)?;
            let correlator = features.correlator();
            Ok((features, correlator))
        })?;
        let available = run.graph.tasks[run.own_input(task)?].cost.rows as usize;
        let all = self
            .checkpoints
            .iter()
            .flat_map(|&n| boundaries(available.min(n as usize)));
        let totals = FeatureTotals {
            sums: vec![0.0; common.0.len()],
            weight: 0.0,
        };
        Ok(Box::new(Batches {
            common,
            available,
            seen: 0,
            ahead: all.filter(|&boundary| boundary > 0).collect(),
            passed: [(0, totals.clone())].into(),
            totals,
        }))
    }

    fn footprint(&self, run: &Run, task: TaskId, block_rows: usize) -> Result<Footprint> {
        let dimension = self.landmarks.correlations.handle.dimension;
        let landmarks = self.landmarks.most as f64;
        let grids = if dimension <= 3 {
            GRID_BYTES * landmarks
        } else {
            0.0
        };
        Ok(Footprint {
            peak: self
                .landmarks
                .loading_bytes(run)
                .max(16.0 * (block_rows * dimension) as f64),
            held: ROW_BYTES * run.rows(task),
            common: grids + 8.0 * landmarks * (landmarks + 2.0 * dimension as f64),
        })
    }
}

impl Sink for Batches {
    fn add(&mut self, samples: &View) {
        let mut done = 0;
        while done < samples.len() {
            let to_boundary = self
                .ahead
                .first()
                .map_or(usize::MAX, |next| next - self.seen);
            let piece = samples.slice(done..done + to_boundary.min(samples.len() - done));
            for (total, sum) in self.totals.sums.iter_mut().zip(self.common.1.sums(&piece)) {
                *total += sum;
            }
            self.totals.weight += piece.total_weight();

            done += piece.len();
            self.seen += piece.len();
            if self.ahead.remove(&self.seen) {
                self.passed.insert(self.seen, self.totals.clone());
            }
        }
    }

    fn report(&self, n: i64) -> Result<Table> {
        let features = &self.common.0;
        let boundaries = boundaries(self.available.min(n as usize));
        let totals: Vec<&FeatureTotals> = boundaries
            .iter()
            .filter_map(|boundary| self.passed.get(boundary))
            .collect();
        let weights: Vec<f64> = totals
            .windows(2)
            .map(|ends| ends[1].weight - ends[0].weight)
            .collect();
        let means = features.of_kernel_means(Mat::from_fn(
            features.len(),
            weights.len(),
            |landmark, batch| {
                (totals[batch + 1].sums[landmark] - totals[batch].sums[landmark]) / weights[batch]
            },
        ));

        let batches = || (0..weights.len()).flat_map(|batch| vec![batch; features.len()]);
        Ok(Table::default()
            .int(SAMPLES, batches().map(|_| n))
            .index(BATCH, batches())
            .float(WEIGHT, batches().map(|batch| weights[batch]))
            .float(
                VALUE,
                means.col_iter().flat_map(|mean| mean.iter()).copied(),
            ))
    }
}

/// Over the first so many `samples` of one seed.
pub fn read_mean(table: &Table, samples: i64) -> Result<Mean> {
    let counts = table.ints(SAMPLES)?;
    let rows = counts.partition_point(|&n| n < samples)..counts.partition_point(|&n| n <= samples);
    let batches = table.ints(BATCH)?[rows.end - 1] as usize;
    let features = rows.len() / batches;
    let means = faer::MatRef::from_column_major_slice(
        &table.floats(VALUE)?[rows.clone()],
        features,
        batches,
    );
    let weights: Vec<f64> = table.floats(WEIGHT)?[rows]
        .iter()
        .step_by(features)
        .copied()
        .collect();

    Ok(Mean::of_batches(means, &weights))
}

/// The targets of [`crate::kinds::methods::Needs::Features`], with a column for each of `samples`.
pub fn targets(table: &Table, samples: &[i64]) -> Result<Mat<f64>> {
    let means = samples
        .iter()
        .map(|&n| read_mean(table, n))
        .collect::<Result<Vec<_>>>()?;
    Ok(Mean::stacked(&means, BATCHES))
}

/// b = Fᵀm.
#[derive(Serialize)]
struct B {
    features: TaskId,
}

pub fn add_b(
    builder: &mut Builder,
    landmarks: &Landmarks,
    features: TaskId,
    means: &[TaskId],
    trajectories: &Trajectories,
) -> PerSeed {
    let handle = &landmarks.correlations.handle;
    let scope = format!("{} {}", handle.label, trajectories.scope);
    let recipe = builder.recipe(heading(&schema::B, 1, scope.trim()), B { features });
    let rows = (handle.size * trajectories.checkpoints.len()) as f64;
    builder.each(recipe, means, table_cost(rows, 9.0, 0.0))
}

impl Stage for B {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let features = run.common(task, || read_features(run, self.features))?;
        let means = run.table(run.own_input(task)?)?;
        let mut counts = means.ints(SAMPLES)?.to_vec();
        counts.dedup();

        let size = features.ncols();
        let mut table = Table::default();
        for n in counts {
            let b = features.transpose() * read_mean(&means, n)?.mean;
            table.append(
                Table::default()
                    .seed(run.seed(task), size)
                    .int(SAMPLES, vec![n; size])
                    .member(MemberId::all(size))
                    .float(VALUE, b.iter().copied()),
            )?;
        }
        Ok(table)
    }
}
