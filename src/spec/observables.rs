//! Resolves `observables` and their known means.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::IndexMap;

use super::experiment::Observables;
use crate::settings::{Blame, Problem, require};
use science::expr::{Formulas, LETTERS, Scope};
use science::state::translation::Translation;
use science::state::variables::{Field, Variables};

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
        let expanded = expand(text, scope);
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

/// Whether `text` stands for an observable of each variable.
pub fn is_shorthand(text: &str) -> bool {
    ["moments", "moments(1)", "moments(2)", "squares"].contains(&text)
}

pub fn default_observables(
    variables: &Variables,
    translation: Option<&Translation>,
) -> Vec<String> {
    /// Above this many variables, the second moments are left out.
    const FEW: usize = 8;
    let mut fields = variables.fields();
    if let Some(translation) = translation {
        fields.extend(
            translation
                .fields
                .iter()
                .filter(|field| !variables.names().contains(&field.name))
                .cloned(),
        );
    }
    if fields.is_empty() {
        return vec![
            if variables.width() - variables.pasts().len() <= FEW {
                "moments"
            } else {
                "moments(1)"
            }
            .into(),
        ];
    }

    let is_single = |variable: &Field| {
        fields
            .iter()
            .all(|field| !field.numbers().contains(&variable.first))
    };
    let scope = Scope::of(variables);
    let of_fields = fields.iter().flat_map(|Field { name, .. }| {
        ["", "^2"].map(|power| format!("{}({name}[i]{power})", scope.mean_for(name)))
    });
    ["1".into()]
        .into_iter()
        .chain(of_fields)
        .chain(variables.all().filter(is_single).map(|single| single.name))
        .collect()
}

/// The first few `observables` that vary. If the state is no field, also its first three variables and its last.
pub fn shown(
    observables: &Observables,
    scope: &Scope,
    is_field: bool,
) -> Result<Observables, Problem> {
    const MOST: usize = 6;
    let Formulas { graph, roots, .. } = &*observables.formulas;
    let varying = observables
        .texts
        .iter()
        .zip(roots)
        .filter(|(_, root)| graph.value(**root).is_none());
    let mut texts: Vec<String> = varying.take(MOST).map(|(text, _)| text.clone()).collect();
    texts.extend(
        (scope
            .present()
            .iter()
            .take(3)
            .chain(scope.variables().last()))
        .filter(|name| !is_field && !is_shorthand(name))
        .cloned(),
    );
    let mut seen = HashSet::new();
    texts.retain(|text| seen.insert(text.clone()));
    let formulas = Formulas::parse(&texts, scope).blame("observables")?.into();
    Ok(Observables { texts, formulas })
}

/// The mean square of each field and of its differences, which no shift changes.
pub fn invariants(translation: &Translation, scope: &Scope) -> Result<Observables, Problem> {
    let mut texts = Vec::new();
    for field @ Field { name, shape, .. } in &translation.fields {
        let axis = translation.axes_of(field).next().unwrap_or(0);
        texts.push(format!("mean({name}[i]^2)"));
        if let Some(letters) = LETTERS.get(..shape.len()) {
            let beside = letters
                .join(", ")
                .replace(letters[axis], &format!("{}+1", letters[axis]));
            texts.push(format!("mean(({name}[{beside}] - {name}[i])^2)"));
        }
    }
    parse(&texts, |_| false, scope, "system.symmetries")
}

fn expand(text: &str, scope: &Scope) -> Vec<String> {
    let variables = scope.present();
    if variables
        .iter()
        .any(|name| scope.fields().iter().any(|field| field.name == *name))
        && is_shorthand(text)
    {
        return of_fields(text, scope);
    }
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

/// A shorthand, where there are fields: their means and mean squares, with no products of two.
fn of_fields(text: &str, scope: &Scope) -> Vec<String> {
    let each = |power: &'static str| {
        scope.variables().iter().map(move |name| {
            match scope.fields().iter().any(|field| field.name == *name) {
                true => format!("{}({name}[i]{power})", scope.mean_for(name)),
                false => format!("{name}{power}"),
            }
        })
    };
    let linear = ["1".into()]
        .into_iter()
        .chain(each(""))
        .filter(|_| text != "squares");
    linear
        .chain(each("^2").filter(|_| text != "moments(1)"))
        .collect()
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
