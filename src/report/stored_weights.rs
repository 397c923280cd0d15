//! Picks one set of weights from a results folder.

use std::collections::BTreeSet;
use std::path::Path;

use super::about::About;
use crate::tables::column::{self, Ints};
use crate::tables::{self, NULL, Table, schema};
use science::error::{Error, Result, suggestion};
use science::ids::Seed;
use science::numerics::stats::{Moments, dot, standard_error, sum};

/// Which weights to use. What is left open takes its default.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    pub library: Option<String>,
    pub method: Option<String>,
    pub size: Option<u64>,
    pub samples: Option<u64>,
}

/// The weights of one library, method, P and N, in the library's own order.
pub struct Weights {
    pub library: String,
    pub method: String,
    pub description: String,
    pub members: Vec<usize>,
    /// None if the method needs no samples.
    pub samples: Option<i64>,
    /// Empty if it needs none.
    pub seeds: Vec<Seed>,
    /// As the table has them, whatever they sum to.
    pub by_seed: Vec<Vec<f64>>,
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
            "no weights are stored; run the spec with a library, and `keep.weights` above 0, or take `--method direct`",
        )),
    }
}

/// Of a library's methods, the first with the least of these is the default.
pub(super) fn preference(about: &About, label: &str) -> usize {
    let kind = about.kind(label);
    // Of these three, the one that the spec names first.
    let kind = match kind {
        "lsw_gls" | "sum_rules" => "lsw",
        other => other,
    };
    let kinds = ["lsw", "lsw_sparse", "lsw_dense", "fit", "markov"];
    kinds
        .iter()
        .position(|known| *known == kind)
        .unwrap_or(kinds.len())
}

/// The rows with the wanted value of a column, or else with its largest.
fn narrow(table: &Table, column: Ints, wanted: Option<u64>) -> Result<(Table, i64)> {
    let values = table.ints(column)?;
    let known: BTreeSet<i64> = values.iter().copied().collect();
    let largest = known.last().copied().unwrap_or(NULL);
    let value = wanted
        .filter(|_| largest != NULL)
        .map_or(largest, |wanted| wanted as i64);
    if !known.contains(&value) {
        let known: Vec<String> = known.iter().map(i64::to_string).collect();
        return Err(Error::input(format!(
            "there are no weights with {} = {value}; choose from {}",
            column.0,
            known.join(", ")
        )));
    }

    let rows: Vec<usize> = (0..values.len())
        .filter(|&row| values[row] == value)
        .collect();
    Ok((table.select(&rows), value))
}

impl Weights {
    /// Over the seeds.
    pub fn mean(&self) -> Vec<f64> {
        let seeds = self.by_seed.len() as f64;
        (0..self.members.len())
            .map(|p| self.by_seed.iter().map(|weights| weights[p]).sum::<f64>() / seeds)
            .collect()
    }

    /// The mean over the seeds of the weighted `values`, which go by position, and its standard error. Each seed's
    /// weights are scaled to sum to 1.
    pub fn estimate(&self, values: impl Fn(usize) -> f64) -> (f64, Option<f64>) {
        let values: Vec<f64> = (0..self.members.len()).map(values).collect();
        let by_seed: Vec<f64> = self
            .by_seed
            .iter()
            .map(|weights| match sum(weights) {
                0.0 => 0.0,
                total => dot(weights, &values) / total,
            })
            .collect();
        (Moments::of(&by_seed, None).mean, standard_error(&by_seed))
    }

    /// The stored weights of each library's own order.
    pub fn table(folder: &Path) -> Result<Table> {
        tables::folder::read_where(folder, &schema::WEIGHTS, [column::PERMUTATION], |key| {
            key[0] == 1
        })
    }

    /// The default of each library in a [`Self::table`].
    pub fn of_each_library(all: &Table, about: &About) -> Result<Vec<Self>> {
        let of_library = |label: &str| {
            Self::among(
                all,
                about,
                &Choice {
                    library: Some(label.into()),
                    ..Choice::default()
                },
            )
        };
        all.texts(column::LIBRARY)?
            .distinct()
            .into_iter()
            .map(of_library)
            .collect()
    }

    /// These, unless they cancel one another so much that a density would be mostly noise, and a method that gives no
    /// negative weights has weighed the library too.
    pub(super) fn for_densities(&self, all: &Table, about: &About) -> Result<Self> {
        const CANCELLING: f64 = 2.0;
        let of_library = all.matching(column::LIBRARY, &self.library)?;
        let methods = of_library.texts(column::METHOD)?.distinct();
        let of_kind = |kind: &str| {
            methods
                .iter()
                .copied()
                .find(|label| about.kind(label) == kind)
        };
        let size: f64 = self.mean().iter().map(|weight| weight.abs()).sum();
        let other = ["lsw_dense", "lsw_sparse", "markov"]
            .into_iter()
            .find_map(of_kind)
            .filter(|_| size > CANCELLING);
        let choice = Choice {
            method: Some(other.unwrap_or(&self.method).into()),
            ..Choice::default()
        };
        Self::among(&of_library, about, &choice)
    }

    pub fn among(all: &Table, about: &About, choice: &Choice) -> Result<Self> {
        let library = choose(
            "library",
            choice.library.as_deref(),
            &all.texts(column::LIBRARY)?.distinct(),
        )?;
        let of_library = all.matching(column::LIBRARY, library)?;
        let mut methods = of_library.texts(column::METHOD)?.distinct();
        methods.sort_by_key(|label| preference(about, label));
        let method = choose("method", choice.method.as_deref(), &methods)?;
        let (rows, samples) = narrow(
            &of_library.matching(column::METHOD, method)?,
            column::SAMPLES,
            choice.samples,
        )?;
        let (rows, size) = narrow(&rows, column::SIZE, choice.size)?;
        let by_seed: Vec<Vec<f64>> = rows
            .floats(column::WEIGHT)?
            .chunks(size as usize)
            .map(<[f64]>::to_vec)
            .collect();
        let members = rows.members()?[..size as usize]
            .iter()
            .map(|member| member.index())
            .collect();

        let seeds = rows.ints(column::SEED)?.iter().step_by(size as usize);
        let sampling = if samples == NULL {
            String::new()
        } else {
            format!(", N = {samples}, {} seed(s)", by_seed.len())
        };

        Ok(Self {
            library: library.into(),
            method: method.into(),
            description: format!("{method} weights of {library}, P = {size}{sampling}"),
            members,
            samples: Some(samples).filter(|&samples| samples != NULL),
            seeds: seeds
                .filter(|&&seed| seed != NULL)
                .map(|&seed| Seed(seed as u64))
                .collect(),
            by_seed,
        })
    }
}
