//! The warnings of a finished experiment. Those about its libraries and kernel are in `reach`, and those
//! about its system and orbits in `motion`.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::motion;
use super::reach;
use crate::data::{Data, Survey};
use crate::pipeline::core::builder::Tasks;
use crate::pipeline::core::work::Run;
use crate::pipeline::samples::profiles::{profile_of, titles};
use crate::spec::{Experiment, Observables};
use science::error::Result;
use science::numerics::profile::{Profile, watched};
use science::numerics::stats::Moments;
use science::warning::{Code, Warning};

/// Of the warnings with one code about many files, so many are given.
const PER_CODE: usize = 3;
/// Why seeds may disagree, and the remedy.
const SEVERAL_ATTRACTORS: &str = "There may be several attractors or a conserved quantity, and the pooled mean is then \
                                  that of none; narrow `system.initial` to one of them";
const ALIASED: &str =
    "The samples are aliased, which can cause this; change `trajectories.interval` first";

/// With the variance over all the samples of each variable that is watched, by its title.
pub fn warnings(
    run: &Run,
    experiment: &Experiment,
    tasks: &Tasks,
) -> Result<(Vec<Warning>, BTreeMap<String, f64>)> {
    let names = titles(experiment);
    let (profiles, mut warnings) = match (experiment.samples.data(), &experiment.invariants) {
        (Some(data), None) => of_files(data, &names, experiment.is_of_record())?,
        (None, _) => of_trajectories(run, experiment, tasks, &names)?,
        // A pattern that wanders slowly makes single points drift, and that is no fault where shifts do not matter.
        (Some(data), Some(_)) => {
            let (profiles, mut warnings) = of_trajectories(run, experiment, tasks, &names)?;
            warnings.retain(|_| !experiment.is_of_record());
            for file in &data.files {
                warnings.extend(Survey::without_drift(&file.record)?.warnings);
            }
            (profiles, warnings)
        }
    };

    for record in experiment
        .libraries
        .iter()
        .flat_map(|library| &library.plan.records)
    {
        warnings.extend(Survey::without_drift(record)?.warnings);
    }

    for library in &experiment.libraries {
        let doubts = library.plan.doubts.iter();
        warnings.extend(doubts.map(|doubt| doubt.within(&library.label)));
    }
    warnings.extend(experiment.samples.data().and_then(Data::split_record));
    warnings.extend(experiment.samples.data().and_then(Data::unlike_units));
    warnings.extend(uneven_means(experiment));
    warnings.extend(motion::warnings(run, experiment, tasks, &profiles)?);

    // Seeds that keep to different bands disagree, and narrowing their start would only hide it.
    if warnings
        .iter()
        .any(|warning| warning.code == Code::Aliasing.name())
    {
        for warning in &mut warnings {
            warning.text = warning.text.replace(SEVERAL_ATTRACTORS, ALIASED);
        }
    }

    // A stray value spoils every mean and variance, so nothing more can be judged before it is dealt with.
    let is_allowed = |code: &str| {
        experiment
            .spec
            .allow
            .iter()
            .any(|allowed| allowed.name() == code)
    };
    let stray = Code::MissingValue.name();
    if is_allowed(stray) || warnings.iter().all(|warning| warning.code != stray) {
        warnings.extend(reach::warnings(run, experiment, tasks, &profiles, &names)?);
    }

    warnings.retain(|warning| !is_allowed(&warning.code));
    let variance = |(variable, name): (usize, String)| {
        let all = profiles.iter().map(|profile| profile.overall(variable));
        let all = all.fold(Moments::default(), Moments::merge);
        all.spread()
            .filter(|spread| spread.is_finite())
            .map(|_| (name, all.variance))
    };
    let variances = names.into_iter().enumerate().filter_map(variance).collect();
    Ok((abridged(warnings), variances))
}

fn uneven_means(experiment: &Experiment) -> Vec<Warning> {
    let Observables { texts, formulas } = &experiment.observables;
    let data = experiment.samples.data();
    let is_split = data.is_some_and(|data| data.files[0].record.splitting.has_uneven_cells);
    let of_points = texts.iter().find(|text| is_split && text.contains("mean(")).map(|text| {
        Code::UnevenGrid.warn(format!(
            "`{text}` counts every point alike, but their cells differ in size. Read them as a field, without `columns` \
             or the names of single points, and take average()"
        ))
    });
    formulas.doubts.iter().cloned().chain(of_points).collect()
}

/// Whether the motion of a system was found to be no chaos.
pub fn is_regular(run: &Run, experiment: &Experiment, tasks: &Tasks) -> Result<bool> {
    let Some(parting) = tasks.finite_time_exponents else {
        return Ok(false);
    };
    let (profiles, _) = of_trajectories(run, experiment, tasks, &titles(experiment))?;
    Ok(motion::not_chaotic(&run.table(parting)?, experiment, &profiles)?.is_some())
}

/// If the mean `is_of_record`, trends, seasons and files that differ are all part of it.
fn of_files(
    data: &Data,
    names: &[String],
    is_of_record: bool,
) -> Result<(Vec<Profile>, Vec<Warning>)> {
    let mut profiles = Vec::new();
    let mut warnings = Vec::new();
    let mut has_strays = false;
    for file in &data.files {
        let survey = match is_of_record {
            true => Survey::without_drift(&file.record)?,
            false => Survey::of(&file.record)?,
        };
        let columns = watched(data.reading.variables.width())
            .into_iter()
            .map(|variable| file.column_of(variable));
        profiles.push(survey.profile.of_variables(columns));
        has_strays |= survey.has_strays;
        warnings.extend(survey.warnings);
    }

    if let Some(found) = Profile::disagreement(&profiles).filter(|_| !has_strays && !is_of_record) {
        let title = |index: usize| data.files[index].record.title();
        warnings.push(Code::SeedsDisagree.warn(format!(
            "{}. The files may come from different attractors, parameters or units, and their pooled mean is that \
             of none; run each kind by itself",
            found.describe(names, title)
        )));
    }
    Ok((profiles, warnings))
}

fn of_trajectories(
    run: &Run,
    experiment: &Experiment,
    tasks: &Tasks,
    names: &[String],
) -> Result<(Vec<Profile>, Vec<Warning>)> {
    let samples = experiment
        .sample_counts()
        .last()
        .map_or(0, |&count| count as usize);
    let read = |&task| profile_of(&run.table(task)?, samples);
    let profiles: Vec<Profile> = tasks.profiles.par_iter().map(read).collect::<Result<_>>()?;
    let title = |index: usize| format!("seed {}", experiment.seeds[index].0);
    let mut warnings = Vec::new();

    if let Some(found) = Profile::disagreement(&profiles) {
        warnings.push(Code::SeedsDisagree.warn(format!(
            "{}. {SEVERAL_ATTRACTORS}",
            found.describe(names, title)
        )));
    }

    if experiment.samples.dynamics().is_none()
        && experiment.samples.data().is_none()
        && let Some([first, second]) = twins(&profiles)
    {
        warnings.push(Code::SameSeeds.warn(format!(
            "{} and {} are the same trajectory, so errors and error bars are far too small. Let the solver draw its \
             initial state from {{seed}}", title(first), title(second))));
    }

    // The mean over the seeds shows a drift that they share, and one seed a drift of its own.
    let own = || {
        (0..profiles.len())
            .find_map(|index| Some((title(index), profiles[index].drift(profiles.len())?)))
    };
    let shared = Profile::pooled(&profiles)
        .and_then(|pooled| pooled.drift(1))
        .filter(|_| profiles.len() > 1);
    if let Some((whose, drift)) = shared
        .map(|drift| ("the seeds together".into(), drift))
        .or_else(own)
    {
        warnings.push(Code::Drift.warn(format!(
            "in {whose}, {}. Lengthen `trajectories.transient`; a variable that grows or winds has no mean",
            drift.describe(names)
        )));
    }
    Ok((profiles, warnings))
}

/// Two profiles with the same means to the last bit.
fn twins(profiles: &[Profile]) -> Option<[usize; 2]> {
    let mut seen = std::collections::HashMap::new();
    profiles.iter().enumerate().find_map(|(index, profile)| {
        let means: Vec<u64> = profile
            .parts
            .iter()
            .flatten()
            .map(|part| part.mean.to_bits())
            .collect();
        seen.insert(means, index).map(|earlier| [earlier, index])
    })
}

fn abridged(mut warnings: Vec<Warning>) -> Vec<Warning> {
    warnings.sort_by(|a, b| a.code.cmp(&b.code));
    warnings.dedup();

    let mut shown = Vec::new();
    for alike in warnings.chunk_by(|a, b| a.code == b.code) {
        shown.extend_from_slice(&alike[..alike.len().min(PER_CODE)]);
        if let Some(last) = shown.last_mut().filter(|_| alike.len() > PER_CODE) {
            last.text += &format!(". There are {} more like this", alike.len() - PER_CODE);
        }
    }
    shown
}
