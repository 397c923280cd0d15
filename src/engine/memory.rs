//! What tasks take of the memory, and how much there is.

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

/// Half of the memory that this process may use, as far as the system tells.
pub fn default_budget() -> f64 {
    let number = |text: &str| {
        text.split_whitespace()
            .find_map(|word| word.parse::<f64>().ok())
    };
    let read = |path: &str| number(&std::fs::read_to_string(path).ok()?);
    let slurm = std::env::var("SLURM_MEM_PER_NODE")
        .ok()
        .and_then(|text| number(&text))
        .filter(|&size| size > 0.0);

    let limits = [
        read("/proc/meminfo").map(|size| size * 1024.0),
        read("/sys/fs/cgroup/memory.max"),
        slurm.map(|size| size * 1e6),
    ];
    limits.into_iter().flatten().reduce(f64::min).unwrap_or(8e9) / 2.0
}
