//! The program: arguments, signals and exit status.

mod arguments;
mod cluster;
mod commands;
mod context;
mod progress;
mod signals;

use std::ffi::OsString;

use clap::Parser;

use arguments::{Arguments, Command};
use progress::say;
use science::error::{Error, ErrorKind, Result, unwound};
use science::numerics::simd;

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
    signals::watch(match command {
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
    signals::give_way();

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
