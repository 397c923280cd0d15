//! Users' own files, through the program. Binary formats are checked against their real writers by
//! `checks/formats.py`.

use serde_json::json;

use crate::project::{Project, largest_gap};

const SPEC: &str = "\
trajectories: {files: run*.csv}
libraries: {snippets: {count: 4, duration: 5}}
kernel: {theta: 1}
methods: [markov, lsw, direct]
observables: [x, y^2]
";

fn state(time: f64) -> [f64; 2] {
    [time.sin() + (2.3 * time).cos(), (0.7 * time).sin()]
}

fn record(times: impl Iterator<Item = f64>) -> String {
    times.fold("t,x,y\n".into(), |text, time| {
        text + &format!("{time},{},{}\n", state(time)[0], state(time)[1])
    })
}

fn even(first: u32, rows: u32) -> String {
    record((first..first + rows).map(|row| f64::from(row) / 2.0))
}

#[test]
fn content_decides_what_is_computed_and_files_come_in_natural_order() {
    let project = Project::new(SPEC);
    project.write("run10.csv", even(1000, 200));
    project.write("run2.csv", even(0, 200));
    assert!(
        project
            .run(&[])
            .err
            .contains("200 samples of 2 variables (x, y); time from column `t`")
    );
    // Each file gave two snippets of ten steps, and those rows judge nothing.
    assert_eq!(
        project.column("trajectories", "time", json!({"seed": 1}))[0],
        10.5
    );
    assert_eq!(
        project.column("libraries", "x", json!({"member": 3}))[0],
        state(500.0)[0]
    );

    project.write("run2.csv", even(0, 200));
    std::fs::rename(project.path("run10.csv"), project.path("run3.csv")).unwrap();
    assert!(project.run(&[]).computed().is_empty());
    project.write("run3.csv", even(1001, 200));
    assert_eq!(project.run(&[]).computed()["trajectories"], 1);
}

#[test]
fn a_sweep_over_files_reads_each_cases_own() {
    let project = Project::new(&format!(
        "{SPEC}sweep: {{trajectories.files: [a.csv, b.csv]}}"
    ));
    project.write("a.csv", even(0, 200));
    project.write("b.csv", even(1000, 200));
    project.run(&[]);
    assert_eq!(
        project.column("case-002/trajectories", "time", json!({}))[0],
        520.5
    );
}

#[test]
fn uneven_steps_weigh_by_time_and_unequal_files_are_used_whole() {
    let project = Project::new(SPEC);
    // Crowded where x is high, so that the plain mean of the rows is far from the mean over time.
    let times = std::iter::successors(Some(0.0), |&time| {
        Some(time + if state(time)[0] > 0.0 { 0.01 } else { 0.05 })
    });

    project.write("run1.csv", record(times.take_while(|&time| time < 600.0)));
    project.write(
        "run2.csv",
        record((0..12_000).map(|row| f64::from(row) / 20.0)),
    );
    let reply = project.run(
        &["libraries={mine: {kind: files, files: member*.csv}}"].map(|change| {
            (1..5).for_each(|index| {
                project.write(&format!("member{index}.csv"), even(7 * index, 12))
            });
            change
        }),
    );
    assert!(reply.err.contains("uneven steps") && reply.err.contains("the shortest has 12000"));

    for method in ["direct", "markov", "lsw"] {
        let estimates = project.column(
            "errors",
            "estimate",
            json!({"method": method, "observable": "x"}),
        );
        assert!(
            (estimates[0] - estimates[1]).abs() < 2e-3,
            "{method}: {estimates:?}"
        );
    }
}

#[test]
fn orbit_files_close_once_and_carry_their_own_values() {
    let project = Project::new(&SPEC.replace(
        "{snippets: {count: 4, duration: 5}}",
        "{mine: {kind: files, files: orbit*.txt, periodic: true, values: drag.csv}}",
    ));
    let circle = |points: u32| {
        (0..points)
            .map(|i| f64::from(i) * std::f64::consts::TAU / 16.0)
            .map(|a| format!("{} {}\n", a.cos(), a.sin()))
            .collect::<String>()
    };
    project.write("run1.csv", even(0, 200));
    project.write("orbit1.txt", circle(16));
    project.write("orbit2.txt", circle(17));
    project.write("drag.csv", "drag\n3\n5\n");
    project.run(&[
        "methods=[uniform]",
        "observables=[x, y^2, drag]",
        "reference.exact.drag=4.5",
    ]);
    assert!(
        largest_gap(
            &project.column("averages", "value", json!({})),
            &[0.0, 0.5, 3.0, 0.0, 0.5, 5.0]
        ) < 1e-15
    );
    assert_eq!(
        project.column("errors", "error", json!({"observable": "drag"})),
        [0.5]
    );
    assert_eq!(project.rows("members")[1]["label"], "orbit2");
    assert!(
        project
            .call(&["estimate", "study.yaml", "2*drag"])
            .ok()
            .out
            .contains("2*drag,8.0,")
    );

    project.write("orbit3.txt", "1 2 3\n3 1 2\n");
    project
        .with("run", &[])
        .fails(2, &["orbit3.txt has 3 variables, not 2"]);
}

#[test]
fn a_scalar_series_is_embedded_and_split_into_blocks() {
    let project = Project::new(SPEC);
    project.write("run1.csv", even(0, 247));
    project.run(&[
        "trajectories={files: run1.csv, columns: y, blocks: 4, embedding: {dimension: 3, delay: 3}}",
        "observables=[y1*y3]",
    ]);
    let first = &project.rows("trajectories")[50];
    let time = first["time"].as_f64().unwrap();
    assert_eq!(
        (&first["seed"], time),
        (&json!(2), f64::from(6 + 41 + 50) / 2.0)
    );
    assert_eq!(
        ["y1", "y2", "y3"].map(|name| first[name].as_f64().unwrap()),
        [0.0, 1.5, 3.0].map(|delay| state(time - delay)[1])
    );
}

#[test]
fn a_bad_cell_gives_the_file_row_and_column_and_no_result() {
    let project = Project::new(SPEC);
    project.write("run1.csv", even(0, 200) + "100,NaN,1\n");
    project
        .with("run", &[])
        .fails(2, &["line 1", "run1.csv: row 202, column 2"]);
    assert!(!project.path("results").exists());
}

#[test]
fn init_writes_a_spec_that_runs_on_a_data_file() {
    let project = Project::new("");
    project.write("my data/it's #1.csv", even(0, 2000));
    project
        .call(&["init", "--from", "my data/it's #1.csv"])
        .ok();
    assert!(project.read("it's #1.yaml").contains("theta: auto"));
    assert!(
        project
            .call(&["run", "it's #1.yaml"])
            .ok()
            .out
            .contains("lsw")
    );
}
