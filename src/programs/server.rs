//! A program that stays, and answers requests through two named pipes.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};

use super::call::{Call, Running};
use science::error::{Error, IoContext, Result};

/// While it waits, it looks this often at the program.
const LOOK: Duration = Duration::from_millis(100);
/// Without a `timeout`, the program hangs once it has not worked for the first of these times, or not answered for the second.
const IDLE: Duration = Duration::from_secs(15);
const LONGEST: Duration = Duration::from_secs(600);
/// After the last request it has so long to end by itself.
const FAREWELL: Duration = Duration::from_secs(1);

pub struct Server {
    running: Running,
    /// None until the program has opened its end.
    requests: Option<File>,
    replies: File,
    /// Holds the pipes until both are open.
    folder: Option<tempfile::TempDir>,
}

/// Tells when a wait has lasted too long. It counts its looks, so a job that was suspended is not taken to hang.
struct Patience {
    timeout: Option<Duration>,
    waited: Duration,
    /// The program's work so far, and the wait at which it last rose.
    worked: (Option<u64>, Duration),
}

impl Patience {
    fn look(&mut self, server: &mut Server, waited: Duration) -> Result<(), String> {
        if let Some(status) = server
            .running
            .child
            .status()
            .map_err(|error| error.to_string())?
        {
            return Err(format!("ended ({status})"));
        }
        let is_new_second = (self.waited + waited).as_secs() > self.waited.as_secs();
        self.waited += waited;
        if let Some(timeout) = self.timeout {
            return match self.waited > timeout {
                true => Err(format!(
                    "reached its `timeout` of {} s",
                    timeout.as_secs_f64()
                )),
                false => Ok(()),
            };
        }

        if is_new_second {
            let work = server.running.child.work();
            if work.is_none() || work != self.worked.0 {
                self.worked = (work, self.waited);
            }
        }
        let remedy = "if it only waits, give a `timeout`";
        match self.waited {
            waited if waited > self.worked.1 + IDLE => {
                Err(format!("was idle for {} s ({remedy})", IDLE.as_secs()))
            }
            waited if waited > LONGEST => Err(format!(
                "took more than {} s (if it is that slow, give a longer `timeout`)",
                LONGEST.as_secs()
            )),
            _ => Ok(()),
        }
    }
}

fn open_pipe(path: &Path, access: OFlags) -> std::io::Result<File> {
    let flags = access | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::empty())?.into())
}

/// The bytes that a pipe took or gave. None if it is not ready.
fn moved(outcome: std::io::Result<usize>) -> std::io::Result<Option<usize>> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}

impl Server {
    /// Starts the `call` that is made from the paths of the requests and the replies.
    pub fn start(call: impl FnOnce([String; 2]) -> Call, log: Option<&Path>) -> Result<Self> {
        // A results folder may be on a network, where pipes do not work.
        let folder = tempfile::Builder::new().prefix("birkhoff-").tempdir();
        let folder = folder.cannot("make a folder in", &std::env::temp_dir())?;
        let paths: [PathBuf; 2] = ["requests", "replies"].map(|name| folder.path().join(name));
        for path in &paths {
            make_pipe(path).cannot("make the pipe", path)?;
        }
        Ok(Self {
            replies: open_pipe(&paths[1], OFlags::RDONLY).cannot("open", &paths[1])?,
            running: call(paths.map(|path| path.to_string_lossy().into_owned())).start(log)?,
            requests: None,
            folder: Some(folder),
        })
    }

    /// Sends a `request` and fills the `reply`. It gives up as soon as `is_in_vain`. After a failure the program has been ended.
    pub fn exchange(
        mut self,
        request: &[u8],
        reply: &mut [u8],
        is_in_vain: impl Fn() -> bool,
    ) -> Result<Self> {
        let mut patience = Patience {
            timeout: self.running.call.timeout,
            waited: Duration::ZERO,
            worked: (None, Duration::ZERO),
        };
        let mut look = |server: &mut Self, waited: Duration| match is_in_vain() {
            true => Err("was no longer needed".into()),
            false => patience.look(server, waited),
        };

        let (mut received, whole) = (0, reply.len());
        let has_replied = self.folder.is_none();
        let opened = self.open_requests(&mut look);
        let opened =
            opened.map_err(|how| format!("the stepper {how} before it opened {{requests}}"));
        let answered = opened.and_then(|()| {
            let outcome = self.transfer(request, reply, &mut received, &mut look);
            outcome.map_err(|how| match received {
                0 if has_replied => format!("the stepper {how} before it replied to a later request"),
                0 => format!(
                    "the stepper {how} before it replied. It must open {{requests}} and then {{replies}}, and flush each reply"
                ),
                _ => format!(
                    "the stepper {how} after {received} of the {whole} bytes of a reply. That must hold each state of the \
                     request, as doubles, and be flushed"
                ),
            })
        });
        let outcome = answered
            .map_err(Error::failed)
            .and_then(|()| self.check_reply_has_ended(whole));
        match outcome {
            Ok(()) => Ok(self),
            Err(error) => Err(self.running.explain(error)),
        }
    }

    fn open_requests(
        &mut self,
        look: &mut impl FnMut(&mut Self, Duration) -> Result<(), String>,
    ) -> Result<(), String> {
        const PAUSE: Duration = Duration::from_millis(2);
        while let (None, Some(folder)) = (&self.requests, &self.folder) {
            // This fails for as long as nobody reads.
            self.requests = open_pipe(&folder.path().join("requests"), OFlags::WRONLY).ok();
            if self.requests.is_none() {
                std::thread::sleep(PAUSE);
                look(self, PAUSE)?;
            }
        }
        Ok(())
    }

    /// Reads while it writes, since a program may answer the first states of a batch before it has read the last.
    fn transfer(
        &mut self,
        mut unsent: &[u8],
        reply: &mut [u8],
        received: &mut usize,
        look: &mut impl FnMut(&mut Self, Duration) -> Result<(), String>,
    ) -> Result<(), String> {
        while let Some(mut requests) = self.requests.as_ref().filter(|_| *received < reply.len()) {
            let mut has_closed = false;
            if !unsent.is_empty() {
                match moved(requests.write(unsent)) {
                    Ok(count) => unsent = &unsent[count.unwrap_or(0)..],
                    Err(_) => has_closed = true,
                }
            }

            let mut pipes = [
                PollFd::from_borrowed_fd(self.replies.as_fd(), PollFlags::IN),
                PollFd::from_borrowed_fd(requests.as_fd(), PollFlags::OUT),
            ];
            let watched = 1 + usize::from(!unsent.is_empty() && !has_closed);
            let ready = poll(
                &mut pipes[..watched],
                Timespec::try_from(LOOK).ok().as_ref(),
            );
            if !pipes[0].revents().is_empty() {
                match moved((&self.replies).read(&mut reply[*received..])) {
                    Ok(Some(0)) | Err(_) => has_closed = true,
                    Ok(count) => *received += count.unwrap_or(0),
                }
            }

            if has_closed && *received < reply.len() && self.has_nothing_more() {
                // Most likely it is about to end, and its status says more.
                for _ in 0..10 {
                    look(self, Duration::ZERO)?;
                    std::thread::sleep(LOOK);
                }
                return Err("closed a pipe".into());
            }
            if ready == Ok(0) {
                look(self, LOOK)?;
            }
        }
        Ok(())
    }

    fn has_nothing_more(&self) -> bool {
        rustix::io::ioctl_fionread(&self.replies).is_ok_and(|bytes| bytes == 0)
    }

    /// Further bytes would shift every later reply.
    fn check_reply_has_ended(&mut self, whole: usize) -> Result<()> {
        if !self.has_nothing_more() {
            return Err(Error::failed(format!(
                "the stepper replied with more than the {whole} bytes that were due. A reply holds the states alone, with no \
                 count and no times; check `system.variables`"
            )));
        }
        match self.folder.take() {
            Some(_first_reply) => self.running.check_inputs(),
            None => Ok(()),
        }
    }
}

#[cfg(not(target_vendor = "apple"))]
fn make_pipe(path: &Path) -> std::io::Result<()> {
    Ok(rustix::fs::mkfifoat(
        rustix::fs::CWD,
        path,
        Mode::RUSR | Mode::WUSR,
    )?)
}

#[cfg(target_vendor = "apple")]
fn make_pipe(path: &Path) -> std::io::Result<()> {
    std::process::Command::new("mkfifo")
        .arg(path)
        .status()
        .map(drop)
}

/// The end of the requests lets the program end by itself.
impl Drop for Server {
    fn drop(&mut self) {
        let (closed, was_open) = (Instant::now(), self.requests.take().is_some());
        while was_open
            && closed.elapsed() < FAREWELL
            && matches!(self.running.child.status(), Ok(None))
        {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
