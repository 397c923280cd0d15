//! The results of one case, and the answers that they give.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::OnceLock;

use faer::Mat;

use super::library::{Averages, StoredLibrary};
use super::observables::{Observables, OfState, WavesOf};
use super::samples::{Reading, StoredSamples};
use super::space::Space;
use crate::report::Weights;
use crate::study::manifest::Manifest;
use crate::tables::{column, folder, schema};
use science::averages::misfit::{Waves, misfit};
use science::averages::of_record;
use science::averages::plain::{Plain, missed_variance, unfinished_share};
use science::averages::values::Range;
use science::averages::weighted::{Bars, Mixture, Setting};
use science::error::{Error, Result};
use science::expr::Formulas;
use science::response::sum_rules;

pub struct Case<'a> {
    pub folder: &'a Path,
    pub manifest: &'a Manifest,
    pub space: Space,
    pub samples: Option<StoredSamples>,
    tests: Option<Tests>,
    /// The titles of the variables whose rare values the probes miss.
    missed: Vec<&'a String>,
}

/// What the misfit of every library is measured with.
struct Tests {
    waves: WavesOf,
    /// Of the samples, once a library asks.
    means: OnceLock<Vec<Plain>>,
    /// The longest correlation time of a coordinate, in seeds.
    memory: f64,
    is_moving: bool,
}

/// Some weights, ready to answer.
pub struct Weighing<'a> {
    pub weights: &'a Weights,
    pub mixture: Mixture,
    /// None if no samples are kept.
    setting: Option<Setting>,
    is_of_record: bool,
    /// Of episodes: the dot products of their departures from the record.
    pub departures: Option<Mat<f64>>,
}

pub struct Answer {
    pub estimate: f64,
    pub standard_error: Option<f64>,
    pub error_bar: Option<f64>,
    /// Of a weighted mean.
    pub bars: Option<Bars>,
    /// The samples' own mean, where they have one.
    pub plain: Option<Plain>,
    pub is_of_members: bool,
    /// In the exponent, so that the mean over the members is not the value at the system's exponent.
    pub is_nonlinear: bool,
    /// Of the observable, on the members and the samples.
    pub range: Range,
    /// On those of the two that give the estimate.
    pub own_range: Range,
}

impl Answer {
    /// The part of the error bar that is owed to the library.
    pub fn bias(&self) -> Option<f64> {
        self.error_bar.map(|_| {
            self.bars
                .map_or(0.0, |bars| (bars.whole - bars.noise).max(0.0))
        })
    }

    /// Frees the memory that only the bars needed.
    pub fn without_seeds(mut self) -> Self {
        self.plain
            .iter_mut()
            .for_each(|plain| plain.by_seed = Vec::new());
        self
    }
}

impl From<Plain> for Answer {
    fn from(plain: Plain) -> Self {
        Self {
            estimate: plain.mean,
            standard_error: plain.noise.map(|noise| noise.standard_error),
            error_bar: plain.error_bar(),
            bars: None,
            is_of_members: false,
            is_nonlinear: false,
            range: plain.range,
            own_range: plain.range,
            plain: Some(plain),
        }
    }
}

impl<'a> Case<'a> {
    pub fn open(folder: &'a Path, manifest: &'a Manifest) -> Result<Self> {
        let space = Space::read(folder, manifest)?;
        let mut case = Self {
            samples: StoredSamples::open(folder, &manifest.about, &space.variables)?,
            folder,
            manifest,
            space,
            tests: None,
            missed: Vec::new(),
        };
        case.missed = case.missed_by_probes()?;
        if case.samples.is_some() {
            let coordinates = case.space.coordinates()?;
            let means = case.plain(
                &OfState(coordinates.iter().collect(), None),
                Reading::Probes,
            )?;
            let means: Vec<Plain> = means.into_iter().flatten().collect();
            case.tests = Some(Tests {
                memory: means.iter().map(|mean| mean.memory).fold(0.0, f64::max),
                is_moving: means.iter().any(Plain::varies),
                means: OnceLock::new(),
                waves: WavesOf {
                    waves: Waves::new(&means),
                    coordinates,
                    symmetry: case.space.symmetry.clone(),
                },
            });
        }
        Ok(case)
    }

    fn missed_by_probes(&self) -> Result<Vec<&'a String>> {
        let Some(samples) = self
            .samples
            .as_ref()
            .filter(|own| own.is_thinned(Reading::Probes))
        else {
            return Ok(Vec::new());
        };
        let variances = &self.manifest.variances;
        let parse = |title| Some((title, Formulas::parse(&[title], &self.space.scope).ok()?));
        let watched: Vec<(&String, Formulas)> = variances.keys().filter_map(parse).collect();
        let formulas: Vec<&Formulas> = watched.iter().map(|own| &own.1).collect();
        let seen = samples.moments_of_probes(&formulas, None)?;
        let titles = watched.iter().map(|own| own.0).zip(seen);
        Ok(titles
            .filter_map(|(title, seen)| missed_variance(variances[title], seen).map(|_| title))
            .collect())
    }

    pub fn has_libraries(&self) -> bool {
        !folder::parts(self.folder, &schema::MEMBERS).is_empty()
    }

    /// The samples' own means, if any samples are kept.
    pub fn plain(
        &self,
        observables: &dyn Observables,
        reading: Reading,
    ) -> Result<Vec<Option<Plain>>> {
        let Some(samples) = &self.samples else {
            return Ok(vec![None; observables.count()]);
        };
        // At rest, nothing is left unseen.
        let unseen = f64::from(self.tests.as_ref().is_some_and(|tests| tests.is_moving));
        let tallies = samples.tally(observables, reading)?.into_iter().enumerate();
        let about = &self.manifest.about;
        let duration = about.spec["trajectories"]["interval"]
            .as_f64()
            .unwrap_or(1.0)
            * samples.count_of_seed();
        let forcing = about.angles.forcing.as_ref();
        let unfinished =
            forcing.map_or(0.0, |forcing| unfinished_share(duration, &forcing.periods));
        let variables = &self.space.variables;
        let misses = |index: usize| {
            let is_read = |title: &&String| {
                let variable = variables.names().iter().position(|name| name == *title);
                let variable = variable.filter(|_| !variables.has_fields());
                variable.is_none_or(|variable| observables.reads(index, variable))
            };
            let missed = self.missed.iter().copied().find(is_read);
            missed.filter(|_| samples.is_thinned(reading)).cloned()
        };
        Ok(tallies
            .map(|(index, tally)| {
                let mean = tally.mean(samples.runs, unseen * observables.jump(index))?;
                let mean = Plain {
                    misses: misses(index),
                    unfinished: unfinished * mean.spread,
                    ..mean
                };
                Some(self.as_meant(mean, !samples.is_thinned(reading)))
            })
            .collect())
    }

    /// Beside episodes a `mean` is that of the record, and exact if it `is_whole`.
    pub fn as_meant(&self, mean: Plain, is_whole: bool) -> Plain {
        match self.manifest.about.is_of_record() {
            true => mean.of_record(is_whole),
            false => mean,
        }
    }

    /// The library of some `weights`, with the members that any of them weigh.
    pub fn library(&self, weights: &[Weights]) -> Result<StoredLibrary> {
        let wanted: BTreeSet<usize> = weights
            .iter()
            .flat_map(|own| &own.members)
            .copied()
            .collect();
        StoredLibrary::read(self.folder, &self.space, &weights[0].library, &wanted)
    }

    /// None unless the method has them.
    fn variants(&self, weights: &Weights) -> Result<Vec<Vec<f64>>> {
        let size = weights.members.len();
        let table = folder::read_where(self.folder, &schema::VARIANTS, [column::SIZE], |key| {
            key[0] == size as i64
        })?;
        let own = table
            .matching(column::LIBRARY, &weights.library)?
            .matching(column::METHOD, &weights.method)?;
        Ok(own
            .floats(column::WEIGHT)?
            .chunks(size)
            .map(<[f64]>::to_vec)
            .collect())
    }

    /// For each of the `weights` of one `library`: itself made ready, or why it can give no mean.
    pub fn weighings<'w>(
        &self,
        library: &StoredLibrary,
        weights: &'w [Weights],
    ) -> Result<Vec<Result<Weighing<'w>>>> {
        let tests = self.tests.as_ref().zip(self.samples.as_ref());
        let of_members = tests.map(|(tests, _)| library.averages(&tests.waves));
        if let Some((tests, _)) = tests.filter(|(tests, _)| tests.means.get().is_none()) {
            let means = self.plain(&tests.waves, Reading::Probes)?;
            tests
                .means
                .get_or_init(|| means.into_iter().flatten().collect());
        }

        let weighing = |weights: &'w Weights| {
            let mut mixture = Mixture::new(&weights.by_seed, weights.seeds.clone()).ok_or_else(|| {
                Error::failed(format!(
                    "the {} sum to 0, and so give no mean; raise `kernel.theta`, or take `--method direct`",
                    weights.description
                ))
            })?;
            // The variants of sum rules that have failed would fail alike.
            if !sum_rules::have_failed(&mixture.weights) {
                mixture.variants = self.variants(weights)?;
            }
            let setting =
                tests
                    .zip(of_members.as_ref())
                    .and_then(|((tests, samples), averages)| {
                        let plain = tests.means.get()?;
                        let of_wave = |wave| mixture.mean(&averages.of(wave, &weights.members));
                        let weighted: Vec<_> = (0..plain.len()).map(of_wave).collect();
                        Some(Setting {
                            misfit: misfit(&weighted, plain, samples.runs),
                            runs: samples.runs,
                            memory: tests.memory,
                            has_curves: !self.manifest.about.is_map(),
                        })
                    });
            Ok(Weighing {
                weights,
                mixture,
                setting,
                is_of_record: self.manifest.about.is_of_record(),
                departures: library.departures(&weights.members),
            })
        };
        Ok(weights.iter().map(weighing).collect())
    }
}

impl Weighing<'_> {
    /// For the observable at `index` among the `averages`.
    pub fn answer(
        &self,
        averages: &Averages,
        index: usize,
        plain: Option<Plain>,
        is_of_members: bool,
    ) -> Answer {
        let averages = averages.of(index, &self.weights.members);
        let weighted = self.mixture.mean(&averages);
        let ranges = averages.iter().map(|average| average.range);
        let own_range = ranges.fold(Range::default(), Range::join);
        let range = plain
            .as_ref()
            .map_or(own_range, |plain| own_range.join(plain.range));
        let bars = self.setting.filter(|_| range.is_bounded());
        let bars = bars.and_then(|setting| match (&plain, &self.departures) {
            (Some(plain), _) if self.is_of_record => weighted.bars_beside_record(plain),
            (None, Some(departures)) => {
                let values = Vec::from_iter(averages.iter().map(|average| average.mean));
                of_record::error_bar(departures.as_ref(), &values, weighted.mean).map(Bars::of_bias)
            }
            _ => weighted.bars(setting, plain.as_ref(), is_of_members),
        });
        Answer {
            estimate: weighted.mean,
            standard_error: weighted.standard_error,
            error_bar: bars.map(|bars| bars.whole),
            bars,
            plain,
            is_of_members,
            is_nonlinear: false,
            range,
            own_range,
        }
    }
}
