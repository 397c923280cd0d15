//! The paper's own claims, and results that do not depend on the machine.

use birkhoff::{Lsw, States};
use serde_json::json;

use crate::project::{Project, SMALL, largest_gap, reply};

#[test]
fn averages_are_exact_on_the_span_of_the_members_kernels() {
    let curve = |phase: f64, count: u32| {
        Vec::from_iter((0..count).flat_map(|i| {
            [
                (phase + f64::from(i)).sin() * phase,
                (1.3 * f64::from(i)).cos(),
            ]
        }))
    };

    let rows = [1.0, 2.0, 3.0].map(|phase| curve(phase, 40));
    let samples = States::from_rows(&curve(2.4, 5000), 2).unwrap();
    let members = rows
        .clone()
        .map(|rows| States::from_rows(&rows, 2).unwrap());
    let weights = Lsw::new()
        .theta(0.3)
        .alpha(0.0)
        .weights(&members, &samples)
        .unwrap();

    let kernel = |p: usize, x: &[f64]| {
        rows[p]
            .chunks(2)
            .map(|y| (-((x[0] - y[0]).powi(2) + (x[1] - y[1]).powi(2)) / 1.2).exp())
            .sum::<f64>()
            / 40.0
    };

    let error = |observable: &dyn Fn(&[f64]) -> f64| {
        (weights
            .iter()
            .zip(&members)
            .map(|(w, member)| w * member.mean(observable))
            .sum::<f64>()
            - samples.mean(observable))
        .abs()
    };

    assert!(error(&|x| 2.0 * kernel(0, x) - 5.0 * kernel(1, x) + kernel(2, x)) < 1e-13);
    assert!(error(&|x| x[0].powi(4)) > 1e-3);
}

#[test]
fn periodic_orbit_theory_has_its_published_values_and_its_zeros() {
    let project = Project::new(SMALL);
    project.run(&[
        "methods=[pot]",
        "libraries.orbits={max_length: 6}",
        "grid.P=complete",
        "observables=[x, y*z, z]",
        "reference={exact: {x: 0, z*y: 0}, lyapunov: 0.90566}",
    ]);
    let estimates =
        |observable| project.column("errors", "estimate", json!({"observable": observable}));

    // From D. Viswanath's orbits, for P = 1, 3, 6, 12 and 21.
    assert!(
        largest_gap(
            &estimates("z"),
            &[
                23.042_104_0,
                23.162_820_6,
                23.255_211_5,
                23.327_251_4,
                23.383_326_7
            ]
        ) < 1e-6
    );

    assert!(
        largest_gap(
            &estimates("lyapunov"),
            &[
                0.994_650_0,
                0.973_141_1,
                0.956_681_6,
                0.943_891_8,
                0.933_991_7
            ]
        ) < 1e-6
    );

    for odd in ["x", "y*z"] {
        assert!(
            largest_gap(
                &project.column("errors", "error", json!({"observable": odd})),
                &[0.0; 5]
            ) < 1e-12
        );
    }

    let spectrum = project.column("lyapunov_spectrum", "exponent", json!({"P": 21}));
    assert!(largest_gap(&spectrum, &[0.933_991_7, 0.0, -41.0 / 3.0 - 0.933_991_7]) < 1e-6);
}

#[test]
fn the_largest_error_falls_as_the_square_root_of_the_samples() {
    let project = Project::new(SMALL);
    project.run(&[
        "methods=[lsw, markov]",
        "libraries.orbits.max_length=6",
        "seeds=64",
        "grid={P: 21, N: [1e2, 1e4]}",
        "observables=moments",
        "keep.trajectories=0",
    ]);

    let medians = |method| {
        project.column(
            "summary",
            "median",
            json!({"method": method, "observable": "max"}),
        )
    };

    let lsw = medians("lsw");
    let markov = medians("markov");
    let slope = (lsw[1] / lsw[0]).log10() / 2.0;
    assert!((slope + 0.5).abs() < 0.1, "{lsw:?}");

    // As the paper finds, Markov weights win on sparse data and lose on plenty.
    assert!(
        markov[0] < lsw[0] && lsw[1] < markov[1],
        "{lsw:?} {markov:?}"
    );
}

#[test]
fn tables_are_identical_for_any_thread_count_and_trajectories_for_any_vector_width() {
    let run = |threads: &str, width: &str| {
        let project = Project::new(
            &SMALL
                .replace("seeds: 3", "seeds: 19")
                .replace("pot:", "lsw_dense:\n  lsw_sparse:\n  fit:"),
        );
        reply(
            project
                .command(&["run", "study.yaml", "--threads", threads])
                .env("BIRKHOFF_SIMD", width)
                .output()
                .unwrap(),
        )
        .ok();
        (
            project.tables("study"),
            project.column("b", "value", json!({})),
        )
    };

    let one = run("1", "");
    let two = run("2", "");
    let scalar = run("2", "scalar");
    assert_eq!(one.0, two.0);
    assert!(
        one.0
            .iter()
            .filter(|file| file.0.starts_with("trajectories"))
            .all(|(name, hash)| scalar.0[name] == *hash)
    );
    assert!(largest_gap(&one.1, &scalar.1) < 1e-12);
}

#[test]
fn a_shorter_trajectory_is_a_prefix_of_a_longer_one() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let long = project.column("trajectories", "x", json!({"seed": 2}));
    project.run(&["grid.N=150", "seeds=[2, 9]"]);
    assert_eq!(
        project.column("trajectories", "x", json!({"seed": 2})),
        long[..150]
    );
}

#[test]
fn sums_run_on_across_blocks_of_samples() {
    // 1,000 variables make a block 3,145 samples long.
    let spec = "system: {model: lorenz96, parameters: {size: 1000}}\ntrajectories: {interval: 0.01, transient: 1}\n\
                libraries: {snippets: {count: 2, duration: 0.02}}\nkernel: {theta: 1e4}\nmethods: [lsw, markov, direct]\n\
                seeds: 1\ngrid: {N: [3200, 3300]}\nobservables: [x1]\nkeep: {trajectories: 0}";
    let project = Project::new(spec);
    let last = |changes: &[&str]| {
        project.run(changes);
        project.column("errors", "estimate", json!({"N": 3300, "observable": "x1"}))
    };
    assert!(largest_gap(&last(&[]), &last(&["grid.N=[100, 3145, 3300]"])) < 1e-9);
}

#[test]
fn symmetry_removes_odd_errors_and_greedy_members_lower_the_residual() {
    let project = Project::new(SMALL);
    let libraries = "libraries={plain: {kind: orbits, max_length: 7}, chosen: {kind: orbits, max_length: 7, order: greedy}}";
    project.run(&[
        libraries,
        "system.symmetries=[{x: -x, y: -y}]",
        "methods=[lsw, direct]",
        "permutations=1",
        "grid={P: 1..4, N: 2e4}",
        "keep.trajectories=0",
    ]);

    assert!(
        project
            .column("errors", "estimate", json!({"observable": "x"}))
            .iter()
            .all(|estimate| estimate.abs() < 1e-12)
    );
    let residuals = |library| {
        project.column(
            "residuals",
            "residual",
            json!({"library": library, "seed": 1}),
        )
    };

    let plain = residuals("plain");
    let chosen = residuals("chosen");
    assert!(
        chosen.is_sorted_by(|a, b| a >= b) && chosen[0] < plain[0] && chosen[3] < plain[3],
        "{plain:?} {chosen:?}"
    );

    // The choice never looks at the observables, or at the seeds that judge it.
    let order = project.rows("permutations");
    project.run(&[
        libraries,
        "system.symmetries=[{x: -x, y: -y}]",
        "permutations=1",
        "grid={P: 2, N: 2e4}",
        "seeds=[9]",
        "observables=[z^3]",
    ]);
    assert_eq!(project.rows("permutations"), order);
    project
        .with("run", &["system.symmetries=[{x: -x}]"])
        .fails(2, &["do not have this symmetry"]);
}

#[test]
fn theta_auto_lies_where_the_two_distances_cross() {
    let project = Project::new(SMALL);
    project.run(&[
        "libraries.orbits={max_length: 7}",
        "kernel.theta=auto",
        "theta_scan={from: 100, to: 200, count: 2}",
    ]);
    let ones = project.column("theta_scan", "distance_to_ones", json!({}));
    let identity = project.column("theta_scan", "distance_to_identity", json!({}));
    assert!(largest_gap(&[ones[0], identity[0]], &[15.86, 14.19]) < 0.005 && ones[1] < identity[1]);
    assert!((100.0..130.0).contains(&project.column("theta", "theta", json!({}))[0]));
}

#[test]
fn the_library_runs_a_spec_as_the_program_does() {
    let project = Project::new(SMALL);
    let mut options = birkhoff::Options::default();
    options.results = project.path("results");
    let outcome = birkhoff::run(project.path("study.yaml"), &options).unwrap();
    assert!(
        outcome.computed > 0 && outcome.cached == 0 && outcome.folder.join("report.html").exists()
    );
    assert!(project.run(&[]).computed().is_empty());
    options.overrides.push("kernel.theta=-1".into());
    assert_eq!(
        birkhoff::run(project.path("study.yaml"), &options)
            .unwrap_err()
            .kind(),
        birkhoff::ErrorKind::Input
    );
}
