//! Whether a library reaches the samples, and whether the kernel sees every variable.

use indexmap::IndexMap;

use crate::engine::TaskId;
use crate::kinds::methods::Needs;
use crate::pipeline::core::builder::{LinearSystem, Tasks};
use crate::pipeline::core::handle::Handle;
use crate::pipeline::core::work::Run;
use crate::pipeline::kernel::features::{read_gram, shortfall};
use crate::pipeline::kernel::matrix as kernel;
use crate::pipeline::samples::profiles::watched_numbers;
use crate::pipeline::samples::symmetry::Symmetries;
use crate::settings::forms::Auto;
use crate::spec::Experiment;
use crate::tables::column::{DURATION, VALUE};
use science::error::Result;
use science::kernel::shifts::ShiftKernel;
use science::numerics::profile::Profile;
use science::numerics::stats::{Moments, round_to_digits};
use science::state::points::{Points, extent};
use science::state::scales::pooled_moments;
use science::state::variables::Field;
use science::warning::{Code, Warning};
use science::weights::reach::{self, BLIND, FEW_VARIABLES, MAX_MEMBERS, OUTSIDE};

/// Fewer samples say little of where the others lie.
const FEWEST_SAMPLES: usize = 30;
/// Of the probes, about so many numbers are looked at.
const PROBED_NUMBERS: usize = 1 << 20;
/// Σw is found from the b of so many seeds.
const SEEDS: usize = 16;

/// `profiles` hold the variables called `names`.
pub fn warnings(
    run: &Run,
    experiment: &Experiment,
    tasks: &Tasks,
    profiles: &[Profile],
    names: &[String],
) -> Result<Vec<Warning>> {
    let needs = || {
        experiment
            .methods
            .iter()
            .map(|weighting| weighting.method.needs())
    };
    if needs().all(|needs| needs == Needs::SamplesAlone) {
        return Ok(Vec::new());
    }

    let samples = probed(run, experiment, tasks)?;
    let mut warnings = Vec::new();
    let mut blindness = None;
    let libraries = experiment.libraries.iter().zip(&tasks.libraries);
    for ((library, handle), kernel) in libraries.zip(&tasks.kernels) {
        if let (Some(landmarks), Some(Auto::Auto)) = (kernel.landmarks, experiment.spec.kernel.rank)
        {
            warnings.extend(shortfall(run, landmarks, &handle.label)?);
        }

        let system = &kernel.for_warnings;
        let members = handle.points(run)?;
        if system.is_some() {
            warnings.extend(coarse_shifts(
                run,
                experiment,
                handle,
                kernel.theta,
                &members,
            )?);
        }
        // Boxes and clusters are the nodes of a quadrature. They stand for the samples around them, and need not be near each.
        let durations = run.column(handle.members, DURATION)?;
        let are_cells = durations.iter().all(|&duration| duration == 0.0);
        let outside = samples.as_ref().and_then(|samples| match are_cells {
            // Episodes are not meant to reach the extremes, and `disagrees` holds them against the record's own means.
            _ if library.plan.qualities.stands_for_record => None,
            true => beyond_range(experiment, &members, samples, names, 0.25),
            false => beyond_range(experiment, &members, samples, names, 0.02)
                .or_else(|| far_from_members(experiment, &members, samples)),
        });
        let evidence = match (outside, system) {
            (None, Some(system)) => unmatched_weight(run, system, members.len())?,
            (evidence, _) => evidence,
        };
        warnings.extend(evidence.map(|evidence| {
            let remedy = match handle.search.is_some() && !library.plan.qualities.is_cover {
                true => "Take `cover: true`, which seeks orbits wherever the samples are",
                false => "Take more or longer members, from where the samples are and after any transient",
            };
            Code::PoorLibrary.warn(format!(
                "{}: {evidence}. {remedy}; or take the plain mean, with `--method direct`",
                handle.label
            ))
        }));

        let measures_distances = system.is_some() || needs().any(|needs| needs == Needs::Visits);
        if measures_distances && blindness.is_none() {
            blindness = blind_spot(experiment, &spreads(experiment, &members, profiles, names));
        }
    }

    warnings.extend(blindness);
    Ok(warnings)
}

/// Some samples, if they can be compared with members as they stand. Under shifts they cannot.
fn probed(run: &Run, experiment: &Experiment, tasks: &Tasks) -> Result<Option<Points>> {
    let variables = experiment.samples.variables();
    let mut samples = Points::empty(variables.width());
    for &task in tasks
        .probes
        .iter()
        .filter(|_| experiment.invariants.is_none())
    {
        if samples.len() * variables.width() < PROBED_NUMBERS {
            samples.append(&run.table(task)?.into_states(variables)?.view());
        }
    }
    Ok((samples.len() >= FEWEST_SAMPLES).then_some(samples))
}

/// Whether a `share` of the samples exceeds the limit by about two standard errors of a count.
fn is_too_many(share: f64, samples: &Points) -> bool {
    share > OUTSIDE + 1.0 / (samples.len() as f64).sqrt()
}

fn far_from_members(
    experiment: &Experiment,
    members: &[Points],
    samples: &Points,
) -> Option<String> {
    if samples.columns.len() > FEW_VARIABLES {
        return None;
    }
    let chart = experiment.kernel.metric.over(members);
    let images = Symmetries::of(experiment).symmetrised(members);
    let share = reach::share_far(&chart.place_all(&images), &chart.place(samples));
    is_too_many(share, samples).then(|| {
        format!(
            "about {:.0} % of the samples lie far from every member",
            100.0 * share
        )
    })
}

/// The share of the samples that lie beyond the library in some variable, by more than a `margin` of its range.
fn beyond_range(
    experiment: &Experiment,
    members: &[Points],
    samples: &Points,
    names: &[String],
    margin: f64,
) -> Option<String> {
    let variables = watched_numbers(experiment);
    let mut ranges: Vec<(f64, f64)> = variables
        .iter()
        .map(|&variable| extent(members, variable))
        .collect();
    for element in experiment.symmetry.iter().flat_map(|group| &group.elements) {
        for (range, &variable) in ranges.iter_mut().zip(&variables) {
            let (source, negated) = element.0[variable];
            let (low, high) = extent(members, source);
            let (low, high) = if negated { (-high, -low) } else { (low, high) };
            *range = (range.0.min(low), range.1.max(high));
        }
    }

    // An angle has no beyond.
    for angle in &experiment.kernel.metric.angles.periodic {
        if let Some(index) = variables
            .iter()
            .position(|&variable| variable == angle.variable)
        {
            ranges[index] = (f64::NEG_INFINITY, f64::INFINITY);
        }
    }

    let share_beyond = |(index, &range): (usize, &(f64, f64))| {
        (
            index,
            reach::share_beyond(&samples.columns[variables[index]], range, margin),
        )
    };
    let (index, share) = ranges
        .iter()
        .enumerate()
        .map(share_beyond)
        .max_by(|a, b| a.1.total_cmp(&b.1))?;
    is_too_many(share, samples).then(|| {
        format!(
            "the members span {} from {:?} to {:?}, and about {:.0} % of the samples lie beyond that",
            names[index],
            round_to_digits(ranges[index].0, 3),
            round_to_digits(ranges[index].1, 3),
            100.0 * share
        )
    })
}

fn unmatched_weight(run: &Run, system: &LinearSystem, size: usize) -> Result<Option<String>> {
    if size > MAX_MEMBERS {
        return Ok(None);
    }

    let seeds = &system.b[..system.b.len().min(SEEDS)];
    let mut b = vec![0.0; size];
    for &task in seeds {
        // The rows of the largest N come last.
        let values = run.column(task, VALUE)?;
        for (member, value) in values[values.len() - size..].iter().enumerate() {
            b[member] += value / seeds.len() as f64;
        }
    }

    let total = reach::total_weight(&read_gram(run, system.matrix)?, &b);
    Ok(total.and_then(|total| reach::unmatched(total, size)))
}

/// If the mean over shifts falls short of its accuracy. `theta` is the task that chooses θ.
fn coarse_shifts(
    run: &Run,
    experiment: &Experiment,
    handle: &Handle,
    theta: Option<TaskId>,
    members: &[Points],
) -> Result<Option<Warning>> {
    const PROMISED: f64 = 1e-6;
    let theta = kernel::resolved_theta(run, experiment.spec.kernel.theta, theta)?;
    let shifted = ShiftKernel::new(
        &experiment.kernel,
        theta,
        experiment.symmetry.as_ref(),
        members,
    );
    Ok(shifted.filter(|shifted| shifted.accuracy > PROMISED).map(|shifted| {
        Code::CoarseShifts.warn(format!(
            "{}: the fields are so rough for this kernel that {:?} shifts, the most that are taken, may leave it off by \
             {:.0e}. Raise θ, take the Gaussian kernel, or smooth the fields",
            handle.label, shifted.counts(), shifted.accuracy
        ))
    }))
}

/// By how much each variable varies in the kernel's units. Many variables count in groups, by the stems of their names.
fn spreads(
    experiment: &Experiment,
    members: &[Points],
    profiles: &[Profile],
    names: &[String],
) -> Vec<(String, f64)> {
    let metric = &experiment.kernel.metric;
    let scales = metric.scales_over(members);
    let variables = experiment.samples.variables();
    if variables.has_fields() || experiment.invariants.is_some() {
        let moments = pooled_moments(members);
        let fields = if variables.has_fields() {
            variables.all().collect()
        } else {
            experiment.scope.fields().to_vec()
        };
        let spread = |field: Field| {
            let pooled = metric.pooled(&moments, field.numbers());
            Some((field.name, pooled.spread()? / scales[field.first]))
        };
        return fields.into_iter().filter_map(spread).collect();
    }
    let mut variances: IndexMap<&str, Vec<f64>> = IndexMap::new();
    for (index, variable) in watched_numbers(experiment).into_iter().enumerate() {
        let overall = profiles
            .iter()
            .map(|profile| profile.overall(index))
            .fold(Moments::default(), Moments::merge);
        let name = names[index].as_str();
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');

        // A constant has nothing to be seen.
        if overall.variance.sqrt() > 1e-12 * overall.mean.abs() {
            let group = if names.len() <= FEW_VARIABLES {
                name
            } else {
                stem
            };
            variances
                .entry(group)
                .or_default()
                .push(overall.variance / scales[variable].powi(2));
        }
    }

    let spread = |(name, variances): (&&'_ str, &Vec<f64>)| {
        (
            name.to_string(),
            (variances.iter().sum::<f64>() / variances.len() as f64).sqrt(),
        )
    };
    variances.iter().map(spread).collect()
}

fn blind_spot(experiment: &Experiment, spreads: &[(String, f64)]) -> Option<Warning> {
    let &(ref small, least) = spreads.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
    let &(ref large, most) = spreads.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;

    // A kernel that the user made narrow enough resolves the small variable too.
    let is_resolved =
        matches!(experiment.spec.kernel.theta, Auto::Value(theta) if least * least > theta);
    (most > BLIND * least && !is_resolved).then(|| {
        Code::Scales.warn(format!(
            "{small} varies by {:?} and {large} by {:?} in the kernel's units, so distances all but ignore {small}. \
             Say `kernel: {{scales: auto}}`, or give each variable a scale in `kernel.scales`",
            round_to_digits(least, 3),
            round_to_digits(most, 3)
        ))
    })
}
