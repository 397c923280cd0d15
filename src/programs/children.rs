//! Running programs. Each leads a process group, so that whatever it has started can be ended with it.

use std::io;
use std::process::{ChildStderr, Command, ExitStatus};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Between asking a program to end, which lets a launcher such as mpirun tidy up, and killing it.
const GRACE: Duration = Duration::from_secs(1);

/// The groups of all running programs.
static GROUPS: Mutex<Vec<u32>> = Mutex::new(Vec::new());

fn groups() -> MutexGuard<'static, Vec<u32>> {
    GROUPS.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone, Copy)]
enum Request {
    AreYouThere,
    End,
    Die,
}

/// Whether any process of the group got it.
#[cfg(unix)]
fn send(group: u32, request: Request) -> bool {
    use rustix::process::{Pid, Signal, kill_process_group, test_kill_process_group};
    Pid::from_raw(group as i32).is_some_and(|group| match request {
        Request::AreYouThere => test_kill_process_group(group).is_ok(),
        Request::End => kill_process_group(group, Signal::TERM).is_ok(),
        Request::Die => kill_process_group(group, Signal::KILL).is_ok(),
    })
}

#[cfg(not(unix))]
fn send(_group: u32, _request: Request) -> bool {
    false
}

/// `reap` is called while waiting, since a process that has ended counts as there until its parent asks.
fn end(groups: &[u32], mut reap: impl FnMut()) {
    let tell = |request| groups.iter().filter(|&&group| send(group, request)).count() > 0;
    let asked = Instant::now();
    tell(Request::End);
    while tell(Request::AreYouThere) && asked.elapsed() < GRACE {
        std::thread::sleep(Duration::from_millis(5));
        reap();
    }
    tell(Request::Die);
}

/// Ends every program, just before the process exits on a signal. No other can start after it.
pub fn end_all() {
    let groups = groups();
    end(&groups, || {});
    std::mem::forget(groups);
}

/// Dropping it ends the program, and all that it has started.
pub(super) struct Child(std::process::Child);

impl Child {
    pub fn spawn(mut command: Command) -> io::Result<Self> {
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut groups = groups();
        let child = command.spawn()?;
        groups.push(child.id());
        Ok(Self(child))
    }

    pub fn take_stderr(&mut self) -> Option<ChildStderr> {
        self.0.stderr.take()
    }

    /// None while it runs.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.0.try_wait()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let group = self.0.id();
        end(&[group], || drop(self.0.try_wait()));
        let _ = self.0.kill();
        let _ = self.0.wait();
        groups().retain(|&other| other != group);
    }
}
