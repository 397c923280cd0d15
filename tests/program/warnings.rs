//! Each warning has a case that raises it, and stops doing so after its remedy.

use serde_json::{Value, json};

use crate::project::{Project, codes_in, noise, read_rows};

const SPEC: &str = "\
trajectories: {files: run.csv, blocks: 4}
libraries: {snippets: {count: 10, duration: 20}}
methods: [lsw]
observables: [x]";

/// 3000 rows of t, x and y. `change` turns stationary noise into the case.
fn table(change: impl Fn([f64; 3]) -> [f64; 3]) -> String {
    let row = |row: u64| {
        let [t, x, y] = change([row as f64, noise(2 * row), noise(2 * row + 1)]);
        format!("{t},{x},{y}\n")
    };
    "t,x,y\n".to_string() + &(0..3000).map(row).collect::<String>()
}

fn with_data(change: impl Fn([f64; 3]) -> [f64; 3]) -> Project {
    let project = Project::new(SPEC);
    project.write("run.csv", table(change));
    project
}

fn codes(project: &Project, changes: &[&str]) -> Vec<String> {
    project.run(changes).codes()
}

fn start_up([t, x, y]: [f64; 3]) -> [f64; 3] {
    [t, x + if t < 300.0 { 0.0 } else { 100.0 }, y]
}

#[test]
fn snippets_from_a_start_up_are_a_poor_library_until_the_transient_is_left_out() {
    let project = with_data(start_up);
    assert_eq!(
        codes(&project, &["kernel.scales=auto", "allow=[scales]"]),
        ["disagrees", "drift", "poor-library"]
    );
    let estimate = project.call(&[
        "estimate",
        "study.yaml",
        "x",
        "--json",
        "--set",
        "kernel.scales=auto",
        "--set",
        "allow=[scales]",
    ]);
    assert_eq!(
        codes_in(&estimate.ok().json()),
        ["disagrees", "drift", "poor-library"]
    );

    assert_eq!(codes(&project, &["trajectories.transient=300"]), [""; 0]);
}

#[test]
fn a_library_with_holes_is_poor_until_it_has_more_members() {
    let project = with_data(|row| row);
    let narrow = "kernel.theta=0.002";
    assert_eq!(
        codes(
            &project,
            &[narrow, "libraries.snippets={count: 10, duration: 1}"]
        ),
        ["poor-library"]
    );
    assert_eq!(
        codes(
            &project,
            &[narrow, "libraries.snippets={count: 50, duration: 20}"]
        ),
        [""; 0]
    );
}

#[test]
fn pascals_blind_the_kernel_until_it_has_scales() {
    let project = with_data(|[t, x, y]| [t, x, 101_325.0 + 500.0 * y]);
    assert_eq!(codes(&project, &[]), ["disagrees", "scales"]);
    assert_eq!(codes(&project, &["kernel.scales=auto"]), [""; 0]);
    assert_eq!(codes(&project, &["kernel.scales.y=500"]), [""; 0]);
}

#[test]
fn a_stray_value_is_named_until_it_is_declared_missing() {
    let project = with_data(|[t, x, y]| [t, if t % 500.0 == 499.0 { -99.9 } else { x }, y]);
    let answer = project.run(&[]).json();
    assert_eq!(codes_in(&answer), ["missing-value"]);
    assert!(
        answer["warnings"][0]["text"]
            .as_str()
            .unwrap()
            .contains("-99.9 in 6 row(s), first at row 501")
    );

    assert_eq!(codes(&project, &["trajectories.missing=[-99.9]"]), [""; 0]);
}

#[test]
fn a_pause_is_told_everywhere_until_the_file_is_split() {
    let project = with_data(|[t, x, y]| [t + if t < 1500.0 { 0.0 } else { 1e4 }, x, y]);
    for _cold_then_cached in 0..2 {
        project
            .call(&["run", "study.yaml", "--strict"])
            .fails(3, &["warning: gap: ", "row 1502"]);
    }
    let manifest: Value =
        serde_json::from_str(&project.read("results/study/manifest.json")).unwrap();
    assert_eq!(codes_in(&manifest), ["gap"]);
    assert!(
        project
            .read("results/study/report.html")
            .contains("warning: gap:")
    );
    project
        .call(&["estimate", "study.yaml", "x", "--strict"])
        .fails(3, &["warning: gap: "]);
    project
        .call(&["report", "study.yaml", "--strict"])
        .fails(3, &["warning: gap: "]);
    project
        .call(&["run", "study.yaml", "--strict", "--set", "allow=[gap]"])
        .ok();

    let text = project.read("run.csv");
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    project.write("part1.csv", lines[..=1500].concat());
    project.write("part2.csv", lines[0].to_string() + &lines[1501..].concat());
    assert_eq!(codes(&project, &["trajectories.files=part*.csv"]), [""; 0]);
}

#[test]
fn files_of_different_regimes_disagree() {
    let project = with_data(|row| row);
    project.write("other.csv", table(|[t, x, y]| [t, y + 0.3, x]));
    assert_eq!(
        codes(&project, &["trajectories.files=[run.csv, other.csv]"]),
        ["seeds-disagree"]
    );

    project.write("other.csv", table(|[t, x, y]| [t, y, x]));
    assert_eq!(
        codes(&project, &["trajectories.files=[run.csv, other.csv]"]),
        [""; 0]
    );
}

/// Between ρ = 24.06 and 24.74 the strange attractor coexists with two stable equilibria, at x = y = ±7.88, z = 23.3.
#[test]
fn seeds_on_different_attractors_disagree_until_they_start_near_one() {
    let project = Project::new(
        "system: {model: lorenz63, parameters: {rho: 24.3}, initial: {x: [6, 10], y: [6, 10], z: [21, 26]}}\n\
         methods: [direct]\nseeds: 16\ngrid: {N: 2000}",
    );
    assert!(codes(&project, &[]).contains(&"seeds-disagree".into()));
    assert_eq!(
        codes(
            &project,
            &["system.initial={x: [0, 1], y: [0, 1], z: [0, 1]}"]
        ),
        [""; 0]
    );
}

#[test]
fn a_model_drifts_until_its_transient_is_long_enough() {
    let project = Project::new(
        "system:\n  map: {x: 1 - 1.9 * x^2, y: 0.99 * y + x}\n  initial: {x: [0, 0.5], y: [900, 1000]}\n\
         trajectories: {transient: 1}\nmethods: [direct]\nseeds: 4\ngrid: {N: 5000}",
    );
    assert_eq!(codes(&project, &[]), ["drift"]);
    assert_eq!(codes(&project, &["trajectories.transient=2000"]), [""; 0]);
}

#[test]
fn the_last_blocks_judge_and_train_nothing() {
    let project = with_data(|row| row);
    project.run(&[
        "methods=[direct]",
        "libraries={}",
        "reference.independent=1",
    ]);

    let last_block = (2250..3000).map(|row| noise(2 * row)).sum::<f64>() / 750.0;
    let reference = project.column("reference", "mean", json!({"observable": "x"}));
    assert!((reference[0] - last_block).abs() < 1e-14);
    let trained = project.files("results/study/trajectories");
    assert_eq!(
        trained
            .values()
            .map(|file| read_rows(file).len())
            .sum::<usize>(),
        2250
    );
    assert!(
        project
            .read("results/study/report.html")
            .contains("the last 1 block(s) of the data")
    );

    project
        .with("run", &["reference.independent=4"])
        .fails(2, &["one at least must train"]);
}

#[test]
fn inspect_shows_how_a_file_is_read() {
    let project = with_data(start_up);
    let found = project
        .call(&[
            "inspect",
            "run.csv",
            "--json",
            "--set",
            "trajectories.transient=300",
        ])
        .ok()
        .json();
    assert_eq!(
        [&found["rows"], &found["clock"], &found["variables"]],
        [&json!(2700), &json!("t"), &json!(["x", "y"])]
    );

    project
        .call(&["inspect", "run.csv", "--strict"])
        .fails(3, &["warning: drift: "]);
    project
        .call(&["inspect", "run.csv", "--set", "trajectories.colums=x"])
        .fails(2, &["colums"]);
}
