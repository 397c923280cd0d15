//! Checks the sections of a spec against one another, and fills in its defaults.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::data::{Data, Files};
use super::forms::{Grids, Seeds, Sizes, Words};
use super::{
    Auto, Blame, Construction, Experiment, Grid, Kernel, Library, Method, Observables, Order,
    Problem, Size, Source,
};
use super::{Spec, Weighting, libraries, require, system, types};
use crate::expr::{Formulas, Scope};

const MAX_GRID_POINTS: usize = 100_000;
const MAX_SAMPLES: u64 = 1_000_000_000_000;
const MAX_PERMUTATIONS: usize = 100_000;
const MAX_OBSERVABLES: usize = 50_000;
const KEEPABLE: [&str; 4] = ["trajectories", "b", "weights", "errors"];

pub fn experiment(mut spec: Spec, files: &mut Files) -> Result<Experiment, Problem> {
    let mut notes = Vec::new();
    let mut source = source(&mut spec, files, &mut notes)?;
    let (variables, dynamics) = match &source {
        Source::Model(model) => (model.system.variables.clone(), Some(model.clone())),
        Source::Data(data, _) => (data.variables.clone(), None),
    };
    let variables = &variables[..];
    let dynamics = dynamics.as_ref().map(|model| &model.system);
    let scope = Scope::new(variables).with(
        spec.system
            .iter()
            .flat_map(|system| system.parameters.clone()),
    );
    let symmetry = system::symmetry(&spec, variables, dynamics)?.map(Arc::new);
    let libraries = libraries::resolve(
        &spec,
        libraries::Context {
            source: &source,
            scope: &scope,
            files,
            notes: &mut notes,
        },
    )?;
    let seeds = seeds(&mut spec, &mut source, &libraries)?;
    let grids = grids(&mut spec, &libraries, &source, &seeds, &mut notes)?;
    let permutations = *spec.permutations.get_or_insert(1);
    let range = format!("must lie between 1 and the limit of {MAX_PERMUTATIONS}");
    require(
        (1..=MAX_PERMUTATIONS).contains(&permutations),
        "permutations",
        range,
    )?;

    let default = if variables.len() <= 8 {
        "moments"
    } else {
        "moments(1)"
    };
    let texts = spec
        .observables
        .get_or_insert_with(|| Words(vec![default.into()]))
        .0
        .clone();
    let is_value = |text: &String| {
        libraries
            .iter()
            .any(|library| library.values.iter().any(|column| column.0 == *text))
    };
    let observables = observables(&texts, is_value, &scope, "observables")?;
    let quantity = |name: &String| {
        match spec.reference.exact.get(name) {
        Some(&mean) => Ok((name.clone(), mean)),
        None => Err(Problem::new(format!(
            "the samples have no `{name}`; give its mean in `reference.exact`, or ask `estimate` for it"
        ))
        .of("observables")),
    }
    };
    let quantities = texts
        .iter()
        .filter(|text| is_value(text))
        .map(quantity)
        .collect::<Result<_, _>>()?;
    let exact = exact_means(&spec, &observables, is_value, &scope, &mut notes)?;
    let methods = methods(&mut spec, &libraries, &observables, &scope)?;
    let kernel = kernel(&spec.kernel, variables)?;
    let mut images = symmetry
        .iter()
        .flat_map(|group| &group.elements)
        .flat_map(|element| element.0.iter().enumerate());
    let keeps_scales = images.all(|(to, &(from, _))| kernel.scales[to] == kernel.scales[from]);
    require(
        keeps_scales,
        "kernel.scales",
        "variables that a symmetry exchanges need the same scale",
    )?;
    check_extras(&mut spec, variables, dynamics.is_some())?;
    Ok(Experiment {
        spec,
        scope,
        source,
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

fn source(spec: &mut Spec, files: &mut Files, notes: &mut Vec<String>) -> Result<Source, Problem> {
    let section = &spec.trajectories;
    if section.files.is_some() {
        return Ok(Source::Data(
            Arc::new(Data::open(spec, files, notes)?),
            Arc::default(),
        ));
    }

    let rest = serde_json::to_value(types::Trajectories {
        interval: None,
        transient: None,
        ..section.clone()
    })
    .unwrap_or_default();
    if let Some((key, _)) = rest
        .as_object()
        .into_iter()
        .flatten()
        .find(|(_, value)| !value.is_null())
    {
        return Err(
            Problem::new("this describes data files; add `files`, or remove it")
                .of(format!("trajectories.{key}")),
        );
    }

    Ok(Source::Model(Arc::new(system::model(spec)?)))
}

/// The seeds. Of data files, it also shares out the rows, now that the libraries are known.
fn seeds(spec: &mut Spec, source: &mut Source, libraries: &[Library]) -> Result<Vec<u64>, Problem> {
    let Source::Data(data, stretches) = source else {
        return Ok(spec
            .seeds
            .get_or_insert_with(|| Seeds((1..=8).collect()))
            .0
            .clone());
    };

    let blocks = spec.trajectories.blocks.unwrap_or(1);
    require(
        (1..=10_000).contains(&blocks),
        "trajectories.blocks",
        "must lie between 1 and 10,000",
    )?;
    let rows_cut = |library: &Library| {
        if let Construction::Cuts { cut, .. } = library.construction {
            cut.share(data.files.len()).rows()
        } else {
            0
        }
    };

    let selects = libraries
        .iter()
        .any(|library| library.order == Order::Greedy);
    *stretches = Arc::new(data.divide(
        libraries.iter().map(rows_cut).max().unwrap_or(0),
        selects,
        blocks,
    ));
    let has_rows = |stretch: &super::Stretch| !stretch.rows.is_empty();
    let is_enough = stretches.seeds.iter().all(has_rows)
        && (!selects || stretches.selection.iter().all(has_rows));

    require(
        is_enough,
        "trajectories.blocks",
        "too few rows are left after the snippets; take fewer blocks or snippets",
    )?;
    let count = stretches.seeds.len() as u64;
    let seeds = spec
        .seeds
        .get_or_insert_with(|| Seeds((1..=count).collect()))
        .0
        .clone();

    require(
        seeds.iter().all(|&seed| seed <= count),
        "seeds",
        format_args!(
            "the files and blocks make only {count} seeds; remove this key to use them all"
        ),
    )?;
    Ok(seeds)
}

/// The union of the grids, regrouped so that each N occurs once.
fn grids(
    spec: &mut Spec,
    libraries: &[Library],
    source: &Source,
    seeds: &[u64],
    notes: &mut Vec<String>,
) -> Result<Vec<Grid>, Problem> {
    let stretches = if let Source::Data(_, stretches) = source {
        Some(stretches)
    } else {
        None
    };

    let rows = stretches.map(|stretches| {
        let lengths = || {
            seeds
                .iter()
                .map(|&seed| stretches.seeds[seed as usize - 1].rows.len() as u64)
        };
        (lengths().min().unwrap_or(0), lengths().max().unwrap_or(0))
    });

    let is_given = spec.grid.is_some();
    let given: Vec<(String, &mut types::Grid)> = match spec
        .grid
        .get_or_insert_with(|| Grids::One(types::Grid::default()))
    {
        Grids::One(grid) => vec![("grid".into(), grid)],
        Grids::Union(grids) => (1..)
            .map(|position| format!("grid.{position}"))
            .zip(grids)
            .collect(),
    };

    let is_empty = given.is_empty()
        || given
            .iter()
            .any(|(_, grid)| grid.sizes.is_none() && grid.samples.is_none());
    require(
        !is_given || !is_empty,
        "grid",
        "the grid is empty; give P and N, such as {P: 21, N: 1e6}",
    )?;
    let mut sizes_at = BTreeMap::<u64, BTreeSet<Size>>::new();
    let mut points = 0usize;

    for (key, grid) in given {
        let sizes = &grid.sizes.get_or_insert_with(|| Sizes(vec![Size::All])).0;
        let samples = &grid
            .samples
            .get_or_insert_with(|| Sizes(vec![rows.map_or(Size::Count(10_000), |_| Size::All)]))
            .0;
        points += sizes.len() * samples.len();
        require(
            points <= MAX_GRID_POINTS,
            &key,
            format_args!("more than the limit of {MAX_GRID_POINTS} grid points"),
        )?;
        for library in libraries {
            library
                .size
                .map_or(Ok(()), |size| library.check_sizes(sizes, size))
                .blame(&format!("{key}.P"))?;
        }
        for &samples in samples {
            let refuse = |message: String| Err(Problem::new(message).of(format!("{key}.N")));
            let count = match (samples, rows) {
                (Size::Count(count), None) if count <= MAX_SAMPLES => count,
                (Size::Count(count), Some((least, _))) if count <= least => count,
                (Size::Count(_), None) => {
                    return refuse(format!("more than the limit of {MAX_SAMPLES:e} samples"));
                }
                (Size::Count(count), Some((least, _))) => {
                    return refuse(format!(
                        "N = {count}, but a seed has only {least} samples; lower it, or say `all`"
                    ));
                }
                (Size::All, Some((least, most))) => {
                    notes.extend((most > least + 1).then(|| {
                        format!("N = {most} stands for all of a seed's samples; the shortest has {least}")
                    }));
                    most
                }
                _ => return refuse("expected numbers; `all` is for data files".into()),
            };
            sizes_at.entry(count).or_default().extend(sizes);
        }
    }

    let mut samples_with = BTreeMap::<Vec<Size>, Vec<u64>>::new();
    for (count, sizes) in sizes_at {
        samples_with
            .entry(sizes.into_iter().collect())
            .or_default()
            .push(count);
    }

    let mut grids: Vec<Grid> = samples_with
        .into_iter()
        .map(|(sizes, samples)| Grid { sizes, samples })
        .collect();
    grids.sort_by_key(|grid| grid.samples[0]);
    Ok(grids)
}

/// Parses the texts that are not `skipped`, with `moments` written out.
fn observables(
    texts: &[String],
    skipped: impl Fn(&String) -> bool,
    scope: &Scope,
    key: &str,
) -> Result<Observables, Problem> {
    let mut written = Vec::new();
    let mut formulas = Formulas::default();
    let mut seen = HashSet::new();
    for (text, position) in texts.iter().zip(1..).filter(|(text, _)| !skipped(text)) {
        let key = format!("{key}.{position}");
        let variables = scope.variables();
        let linear = || {
            ["1".to_string()]
                .into_iter()
                .chain(variables.iter().cloned())
        };
        let product = |(i, j): (usize, usize)| {
            if i == j {
                format!("{}^2", variables[i])
            } else {
                format!("{}*{}", variables[i], variables[j])
            }
        };
        let pairs = (0..variables.len()).flat_map(|i| (i..variables.len()).map(move |j| (i, j)));
        let expanded: Vec<String> = match text.as_str() {
            "moments" | "moments(2)" => linear()
                .chain(pairs.map(product))
                .take(MAX_OBSERVABLES + 1)
                .collect(),
            "moments(1)" => linear().collect(),
            "squares" => (0..variables.len()).map(|i| product((i, i))).collect(),
            "max" | "lyapunov" => {
                return Err(Problem::new(format!(
                    "`{text}` is a row of the results, not an observable; remove it"
                ))
                .of(key));
            }
            _ => vec![text.clone()],
        };
        require(
            written.len() + expanded.len() <= MAX_OBSERVABLES,
            &key,
            format_args!("more than the limit of {MAX_OBSERVABLES} observables"),
        )?;
        for text in expanded
            .into_iter()
            .filter(|text| seen.insert(text.clone()))
        {
            formulas.push(&text, scope).blame(&key)?;
            written.push(text);
        }
    }

    require(
        !written.is_empty(),
        key,
        "give at least one expression of the variables",
    )?;
    Ok(Observables {
        texts: written,
        formulas: Arc::new(formulas),
    })
}

/// Matches `reference.exact` to the observables by meaning, so that `x * z` finds `z*x`.
fn exact_means(
    spec: &Spec,
    observables: &Observables,
    is_value: impl Fn(&String) -> bool,
    scope: &Scope,
    notes: &mut Vec<String>,
) -> Result<Vec<Option<f64>>, Problem> {
    let mut formulas = (*observables.formulas).clone();
    let count = observables.texts.len();
    let mut exact = vec![None; count];
    let mut unused = Vec::new();
    for (text, &mean) in spec
        .reference
        .exact
        .iter()
        .filter(|(text, _)| !is_value(text))
    {
        formulas
            .push(text, scope)
            .blame(&format!("reference.exact.{text}"))?;
        let matching: Vec<usize> = (0..count)
            .filter(|&index| formulas.roots.last() == Some(&formulas.roots[index]))
            .collect();
        unused.extend(matching.is_empty().then_some(text.as_str()));
        matching
            .into_iter()
            .for_each(|index| exact[index] = Some(mean));
    }

    notes.extend((!unused.is_empty()).then(|| {
        format!(
            "reference.exact: {} not among the observables",
            unused.join(", ")
        )
    }));
    Ok(exact)
}

fn methods(
    spec: &mut Spec,
    libraries: &[Library],
    all: &Observables,
    scope: &Scope,
) -> Result<Vec<Weighting>, Problem> {
    let defaults = || {
        [
            ("lsw", Method::Lsw(Default::default())),
            ("direct", Method::Direct {}),
        ]
        .map(|(label, method)| (label.to_string(), method))
    };

    let given = spec.methods.get_or_insert_with(|| {
        defaults()
            .into_iter()
            .skip(usize::from(libraries.is_empty()))
            .collect()
    });

    require(
        !given.is_empty(),
        "methods",
        "give at least one method, such as lsw",
    )?;
    let mut methods = Vec::new();
    for (label, method) in given.iter() {
        let key = format!("methods.{label}");
        require(
            matches!(method, Method::Direct {}) || !libraries.is_empty(),
            &key,
            "there is no library to weigh; add `libraries`",
        )?;
        let mut fitted = None;
        match method {
            Method::Lsw(settings) => require(
                settings.alpha >= 0.0,
                &format!("{key}.alpha"),
                "must not be negative; the default is 1e-10",
            )?,
            Method::LswDense(settings) => require(
                settings.mu > 0.0,
                &format!("{key}.mu"),
                "must be positive; the default is 1e-10",
            )?,
            Method::Fit { observables: None } => fitted = Some(all.clone()),
            Method::Fit {
                observables: Some(texts),
            } => {
                fitted = Some(observables(
                    &texts.0,
                    |_| false,
                    scope,
                    &format!("{key}.observables"),
                )?)
            }
            _ => {}
        }
        methods.push(Weighting {
            label: label.clone(),
            method: method.clone(),
            fitted,
        });
    }

    Ok(methods)
}

fn kernel(section: &types::Kernel, variables: &[String]) -> Result<Kernel, Problem> {
    let is_usable = |value: f64| (1e-100..=1e100).contains(&value);
    let is_sound = !matches!(section.theta, Auto::Value(theta) if !is_usable(theta));
    require(
        is_sound,
        "kernel.theta",
        "θ must be positive (1e-100 to 1e100); try the variance of the states, or `auto`",
    )?;
    let mut scales = vec![1.0; variables.len()];

    for (name, &scale) in &section.scales {
        let key = format!("kernel.scales.{name}");
        require(
            is_usable(scale),
            &key,
            "a scale must be positive (1e-100 to 1e100)",
        )?;
        scales[system::variable_index(variables, name, &key)?] = scale;
    }

    Ok(Kernel {
        shape: section.kind,
        theta: section.theta,
        scales,
    })
}

fn check_extras(spec: &mut Spec, variables: &[String], has_system: bool) -> Result<(), Problem> {
    if let Some(stage) = spec
        .keep
        .keys()
        .find(|stage| !KEEPABLE.contains(&stage.as_str()))
    {
        return Err(Problem::unknown_key(stage, &KEEPABLE).of(format!("keep.{stage}")));
    }

    require(
        has_system || spec.reference.lyapunov != Some(Auto::Auto),
        "reference.lyapunov",
        "`auto` needs a `system`; give the exponent as a number",
    )?;
    if let Some(count) = spec.reference.independent {
        require(
            has_system && (1..=100_000).contains(&count),
            "reference.independent",
            "needs a `system`, and a count from 1 to 100,000",
        )?;
    }

    if let Some(scan) = &spec.theta_scan {
        let is_sound = 1e-100 <= scan.from
            && scan.from < scan.to
            && scan.to <= 1e100
            && (2..=1000).contains(&scan.count)
            && scan.size > 0;
        require(
            is_sound,
            "theta_scan",
            "needs 0 < from < to, a count from 2 to 1000, and P of at least 1",
        )?;
    }

    if let Some(density) = &mut spec.density {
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
        pair.iter().try_for_each(|name| {
            system::variable_index(variables, name, "density.variables").map(drop)
        })?;
        require(
            density.variance > 0.0 && (2..=400).contains(&density.bins),
            "density",
            "needs a positive variance, and 2 to 400 bins",
        )?;
        density.library = density
            .library
            .take()
            .or(spec.libraries.keys().next().cloned());
        let is_known = density
            .library
            .as_ref()
            .is_some_and(|label| spec.libraries.contains_key(label));
        require(is_known, "density.library", "name one of the `libraries`")?;
    }

    Ok(())
}
