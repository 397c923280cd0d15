//! Resolves `system` and `trajectories`. The source is the kind whose name is a key of one of the two.

use std::sync::LazyLock;

use serde_yaml::{Mapping, Value};

use super::keys::Spec;
use super::{schema, tree};
use crate::data::Files;
use crate::kinds::sources::{KINDS, Samples, Source};
use crate::settings::{Kind, Problem, read};

const SECTIONS: [&str; 2] = ["system", "trajectories"];

/// A key of one of the two sections, and a kind that takes it.
struct Use {
    section: &'static str,
    key: String,
    kind: &'static str,
}

static USES: LazyLock<Vec<Use>> = LazyLock::new(|| {
    let mut uses = Vec::new();
    for kind in KINDS {
        for section in SECTIONS {
            let keys = schema::keys_of_source(kind, section).into_iter();
            uses.extend(keys.map(|(key, _)| Use {
                section,
                key,
                kind: kind.name,
            }));
        }
    }
    uses
});

/// Both sections are left with their defaults filled in. `system.symmetries` must have been taken out.
pub fn open(
    spec: &mut Spec,
    files: &mut Files,
    notes: &mut Vec<String>,
) -> Result<Box<dyn Samples>, Problem> {
    let mut sections = [
        ("system", &spec.system),
        ("trajectories", &spec.trajectories),
    ]
    .into_iter()
    .map(|(section, given)| Ok((section, known_keys(section, given)?)))
    .collect::<Result<Vec<_>, Problem>>()?;

    let kind = choose_kind(&sections)?;
    for (section, given) in &mut sections {
        refuse_foreign_keys(kind.name, section, given)?;
    }

    let settings: Mapping = sections
        .into_iter()
        .map(|(section, given)| (section.into(), given.into()))
        .collect();
    let mut source = (kind.read)(settings.into(), &[])?;
    let samples = source.open(spec.random_seed, files, notes)?;

    let mut resolved = serde_yaml::to_value(source.sections().into_json()).unwrap_or_default();
    spec.system = tree::take(&mut resolved, "system");
    spec.trajectories = tree::take(&mut resolved, "trajectories");
    Ok(samples)
}

/// The entries of a section that say something, once every key is known to some kind.
fn known_keys(section: &str, given: &Value) -> Result<Mapping, Problem> {
    let mut given: Mapping = read(given.clone(), &[]).map_err(|problem| problem.under(section))?;

    let mut known = Vec::new();
    for key in USES
        .iter()
        .filter(|usage| usage.section == section)
        .map(|usage| usage.key.as_str())
    {
        if !known.contains(&key) {
            known.push(key);
        }
    }
    known.extend((section == "system").then_some("symmetries"));
    if let Some(key) = given
        .keys()
        .map(tree::to_text)
        .find(|key| !known.contains(&key.as_str()))
    {
        return Err(Problem::unknown_key(&key, &known).under(section));
    }

    given.retain(|_, value| !value.is_null());
    Ok(given)
}

fn choose_kind(sections: &[(&str, Mapping)]) -> Result<&'static Kind<dyn Source>, Problem> {
    let mut named = KINDS.iter().filter_map(|kind| {
        let (section, _) = sections
            .iter()
            .find(|(_, given)| given.contains_key(kind.name))?;
        Some((kind, *section))
    });
    let names: Vec<&str> = KINDS.iter().map(|kind| kind.name).collect();
    let choose_one = format!("give exactly one of {}", listed(&names, "and"));

    match (named.next(), named.next()) {
        (Some((kind, _)), None) => Ok(kind),
        (Some((_, section)), Some(_)) => Err(Problem::new(section, choose_one)),
        (None, _) if sections[0].1.is_empty() => Err(Problem::new(
            "system",
            "there are no samples to weigh; give a `system`, or `trajectories.files`",
        )),
        (None, _) => Err(Problem::new("system", choose_one)),
    }
}

fn refuse_foreign_keys(kind: &str, section: &str, given: &mut Mapping) -> Result<(), Problem> {
    let kinds_with = |key: &Value| -> Vec<&str> {
        let uses = USES
            .iter()
            .filter(|usage| usage.section == section && *key == usage.key);
        uses.map(|usage| usage.kind).collect()
    };
    let is_empty = |value: &Value| value.as_mapping().is_some_and(Mapping::is_empty);
    given.retain(|key, value| kinds_with(key).contains(&kind) || !is_empty(value));

    match given.keys().find(|key| !kinds_with(key).contains(&kind)) {
        None => Ok(()),
        Some(key) => Err(Problem::new(
            format!("{section}.{}", tree::to_text(key)),
            format!(
                "this goes with {}, not with `{kind}`; remove it",
                listed(&kinds_with(key), "or")
            ),
        )),
    }
}

/// As in "`a`, `b` or `c`".
fn listed(names: &[&str], conjunction: &str) -> String {
    match names.split_last() {
        Some((last, [])) => format!("`{last}`"),
        Some((last, others)) => format!("`{}` {conjunction} `{last}`", others.join("`, `")),
        None => String::new(),
    }
}
