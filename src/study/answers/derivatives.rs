//! The warnings about derivatives.

use indexmap::IndexMap;

use super::means::TRAJECTORY;
use crate::report::{at_largest_size, with_error};
use crate::tables::Table;
use crate::tables::column::{DERIVATIVE, DOUBT, ERROR_BAR, LIBRARY, METHOD, OBSERVABLE, PARAMETER};
use science::error::Result;
use science::warning::{Code, Warning};

/// Two derivatives disagree if they are so many times farther apart than their bars reach together.
const APART: f64 = 1.5;

/// For a table of `derivatives`, at its largest P.
pub fn derivative_doubts(table: &Table) -> Result<Vec<Warning>> {
    let table = at_largest_size(table)?;
    let mut warnings = without_response(&table)?;
    warnings.extend(disagreement(&table)?);
    Ok(warnings)
}

/// One for each library, method and cause.
fn without_response(table: &Table) -> Result<Vec<Warning>> {
    let (libraries, methods, doubts) = (
        table.texts(LIBRARY)?,
        table.texts(METHOD)?,
        table.texts(DOUBT)?,
    );
    let (parameters, observables) = (table.texts(PARAMETER)?, table.texts(OBSERVABLE)?);
    let mut by_cause = IndexMap::<_, Vec<usize>>::new();
    for row in (0..table.rows()).filter(|&row| !doubts.is_null(row)) {
        let cause = (libraries.get(row), methods.get(row), doubts.get(row));
        by_cause.entry(cause).or_default().push(row);
    }

    let warning = |((library, method, doubt), rows): ((&str, &str, &str), Vec<usize>)| {
        let first = rows
            .iter()
            .find(|&&row| observables.get(row) != "1")
            .unwrap_or(&rows[0]);
        let more = match rows.len() - 1 {
            0 => String::new(),
            count => format!(", nor {count} more"),
        };
        let warning = Code::NoResponse.warn(format!(
            "{method} gives no derivative of `{}` by {} to rely on{more}: {doubt}",
            observables.get(*first),
            parameters.get(*first)
        ));
        if library == TRAJECTORY {
            warning
        } else {
            warning.within(library)
        }
    };
    Ok(by_cause.into_iter().map(warning).collect())
}

/// The first that two methods have, though neither has a doubt.
fn disagreement(table: &Table) -> Result<Option<Warning>> {
    let (methods, doubts) = (table.texts(METHOD)?, table.texts(DOUBT)?);
    let (parameters, observables) = (table.texts(PARAMETER)?, table.texts(OBSERVABLE)?);
    let (values, bars) = (table.floats(DERIVATIVE)?, table.floats(ERROR_BAR)?);
    let mut alike = IndexMap::<_, Vec<usize>>::new();
    for row in (0..table.rows()).filter(|&row| doubts.is_null(row)) {
        alike
            .entry((observables.get(row), parameters.get(row)))
            .or_default()
            .push(row);
    }

    let pairs = alike.values().flat_map(|rows| {
        rows.iter()
            .flat_map(move |&one| rows.iter().map(move |&other| [one, other]))
    });
    let mut apart = pairs.filter(|&[one, other]| {
        (values[one] - values[other]).abs() > APART * (bars[one] + bars[other])
    });
    Ok(apart.next().map(|pair| {
        let [one, other] = pair.map(|row| format!("{} by {}", with_error(values[row], bars[row]), methods.get(row)));
        Code::Disagrees.warn(format!(
            "the derivative of `{}` by {} is {one}, and {other}. The mean may bend within the step of finite differences, \
             or the orbits may miss a part of the attractor; take more samples and more orbits",
            observables.get(pair[0]),
            parameters.get(pair[0])
        ))
    }))
}
