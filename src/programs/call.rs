//! One run of a program, with no shell.

use std::fmt;
use std::fs::File;
use std::io::{PipeReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use super::children::Child;
use super::environment;
use super::input::Input;
use crate::engine::slurm::quote;
use crate::engine::{Cores, files};
use science::error::{Error, IoContext, Result};

/// How much of the end of standard error goes into a message.
const LAST_LINES: usize = 10;
const LAST_BYTES: usize = 2000;
/// A stepper may print at each of millions of requests.
const LOG_BYTES: u64 = 16 << 20;

/// The files of one call, and the cores that it shares with others. Its folders vanish with it, and its log stays.
pub struct Workspace {
    scratch: PathBuf,
    log: PathBuf,
    cores: Arc<Cores>,
}

impl Workspace {
    pub fn new(scratch: &Path, log: &Path, cores: Arc<Cores>) -> Result<Self> {
        let absolute = |path: &Path| std::path::absolute(path).cannot("find", path);
        Ok(Self {
            scratch: absolute(scratch)?,
            log: absolute(log)?,
            cores,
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

#[derive(Clone)]
pub struct Call {
    pub(super) words: Vec<String>,
    pub(super) inputs: Vec<Input>,
    pub(super) folder: PathBuf,
    pub(super) timeout: Option<Duration>,
    pub(super) cores: Option<usize>,
}

/// As one would type it into a shell.
impl fmt::Display for Call {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let words: Vec<String> = self.words.iter().map(|word| quote(word)).collect();
        formatter.write_str(&words.join(" "))
    }
}

/// A call under way. Dropping it ends the program.
pub(super) struct Running {
    pub call: Call,
    pub child: Child,
    /// As they were when it started.
    inputs: Vec<Input>,
    log: Option<PathBuf>,
    /// What the `tail` is the end of.
    stream: &'static str,
    tail: Receiver<String>,
}

impl Running {
    pub fn check_inputs(&self) -> Result<()> {
        self.inputs.iter().try_for_each(Input::check_untouched)
    }

    /// Ends the program, and adds to an error the command, its log and its last words.
    pub fn explain(&mut self, error: Error) -> Error {
        self.child.end();
        // A process that has left the program's group may hold the stream open for ever.
        let last_words = self.tail.recv_timeout(Duration::from_secs(2));
        let last_words = last_words.unwrap_or_default();

        let mut message = self.call.named_in(error, self.log.as_deref());
        let lines: Vec<&str> = last_words.trim_end().lines().collect();
        if !lines.is_empty() {
            message += &format!("\n  its {} ended with:", self.stream);
        }
        for line in &lines[lines.len().saturating_sub(LAST_LINES)..] {
            message += &format!("\n    {}", line.replace(char::is_control, " "));
        }
        Error::failed(message)
    }
}

impl Call {
    pub fn cores(&self) -> usize {
        self.cores.unwrap_or(1)
    }

    /// Runs the program, and then `read` on what it has left. Any failure names the command and its log.
    pub fn run<T>(&self, workspace: &Workspace, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let _ = std::fs::remove_file(&workspace.log);
        let share = workspace.cores.take(self.cores());
        let mut running = self.spawn(Some(&workspace.log), false)?;
        let outcome = self
            .wait(&mut running.child)
            .and_then(|status| match status.success() {
                true => Ok(()),
                false => Err(Error::failed(format!("the command failed ({status})"))),
            });
        running.child.end();
        drop(share);
        let outcome = running.check_inputs().and(outcome).and_then(|()| read());
        let done = outcome.map_err(|error| running.explain(error))?;
        // By then the log is whole.
        let _ = running.tail.recv_timeout(Duration::from_secs(2));
        Ok(done)
    }

    /// Starts a program that stays. Other copies may add to the same `log`.
    #[cfg_attr(not(unix), expect(dead_code))]
    pub(super) fn start(&self, log: Option<&Path>) -> Result<Running> {
        self.spawn(log, true)
    }

    fn named_in(&self, error: impl fmt::Display, log: Option<&Path>) -> String {
        let log = log.map(|path| format!("\n  log: {}", path.display()));
        format!("{error}\n  command: {self}{}", log.unwrap_or_default())
    }

    /// What a program that `stays` prints is limited in the log, and all of it counts for its last words.
    fn spawn(&self, path: Option<&Path>, stays: bool) -> Result<Running> {
        let inputs = self.inputs.iter().map(Input::confirmed);
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        let open = |path: &Path| {
            path.parent().map_or(Ok(()), files::create_folder)?;
            let log = File::options().create(true).append(true).open(path);
            let mut log = log.cannot("write", path)?;
            log.write_all(format!("{self}\n").as_bytes())
                .cannot("write", path)?;
            Ok::<_, Error>(log)
        };
        let log = path.map(open).transpose()?;

        let name = &self.words[0];
        // Whether a relative path is looked up before or after the change of folder depends on the system.
        let is_path = Path::new(name).components().count() > 1;
        let mut command = Command::new(if is_path {
            self.folder.join(name)
        } else {
            name.into()
        });
        let (reader, writer) = std::io::pipe().map_err(Error::failed)?;
        let output = match log.as_ref().filter(|_| !stays) {
            Some(log) => log.try_clone().map(Stdio::from),
            None => writer.try_clone().map(Stdio::from),
        };
        command
            .args(&self.words[1..])
            .envs(environment::additions(&self.words, self.cores))
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(output.map_err(Error::failed)?)
            .stderr(writer);

        let child = Child::spawn(command).map_err(|error| {
            let remedy = if name.contains(' ') {
                "; give each argument as an item of the list"
            } else {
                ""
            };
            let cause = format!("cannot start `{name}`: {error}{remedy}");
            Error::failed(self.named_in(cause, path))
        })?;
        Ok(Running {
            call: self.clone(),
            child,
            inputs,
            log: path.map(Path::to_path_buf),
            stream: if stays { "output" } else { "standard error" },
            tail: relay(reader, log, if stays { LOG_BYTES } else { u64::MAX }),
        })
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

/// Copies a stream into the log while that is below its `limit`, and sends its last bytes when it ends.
fn relay(mut stream: PipeReader, mut log: Option<File>, limit: u64) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut tail = Vec::new();
        let mut buffer = [0; 8192];
        while let Ok(count @ 1..) = stream.read(&mut buffer) {
            log.take_if(|log| log.metadata().is_ok_and(|own| own.len() > limit));
            let _ = log.as_mut().map(|log| log.write_all(&buffer[..count]));
            tail.extend_from_slice(&buffer[..count]);
            tail.drain(..tail.len().saturating_sub(LAST_BYTES));
        }
        let _ = sender.send(String::from_utf8_lossy(&tail).into_owned());
    });
    receiver
}
