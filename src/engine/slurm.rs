//! Speaks to `sbatch`, `squeue`, `scancel` and `scontrol`.

use std::path::Path;
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};

use science::error::{Error, Result};

/// Slurm's own default, for when `scontrol` does not tell.
const DEFAULT_MAX_ARRAY: usize = 1001;

/// The starts of the names of variables that Slurm's commands do not inherit from us.
const WITHHELD: [&str; 6] = [
    // They would filter the listing, and make live jobs look ended.
    "SQUEUE_",
    "SCANCEL_",
    // Those of a job from within which we submit, which ours would take for their own.
    "SLURM_ARRAY_",
    "SLURM_MEM_PER_",
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
];

/// Nor these, which would multiply or rename our jobs, make `sbatch` wait, or take the logs elsewhere. The others, such as
/// `SBATCH_ACCOUNT`, are how sites set their defaults.
const IGNORED_DEFAULTS: [&str; 7] = [
    "SBATCH_ARRAY_INX",
    "SBATCH_WAIT",
    "SBATCH_ERROR",
    "SBATCH_OUTPUT",
    "SBATCH_INPUT",
    "SBATCH_OPEN_MODE",
    "SBATCH_JOB_NAME",
];

/// The defaults for `sbatch` that the user has set, and that will not apply.
pub fn ignored_defaults() -> impl Iterator<Item = &'static str> {
    IGNORED_DEFAULTS
        .into_iter()
        .filter(|name| std::env::var_os(name).is_some())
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

/// Returns what it printed, and what it said on standard error.
fn call(program: &str, arguments: &[String], folder: &Path) -> Result<[String; 2]> {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if WITHHELD.iter().any(|start| text.starts_with(start))
            || IGNORED_DEFAULTS.contains(&&*text)
        {
            command.env_remove(&name);
        }
    }

    let output = command
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::null())
        .output();
    let output = output.map_err(|error| Error::failed(format!("cannot run {program}: {error}")))?;
    let [out, err] = [output.stdout, output.stderr]
        .map(|bytes| String::from_utf8_lossy(&bytes).trim().to_string());
    if output.status.success() {
        Ok([out, err])
    } else {
        Err(Error::failed(format!("{program} failed: {err}")))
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

/// The most elements that an array may have, on the cluster that `clusters` names if it is only one.
pub fn max_array_size(clusters: Option<&str>) -> usize {
    let cluster = clusters.filter(|names| !names.contains(','));
    let mut arguments = Vec::from_iter(cluster.map(|name| format!("--clusters={name}")));
    arguments.extend(["show".into(), "config".into()]);
    array_limit(&call("scontrol", &arguments, ".".as_ref()).unwrap_or_default()[0])
}

fn array_limit(configuration: &str) -> usize {
    let number = |key: &str| {
        let (_, after) = configuration.split_once(key)?;
        after
            .trim_start_matches([' ', '='])
            .split(|c: char| !c.is_ascii_digit())
            .next()?
            .parse()
            .ok()
    };
    let size: usize = number("MaxArraySize").unwrap_or(DEFAULT_MAX_ARRAY);
    size.min(number("max_array_tasks").unwrap_or(size)).max(1)
}

/// Submits from `folder`. Returns the job's id, and its cluster if Slurm names one.
pub fn submit(arguments: &[String], folder: &Path) -> Result<(String, Option<String>)> {
    let [out, err] = call("sbatch", arguments, folder)?;
    // A site may print lines of its own around the answer.
    let job = |line: &str| {
        let mut parts = line.split(';').map(str::trim);
        let id = parts.next().filter(|id| id.parse::<u64>().is_ok())?;
        Some((
            id.into(),
            parts
                .next()
                .filter(|cluster| !cluster.is_empty())
                .map(String::from),
        ))
    };
    out.lines().rev().find_map(job).ok_or_else(|| {
        Error::failed(format!(
            "sbatch gave no job id: {}",
            format!("{out} {err}").trim()
        ))
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Waiting,
    Running,
    /// In a federation, another cluster has the job. This one says the same while it waits or runs there, and after its end.
    Revoked,
    Completed,
    Failed,
}

impl State {
    fn of(word: &str) -> Self {
        match word {
            "PENDING" => Self::Waiting,
            "REVOKED" => Self::Revoked,
            "COMPLETED" => Self::Completed,
            "BOOT_FAIL" | "CANCELLED" | "DEADLINE" | "FAILED" | "NODE_FAIL" | "OUT_OF_MEMORY"
            | "PREEMPTED" | "TIMEOUT" => Self::Failed,
            _ => Self::Running,
        }
    }

    pub fn has_ended(self) -> bool {
        matches!(self, Self::Completed | Self::Failed)
    }
}

/// An element of an array.
pub struct Element {
    pub array: String,
    pub index: usize,
    pub state: State,
}

/// What the jobs of one submission are found by.
#[derive(Clone, Serialize, Deserialize)]
pub struct Jobs {
    /// Unique, so that other jobs are never taken for these even when Slurm reuses an id.
    pub job_name: String,
    /// If `sbatch` has named one.
    pub cluster: Option<String>,
    /// The number of the user who submitted them.
    pub user: Option<u32>,
}

impl Jobs {
    pub fn named(job_name: String) -> Self {
        #[cfg(unix)]
        let user = Some(rustix::process::getuid().as_raw());
        #[cfg(not(unix))]
        let user = None;
        Self {
            job_name,
            cluster: None,
            user,
        }
    }

    fn cluster_option(&self) -> Option<String> {
        self.cluster
            .as_ref()
            .map(|cluster| format!("--clusters={cluster}"))
    }

    /// Those that the controller knows, which remembers an ended job for some minutes. Needs no accounting.
    pub fn elements(&self) -> Result<Vec<Element>> {
        let mut elements = self.listing(self.cluster_option())?;
        let is_revoked = |element: &Element| element.state == State::Revoked;
        if elements.iter().any(is_revoked) {
            // Naming a cluster would hide its siblings. If none tells of a job, it may well be alive.
            let siblings = self.listing(Some("--sibling".into())).unwrap_or_default();
            for element in elements.iter_mut().filter(|element| is_revoked(element)) {
                let copies = siblings.iter().filter(|copy| {
                    copy.array == element.array && copy.index == element.index && !is_revoked(copy)
                });
                let liveliest = copies
                    .map(|copy| copy.state)
                    .min_by_key(|state| state.has_ended());
                element.state = liveliest.unwrap_or(State::Running);
            }
        }
        Ok(elements)
    }

    /// `scope` is the option that says which clusters are asked.
    fn listing(&self, scope: Option<String>) -> Result<Vec<Element>> {
        let mut arguments = [
            "--noheader",
            "--all",
            "--array",
            "--states=all",
            "--format=%F %K %T",
        ]
        .map(String::from)
        .to_vec();
        arguments.push(format!("--name={}", self.job_name));
        // The controller itself picks out one user's jobs, and sends no others.
        arguments.extend(self.user.map(|user| format!("--user={user}")));
        arguments.extend(scope);

        let element = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
            [array, index, state] => Some(Element {
                array: array.into(),
                index: index.parse().unwrap_or(0),
                state: State::of(state),
            }),
            _ => None,
        };
        Ok(call("squeue", &arguments, ".".as_ref())?[0]
            .lines()
            .filter_map(element)
            .collect())
    }

    /// The ids of the arrays that have not ended.
    pub fn live(&self) -> Result<Vec<String>> {
        let live = self
            .elements()?
            .into_iter()
            .filter(|element| !element.state.has_ended());
        Ok(live
            .map(|element| element.array)
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect())
    }

    /// Waits a little for them to leave, and returns their ids.
    pub fn cancel(&self) -> Result<Vec<String>> {
        let ids = self.live()?;
        if !ids.is_empty() {
            call(
                "scancel",
                &[Vec::from_iter(self.cluster_option()), ids.clone()].concat(),
                ".".as_ref(),
            )?;
        }
        for _ in 0..20 {
            if ids.is_empty() || self.live()?.is_empty() {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(500));
        }
        Ok(ids)
    }
}

#[cfg(test)]
mod tests {
    use super::array_limit;

    #[test]
    fn arrays_keep_within_both_of_slurms_limits() {
        let both = "MaxArraySize            = 100001\nSchedulerParameters     = bf_continue,max_array_tasks=250,defer";
        assert_eq!(
            [both, "MaxArraySize = 40", "MaxArraySize = 0", ""].map(array_limit),
            [250, 40, 1, 1001]
        );
    }
}
