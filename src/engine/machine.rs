//! How much memory this process may use, as far as the system and Slurm tell.

use std::path::Path;

/// If nothing tells.
const GUESS: f64 = 8e9;
const MEBIBYTE: f64 = 1_048_576.0;

/// Half of it.
pub fn default_budget() -> f64 {
    let root = Path::new("/");
    let limits = [
        physical(root),
        of_cgroups(root),
        of_slurm(|name| std::env::var(name).ok()),
    ];
    limits
        .into_iter()
        .flatten()
        .reduce(f64::min)
        .unwrap_or(GUESS)
        / 2.0
}

/// The first in a text, if it is positive. Slurm has 0 for all that there is.
fn number(text: &str) -> Option<f64> {
    text.split_whitespace()
        .find_map(|word| word.parse().ok())
        .filter(|&number| number > 0.0)
}

fn number_in(path: &Path) -> Option<f64> {
    number(&std::fs::read_to_string(path).ok()?)
}

fn physical(root: &Path) -> Option<f64> {
    let ask = |program: &str, arguments: &[&str]| {
        number(&String::from_utf8_lossy(
            &std::process::Command::new(program)
                .args(arguments)
                .output()
                .ok()?
                .stdout,
        ))
    };
    number_in(&root.join("proc/meminfo"))
        .map(|kibibytes| 1024.0 * kibibytes)
        .or_else(|| Some(ask("getconf", &["_PHYS_PAGES"])? * ask("getconf", &["PAGESIZE"])?))
        .or_else(|| ask("sysctl", &["-n", "hw.memsize"]))
}

/// The tightest limit of the process's own control group and those above it, in either version.
fn of_cgroups(root: &Path) -> Option<f64> {
    let own = std::fs::read_to_string(root.join("proc/self/cgroup"))
        .unwrap_or_else(|_| "0::/\n1:memory:/".into());
    let mut limits = Vec::new();
    for line in own.lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        limits
            .extend(groups.filter_map(|group| number_in(&root.join(mount).join(group).join(file))));
    }
    limits.into_iter().reduce(f64::min)
}

fn of_slurm(variable: impl Fn(&str) -> Option<String>) -> Option<f64> {
    let read = |name: &str| number(&variable(name)?);
    let processors = read("SLURM_CPUS_ON_NODE")
        .or_else(|| read("SLURM_CPUS_PER_TASK"))
        .unwrap_or(1.0);
    let by_processor = read("SLURM_MEM_PER_CPU").map(|each| each * processors);
    [read("SLURM_MEM_PER_NODE"), by_processor]
        .into_iter()
        .flatten()
        .reduce(f64::min)
        .map(|size| size * MEBIBYTE)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_with(files: &[(&str, &str)]) -> Option<f64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        of_cgroups(root.path())
    }

    #[test]
    fn a_job_is_held_to_the_tightest_control_group_above_it() {
        let second = [
            ("proc/self/cgroup", "0::/slurm/job_7/step\n"),
            ("sys/fs/cgroup/slurm/job_7/step/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job_7/memory.max", "3000\n"),
            ("sys/fs/cgroup/slurm/memory.max", "9000\n"),
            ("sys/fs/cgroup/slurm/job_8/memory.max", "10\n"),
        ];
        let first = [
            (
                "proc/self/cgroup",
                "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7\n",
            ),
            (
                "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes",
                "2000\n",
            ),
            (
                "sys/fs/cgroup/memory/memory.limit_in_bytes",
                "9223372036854771712\n",
            ),
        ];
        assert_eq!(
            [&second[..], &first, &[]].map(limit_with),
            [Some(3000.0), Some(2000.0), None]
        );
    }

    #[test]
    fn memory_for_each_processor_counts_for_all_of_the_job() {
        let with = |set: &[(&str, &str)]| {
            of_slurm(|name| {
                set.iter()
                    .find(|(known, _)| *known == name)
                    .map(|(_, value)| value.to_string())
            })
        };
        assert_eq!(
            with(&[("SLURM_MEM_PER_CPU", "500"), ("SLURM_CPUS_ON_NODE", "4")]),
            Some(2000.0 * MEBIBYTE)
        );
        assert_eq!(with(&[("SLURM_MEM_PER_NODE", "0")]), None);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_memory_is_known_without_proc() {
        let without = physical(Path::new("/nowhere")).unwrap();
        assert!((without / physical(Path::new("/")).unwrap() - 1.0).abs() < 0.01);
    }
}
