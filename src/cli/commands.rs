//! Calls each command, and prints what it found.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use clap::CommandFactory;
use serde_json::json;

use super::arguments::{Arguments, Cache, Command, Common, Estimate};
use super::cluster;
use super::context::{Context, print};
use super::progress::Progress;
use crate::report::TextTable;
use crate::spec;
use crate::study::estimate::{self, Choice, Request};
use crate::study::{self, Observer, Options, Plan, cache, human_bytes, templates};
use crate::tables::csv;
use science::error::{Error, Result};

const LICENSES: &str = concat!(
    include_str!("../../LICENSE"),
    "\n",
    include_str!("../../THIRD-PARTY-NOTICES.txt")
);

/// Says whether there was a warning.
pub fn execute(command: Command, common: &Common) -> Result<bool> {
    let results = common.results.clone();
    let overrides = common.overrides.clone();
    let options = Options {
        results,
        overrides,
        threads: common.threads.map(usize::from),
        memory: common.max_memory,
    };

    let context = &Context {
        options,
        progress: Progress::new(common.quiet),
        common,
        has_warned: AtomicBool::new(false),
    };

    context.options.in_pool(|| match command {
        Command::Run { specs } => context.run(&specs),
        Command::Plan { specs } => context.plan(&specs),
        Command::Report { spec } => context.report(&spec),
        Command::Estimate(arguments) => context.estimate(arguments),
        Command::Init { template, from } => context.init(template.as_deref(), from.as_deref()),
        Command::Inspect { file } => context.inspect(&file),
        Command::Cache(command) => context.cache(command),
        Command::Submit(arguments) => cluster::submit(context, arguments),
        Command::Status { spec } => cluster::status(context, &spec),
        Command::Cancel { spec } => cluster::cancel(context, &spec),
        Command::Work {
            folder,
            step,
            element,
        } => study::cluster::work(&folder, step, element, &context.progress),
        Command::Schema => print(&format!("{:#}", spec::json_schema())),
        Command::Licenses => print(LICENSES),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "birkhoff", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    })?;
    Ok(context.has_warned.load(Ordering::Relaxed))
}

impl Context<'_> {
    fn run(&self, specs: &[PathBuf]) -> Result<()> {
        let started = Instant::now();
        let outcome = study::run(&self.workload(specs)?, &self.options, &self.progress, &[])?;
        let summaries = outcome
            .results
            .iter()
            .map(|(folder, manifest)| self.summary(folder, manifest))
            .collect::<Result<Vec<_>>>()?;
        let (computed, cached) = outcome.stages.values().fold((0, 0), |sum, stage| {
            (sum.0 + stage.computed, sum.1 + stage.cached)
        });
        let seconds = started.elapsed().as_secs_f64();

        let folders: Vec<_> = outcome
            .results
            .iter()
            .map(|result| result.0.to_string_lossy())
            .collect();
        let warnings: Vec<_> = outcome
            .results
            .iter()
            .flat_map(|result| &result.1.about.warnings)
            .collect();
        let counts: serde_json::Map<_, _> = outcome
            .stages
            .iter()
            .map(|(name, stage)| {
                (
                    name.to_string(),
                    json!({"cached": stage.cached, "computed": stage.computed}),
                )
            })
            .collect();

        self.answer(
            json!({"stages": counts, "seconds": seconds, "results": folders, "failures": outcome.failures, "warnings": warnings}),
            &format!(
                "{}{computed} tasks computed and {cached} cached, in {seconds:.1} s",
                summaries.join("\n")
            ),
        )?;

        match outcome.failures.len() {
            0 => Ok(()),
            count => Err(Error::failed(format!(
                "{count} case(s) failed:\n  {}",
                outcome.failures.join("\n  ")
            ))),
        }
    }

    fn plan(&self, specs: &[PathBuf]) -> Result<()> {
        let workload = self.workload(specs)?;
        let plan = Plan::new(&workload, &self.options)?;
        let omissions = workload.omissions();
        plan.losses
            .iter()
            .take(20)
            .for_each(|loss| self.progress.warn(loss));

        let row = |(name, stage): (&&str, &study::StagePlan)| {
            let mut reasons: Vec<&str> = stage.reasons.iter().map(String::as_str).take(4).collect();
            reasons.extend((stage.reasons.len() > 4).then_some("…"));
            vec![
                name.to_string(),
                stage.cached.to_string(),
                stage.computed.to_string(),
                reasons.join("; "),
            ]
        };

        let mut text = TextTable::new(
            &["stage", "cached", "to run", "why"],
            plan.stages.iter().map(row).collect(),
        )
        .plain();
        text += &format!("\ndisk: about {} more", human_bytes(plan.disk));
        text.extend(
            plan.free_disk
                .map(|free| format!(", of {} free", human_bytes(free))),
        );
        text.extend(omissions.iter().map(|omission| format!("\n{omission}")));
        const LISTED: usize = 100;
        text.extend(
            plan.commands
                .iter()
                .take(LISTED)
                .map(|command| format!("\nwould run: {command}")),
        );
        if plan.commands.len() > LISTED {
            text += &format!(
                "\nand {} more; --json lists them all",
                plan.commands.len() - LISTED
            );
        }
        plan.check_disk(&self.options)
            .err()
            .into_iter()
            .for_each(|error| self.progress.warn(&error.to_string()));
        let free = plan.free_disk.map(|free| free as u64);
        self.answer(json!({"stages": plan.stages, "disk_bytes": plan.disk as u64, "free_bytes": free, "omissions": omissions, "commands": plan.commands}), &text)
    }

    fn inspect(&self, file: &Path) -> Result<()> {
        let inspection = study::inspect(file, &self.options.overrides)?;
        self.answer(json!(inspection), &inspection.to_string())?;
        self.warn(&inspection.warnings);
        Ok(())
    }

    fn report(&self, spec: &Path) -> Result<()> {
        let (folder, manifest) = study::redraw(&self.document(spec)?, &self.options)?;
        self.answer(
            json!({"report": folder.join("report.html").to_string_lossy(), "warnings": manifest.about.warnings}),
            &self.summary(&folder, &manifest)?,
        )
    }

    fn estimate(
        &self,
        Estimate {
            spec,
            expressions,
            values,
            vary,
            bias,
            histogram,
            library,
            method,
            size,
            samples,
            case,
            tabulated,
        }: Estimate,
    ) -> Result<()> {
        let choice = Choice {
            library,
            method,
            size,
            samples,
        };

        let request = Request {
            cases: case,
            tabulated,
            choice,
            expressions,
            values,
            variation: vary,
            wants_bias: bias,
            binning: histogram,
        };
        let estimates = estimate::estimate(&self.document(&spec)?, &self.options, &request)?;
        estimates
            .notes
            .iter()
            .for_each(|note| self.progress.warn(note));
        self.warn(&estimates.warnings);
        self.answer(
            json!({"estimates": estimates.table.to_json(), "weights": estimates.source, "notes": estimates.notes, "warnings": estimates.warnings}),
            &csv::to_string(&estimates.table)?,
        )
    }

    fn init(&self, template: Option<&str>, from: Option<&Path>) -> Result<()> {
        let files = match from {
            None => templates::write_template(template.unwrap_or("quick"))?,
            Some(data) => {
                let (path, read) = study::write_for_data(data, template)?;
                self.progress
                    .warn(&format!("read {}: {read}", data.display()));
                vec![path]
            }
        };
        let names: Vec<_> = files.iter().map(|path| path.to_string_lossy()).collect();
        let next = crate::engine::slurm::quote(&names[0]);
        self.answer(
            json!({"files": names}),
            &format!("wrote {}; now: birkhoff run {next}", names.join(" and ")),
        )
    }

    fn cache(&self, command: Cache) -> Result<()> {
        let results = &self.options.results;
        match command {
            Cache::List => {
                let stages = cache::list(results)?;
                let row = |name: &str, usage: cache::Usage| {
                    let [bytes, unused] =
                        [usage.bytes, usage.unused_bytes].map(|bytes| human_bytes(bytes as f64));
                    vec![
                        name.to_string(),
                        usage.files.to_string(),
                        bytes,
                        usage.unused_files.to_string(),
                        unused,
                    ]
                };
                let rows = stages
                    .iter()
                    .map(|(name, usage)| row(name, *usage))
                    .chain([row("total", cache::total(&stages))]);
                self.answer(
                    json!({"stages": stages}),
                    &TextTable::new(
                        &["stage", "files", "size", "unused", "unused size"],
                        rows.collect(),
                    )
                    .plain(),
                )
            }
            Cache::Gc {
                dry_run,
                unfinished,
            } => {
                let cache::Usage {
                    unused_files: files,
                    unused_bytes: bytes,
                    ..
                } = cache::total(&cache::collect(results, dry_run, unfinished)?);
                let text = format!(
                    "{} {files} unused files, {}",
                    if dry_run { "would remove" } else { "removed" },
                    human_bytes(bytes as f64)
                );
                self.answer(
                    json!({"files": files, "bytes": bytes, "dry_run": dry_run}),
                    &text,
                )
            }
            Cache::Verify => {
                let (files, problems) = cache::verify(results)?;
                self.answer(
                    json!({"files": files, "problems": problems}),
                    &[&problems[..], &[format!("{files} files checked")]]
                        .concat()
                        .join("\n"),
                )?;
                match problems.len() {
                    0 => Ok(()),
                    count => Err(Error::failed(format!(
                        "{count} damaged or missing; the next run that needs them makes them again"
                    ))),
                }
            }
        }
    }
}
