//! Means of new observables from stored weights and libraries.

use std::path::PathBuf;

use rayon::prelude::*;

use super::bias::{self, Judge};
pub use super::histograms::Binning;
use super::histograms::histograms;
use super::manifest::Manifest;
use super::observer::Observer;
use super::options::Options;
use super::ownership::add_drawings;
use super::stored_library::StoredLibrary;
use crate::engine::Store;
pub use crate::report::Choice;
use crate::report::{self, Weights};
use crate::settings::forms;
use crate::spec::Document;
use science::error::{Error, Result};
use science::expr::{Formulas, is_identifier};

use crate::tables::{Table, column};
use science::warning::Warning;

const MAX_VALUES: u64 = 100_000;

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

        let from = forms::number(from)?;
        let to = forms::number(to)?;
        let count = forms::count(count)?;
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

/// What is asked of `estimate`.
pub struct Request {
    pub choice: Choice,
    pub expressions: Vec<String>,
    pub variation: Option<Variation>,
    pub wants_bias: bool,
    /// Asks for densities in place of means.
    pub binning: Option<Binning>,
}

/// The answer for one expression, at one value of the varied parameter.
struct Answer {
    mean: f64,
    standard_error: Option<f64>,
    bias: Option<f64>,
}

pub struct Estimates {
    pub table: Table,
    /// The library, method, P and N of the weights, and the folder that has them.
    pub source: serde_json::Value,
    /// Which weights were used, and what the standard error means.
    pub notes: Vec<String>,
    /// Those of the run that made the weights.
    pub warnings: Vec<Warning>,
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
    observer: &dyn Observer,
    request: &Request,
) -> Result<Estimates> {
    let (folder, manifest) = case_folder(document, options, request.choice.case)?;
    let weights = Weights::read(&folder, &manifest.about, &request.choice)?;
    let library = StoredLibrary::read(&folder, &manifest, &weights.library)?;
    let mut warnings = manifest.about.warnings.clone();

    let (table, drawings) = if let Some(binning) = &request.binning {
        let (table, doubts) = histograms(&library, &weights, &request.expressions, binning)?;
        let allowed = manifest.about.spec["allow"]
            .as_array()
            .cloned()
            .unwrap_or_default();
        warnings.extend(
            doubts
                .into_iter()
                .filter(|doubt| !allowed.contains(&doubt.code.as_str().into())),
        );
        let drawings = report::histogram(&table, &weights.description)?;
        (table, drawings)
    } else {
        let evidence = request
            .wants_bias
            .then(|| bias::evidence(document, options, observer, &manifest, &weights));
        let judge = evidence
            .transpose()?
            .map(|evidence| Judge::new(evidence, &library));
        let table = means(&library, &weights, judge.as_ref(), request)?;
        let plot = |variation: &Variation| {
            report::variation(&table, &variation.name, &weights.description)
        };
        let drawings = request.variation.as_ref().map(plot).transpose()?;
        (table, drawings.unwrap_or_default())
    };

    let mut notes = vec![weights.description.clone()];
    notes.push(match weights.by_seed.len() {
        1 => "one set of weights has no spread, so there is no standard error; that takes several seeds or `blocks`".into(),
        _ if request.binning.is_some() => "the standard error covers the sampling noise between seeds, and not the library's bias, which grows with the number of bins".into(),
        _ if request.wants_bias => "the bias is the likely size of the library's error, not a correction; quote bias + 2 × standard_error".into(),
        _ => "the standard error covers the sampling noise between seeds, and not the library's bias; --bias estimates that".into(),
    });
    if manifest.spec_fingerprint != document.fingerprint() {
        notes.push("the spec differs from the one that made these weights; run it to bring them up to date".into());
    }

    if !drawings.is_empty() {
        let drawings: Vec<_> = drawings
            .into_iter()
            .map(|(path, bytes)| (folder.join(path), bytes))
            .collect();
        let results = options.results.join(document.name()?);
        let saved = Store::open(&options.results)
            .and_then(|store| store.begin(std::iter::empty()))
            .and_then(|session| add_drawings(&session, &results, &drawings));
        notes.push(match saved {
            Ok(()) => format!("plot: {}", drawings[0].0.display()),
            Err(error) => format!("no plot: {error}"),
        });
    }
    Ok(Estimates {
        table,
        source: serde_json::json!({"library": weights.library, "method": weights.method, "P": weights.members.len(), "N": weights.samples, "folder": folder.to_string_lossy()}),
        notes,
        warnings,
    })
}

/// A row for each expression, and each value of a varied parameter.
fn means(
    library: &StoredLibrary,
    weights: &Weights,
    judge: Option<&Judge>,
    request: &Request,
) -> Result<Table> {
    let texts = &request.expressions;
    let variation = request.variation.as_ref();
    if let Some(Variation { name, .. }) =
        variation.filter(|variation| library.scope.variables().contains(&variation.name))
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

    let answer = |&(text, parameter): &(&String, &Option<(String, f64)>)| {
        let formulas = Formulas::parse(&[text], &library.scope.clone().with(parameter.clone()))?;
        let averages: Vec<f64> = weights
            .members
            .iter()
            .map(|&member| library.average(member, &formulas))
            .collect();
        let bias = judge.map(|judge| judge.bias(&formulas, &averages));
        if !averages.iter().chain(&bias).all(|value| value.is_finite()) {
            let at = parameter
                .as_ref()
                .map(|(name, value)| format!(" with {name} = {value}"))
                .unwrap_or_default();
            let samples = if request.wants_bias {
                " or of the samples"
            } else {
                ""
            };
            return Err(Error::failed(format!(
                "`{text}`{at} is undefined or too large at some state of the library{samples}"
            )));
        }
        let (mean, standard_error) = weights.estimate(|position| averages[position]);
        Ok(Answer {
            mean,
            standard_error,
            bias,
        })
    };
    let rows: Vec<_> = texts
        .iter()
        .flat_map(|text| values.iter().map(move |value| (text, value)))
        .collect();
    let answers = rows
        .par_iter()
        .map(answer)
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Result<Vec<_>>>()?;

    let mut table = Table::default().text(column::OBSERVABLE, rows.iter().map(|row| row.0));
    if let Some(variation) = variation {
        table = table.float(
            column::Floats(&variation.name),
            variation.values.repeat(texts.len()),
        );
    }
    table = table
        .float(column::ESTIMATE, answers.iter().map(|answer| answer.mean))
        .optional(
            column::STANDARD_ERROR,
            answers.iter().map(|answer| answer.standard_error),
        );
    if request.wants_bias {
        table = table.optional(column::BIAS, answers.iter().map(|answer| answer.bias));
    }
    Ok(table)
}
