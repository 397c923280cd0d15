//! The running copies of a user's stepper. A thread takes an idle one for each request, or else starts another.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::call::Call;
use super::program::Program;
use super::server::Server;
use crate::engine::Cores;
use science::error::{Error, Result};

pub const PIPES: [&str; 2] = ["requests", "replies"];
/// For each copy that can work at once, so many may be idle: a continuation needs the system at several parameters at once. Beyond that
/// the one that has waited longest is ended, so a sweep does not leave some behind for each case.
const IDLE_PER_WORKING: usize = 4;

/// Each with the number of its [`Servers`], the last to have been used last.
static IDLE: Mutex<Vec<(usize, Server)>> = Mutex::new(Vec::new());

fn idle() -> MutexGuard<'static, Vec<(usize, Server)>> {
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A stepper, whatever the values of its parameters.
pub struct StepperProgram {
    pub program: Program,
    /// Where all its copies print to, once a run has begun.
    pub log: OnceLock<PathBuf>,
    /// Those of that run. A copy takes its share for each request.
    pub cores: OnceLock<Arc<Cores>>,
}

/// With its parameters at some values.
pub struct Servers {
    stepper: Arc<StepperProgram>,
    parameters: Vec<(String, f64)>,
    number: usize,
    /// The first, after which no copy is asked again.
    failure: OnceLock<Error>,
}

impl StepperProgram {
    /// Without the `pipes`, their placeholders stay.
    pub fn call(&self, parameters: &[(String, f64)], pipes: Option<[String; 2]>) -> Call {
        let values = parameters.iter();
        let values = values.map(|(name, value)| (name.as_str(), value.to_string()));
        let pipes = PIPES.into_iter().zip(pipes.into_iter().flatten());
        self.program.call(&Vec::from_iter(pipes.chain(values)))
    }
}

impl Servers {
    pub fn new(stepper: Arc<StepperProgram>, parameters: Vec<(String, f64)>) -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        Self {
            stepper,
            parameters,
            number: MADE.fetch_add(1, Ordering::Relaxed),
            failure: OnceLock::new(),
        }
    }

    pub fn exchange(&self, request: &[u8], reply: &mut [u8]) -> Result<()> {
        let cores = self.stepper.program.cores();
        // Held until the copy is idle again, so that whoever waits takes that one and starts no other.
        let share = self.stepper.cores.get().map(|all| all.take(cores));
        if let Some(failure) = self.failure.get() {
            return Err(failure.clone());
        }
        let has_failed = || self.failure.get().is_some();
        let server = self.take();
        let server = server.and_then(|server| server.exchange(request, reply, has_failed));
        let server = server.map_err(|error| self.failure.get_or_init(|| error).clone())?;

        let mut idle = idle();
        idle.push((self.number, server));
        let working = (rayon::current_num_threads() / cores).max(1);
        let is_full = idle.len() > IDLE_PER_WORKING * working;
        let oldest = is_full.then(|| idle.remove(0));
        // Ending it takes a while, for which others need not wait.
        drop((idle, share, oldest));
        Ok(())
    }

    fn take(&self) -> Result<Server> {
        let mut idle = idle();
        if let Some(place) = idle.iter().rposition(|(own, _)| *own == self.number) {
            return Ok(idle.remove(place).1);
        }
        drop(idle);
        let log = self.stepper.log.get().map(PathBuf::as_path);
        Server::start(
            |pipes| self.stepper.call(&self.parameters, Some(pipes)),
            log,
        )
    }
}

impl Drop for Servers {
    fn drop(&mut self) {
        let own = Vec::from_iter(idle().extract_if(.., |(own, _)| *own == self.number));
        drop(own);
    }
}
