//! `estimate --histogram`: the density of each expression under the stored weights.

use rayon::prelude::*;

use super::stored_library::StoredLibrary;
use crate::report::Weights;
use crate::settings::forms;
use crate::tables::{Table, column};
use science::error::{Error, Result};
use science::expr::Formulas;
use science::numerics::histogram::Bins;
use science::numerics::stats::round_to_digits;
use science::warning::{Code, Warning};

const MAX_BINS: u64 = 10_000;
/// A smaller negative probability is rounding.
const NEGLIGIBLE: f64 = 1e-9;

/// A count of bins, and their ends if the user gives those.
#[derive(Clone, Debug)]
pub struct Binning {
    count: usize,
    ends: Option<[f64; 2]>,
}

impl std::str::FromStr for Binning {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (ends, count) = match text.split(':').collect::<Vec<_>>()[..] {
            [count] => (None, count),
            [from, to, count] => (Some([forms::number(from)?, forms::number(to)?]), count),
            _ => return Err("write it as COUNT or FROM:TO:COUNT, such as 40 or 0:50:25".into()),
        };
        let count = forms::count(count)?;
        if !(1..=MAX_BINS).contains(&count) {
            return Err(format!("the count must lie between 1 and {MAX_BINS}"));
        }
        if ends.is_some_and(|[from, to]| from >= to || !(to - from).is_finite()) {
            return Err("FROM must be less than TO".into());
        }
        Ok(Self {
            count: count as usize,
            ends,
        })
    }
}

/// The table, and a warning for each density that falls below zero.
pub fn histograms(
    library: &StoredLibrary,
    weights: &Weights,
    texts: &[String],
    binning: &Binning,
) -> Result<(Table, Vec<Warning>)> {
    let mut all = Table::default();
    let mut warnings = Vec::new();
    for text in texts {
        let formulas = Formulas::parse(&[text], &library.scope)?;
        let extremes = weights
            .members
            .par_iter()
            .map(|&member| extremes(library, member, &formulas));
        let extremes = extremes.collect::<Option<Vec<_>>>().ok_or_else(|| {
            Error::failed(format!(
                "`{text}` is undefined or too large at some state of the library"
            ))
        })?;
        let count = binning.count;
        let bins = binning.ends.map_or_else(
            || Bins::spanning(extremes.as_flattened(), count),
            |[low, high]| Bins { low, high, count },
        );

        let of_member = |&member: &usize| {
            let mut densities = vec![0.0; count];
            library.measure(member, |part| {
                formulas.outcomes(part, |_, row, values| {
                    bins.add(values, part.weight(row), &mut densities)
                });
            });
            densities
        };
        let of_members: Vec<Vec<f64>> = weights.members.par_iter().map(of_member).collect();
        let estimates: Vec<_> = (0..count)
            .map(|bin| weights.estimate(|position| of_members[position][bin]))
            .collect();

        let width = (bins.high - bins.low) / count as f64;
        let negative: Vec<f64> = estimates
            .iter()
            .map(|(density, _)| density * width)
            .filter(|&share| share < -NEGLIGIBLE)
            .collect();
        if !negative.is_empty() {
            warnings.push(Code::NegativeDensity.warn(format!(
                "the density of `{text}` is negative in {} of {count} bins, with a probability of {:?} in all, because {} \
                 gives some members negative weights. Take fewer bins, or one of the methods that cannot: lsw_sparse, \
                 lsw_dense, markov and uniform",
                negative.len(),
                round_to_digits(negative.iter().sum(), 2),
                weights.method
            )));
        }
        all.append(
            Table::default()
                .text(column::OBSERVABLE, vec![text; count])
                .float(column::LEFT, (0..count).map(|bin| bins.edges(bin)[0]))
                .float(column::RIGHT, (0..count).map(|bin| bins.edges(bin)[1]))
                .float(
                    column::DENSITY,
                    estimates.iter().map(|(density, _)| *density),
                )
                .optional(
                    column::STANDARD_ERROR,
                    estimates.iter().map(|(_, error)| *error),
                ),
        )?;
    }
    Ok((all, warnings))
}

/// The least and the greatest value on a member. None unless all are finite.
fn extremes(library: &StoredLibrary, member: usize, formulas: &Formulas) -> Option<[f64; 2]> {
    let mut extremes = Some([f64::INFINITY, f64::NEG_INFINITY]);
    library.measure(member, |part| {
        formulas.outcomes(part, |_, _, values| {
            for &value in values {
                extremes = extremes
                    .filter(|_| value.abs() < 1e300)
                    .map(|[low, high]| [low.min(value), high.max(value)]);
            }
        });
    });
    extremes
}
