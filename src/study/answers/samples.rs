//! The samples that a results folder keeps: the probes, and perhaps whole trajectories.

use std::collections::HashMap;
use std::path::Path;

use rayon::prelude::*;

use super::observables::{Observables, Place};
use crate::report::About;
use crate::tables::column::{MEAN, OBSERVABLE, SEED, VARIANCE, WEIGHT};
use crate::tables::folder;
use crate::tables::parquet::Reader;
use crate::tables::schema::{self, Schema};
use science::averages::plain::{Runs, Stretch, Tally};
use science::averages::values::for_each_image;
use science::error::Result;
use science::expr::Formulas;
use science::ids::Seed;
use science::numerics::stats::Moments;
use science::state::symmetry::Group;
use science::state::variables::Variables;

/// No further trajectory is read for a comparison once it has so many numbers.
const ENOUGH_NUMBERS: usize = 20_000_000;
/// So many values are held at once.
const HELD_VALUES: usize = 1 << 21;

/// How much is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    Probes,
    /// As many samples as a second or so allows.
    Quick,
    All,
}

/// One seed's file.
struct Part {
    seed: Seed,
    reader: Reader,
}

pub struct StoredSamples {
    pub runs: Runs,
    /// Whether all weigh the same. If not, their weights sum to their count only roughly.
    pub is_even: bool,
    variables: Variables,
    probes: Vec<Part>,
    /// Empty if the samples have weights, which only the probes keep.
    trajectories: Vec<Part>,
    /// For each of the spec's observables, by its text without spaces.
    seed_means: HashMap<String, Vec<(Seed, Moments)>>,
    /// The same over all seeds, with the variance, to which each image under the symmetries counts.
    overall: HashMap<String, Moments>,
}

fn parts(results: &Path, schema: &Schema) -> Result<Vec<Part>> {
    let open = |path: std::path::PathBuf| {
        let reader = Reader::open(&path)?;
        let seed = reader.read(Some(&[SEED.0.into()]), 0..1)?.ints(SEED)?[0];
        let seed = Seed(seed as u64);
        Ok(Part { seed, reader })
    };
    // More would only take files and time.
    const MOST: usize = 1024;
    folder::parts(results, schema)
        .into_iter()
        .take(MOST)
        .map(open)
        .collect()
}

fn unspaced(text: &str) -> String {
    text.split_whitespace().collect()
}

fn rows(parts: &[Part]) -> usize {
    parts.iter().map(|part| part.reader.rows()).sum()
}

impl StoredSamples {
    /// None for results of a release that kept no probes.
    pub fn open(results: &Path, about: &About, variables: &Variables) -> Result<Option<Self>> {
        let probes = parts(results, &schema::PROBES)?;
        if probes.is_empty() {
            return Ok(None);
        }
        let mut is_even = true;
        for Part { reader, .. } in &probes {
            let table = reader.read(Some(&[WEIGHT.0.into()]), 0..reader.rows())?;
            let weights = table.floats(WEIGHT)?;
            is_even &= weights.iter().all(|&weight| weight == weights[0].round());
        }

        let table = folder::read(results, &schema::SEED_MEANS)?;
        let (texts, seeds) = (table.texts(OBSERVABLE)?, table.ints(SEED)?);
        let (weights, means) = (table.floats(WEIGHT)?, table.floats(MEAN)?);
        let mut seed_means = HashMap::<String, Vec<(Seed, Moments)>>::new();
        let mut overall = HashMap::<String, Moments>::new();
        let variances = table.floats(VARIANCE).ok();
        for row in 0..table.rows() {
            let seed = Seed(seeds[row] as u64);
            let own = seed_means.entry(unspaced(texts.get(row))).or_default();
            if own.last().is_none_or(|last| last.0 != seed) {
                own.push((
                    seed,
                    Moments::of(&means[row..=row], Some(&weights[row..=row])),
                ));
                let all = overall.entry(unspaced(texts.get(row))).or_default();
                *all = all.merge(Moments {
                    weight: weights[row],
                    mean: means[row],
                    variance: variances.map_or(0.0, |variances| variances[row]),
                });
            }
        }

        let blocks = about.spec["trajectories"]["blocks"].as_u64().unwrap_or(1) as usize;
        Ok(Some(Self {
            runs: Runs { blocks },
            is_even,
            variables: variables.clone(),
            probes,
            trajectories: if is_even {
                parts(results, &schema::TRAJECTORIES)?
            } else {
                Vec::new()
            },
            seed_means,
            overall,
        }))
    }

    /// Over all the samples, if the spec has this observable.
    pub fn seed_means(&self, text: &str) -> Option<&Vec<(Seed, Moments)>> {
        self.seed_means.get(&unspaced(text))
    }

    /// Over all the samples, if the spec has this observable.
    pub fn variance(&self, text: &str) -> Option<f64> {
        Some(self.overall.get(&unspaced(text))?.variance)
    }

    /// Whether only the probes are read, and they are not all the samples.
    pub fn is_thinned(&self, reading: Reading) -> bool {
        // The weights of an uneven clock sum to the count only roughly.
        self.source(reading).1 && (rows(&self.probes) as f64) < 0.99 * self.count() as f64
    }

    /// Of each of some expressions, over the probes and their images under a `group`.
    pub fn moments_of_probes(
        &self,
        expressions: &[&Formulas],
        group: Option<&Group>,
    ) -> Result<Vec<Moments>> {
        let mut totals = vec![Moments::default(); expressions.len()];
        for Part { reader, .. } in self.probes.iter().filter(|_| !expressions.is_empty()) {
            let table = reader.read(None, 0..reader.rows())?;
            let weights = table.floats(WEIGHT)?.to_vec();
            let mut states = table.into_states(&self.variables)?;
            states.weights = Some(weights);
            for_each_image(group, &states.view(), &[], |image, _| {
                let pairs = totals.par_iter_mut().zip(expressions);
                pairs.for_each(|(total, own)| *total = total.merge(own.moments(image)[0]));
            });
        }
        Ok(totals)
    }

    /// How many the run had.
    pub fn count(&self) -> usize {
        let seeds = self.seed_means.values().next().into_iter().flatten();
        seeds.map(|seed| seed.1.weight).sum::<f64>().round() as usize
    }

    /// How many each seed of a system had.
    pub fn count_of_seed(&self) -> f64 {
        let seeds = self.seed_means.values().next().into_iter().flatten();
        seeds.map(|seed| seed.1.weight).fold(1.0, f64::max)
    }

    /// The files to read, and whether they are the probes.
    fn source(&self, reading: Reading) -> (&[Part], bool) {
        let is_within = |&count: &usize| {
            rows(&self.trajectories[..count]) * self.variables.width() < ENOUGH_NUMBERS
        };
        let count = match reading {
            Reading::Probes => 0,
            Reading::Quick => (0..self.trajectories.len()).take_while(is_within).count(),
            Reading::All => self.trajectories.len(),
        };
        match rows(&self.trajectories[..count]) > rows(&self.probes) {
            true => (&self.trajectories[..count], false),
            false => (&self.probes, true),
        }
    }

    pub fn tally(&self, observables: &dyn Observables, reading: Reading) -> Result<Vec<Tally>> {
        let mut tallies = vec![Tally::default(); observables.count()];
        if tallies.is_empty() {
            return Ok(tallies);
        }
        let (parts, are_probes) = self.source(reading);
        let seeds: Vec<Seed> = parts.iter().map(|part| part.seed).collect();
        let batches = self.runs.batches(&seeds);
        // A power of two, so that a batch's sum seldom depends on how many observables are asked for.
        let piece = (HELD_VALUES / tallies.len()).next_power_of_two().min(4096);

        let mut earlier = 0;
        for Part { seed, reader } in parts {
            for slice in reader.slices() {
                let table = reader.read(None, slice.clone())?;
                let weights = are_probes.then(|| table.floats(WEIGHT).map(<[f64]>::to_vec));
                let weights = weights.transpose()?;
                let mut states = table.into_states(&self.variables)?;
                states.weights = weights;

                for (states, first) in states.view().chunks(piece).zip(slice.step_by(piece)) {
                    let stretch = Stretch {
                        seed: *seed,
                        first,
                        rows: reader.rows(),
                        batches,
                        weights: states.weights,
                    };
                    let values = observables.at(Place::Samples(earlier + first), &states);
                    let pairs = tallies.par_iter_mut().zip(values);
                    pairs.for_each(|(tally, values)| tally.add(&values, stretch));
                }
            }
            earlier += reader.rows();
        }
        Ok(tallies)
    }
}
