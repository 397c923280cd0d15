//! Says why a task must run, by comparing the settings behind its key with those of the last run.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::graph::{Graph, RecipeId, TaskId};
use science::key::Key;

/// The settings and keys of a run, as its manifest keeps them.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Ledger {
    /// For each recipe by name, the settings in its key.
    pub settings: BTreeMap<String, BTreeMap<String, String>>,
    /// For each stage, the keys of its stored tasks.
    pub keys: BTreeMap<String, Vec<String>>,
}

/// A name for each recipe of `tasks`. Namesakes, as in the cases of a sweep, are numbered.
fn names<W>(graph: &Graph<W>, tasks: &[TaskId]) -> BTreeMap<RecipeId, String> {
    let recipes: BTreeSet<RecipeId> = tasks.iter().map(|&task| graph.tasks[task].recipe).collect();
    let mut counts = HashMap::new();
    let name = |recipe: RecipeId| {
        let name = graph.recipes[recipe].name();
        let count = *counts
            .entry(name.clone())
            .and_modify(|count| *count += 1)
            .or_insert(1);
        (
            recipe,
            if count == 1 {
                name
            } else {
                format!("{name} #{count}")
            },
        )
    };

    recipes.into_iter().map(name).collect()
}

impl Ledger {
    pub fn new<W>(graph: &Graph<W>, tasks: &[TaskId]) -> Self {
        let settings = names(graph, tasks)
            .into_iter()
            .map(|(recipe, name)| (name, graph.recipes[recipe].settings.clone()));
        let mut keys: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for &task in tasks.iter().filter(|&&task| graph.tasks[task].stored) {
            keys.entry(graph.recipe_of(task).stage.into())
                .or_default()
                .push(graph.tasks[task].key.to_string());
        }
        Self {
            settings: settings.collect(),
            keys,
        }
    }

    pub fn all_keys(&self) -> impl Iterator<Item = Key> {
        self.keys
            .values()
            .flatten()
            .filter_map(|key| Key::parse(key))
    }

    /// For each recipe of `tasks`, the settings that have changed in it or in anything that it reads.
    pub fn changes<W>(
        &self,
        graph: &Graph<W>,
        tasks: &[TaskId],
    ) -> HashMap<RecipeId, BTreeSet<String>> {
        let names = names(graph, tasks);
        let mut changes = HashMap::<RecipeId, BTreeSet<String>>::new();
        for &task in tasks {
            let id = graph.tasks[task].recipe;
            if changes.contains_key(&id) {
                continue;
            }
            let recipe = &graph.recipes[id];
            let name = &names[&id];
            let own = match self
                .settings
                .get(name)
                .or_else(|| self.settings.get(&recipe.name()))
            {
                Some(before) => differences(before, &recipe.settings),
                None => BTreeSet::new(),
            };
            let inputs: BTreeSet<RecipeId> = graph
                .inputs(task)
                .map(|input| graph.tasks[input].recipe)
                .collect();
            let mut all: BTreeSet<String> = inputs
                .iter()
                .filter_map(|input| changes.get(input))
                .flatten()
                .cloned()
                .chain(own)
                .collect();
            if all.is_empty() && !self.settings.contains_key(name) {
                all.insert(format!(
                    "new: {}",
                    if recipe.scope.is_empty() {
                        recipe.stage
                    } else {
                        &recipe.scope
                    }
                ));
            }
            changes.insert(id, all);
        }

        changes
    }
}

fn differences(
    before: &BTreeMap<String, String>,
    now: &BTreeMap<String, String>,
) -> BTreeSet<String> {
    let shown = |value: Option<&String>| match value {
        None => "unset".into(),
        Some(text) if text.chars().count() > 48 => text.chars().take(47).chain(['…']).collect(),
        Some(text) => text.clone(),
    };

    let changed = before
        .keys()
        .chain(now.keys())
        .filter(|path| before.get(*path) != now.get(*path));
    changed
        .map(|path| {
            format!(
                "{path} {} → {}",
                shown(before.get(path)),
                shown(now.get(path))
            )
        })
        .collect()
}
