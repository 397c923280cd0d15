//! Checks the sections of a spec against one another, and fills in its defaults.

use std::sync::Arc;

use super::experiment::{Experiment, Library, stand_for_record};
use super::keys::{Density, KernelKeys, Order, ScaleKeys, Spec, ThetaScan};
use super::symmetry::Generator;
use super::{grids, libraries, methods, observables, response, source, symmetry, tree};
use crate::data::Files;
use science::state::symmetry::Group;

use crate::kinds::sources::Samples;
use crate::settings::forms::{Auto, Leading, Seeds, Size, Words};
use crate::settings::{Blame, Problem, read, require, variable_index};
use science::ids::Seed;
use science::kernel::Kernel;
use science::kernel::landmarks::Rank;
use science::state::scales::{Metric, Scales};
use science::state::variables::Variables;

const MAX_PERMUTATIONS: usize = 100_000;
const DEFAULT_SEEDS: u64 = 8;

const KEEPABLE: [&str; 5] = ["trajectories", "A", "b", "weights", "errors"];

pub fn experiment(mut spec: Spec, files: &mut Files) -> Result<Experiment, Problem> {
    let mut notes = Vec::new();
    let symmetries = tree::take(&mut spec.system, "symmetries");
    let generators: Vec<Generator> =
        read(symmetries.clone(), &[]).map_err(|problem| problem.under("system.symmetries"))?;
    let written = serde_json::to_string(&spec.system).unwrap_or_default();
    let mut samples = source::open(&mut spec, files, &mut notes)?;
    spec.system["symmetries"] = symmetries;

    let variables = samples.variables().clone();
    let plain_scope = samples.scope();
    let angles = samples
        .dynamics()
        .map(|dynamics| dynamics.system().angles.clone());
    let symmetry = symmetry::resolve(&generators, &*samples)?.map(Arc::new);
    let translation = symmetry
        .as_ref()
        .and_then(|group| group.translation.as_ref());
    let scope = match samples.splits_fields() {
        true => plain_scope.clone(),
        false => plain_scope.clone().for_observables(&variables, translation),
    };
    // Without the t of a forced system.
    let own = variables.first(scope.variables().len());
    let kernel = Kernel {
        shape: spec.kernel.kind,
        metric: Metric {
            scales: scales(&spec.kernel, &own, symmetry.as_deref())?,
            sizes: variables.has_fields().then(|| variables.sizes().collect()),
            cells: variables.weights().map(Arc::from),
            angles: angles.unwrap_or_default(),
        },
    };
    let setting = libraries::Setting {
        samples: &*samples,
        scope: &plain_scope,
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
    let is_of_record = stand_for_record(&libraries);
    require(
        !is_of_record
            || grids
                .iter()
                .all(|own| Some(&own.samples) == available.as_ref()),
        "grid.N",
        "episodes are weighed with the whole record; remove it",
    )?;
    let permutations = *spec.permutations.get_or_insert(1);
    require(
        (1..=MAX_PERMUTATIONS).contains(&permutations),
        "permutations",
        format_args!("must lie between 1 and the limit of {MAX_PERMUTATIONS}"),
    )?;

    let texts = spec
        .observables
        .get_or_insert_with(|| Words(observables::default_observables(&own, translation)))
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
        &libraries,
        &observables,
        &scope,
        files,
        &mut notes,
    )?;

    let setting = response::Setting {
        written,
        samples: &*samples,
        group: symmetry.as_ref(),
        observables: &observables,
        libraries: &libraries,
        methods: &methods,
    };
    let derivatives = setting.derivatives(spec.derivatives.as_ref())?;
    let continuation = spec.continuation.as_ref();
    let continuation = continuation
        .map(|keys| setting.continuation(keys))
        .transpose()?;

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
        require(
            !variables.has_fields() && translation.is_none(),
            "density",
            "this takes single variables and no shifts; for fields, use `estimate --histogram`",
        )?;
        resolve_density(density, scope.variables(), &labels.collect::<Vec<_>>())?;
    }

    Ok(Experiment {
        shown: observables::shown(&observables, &scope, variables.pictured().is_some())?,
        invariants: translation
            .map(|translation| observables::invariants(translation, &scope))
            .transpose()?,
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
        derivatives,
        continuation,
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
    let available = if stand_for_record(libraries) {
        require(
            judges == 0,
            "reference.independent",
            "episodes stand for the whole record, and its own means judge them; remove it",
        )?;
        samples.keep_whole()?
    } else {
        samples.divide(reserved, selects, judges)?
    };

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
    variables: &Variables,
    symmetry: Option<&Group>,
) -> Result<Scales, Problem> {
    let is_usable = |value: f64| (1e-100..=1e100).contains(&value);
    require(
        !matches!(section.theta, Auto::Value(theta) if !is_usable(theta)),
        "kernel.theta",
        "θ must be positive (1e-100 to 1e100); try the variance of the states, or `auto`",
    )?;

    // The variable that each number belongs to.
    let owners: Vec<usize> = variables
        .sizes()
        .enumerate()
        .flat_map(|(variable, size)| vec![variable; size])
        .collect();
    let keeps = |scale: &dyn Fn(usize) -> f64| {
        let images = symmetry
            .iter()
            .flat_map(|group| &group.elements)
            .flat_map(|element| element.0.iter().zip(&owners));
        let shifted = symmetry
            .iter()
            .flat_map(|group| &group.translation)
            .flat_map(|shifts| &shifts.fields);
        let rings = shifted.flat_map(|field| {
            field
                .numbers()
                .map(|number| (owners[field.first], owners[number]))
        });
        images
            .map(|(&(from, _), &to)| (owners[from], to))
            .chain(rings)
            .all(|(one, other)| scale(one) == scale(other))
    };

    let given = match &section.scales {
        ScaleKeys::Given(given) => given,
        ScaleKeys::Auto(_) => {
            require(
                symmetry.is_none()
                    || (variables.has_fields() && keeps(&|variable| variable as f64)),
                "kernel.scales",
                "`auto` would give different scales to variables that a symmetry exchanges; give them as numbers",
            )?;
            return Ok(Scales::Auto);
        }
    };
    let runs = variables.numbered_runs();
    let mut scales = vec![1.0; variables.names().len()];
    for (name, &scale) in given {
        let key = format!("kernel.scales.{name}");
        require(
            is_usable(scale),
            &key,
            "a scale must be positive (1e-100 to 1e100)",
        )?;
        match runs
            .iter()
            .find(|run| run.name == *name && !variables.names().contains(name))
        {
            Some(run) => run
                .numbers()
                .for_each(|number| scales[owners[number]] = scale),
            None => scales[variable_index(variables.names(), name, &key)?] = scale,
        }
    }

    for past in variables.pasts() {
        scales[past.place] = scales[past.present];
    }
    require(
        keeps(&|variable| scales[variable]),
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
        "`auto` needs a `model`, `equations`, a `map` or a `stepper`; give the exponent as a number",
    )?;
    if let Some(wanted) = spec.reference.exponents {
        check_exponents(wanted, samples)?;
    }
    require(
        spec.reference
            .independent
            .is_none_or(|count| (1..=100_000).contains(&count)),
        "reference.independent",
        "must lie between 1 and 100,000",
    )
}

fn check_exponents(wanted: Leading, samples: &dyn Samples) -> Result<(), Problem> {
    const KEY: &str = "reference.exponents";
    /// In the tangent vectors of one trajectory.
    const MAX_NUMBERS: usize = 1 << 20;
    let system = samples.dynamics().map(|dynamics| dynamics.system());
    let system = system.ok_or_else(|| {
        Problem::new(
            KEY,
            "tangent dynamics need a system that this program advances; samples alone have none",
        )
    })?;
    let most = system.resolved_exponents();
    if most < system.own_dimension() {
        require(
            wanted != Leading::All && wanted.of(most) <= most,
            KEY,
            format_args!(
                "a delay has infinitely many, of which this history resolves {most}; ask for at most those, or lower \
                 `system.tolerance`"
            ),
        )?;
    }
    require(
        wanted.of(most) <= most,
        KEY,
        format_args!("the system has only {most}"),
    )?;
    require(
        wanted.of(most) * system.dimension() <= MAX_NUMBERS,
        KEY,
        format_args!(
            "their vectors would be more than the limit of {MAX_NUMBERS} numbers; ask for fewer"
        ),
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
