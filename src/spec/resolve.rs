//! Checks the sections of a spec against one another, and fills in its defaults.

use std::sync::Arc;

use super::experiment::{Experiment, Library};
use super::keys::{Density, KernelKeys, Order, ScaleKeys, Spec, ThetaScan};
use super::symmetry::Generator;
use super::{grids, libraries, methods, observables, source, symmetry, tree};
use crate::data::Files;
use crate::dynamics::Group;

use crate::ids::Seed;
use crate::kernel::Kernel;
use crate::kernel::landmarks::Rank;
use crate::scales::{Metric, Scales};
use crate::settings::forms::{Auto, Seeds, Size, Words};
use crate::settings::{Blame, Problem, read, require, variable_index};
use crate::sources::Samples;

const MAX_PERMUTATIONS: usize = 100_000;
const DEFAULT_SEEDS: u64 = 8;
/// Above this many variables, the default observables leave out the second moments.
const MAX_VARIABLES_FOR_ALL_MOMENTS: usize = 8;
const KEEPABLE: [&str; 5] = ["trajectories", "A", "b", "weights", "errors"];

pub fn experiment(mut spec: Spec, files: &mut Files) -> Result<Experiment, Problem> {
    let mut notes = Vec::new();
    let symmetries = tree::take(&mut spec.system, "symmetries");
    let generators: Vec<Generator> =
        read(symmetries.clone(), &[]).map_err(|problem| problem.under("system.symmetries"))?;
    let mut samples = source::open(&mut spec, files, &mut notes)?;
    spec.system["symmetries"] = symmetries;

    let scope = samples.scope();
    let circles = samples
        .dynamics()
        .map(|dynamics| dynamics.system().circles.clone());
    let symmetry = symmetry::resolve(&generators, &*samples)?.map(Arc::new);
    let kernel = Kernel {
        shape: spec.kernel.kind,
        metric: Metric {
            scales: scales(&spec.kernel, scope.variables(), symmetry.as_deref())?,
            circles: circles.unwrap_or_default(),
        },
    };
    let setting = libraries::Setting {
        samples: &*samples,
        scope: &scope,
        metric: &kernel.metric,
        symmetry: symmetry.as_ref(),
        random_seed: spec.random_seed,
    };
    let libraries = libraries::resolve(&mut spec.libraries, setting, files, &mut notes)?;

    let judges = spec.reference.independent.unwrap_or(0);
    let (seeds, available) = seeds(&mut spec.seeds, &mut *samples, &libraries, judges)?;
    let check_sizes = |sizes: &[Size], key: &str| {
        let mut known = libraries
            .iter()
            .filter_map(|library| Some((library, library.plan.size?)));
        known.try_for_each(|(library, size)| library.check_sizes(sizes, size).blame(key))
    };
    let grids = grids::resolve(
        &mut spec.grid,
        available.as_deref(),
        check_sizes,
        &mut notes,
    )?;
    let permutations = *spec.permutations.get_or_insert(1);
    require(
        (1..=MAX_PERMUTATIONS).contains(&permutations),
        "permutations",
        format_args!("must lie between 1 and the limit of {MAX_PERMUTATIONS}"),
    )?;

    let is_small = scope.variables().len() <= MAX_VARIABLES_FOR_ALL_MOMENTS;
    let default = if is_small { "moments" } else { "moments(1)" };
    let texts = spec
        .observables
        .get_or_insert_with(|| Words(vec![default.into()]))
        .0
        .clone();
    let is_value = |text: &str| {
        libraries
            .iter()
            .flat_map(|library| &library.values)
            .any(|(name, _)| name == text)
    };
    let observables = observables::parse(&texts, is_value, &scope, "observables")?;
    let quantities = texts
        .iter()
        .filter(|text| is_value(text))
        .map(|name| quantity(name, &spec));
    let quantities = quantities.collect::<Result<_, _>>()?;
    let exact = observables::exact_means(
        &spec.reference.exact,
        is_value,
        &observables,
        &scope,
        &mut notes,
    )?;
    let methods = methods::resolve(
        &mut spec.methods,
        !libraries.is_empty(),
        &observables,
        &scope,
        files,
        &mut notes,
    )?;

    if let Some(stage) = spec
        .keep
        .keys()
        .find(|stage| !KEEPABLE.contains(&stage.as_str()))
    {
        return Err(Problem::unknown_key(stage, &KEEPABLE).under("keep"));
    }
    check_reference(&spec, &*samples)?;
    if let Some(scan) = &spec.theta_scan {
        check_theta_scan(scan)?;
    }
    if let Some(density) = &mut spec.density {
        let labels = spec
            .libraries
            .as_mapping()
            .into_iter()
            .flatten()
            .map(|(label, _)| tree::to_text(label));
        resolve_density(density, scope.variables(), &labels.collect::<Vec<_>>())?;
    }

    Ok(Experiment {
        rank: spec.kernel.rank.map(rank).transpose()?,
        spec,
        scope,
        samples,
        symmetry,
        libraries,
        kernel,
        methods,
        permutations,
        seeds,
        grids,
        observables,
        quantities,
        exact,
        notes,
    })
}

/// The seeds, and how many samples each has if they are limited.
fn seeds(
    section: &mut Option<Seeds>,
    samples: &mut dyn Samples,
    libraries: &[Library],
    judges: usize,
) -> Result<(Vec<Seed>, Option<Vec<u64>>), Problem> {
    let reserved = libraries
        .iter()
        .map(|library| library.plan.reserved_rows)
        .max()
        .unwrap_or(0);
    let selects = libraries
        .iter()
        .any(|library| library.order == Order::Greedy);
    let available = samples.divide(reserved, selects, judges)?;

    let count = available
        .as_ref()
        .map_or(DEFAULT_SEEDS, |available| available.len() as u64);
    let seeds = section
        .get_or_insert_with(|| Seeds((1..=count).map(Seed).collect()))
        .0
        .clone();
    let Some(available) = available else {
        return Ok((seeds, None));
    };
    require(
        seeds.iter().all(|seed| seed.0 <= count),
        "seeds",
        format_args!(
            "the files and blocks make only {count} seeds; remove this key to use them all"
        ),
    )?;
    let available = seeds.iter().map(|seed| available[seed.index()]).collect();
    Ok((seeds, Some(available)))
}

/// An observable that only members have, with its known mean.
fn quantity(name: &str, spec: &Spec) -> Result<(String, f64), Problem> {
    let mean = spec.reference.exact.get(name).ok_or_else(|| {
        let remedy = "give its mean in `reference.exact`, or ask `estimate` for it";
        Problem::new(
            "observables",
            format!("the samples have no `{name}`; {remedy}"),
        )
    })?;
    Ok((name.into(), *mean))
}

fn scales(
    section: &KernelKeys,
    variables: &[String],
    symmetry: Option<&Group>,
) -> Result<Scales, Problem> {
    let is_usable = |value: f64| (1e-100..=1e100).contains(&value);
    require(
        !matches!(section.theta, Auto::Value(theta) if !is_usable(theta)),
        "kernel.theta",
        "θ must be positive (1e-100 to 1e100); try the variance of the states, or `auto`",
    )?;

    let given = match &section.scales {
        ScaleKeys::Given(given) => given,
        ScaleKeys::Auto(_) => {
            require(
                symmetry.is_none(),
                "kernel.scales",
                "`auto` would give different scales to variables that a symmetry exchanges; give them as numbers",
            )?;
            return Ok(Scales::Auto);
        }
    };
    let mut scales = vec![1.0; variables.len()];
    for (name, &scale) in given {
        let key = format!("kernel.scales.{name}");
        require(
            is_usable(scale),
            &key,
            "a scale must be positive (1e-100 to 1e100)",
        )?;
        scales[variable_index(variables, name, &key)?] = scale;
    }

    let elements = symmetry.iter().flat_map(|group| &group.elements);
    let mut images = elements.flat_map(|element| element.0.iter().take(scales.len()).enumerate());
    require(
        images.all(|(to, &(from, _))| scales[to] == scales[from]),
        "kernel.scales",
        "variables that a symmetry exchanges need the same scale",
    )?;

    let is_unit = scales.iter().all(|&scale| scale == 1.0);
    Ok(if is_unit {
        Scales::Unit
    } else {
        Scales::Given(scales)
    })
}

fn rank(given: Auto) -> Result<Rank, Problem> {
    let Auto::Value(most) = given else {
        return Ok(Rank::AUTO);
    };
    require(
        most.fract() == 0.0 && (1.0..=Rank::LIMIT as f64).contains(&most),
        "kernel.rank",
        format_args!(
            "must be `auto`, or a whole number from 1 to {}",
            Rank::LIMIT
        ),
    )?;
    Ok(Rank {
        most: most as usize,
        ..Rank::AUTO
    })
}

fn check_reference(spec: &Spec, samples: &dyn Samples) -> Result<(), Problem> {
    let has_system = samples.dynamics().is_some();
    require(
        has_system || spec.reference.lyapunov != Some(Auto::Auto),
        "reference.lyapunov",
        "`auto` needs a `model`, `equations` or a `map`; give the exponent as a number",
    )?;
    require(
        spec.reference
            .independent
            .is_none_or(|count| (1..=100_000).contains(&count)),
        "reference.independent",
        "must lie between 1 and 100,000",
    )
}

fn check_theta_scan(scan: &ThetaScan) -> Result<(), Problem> {
    let is_range = 1e-100 <= scan.from && scan.from < scan.to && scan.to <= 1e100;
    require(
        is_range && (2..=1000).contains(&scan.count) && scan.size > 0,
        "theta_scan",
        "needs 0 < from < to, a count from 2 to 1000, and P of at least 1",
    )
}

fn resolve_density(
    density: &mut Density,
    variables: &[String],
    libraries: &[String],
) -> Result<(), Problem> {
    let ends = || {
        Words(vec![
            variables[0].clone(),
            variables[variables.len() - 1].clone(),
        ])
    };
    let pair = &density.variables.get_or_insert_with(ends).0;
    require(
        pair.len() == 2 && pair[0] != pair[1],
        "density.variables",
        "name two different variables",
    )?;
    for name in pair {
        variable_index(variables, name, "density.variables")?;
    }
    require(
        density.variance > 0.0 && (2..=400).contains(&density.bins),
        "density",
        "needs a positive variance, and 2 to 400 bins",
    )?;

    density.library = density.library.take().or(libraries.first().cloned());
    let is_known = density
        .library
        .as_ref()
        .is_some_and(|label| libraries.contains(label));
    require(is_known, "density.library", "name one of the `libraries`")
}
