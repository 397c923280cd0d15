//! `estimate --histogram`: the density of each expression under the stored weights, or in the samples.

use super::answers::{Answer, Densities};
use super::estimator::Estimator;
use crate::settings::forms;
use crate::tables::{Table, column};
use science::error::Result;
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

/// The table, and the answer for each of its rows. A density that falls below zero adds to the `warnings`, and bins that
/// leave samples out to the `notes`.
pub fn histograms(
    estimator: &Estimator,
    texts: &[String],
    binning: &Binning,
    warnings: &mut Vec<Warning>,
    notes: &mut Vec<String>,
) -> Result<(Table, Vec<Answer>)> {
    let mut table = Table::default();
    let mut all = Vec::new();
    let count = binning.count;
    for (text, mean) in texts.iter().zip(estimator.of_expressions(texts, None)?.1) {
        let bins = binning.ends.map_or_else(
            || Bins::spanning(&[mean.own_range.low, mean.own_range.high], count),
            |[low, high]| Bins { low, high, count },
        );
        if binning.ends.is_none() && mean.range.width() > 1.02 * mean.own_range.width() {
            let [low, high] = [mean.range.low, mean.range.high].map(|end| round_to_digits(end, 4));
            notes.push(format!(
                "the bins span the members' values of `{text}`, and the samples reach beyond them: from {low:?} to {high:?}. \
                 `--method direct` shows those tails"
            ));
        }
        let mut expressions = estimator.expressions()?;
        expressions.push(text, None)?;
        let densities = Densities {
            space: &estimator.case.space,
            expression: expressions.formulas(0),
            bins,
        };
        let found = estimator.of(
            &densities,
            estimator.reading(),
            expressions.is_of_members(0),
        )?;

        let width = (bins.high - bins.low) / count as f64;
        let negative: Vec<f64> = found
            .iter()
            .map(|density| density.estimate * width)
            .filter(|&share| share < -NEGLIGIBLE)
            .collect();
        if let Some(weighing) = estimator.weighing().filter(|_| !negative.is_empty()) {
            warnings.push(Code::NegativeDensity.warn(format!(
                "the density of `{text}` is negative in {} of {count} bins, with a probability of {:?} in all, because {} \
                 gives some members negative weights. Take fewer bins, or one of the methods that cannot: direct, \
                 lsw_sparse, lsw_dense, markov and uniform",
                negative.len(),
                round_to_digits(negative.iter().sum(), 2),
                weighing.weights.method
            )));
        }
        table.append(
            Table::default()
                .text(column::OBSERVABLE, vec![text; count])
                .float(column::LEFT, (0..count).map(|bin| bins.edges(bin)[0]))
                .float(column::RIGHT, (0..count).map(|bin| bins.edges(bin)[1]))
                .float(column::DENSITY, found.iter().map(|bin| bin.estimate))
                .optional(
                    column::STANDARD_ERROR,
                    found.iter().map(|bin| bin.standard_error),
                )
                .optional(column::ERROR_BAR, found.iter().map(|bin| bin.error_bar)),
        )?;
        all.extend(found);
    }
    Ok((table, all))
}
