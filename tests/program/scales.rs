//! `kernel.scales` is a change of units for everything that takes distances.

use serde_json::json;

use crate::project::{Project, largest_gap};

const SPEC: &str = "\
trajectories: {files: run.csv}
libraries: {snippets: {count: 6, duration: 4}}
kernel: {theta: 0.3}
methods: [markov, lsw]
observables: [x]";

/// The weights of a method for points on a Lissajous curve whose `y` is multiplied by `unit`.
fn weights(method: &str, unit: f64, changes: &[&str]) -> Vec<f64> {
    let project = Project::new(SPEC);
    let row = |step: u32| {
        let time = f64::from(step);
        format!("{},{}\n", (0.37 * time).sin(), unit * (0.83 * time).cos())
    };
    project.write(
        "run.csv",
        format!("x,y\n{}", (0..400).map(row).collect::<String>()),
    );
    project.run(changes);
    project.column("weights", "weight", json!({"method": method}))
}

#[test]
fn scales_undo_a_change_of_units() {
    for method in ["markov", "lsw"] {
        let plain = weights(method, 1.0, &[]);
        let distorted = weights(method, 64.0, &[]);
        let restored = weights(method, 64.0, &["kernel.scales.y=64"]);
        assert!(largest_gap(&plain, &distorted) > 1e-3, "{method}");
        assert!(largest_gap(&plain, &restored) < 1e-9, "{method}");
    }
}

#[test]
fn automatic_scales_do_not_depend_on_the_units() {
    for method in ["markov", "lsw"] {
        let plain = weights(method, 1.0, &["kernel.scales=auto"]);
        let stretched = weights(method, 64.0, &["kernel.scales=auto"]);
        assert!(largest_gap(&plain, &stretched) < 1e-9, "{method}");
    }
}
