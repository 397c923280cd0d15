//! Work that is cut into batches, each of which is cached and can be done by any thread or process.
//!
//! How the work is cut never depends on the machine, on a clock or on a budget. So a search finds the same orbits on any
//! number of threads, and one that is killed or given a larger budget meets the same batches again.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::key::Key;

/// Batches take about so many seconds on one thread. Those that take under the second figure are not worth a file.
const BATCH_SECONDS: [f64; 2] = [1.5, 0.1];

/// What runs a search: it keeps the batches, and shows the progress. By default it does neither.
pub trait Host: Sync {
    fn load(&self, _key: Key) -> Option<Vec<u8>> {
        None
    }

    fn save(&self, _key: Key, _bytes: Vec<u8>) -> Result<()> {
        Ok(())
    }

    /// If several processes do the same search: the place of this one, and their number.
    fn stripe(&self) -> (usize, usize) {
        (0, 1)
    }

    fn report(&self, _orbits: usize, _guesses: usize) {}
}

pub struct Uncached;

impl Host for Uncached {}

/// Takes in `value`, so that `key` stands for it too.
pub fn extended(key: Key, value: &impl Serialize) -> Key {
    let bytes = postcard::to_allocvec(&(key.bits(), value)).unwrap_or_default();
    Key::of(blake3::Hasher::new().update(&bytes))
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Batches<'a> {
    pub host: &'a dyn Host,
    /// Stands for all that the work depends on, beside its items.
    pub context: Key,
    /// Roughly, for one item.
    pub seconds: f64,
    /// Items are left out once those before them have spent this much effort.
    pub budget: f64,
}

impl Batches<'_> {
    /// What `work` makes of each item, with the effort that it spent.
    pub fn run<I: Serialize + Sync, O: Serialize + DeserializeOwned + Send>(
        &self,
        items: &[I],
        work: impl Fn(&I) -> (O, f64) + Sync,
    ) -> Result<Vec<(O, f64)>> {
        let batches =
            Vec::from_iter(items.chunks(((BATCH_SECONDS[0] / self.seconds) as usize).max(1)));
        let outputs = |batch: &[I]| -> Result<Vec<(O, f64)>> {
            let key = (batch.len() as f64 * self.seconds >= BATCH_SECONDS[1])
                .then(|| extended(self.context, &batch));
            if let Some(outputs) =
                key.and_then(|key| postcard::from_bytes(&self.host.load(key)?).ok())
            {
                return Ok(outputs);
            }
            let outputs: Vec<_> = batch.par_iter().with_max_len(1).map(&work).collect();
            if let Some(key) = key {
                self.host
                    .save(key, postcard::to_allocvec(&outputs).map_err(Error::failed)?)?;
            }
            Ok(outputs)
        };

        // First its own share. Others have then done theirs, and nobody waits for one that has not.
        let (place, processes) = self.host.stripe();
        let done = Vec::from_iter(batches.iter().map(|_| Mutex::new(None)));
        let spent = Mutex::new(vec![0.0; batches.len()]);
        for (first, stride) in [(place, processes), (0, 1)] {
            let is_affordable = |&index: &usize| {
                stride as f64 * lock(&spent)[..index].iter().sum::<f64>() < self.budget
            };
            let indices = (first..batches.len())
                .step_by(stride)
                .take_while(is_affordable);
            indices
                .filter(|&index| lock(&done[index]).is_none())
                .par_bridge()
                .try_for_each(|index| {
                    let outputs = outputs(batches[index])?;
                    lock(&spent)[index] = outputs.iter().map(|(_, effort)| effort).sum();
                    *lock(&done[index]) = Some(outputs);
                    Ok::<_, Error>(())
                })?;
        }

        let mut left = self.budget;
        let outputs = done.iter().map_while(|batch| lock(batch).take()).flatten();
        Ok(Vec::from_iter(outputs.take_while(|(_, effort)| {
            let before = left;
            left -= effort;
            before > 0.0
        })))
    }
}

/// Tools that cost too much to be made for each item. One that has been used works as a new one does.
pub struct Pool<'a, T> {
    make: Box<dyn Fn() -> T + Sync + 'a>,
    idle: Mutex<Vec<T>>,
}

impl<'a, T> Pool<'a, T> {
    pub fn new(make: impl Fn() -> T + Sync + 'a) -> Self {
        let (make, idle) = (Box::new(make), Mutex::default());
        Self { make, idle }
    }

    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = lock(&self.idle).pop();
        let mut tool = idle.unwrap_or_else(&self.make);
        let result = work(&mut tool);
        lock(&self.idle).push(tool);
        result
    }
}
