//! A changed spec computes only what the change touches, and gives the tables of a cold run.

use crate::project::{Project, SMALL, cold_tables};

#[test]
fn spelling_names_and_places_compute_nothing() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let tables = project.tables("study");
    assert!(project.run(&[]).computed().is_empty());

    let (head, tail) = SMALL.split_at(SMALL.find("kernel").unwrap());
    project.write(
        "study.yaml",
        format!(
            "# A comment.\n{}{head}",
            tail.replace("theta: 100}", "theta: 1e2}  # the same")
        ),
    );
    assert!(project.run(&[]).computed().is_empty());
    assert_eq!(project.tables("study"), tables);

    assert!(project.run(&["name=other"]).computed().is_empty());
    assert_eq!(project.tables("other"), tables);

    let moved = Project::new(SMALL);
    std::fs::rename(project.path("results"), moved.path("results")).unwrap();
    assert!(moved.run(&[]).computed().is_empty());

    let labels = [
        "libraries={cycles: {kind: orbits, max_length: 4, step: 0.02}}",
        "methods={p: pot, m: markov, l: lsw}",
        "observables=[1, x, z, x**2]",
    ];
    assert!(moved.run(&labels).computed().is_empty());
    assert_eq!(moved.tables("study"), cold_tables(SMALL, &labels));
}

#[test]
fn each_change_spares_the_stages_that_it_does_not_touch() {
    let project = Project::new(SMALL);
    project.run(&[]);
    for (change, spared, redone) in [
        (
            "methods.lsw.alpha=1e-8",
            "trajectories libraries A b visits",
            vec![("weights", 3)],
        ),
        (
            "grid.P=[3, 4, 6]",
            "trajectories libraries A b",
            vec![("visits", 3)],
        ),
        (
            "methods.lsw_sparse=",
            "trajectories libraries A b visits",
            vec![("weights", 3)],
        ),
        (
            "observables=[x, y*z]",
            "trajectories libraries A b visits weights",
            vec![("moments", 3)],
        ),
        (
            "kernel.theta=50",
            "trajectories libraries visits",
            vec![("A", 1), ("b", 3), ("weights", 3)],
        ),
        (
            "seeds=5",
            "libraries A",
            vec![("trajectories", 2), ("b", 2), ("visits", 2)],
        ),
        // Narrower, so no old row may stay behind.
        (
            "seeds=[2]",
            "trajectories libraries A b visits weights",
            vec![("reference", 1)],
        ),
        (
            "methods=[pot]",
            "trajectories libraries weights errors summary",
            vec![],
        ),
    ] {
        let planned = project.with("plan", &[change]).ok().computed();
        let computed = project.run(&[change]).computed();
        assert_eq!(planned, computed, "{change}");
        assert!(
            spared.split(' ').all(|stage| !computed.contains_key(stage)),
            "{change}: {computed:?}"
        );
        assert!(
            redone
                .iter()
                .all(|(stage, count)| computed[*stage] == *count),
            "{change}: {computed:?}"
        );
        assert_eq!(
            project.tables("study"),
            cold_tables(SMALL, &[change]),
            "{change}"
        );
    }
}

#[test]
fn two_specs_share_their_common_stages() {
    let project = Project::new(SMALL);
    project.write("other.yaml", SMALL.replace("theta: 100", "theta: 30"));
    let together = project
        .call(&["run", "study.yaml", "other.yaml", "--json"])
        .ok()
        .computed();
    assert_eq!(
        (
            together["trajectories"],
            together["libraries"],
            together["b"]
        ),
        (3, 1, 6)
    );
    assert!(project.run(&["kernel.theta=30"]).computed().is_empty());
    assert_eq!(project.tables("study"), project.tables("other"));
}

#[test]
fn plan_names_the_setting_that_changed_and_writes_nothing() {
    let project = Project::new(SMALL);
    assert!(
        project
            .call(&["plan", "study.yaml"])
            .ok()
            .out
            .contains("first run")
    );
    assert!(!project.path("results").exists());
    project.run(&[]);

    for (change, stage, reason) in [
        ("kernel.theta=50", "summary", "kernel.theta 100 → 50"),
        (
            "system.parameters.rho=35",
            "b",
            "system.parameters.rho 28 → 35",
        ),
        (
            "methods.lsw.alpha=1e-6",
            "errors",
            "methods.lsw.alpha 1e-10 → 1e-6",
        ),
        (
            "libraries.orbits.max_length=5",
            "A",
            "libraries.orbits.max_length 4 → 5",
        ),
        ("seeds=4", "trajectories", "new seeds, or newly kept"),
    ] {
        assert_eq!(
            project.with("plan", &[change]).ok().json()["stages"][stage]["reasons"],
            serde_json::json!([reason])
        );
    }
}

#[test]
fn keep_changes_what_is_stored_and_never_the_summary() {
    let project = Project::new(SMALL);
    let all = cold_tables(SMALL, &[]);
    let keep = "keep={trajectories: 1, b: 2, weights: none, errors: 1}";
    project.run(&[keep]);
    assert_eq!(
        project.tables("study")["summary.parquet"],
        all["summary.parquet"]
    );

    assert_eq!(
        (
            project.rows("trajectories").len(),
            project.rows("b").len(),
            project.rows("weights").len()
        ),
        (400, 24, 0)
    );
    assert!(project.run(&[keep]).computed().is_empty());

    // A trajectory that was not kept is made again, bit for bit.
    assert_eq!(
        project.run(&[keep, "kernel.theta=50"]).computed()["trajectories"],
        2
    );
    project.run(&[]);
    assert_eq!(project.tables("study"), all);
}
