//! What tasks take of the memory.

use std::collections::HashMap;

use super::graph::RecipeId;

/// The bytes that the tasks of one recipe take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// While one task computes. The tasks of a job take turns in this.
    pub peak: f64,
    /// By each task of a pass, from its first block of samples to its last.
    pub held: f64,
    /// By all its tasks together. It stays after a job, for the next, until something needs the room.
    pub common: f64,
}

impl Footprint {
    pub fn peak(bytes: f64) -> Self {
        Self {
            peak: bytes,
            ..Self::default()
        }
    }
}

/// The bytes that jobs may take together, and the needs of their recipes.
pub struct Budget {
    pub bytes: f64,
    pub footprints: HashMap<RecipeId, Footprint>,
}

impl Budget {
    /// For plans, which ask only what will be computed.
    pub fn unlimited() -> Self {
        Self {
            bytes: f64::INFINITY,
            footprints: HashMap::new(),
        }
    }

    pub fn of(&self, recipe: RecipeId) -> Footprint {
        self.footprints.get(&recipe).copied().unwrap_or_default()
    }

    pub fn common(&self, recipes: impl IntoIterator<Item = RecipeId>) -> f64 {
        let bytes = recipes.into_iter().map(|recipe| self.of(recipe).common);
        bytes.sum()
    }
}
