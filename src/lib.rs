//! Long-time averages of chaotic systems from a few periodic orbits or trajectory snippets.
//!
//! A long-time average can be written as a weighted sum of averages over a few reference states. This crate
//! finds the weights by least squares (Pughe-Sanford, Quinn, Balabanski and Grigoriev, arXiv:2307.09626).
//!
//! - [`run`] runs a YAML spec as the program does, with its cache and its Parquet results.
//! - [`Lsw`] is the method itself, on arrays.
//!
//! ```
//! use birkhoff::{Lsw, States};
//!
//! // The uniform measure on four points, from three measures that overlap.
//! let line = |points: &[f64]| States::from_rows(points, 1);
//! let members = [line(&[1.0, 2.0, 3.0])?, line(&[2.0, 3.0, 4.0])?, line(&[2.0, 3.0])?];
//! let weights = Lsw::new().theta(0.5).weights(&members, &line(&[1.0, 2.0, 3.0, 4.0])?)?;
//! assert!((weights[2] + 0.5).abs() < 1e-6);
//!
//! // The mean of x², from the members alone.
//! let mean: f64 = weights.iter().zip(&members).map(|(w, member)| w * member.mean(|x| x[0] * x[0])).sum();
//! assert!((mean - 7.5).abs() < 1e-6);
//! # Ok::<(), birkhoff::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod arrays;
mod cli;
mod data;
mod engine;
mod kinds;
mod pipeline;
mod programs;
#[cfg(feature = "python")]
mod python;
mod report;
mod settings;
mod spec;
mod study;
mod tables;

use std::path::{Path, PathBuf};

pub use arrays::{Lsw, States};
pub use science::error::{Error, ErrorKind, Result};
pub use study::Options;

/// What [`run`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The folder with the tables and the report.
    pub folder: PathBuf,
    /// How many tasks were computed.
    pub computed: usize,
    /// How many needed no work.
    pub cached: usize,
    /// What was read from data files, and what looks amiss.
    pub notes: Vec<String>,
}

/// Computes what the cache lacks for a spec, and writes its results. Prints nothing.
///
/// If cases of a sweep fail, the others are still written, and the error lists the failures.
///
/// ```no_run
/// let mut options = birkhoff::Options::default();
/// options.overrides.push("kernel.theta=50".into());
/// let outcome = birkhoff::run("experiments/quick.yaml", &options)?;
/// println!("{}", outcome.folder.join("summary.parquet").display());
/// # Ok::<(), birkhoff::Error>(())
/// ```
pub fn run(spec: impl AsRef<Path>, options: &Options) -> Result<Outcome> {
    let workload = study::Workload::read(&[spec], &options.overrides)?;
    let mut outcome = options.in_pool(|| study::run(&workload, options, &study::Silent, &[]))?;
    let Some((folder, manifest)) = outcome
        .results
        .pop()
        .filter(|_| outcome.failures.is_empty())
    else {
        return Err(Error::failed(outcome.failures.join("\n")));
    };

    Ok(Outcome {
        computed: outcome.stages.values().map(|stage| stage.computed).sum(),
        cached: outcome.stages.values().map(|stage| stage.cached).sum(),
        notes: [
            workload.notes(),
            report::for_terminal(&folder, &manifest.about)?.1,
        ]
        .concat(),
        folder,
    })
}

/// The program `birkhoff`: reads the command line, and returns the exit status.
#[doc(hidden)]
pub fn main() -> std::process::ExitCode {
    cli::main(std::env::args_os().collect()).into()
}
