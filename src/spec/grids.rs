//! Resolves `grid`.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::settings::forms::{Form, Size, Sizes, form};
use crate::settings::{Problem, require};

const MAX_POINTS: usize = 100_000;
const MAX_SAMPLES: u64 = 1_000_000_000_000;
const DEFAULT_SAMPLES: u64 = 10_000;

/// Every P with every N.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GridKeys {
    /// How many members to weigh; also `all` (the default) and `complete`.
    #[serde(rename = "P")]
    sizes: Option<Sizes>,
    /// How many samples to weigh them with. Default: 1e4 of a system, and `all` of data files.
    #[serde(rename = "N")]
    samples: Option<Sizes>,
}

/// One grid, or a list of grids for their union.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Grids {
    One(GridKeys),
    Union(Vec<GridKeys>),
}

impl Form for Grids {
    const EXPECTED: &str = "a grid such as {P: 21, N: 1e6}, or a list of them";

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        Vec::deserialize(items).map(Self::Union)
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(entries).map(Self::One)
    }
}
form!(Grids);

/// Every size with every number of samples; both rise.
#[derive(Clone, Debug, Serialize)]
pub struct Grid {
    #[serde(rename = "P")]
    pub sizes: Vec<Size>,
    #[serde(rename = "N")]
    pub samples: Vec<u64>,
}

/// The union of the grids, regrouped so that each N occurs once. `available` are the samples of each seed, if
/// they are limited, and `check_sizes` refuses values of P.
pub fn resolve(
    section: &mut Option<Grids>,
    available: Option<&[u64]>,
    check_sizes: impl Fn(&[Size], &str) -> Result<(), Problem>,
    notes: &mut Vec<String>,
) -> Result<Vec<Grid>, Problem> {
    let is_given = section.is_some();
    let given: Vec<(String, &mut GridKeys)> =
        match section.get_or_insert(Grids::One(GridKeys::default())) {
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

    let default_samples = available.map_or(Size::Count(DEFAULT_SAMPLES), |_| Size::All);
    let mut sizes_at: BTreeMap<u64, BTreeSet<Size>> = BTreeMap::new();
    let mut points = 0;
    for (key, grid) in given {
        let sizes = &grid.sizes.get_or_insert_with(|| Sizes(vec![Size::All])).0;
        let samples = &grid
            .samples
            .get_or_insert_with(|| Sizes(vec![default_samples]))
            .0;
        points += sizes.len() * samples.len();
        require(
            points <= MAX_POINTS,
            &key,
            format_args!("more than the limit of {MAX_POINTS} grid points"),
        )?;
        check_sizes(sizes, &format!("{key}.P"))?;

        for &samples in samples {
            let count = sample_count(samples, available, notes);
            let count = count.map_err(|message| Problem::new(format!("{key}.N"), message))?;
            sizes_at.entry(count).or_default().extend(sizes);
        }
    }

    let mut samples_with: BTreeMap<Vec<Size>, Vec<u64>> = BTreeMap::new();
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

fn sample_count(
    given: Size,
    available: Option<&[u64]>,
    notes: &mut Vec<String>,
) -> Result<u64, String> {
    let least = available.and_then(|counts| counts.iter().copied().min());
    let most = available.and_then(|counts| counts.iter().copied().max());
    match (given, least.zip(most)) {
        (Size::Count(count), None) if count > MAX_SAMPLES => {
            Err(format!("more than the limit of {MAX_SAMPLES:e} samples"))
        }
        (Size::Count(count), Some((least, _))) if count > least => Err(format!(
            "N = {count}, but a seed has only {least} samples; lower it, or say `all`"
        )),
        (Size::Count(count), _) => Ok(count),
        (Size::All, Some((least, most))) => {
            if most > least + 1 {
                notes.push(format!(
                    "N = {most} stands for all of a seed's samples; the shortest has {least}"
                ));
            }
            Ok(most)
        }
        (Size::All | Size::Complete, _) => Err("expected numbers; `all` is for data files".into()),
    }
}
