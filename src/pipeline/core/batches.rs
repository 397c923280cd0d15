//! Runs a task that works in batches: on threads of its own, with each batch in the cache.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::engine::TaskId;
use crate::engine::parts::Parts;
use crate::kinds::libraries::Division;
use crate::pipeline::core::work::Run;
use crate::tables::column::Ints;
use crate::tables::{Table, parquet, schema};
use science::error::{Error, Result};
use science::key::Key;
use science::orbits::batches::Host;

/// The one column of a batch: the number of its bytes, and then those, eight in a row.
const WORD: Ints = Ints("word");

struct Cached<'a> {
    run: &'a Run<'a>,
    task: TaskId,
    parts: Parts<'a>,
    /// The batches that were read, and those that were computed.
    counts: [AtomicUsize; 2],
}

impl Host for Cached<'_> {
    fn load(&self, key: Key) -> Option<Vec<u8>> {
        let table = parquet::read(&self.parts.find(key)?).ok()?;
        let (&length, words) = table.ints(WORD).ok()?.split_first()?;
        self.counts[0].fetch_add(1, Ordering::Relaxed);
        let bytes = words.iter().flat_map(|word| word.to_le_bytes());
        Some(bytes.take(length as usize).collect())
    }

    fn save(&self, key: Key, mut bytes: Vec<u8>) -> Result<()> {
        self.counts[1].fetch_add(1, Ordering::Relaxed);
        let length = bytes.len();
        bytes.resize(length.next_multiple_of(8), 0);
        let words = bytes.as_chunks().0.iter().copied().map(i64::from_le_bytes);
        let table = Table::default().int(WORD, [length as i64].into_iter().chain(words));
        self.parts.store(key, |file| parquet::write(file, &table))
    }

    fn stripe(&self) -> (usize, usize) {
        self.run.stripes.get(&self.task).copied().unwrap_or((0, 1))
    }

    fn report(&self, orbits: usize, guesses: usize) {
        let label = &self.run.graph.recipe_of(self.task).scope;
        (self.run.status)(&format!("{label}: {orbits} found in {guesses} guesses"));
    }
}

/// As many of the run's as the memory allows.
fn threads(run: &Run, division: Division) -> usize {
    let affordable = (run.memory - division.bytes) / division.bytes_per_thread;
    (affordable as usize).clamp(1, rayon::current_num_threads())
}

/// On as many threads as it will have.
pub fn bytes(run: &Run, division: Division) -> f64 {
    division.bytes + threads(run, division) as f64 * division.bytes_per_thread
}

/// The threads of a run each wait for a task of their own, so a task that shares out its work brings others.
pub fn on_own_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    Ok(pool.map_err(Error::failed)?.install(work))
}

pub fn with_host<T: Send>(
    run: &Run,
    task: TaskId,
    division: Division,
    work: impl FnOnce(&dyn Host) -> Result<T> + Send,
) -> Result<T> {
    let key = run.graph.tasks[task].key;
    let parts = Parts::new(
        run.session,
        key,
        division.owner,
        run.stripes.contains_key(&task),
    );
    let counts = Default::default();
    let host = Cached {
        run,
        task,
        parts,
        counts,
    };
    let outcome = on_own_threads(threads(run, division), || work(&host))?;

    (run.status)("");
    let [read, computed] = host.counts.map(AtomicUsize::into_inner);
    if read > 0 {
        let (label, all) = (&run.graph.recipe_of(task).scope, read + computed);
        let stage = run.graph.recipe_of(task).stage;
        let work = if stage == schema::LIBRARIES.name {
            "search"
        } else {
            stage
        };
        (run.note)(&format!(
            "{label}: computed {computed} of the {all} batches of its {work}; the others were cached"
        ));
    }
    outcome
}
