//! Packs jobs into Slurm job arrays, and speaks to `sbatch`, `squeue` and `scancel`.

use std::path::Path;
use std::process::{Command, Stdio};

use super::graph::TaskId;
use super::schedule::{Job, Jobs, levels};
use crate::error::{Error, Result};

/// Slurm's own default, for when `scontrol` does not tell.
const DEFAULT_MAX_ARRAY: usize = 1001;

/// The tasks of each element of one job array.
pub type Array = Vec<Vec<TaskId>>;

/// Arrays that run one after another, with at most `limit` elements together and `widest` in one.
///
/// Each level of the graph gets elements in proportion to its work. Neighbouring levels with one element
/// share it. The last array has one element, which also publishes the results.
pub fn pack(jobs: &Jobs, limit: usize, widest: usize) -> Vec<Array> {
    let levels = levels(jobs);
    let mut by_level: Vec<Vec<&Job>> =
        vec![Vec::new(); levels.iter().max().map_or(0, |last| last + 1)];
    jobs.iter()
        .zip(levels)
        .for_each(|(job, level)| by_level[level].push(job));
    let seconds = |jobs: &[&Job]| jobs.iter().map(|job| job.seconds).sum::<f64>();
    let total: f64 = by_level.iter().map(|level| seconds(level)).sum();
    let widths = |budget: usize| -> Vec<usize> {
        let width = |level: &Vec<&Job>| {
            ((budget as f64 * seconds(level) / total).round() as usize)
                .clamp(1, widest.min(level.len()))
        };
        by_level.iter().map(width).chain([1]).collect()
    };
    let elements = |widths: &Vec<usize>| {
        widths
            .chunk_by(|a, b| a * b == 1)
            .map(|shared| shared[0])
            .sum::<usize>()
    };
    let widths = (1..=limit)
        .rev()
        .map(widths)
        .find(|widths| elements(widths) <= limit)
        .unwrap_or_else(|| widths(0));

    let mut arrays: Vec<Array> = Vec::new();
    for (mut level, width) in by_level.into_iter().chain([Vec::new()]).zip(widths) {
        // The longest job first, each to the element with the least work.
        level.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        let mut elements = vec![(0.0, Vec::new()); width];
        for job in level {
            if let Some((load, tasks)) = elements
                .iter_mut()
                .min_by(|a, b| f64::total_cmp(&a.0, &b.0))
            {
                *load += job.seconds;
                tasks.extend(&job.tasks);
            }
        }
        match arrays.last_mut() {
            Some(last) if last.len() == 1 && width == 1 => last[0].append(&mut elements[0].1),
            _ => arrays.push(elements.into_iter().map(|element| element.1).collect()),
        }
    }
    arrays
}

/// One word for a POSIX shell, whatever it holds.
pub fn quote(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "/._-=:,%".contains(c));
    if is_plain {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

fn call(program: &str, arguments: &[String], folder: &Path) -> Result<String> {
    let mut command = Command::new(program);
    // These would filter the listing, and make live jobs look ended.
    for (name, _) in std::env::vars_os().filter(|(name, _)| {
        ["SQUEUE_", "SCANCEL_"]
            .iter()
            .any(|p| name.to_string_lossy().starts_with(p))
    }) {
        command.env_remove(name);
    }

    let output = command
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::null())
        .output();
    let output = output.map_err(|error| Error::failed(format!("cannot run {program}: {error}")))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into()),
        false => Err(Error::failed(format!(
            "{program} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        ))),
    }
}

pub fn check_installed() -> Result<()> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    match std::env::split_paths(&path).any(|folder| folder.join("sbatch").is_file()) {
        true => Ok(()),
        false => Err(Error::failed(
            "Slurm is not installed here (no sbatch on PATH); use `birkhoff run`",
        )),
    }
}

/// The most elements that the cluster allows in an array.
pub fn max_array_size() -> usize {
    let configuration =
        call("scontrol", &["show".into(), "config".into()], ".".as_ref()).unwrap_or_default();
    let line = configuration
        .lines()
        .find(|line| line.starts_with("MaxArraySize"));
    line.and_then(|line| line.split('=').nth(1)?.trim().parse().ok())
        .unwrap_or(DEFAULT_MAX_ARRAY)
        .max(1)
}

/// Submits from `folder`, and returns the job's id.
pub fn submit(arguments: &[String], folder: &Path) -> Result<String> {
    let reply = call("sbatch", arguments, folder)?;
    let id = reply
        .lines()
        .last()
        .and_then(|line| line.split(';').next())
        .map(str::trim)
        .filter(|id| id.parse::<u64>().is_ok());
    id.map(String::from)
        .ok_or_else(|| Error::failed(format!("sbatch gave no job id: {}", reply.trim())))
}

/// An element of an array that has not ended.
pub struct Queued {
    pub array: String,
    pub index: usize,
    pub is_running: bool,
}

/// The queued and running elements of the jobs with this name. Needs no accounting.
pub fn queued(name: &str) -> Result<Vec<Queued>> {
    let arguments = [
        "--noheader",
        "--all",
        "--array",
        "--format=%F %K %T",
        &format!("--name={name}"),
    ]
    .map(String::from);

    let element = |line: &str| {
        let mut words = line.split_whitespace();
        Some(Queued {
            array: words.next()?.into(),
            index: words.next()?.parse().unwrap_or(0),
            is_running: words.next()? != "PENDING",
        })
    };

    Ok(call("squeue", &arguments, ".".as_ref())?
        .lines()
        .filter_map(element)
        .collect())
}

/// Cancels the jobs with this name, waits a little for them to leave, and returns their ids.
pub fn cancel(name: &str) -> Result<Vec<String>> {
    let mut ids: Vec<String> = queued(name)?
        .into_iter()
        .map(|element| element.array)
        .collect();
    ids.sort();
    ids.dedup();
    if !ids.is_empty() {
        call("scancel", &ids, ".".as_ref())?;
    }

    for _ in 0..20 {
        if ids.is_empty() || queued(name)?.is_empty() {
            break;
        }
        std::thread::sleep(std::time::Duration::from_millis(500));
    }

    Ok(ids)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packing_keeps_the_limits_the_order_and_every_task() {
        // One library, 40 long passes after it, and a summary after them all.
        let job = |task: usize, seconds: f64, after: std::ops::Range<usize>| Job {
            tasks: vec![task.into()],
            seconds,
            after: after.map(Into::into).collect(),
            ..Job::default()
        };
        let mut jobs = Jobs::new();
        jobs.push(job(0, 1.0, 0..0));
        jobs.extend((1..=40).map(|task| job(task, 10.0, 0..1)));
        jobs.push(job(41, 1.0, 1..41));

        for (limit, widest, expected) in [
            (100, 1001, vec![1, 40, 1]),
            (100, 4, vec![1, 4, 1]),
            (7, 1001, vec![1, 5, 1]),
            (3, 9, vec![1]),
            (1, 9, vec![1]),
        ] {
            let arrays = pack(&jobs, limit, widest);
            assert_eq!(arrays.iter().map(Vec::len).collect::<Vec<_>>(), expected);
            let mut tasks: Vec<usize> = arrays
                .concat()
                .concat()
                .into_iter()
                .map(TaskId::index)
                .collect();
            assert_eq!((tasks[0], tasks[41]), (0, 41));
            tasks.sort_unstable();
            assert_eq!(tasks, (0..42).collect::<Vec<_>>());
        }
    }
}
