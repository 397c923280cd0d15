//! Stiff equations in every stage, and Lyapunov spectra.

use serde_json::json;

use crate::project::{Project, largest_gap};

/// Lorenz's system, in which the product xy reaches z through a fast variable.
const SLAVED: &str = "\
system:
  equations: {x: 10*(y - x), y: x*(28 - z) - y, z: w - 8/3*z, w: (x*y - w)/lag}
  parameters: {lag: 1e-8}
trajectories: {interval: 0.4, transient: 10}
libraries: {orbits: {max_period: 1.6, guesses: 8}}
methods: [uniform]
seeds: 2
grid: {N: 20}
observables: [z]
";
/// Of Lorenz's orbit AB, from Viswanath.
const PERIOD: f64 = 1.558_652_210_716;
const EXPONENT: f64 = 0.994_65;

fn exponents(project: &Project, table: &str) -> Vec<f64> {
    project.column(table, "exponent", json!({}))
}

#[test]
fn a_stiff_flow_has_its_orbit_with_every_exponent() {
    let project = Project::new(SLAVED);
    assert!(project.run(&[]).err.contains("stiff"));
    assert!(largest_gap(&project.column("members", "duration", json!({})), &[PERIOD]) < 1e-6);
    let expected = [EXPONENT, -41.0 / 3.0 - EXPONENT, -1e8];
    assert!(largest_gap(&exponents(&project, "multipliers"), &expected) < 1e-4);
    assert_eq!(project.column("multipliers", "angle", json!({})), [0.0; 3]);

    project
        .with("run", &["system.integrator=taylor"])
        .fails(1, &["system.integrator: stiff"]);
}

#[test]
fn exponents_under_mild_stiffness_sum_to_the_divergence() {
    let project = Project::new(SLAVED);
    project.run(&["system.parameters.lag=1e-3", "system.integrator=taylor"]);
    let sum: f64 = exponents(&project, "multipliers").iter().sum();
    assert!((sum + 1000.0 + 41.0 / 3.0).abs() < 0.01, "{sum}");
}

#[test]
fn the_oregonator_has_its_cycle_and_no_exponent_that_cannot_be_resolved() {
    let project = Project::new(
        "system: {equations: {x: 77.27*(y + x*(1 - 8.375e-6*x - y)), y: (z - (1 + x)*y)/77.27, z: 0.161*(x - z)}}\n\
         trajectories: {interval: 0.5, transient: 700}\nseeds: 1\ngrid: {N: 2000}\nobservables: [z]",
    );
    project.run(&[]);
    // Its period is 302.858 (Hairer and Wanner), and z decays smoothly for most of it.
    let z = project.column("trajectories", "z", json!({}));
    let falls = (1..z.len()).filter(|&row| z[row - 1] > 100.0 && z[row] <= 100.0);
    let fall_time =
        |row: usize| 0.5 * (row as f64 + (z[row] / 100.0).ln() / (z[row - 1] / z[row]).ln());
    let times = Vec::from_iter(falls.map(fall_time));
    assert!((times[1] - times[0] - 302.858).abs() < 2e-3, "{times:?}");

    let first = |name| project.column("trajectories", name, json!({}))[0];
    let [x, y, z] = ["x", "y", "z"].map(first);
    project.write("start.csv", format!("x,y,z,period\n{x},{y},{z},303\n"));
    project.run(&[
        "libraries={orbits: {starts: start.csv, guesses: 0, step: 1}}",
        "methods=[uniform]",
    ]);
    let period = project.column("members", "duration", json!({}));
    assert!(largest_gap(&period, &[302.858]) < 1e-3);

    project
        .with("run", &["reference.exponents=2"])
        .fails(1, &["no step resolves"]);
}

#[test]
fn spectra_have_their_published_values_beside_those_of_the_orbits() {
    let project =
        Project::new("seeds: 2\ngrid: {N: 200}\nobservables: [x]\nreference: {exponents: all}");
    project.run(&[
        "system={model: henon}",
        "libraries={orbits: {max_length: 6}}",
    ]);
    let found = exponents(&project, "exponents");
    assert!(
        largest_gap(&found, &[0.4192, 0.3f64.ln() - 0.4192]) < 2e-3,
        "{found:?}"
    );
    let has = |text: &str| project.read("results/study/report.html").contains(text);
    assert!(has("Kaplan–Yorke dimension") && has(">1.258<") && has("largest gap"));

    // The units of the variables do not matter, and a trajectory's mean has an honest error.
    project.run(&[
        "system={equations: {x: 10*(1e-6*y - x), y: 1e6*x*(28 - z) - y, z: 1e-6*x*y - 8/3*z}}",
    ]);
    let errors = project.column("exponents", "standard_error", json!({}));
    let found = exponents(&project, "exponents");
    for ((found, error), published) in found.iter().zip(errors).zip([0.9056, 0.0, -14.5723]) {
        assert!(
            (found - published).abs() < 4.0 * error + 1e-4 && error < 2e-3,
            "{found} ± {error}"
        );
    }

    // This map forgets y at once, and its other exponent is ln 1.9 = 0.64185.
    let printed = project.call(&[
        "run",
        "study.yaml",
        "--set",
        "system={map: {x: 1 - 1.9*abs(x), y: x}}",
    ]);
    let printed = printed.ok().out;
    let row = |name: &str| printed.lines().find(|line| line.starts_with(name)).unwrap();
    assert!(
        row("λ1").contains("0.6418") && row("λ2").contains("−∞"),
        "{printed}"
    );
    project
        .with("run", &["system={model: henon}", "reference.exponents=3"])
        .fails(2, &["only 2"]);
}

#[test]
fn a_direction_that_vanishes_leaves_the_dimension_alone_and_a_forcing_adds_no_zero() {
    let project = Project::new(
        "system: {map: {x: 1 - 1.4*x^2 + y, y: 0.3*x, u: x}, initial: {x: [0, 0.1], y: [0, 0.1]}}\n\
         seeds: 2\ngrid: {N: 200}\nobservables: [x]\nreference: {exponents: all}",
    );
    project.run(&[]);
    assert!(
        project
            .read("results/study/report.html")
            .contains(">1.258<")
    );

    project.run(&[
        "system={equations: {x: v, v: x - x^3 - v/4 + 0.3*cos(t)}}",
        "libraries={orbits: {max_period: 13, guesses: 32, step: 0.1}}",
    ]);
    let of_orbits = exponents(&project, "lyapunov_spectrum");
    assert!(
        of_orbits.len() == 2 && (of_orbits[0] + of_orbits[1] + 0.25).abs() < 1e-6,
        "{of_orbits:?}"
    );
}
