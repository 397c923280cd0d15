//! Resolves `libraries`.

use std::sync::Arc;

use serde_yaml::{Mapping, Value};

use super::entries::{entries, spelled_out};
use super::experiment::Library;
use super::keys::{EveryLibrary, Order};
use super::tree;
use crate::data::{Files, MemberValues};
use crate::kinds::libraries::{Context, KINDS};
use crate::kinds::sources::Samples;
use crate::settings::{Blame, Problem, read, require};
use science::error::{Error, Result};
use science::expr::Scope;
use science::state::scales::Metric;
use science::state::symmetry::Group;

const KEYS_OF_EVERY_LIBRARY: [&str; 2] = ["values", "order"];

/// What the libraries are made for.
pub struct Setting<'a> {
    pub samples: &'a dyn Samples,
    pub scope: &'a Scope,
    pub metric: &'a Metric,
    pub symmetry: Option<&'a Arc<Group>>,
    pub random_seed: u64,
}

/// A library comes after the one that it matches. The section is left with its defaults filled in.
pub fn resolve(
    section: &mut Value,
    setting: Setting,
    files: &mut Files,
    notes: &mut Vec<String>,
) -> Result<Vec<Library>, Problem> {
    let mut given = Vec::new();
    let mut resolved = Mapping::new();
    for mut entry in entries(section, "libraries")? {
        require(
            entry.label != "trajectory",
            &entry.key,
            "`trajectory` is the library of the method `direct`; choose another label",
        )?;
        let mut shared = Mapping::new();
        for key in KEYS_OF_EVERY_LIBRARY {
            shared.insert(key.into(), tree::take(&mut entry.settings, key));
        }
        shared.retain(|_, value| !value.is_null());

        let (kind, settings) = entry.read(KINDS, &KEYS_OF_EVERY_LIBRARY)?;
        let shared: EveryLibrary =
            read(shared.into(), &[]).map_err(|problem| problem.under(&entry.key))?;
        resolved.insert(
            entry.label.as_str().into(),
            spelled_out(kind, &[&*settings, &shared]),
        );
        given.push((entry, settings, shared));
    }
    *section = Value::Mapping(resolved);
    given.sort_by_key(|(_, settings, _)| settings.matched().is_some());

    let mut libraries: Vec<Library> = Vec::new();
    for (entry, settings, shared) in given {
        let matched = settings
            .matched()
            .map(|label| find_matched(&libraries, label, &entry.key))
            .transpose()?;
        let context = Context {
            samples: setting.samples,
            scope: setting.scope,
            metric: setting.metric,
            symmetry: setting.symmetry,
            random_seed: setting.random_seed,
            matched: matched.map(|index| &libraries[index].plan),
            files,
            notes,
            label: &entry.label,
        };
        let mut plan = settings
            .plan(context)
            .map_err(|problem| problem.under(&entry.key))?;
        plan.qualities.is_greedy = shared.order == Order::Greedy;

        let values = match &shared.values {
            Some(path) => values(path, plan.size, setting.scope, files)
                .blame(&format!("{}.values", entry.key))?,
            None => Vec::new(),
        };
        libraries.push(Library {
            label: entry.label,
            plan,
            matched,
            order: shared.order,
            values,
        });
    }
    Ok(libraries)
}

fn find_matched(libraries: &[Library], label: &str, key: &str) -> Result<usize, Problem> {
    let can_be_matched = |library: &&Library| library.matched.is_none();
    let labels: Vec<&str> = libraries
        .iter()
        .take_while(can_be_matched)
        .map(|library| &*library.label)
        .collect();
    labels
        .iter()
        .position(|known| *known == label)
        .ok_or_else(|| {
            let remedy = science::error::suggestion(label, &labels);
            Problem::new(
                format!("{key}.match"),
                format!("no library `{label}` to match; {remedy}"),
            )
        })
}

/// The named columns of a file with a row for each of at most `size` members: in their order, or with a column `member`.
fn values(
    path: &str,
    size: Option<usize>,
    scope: &Scope,
    files: &Files,
) -> Result<Vec<(String, Vec<f64>)>> {
    let path = files.matching(path)?.remove(0);
    let MemberValues {
        columns, members, ..
    } = MemberValues::read(&path, &[])?;
    let refuse = |cause: &str| Err(Error::input(format!("{}: {cause}", path.display())));

    let count = columns.first().map_or(0, |own| own.1.len());
    if size.is_some_and(|size| count > size) {
        return refuse(&format!(
            "it has {count} rows, more than the library has members"
        ));
    }
    let is_taken = |name: &&String| {
        scope.variables().contains(name) || ["max", "lyapunov"].contains(&name.as_str())
    };
    if let Some(name) = columns.iter().map(|own| &own.0).find(is_taken) {
        return refuse(&format!(
            "its column `{name}` has the name of a variable or a built-in observable; rename it"
        ));
    }

    let mut rows: Vec<usize> = (0..count).collect();
    if let Some(members) = members {
        rows.sort_by_key(|&row| members[row]);
        if let Some(lacking) = (1..=count).find(|&member| members[rows[member - 1]] != member) {
            return refuse(&format!(
                "the file needs a row for each member, numbered as in the table `members`, but has {} in place of \
                 {lacking}. `estimate --values` takes a file with only some",
                members[rows[lacking - 1]]
            ));
        }
    }
    let ordered =
        |(name, values): (String, Vec<f64>)| (name, rows.iter().map(|&row| values[row]).collect());
    Ok(columns.into_iter().map(ordered).collect())
}
