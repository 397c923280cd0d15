//! Resolves `observables` and their known means.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::IndexMap;

use super::experiment::Observables;
use crate::expr::{Formulas, Scope};
use crate::settings::{Blame, Problem, require};

const MAX_OBSERVABLES: usize = 50_000;

/// Parses the texts that are not `skipped`, with words such as `moments` written out.
pub fn parse(
    texts: &[String],
    skipped: impl Fn(&str) -> bool,
    scope: &Scope,
    key: &str,
) -> Result<Observables, Problem> {
    let mut written = Vec::new();
    let mut formulas = Formulas::default();
    let mut seen = HashSet::new();
    for (text, position) in texts.iter().zip(1..).filter(|(text, _)| !skipped(text)) {
        let key = format!("{key}.{position}");
        require(
            text != "max" && text != "lyapunov",
            &key,
            format_args!("`{text}` is a row of the results, not an observable; remove it"),
        )?;
        let expanded = expand(text, scope.variables());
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

fn expand(text: &str, variables: &[String]) -> Vec<String> {
    let linear = ["1".to_string()]
        .into_iter()
        .chain(variables.iter().cloned());
    let pairs = (0..variables.len()).flat_map(|i| (i..variables.len()).map(move |j| (i, j)));
    let product = |(i, j): (usize, usize)| {
        if i == j {
            format!("{}^2", variables[i])
        } else {
            format!("{}*{}", variables[i], variables[j])
        }
    };
    match text {
        "moments" | "moments(2)" => linear
            .chain(pairs.map(product))
            .take(MAX_OBSERVABLES + 1)
            .collect(),
        "moments(1)" => linear.collect(),
        "squares" => (0..variables.len()).map(|i| product((i, i))).collect(),
        _ => vec![text.into()],
    }
}

/// Matches the `known` means that are not `skipped` to the observables by meaning, so that `x * z` finds `z*x`.
pub fn exact_means(
    known: &IndexMap<String, f64>,
    skipped: impl Fn(&str) -> bool,
    observables: &Observables,
    scope: &Scope,
    notes: &mut Vec<String>,
) -> Result<Vec<Option<f64>>, Problem> {
    let mut formulas = (*observables.formulas).clone();
    let mut exact = vec![None; observables.texts.len()];
    let mut unused = Vec::new();
    for (text, &mean) in known.iter().filter(|(text, _)| !skipped(text)) {
        formulas
            .push(text, scope)
            .blame(&format!("reference.exact.{text}"))?;
        let meaning = formulas.roots.last();

        let mut is_used = false;
        for (root, exact) in formulas.roots.iter().zip(&mut exact) {
            if Some(root) == meaning {
                *exact = Some(mean);
                is_used = true;
            }
        }
        if !is_used {
            unused.push(text.as_str());
        }
    }

    if !unused.is_empty() {
        notes.push(format!(
            "reference.exact: {} not among the observables",
            unused.join(", ")
        ));
    }
    Ok(exact)
}
