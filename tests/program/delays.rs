//! Equations with delays.

use serde_json::json;

use crate::project::{Project, largest_gap};

const MACKEY_GLASS: &str = "\
system:
  equations: {x': 0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x}
  parameters: {tau: 17}
  initial: {x: [0.5, 1.2]}
seeds: 4
grid: {N: 1000}
observables: [x, x(t - tau)^2 - x^2]
";

/// Continues a `history` of equal `step`s, by the classical Runge–Kutta method.
fn mackey_glass(history: &mut Vec<f64>, step: f64, steps: usize) {
    let rate = |x: f64, past: f64| 0.2 * past / (1.0 + past.powi(10)) - 0.1 * x;
    for _ in 0..steps {
        let now = (history.len() - 1) as f64;
        let past = |ahead: f64| {
            let place = now + ahead - 17.0 / step;
            let first = place as usize - 2;
            let weight = |own: usize| -> f64 {
                let others = (first..first + 6).filter(|&other| other != own);
                others
                    .map(|other| (place - other as f64) / (own as f64 - other as f64))
                    .product()
            };
            (first..first + 6)
                .map(|own| weight(own) * history[own])
                .sum()
        };
        let x = history[history.len() - 1];
        let k1 = rate(x, past(0.0));
        let k2 = rate(x + step / 2.0 * k1, past(0.5));
        let k3 = rate(x + step / 2.0 * k2, past(0.5));
        let k4 = rate(x + step * k3, past(1.0));
        history.push(x + step / 6.0 * (k1 + 2.0 * k2 + 2.0 * k3 + k4));
    }
}

#[test]
fn an_orbit_of_mackey_and_glass_closes_under_a_plain_integrator() {
    let project = Project::new(MACKEY_GLASS);
    let libraries =
        "libraries={orbits: {max_period: 110, guesses: 2}, snippets: {count: 8, duration: 100}}";
    let reply = project.run(&[libraries]);
    assert!(
        !reply.codes().contains(&"not-chaotic".into()),
        "{}",
        reply.err
    );
    assert!((project.mean("x") - 0.9302).abs() < 1e-3);

    let first = json!({"library": "orbits", "member": 1});
    let [time, orbit] = ["time", "x"].map(|name| project.column("libraries", name, first.clone()));
    let mut path = orbit.clone();
    mackey_glass(&mut path, time[1], orbit.len());
    assert!(largest_gap(&path[orbit.len()..], &orbit) < 3e-6);

    // The stored results know the past values by their names.
    let reply = project.call(&[
        "estimate",
        "study.yaml",
        "x(t - 17) - x",
        "--library",
        "orbits",
        "--json",
    ]);
    assert!(
        reply.ok().json()["estimates"][0]["estimate"]
            .as_f64()
            .unwrap()
            .abs()
            < 1e-6
    );
}

#[test]
fn several_delays_of_a_forced_flow_give_its_closed_form() {
    // The forcing is what makes x = sin t and y = cos 2t a solution, and the decay makes it the only one.
    let project = Project::new(
        "system:\n  equations:\n    \
           x': cos(t) - 2*(x - sin(t)) + (x(t - 1) - sin(t - 1))/2 + (y(t - 2.5) - cos(2*t - 5))/2\n    \
           y': -2*sin(2*t) - 2*(y - cos(2*t)) + x(t - 3.7) - sin(t - 3.7)\n\
         seeds: 1\ngrid: {N: 50}",
    );
    project.run(&[]);
    let column = |name| project.column("trajectories", name, json!({}));
    let exact = |path: fn(f64) -> f64| Vec::from_iter(column("time").into_iter().map(path));
    assert!(largest_gap(&column("x"), &exact(f64::sin)) < 2e-6);
    assert!(largest_gap(&column("y"), &exact(|t| (2.0 * t).cos())) < 2e-6);
    assert!(largest_gap(&column("x(t - 3.7)"), &exact(|t| (t - 3.7).sin())) < 2e-6);
}

#[test]
fn a_fast_wave_that_a_long_delay_excites_is_not_damped_away() {
    // The feedback outweighs the friction only near the frequency 4, far above that of the delay.
    let project = Project::new(
        "system: {equations: {x': v, v': -16*x - v + 1.5*tanh(v(t - 2.5*pi))}, symmetries: [negate], tolerance: 1e-3}\n\
         seeds: 1\ngrid: {N: 200}\nobservables: [v^2]",
    );
    project.run(&[]);
    // The first harmonic of 1.5 tanh(A cos) is A at A = 1.54.
    assert!(
        (project.mean("v^2") / (1.54 * 1.54 / 2.0) - 1.0).abs() < 0.1,
        "{}",
        project.mean("v^2")
    );
}

#[test]
fn what_a_history_cannot_hold_is_refused_by_name() {
    let project = Project::new(MACKEY_GLASS);
    for (change, expected) in [
        (
            "system.equations={x: -x(t - 1 - x^2)}",
            "depends on the state",
        ),
        (
            "system.equations={x: -x - sign(x(t - 1))}",
            "a jump makes the path rough",
        ),
        ("observables=[x(t - 5)]", "system.define"),
        ("reference.exponents=all", "infinitely many"),
    ] {
        project.with("plan", &[change]).fails(2, &[expected]);
    }
    let defined = [
        "system.define={earlier: x(t - 5)}",
        "observables=[x(t - 5)]",
    ];
    project.with("plan", &defined).ok();
}

#[test]
fn the_errors_of_exponents_hold_the_roots_of_a_linear_equation() {
    let project = Project::new(
        "system: {equations: {x': -x/2 - x(t - 1) - 0.3*x(t - sqrt(2)) + cos(3*t)}}\n\
         seeds: 1\ngrid: {N: 50}\nreference: {exponents: 4}",
    );
    project.run(&[]);
    // The second pair of roots of s + 1/2 + exp(−s) + 0.3 exp(−√2 s) is −2.1335508 ± 14.192i.
    let [found, errors] =
        ["exponent", "standard_error"].map(|name| project.column("exponents", name, json!({})));
    assert!(
        (found[2] + 2.133_550_8).abs() < 2.0 * errors[2] && errors[0] < 1e-3,
        "{found:?} ± {errors:?}"
    );
}
