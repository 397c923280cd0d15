//! The program: arguments, signals and exit status.

mod arguments;
mod cluster;
mod commands;
mod context;
mod progress;

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use clap::Parser;

use crate::engine::Session;
use crate::programs::children;
use arguments::{Arguments, Command};
use progress::say;
use science::error::{Error, ErrorKind, Result, unwound};
use science::numerics::simd;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Exits at once on Ctrl-C or SIGTERM. No task needs to be asked: whatever is stored is whole.
fn watch_signals(farewell: &'static str) {
    for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
        let _ = signal_hook::flag::register(signal, INTERRUPTED.clone());
    }
    std::thread::spawn(move || {
        while !INTERRUPTED.load(Ordering::SeqCst) {
            std::thread::sleep(Duration::from_millis(20));
        }
        children::end_all();
        Session::abandon_all();
        say(&format!("\ninterrupted{farewell}"));
        std::process::exit(130);
    });
}

fn check_instruction_set() -> Result<()> {
    match std::env::var(simd::VARIABLE) {
        Ok(wanted) if !wanted.is_empty() && wanted != simd::chosen().0 => {
            let names: Vec<&str> = simd::available().iter().map(|set| set.0).collect();
            Err(Error::input(format!(
                "{} is `{wanted}`; this processor has {}",
                simd::VARIABLE,
                names.join(", ")
            )))
        }
        _ => Ok(()),
    }
}

/// Returns the exit status.
pub fn main(arguments: Vec<OsString>) -> u8 {
    let Arguments { command, common } = Arguments::parse_from(arguments);
    watch_signals(match command {
        Command::Run { .. } => ": finished tasks are kept, and the same command resumes the run",
        Command::Submit(_) => ": submitted jobs go on; see `birkhoff status`, or `birkhoff cancel`",
        Command::Work { .. } => ": finished tasks are kept, and `birkhoff submit` resumes the run",
        _ => "",
    });

    // Panics are caught and become errors; those of third-party readers on damaged files are expected.
    if std::env::var_os("BIRKHOFF_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }

    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        check_instruction_set().and_then(|()| commands::execute(command, &common))
    }));
    while INTERRUPTED.load(Ordering::SeqCst) {
        // The signal's thread has the last word.
        std::thread::park();
    }

    match outcome.unwrap_or_else(|panic| Err(unwound(&*panic))) {
        Ok(true) if common.strict => 3,
        Ok(_) => 0,
        Err(error) => {
            say(&format!("error: {error}"));
            if error.kind() == ErrorKind::Input {
                2
            } else {
                1
            }
        }
    }
}
