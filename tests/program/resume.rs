//! Kills, signals, full disks and rivals lose nothing.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::{Duration, Instant};

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rustix::process::Signal;

use crate::project::{Project, SMALL, cold_tables, dies_of, reply};

const RUN: [&str; 3] = ["run", "study.yaml", "--json"];

/// What should not outlive a run.
fn litter(project: &Project) -> Vec<String> {
    let is_expected = |path: &String| match path.strip_prefix(".cache/") {
        Some(path) => {
            path == "lock"
                || path == "format"
                || (path.ends_with(".parquet") && !path.starts_with("tmp/"))
        }
        None => path.starts_with("study/"),
    };
    project
        .files("results")
        .into_keys()
        .filter(|path| !is_expected(path))
        .collect()
}

fn stored(project: &Project) -> usize {
    project
        .files("results/.cache")
        .keys()
        .filter(|path| path.ends_with(".parquet") && !path.starts_with("tmp/"))
        .count()
}

#[test]
#[ignore = "slow"]
fn fifty_kills_at_random_moments_lose_only_unfinished_tasks() {
    let spec = SMALL.replace("seeds: 3", "seeds: 6").replace(
        "orbits: {max_length: 4, step: 0.02}",
        "snippets: {count: 6, duration: 2}",
    );
    // Each round starts from the results of another seed, which must stay whole until the new ones are.
    let earlier = ["random_seed=8"];
    let mut random = ChaCha8Rng::seed_from_u64(50);
    let project = Project::new(&spec);
    let before = cold_tables(&spec, &earlier);
    let started = Instant::now();
    let tasks: u64 = project.run(&[]).computed().values().sum();
    let duration = started.elapsed();
    let after = project.tables("study");
    let mut midway = 0;
    project.run(&earlier);
    let template = project.files("results");
    for round in 0..50 {
        let victim = Project::new(&spec);
        template.iter().for_each(|(name, path)| {
            victim.write(&format!("results/{name}"), std::fs::read(path).unwrap())
        });
        victim.call(&["cache", "gc"]).ok();
        let old = stored(&victim);
        let mut child = victim.command(&RUN).spawn().unwrap();
        // Half of the kills wait for a number of tasks, to strike midway however busy the machine is.
        let share = f64::from(random.next_u32()) / f64::from(u32::MAX);
        while round % 2 == 0
            && ((stored(&victim) - old) as f64) < share * tasks as f64
            && child.try_wait().unwrap().is_none()
        {}
        std::thread::sleep(duration.mul_f64(if round % 2 == 0 { 0.0 } else { share }));
        child.kill().and_then(|()| child.wait()).unwrap();

        let found = victim.tables("study");
        let finished = (stored(&victim) - old) as u64;
        assert!(found == before || found == after, "round {round}");
        assert_eq!(
            victim.run(&[]).computed().values().sum::<u64>(),
            tasks - finished,
            "round {round}"
        );
        assert_eq!(
            (victim.tables("study"), litter(&victim)),
            (after.clone(), vec![]),
            "round {round}"
        );
        midway += usize::from(0 < finished && finished < tasks);
    }
    assert!(midway >= 10, "{midway}");
}

#[test]
fn a_signal_stops_an_endless_run_and_says_how_to_resume() {
    for signal in [Signal::INT, Signal::TERM] {
        let project =
            Project::new(&SMALL.replace("N: [100, 400]}", "N: 1e11}\nkeep: {trajectories: 0}"));
        let child = project.command(&RUN).spawn().unwrap();
        while stored(&project) == 0 {
            std::thread::sleep(Duration::from_millis(10));
        }
        dies_of(child, signal, "the same command resumes");
        assert_eq!(litter(&project), [".cache/pending/study.json"]);
        assert_eq!(
            project.call(&["cache", "gc", "--json"]).ok().json()["files"],
            0
        );
        assert_ne!(
            project
                .call(&["cache", "gc", "--unfinished", "--json"])
                .ok()
                .json()["files"],
            0
        );
    }
}

#[test]
fn two_runs_and_a_collector_share_one_folder() {
    let project = Project::new(SMALL);
    let expected = cold_tables(SMALL, &["seeds=40"]);
    let mut runs = [(); 2].map(|()| {
        project
            .command(&RUN)
            .args(["--set", "seeds=40"])
            .spawn()
            .unwrap()
    });

    while runs.iter_mut().any(|run| run.try_wait().unwrap().is_none()) {
        project.call(&["cache", "gc", "--unfinished"]).ok();
    }
    for run in runs {
        reply(run.wait_with_output().unwrap()).ok();
    }
    assert_eq!(
        (project.tables("study"), litter(&project)),
        (expected, vec![])
    );
    assert!(project.run(&["seeds=40"]).computed().is_empty());
}

#[test]
fn a_write_that_fails_is_reported_and_keeps_the_old_results() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let tables = project.tables("study");
    // A limit on file size fails a write halfway, as a full disk does.
    let script = "trap '' XFSZ; ulimit -f 100; exec \"$0\" run study.yaml --set grid.N=2e4";
    let output = Command::new("sh")
        .args(["-c", script, env!("CARGO_BIN_EXE_birkhoff")])
        .current_dir(project.path(""))
        .output();
    reply(output.unwrap()).fails(1, &["trajectories, seed", "cannot write", "`keep`"]);
    assert_eq!(project.tables("study"), tables);
    project.call(&["cache", "verify"]).ok();
    project.run(&["grid.N=2e4"]);
    assert_eq!(project.tables("study"), cold_tables(SMALL, &["grid.N=2e4"]));
}

#[test]
fn a_read_only_folder_serves_its_results_and_refuses_new_work() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let tables = project.tables("study");
    let chmod = |mode| {
        assert!(
            Command::new("chmod")
                .args(["-R", mode])
                .arg(project.path("results"))
                .status()
                .unwrap()
                .success()
        )
    };

    chmod("a+rX,a-w");
    // Root ignores permissions, so it runs a copy of the program as nobody.
    let is_root = std::fs::write(project.path("results/.cache/lock"), "").is_ok();
    std::fs::set_permissions(project.path(""), std::fs::Permissions::from_mode(0o755)).unwrap();
    assert!(
        Command::new("cp")
            .arg(env!("CARGO_BIN_EXE_birkhoff"))
            .arg(project.path("birkhoff"))
            .status()
            .unwrap()
            .success()
    );

    let call = |arguments: &[&str]| {
        let mut command = Command::new(project.path("birkhoff"));
        reply(
            if is_root {
                command.uid(65_534)
            } else {
                &mut command
            }
            .args(arguments)
            .current_dir(project.path(""))
            .output()
            .unwrap(),
        )
    };

    call(&RUN).ok();
    call(&["run", "study.yaml", "--set", "seeds=4"]).fails(1, &["cannot write", "--results"]);
    assert_eq!(project.tables("study"), tables);
    chmod("u+w");
}
