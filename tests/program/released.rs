//! Results and caches written in each released format must open whole in this program.
//!
//! Each folder of `tests/released` holds specs with the results that a release made of them. It also pins the cache
//! keys: only a stage whose version has risen, to correct its results, may be computed again.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::project::{Project, Row, read_rows};

/// How far a number may move from its released value, relative to the larger of itself and 1. It covers the
/// rounding of another instruction set, amplified by the solve.
const TOLERANCE: f64 = 1e-7;

/// A project with the specs of a folder in `tests/released`, and with their results if `with_results`.
fn example(name: &str, with_results: bool) -> Project {
    let project = Project::new("");
    let folder = &format!("{}/tests/released/{name}", env!("CARGO_MANIFEST_DIR"));
    for (name, path) in project.files(folder) {
        if with_results || !name.starts_with("results") {
            project.write(&name, std::fs::read(path).unwrap());
        }
    }
    project
}

/// The rows of each table of some results.
fn tables(project: &Project, name: &str) -> BTreeMap<String, Vec<Row>> {
    let mut tables = BTreeMap::<String, Vec<Row>>::new();
    for (file, path) in project.files(&format!("results/{name}")) {
        if file.ends_with(".parquet") {
            let table = file.split('/').next().unwrap().to_string();
            tables.entry(table).or_default().extend(read_rows(&path));
        }
    }
    tables
}

fn agree(released: &Value, current: &Value) -> bool {
    match (released.as_f64(), current.as_f64()) {
        (Some(old), Some(new)) => {
            released.is_f64() == current.is_f64()
                && (old - new).abs() <= TOLERANCE * old.abs().max(1.0)
        }
        _ => released == current,
    }
}

/// Every released table, row and column is there with its value. There may be more tables and columns.
fn assert_kept(released: &BTreeMap<String, Vec<Row>>, current: &BTreeMap<String, Vec<Row>>) {
    for (table, rows) in released {
        assert_eq!(rows.len(), current[table].len(), "{table}");
        for (old, new) in rows.iter().zip(&current[table]) {
            for (column, value) in old {
                assert!(
                    agree(value, &new[column]),
                    "{table}.{column}: {old:?} became {new:?}"
                );
            }
        }
    }
}

#[test]
fn format_1_opens_whole() {
    let project = example("format-1", true);
    project.call(&["cache", "verify"]).ok();
    assert_eq!(
        project.call(&["cache", "gc", "--json"]).ok().json()["files"],
        0
    );

    let released = tables(&project, "wide");
    let is_wanted =
        |row: &&Row| row["method"] == "lsw" && row["observable"] == "z" && row["P"] == 3;
    let stored = released["errors"].iter().find(is_wanted).unwrap();
    let estimate = project.call(&[
        "estimate",
        "wide.yaml",
        "z",
        "--library",
        "snippets",
        "--json",
    ]);
    // The table `errors` has the paper's sum, whatever the weights add up to.
    let weights = released["weights"]
        .iter()
        .filter(|row| row["method"] == "lsw");
    let total: f64 = weights.map(|row| row["weight"].as_f64().unwrap()).sum();
    let estimate = estimate.ok();
    let row = &estimate.json()["estimates"][0];
    assert!(agree(
        &(stored["estimate"].as_f64().unwrap() / total).into(),
        &row["estimate"]
    ));
    assert!(row["error_bar"].is_null() && estimate.err.contains("run the spec again"));

    for spec in ["study.yaml", "wide.yaml"] {
        project.call(&["report", spec]).ok();
    }
    assert_eq!(tables(&project, "wide"), released);
}

#[test]
fn a_format_1_cache_is_served_except_for_its_lorenz_orbits() {
    let project = example("format-1", true);
    let released = tables(&project, "study");

    // Their key left out `system.step`, so they may be those of another step.
    let computed = project.run(&[]).computed();
    assert!(computed.contains_key("libraries"));
    assert!(!computed.contains_key("trajectories") && !computed.contains_key("reference"));
    assert_kept(&released, &tables(&project, "study"));

    let reply = project.call(&["run", "wide.yaml", "--json"]).ok();
    // The first release had no stage for the warnings, the error bars, or the opening of the report.
    assert_eq!(
        reply.computed(),
        BTreeMap::from(
            [
                "distributions",
                "glimpses",
                "probes",
                "profiles",
                "seed_means"
            ]
            .map(|stage| (stage.into(), 1))
        )
    );
}

#[test]
fn an_empty_cache_gives_the_values_of_format_1() {
    let released = example("format-1", true);
    let fresh = example("format-1", false);
    for name in ["study", "wide"] {
        fresh.call(&["run", &format!("{name}.yaml")]).ok();
        assert_kept(&tables(&released, name), &tables(&fresh, name));
    }
}

#[test]
fn what_f6ca3af_stored_opens_whole_and_only_its_orbits_are_searched_for_again() {
    let project = example("f6ca3af", true);
    project.call(&["cache", "verify"]).ok();
    assert_eq!(
        project.call(&["cache", "gc", "--json"]).ok().json()["files"],
        0
    );

    for (name, observable) in [("study", "x"), ("relative", "z")] {
        let spec = &format!("{name}.yaml");
        let mut released = tables(&project, name);
        project.call(&["report", spec]).ok();
        let estimate = project.call(&[
            "estimate",
            spec,
            observable,
            "--library",
            "orbits",
            "--json",
        ]);
        assert!(estimate.ok().json()["estimates"][0]["estimate"].is_f64());
        assert_eq!(tables(&project, name), released);

        let computed = project.call(&["run", spec, "--json"]).ok().computed();
        assert_eq!(computed["libraries"], 1);
        assert!(!computed.contains_key("trajectories") && !computed.contains_key("reference"));
        // Other guesses lead to the same orbits. Relative ones are now stored from other points.
        // The spectrum was that of weights that do not sum to 1.
        released.retain(|table, _| match name {
            "study" => table != "search" && table != "lyapunov_spectrum",
            _ => ["members", "multipliers", "trajectories", "reference"].contains(&table.as_str()),
        });
        assert_kept(&released, &tables(&project, name));
    }
}
