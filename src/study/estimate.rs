//! Means of new observables from stored weights and libraries alone.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::{Manifest, Options};
use crate::engine::Store;
use crate::error::{Error, Result, suggestion};
use crate::expr::{Formulas, Scope, is_identifier};
use crate::pipeline::libraries::measures;
use crate::points::Points;
use crate::report;
use crate::spec::{self, Document};
use crate::stats::{Moments, dot, standard_error};
use crate::tables::{NULL, Table, parquet};

const MAX_VALUES: u64 = 100_000;

/// Which weights to use. What is left open takes its default.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub case: Option<usize>,
    pub library: Option<String>,
    pub method: Option<String>,
    pub size: Option<u64>,
    pub samples: Option<u64>,
}

/// A parameter of the expressions, and the values that it runs through.
#[derive(Clone, Debug)]
pub struct Variation {
    name: String,
    values: Vec<f64>,
}

impl std::str::FromStr for Variation {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text
            .split_once('=')
            .map(|(name, range)| (name.trim(), range.split(':').collect::<Vec<_>>()));
        let Some((name, [from, to, count])) = parts
            .as_ref()
            .map(|(name, range)| (*name, &range[..]))
            .filter(|parts| is_identifier(parts.0))
        else {
            return Err("write it as NAME=FROM:TO:COUNT, such as g=0:1:101".into());
        };

        let from = spec::number(from)?;
        let to = spec::number(to)?;
        let count = spec::count(count)?;
        if !(2..=MAX_VALUES).contains(&count) {
            return Err(format!("the count must lie between 2 and {MAX_VALUES}"));
        }
        let last = (count - 1) as f64;

        Ok(Self {
            name: name.into(),
            values: (0..count)
                .map(|index| (from * (last - index as f64) + to * index as f64) / last)
                .collect(),
        })
    }
}

pub struct Estimates {
    pub table: Table,
    /// Which weights were used, and what the standard error means.
    pub notes: Vec<String>,
}

/// The weights of one library, method, P and N, in the library's own order.
struct Weights {
    library: String,
    description: String,
    members: Vec<usize>,
    by_seed: Vec<Vec<f64>>,
}

fn choose<'a>(what: &str, wanted: Option<&'a str>, known: &[&'a str]) -> Result<&'a str> {
    match (wanted, known.first()) {
        (Some(wanted), _) if known.contains(&wanted) => Ok(wanted),
        (Some(wanted), Some(_)) => Err(Error::input(format!(
            "there are no weights for the {what} `{wanted}`; {}",
            suggestion(wanted, known)
        ))),
        (None, Some(first)) => Ok(first),
        (_, None) => Err(Error::input(
            "no weights are stored; run the spec with a library, and `keep.weights` above 0",
        )),
    }
}

/// The rows with the wanted value of a column, or else with its largest.
fn narrow(table: &Table, column: &str, wanted: Option<u64>) -> Result<(Table, i64)> {
    let values = table.ints(column)?;
    let known: std::collections::BTreeSet<i64> = values.iter().copied().collect();
    let largest = known.last().copied().unwrap_or(NULL);
    let value = wanted
        .filter(|_| largest != NULL)
        .map_or(largest, |wanted| wanted as i64);
    if !known.contains(&value) {
        let known: Vec<String> = known.iter().map(i64::to_string).collect();
        return Err(Error::input(format!(
            "there are no weights with {column} = {value}; choose from {}",
            known.join(", ")
        )));
    }

    Ok((
        table.select(
            &(0..values.len())
                .filter(|&row| values[row] == value)
                .collect::<Vec<_>>(),
        ),
        value,
    ))
}

impl Weights {
    fn read(folder: &Path, manifest: &Manifest, choice: &Choice) -> Result<Self> {
        let all =
            parquet::read_where(&folder.join("weights"), &["permutation"], |key| key[0] == 1)?;
        let library = choose(
            "library",
            choice.library.as_deref(),
            &all.texts("library")?.distinct(),
        )?;
        let of_library = all.matching("library", library)?;
        let mut methods = of_library.texts("method")?.distinct();

        let preference = |label: &&str| {
            ["lsw", "lsw_sparse", "lsw_dense", "fit", "markov"]
                .iter()
                .position(|kind| *kind == manifest.about.kind(label))
        };

        methods.sort_by_key(|label| preference(label).unwrap_or(usize::MAX));
        let method = choose("method", choice.method.as_deref(), &methods)?;
        let (rows, samples) = narrow(&of_library.matching("method", method)?, "N", choice.samples)?;
        let (rows, size) = narrow(&rows, "P", choice.size)?;
        let by_seed: Vec<Vec<f64>> = rows
            .floats("weight")?
            .chunks(size as usize)
            .map(<[f64]>::to_vec)
            .collect();
        let members = rows.ints("member")?[..size as usize]
            .iter()
            .map(|&member| member as usize - 1)
            .collect();

        let sampling = if samples == NULL {
            String::new()
        } else {
            format!(", N = {samples}, {} seed(s)", by_seed.len())
        };

        Ok(Self {
            library: library.into(),
            description: format!("{method} weights of {library}, P = {size}{sampling}"),
            members,
            by_seed,
        })
    }
}

/// The scope of expressions and the weighed members, whose given values follow their variables.
fn members(folder: &Path, manifest: &Manifest, weights: &Weights) -> Result<(Scope, Vec<Points>)> {
    let read = |name: &str| {
        parquet::read_folder(&folder.join(name))?.matching("library", &weights.library)
    };
    let points = read("libraries")?;
    let values = read("values")?;
    let (variables, all) = measures(&points)?;
    let mut members: Vec<Points> = weights
        .members
        .iter()
        .map(|&member| all[member].clone())
        .collect();

    if let Some(group) = &manifest.symmetry {
        members
            .iter_mut()
            .for_each(|member| *member = group.symmetrise(member));
    }

    let mut given = BTreeMap::new();
    for name in values.texts("name")?.distinct() {
        given.insert(
            name.to_string(),
            values.matching("name", name)?.floats("value")?.to_vec(),
        );
    }

    given.insert(
        "lyapunov".into(),
        read("members")?.floats("floquet_exponent")?.to_vec(),
    );
    given.retain(|name, values| {
        values.len() == all.len()
            && values.iter().all(|value| value.is_finite())
            && !variables.contains(name)
    });

    for (member, &index) in members.iter_mut().zip(&weights.members) {
        let rows = member.len();
        member
            .columns
            .extend(given.values().map(|values| vec![values[index]; rows]));
    }

    let parameters = manifest.about.spec["system"]["parameters"]
        .as_object()
        .into_iter()
        .flatten();
    let parameters = parameters.filter_map(|(name, value)| Some((name.clone(), value.as_f64()?)));
    Ok((
        Scope::new(&variables)
            .with_fields(given.into_keys())
            .with(parameters),
        members,
    ))
}

fn case_folder(
    document: &Document,
    options: &Options,
    case: Option<usize>,
) -> Result<(PathBuf, Manifest)> {
    let (folder, manifest) = Manifest::of(document, options)?;
    manifest.check_tables(&folder)?;
    let cases = &manifest.about.cases;
    match case.and_then(|case| cases.get(case.checked_sub(1)?)) {
        None if case.is_none() && cases.is_empty() => Ok((folder, manifest)),
        None if cases.is_empty() => Err(Error::input("this spec is no sweep; leave out --case")),
        None => Err(Error::input(format!(
            "this spec is a sweep; choose one of its cases with --case 1 to {}",
            cases.len()
        ))),
        Some(note) => {
            let folder = folder.join(&note.folder);
            let manifest = Manifest::read(&folder)?
                .ok_or_else(|| Error::input(format!("{} has no results", note.folder)))?;
            Ok((folder, manifest))
        }
    }
}

pub fn estimate(
    document: &Document,
    options: &Options,
    choice: &Choice,
    texts: &[String],
    variation: Option<&Variation>,
) -> Result<Estimates> {
    let (folder, manifest) = case_folder(document, options, choice.case)?;
    let weights = Weights::read(&folder, &manifest, choice)?;
    let (scope, members) = members(&folder, &manifest, &weights)?;
    if let Some(Variation { name, .. }) =
        variation.filter(|variation| scope.variables().contains(&variation.name))
    {
        return Err(Error::input(format!(
            "--vary: `{name}` is a variable; give the parameter another name"
        )));
    }
    let values = variation.map_or(vec![None], |variation| {
        variation
            .values
            .iter()
            .map(|&value| Some((variation.name.clone(), value)))
            .collect()
    });
    let estimate = |(text, parameter): (&String, &Option<(String, f64)>)| {
        let formulas = Formulas::parse(&[text], &scope.clone().with(parameter.clone()))?;
        let averages: Vec<f64> = members
            .iter()
            .map(|member| formulas.moments(&member.view())[0].mean)
            .collect();
        if !averages.iter().all(|average| average.is_finite()) {
            let at = parameter
                .as_ref()
                .map(|(name, value)| format!(" with {name} = {value}"))
                .unwrap_or_default();
            return Err(Error::failed(format!(
                "`{text}`{at} is undefined or too large at some state of the library"
            )));
        }
        let by_seed: Vec<f64> = weights
            .by_seed
            .iter()
            .map(|weights| dot(weights, &averages))
            .collect();
        Ok((Moments::of(&by_seed, None).mean, standard_error(&by_seed)))
    };
    let rows: Vec<_> = texts
        .iter()
        .flat_map(|text| values.iter().map(move |value| (text, value)))
        .collect();
    let results = rows
        .par_iter()
        .map(|&row| estimate(row))
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Result<Vec<_>>>()?;

    let mut table = Table::default().text("observable", rows.iter().map(|row| row.0));
    if let Some(variation) = variation {
        table = table.float(&variation.name, variation.values.repeat(texts.len()));
    }
    let table = table
        .float("estimate", results.iter().map(|result| result.0))
        .optional("standard_error", results.iter().map(|result| result.1));
    let mut notes = vec![weights.description.clone()];
    notes.push(match weights.by_seed.len() {
        1 => "one set of weights has no spread, so there is no standard error; that takes several seeds or `blocks`".into(),
        _ => "the standard error covers the sampling noise between seeds, and not the library's bias".into(),
    });
    if manifest.spec_fingerprint != document.fingerprint() {
        notes.push(
            "the spec differs from the one that made these weights; run it to bring them up to date".into(),
        );
    }
    if let Some(variation) = variation {
        let figures = report::variation(&table, &variation.name, &weights.description)?;
        let saved = Store::open(&options.results)
            .and_then(|store| store.begin(std::iter::empty()))
            .and_then(|session| {
                figures
                    .iter()
                    .try_for_each(|(path, bytes)| session.write_whole(&folder.join(path), bytes))
            });
        notes.push(saved.map_or_else(
            |error| format!("no plot: {error}"),
            |()| format!("plot: {}", folder.join(&figures[0].0).display()),
        ));
    }
    Ok(Estimates { table, notes })
}
