//! Forced systems and angles, in every stage.

use std::f64::consts::{PI, TAU};

use serde_json::json;

use crate::project::{Project, largest_gap};

const PENDULUM: &str = "\
system:
  equations: {th: w, w: -w/2 - sin(th) + drive}
  define: {drive: 1.5*cos(2/3*t)}
trajectories: {interval: 4}
libraries:
  snippets: {count: 60, duration: 30, step: 0.2}
methods: [lsw, markov, direct]
seeds: 2
grid: {N: 1e4}
observables: [w^2]
";

#[test]
fn the_driven_pendulum_has_its_mean_by_every_method() {
    let project = Project::new(PENDULUM);
    let as_variable = "system={equations: {th: w, w: -w/2 - sin(th) + 1.5*cos(2/3*s), s: 1}}";
    for changes in [&[as_variable][..], &[]] {
        let reply = project.run(changes);
        assert!(reply.codes().is_empty(), "{}", reply.err);
        let estimates = project.column("errors", "estimate", json!({"observable": "w^2"}));
        assert!(largest_gap(&estimates, &[1.92; 6]) < 0.04, "{estimates:?}");
    }

    // The drive's power is what friction takes.
    let reply = project.call(&["estimate", "study.yaml", "w*drive - w^2/2", "--json"]);
    for row in reply.ok().json()["estimates"].as_array().unwrap() {
        assert!(row["estimate"].as_f64().unwrap().abs() < 0.03, "{row}");
    }

    let [time, phase, angle] =
        ["time", "forcing_time", "th"].map(|name| project.column("trajectories", name, json!({})));
    let drive = |times: &[f64]| -> Vec<f64> { times.iter().map(|t| (t / 1.5).sin()).collect() };
    assert!(largest_gap(&drive(&time), &drive(&phase)) < 1e-8);
    assert!(angle.iter().all(|angle| angle.abs() <= PI));
}

#[test]
fn forced_orbits_last_whole_periods_may_wind_and_can_be_read_back() {
    let project = Project::new(PENDULUM);
    project.run(&[
        "libraries={orbits: {max_period: 20, count: 4, step: 0.1}}",
        "grid.N=100",
        "observables=[w, w*drive - w^2/2]",
    ]);
    let durations = project.column("members", "duration", json!({}));
    let average =
        |observable| project.column("averages", "value", json!({"observable": observable}));
    let is_whole = |value: f64| (value - value.round()).abs() < 1e-7;

    assert!(
        durations
            .iter()
            .all(|duration| is_whole(duration / (3.0 * PI)))
    );
    let turns: Vec<f64> = (average("w").iter().zip(&durations))
        .map(|(speed, duration)| speed * duration / TAU)
        .collect();
    assert!(
        turns.iter().all(|&turns| is_whole(turns)) && turns.iter().any(|turns| turns.abs() > 0.5)
    );
    assert!(largest_gap(&average("w*drive - w^2/2"), &[0.0; 4]) < 1e-7);

    // In a file, the time alone gives the phase.
    let [time, angle, speed] =
        ["time", "th", "w"].map(|name| project.column("libraries", name, json!({"member": 1})));
    let rows = (0..time.len()).map(|row| format!("{},{},{}\n", time[row], angle[row], speed[row]));
    project.write(
        "orbit.csv",
        "t,th,w\n".to_string() + &rows.collect::<String>(),
    );
    project.run(&[
        "libraries={mine: {kind: files, files: orbit.csv, periodic: true}}",
        "methods=[uniform]",
        "grid.N=100",
        "observables=[w*drive - w^2/2]",
    ]);
    assert!(largest_gap(&average("w*drive - w^2/2"), &[0.0]) < 1e-7);
}

#[test]
fn duffings_oscillator_has_its_exponent() {
    let project = Project::new(
        "system: {equations: {x: y, y: x - x^3 - 0.1*y + 0.35*cos(1.4*t)}}\n\
         methods: [direct]\nseeds: 1\ngrid: {N: 100}\nreference: {lyapunov: auto}",
    );
    project.run(&[]);
    assert!((project.mean("lyapunov") - 0.127).abs() < 0.003);
}

#[test]
fn a_wrong_period_or_angle_is_refused() {
    let project = Project::new(PENDULUM);
    for (change, expected) in [
        ("system.period=5", "but after 9.424778"),
        ("system.angles=[w]", "the equations change when w grows"),
    ] {
        project.with("run", &[change]).fails(2, &[expected]);
    }
}

#[test]
fn sampling_in_step_with_the_forcing_and_regular_motion_are_warned_of() {
    let project = Project::new(PENDULUM);
    let codes = |change| {
        project
            .run(&["methods=[direct]", "libraries={}", "grid.N=500", change])
            .codes()
    };
    assert_eq!(codes("trajectories.interval=3*pi/2"), ["aliasing"]);
    assert_eq!(codes("system.define.drive=0.5*cos(2/3*t)"), ["not-chaotic"]);
}
