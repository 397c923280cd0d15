//! The cores of a run, which the calls of the user's programs take in turns.

use std::sync::{Condvar, Mutex, PoisonError};

pub struct Cores {
    all: usize,
    taken: Mutex<usize>,
    freed: Condvar,
}

/// Dropping it gives the cores back.
pub struct Share<'a> {
    cores: &'a Cores,
    count: usize,
}

impl Cores {
    pub fn new(all: usize) -> Self {
        Self {
            all,
            taken: Mutex::new(0),
            freed: Condvar::new(),
        }
    }

    /// Waits until so many are free. Whoever wants more than there are gets all.
    pub fn take(&self, count: usize) -> Share<'_> {
        let count = count.min(self.all);
        let taken = self.taken.lock().unwrap_or_else(PoisonError::into_inner);
        let taken = self
            .freed
            .wait_while(taken, |taken| *taken + count > self.all);
        *taken.unwrap_or_else(PoisonError::into_inner) += count;
        Share { cores: self, count }
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        *self
            .cores
            .taken
            .lock()
            .unwrap_or_else(PoisonError::into_inner) -= self.count;
        self.cores.freed.notify_all();
    }
}
