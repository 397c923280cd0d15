//! Fields from files, shifts, and histograms.

use std::f64::consts::TAU;

use serde_json::json;

use crate::project::{Project, SMALL, largest_gap};

const ROWS: usize = 240;
const SHAPE: [usize; 2] = [20, 16];
const SPEC: &str = r#"
trajectories: {files: u.npy, names: u, blocks: 4}
libraries: {snippets: {count: 8, duration: 4}}
methods: [lsw, lsw_gls, markov, direct]
observables: ["mean(u[i]^2)"]
"#;

fn amplitudes(row: usize) -> [f64; 2] {
    [
        1.0 + 0.5 * (0.9 * row as f64).sin(),
        (2.3 * row as f64).cos(),
    ]
}

/// a·cos(x) + b·sin(2x + y), with each row moved by its `shift`, in radians.
fn write_waves(project: &Project, shift: impl Fn(usize) -> [f64; 2]) {
    let header = format!(
        "{{'descr': '<f8', 'fortran_order': False, 'shape': ({ROWS}, {}, {}), }}\n",
        SHAPE[0], SHAPE[1]
    );
    let mut bytes = [
        b"\x93NUMPY\x01\x00",
        &[header.len() as u8, 0][..],
        header.as_bytes(),
    ]
    .concat();
    for row in 0..ROWS {
        let [a, b] = amplitudes(row);
        for point in 0..SHAPE[0] * SHAPE[1] {
            let x = TAU * (point / SHAPE[1]) as f64 / SHAPE[0] as f64 - shift(row)[0];
            let y = TAU * (point % SHAPE[1]) as f64 / SHAPE[1] as f64 - shift(row)[1];
            bytes.extend((a * x.cos() + b * (2.0 * x + y).sin()).to_le_bytes());
        }
    }
    project.write("u.npy", bytes);
}

fn waves() -> Project {
    let project = Project::new(SPEC);
    write_waves(&project, |_| [0.0; 2]);
    project
}

/// Over the rows that the snippets leave.
fn mean_of(value: impl Fn([f64; 2]) -> f64) -> f64 {
    (33..ROWS).map(|row| value(amplitudes(row))).sum::<f64>() / (ROWS - 33) as f64
}

#[test]
fn expressions_run_over_the_points_of_a_field_which_is_one_column() {
    let project = waves();
    let step = TAU / SHAPE[1] as f64;
    let cases = [
        ("mean(u[i]^2)", mean_of(|[a, b]| (a * a + b * b) / 2.0)),
        (
            "sum(u[i, j]*u[i, j+1])",
            320.0 * mean_of(|[a, b]| (a * a + b * b * step.cos()) / 2.0),
        ),
        (
            "mean(u[i, 3]*cos(2*pi*(i - 1)/20))",
            mean_of(|[a, _]| a / 2.0),
        ),
        (
            "mean((u[i] + 1 - mean(u[i] + 1))^2)",
            mean_of(|[a, b]| (a * a + b * b) / 2.0),
        ),
        ("u[1, 5]", mean_of(|[a, b]| a + b)),
    ];
    project.run(&[&format!("observables={}", json!(cases.map(|case| case.0)))]);

    for (text, expected) in cases {
        assert!((project.mean(text) - expected).abs() < 1e-10, "{text}");
    }
    let columns = |table| project.rows(table)[0].keys().cloned().collect::<Vec<_>>();
    assert_eq!(columns("trajectories"), ["seed", "time", "u"]);
    assert_eq!(
        columns("libraries"),
        ["library", "member", "time", "u", "weight"]
    );
}

#[test]
fn a_spec_that_names_points_keeps_them_as_variables() {
    let project = waves();
    for observables in ["observables=[x5]", "observables=[moments(1)]"] {
        project.run(&["trajectories.names=null", observables, "methods=[direct]"]);
        assert!((project.mean("x5") - mean_of(|[a, b]| a + b)).abs() < 1e-12);
        assert!(project.rows("trajectories")[0].contains_key("x320"));
    }
}

#[test]
fn shifting_each_sample_changes_no_weight_and_no_average() {
    let changes = [
        "system.symmetries=[translate, negate]",
        "methods.lsw={alpha: 1e-6}",
        r#"observables=["u[2, 7]^2"]"#,
    ];
    let changes = [
        &["methods={lsw: {}, lsw_gls: {}, markov: {}}"],
        &changes[..],
    ]
    .concat();
    let project = waves();
    let weights = || {
        assert_eq!(project.run(&changes).codes(), [""; 0]);
        // One point stands for all.
        assert!(
            (project.mean("u[2, 7]^2") - mean_of(|[a, b]| (a * a + b * b) / 2.0)).abs() < 1e-12
        );
        [
            project.column("weights", "weight", json!({})),
            project.column("averages", "value", json!({})),
        ]
        .concat()
    };

    let before = weights();
    write_waves(&project, |row| {
        [1.7, 0.6].map(|factor| factor * (row * row) as f64 % TAU)
    });
    assert!(largest_gap(&before, &weights()) < 1e-5);
}

#[test]
fn estimate_averages_over_the_shifts_and_the_images_of_fields() {
    let project = waves();
    let symmetries = r#"system.symmetries=[{translate: [2]}, {u: "-u[2-i, j]"}]"#;
    project.run(&[symmetries]);
    let wave = "mean(u[i]*cos(2*pi*(i - 1)/20))";
    let reply = project
        .call(&[
            "estimate",
            "study.yaml",
            "--json",
            "u[3, 9]^2",
            "mean(u[3, j]^2)",
            wave,
        ])
        .ok()
        .json();

    let estimate = |row: usize| reply["estimates"][row]["estimate"].as_f64().unwrap();
    assert!(
        estimate(0) > 0.1 && (estimate(0) - estimate(1)).abs() < 1e-9 && estimate(2).abs() < 1e-9,
        "{reply}"
    );
    assert_eq!(project.rows("symmetries").len(), 2 * 320);
}

#[test]
fn mistakes_with_fields_are_named() {
    let project = waves();
    for (change, cause) in [
        ("observables=[u]", "`u` is a field"),
        (r#"observables=["mean(u[i+1])"]"#, "has 2 axes"),
        (r#"observables=["u[i]"]"#, "only inside mean"),
        (r#"observables=["mean(v[i])"]"#, "unknown field `v`"),
        ("system.symmetries=[{translate: [3]}]", "has 2 axes"),
        (r#"system.symmetries=[{u: "u[2*i, j]"}]"#, "same image"),
        (
            r#"system.symmetries=[translate, {u: "u[3*i, j]"}]"#,
            "each shift into a shift",
        ),
    ] {
        project.with("plan", &[change]).fails(2, &[cause]);
    }
    let blurred = [
        "system.symmetries=[translate]",
        "libraries={clusters: {count: 3}}",
    ];
    project.with("plan", &blurred).fails(2, &["take snippets"]);
    let lorenz = Project::new("system: {model: lorenz96, symmetries: [translate]}");
    lorenz.with("plan", &[]).fails(2, &["part of a cell"]);
}

#[test]
fn relative_orbits_of_typed_equations_carry_their_symmetry() {
    let project = Project::new(
        "system:
  equations: {x: 10*(y - x), y: x*(28 - z) - y, z: x*y - 8/3*z}
  symmetries: [{x: -x, y: -y}]
libraries: {orbits: {relative: true, max_period: 1.6, guesses: 32}}
methods: [pot_stability]
seeds: 2
grid: {N: 100}
observables: [x, z]",
    );
    project.run(&[]);

    let members = project.rows("members");
    assert!(
        members.len() == 2
            && members
                .iter()
                .all(|row| row["symmetry"] == "{x: -x, y: -y}" && row["shift"].is_null())
    );
    // The mean of z on the orbit AB (Viswanath 2003).
    let of_first = |name| {
        project.column(
            "averages",
            "value",
            json!({"member": 1, "observable": name}),
        )[0]
    };
    assert!(of_first("x").abs() < 1e-12 && (of_first("z") - 23.042_104).abs() < 1e-5);
}

#[test]
fn a_histogram_is_the_weighted_share_of_each_bin_and_says_when_it_is_negative() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let ask = |arguments: &[&str]| {
        project
            .call(&[&["estimate", "study.yaml", "--json"], arguments].concat())
            .ok()
    };

    let reply = ask(&["z", "--histogram", "10:40:3", "--method", "markov"]);
    let bin = &reply.json()["estimates"][1];
    let share =
        &ask(&["(sign(z - 20) - sign(z - 30))/20", "--method", "markov"]).json()["estimates"][0];
    assert!(
        bin["left"] == 20.0
            && bin["right"] == 30.0
            && !reply.codes().contains(&"negative-density".into())
    );
    for (ours, theirs) in [
        ("density", "estimate"),
        ("standard_error", "standard_error"),
    ] {
        assert!((bin[ours].as_f64().unwrap() - share[theirs].as_f64().unwrap()).abs() < 1e-12);
    }
    assert!(
        project
            .path("results/study/figures/estimate_histogram.png")
            .exists()
    );

    let signed = ask(&["z", "--histogram", "60", "-N", "100"]);
    let rows = signed.json()["estimates"].as_array().unwrap().clone();
    assert!(
        rows.iter()
            .any(|row| row["density"].as_f64().unwrap() < 0.0)
    );
    assert!(signed.err.contains("warning: negative-density") && signed.err.contains("lsw_sparse"));
}

#[test]
fn the_report_opens_with_the_means_the_heaviest_members_and_the_distributions() {
    for project in [waves(), Project::new(SMALL)] {
        project.run(&[]);
        let page = project.read("results/study/report.html");
        let places = [
            "<h2>Means",
            " ± ",
            "<h2>Members",
            "id=\"attractor\"",
            "id=\"distributions\"",
            "<h2>Summary",
        ]
        .map(|part| page.find(part).unwrap());
        assert!(places.is_sorted());
    }
}
