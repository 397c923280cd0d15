//! Tasks, and the keys that name their results.
//!
//! A recipe is a stage with its settings and shared inputs. It has one task, or one for each seed.

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

use crate::key::Key;

pub type TaskId = usize;
pub type RecipeId = usize;

pub struct Recipe<W> {
    pub stage: &'static str,
    /// The labels of what it belongs to, for messages. They never enter a key.
    pub scope: String,
    /// The settings that enter the key, by their paths in the spec.
    pub settings: BTreeMap<String, String>,
    pub inputs: Vec<TaskId>,
    pub work: W,
    hasher: Box<blake3::Hasher>,
}

impl<W> Recipe<W> {
    /// `version` must rise whenever the stage's results change for the same settings.
    pub fn new(stage: &'static str, version: u32, scope: &str, work: W) -> Self {
        let scope = scope.into();
        let settings = BTreeMap::new();
        let inputs = Vec::new();
        let hasher = Box::default();
        let mut recipe = Self {
            stage,
            scope,
            settings,
            inputs,
            work,
            hasher,
        };
        recipe.absorb(&[stage]);
        recipe.with("stage version", version)
    }

    fn absorb(&mut self, words: &[&str]) {
        for word in words {
            self.hasher
                .update(&(word.len() as u64).to_le_bytes())
                .update(word.as_bytes());
        }
    }

    /// Adds a setting, or every field of a struct of them.
    pub fn with(self, path: &str, value: impl serde::Serialize) -> Self {
        self.with_labelled(path, None, value)
    }

    /// The same for the settings under `section.label`, whose label stays out of the key.
    pub fn with_labelled(
        mut self,
        section: &str,
        label: Option<&str>,
        value: impl serde::Serialize,
    ) -> Self {
        let mut leaves = BTreeMap::new();
        flatten(
            String::new(),
            serde_json::to_value(value).unwrap_or_default(),
            &mut leaves,
        );
        for (field, text) in leaves {
            self.absorb(&[section, &field, &text]);
            let label = label.map(|label| format!(".{label}")).unwrap_or_default();
            self.settings
                .insert(format!("{section}{label}{field}"), text);
        }
        self
    }

    /// Names something that enters the keys of the recipe's tasks one by one, such as the files they read.
    pub fn noting(mut self, path: &str, text: &str) -> Self {
        self.settings.insert(path.into(), text.into());
        self
    }

    pub fn name(&self) -> String {
        if self.scope.is_empty() {
            self.stage.into()
        } else {
            format!("{} ({})", self.stage, self.scope)
        }
    }
}

/// Null fields are left out, so that a new optional setting does not change old keys.
fn flatten(path: String, value: Value, leaves: &mut BTreeMap<String, String>) {
    let text = match value {
        Value::Null => return,
        Value::Object(fields) => {
            return fields
                .into_iter()
                .for_each(|(name, value)| flatten(format!("{path}.{name}"), value, leaves));
        }
        Value::String(text) => text,
        Value::Number(number) => number.to_string().trim_end_matches(".0").into(),
        other => other.to_string(),
    };
    leaves.insert(path, text);
}

/// Rough needs of one task, for plans, progress and scheduling.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub seconds: f64,
    pub disk: f64,
    pub memory: f64,
}

/// Tasks of one lane run in one job, as do up to `width` lanes that share a recipe.
#[derive(Clone, Copy, Debug)]
pub struct Batch {
    /// The task that leads the lane: the trajectory, for those that read its samples.
    pub lane: TaskId,
    pub width: usize,
}

pub struct Task {
    pub key: Key,
    pub recipe: RecipeId,
    pub seed: Option<u64>,
    /// Those beyond its recipe's.
    pub inputs: Vec<TaskId>,
    /// A task that is not stored is computed again by whichever task needs it.
    pub stored: bool,
    pub cost: Cost,
    pub batch: Option<Batch>,
}

/// Tasks come after their inputs, and equal work is there once.
pub struct Graph<W> {
    pub recipes: Vec<Recipe<W>>,
    pub tasks: Vec<Task>,
    recipe_keys: Vec<Key>,
    recipe_ids: HashMap<Key, RecipeId>,
    task_ids: HashMap<Key, TaskId>,
}

impl<W> Graph<W> {
    pub fn new() -> Self {
        let (recipes, tasks, recipe_keys, recipe_ids, task_ids) = Default::default();
        Self {
            recipes,
            tasks,
            recipe_keys,
            recipe_ids,
            task_ids,
        }
    }

    /// Adds a recipe with its inputs by role.
    pub fn recipe(&mut self, mut recipe: Recipe<W>, inputs: &[(&str, TaskId)]) -> RecipeId {
        for &(role, input) in inputs {
            recipe.absorb(&[role, &self.tasks[input].key.to_string()]);
            recipe.inputs.push(input);
        }

        let key = Key::of(&recipe.hasher);
        // Recipes with one key may still differ in their labels, and in what they note.
        let identity = Key::of(
            recipe
                .hasher
                .update(format!("{:?}", (&recipe.scope, &recipe.settings)).as_bytes()),
        );

        *self.recipe_ids.entry(identity).or_insert_with(|| {
            self.recipes.push(recipe);
            self.recipe_keys.push(key);
            self.recipes.len() - 1
        })
    }

    /// `content` stands for the files that the task reads.
    pub fn task(
        &mut self,
        recipe: RecipeId,
        seed: Option<u64>,
        content: &str,
        inputs: &[TaskId],
        cost: Cost,
        stored: bool,
    ) -> TaskId {
        let mut hasher = blake3::Hasher::new();
        hasher
            .update(&self.recipe_keys[recipe].bits().to_le_bytes())
            .update(&seed.unwrap_or(u64::MAX).to_le_bytes());
        for &input in inputs {
            hasher.update(&self.tasks[input].key.bits().to_le_bytes());
        }
        let key = Key::of(hasher.update(content.as_bytes()));

        let id = *self.task_ids.entry(key).or_insert_with(|| {
            self.tasks.push(Task {
                key,
                recipe,
                seed,
                inputs: inputs.to_vec(),
                stored,
                cost,
                batch: None,
            });
            self.tasks.len() - 1
        });

        self.tasks[id].stored |= stored;
        id
    }

    pub fn find(&self, key: Key) -> Option<TaskId> {
        self.task_ids.get(&key).copied()
    }

    pub fn recipe_of(&self, task: TaskId) -> &Recipe<W> {
        &self.recipes[self.tasks[task].recipe]
    }

    pub fn inputs(&self, task: TaskId) -> impl Iterator<Item = TaskId> {
        self.recipe_of(task)
            .inputs
            .iter()
            .chain(&self.tasks[task].inputs)
            .copied()
    }

    /// The task in a message: `b (orbits), seed 3`.
    pub fn describe(&self, task: TaskId) -> String {
        let seed = self.tasks[task]
            .seed
            .map(|seed| format!(", seed {seed}"))
            .unwrap_or_default();
        self.recipe_of(task).name() + &seed
    }
}
