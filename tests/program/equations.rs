//! Typed equations that are steep, badly scaled, piecewise or short-lived, and those that must be refused.

use serde_json::json;

use crate::project::{Project, largest_gap};

const LORENZ: &str = "x: 10*(y - x), y: x*(28 - z) - y, z: x*y - 8/3*z";

/// A study of plain means alone, with further lines of the spec in `rest`.
fn study(system: &str, rest: &str) -> Project {
    Project::new(&format!("system: {system}\nmethods: [direct]\n{rest}"))
}

/// The largest change of a function of x and y along the trajectories.
fn drift_of(project: &Project, start: f64, energy: impl Fn(f64, f64) -> f64) -> f64 {
    let [x, y] = ["x", "y"].map(|name| project.column("trajectories", name, json!({})));
    let energies: Vec<f64> = x.iter().zip(&y).map(|(&x, &y)| energy(x, y)).collect();
    largest_gap(&energies, &vec![start; energies.len()])
}

#[test]
fn a_step_does_not_leap_across_a_steep_switch() {
    let energy = |x: f64, y: f64| y * y / 2.0 + (30.0 * x).cosh().ln() / 30.0;
    let project = study(
        "{equations: {x: y, y: -tanh(30*x)}, initial: {x: [1, 1], y: [0, 1e-9]}}",
        "seeds: 1\ngrid: {N: 300}\ntrajectories: {interval: 3}",
    );
    project.run(&[]);
    assert!(drift_of(&project, energy(1.0, 0.0), energy) < 1e-4);
}

#[test]
fn a_relay_oscillator_keeps_its_energy_for_a_thousand_turns() {
    // A turn from x = 1 takes 4√2.
    let project = study(
        "{equations: {x: y, y: -sign(x)}, initial: {x: [1, 1], y: [0, 1e-9]}}",
        "seeds: 1\ngrid: {N: 1200}\ntrajectories: {interval: 5}",
    );
    for changes in [&[][..], &["system.step=0.3"]] {
        project.run(changes);
        assert!(drift_of(&project, 1.0, |x, y| y * y / 2.0 + x.abs()) < 1e-6);
    }
}

#[test]
fn a_large_variable_does_not_hide_the_error_of_the_others() {
    let project = study(
        &format!("{{equations: {{{LORENZ}, p: 1e8 - p}}}}"),
        "observables: [z]",
    );
    project.run(&[]);
    assert!((project.mean("z") - 23.55).abs() < 0.08);
}

#[test]
fn a_jump_stretches_the_tangents() {
    // Any flow round a circle has the exponent 0. The smooth pieces alone would give 0.17.
    let project = study(
        "{equations: {th: 3 + sign(sin(th)) + cos(th)}}",
        "seeds: 1\ngrid: {N: 100}\nreference: {lyapunov: auto}",
    );
    for changes in [&[][..], &["system.step=0.05"]] {
        project.run(changes);
        assert!(project.mean("lyapunov").abs() < 1e-3);
    }
}

#[test]
fn atan2_jumps_where_it_should() {
    // On the unit circle, p follows a sawtooth: it has the same mean, 0, and stays inside ±π.
    let project = study(
        "{equations: {x: -y, y: x, p: 'atan2(y, x) - p'}, initial: {x: [1, 1], y: [0, 1e-9]}}",
        "seeds: 1\ngrid: {N: 200}",
    );
    project.run(&[]);

    // Between jumps, p = φ − 1 + c·exp(−φ), and c makes it periodic.
    let [x, y, p] = ["x", "y", "p"].map(|name| project.column("trajectories", name, json!({})));
    let pi = std::f64::consts::PI;
    let exact = |(x, y): (&f64, &f64)| {
        let phase = y.atan2(*x);
        phase - 1.0 + pi / pi.sinh() * (-phase).exp()
    };
    assert!(largest_gap(&p, &x.iter().zip(&y).map(exact).collect::<Vec<_>>()) < 1e-5);
}

#[test]
fn the_exponent_survives_a_long_interval() {
    let project = study(
        "{model: lorenz63}",
        "seeds: 1\ngrid: {N: 10}\ntrajectories: {interval: 300}\nreference: {lyapunov: auto}",
    );
    project.run(&[]);
    assert!((project.mean("lyapunov") - 0.9056).abs() < 0.005);
}

#[test]
fn transient_chaos_starts_again_and_has_its_lifetime() {
    // A tent of slope 2.2 keeps a share 2/2.2 of its interval in each iteration.
    let project = study(
        "{map: {x: 1.1 - 2.2*abs(x - 0.5)}, stop: x - 1}",
        "trajectories: {transient: 10}\ngrid: {N: 2000}\nobservables: [x]\nreference: {lyapunov: auto}",
    );
    assert!(project.run(&[]).err.contains("lifetime"));

    let [lifetime, error] =
        ["mean", "standard_error"].map(|name| project.column("lifetime", name, json!({}))[0]);
    assert!((lifetime - 1.0 / 1.1f64.ln()).abs() < 3.0 * error && error < 0.4);
    assert!((project.mean("lyapunov") - 2.2f64.ln()).abs() < 1e-6);
    assert!((project.mean("x") - 0.5).abs() < 0.01);
}

#[test]
fn definitions_and_parameters_may_use_each_other() {
    let plain = study(&format!("{{equations: {{{LORENZ}}}}}"), "grid: {N: 50}");
    plain.run(&[
        "observables=[x*y]",
        "trajectories={interval: 0.01, transient: 0}",
    ]);
    let named = study(
        "{equations: {x: s*(y - x), y: x*(r - z) - y, z: growth}, define: {growth: heat - 8/3*z, heat: x*y}, \
         parameters: {r: 3*s - 2, s: 10}}",
        "grid: {N: 50}",
    );
    named.run(&[
        "observables=[heat]",
        "trajectories={interval: 0.01, transient: 0}",
    ]);
    assert!((plain.mean("x*y") / named.mean("heat") - 1.0).abs() < 1e-9);

    named
        .with("run", &["system.parameters.s=r/3"])
        .fails(2, &["system.parameters", "in terms of itself"]);
}

#[test]
fn a_false_symmetry_is_found_where_the_equations_are_undefined() {
    let system = format!("{{equations: {{{LORENZ} + 0.01*sqrt(z)}}, symmetries: [negate]}}");
    let project = study(&system, "grid: {N: 10}");
    project.with("run", &[]).fails(2, &["system.symmetries"]);
    project.run(&["system.symmetries=[{x: -x, y: -y}]"]);
}

#[test]
fn what_cannot_be_integrated_is_refused_by_name() {
    for (system, status, expected) in [
        ("{map: {x: 1 - 2*abs(x - 0.5)}}", 1, &["rounding"][..]),
        ("{map: {x: 'mod(2*x, 1)'}}", 1, &["rounding"]),
        ("{map: {x: mod(3*x, 1)}}", 2, &["line 1", "comma"]),
        ("{equations: {x: v, v: -x - 0.3*sign(v)}}", 1, &["sliding"]),
        ("{equations: {x: y, y: -x + t}}", 2, &["no period"]),
    ] {
        study(system, "").with("run", &[]).fails(status, expected);
    }
}
