//! Resolves `methods`.

use std::sync::Arc;

use serde_yaml::{Mapping, Value};

use super::entries::{entries, spelled_out};
use super::experiment::{Library, Observables, Weighting, stand_for_record};
use super::observables;
use crate::data::Files;
use crate::kinds::methods::{KINDS, Needs};
use crate::programs::Program;
use crate::settings::{Problem, require};
use science::expr::Scope;

/// `observables` are those of the spec. The section is left with its defaults filled in.
pub fn resolve(
    section: &mut Value,
    libraries: &[Library],
    observables: &Observables,
    scope: &Scope,
    files: &Files,
    notes: &mut Vec<String>,
) -> Result<Vec<Weighting>, Problem> {
    let has_libraries = !libraries.is_empty();
    if section.is_null() {
        let usual = match has_libraries {
            // A model that is run on episodes has noise of its own, which weights that cancel would magnify.
            _ if stand_for_record(libraries) => {
                "{lsw: {alpha: '1e-4', normalize: 'true'}, direct: }"
            }
            true => "[lsw, direct]",
            false => "[direct]",
        };
        *section = serde_yaml::from_str(usual).unwrap_or_default();
    }
    let entries = entries(section, "methods")?;
    require(
        !entries.is_empty(),
        "methods",
        "give at least one method, such as lsw",
    )?;

    let mut methods = Vec::new();
    let mut resolved = Mapping::new();
    for entry in entries {
        let (kind, mut method) = entry.read(KINDS, &[])?;
        require(
            has_libraries || method.needs() == Needs::SamplesAlone,
            &entry.key,
            "there is no library to weigh; add `libraries`",
        )?;
        method
            .check()
            .map_err(|problem| problem.under(&entry.key))?;
        resolved.insert(entry.label.as_str().into(), spelled_out(kind, &[&*method]));

        let key = format!("{}.observables", entry.key);
        let fitted = match method.take_observables() {
            Some(texts) => Some(observables::parse(&texts.0, |_| false, scope, &key)?),
            None => (method.needs() == Needs::Means).then(|| observables.clone()),
        };
        let open = |keys| {
            Program::new(
                keys,
                &["input", "output"],
                &Default::default(),
                files,
                notes,
            )
        };
        let program = method
            .program()
            .map(open)
            .transpose()
            .map_err(|problem| problem.under(&entry.key))?;
        methods.push(Weighting {
            program,
            label: entry.label,
            kind,
            method: Arc::from(method),
            fitted,
        });
    }

    *section = Value::Mapping(resolved);
    Ok(methods)
}
