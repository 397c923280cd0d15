//! Means that could be wrong in silence: each has a bar that holds the truth, or a warning.

use crate::project::{Project, Reply, noise};

fn ask(project: &Project, arguments: &[&str]) -> Reply {
    project.call(&[&["estimate", "study.yaml", "--json"], arguments].concat())
}

fn estimate_and_bar(reply: &Reply, row: usize) -> [f64; 2] {
    ["estimate", "error_bar"].map(|name| reply.json()["estimates"][row][name].as_f64().unwrap())
}

#[track_caller]
fn assert_holds(reply: &Reply, row: usize, truth: f64, widest: f64) {
    let [estimate, bar] = estimate_and_bar(reply, row);
    assert!(
        (estimate - truth).abs() <= bar && bar < widest,
        "{estimate} ± {bar}"
    );
}

#[test]
fn samples_that_keep_to_one_band_are_warned_of_and_the_remedy_works() {
    let project = Project::new(
        "system: {map: {x: 3.6*x*(1-x)}, initial: {x: [0.45, 0.55]}}\ntrajectories: {interval: 2}\n\
         grid: {N: 2000}\nobservables: [x]",
    );
    let reply = project.run(&[]);
    assert_eq!(reply.codes(), ["aliasing"]);
    assert!(reply.out.contains("trajectories.interval"));

    let wide = project.run(&["system.initial.x=[0, 1]"]);
    assert_eq!(wide.codes(), ["aliasing", "seeds-disagree"]);
    assert!(!wide.out.contains("narrow"));

    for interval in ["trajectories.interval=3", "trajectories.interval=1"] {
        assert!(project.run(&[interval]).codes().is_empty());
        assert_holds(&ask(&project, &["x"]).ok(), 0, 0.64645, 0.002);
    }
    assert!(
        project
            .run(&["system.map.x=3.9*x*(1-x)"])
            .codes()
            .is_empty()
    );
}

#[test]
fn spikes_that_the_probes_miss_widen_the_bar_or_are_warned_of() {
    const ROWS: u64 = 100_000;
    let project = Project::new(
        "trajectories: {files: run.csv}\nobservables: [x]\nkeep: {trajectories: none}\nallow: [missing-value]",
    );
    // Three spikes, where four are due.
    let row = |row: u64| {
        let spike = if row % 30_000 == 20_000 { 50.0 } else { 0.0 };
        format!(
            "{},{}\n",
            20.0 + 0.01 * noise(2 * row) + spike,
            noise(2 * row + 1)
        )
    };
    project.write(
        "run.csv",
        format!("x,y\n{}", (0..ROWS).map(row).collect::<String>()),
    );
    project.run(&[]);

    let of_all = ask(&project, &["x", "y"]).ok();
    assert_holds(&of_all, 0, 20.0 + 4.0 * 50.0 / ROWS as f64, 0.02);
    assert!(of_all.codes().is_empty());
    assert_eq!(ask(&project, &["x + 0"]).ok().codes(), ["rare-values"]);
}

#[test]
fn expressions_of_the_exponent_are_held_against_tangent_vectors() {
    let project = Project::new(
        "system: {map: {x: 4*x*(1-x)}}\nlibraries: {snippets: {count: 12, duration: 5}}\n\
         methods: [lsw, lsw_sparse]\ngrid: {N: 2000}\nobservables: [x]",
    );
    project.run(&[]);
    let exponent = std::f64::consts::LN_2;
    for method in ["lsw", "lsw_sparse", "direct"] {
        let linear = ask(
            &project,
            &["lyapunov", "2*lyapunov", "lyapunov + x", "--method", method],
        )
        .ok();
        assert_holds(&linear, 1, 2.0 * exponent, 0.3);
        assert_holds(&linear, 2, exponent + 0.5, 0.3);
        let [alone, doubled] = [0, 1].map(|row| estimate_and_bar(&linear, row));
        assert!((doubled[1] / alone[1] - 2.0).abs() < 1e-6);
        assert!(!linear.codes().contains(&"nonlinear".into()));

        let inverse = ask(&project, &["1/lyapunov", "--method", method]).ok();
        assert_holds(&inverse, 0, 1.0 / exponent, 0.5);
        assert_eq!(
            inverse.codes().contains(&"nonlinear".into()),
            method != "direct"
        );
    }
}

#[test]
fn messages_say_what_is_missing_and_what_was_done_instead() {
    let project = Project::new(
        "trajectories: {files: run.csv}\nlibraries: {files: {files: member*.csv, values: costs.csv}}\n\
         kernel: {theta: 0.5}\nobservables: [x]",
    );
    let row = |row: u64| format!("{},{}\n", row as f64 + 0.2 * noise(row + 9000), noise(row));
    project.write(
        "run.csv",
        format!("t,x\n{}", (0..500).map(row).collect::<String>()),
    );
    for member in 1..=3 {
        let states = format!("x\n{}\n{}\n", noise(member), noise(member + 5));
        project.write(&format!("member{member}.csv"), states);
    }
    project.write("costs.csv", "member,cost\n1,4\n3,5\n");
    project
        .with("run", &[])
        .fails(2, &["a row for each member"]);

    project.write("costs.csv", "member,cost\n1,4\n3,5\n2,6\n");
    project.run(&[]);
    ask(&project, &["lyapunov"]).fails(2, &["cost", "`floquet_exponent`"]);
    assert!(
        ask(&project, &["x", "--method", "direct"])
            .ok()
            .err
            .contains("all the samples")
    );
}
