//! The commands `submit`, `status` and `cancel`.

use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::json;

use super::arguments::Submit;
use super::context::Context;
use crate::report::TextTable;
use crate::settings::forms::Word;
use crate::spec::{Document, Slurm};
use crate::study::cluster::{self, Status, Submitted};
use crate::study::{Manifest, Observer};
use science::error::{Error, Result};

pub fn submit(context: &Context, arguments: Submit) -> Result<()> {
    let Submit {
        spec,
        wait,
        dry_run,
        partition,
        account,
        time,
        memory,
        cpus,
        jobs,
        sbatch,
    } = arguments;

    let flags = Slurm {
        partition,
        account,
        time: time.map(Word),
        memory: memory.map(Word),
        cpus,
        jobs,
        options: sbatch,
    };

    let document = context.document(&spec)?;
    let (ids, text) = match cluster::submit(
        document.clone(),
        &context.options,
        flags,
        dry_run,
        &context.progress,
    )? {
        Submitted::Scripts(scripts) => {
            return context.answer(json!({"scripts": scripts}), &scripts);
        }
        Submitted::UpToDate => {
            return context.answer(
                json!({"jobs": []}),
                "the results are up to date; nothing was submitted",
            );
        }
        Submitted::Already(ids) => (
            ids.clone(),
            format!(
                "already submitted; nothing was added to the jobs {}",
                ids.join(" ")
            ),
        ),
        Submitted::Jobs(arrays) => {
            let lines: Vec<String> = arrays
                .iter()
                .map(|(id, elements)| format!("submitted job {id} with {elements} element(s)"))
                .collect();
            (
                arrays.into_iter().map(|array| array.0).collect(),
                lines.join("\n"),
            )
        }
    };

    context.answer(json!({"jobs": ids}), &text)?;
    if wait {
        follow(context, &document)
    } else {
        Ok(())
    }
}

/// A controller may be too busy to answer, or be restarted, for this long.
const SILENCE: Duration = Duration::from_secs(3600);
/// By default, NFS may show a folder as it was a minute ago.
const LAG: Duration = Duration::from_secs(90);

fn follow(context: &Context, document: &Document) -> Result<()> {
    let count = |status: &Status, tasks: fn(&cluster::StageStatus) -> usize| {
        status.stages.values().map(tasks).sum::<usize>() as f64
    };
    let mut done = None;
    let mut last_answer = Instant::now();
    let mut last_queued = Instant::now();
    let mut pause = Duration::from_millis(200);

    let outcome = loop {
        match cluster::status(document, &context.options) {
            Err(error) if last_answer.elapsed() > SILENCE => {
                break Err(Error::failed(format!(
                    "{error}. The jobs may still run; ask `birkhoff status` later"
                )));
            }
            Err(_) => last_queued = Instant::now(),
            Ok(status) => {
                last_answer = Instant::now();
                let now = count(&status, |stage| stage.done);
                match done.replace(now) {
                    None => context
                        .progress
                        .start(count(&status, |stage| stage.running + stage.waiting)),
                    Some(before) => context.progress.advance(now - before),
                }

                let is_overdue = last_queued.elapsed() > LAG;
                if status.state == "queued" {
                    last_queued = Instant::now();
                } else if status.state == "finished" {
                    let results = Manifest::of(document, &context.options);
                    if is_overdue
                        || results
                            .as_ref()
                            .is_ok_and(|(_, manifest)| manifest.fingerprint == status.fingerprint)
                    {
                        break results;
                    }
                } else if is_overdue || status.has_surely_failed {
                    break Err(Error::failed(format!(
                        "the jobs ended without results\n{}",
                        describe(&status)
                    )));
                }
            }
        }
        // Ever less often, to spare the controller.
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.1).min(Duration::from_secs(30));
    };

    context.progress.finish();
    let (folder, manifest) = outcome?;
    context.print_text(&context.summary(&folder, &manifest)?)
}

fn describe(status: &Status) -> String {
    let row = |(name, stage): (&String, &cluster::StageStatus)| {
        let mut log: String = stage
            .logs
            .first()
            .map(|log| log.display().to_string())
            .unwrap_or_default();
        log.extend((stage.logs.len() > 1).then(|| format!(" and {} more", stage.logs.len() - 1)));
        let counts =
            [stage.done, stage.running, stage.waiting, stage.failed].map(|count| count.to_string());
        [name.clone()]
            .into_iter()
            .chain(counts)
            .chain([log])
            .collect()
    };

    let table = TextTable::new(
        &["stage", "done", "running", "waiting", "failed", "log"],
        status.stages.iter().map(row).collect(),
    );
    let advice = if status.state == "failed" {
        "; `birkhoff submit` again does only what is missing"
    } else {
        ""
    };

    format!(
        "{}\njobs {}: {}{advice}\nlogs: {}",
        table.plain(),
        status.jobs.join(" "),
        status.state,
        status.logs.display()
    )
}

pub fn status(context: &Context, spec: &Path) -> Result<()> {
    let status = cluster::status(&context.document(spec)?, &context.options)?;
    context.answer(
        serde_json::to_value(&status).map_err(Error::failed)?,
        &describe(&status),
    )
}

pub fn cancel(context: &Context, spec: &Path) -> Result<()> {
    let ids = cluster::cancel(&context.document(spec)?, &context.options)?;
    let text = if ids.is_empty() {
        "no job of this run is queued".into()
    } else {
        format!("cancelled jobs {}; finished tasks are kept", ids.join(" "))
    };
    context.answer(json!({"cancelled": ids}), &text)
}
