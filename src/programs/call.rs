//! One run of a program, with no shell.

use std::fmt;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{ChildStderr, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use super::children::Child;
use super::input::Input;
use crate::engine::files;
use crate::engine::slurm::quote;
use science::error::{Error, IoContext, Result};

/// How much of the end of standard error goes into a message.
const LAST_LINES: usize = 10;
const LAST_BYTES: usize = 2000;

/// The files of one call. Its folders vanish with it, and its log stays.
pub struct Workspace {
    scratch: PathBuf,
    log: PathBuf,
}

impl Workspace {
    pub fn new(scratch: &Path, log: &Path) -> Result<Self> {
        let absolute = |path: &Path| std::path::absolute(path).cannot("find", path);
        Ok(Self {
            scratch: absolute(scratch)?,
            log: absolute(log)?,
        })
    }

    /// A new and empty folder, and its path as an argument.
    pub fn folder(&self, name: &str) -> Result<(PathBuf, String)> {
        let path = self.scratch.join(name);
        files::create_folder(&path)?;
        let text = path.to_str().ok_or_else(|| {
            Error::input("a program can be given only paths in UTF-8; choose another --results")
        })?;
        Ok((path.clone(), text.into()))
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.scratch);
    }
}

pub struct Call {
    pub(super) words: Vec<String>,
    pub(super) inputs: Vec<Input>,
    pub(super) folder: PathBuf,
    pub(super) timeout: Option<Duration>,
}

/// As one would type it into a shell.
impl fmt::Display for Call {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let words: Vec<String> = self.words.iter().map(|word| quote(word)).collect();
        formatter.write_str(&words.join(" "))
    }
}

impl Call {
    /// Runs the program, and then `read` on what it has left. Any failure names the command and its log.
    pub fn run<T>(&self, workspace: &Workspace, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let inputs = self
            .inputs
            .iter()
            .map(Input::confirmed)
            .collect::<Result<Vec<_>>>()?;
        let path = &workspace.log;
        path.parent().map_or(Ok(()), files::create_folder)?;
        std::fs::write(path, format!("{self}\n")).cannot("write", path)?;
        let log = File::options()
            .append(true)
            .open(path)
            .cannot("write", path)?;

        let mut last_words = String::new();
        let outcome = self.execute(log, &mut last_words);
        inputs
            .iter()
            .try_for_each(Input::check_untouched)
            .and(outcome)
            .and_then(|()| read())
            .map_err(|error| {
                let mut message = format!("{error}\n  command: {self}\n  log: {}", path.display());
                let lines: Vec<&str> = last_words.trim_end().lines().collect();
                if !lines.is_empty() {
                    message += "\n  its standard error ended with:";
                }
                for line in &lines[lines.len().saturating_sub(LAST_LINES)..] {
                    message += &format!("\n    {}", line.replace(char::is_control, " "));
                }
                Error::failed(message)
            })
    }

    fn execute(&self, log: File, last_words: &mut String) -> Result<()> {
        let name = &self.words[0];
        // Whether a relative path is looked up before or after the change of folder depends on the system.
        let is_path = Path::new(name).components().count() > 1;
        let mut command = Command::new(if is_path {
            self.folder.join(name)
        } else {
            name.into()
        });
        command
            .args(&self.words[1..])
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(log.try_clone().map_err(Error::failed)?)
            .stderr(Stdio::piped());

        let mut child = Child::spawn(command).map_err(|error| {
            let remedy = if name.contains(' ') {
                "; give each argument as an item of the list"
            } else {
                ""
            };
            Error::failed(format!("cannot start `{name}`: {error}{remedy}"))
        })?;
        let tail = child.take_stderr().map(|stream| relay(stream, log));
        let status = self.wait(&mut child);
        drop(child);

        // A process that has left the program's group may hold the stream open for ever.
        *last_words = tail
            .and_then(|tail| tail.recv_timeout(Duration::from_secs(2)).ok())
            .unwrap_or_default();
        match status? {
            status if status.success() => Ok(()),
            status => Err(Error::failed(format!("the command failed ({status})"))),
        }
    }

    fn wait(&self, child: &mut Child) -> Result<ExitStatus> {
        let started = Instant::now();
        loop {
            if let Some(status) = child.status().map_err(Error::failed)? {
                return Ok(status);
            }
            if let Some(timeout) = self.timeout.filter(|&timeout| started.elapsed() > timeout) {
                let seconds = timeout.as_secs_f64();
                return Err(Error::failed(format!(
                    "the command was ended at its `timeout` of {seconds} s"
                )));
            }
            std::thread::sleep(
                (started.elapsed() / 20).clamp(Duration::from_millis(1), Duration::from_millis(50)),
            );
        }
    }
}

/// Copies a stream into the log, and sends its last bytes when it ends.
fn relay(mut stream: ChildStderr, mut log: File) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut tail = Vec::new();
        let mut buffer = [0; 8192];
        while let Ok(count @ 1..) = stream.read(&mut buffer) {
            let _ = log.write_all(&buffer[..count]);
            tail.extend_from_slice(&buffer[..count]);
            tail.drain(..tail.len().saturating_sub(LAST_BYTES));
        }
        let _ = sender.send(String::from_utf8_lossy(&tail).into_owned());
    });
    receiver
}
