//! Resolves `libraries`.

use std::sync::Arc;

use serde_yaml::{Mapping, Value};

use super::entries::{entries, spelled_out};
use super::experiment::Library;
use super::keys::{EveryLibrary, Order};
use super::tree;
use crate::data::{Files, Selection, without_keys};
use crate::kinds::libraries::{Context, KINDS};
use crate::kinds::sources::Samples;
use crate::settings::{Blame, Problem, read, require};
use crate::tables::column::MEMBER;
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
                .map_err(without_keys)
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
    files: &mut Files,
) -> Result<Vec<(String, Vec<f64>)>> {
    let selection = Selection {
        is_plain: true,
        ..Selection::default()
    };
    let record = files.records(&[path.into()], &selection, None)?.remove(0);
    let refuse = |cause: &str| Err(Error::input(format!("{}: {cause}", record.path.display())));

    if !record.is_named {
        return refuse("its columns need names");
    }
    if size.is_some_and(|size| record.rows > size) {
        return refuse(&format!(
            "it has {} rows, more than the library has members",
            record.rows
        ));
    }
    let is_taken = |name: &&String| {
        scope.variables().contains(name) || ["max", "lyapunov"].contains(&name.as_str())
    };
    if let Some(name) = record.variables.names().iter().find(is_taken) {
        return refuse(&format!(
            "its column `{name}` has the name of a variable or a built-in observable; rename it"
        ));
    }

    let mut rows: Vec<usize> = (0..record.rows).collect();
    if let Some(name) = record.column_named(MEMBER.0) {
        let selection = Selection {
            columns: Some(vec![name.clone()]),
            ..selection
        };
        let rule = format!(
            "the file needs a row for each member, numbered as in the table `members`. With its {0} rows, `{name}` \
             must have each number from 1 to {0}",
            record.rows
        );
        let numbers = files.records(&[path.into()], &selection, None);
        let Ok(numbers) = numbers.and_then(|own| own[0].read(0..record.rows)) else {
            return refuse(&rule);
        };
        let numbers = &numbers.columns[0];
        rows.sort_by(|&one, &other| numbers[one].total_cmp(&numbers[other]));
        if let Some((&row, member)) = rows
            .iter()
            .zip(1..)
            .find(|&(&row, member)| numbers[row] != f64::from(member))
        {
            return refuse(&format!(
                "{rule}, but has {} in place of {member}",
                numbers[row]
            ));
        }
    }

    let names = record.variables.names().iter().cloned();
    let columns = record.read(0..record.rows)?.columns.into_iter();
    let ordered = columns.map(|values| rows.iter().map(|&row| values[row]).collect());
    Ok(names
        .zip(ordered)
        .filter(|(name, _)| !name.eq_ignore_ascii_case(MEMBER.0))
        .collect())
}
