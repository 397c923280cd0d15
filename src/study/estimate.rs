//! The command `estimate`: means and densities of new observables, from stored results.

use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::answers::{self, Case, GivenValues, Reading};
use super::estimator::Estimator;
pub use super::histograms::Binning;
use super::histograms::histograms;
use super::manifest::Manifest;
use super::options::Options;
use super::ownership::add_drawings;
use super::swept::with_swept_keys;
pub use super::variation::Variation;
use crate::engine::Store;
pub use crate::report::Choice;
use crate::report::{self, CaseNote};
use crate::spec::Document;
use crate::tables::{Table, column};
use science::error::{Error, Result};
use science::warning::Warning;

/// Which cases of a sweep.
#[derive(Clone, Copy, Debug)]
pub enum Cases {
    /// From 1.
    One(usize),
    All,
}

impl std::str::FromStr for Cases {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "all" => Ok(Self::All),
            _ => text
                .parse()
                .map(Self::One)
                .map_err(|_| "write a number from 1, or `all`".into()),
        }
    }
}

/// What is asked of `estimate`.
pub struct Request {
    pub cases: Option<Cases>,
    pub choice: Choice,
    pub expressions: Vec<String>,
    /// The values of functions, of which the `expressions` are then only the names.
    pub tabulated: Option<PathBuf>,
    /// A table of values for the members, in place of the `expressions`.
    pub values: Option<PathBuf>,
    pub variation: Option<Variation>,
    pub wants_bias: bool,
    /// Asks for densities in place of means.
    pub binning: Option<Binning>,
}

#[derive(Default)]
pub struct Estimates {
    pub table: Table,
    /// The library, method, P and N of the weights, and the folder that has them. Null for all cases of a sweep.
    pub source: Value,
    /// Which weights were used, and what else a reader should know.
    pub notes: Vec<String>,
    /// Those of the answers, and those of the run that bear on them.
    pub warnings: Vec<Warning>,
}

pub fn estimate(document: &Document, options: &Options, request: &Request) -> Result<Estimates> {
    let (results, manifest) = Manifest::of(document, options)?;
    manifest.check_tables(&results)?;
    let cases = &manifest.about.cases;
    let asker = Asker {
        document,
        request,
        results: &results,
        cases,
    };

    let (mut estimates, folder) = match request.cases {
        None if cases.is_empty() => (asker.of_folder(&results, &manifest)?, results.clone()),
        _ if cases.is_empty() => {
            return Err(Error::input("this spec is no sweep; leave out --case"));
        }
        Some(Cases::All) if request.values.is_some() => {
            return Err(Error::input(
                "each case has members of its own, so --values needs one case",
            ));
        }
        Some(Cases::All) => (asker.of_all_cases()?, results.clone()),
        Some(Cases::One(number)) if (1..=cases.len()).contains(&number) => {
            let case = &cases[number - 1];
            (asker.of_case(case)?, results.join(&case.folder))
        }
        _ => {
            return Err(Error::input(format!(
                "this spec is a sweep; choose one of its cases with --case 1 to {}, or take --case all",
                cases.len()
            )));
        }
    };
    if manifest.spec_fingerprint != document.fingerprint() {
        estimates.notes.push("the spec differs from the one that made these weights; run it to bring them up to date".into());
    }

    let drawings = asker.drawings(&estimates)?.into_iter();
    let drawings: Vec<_> = drawings
        .map(|(path, bytes)| (folder.join(path), bytes))
        .collect();
    if !drawings.is_empty() {
        let saved = Store::open(&options.results)
            .and_then(|store| store.begin(std::iter::empty()))
            .and_then(|session| add_drawings(&session, &results, &drawings));
        estimates.notes.push(match saved {
            Ok(()) => format!("plot: {}", drawings[0].0.display()),
            Err(error) => format!("no plot: {error}"),
        });
    }
    Ok(estimates)
}

/// Puts one request to the cases of some results.
struct Asker<'a> {
    document: &'a Document,
    request: &'a Request,
    results: &'a Path,
    cases: &'a [CaseNote],
}

impl Asker<'_> {
    fn swept_keys(&self) -> Vec<&String> {
        self.cases
            .iter()
            .take(1)
            .flat_map(|case| case.swept.keys())
            .collect()
    }

    fn of_all_cases(&self) -> Result<Estimates> {
        let mut all = Estimates::default();
        let mut notes = Vec::new();
        for (index, case) in self.cases.iter().enumerate() {
            if let Some(error) = &case.error {
                notes.push((&case.folder, format!("no rows, since it failed: {error}")));
                continue;
            }
            let own = self
                .of_case(case)
                .map_err(|error| error.within(&case.folder))?;
            all.table
                .append(with_swept_keys(own.table, self.cases, index))?;
            all.warnings.extend(
                own.warnings
                    .iter()
                    .map(|warning| warning.within(&case.folder)),
            );
            notes.extend(own.notes.into_iter().map(|note| (&case.folder, note)));
        }

        // What holds for every case is said once.
        let is_common =
            |note: &String| notes.iter().filter(|own| own.1 == *note).count() == self.cases.len();
        let placed = notes.iter().map(|(folder, note)| match is_common(note) {
            true => note.clone(),
            false => format!("{folder}: {note}"),
        });
        all.notes = placed.collect::<IndexSet<_>>().into_iter().collect();
        Ok(all)
    }

    fn of_case(&self, case: &CaseNote) -> Result<Estimates> {
        let folder = self.results.join(&case.folder);
        let missing = || Error::input(format!("{} has no results", case.folder));
        self.of_folder(&folder, &Manifest::read(&folder)?.ok_or_else(missing)?)
    }

    fn of_folder(&self, folder: &Path, manifest: &Manifest) -> Result<Estimates> {
        let (request, about) = (self.request, &manifest.about);
        let case = Case::open(folder, manifest)?;
        let mut weights = Estimator::weights(&case, &request.choice)?;
        let read_values = |path: &PathBuf| match &mut weights {
            Some(weights) => GivenValues::read(path, folder, weights),
            None => Err(Error::input(
                "--values are those of a library's members, so the plain mean has none; take a library and its weights",
            )),
        };
        let values = request.values.as_ref().map(read_values).transpose()?;
        let estimator = Estimator::new(&case, weights.as_slice())?;
        let texts = values
            .as_ref()
            .map_or(&request.expressions, |own| &own.names);

        let mut notes = Vec::new();
        let mut warnings = answers::of_run(about, weights.as_ref().map(|own| own.library.as_str()));
        warnings.extend(
            case.space
                .doubts(texts, request.variation.as_ref().map(|own| &own.name[..])),
        );
        let (table, found) = match &request.binning {
            Some(binning) => histograms(&estimator, texts, binning, &mut warnings, &mut notes)?,
            None => {
                let variation = request.variation.as_ref();
                if let Some(variation) = variation {
                    variation.check(self.document, about, &self.swept_keys(), estimator.names())?;
                }
                let (names, found) = match (&values, &request.tabulated) {
                    (Some(values), _) => {
                        (texts.clone(), estimator.of(values, Reading::Probes, true)?)
                    }
                    (_, Some(path)) => (texts.clone(), estimator.of_functions(path, texts)?),
                    (None, None) => estimator.of_expressions(texts, variation)?,
                };
                warnings.extend(answers::doubts(about, estimator.weighing(), &names, &found));
                notes = estimator.remarks(&names, &found);
                (self.means(texts, &found), found)
            }
        };
        warnings.retain(|warning| !answers::allowed(about, warning));
        warnings.sort_by(|a, b| a.code.cmp(&b.code));
        notes.extend(values.as_ref().and_then(|own| own.note.clone()));
        notes.insert(0, estimator.description(&found));
        let Choice {
            method, library, ..
        } = &request.choice;
        let wants_weights = match method {
            Some(method) => about.kind(method) != answers::DIRECT,
            None => library
                .as_ref()
                .is_some_and(|label| label != answers::TRAJECTORY),
        };
        if wants_weights && weights.is_none() {
            notes.push("--method and --library are not followed: the motion is no chaos and gave no weights, so this is the plain mean".into());
        }

        let source = match &weights {
            Some(own) => {
                json!({"library": own.library, "method": own.method, "P": own.members.len(), "N": own.samples})
            }
            None => {
                json!({"library": answers::TRAJECTORY, "method": answers::DIRECT, "P": null, "N": null})
            }
        };
        let mut estimates = Estimates {
            table,
            source,
            notes,
            warnings,
        };
        estimates.source["folder"] = folder.to_string_lossy().into();
        Ok(estimates)
    }

    /// A row for each expression, and each value of a varied parameter.
    fn means(&self, texts: &[String], found: &[answers::Answer]) -> Table {
        let repeats = found.len() / texts.len();
        let mut table = Table::default().text(
            column::OBSERVABLE,
            (0..found.len()).map(|row| &texts[row / repeats]),
        );
        if let Some(Variation { name, values }) = &self.request.variation {
            table = table.float(column::Floats(name), values.repeat(texts.len()));
        }
        table = table
            .float(column::ESTIMATE, found.iter().map(|answer| answer.estimate))
            .optional(
                column::STANDARD_ERROR,
                found.iter().map(|answer| answer.standard_error),
            );
        if self.request.wants_bias {
            table = table.optional(column::BIAS, found.iter().map(answers::Answer::bias));
        }
        table.optional(
            column::ERROR_BAR,
            found.iter().map(|answer| answer.error_bar),
        )
    }

    fn drawings(&self, estimates: &Estimates) -> Result<Vec<(String, Vec<u8>)>> {
        let table = &estimates.table;
        let are_all = matches!(self.request.cases, Some(Cases::All));
        let title = if are_all { "" } else { &estimates.notes[0] };
        let mut keys: Vec<&String> = self.request.variation.iter().map(|own| &own.name).collect();
        keys.extend(self.swept_keys().into_iter().filter(|_| are_all));
        match &self.request.binning {
            Some(_) if !are_all => report::histogram(table, title),
            None if !keys.is_empty() => report::variation(table, &keys, title),
            _ => Ok(Vec::new()),
        }
    }
}
