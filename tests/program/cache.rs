//! Damage is noticed, only unused files are collected, and the disk is foreseen.

use std::fs;

use crate::project::{Project, SMALL};

#[test]
fn damage_to_any_stage_is_reported_and_mended() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let tables = project.tables("study");
    let mut files = Vec::from_iter(project.files("results/.cache"));
    files.retain(|file| file.0.ends_with(".parquet"));
    files.dedup_by_key(|file| file.0.split('/').next().map(String::from));
    assert!(files.len() > 15);

    for (index, (name, path)) in files.iter().enumerate() {
        let mut bytes = fs::read(path).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
        let (damage, word) = match index % 3 {
            0 => (fs::write(path, &bytes), "damaged"),
            1 => (fs::write(path, &bytes[..middle]), "damaged"),
            _ => (fs::remove_file(path), "missing"),
        };
        damage.unwrap();
        assert!(
            project
                .call(&["cache", "verify"])
                .fails(1, &["1 damaged or missing"])
                .out
                .contains(word)
        );
        let reply = project.run(&[]);
        assert_eq!(
            Vec::from_iter(reply.computed()),
            [(name.split('/').next().unwrap().to_string(), 1)]
        );
        assert!(reply.err.contains(word), "{name}: {}", reply.err);
        assert_eq!(project.tables("study"), tables, "{name}");
    }

    project.call(&["cache", "verify"]).ok();
}

#[test]
fn damaged_results_are_restored_and_a_users_own_files_are_kept() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let tables = project.tables("study");
    project.write("results/study/notes/thoughts.txt", "mine");
    project.write("results/study/weights/part-000001.parquet", "broken");
    project
        .call(&["estimate", "study.yaml", "z"])
        .fails(1, &["weights", "`birkhoff run` restores it"]);
    assert!(project.run(&[]).err.contains("has changed"));
    assert_eq!(
        (
            project.tables("study"),
            project.read("results/study/notes/thoughts.txt").as_str()
        ),
        (tables, "mine")
    );

    project.write("results/thesis/chapter.tex", "mine");
    project
        .with("run", &["name=thesis"])
        .fails(2, &["not birkhoff's results"]);
}

#[test]
fn gc_removes_only_its_own_unused_files() {
    let project = Project::new(SMALL);
    project.run(&["kernel.theta=50"]);
    let unused: u64 = project.run(&[]).computed().values().sum();
    for path in [
        "results/.cache/b/mine.parquet",
        "results/.cache/tmp/notes/mine",
        "results/mine.txt",
    ] {
        project.write(path, "mine");
    }

    let before = project.files("results").len() as u64;
    assert_eq!(
        project.call(&["cache", "list", "--json"]).ok().json()["stages"]["b"]["unused_files"],
        3
    );
    assert_eq!(
        project
            .call(&["cache", "gc", "--dry-run", "--json"])
            .ok()
            .json()["files"],
        unused
    );
    assert_eq!(project.files("results").len() as u64, before);
    project.call(&["cache", "gc"]).ok();
    assert_eq!(project.files("results").len() as u64, before - unused);
    assert!(project.run(&[]).computed().is_empty());
}

#[test]
fn plan_foresees_the_disk_within_a_factor_of_two() {
    for changes in [
        vec!["grid.N=1e5"],
        vec![
            "permutations=300",
            "seeds=40",
            "libraries.orbits.max_length=6",
            "grid={P: 21, N: 100}",
        ],
    ] {
        let project = Project::new(SMALL);
        let planned = project.with("plan", &changes).ok().json()["disk_bytes"]
            .as_f64()
            .unwrap();
        project.run(&changes);
        // The trajectories in the results are links to the cache.
        let files = project
            .files("results")
            .into_iter()
            .filter(|file| !file.0.starts_with("study/trajectories"));
        let used: u64 = files.map(|file| file.1.metadata().unwrap().len()).sum();
        assert!(
            (0.5..2.0).contains(&(planned / used as f64)),
            "{changes:?}: planned {planned}, used {used}"
        );
    }
}

#[test]
fn a_run_that_cannot_fit_is_refused_before_any_work() {
    let project = Project::new(SMALL);
    project
        .with("run", &["grid.N=1e12", "seeds=10000"])
        .fails(1, &["needs about", "keep"]);
    assert!(!project.path("results").exists());
}

#[test]
fn a_newer_format_is_refused_untouched() {
    for (path, from, to) in [
        ("results/.cache/format", "1", "2"),
        (
            "results/study/manifest.json",
            "\"format\": 1",
            "\"format\": 2",
        ),
    ] {
        let project = Project::new(SMALL);
        project.run(&[]);
        project.write(path, project.read(path).replace(from, to));
        let contents = || {
            Vec::from_iter(
                project
                    .files("results")
                    .into_iter()
                    .map(|(name, path)| (name, fs::read(path).unwrap())),
            )
        };
        let before = contents();
        for command in [
            &["run", "study.yaml", "--set", "seeds=4"][..],
            &["plan", "study.yaml"],
            &["report", "study.yaml"],
            &["cache", "gc"],
        ] {
            project.call(command).fails(1, &["format version 2, newer"]);
        }
        assert!(contents() == before);
    }
}
