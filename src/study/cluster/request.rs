//! What the user asks of Slurm, from the flags and the spec's `slurm` block.

use crate::engine::sbatch;
use crate::settings::{Problem, require};
use crate::spec::{Document, Slurm};
use science::error::{Error, Result};

const CPUS: &str = "cpus-per-task";
const MAX_JOBS: usize = 100_000;

pub struct Request {
    /// With the settings that have names of their own.
    pub options: sbatch::Options,
    pub jobs: Option<usize>,
}

/// The flags alone, or the block alone. A problem's key is one of the block.
fn options_of(slurm: Slurm) -> Result<sbatch::Options, Problem> {
    require(
        slurm.jobs.is_none_or(|jobs| (1..=MAX_JOBS).contains(&jobs)),
        "jobs",
        "must lie between 1 and 100,000",
    )?;
    require(slurm.cpus != Some(0), "cpus", "must be at least 1")?;
    let mut options = sbatch::Options::read(&slurm.options)
        .map_err(|message| Problem::new("options", message))?;
    if let Some(cpus) = options.shared.get(CPUS) {
        require(
            cpus.parse::<usize>().is_ok_and(|cpus| cpus > 0),
            "options",
            format_args!("--{CPUS} must be a whole number from 1, not `{cpus}`"),
        )?;
    }

    let settings = [
        ("partition", "partition", slurm.partition),
        ("account", "account", slurm.account),
        ("time", "time", slurm.time.map(|word| word.0)),
        ("memory", "mem", slurm.memory.map(|word| word.0)),
        ("cpus", CPUS, slurm.cpus.map(|cpus| cpus.to_string())),
    ];
    for (key, name, value) in settings {
        let Some(value) = value else { continue };
        let given = options.shared.entry(name).or_insert_with(|| value.clone());
        require(
            *given == value,
            key,
            format_args!(
                "it is {value}, but the sbatch option --{name} says {given}; give only one of them"
            ),
        )?;
    }
    Ok(options)
}

impl Request {
    /// The `flags` go before the `block` of the `document`, in whichever way each gives a setting.
    pub fn new(flags: Slurm, block: Slurm, document: &Document) -> Result<Self> {
        let jobs = flags.jobs.or(block.jobs);
        let of_flags = options_of(flags).map_err(|problem| {
            let flag = problem.key.replace("options", "sbatch");
            Error::input(format!("--{flag}: {}", problem.message))
        })?;
        let mut options =
            options_of(block).map_err(|problem| document.locate(&problem.under("slurm")))?;
        options.shared.extend(of_flags.shared);
        options.others.extend(of_flags.others);
        Ok(Self { options, jobs })
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.options.shared.get(name).map(String::as_str)
    }

    pub fn cpus(&self) -> usize {
        self.get(CPUS)
            .and_then(|cpus| cpus.parse().ok())
            .unwrap_or(1)
    }

    /// Sees to it that a job can hold a call with so many `cores`, unless the user lays out its processors.
    pub fn make_room(&mut self, cores: usize) -> Result<()> {
        if cores <= self.cpus() || self.options.lay_out_processors() {
            return Ok(());
        }
        match self.options.shared.insert(CPUS, cores.to_string()) {
            None => Ok(()),
            Some(cpus) => Err(Error::input(format!(
                "a program of the spec has `cores: {cores}`, but a job only `cpus: {cpus}`; raise `cpus`, or leave it out"
            ))),
        }
    }
}
