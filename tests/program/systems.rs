//! Flows and maps from their equations.

use serde_json::json;

use crate::project::{Project, SMALL, largest_gap};

const FLOW: &str = "\
system:
  equations:
    x: -y - z
    y: x + a*y
    z: 0.2 + z*(x - 5.7)
  parameters: {a: 0.2}
methods: [direct]
seeds: 2
grid: {N: 1000}
";

#[test]
fn lorenz_from_its_equations_has_the_built_in_orbits_and_weights() {
    let project = Project::new(SMALL);
    let pot = |changes: &[&str]| {
        project.run(&[changes, &["methods=[pot]"]].concat());
        [
            project.column("members", "duration", json!({})),
            project.column("members", "floquet_exponent", json!({})),
            project.column("weights", "weight", json!({})),
        ]
        .map(|mut values| {
            values.sort_by(f64::total_cmp);
            values
        })
        .concat()
    };

    let system = "system={equations: {x: 10*(y - x), y: x*(28 - z) - y, z: x*y - 8/3*z}}";
    assert!(
        largest_gap(
            &pot(&[
                system,
                "libraries.orbits={max_length: 4, section: z - 27, complete: true}"
            ]),
            &pot(&[])
        ) < 1e-9
    );
}

#[test]
fn the_logistic_map_has_its_arcsine_moments_and_exponent() {
    let spec = "system: {map: {x: 1 - 2*x^2}, initial: {x: [-0.9, 0.9]}}\nlibraries: {orbits: {max_length: 2}}\nmethods: [uniform]\n\
                grid: {N: 2e4}\nobservables: [x^2]\nreference: {lyapunov: auto}\nseeds: 4";
    let project = Project::new(spec);
    assert!(project.run(&[]).err.contains("guesses"));
    assert!(
        largest_gap(
            &project.column("reference", "mean", json!({})),
            &[0.5, 2f64.ln()]
        ) < 0.005
    );

    // The fixed point 1/2 has the multiplier −2.
    let rows = project.rows("multipliers");
    assert!(rows.iter().any(|row| largest_gap(
        &[
            row["exponent"].as_f64().unwrap(),
            row["angle"].as_f64().unwrap()
        ],
        &[2f64.ln(), std::f64::consts::PI]
    ) < 1e-12));
}

#[test]
fn mistakes_in_the_equations_are_pointed_at() {
    for (from, to, expected) in [
        (
            "a*y",
            "b*y",
            &["line 4", "system.equations.y", "unknown symbol `b`"][..],
        ),
        (
            "    z: 0.2 + z*(x - 5.7)\n",
            "",
            &["line 3", "unknown symbol `z`", "needs an equation"],
        ),
        (
            "{a: 0.2}",
            "{a: 0.2}\n  initial: {w: [0, 1]}",
            &["line 7", "`w` has no equation"],
        ),
    ] {
        Project::new(&FLOW.replace(from, to))
            .with("run", &[])
            .fails(2, expected);
    }
}

#[test]
fn breakdowns_name_the_seed_the_time_and_the_cause() {
    for (equations, cause) in [
        ("{x: 1 + x^2}", "diverged at time"),
        ("{x: log(x) - 1}", "at time"),
        ("{x: 1e8*(y - x), y: z, z: -y}, integrator: taylor", "stiff"),
    ] {
        let project = Project::new(FLOW);
        project
            .with("run", &[&format!("system={{equations: {equations}}}")])
            .fails(1, &["trajectories, seed", cause]);
        assert!(!project.path("results/study").exists());
    }
}

#[test]
fn a_trajectory_that_comes_to_rest_has_a_mean_and_a_warning() {
    let project = Project::new(
        "system: {equations: {x: y - x, y: -x}}\nobservables: [(x + 2)^2]\nallow: [drift]",
    );
    assert_eq!(project.run(&[]).codes(), ["not-chaotic"]);
    assert_eq!(project.column("means", "estimate", json!({})), [4.0]);
    project
        .with("run", &["libraries={snippets: {count: 2, duration: 1}}"])
        .fails(1, &["collapsed onto a fixed point"]);
}

#[test]
fn a_library_smaller_than_p_stops_the_run_before_the_samples() {
    let project = Project::new(SMALL);
    let changes = ["system.parameters.rho=60", "libraries.orbits.max_length=5"];
    project
        .with("run", &[&changes[..], &["grid.P=12"]].concat())
        .fails(2, &["P = 12", "only 10 members"]);
    assert!(!project.path("results/.cache/trajectories").exists());
    assert!(
        project
            .run(&changes)
            .err
            .contains("no orbit was found for 2 word(s): AAAAB, ABBBB")
    );
}
