//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::settings::forms::count;
use crate::study::estimate::{Binning, Cases, Variation};

/// Long-time averages of chaotic systems from a few periodic orbits or trajectory snippets.
#[derive(Parser)]
#[command(
    name = "birkhoff",
    version,
    after_help = "To begin: birkhoff init quick && birkhoff run quick.yaml"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// The folder for the cache and the results
    #[arg(long, global = true, value_name = "DIR", default_value = "results")]
    pub results: PathBuf,
    /// Change the spec: a dotted key and a YAML value (repeatable)
    #[arg(long = "set", global = true, value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
    /// How many threads to use [default: one for each processor]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// The memory that running tasks may need together, such as 4G [default: half of the machine's]
    #[arg(long, global = true, value_name = "SIZE", value_parser = bytes)]
    pub max_memory: Option<u64>,
    /// Print no progress, notes or warnings
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Exit with 3 after a warning, when the results are written
    #[arg(long, global = true)]
    pub strict: bool,
    /// Print one JSON object in place of text
    #[arg(long, global = true)]
    pub json: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compute what is missing, and print the summary
    Run {
        /// Several specs share their passes over the trajectories
        #[arg(required = true, value_name = "SPEC")]
        specs: Vec<PathBuf>,
    },
    /// Say what a run would compute, why, and the disk it needs
    Plan {
        #[arg(required = true, value_name = "SPEC")]
        specs: Vec<PathBuf>,
    },
    /// Draw the figures and the report again from stored tables
    Report { spec: PathBuf },
    /// Print the means or distributions of new observables with their error bars, as CSV
    Estimate(Estimate),
    /// Write a commented spec to start from
    Init {
        /// The template [default: quick]; with --from, the name of the new spec
        #[arg(long_help = template_help())]
        template: Option<String>,
        /// Fit the spec to this data file
        #[arg(long, value_name = "FILE")]
        from: Option<PathBuf>,
    },
    /// Show how a data file, or a glob in quotes, is read; --set trajectories.KEY=VALUE changes that
    Inspect { file: PathBuf },
    /// Look after the cache
    #[command(subcommand)]
    Cache(Cache),
    /// Run a spec on a Slurm cluster
    Submit(Submit),
    /// Show how far a submitted spec has come
    Status { spec: PathBuf },
    /// Cancel the jobs of a submitted spec
    Cancel { spec: PathBuf },
    /// Print the JSON Schema of specs, for editors
    Schema,
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the licence of birkhoff, and those of the code and the font that it holds
    Licenses,
    /// What a Slurm job runs. Its arguments may change in any release
    #[command(hide = true)]
    Work {
        folder: PathBuf,
        step: usize,
        element: usize,
    },
}

#[derive(Args)]
pub struct Estimate {
    pub spec: PathBuf,
    /// Expressions of the variables. Put `--` before the first that starts with a minus
    #[arg(required_unless_present = "values", value_name = "EXPR")]
    pub expressions: Vec<String>,
    /// In place of expressions: a table with a column `member`, and columns of values for the weighed members
    #[arg(long, value_name = "FILE", conflicts_with_all = ["expressions", "vary", "histogram", "tabulated"])]
    pub values: Option<PathBuf>,
    /// Run a parameter of the expressions through a range, and plot the result. For one of the equations, use `sweep`
    #[arg(long, value_name = "NAME=FROM:TO:COUNT")]
    pub vary: Option<Variation>,
    /// Add the column `bias`: the part of `error_bar` that is owed to the library
    #[arg(long)]
    pub bias: bool,
    /// Print and plot the density of each expression, in COUNT bins or in FROM:TO:COUNT
    #[arg(long, value_name = "BINS", conflicts_with_all = ["vary", "bias"], allow_hyphen_values = true)]
    pub histogram: Option<Binning>,
    /// [default: the first]
    #[arg(long)]
    pub library: Option<String>,
    /// `direct` is the plain mean of the samples [default: the first of kind lsw or lsw_gls; without a library, direct]
    #[arg(long)]
    pub method: Option<String>,
    /// How many members [default: the most]
    #[arg(short = 'P', value_name = "P", value_parser = count)]
    pub size: Option<u64>,
    /// How many samples [default: the most]
    #[arg(short = 'N', value_name = "N", value_parser = count)]
    pub samples: Option<u64>,
    /// The case of a sweep, from 1; or `all`, which also plots the means against the swept keys
    #[arg(long)]
    pub case: Option<Cases>,
    /// How Python hands over the values of functions, which the expressions name. It may change in any release
    #[arg(long, hide = true, conflicts_with_all = ["vary", "histogram"])]
    pub tabulated: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum Cache {
    /// Show the files and bytes of each stage
    List,
    /// Check every checksum; exit with 1 if a file is damaged or missing
    Verify,
    /// Remove the files that no results folder and no unfinished run uses
    Gc {
        /// Only say what would be removed
        #[arg(long)]
        dry_run: bool,
        /// Also give up the work of interrupted and submitted runs
        #[arg(long)]
        unfinished: bool,
    },
}

#[derive(Args)]
pub struct Submit {
    pub spec: PathBuf,
    /// Follow the jobs until they end
    #[arg(long)]
    pub wait: bool,
    /// Print the scripts, and submit nothing
    #[arg(long, conflicts_with = "wait")]
    pub dry_run: bool,
    /// The partition to run on
    #[arg(long)]
    pub partition: Option<String>,
    /// The account to charge
    #[arg(long)]
    pub account: Option<String>,
    /// The time limit of each job, as sbatch takes it
    #[arg(long)]
    pub time: Option<String>,
    /// The memory of each job, such as 4G
    #[arg(long, alias = "mem")]
    pub memory: Option<String>,
    /// The processors of each job [default: 1, or the `cores` of the spec's programs]
    #[arg(long)]
    pub cpus: Option<usize>,
    /// The most jobs in the queue [default: by the work, up to 100]
    #[arg(long)]
    pub jobs: Option<usize>,
    /// A further argument of sbatch, such as --sbatch=--qos=long (repeatable)
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    pub sbatch: Vec<String>,
}

fn template_help() -> String {
    let names: Vec<&str> = crate::study::templates::TEMPLATES
        .iter()
        .map(|template| template.0)
        .collect();
    format!(
        "One of {} [default: quick]. With --from, the name of the new spec",
        names.join(", ")
    )
}

fn bytes(text: &str) -> Result<u64, String> {
    let text = text.to_uppercase();
    let (number, unit) = text.trim_end_matches('B').split_at(
        text.trim_end_matches('B')
            .trim_end_matches(['K', 'M', 'G', 'T'])
            .len(),
    );
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit);
    let size = power
        .zip(number.trim().parse::<f64>().ok())
        .map(|(power, number)| number * 1000f64.powi(power as i32));
    size.filter(|size| *size >= 1.0)
        .map(|size| size as u64)
        .ok_or("write a size such as 500M or 4G".into())
}
