//! What Ctrl-C and SIGTERM do.

use std::ffi::c_int;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::progress::say;
use crate::engine::Session;
use crate::programs::children;

/// The number of the signal that has come, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

fn received() -> Option<c_int> {
    Some(RECEIVED.load(Ordering::SeqCst) as c_int).filter(|&signal| signal != 0)
}

/// Ends the process at once on either signal. No task needs to be asked: whatever is stored is whole.
pub fn watch(farewell: &'static str) {
    for signal in [SIGINT, SIGTERM] {
        let _ = signal_hook::flag::register_usize(signal, RECEIVED.clone(), signal as usize);
    }
    std::thread::spawn(move || {
        loop {
            if let Some(signal) = received() {
                children::end_all();
                Session::abandon_all();
                say(&format!("\ninterrupted{farewell}"));
                die_of(signal);
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    });
}

/// Never returns after a signal, whose thread has the last word.
pub fn give_way() {
    while received().is_some() {
        std::thread::park();
    }
}

/// A shell takes any exit status, even 130, to mean that the program has dealt with Ctrl-C, and goes on with its loop.
fn die_of(signal: c_int) -> ! {
    // The first process of a container is immune to its own signals. On Windows they give the status 3 of `--strict`.
    if cfg!(unix) && std::process::id() != 1 {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    std::process::exit(128 + signal)
}
