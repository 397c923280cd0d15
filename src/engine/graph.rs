//! Tasks, and the keys that name their results.
//!
//! A recipe is a stage with its settings. It has one task, or one for each seed. The settings are a single
//! value: it is hashed into the key, and the recipe's work is made from it and from nothing else. So a
//! setting cannot reach a result without reaching the key.

use std::collections::{BTreeMap, HashMap};

use index_vec::IndexVec;
use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::settings::Keyed;
use science::ids::Seed;
use science::key::Key;

index_vec::define_index_type! {
    /// In a recipe's settings, a task is an input, and the name of its field is its role.
    pub struct TaskId = u32;
}

index_vec::define_index_type! {
    pub struct RecipeId = u32;
}

/// Marks a task among serialised settings.
const INPUT: &str = "$input";

impl Serialize for TaskId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map([(INPUT, [self.index()])])
    }
}

/// What is said of a recipe beside its settings.
#[derive(Clone, Copy, Default)]
pub struct Heading<'a> {
    pub stage: &'static str,
    /// Must rise whenever the stage's results change for the same settings.
    pub version: u32,
    /// The labels of what it belongs to, for messages. Like the rest below, they never enter a key.
    pub scope: &'a str,
    /// A section of the settings, and the label under which the spec has it.
    pub label: Option<(&'a str, &'a str)>,
    /// Names something that enters the keys of the tasks one by one, such as the files that they read.
    pub note: Option<(&'a str, &'a str)>,
}

pub struct Recipe<W> {
    pub stage: &'static str,
    pub scope: String,
    /// The settings that enter the key, by their paths in the spec.
    pub settings: BTreeMap<String, String>,
    pub inputs: Vec<TaskId>,
    pub work: W,
    key: Key,
}

impl<W> Recipe<W> {
    pub fn name(&self) -> String {
        if self.scope.is_empty() {
            self.stage.into()
        } else {
            format!("{} ({})", self.stage, self.scope)
        }
    }
}

/// Rough needs of one task, for plans and progress.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub seconds: f64,
    pub disk: f64,
    /// Of its table.
    pub rows: f64,
}

/// Tasks of one lane run in one job, as do up to `width` lanes that share a recipe.
#[derive(Clone, Copy, Debug)]
pub struct Batch {
    /// The task that leads the lane: the trajectory, for those that read its samples.
    pub lane: TaskId,
    pub width: usize,
}

/// What sets one task of a recipe apart from the others.
#[derive(Clone, Copy, Default)]
pub struct Instance<'a> {
    pub seed: Option<Seed>,
    /// An input beyond those of the recipe.
    pub input: Option<TaskId>,
    /// Stands for the files that the task reads.
    pub content: &'a str,
}

pub struct Task {
    pub key: Key,
    pub recipe: RecipeId,
    pub seed: Option<Seed>,
    /// An input beyond those of the recipe.
    pub input: Option<TaskId>,
    /// A task that is not stored is computed again by whichever task needs it.
    pub stored: bool,
    pub cost: Cost,
    pub batch: Option<Batch>,
}

/// Tasks come after their inputs, and equal work is there once.
pub struct Graph<W> {
    pub recipes: IndexVec<RecipeId, Recipe<W>>,
    pub tasks: IndexVec<TaskId, Task>,
    recipe_ids: HashMap<Key, RecipeId>,
    task_ids: HashMap<Key, TaskId>,
}

impl<W> Graph<W> {
    pub fn new() -> Self {
        Self {
            recipes: IndexVec::new(),
            tasks: IndexVec::new(),
            recipe_ids: HashMap::new(),
            task_ids: HashMap::new(),
        }
    }

    /// Adds a recipe. `into_work` is a plain function, so that it can bring in nothing but the settings.
    ///
    /// The names and the order of the settings' fields are part of the key.
    pub fn recipe<S: Keyed>(
        &mut self,
        heading: Heading,
        settings: S,
        into_work: fn(S) -> W,
    ) -> RecipeId {
        let mut digest = Digest::new(heading);
        let mut roles = Vec::new();
        for (section, value) in settings.sections().0 {
            match inputs_in(&value) {
                Some(inputs) => roles.push((section, inputs)),
                None => digest.add_setting(&section, value),
            }
        }

        let mut inputs = Vec::new();
        for (role, tasks) in roles {
            for input in tasks {
                digest.add_words(&[&role, &self.tasks[input].key.to_string()]);
                inputs.push(input);
            }
        }

        // Recipes with one key may still differ in their labels, and in what they note.
        let key = Key::of(&digest.hasher);
        let identity = Key::of_text(&format!("{key} {:?}", (heading.scope, &digest.shown)));
        *self.recipe_ids.entry(identity).or_insert_with(|| {
            self.recipes.push(Recipe {
                stage: heading.stage,
                scope: heading.scope.into(),
                settings: digest.shown,
                inputs,
                work: into_work(settings),
                key,
            })
        })
    }

    pub fn task(
        &mut self,
        recipe: RecipeId,
        instance: Instance,
        cost: Cost,
        stored: bool,
    ) -> TaskId {
        let Instance {
            seed,
            input,
            content,
        } = instance;
        let mut hasher = blake3::Hasher::new();
        hasher.update(&self.recipes[recipe].key.bits().to_le_bytes());
        hasher.update(&seed.map_or(u64::MAX, |seed| seed.0).to_le_bytes());
        if let Some(input) = input {
            hasher.update(&self.tasks[input].key.bits().to_le_bytes());
        }
        let key = Key::of(hasher.update(content.as_bytes()));

        let id = *self.task_ids.entry(key).or_insert_with(|| {
            self.tasks.push(Task {
                key,
                recipe,
                seed,
                input,
                stored,
                cost,
                batch: None,
            })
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
        let shared = self.recipe_of(task).inputs.iter().copied();
        shared.chain(self.tasks[task].input)
    }

    /// The task in a message: `b (orbits), seed 3`.
    pub fn describe(&self, task: TaskId) -> String {
        let name = self.recipe_of(task).name();
        match self.tasks[task].seed {
            Some(seed) => format!("{name}, seed {seed}"),
            None => name,
        }
    }
}

/// The tasks that a serialised field stands for, if it holds one or a list of them.
fn inputs_in(value: &Value) -> Option<Vec<TaskId>> {
    let task = |value: &Value| Some(TaskId::new(value[INPUT][0].as_u64()? as usize));
    match value.as_array() {
        Some(items) if !items.is_empty() => items.iter().map(task).collect(),
        _ => task(value).map(|task| vec![task]),
    }
}

/// One traversal of the settings gives both the hash and the text that explains a change of it.
struct Digest<'a> {
    label: Option<(&'a str, &'a str)>,
    hasher: blake3::Hasher,
    shown: BTreeMap<String, String>,
}

impl<'a> Digest<'a> {
    fn new(heading: Heading<'a>) -> Self {
        let note = heading.note.map(|(what, text)| (what.into(), text.into()));
        let mut digest = Self {
            label: heading.label,
            hasher: blake3::Hasher::new(),
            shown: note.into_iter().collect(),
        };
        digest.add_words(&[heading.stage]);
        digest.add_setting("stage version", heading.version.into());
        digest
    }

    fn add_words(&mut self, words: &[&str]) {
        for word in words {
            self.hasher.update(&(word.len() as u64).to_le_bytes());
            self.hasher.update(word.as_bytes());
        }
    }

    fn add_setting(&mut self, section: &str, value: Value) {
        let place = match self.label {
            Some((labelled, label)) if labelled == section => format!("{section}.{label}"),
            _ => section.into(),
        };

        let mut leaves = BTreeMap::new();
        flatten(String::new(), value, &mut leaves);
        for (field, text) in leaves {
            self.add_words(&[section, &field, &text]);
            self.shown.insert(format!("{place}{field}"), text);
        }
    }
}

/// Null fields are left out, so that a new optional setting does not change old keys. The order of a
/// mapping is lost: settings whose order counts must be lists.
fn flatten(path: String, value: Value, leaves: &mut BTreeMap<String, String>) {
    let text = match value {
        Value::Null => return,
        Value::Object(fields) => {
            for (name, value) in fields {
                flatten(format!("{path}.{name}"), value, leaves);
            }
            return;
        }
        Value::String(text) => text,
        Value::Number(number) => number.to_string().trim_end_matches(".0").into(),
        Value::Bool(_) | Value::Array(_) => value.to_string(),
    };
    leaves.insert(path, text);
}
