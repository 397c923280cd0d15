//! The table `means`: the spec's observables under every library and method, at the largest P and N.

use std::path::Path;

use super::case::{Answer, Case};
use super::doubts::{SUM_RULES, allowed, doubts};
use super::expressions::Expressions;
use super::library::LYAPUNOV;
use super::samples::Reading;
use crate::report::{Choice, Weights};
use crate::study::manifest::Manifest;
use crate::tables::column::{ERROR_BAR, ESTIMATE, LIBRARY, METHOD, OBSERVABLE};
use crate::tables::{Table, folder, schema};
use science::error::Result;
use science::warning::{Code, Warning};

/// The library and the method of the plain mean.
pub const TRAJECTORY: &str = "trajectory";
pub const DIRECT: &str = "direct";

/// With what is doubtful in the answers that `run` prints: the plain means, and each library's by its default method.
pub fn means(results: &Path, manifest: &Manifest) -> Result<(Table, Vec<Warning>)> {
    let about = &manifest.about;
    let case = Case::open(results, manifest)?;
    let reference = folder::read(results, &schema::REFERENCE)?;
    let mut texts = reference.texts(OBSERVABLE)?.distinct();
    let of_state = |text: &&str| {
        case.samples
            .as_ref()
            .is_some_and(|own| own.seed_means(text).is_some())
    };
    let of_members: Vec<&str> = texts
        .iter()
        .copied()
        .filter(|text| !of_state(text))
        .collect();
    texts.retain(of_state);

    let mut expressions = Expressions::new(&case, None)?;
    texts
        .iter()
        .try_for_each(|text| expressions.push(text, None))?;
    let plain = expressions.plain(Reading::Quick)?;

    let mut table = Table::default();
    let mut warnings = Vec::new();
    let all = Weights::table(results)?;
    for default in Weights::of_each_library(&all, about)? {
        let of_library = all.matching(LIBRARY, &default.library)?;
        let of_method = |method: &str| {
            let choice = Choice {
                method: Some(method.into()),
                ..Choice::default()
            };
            Weights::among(&of_library, about, &choice)
        };
        let methods = of_library.texts(METHOD)?.distinct().into_iter();
        let weights = methods.map(of_method).collect::<Result<Vec<_>>>()?;
        let library = case.library(&weights)?;

        let mut given = Expressions::new(&case, Some(&library))?;
        let names = of_members
            .iter()
            .filter(|&&name| library.given.contains_key(name));
        names.clone().try_for_each(|name| given.push(name, None))?;
        let texts: Vec<&str> = texts.iter().chain(names).copied().collect();
        let averages = [library.averages(&expressions), library.averages(&given)];
        let measured = given.plain(Reading::Quick)?;
        // The spectrum of the orbits is then shown, and its first exponent stands for all.
        let mut exponent = Expressions::new(&case, Some(&library))?;
        if !about.spec["reference"]["exponents"].is_null() && library.given.contains_key(LYAPUNOV) {
            exponent.push(LYAPUNOV, None)?;
        }

        // Weights that sum to nothing have no rows. `poor-library` says so.
        for weighing in case.weighings(&library, &weights)?.into_iter().flatten() {
            let mut answers = expressions.answers(&weighing, &averages[0], &plain);
            answers.extend(given.answers(&weighing, &averages[1], &measured));
            let method = &weighing.weights.method;
            table.append(rows(&default.library, method, &texts, &answers))?;
            // Sum rules hold for few systems, so their failure is told in any case.
            if *method == default.method || about.kind(method) == SUM_RULES {
                // The others are there because the reference has them, to judge the method by.
                let of_state = &answers[..plain.len()];
                warnings.extend(doubts(about, Some(&weighing), &texts, of_state));
                let plain = exponent.plain(Reading::Quick)?;
                let found = exponent.answers(&weighing, &library.averages(&exponent), &plain);
                let of_exponent = doubts(about, Some(&weighing), &[LYAPUNOV], &found);
                let is_new = |own: &Warning| own.code != Code::CancellingWeights.name();
                warnings.extend(of_exponent.into_iter().filter(is_new));
            }
        }
    }

    let mut answers: Vec<Answer> = plain.into_iter().flatten().map(Answer::from).collect();
    let mut exponent = Expressions::new(&case, None)?;
    if of_members.contains(&LYAPUNOV) && exponent.push(LYAPUNOV, None).is_ok() {
        texts.push(LYAPUNOV);
        answers.extend(
            exponent
                .plain(Reading::Quick)?
                .into_iter()
                .flatten()
                .map(Answer::from),
        );
    }
    let labels = about.spec["methods"]
        .as_object()
        .into_iter()
        .flat_map(|methods| methods.keys());
    let label = labels
        .map(String::as_str)
        .find(|label| about.kind(label) == DIRECT);
    table.append(rows(TRAJECTORY, label.unwrap_or(DIRECT), &texts, &answers))?;

    // Every library would say the same of the record.
    warnings.retain(|warning| warning.code != Code::CorrelatedBlocks.name());
    warnings.extend(doubts(about, None, &texts, &answers));
    // A stray value spoils every mean and variance, so nothing more can be judged before it is dealt with.
    if about
        .warnings
        .iter()
        .any(|warning| warning.code == Code::MissingValue.name())
    {
        warnings.clear();
    }
    warnings.retain(|warning| !allowed(about, warning));
    Ok((table, warnings))
}

fn rows(library: &str, method: &str, texts: &[&str], answers: &[Answer]) -> Table {
    Table::default()
        .text(OBSERVABLE, texts)
        .float(ESTIMATE, answers.iter().map(|answer| answer.estimate))
        .optional(ERROR_BAR, answers.iter().map(|answer| answer.error_bar))
        .labelled(&[(LIBRARY, library.into()), (METHOD, method.into())])
}
