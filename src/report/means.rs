//! The table that a report opens with: each mean with its error, from the samples and from each library.

use super::results::Results;
use super::stored_weights::Weights;
use super::text_table::TextTable;
use crate::tables::{column, schema};
use science::error::Result;

/// A value to the second digit of its error, as in `23.550 ± 0.012`.
pub fn with_error(value: f64, error: Option<f64>) -> String {
    let Some(error) = error.filter(|error| *error > 1e-12 * value.abs().max(1e-3)) else {
        return super::axis::short(if value.abs() < 1e-12 { 0.0 } else { value });
    };
    let size = value.abs().max(error);
    let power = if (1e-4..1e7).contains(&size) {
        0
    } else {
        size.log10().floor() as i32
    };
    let [value, error] = [value, error].map(|number| number / 10f64.powi(power));
    let decimals = (1.0 - error.log10().floor()).max(0.0) as usize;
    let both = format!("{value:.decimals$} ± {error:.decimals$}").replace('-', "−");
    if power == 0 {
        both
    } else {
        format!("({both}) × {}", super::axis::power_of_ten(power))
    }
}

pub fn table(results: &Results, chosen: &[Weights]) -> Result<TextTable> {
    let reference = results.table(&schema::REFERENCE)?;
    let names = reference.texts(column::OBSERVABLE)?;
    let means = reference.floats(column::MEAN)?;
    let errors = reference.floats(column::STANDARD_ERROR)?;
    let are_exact = reference.flags(column::EXACT)?;
    let row = |row: usize| {
        let mean = with_error(means[row], Some(errors[row]));
        vec![
            names.get(row).to_string(),
            if are_exact[row] {
                format!("{mean}, given")
            } else {
                mean
            },
        ]
    };
    let mut table = TextTable::new(
        &["observable", "samples"],
        (0..reference.rows()).map(row).collect(),
    );

    let averages = results.table(&schema::AVERAGES)?;
    for weights in chosen {
        let averages = averages.matching(column::LIBRARY, &weights.library)?;
        let observables = averages.texts(column::OBSERVABLE)?.distinct();
        let values = averages.floats(column::VALUE)?;
        let places: std::collections::HashMap<&str, usize> =
            observables.iter().copied().zip(0..).collect();
        table
            .header
            .push(format!("{}, {}", weights.library, weights.method));
        for row in &mut table.rows {
            let estimate = |&place: &usize| {
                weights.estimate(|position| {
                    values[weights.members[position] * observables.len() + place]
                })
            };
            let estimate = places.get(row[0].as_str()).map(estimate);
            row.push(estimate.map_or(String::new(), |(mean, error)| with_error(mean, error)));
        }
    }
    table.rows.retain(|row| row[0] != "1");
    Ok(table)
}

#[cfg(test)]
mod tests {
    use super::with_error;

    #[test]
    fn a_mean_is_shown_to_the_second_digit_of_its_error() {
        assert_eq!(with_error(23.55012, Some(0.01234)), "23.550 ± 0.012");
        assert_eq!(with_error(-628.9, Some(31.0)), "−629 ± 31");
        assert_eq!(
            with_error(1.2345e-7, Some(2.1e-10)),
            "(1.2345 ± 0.0021) × 10⁻⁷"
        );
        assert_eq!(with_error(0.5, None), "0.5");
    }
}
