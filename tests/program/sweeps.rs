use serde_json::json;

use crate::project::{Project, SMALL, cold_tables, read_rows};

#[test]
fn each_case_equals_its_own_run_and_shares_what_it_can() {
    let project = Project::new(&format!(
        "{SMALL}sweep: {{kernel.theta: [10, 1e2], kernel.kind: [gaussian, imq]}}"
    ));
    let computed = project.run(&[]).computed();
    assert_eq!(
        (computed["trajectories"], computed["visits"], computed["A"]),
        (3, 3, 4)
    );
    assert_eq!(
        project.tables("study/case-002"),
        cold_tables(SMALL, &["kernel={theta: 10, kind: imq}"])
    );
    let top = read_rows(&project.path("results/study/summary.parquet"));
    let own = project.rows("case-004/summary");
    let last = &top[top.len() - 1];
    assert_eq!(
        (top.len(), &last["kernel.theta"], &last["kernel.kind"]),
        (4 * own.len(), &json!(100.0), &json!("imq"))
    );
    assert_eq!(last["median"], own[own.len() - 1]["median"]);

    // A value on the command line ends the sweep over its key, and the other cases go.
    assert!(project.run(&["kernel.theta=10"]).computed().is_empty());
    assert!(
        project.path("results/study/case-002").exists()
            && !project.path("results/study/case-003").exists()
    );
}

#[test]
fn a_failing_case_is_listed_and_the_others_finish() {
    let spec = SMALL.replace(
        "orbits: {max_length: 4, step: 0.02}",
        "snippets: {count: 6, duration: 2}",
    );
    let project = Project::new(&format!(
        "{spec}sweep: {{system.parameters.rho: [5, 28], observables: [[log(x)], [x]]}}"
    ));

    for _ in 0..2 {
        let reply = project.with("run", &[]).fails(
            1,
            &[
                "2 case(s) failed",
                "rho = 5",
                "fixed point",
                "`log(x)` is undefined",
            ],
        );
        assert!(!reply.err.contains("missing from the cache"));
    }

    assert_eq!(
        project.tables("study/case-004"),
        cold_tables(&spec, &["observables=[x]"])
    );
    assert!(
        project
            .read("results/study/report.html")
            .contains("failed:")
    );
}

#[test]
fn a_union_of_grids_has_each_point_once() {
    let project = Project::new(SMALL);
    project.run(&[
        "grid=[{P: 1..3, N: 100}, {P: [3, all], N: [100, 200]}]",
        "methods=[pot, lsw, uniform, direct]",
    ]);
    let points = |method: &str| {
        let rows = project
            .rows("summary")
            .into_iter()
            .filter(|row| row["method"] == method && row["observable"] == "max");
        let mut points = Vec::from_iter(rows.map(|row| {
            (
                row["P"].as_u64().unwrap_or(0),
                row["N"].as_u64().unwrap(),
                row["count"].as_u64().unwrap(),
            )
        }));
        points.sort();
        points
    };

    let grid = [(1, 100), (2, 100), (3, 100), (3, 200), (6, 100), (6, 200)];
    assert_eq!(points("lsw"), grid.map(|(p, n)| (p, n, 9)));
    assert_eq!(points("uniform"), grid.map(|(p, n)| (p, n, 3)));
    assert_eq!(
        points("pot"),
        [
            (1, 100, 1),
            (3, 100, 1),
            (3, 200, 1),
            (6, 100, 1),
            (6, 200, 1)
        ]
    );
    assert_eq!(points("direct"), [(0, 100, 3), (0, 200, 3)]);
}

#[test]
fn too_many_tasks_are_refused_before_the_remaining_cases_are_made() {
    // The last case has a fault of its own, which shows if it is reached.
    let sweep = "sweep={kernel.theta: [1, 2, 3, 4, 5, 6, 7, 8, 9, 0]}";
    let project = Project::new(SMALL);
    project
        .with("plan", &[sweep])
        .fails(2, &["must be positive"]);
    project
        .with("plan", &[sweep, "seeds=100000"])
        .fails(2, &["study.yaml", "limit of 5000000 tasks"]);
}
