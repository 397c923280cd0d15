//! The crate's one error type.

use std::fmt::Display;
use std::path::Path;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong and where, in words meant for the user.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// Whether the input or the work was at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A bad spec, argument or input file. The program exits with status 2.
    Input,
    /// The work itself failed: a diverging trajectory, a full disk. The program exits with status 1.
    Failed,
}

impl Error {
    /// Whether the input or the work was at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    #[doc(hidden)]
    pub fn input(message: impl Display) -> Self {
        Self {
            kind: ErrorKind::Input,
            message: message.to_string(),
        }
    }

    #[doc(hidden)]
    pub fn failed(message: impl Display) -> Self {
        Self {
            kind: ErrorKind::Failed,
            message: message.to_string(),
        }
    }

    #[doc(hidden)]
    pub fn no_convergence(solver: &str) -> Self {
        Self::failed(format!("{solver} did not converge"))
    }

    /// Puts the place in front of the cause.
    #[doc(hidden)]
    pub fn within(self, place: impl Display) -> Self {
        Self {
            kind: self.kind,
            message: format!("{place}: {}", self.message),
        }
    }
}

/// Names the action and the path in an I/O error.
pub trait IoContext<T> {
    fn cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for std::io::Result<T> {
    fn cannot(self, action: &str, path: &Path) -> Result<T> {
        use std::io::ErrorKind::*;
        self.map_err(|error| {
            let remedy = match error.kind() {
                StorageFull | QuotaExceeded | FileTooLarge => {
                    ". Free some space (`birkhoff cache gc`) or store less with `keep`; finished work is kept"
                }
                PermissionDenied | ReadOnlyFilesystem => {
                    ". Check its permissions, or choose another folder with --results"
                }
                _ => "",
            };
            Error::failed(format!("cannot {action} {}: {error}{remedy}", path.display()))
        })
    }
}

/// The remedy for an unknown name: the closest known one, or else the list.
pub fn suggestion<S: AsRef<str>>(unknown: &str, known: &[S]) -> String {
    const LISTED: usize = 24;
    let names = || known.iter().map(AsRef::as_ref);
    let unknown: String = unknown.to_lowercase().chars().take(100).collect();
    let closest = names()
        .map(|name| (strsim::osa_distance(&unknown, &name.to_lowercase()), name))
        .min();
    match closest {
        None => "none is expected here".into(),
        Some((edits, name)) if 3 * edits <= name.len().max(unknown.len()) => {
            format!("did you mean `{name}`?")
        }
        Some(_) => {
            let more = if known.len() > LISTED { ", …" } else { "" };
            format!(
                "choose from {}{more}",
                names().take(LISTED).collect::<Vec<_>>().join(", ")
            )
        }
    }
}

/// Ends the task in hand from a place that has no way to return an error, such as a step within Newton's method.
pub fn abandon(error: Error) -> ! {
    std::panic::resume_unwind(Box::new(error))
}

/// What ended a task by unwinding: it was [abandoned](abandon), or it met a fault of ours.
pub fn unwound(payload: &(dyn std::any::Any + Send)) -> Error {
    let fault = || Error::failed(format!("internal error: {}", panic_message(payload)));
    payload.downcast_ref().cloned().unwrap_or_else(fault)
}

/// The text of a caught panic.
pub fn panic_message(panic: &(dyn std::any::Any + Send)) -> &str {
    panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(panic.downcast_ref::<&str>().copied())
        .unwrap_or("a panic")
}
