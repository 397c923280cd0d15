//! What is inferred of typed equations: their periods, angles and symmetries, and their time scale.

use std::f64::consts::{PI, TAU};

use serde_json::json;

use crate::project::{Project, largest_gap};

fn duffing(drive: &str) -> Project {
    Project::new(&format!(
        "system: {{equations: {{x': v, dv/dt: 'x(t) - x^3 - v/4 + {drive}'}}}}\nmethods: [direct]\nobservables: [x]"
    ))
}

/// What `plan` says on its standard error.
fn notes(project: &Project, changes: &[&str]) -> String {
    project.with("plan", changes).ok().err
}

#[test]
fn the_least_period_is_found_and_observables_must_share_it() {
    assert!(notes(&duffing("abs(sin(t))"), &[]).contains("period 3.141593"));
    let project = duffing("0.8*cos(t/2)^2 - 0.4");
    assert!(notes(&project, &[]).contains("period 6.283185"));

    let slower = "observables=[sin(t/2), sin(t/2) > 0.5]";
    project
        .with("run", &[slower])
        .fails(2, &["sin(t/2)", "system.period"]);
    project.run(&[slower, "system.period=4*pi", "grid.N=500"]);
    assert!(project.mean("sin(t/2)").abs() < 0.01);
    assert!((project.mean("sin(t/2) > 0.5") - 1.0 / 3.0).abs() < 0.01);
    project
        .call(&["estimate", "study.yaml", "x*sin(0.7*t)"])
        .fails(2, &["does not repeat"]);
}

#[test]
fn what_holds_only_near_the_start_is_not_believed() {
    let late = duffing("0.3*cos(t) + 0.01*tanh(t - 2000)");
    late.with("plan", &[]).fails(2, &["no period"]);
    late.with("plan", &["system.period=2*pi"])
        .fails(2, &["do not repeat"]);

    let stopped = Project::new(
        "system: {equations: {th: w, w: '-w/2 - sin(th) + cos(t) - max(th - 200, 0)'}}",
    );
    assert!(!notes(&stopped, &[]).contains("angles"));
    stopped
        .with("plan", &["system.angles=[th]"])
        .fails(2, &["the equations change"]);

    // Only trajectories show that the first lacks the symmetry, and that the second has it.
    let lorenz = |term: &str| {
        Project::new(&format!(
            "system:\n  equations: {{x: '10*(y - x) - {term}', y: x*(28 - z) - y, z: x*y - 8/3*z}}\n  \
             initial: {{x: [0, 0.1], y: [0, 0.1], z: [0, 0.1]}}\n  symmetries: [{{x: -x, y: -y}}]"
        ))
    };
    lorenz("exp(-(x - 15)^2)")
        .with("plan", &[])
        .fails(2, &["system.symmetries"]);
    lorenz("max(min(x, 10), -10)/100").with("plan", &[]).ok();
}

#[test]
fn a_symmetry_that_only_trials_support_is_doubted() {
    let codes = |term: &str| {
        let project = Project::new(&format!(
            "system:\n  equations: {{x: '10*(y - x) + {term}', y: x*(28 - z) - y, z: x*y - 8/3*z}}\n  \
             symmetries: [{{x: -x, y: -y}}]\ngrid: {{N: 300}}"
        ));
        project.run(&[]).codes()
    };
    assert_eq!(codes("exp(-((x - 5)/1e-7)^2)"), ["unproved-symmetry"]);
    assert_eq!(codes("x*exp(-x^2)"), [""; 0]);
}

#[test]
fn seeds_and_exponents_meet_all_phases_of_a_slow_beat_or_drive() {
    // Its exponent is the mean of the rate, −1, and each seed's mean of x² lies anywhere between 0 and 1.
    let project = Project::new(
        "system: {equations: {x: -x + cos(t) + cos(1.00001*t), y: (cos(t)*cos(1.00001*t) - 1)*(y - x)}}\n\
         seeds: 64\ngrid: {N: 200}\nobservables: [x^2]\nreference: {exponents: 2}",
    );
    project.run(&[]);
    let [mean, bar] =
        ["estimate", "error_bar"].map(|name| project.column("means", name, json!({}))[0]);
    assert!(
        (mean - 0.5).abs() < 1.5 * bar && bar < 0.12,
        "{mean} ± {bar}"
    );

    project.run(&[
        "system.equations={x: (cos(t/1e4) - 2)*(x - cos(t))}",
        "reference.exponents=1",
        "seeds=2",
    ]);
    let exponent = project.column("exponents", "exponent", json!({}))[0];
    assert!((exponent + 2.0).abs() < 0.02, "{exponent}");
}

#[test]
fn a_pulse_that_barely_passes_its_threshold_is_met() {
    for integrator in ["taylor", "stiff"] {
        let project = Project::new(&format!(
            "system: {{equations: {{x: '-x/10 + 1e5*(cos(t) > 1 - 1e-10)'}}, integrator: {integrator}}}\n\
             trajectories: {{transient: 300}}\nseeds: 2\ngrid: {{N: 710}}\nobservables: [x]"
        ));
        project.run(&[]);
        let exact = 1e6 * (1.0 - 1e-10_f64).acos() / PI;
        assert!(
            (project.mean("x") / exact - 1.0).abs() < 1e-3,
            "{}",
            project.mean("x")
        );
    }
}

#[test]
fn the_seeds_together_meet_all_phases_of_the_forcing() {
    // Each seed sees a turn and a third of the phase, so that its own mean of cos t is off by up to 0.2.
    let project = duffing("0.3*cos(t)");
    project.run(&[
        "trajectories.interval=6.3",
        "seeds=32",
        "grid.N=500",
        "observables=[cos(t), sin(t)]",
    ]);
    assert!(project.mean("cos(t)").hypot(project.mean("sin(t)")) < 0.015);

    project.run(&[
        "trajectories={interval: 2*pi, transient: 9*pi}",
        "grid.N=20",
    ]);
    let phases = project.column("trajectories", "forcing_time", json!({}));
    assert!(largest_gap(&phases, &vec![PI; phases.len()]) < 1e-9 * TAU);
}

#[test]
fn the_defaults_of_times_follow_a_fast_system() {
    let project = Project::new(
        "system: {equations: {x: 1e7*(y - x), y: 1e6*(x*(28 - z) - y), z: 1e6*(x*y - 8/3*z)}}\n\
         libraries: {orbits: {max_period: 1.6e-6, guesses: 16}, snippets: {match: orbits}}\n\
         grid: {N: 1000}\nobservables: [z]",
    );
    project.run(&[]);
    assert!((project.mean("z") - 23.55).abs() < 0.3);
    // Viswanath's orbit AB.
    let of_orbit = project.column(
        "averages",
        "value",
        json!({"library": "orbits", "observable": "z"}),
    );
    assert!(largest_gap(&of_orbit, &[23.042_104]) < 1e-5, "{of_orbit:?}");
}

#[test]
fn a_key_or_a_start_that_cannot_be_meant_is_refused_by_name() {
    for (system, expected) in [
        ("{equations: {x'': -x}}", "only a first derivative"),
        ("{equations: {x: -x, dx/dt: x}}", "has an equation already"),
        ("{map: {dx/dt: x}}", "needs `equations`"),
        ("{map: {x': x(t - 1)}}", "a variable of its own"),
        ("{equations: {x: v, v: -sin(x)/x}, initial: {x: 0}}", "0/0"),
        (
            "{equations: {x: -x}, integrator: stiff, step: 0.1}",
            "its own steps",
        ),
    ] {
        Project::new(&format!("system: {system}"))
            .with("plan", &[])
            .fails(2, &[expected]);
    }
    Project::new("system: {model: henon, tolerance: NULL, step: Null}")
        .with("plan", &[])
        .ok();
}
