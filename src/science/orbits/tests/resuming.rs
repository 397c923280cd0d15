//! The batches of a search: on any number of threads, cached, and within a budget.

use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{by_section, settings};
use crate::error::{Error, Result};
use crate::key::Key;
use crate::members::Found;
use crate::models::model;
use crate::numerics::random::Stream;
use crate::orbits::batches::{Batches, Host, Uncached};
use crate::orbits::library::GUESSES;
use crate::orbits::search::Search;

#[derive(Default)]
struct Memory {
    batches: Mutex<HashMap<Key, Vec<u8>>>,
    saves: AtomicUsize,
    /// It fails at this save, as a process that is killed does.
    dies_at: Option<usize>,
    stripe: Option<(usize, usize)>,
}

impl Host for Memory {
    fn load(&self, key: Key) -> Option<Vec<u8>> {
        self.batches.lock().unwrap().get(&key).cloned()
    }

    fn save(&self, key: Key, bytes: Vec<u8>) -> Result<()> {
        if self
            .dies_at
            .is_some_and(|last| self.saves.load(Ordering::SeqCst) >= last)
        {
            return Err(Error::failed("killed"));
        }
        self.saves.fetch_add(1, Ordering::SeqCst);
        self.batches.lock().unwrap().insert(key, bytes);
        Ok(())
    }

    fn stripe(&self) -> (usize, usize) {
        self.stripe.unwrap_or((0, 1))
    }
}

impl Memory {
    /// For the next process.
    fn kept(self) -> Self {
        Self {
            batches: self.batches,
            ..Self::default()
        }
    }
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(work)
}

fn rossler(guesses: Option<usize>, effort: Option<f64>, host: &dyn Host) -> Result<Found> {
    let system = model("rossler", &[]);
    let search = Search {
        guesses,
        effort,
        ..settings(by_section(&*system, "x", 16), 0.5)
    };
    search.run(&*system, host, Stream::new(0, "orbits", 0))
}

fn tried(found: &Found) -> usize {
    let of_guesses = found
        .attempts
        .iter()
        .filter(|attempts| attempts.subject == GUESSES);
    of_guesses.map(|attempts| attempts.count).sum()
}

#[test]
fn a_search_that_is_killed_and_then_given_more_guesses_goes_on_to_the_same_bits_on_any_threads() {
    let whole = Memory::default();
    let expected = on_threads(1, || rossler(Some(80), None, &whole)).unwrap();
    let all = whole.saves.into_inner();
    assert!(all > 3 && tried(&expected) == 80 * 16, "{all} batches");

    let first = Memory {
        dies_at: Some(3),
        ..Memory::default()
    };
    assert!(rossler(Some(70), None, &first).is_err());
    let second = first.kept();
    let found = on_threads(3, || rossler(Some(80), None, &second)).unwrap();
    assert_eq!(second.saves.into_inner(), all - 3);
    assert!(format!("{found:?}") == format!("{expected:?}"));
}

#[test]
fn the_guesses_grow_with_the_effort() {
    let [few, more] =
        [2e5, 6e5].map(|effort| tried(&rossler(None, Some(effort), &Uncached).unwrap()));
    // Each of these guesses lasts some 70 time units, and is integrated some 40 times over.
    assert!(
        (30..300).contains(&few) && (2 * few..4 * few).contains(&more),
        "{few} and {more}"
    );
}

#[test]
fn processes_begin_with_batches_of_their_own_and_all_end_where_the_budget_does() {
    let items = Vec::from_iter(0..20u32);
    for place in 0..2 {
        let order = Mutex::new(Vec::new());
        let batches = Batches {
            host: &Memory {
                stripe: Some((place, 2)),
                ..Memory::default()
            },
            context: Key::of_text("test"),
            seconds: 10.0,
            budget: 7.5,
        };
        let work = |item: &u32| (order.lock().unwrap().push(*item), (item * item, 1.0)).1;
        let outputs = on_threads(1, || batches.run(&items, work)).unwrap();
        assert_eq!(
            outputs,
            Vec::from_iter((0..8).map(|item| (item * item, 1.0)))
        );

        let order = order.into_inner().unwrap();
        assert!(order.len() == 8 && order[..4].iter().all(|&item| item as usize % 2 == place));
    }
}
