//! Running programs. Each leads a process group, so that whatever it has started can be ended with it.

use std::io;
use std::process::{Command, ExitStatus};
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

/// A shell that kills a group once its input ends. That happens when we die, even of a signal that cannot be caught.
#[cfg(unix)]
fn guard(group: u32) -> Option<std::process::Child> {
    use std::os::unix::process::CommandExt;
    use std::process::Stdio;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", &format!("read line; kill -s KILL -- -{group}")]);
    shell
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    shell.process_group(0).spawn().ok()
}

#[cfg(not(unix))]
fn guard(_group: u32) -> Option<std::process::Child> {
    None
}

/// Dropping it ends the program, and all that it has started.
pub(super) struct Child {
    process: std::process::Child,
    guard: Option<std::process::Child>,
    has_ended: bool,
}

impl Child {
    pub fn spawn(mut command: Command) -> io::Result<Self> {
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut groups = groups();
        let process = command.spawn()?;
        groups.push(process.id());
        Ok(Self {
            guard: guard(process.id()),
            process,
            has_ended: false,
        })
    }

    /// None while it runs.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.process.try_wait()
    }

    pub fn end(&mut self) {
        if std::mem::replace(&mut self.has_ended, true) {
            return;
        }
        let group = self.process.id();
        end(&[group], || drop(self.process.try_wait()));
        for process in self.guard.iter_mut().chain([&mut self.process]) {
            let _ = process.kill();
            let _ = process.wait();
        }
        groups().retain(|&other| other != group);
    }

    /// The ticks of processor time that it and its descendants have had. None where that is unknown, or one of them waits for
    /// a disk.
    #[cfg_attr(not(unix), expect(dead_code))]
    pub fn work(&self) -> Option<u64> {
        let read = |entry: io::Result<std::fs::DirEntry>| {
            let text = std::fs::read_to_string(entry.ok()?.path().join("stat")).ok()?;
            // Its number, and after its name its state, its parent, nine others and four times (proc_pid_stat(5)).
            let (number, fields) = (text.split(' ').next()?, text.rsplit_once(") ")?.1);
            let fields = Vec::from_iter(fields.split(' '));
            let times = fields
                .get(11..15)?
                .iter()
                .map(|ticks| ticks.parse::<u64>().ok());
            let ticks = times.sum::<Option<u64>>().filter(|_| fields[0] != "D");
            Some((
                number.parse::<u32>().ok()?,
                fields[1].parse::<u32>().ok()?,
                ticks,
            ))
        };
        let all = Vec::from_iter(std::fs::read_dir("/proc").ok()?.filter_map(read));
        let own = all
            .iter()
            .find(|(number, ..)| *number == self.process.id())?;
        let (mut family, mut ticks) = (vec![own], 0);
        while let Some((number, _, own)) = family.pop() {
            ticks += (*own)?;
            family.extend(all.iter().filter(|(_, parent, _)| parent == number));
        }
        Some(ticks)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.end();
    }
}
