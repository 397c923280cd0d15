//! Covers, sum rules, derivatives and continuation.
//!
//! Lorenz's figures are from long trajectories: mean z = 23.54990(5) and λ = 0.90564(2), and the derivatives of mean z by
//! ρ, σ and β are 1.00290(9), 0.1475(2) and −1.6576(11).

use serde_json::json;

use crate::project::{Project, Row};

const MODEL: &str = "system={model: lorenz63}";
const TYPED: &str = "system={equations: {x: sigma*(y - x), y: x*(rho - z) - y, z: x*y - beta*z}, \
                     parameters: {sigma: 10, rho: 28, beta: 8/3}}";
const COVER: &str = "
libraries: {orbits: {cover: true, count: 40, step: 0.02}}
methods: [sum_rules]
grid: {N: 1000}
observables: [z, beta*z - x^2]
reference: {lyapunov: 0.90564}";
/// The mean of cos 2πx has the derivative 0.063339, by the transfer operator.
const DOUBLING: &str = "
system: {map: {x: 'mod(2*x + eps*sin(2*pi*x)/(2*pi), 1)'}, parameters: {eps: 0.3}}
libraries: {orbits: {max_length: 6, complete: true}}
methods: [pot]
grid: {N: 1000}
observables: [cos(2*pi*x)]
derivatives: eps";

fn pair(project: &Project, table: &str, value: &str, wanted: serde_json::Value) -> (f64, f64) {
    let [value, bar] =
        [value, "error_bar"].map(|column| project.column(table, column, wanted.clone())[0]);
    (value, bar)
}

fn mean(project: &Project, observable: &str) -> (f64, f64) {
    pair(
        project,
        "means",
        "estimate",
        json!({"method": "sum_rules", "observable": observable}),
    )
}

fn derivative(project: &Project, method: &str, observable: &str, parameter: &str) -> (f64, f64) {
    let wanted = json!({"method": method, "observable": observable, "parameter": parameter});
    pair(project, "derivatives", "derivative", wanted)
}

fn is_doubted(row: &Row) -> bool {
    !row["doubt"].is_null()
}

#[test]
fn sum_rules_give_lorenzs_means_far_more_closely_than_the_samples_could() {
    for system in [MODEL, TYPED] {
        let project = Project::new(COVER);
        assert!(
            project
                .run(&[system, "libraries.orbits.count=125"])
                .codes()
                .is_empty()
        );
        for (observable, truth, tolerance) in [("z", 23.5499, 5e-4), ("lyapunov", 0.90564, 1e-4)] {
            let (estimate, bar) = mean(&project, observable);
            assert!(
                (estimate - truth).abs() < bar.min(tolerance) && bar < 20.0 * tolerance,
                "{estimate} ± {bar}"
            );
        }
    }
}

#[test]
fn sum_rules_give_lorenzs_derivatives_and_not_those_of_frozen_weights() {
    for system in [MODEL, TYPED] {
        let project = Project::new(COVER);
        let reply = project.run(&[system, "derivatives=[rho, sigma, beta]"]);
        assert!(reply.codes().is_empty(), "{}", reply.err);
        for (parameter, truth, tolerance) in [
            ("rho", 1.0029, 5e-4),
            ("sigma", 0.1475, 1e-3),
            ("beta", -1.6576, 5e-3),
        ] {
            let (slope, bar) = derivative(&project, "sum_rules", "z", parameter);
            assert!(
                (slope - truth).abs() < bar.min(tolerance),
                "{parameter}: {slope} ± {bar}"
            );
            // This mean is 0 at any β, if the observable's own β moves too.
            assert!(
                derivative(&project, "sum_rules", "beta*z - x^2", parameter)
                    .0
                    .abs()
                    < 1e-6
            );
        }
    }
}

#[test]
fn the_bar_of_sum_rules_holds_where_the_library_stops_short() {
    for (max_period, is_warned) in [(5, true), (7, true), (10, false), (12, false)] {
        let project = Project::new(COVER);
        let limit = format!("libraries.orbits.max_period={max_period}");
        let codes = project
            .run(&[MODEL, "system.symmetries=[{x: -x, y: -y}]", &limit])
            .codes();
        let (estimate, bar) = mean(&project, "z");
        assert!(
            (estimate - 23.5499).abs() < bar,
            "{max_period}: {estimate} ± {bar}"
        );
        assert_eq!(
            codes.contains(&"cancelling-weights".into()),
            is_warned,
            "{max_period}"
        );
        assert!(is_warned || bar < 0.03);
    }
}

#[test]
fn the_images_of_an_orbit_are_one_member_of_a_cover() {
    let project = Project::new(COVER);
    project.run(&[
        MODEL,
        "system.symmetries=[{x: -x, y: -y}]",
        "libraries.orbits.count=12",
    ]);
    let shapes = project.rows("members").into_iter();
    let shapes = shapes.map(|row| {
        format!(
            "{:.6} {}",
            row["duration"].as_f64().unwrap(),
            row["symmetry"]
        )
    });
    assert_eq!(shapes.collect::<std::collections::BTreeSet<_>>().len(), 12);
}

#[test]
fn pot_gives_the_derivative_of_an_expanding_map_and_none_of_an_observable_that_jumps() {
    let project = Project::new(DOUBLING);
    let reply = project.run(&["observables=[cos(2*pi*x), sign(x - 0.3), x, abs(sin(2*pi*x))]"]);
    let (slope, bar) = derivative(&project, "pot", "cos(2*pi*x)", "eps");
    assert!(
        (slope - 0.063339).abs() < 1e-6 && bar < 1e-3,
        "{slope} ± {bar}"
    );

    let rows = project.rows("derivatives");
    let nulls = Vec::from_iter(
        rows.iter()
            .map(|row| row["derivative"].is_null() && is_doubted(row)),
    );
    assert_eq!(nulls, [false, true, true, true, false]);
    assert_eq!(reply.codes(), ["no-response"]);
}

#[test]
fn sum_rules_hold_with_two_expanding_directions() {
    // Two such maps side by side, seen in the variables u = x and v = x + y.
    let one = |x: &str| format!("2*{x} + eps*sin(2*pi*{x})/(2*pi)");
    let map = format!(
        "system.map={{u: 'mod({}, 1)', v: 'mod({} + {}, 1)'}}",
        one("u"),
        one("u"),
        one("(v - u)")
    );
    let project = Project::new(DOUBLING);
    let changes = [
        &map,
        "libraries.orbits={cover: true, count: 200}",
        "methods=[sum_rules]",
        "observables=[cos(2*pi*(v - u))]",
    ];
    assert!(project.run(&changes).codes().is_empty());
    let (slope, bar) = derivative(&project, "sum_rules", "cos(2*pi*(v - u))", "eps");
    assert!(
        (slope - 0.063339).abs() < bar && bar < 0.05,
        "{slope} ± {bar}"
    );
}

#[test]
fn the_bars_of_sum_rules_hold_on_a_map_far_from_linear() {
    let project = Project::new(DOUBLING);
    project.run(&[
        "system={map: {x: 'mod(2*x + 0.8*sin(2*pi*x)/(2*pi) + eps, 1)'}, parameters: {eps: 0.41}}",
        "libraries.orbits={max_length: 9}",
        "methods=[sum_rules]",
        "observables=[cos(4*pi*x)]",
    ]);
    // By the transfer operator.
    for (observable, truth) in [("cos(4*pi*x)", 0.19016), ("lyapunov", -0.37761)] {
        let (slope, bar) = derivative(&project, "sum_rules", observable, "eps");
        assert!((slope - truth).abs() < bar && bar < 1.0, "{slope} ± {bar}");
    }
}

#[test]
fn finite_differences_find_the_scale_of_a_parameter_at_or_near_zero() {
    for (rho, value, factor) in [
        ("28 + 1e6*u", "0", 1e6),
        ("28 + u", "1e-9", 1.0),
        ("28 + 1e3*u*exp(-(2e3*u)^2)", "0", 1e3),
    ] {
        let project = Project::new(&format!(
            "system: {{equations: {{x: 10*(y - x), y: x*({rho} - z) - y, z: x*y - 8/3*z}}, parameters: {{u: {value}}}}}
trajectories: {{interval: 0.2}}
observables: [z]
derivatives: u"
        ));
        project.run(&[]);
        let (slope, bar) = derivative(&project, "direct", "z", "u");
        assert!(
            (slope / factor - 1.0029).abs() < bar / factor && bar < 0.5 * factor,
            "{rho}: {slope} ± {bar}"
        );
    }
}

#[test]
fn no_method_gives_a_derivative_of_henon_or_rossler_without_a_warning() {
    for (model, parameter, section) in [
        ("henon", "a", ""),
        ("rossler", "c", ", section: x, step: 0.05"),
    ] {
        let project = Project::new(&format!(
            "system: {{model: {model}}}
libraries: {{orbits: {{max_length: 8, complete: true{section}}}, cover: {{kind: orbits, cover: true, guesses: 200}}}}
methods: [pot, sum_rules, direct]
observables: [x]
derivatives: {parameter}"
        ));
        assert!(project.run(&[]).codes().contains(&"no-response".into()));
        let rows = project.rows("derivatives");
        assert!(rows.len() == 7 && rows.iter().all(is_doubted), "{rows:?}");
    }
}

#[test]
fn a_sweep_has_the_finite_differences_of_each_case_at_its_top() {
    let project = Project::new(
        "system: {model: lorenz63}
trajectories: {interval: 0.2}
observables: [z]
derivatives: rho
sweep: {system.parameters.rho: [10, 28]}",
    );
    let reply = project.call(&["run", "study.yaml"]).ok();
    assert!(
        reply.out.contains("derivatives of the means"),
        "{}",
        reply.out
    );
    // At rest, z = ρ − 1.
    for (rho, truth, widest) in [(10.0, 1.0, 1e-5), (28.0, 1.0029, 0.01)] {
        let (slope, bar) = pair(
            &project,
            "derivatives",
            "derivative",
            json!({"system.parameters.rho": rho}),
        );
        assert!(
            (slope - truth).abs() < bar && bar < widest,
            "{slope} ± {bar}"
        );
    }
}

#[test]
fn a_parameter_that_follows_another_has_another_key_than_one_with_the_same_value() {
    let project = Project::new(DOUBLING);
    let map = "system.map.x=mod(2*x + (eps + more)*sin(2*pi*x)/(4*pi), 1)";
    for (more, truth) in [("0.3", 0.063339 / 2.0), ("eps", 0.063339)] {
        project.run(&[map, &format!("system.parameters.more={more}")]);
        assert!((derivative(&project, "pot", "cos(2*pi*x)", "eps").0 - truth).abs() < 1e-6);
    }
}

const BRANCHES: &str = "
system: {model: henon}
libraries: {orbits: {max_length: 2}}
methods: [uniform]
seeds: 2
grid: {N: 100}
observables: [x, a*x^2]
continuation: {parameter: a, range: [-0.2, 1.4]}";

#[test]
fn branches_have_henons_bifurcations_and_means_at_each_steps_own_parameter() {
    let project = Project::new(BRANCHES);
    let reply = project.call(&["run", "study.yaml"]).ok();
    for (member, event, truth) in [
        (1, "fold", -0.1225),
        (1, "period-doubling", 0.3675),
        (2, "period-doubling", 0.9125),
    ] {
        let found = project.column(
            "branches",
            "parameter",
            json!({"member": member, "event": event}),
        );
        assert!(
            found.len() == 1 && (found[0] - truth).abs() < 1e-8,
            "{event} {found:?}"
        );
    }
    assert!(
        reply.out.contains("end: the orbit becomes a repeat"),
        "{}",
        reply.out
    );
    assert!(
        project
            .read("results/study/report.html")
            .contains("<figure id=\"branches\">")
    );

    // A fixed point has ax² = 1 − 0.7x.
    let [first, second] = ["x", "a*x^2"].map(|name| {
        project.column(
            "branch_averages",
            "value",
            json!({"member": 1, "observable": name}),
        )
    });
    assert!(
        first.len() > 10
            && first
                .iter()
                .zip(second)
                .all(|(x, square)| (square - 1.0 + 0.7 * x).abs() < 1e-8 * (1.0 + x.abs()))
    );
}

#[test]
fn a_continuation_that_was_killed_goes_on_from_its_branches() {
    let project = Project::new(BRANCHES);
    project.run(&[]);
    let whole = project.tables("study");
    for folder in [
        "study",
        ".cache/continuation",
        ".cache/branches",
        ".cache/branch_averages",
    ] {
        std::fs::remove_dir_all(project.path(&format!("results/{folder}"))).unwrap();
    }
    let reply = project.run(&[]);
    assert!(
        reply
            .err
            .contains("computed 0 of the 2 batches of its continuation"),
        "{}",
        reply.err
    );
    assert_eq!(project.tables("study"), whole);
}

#[test]
fn what_cannot_be_varied_is_refused_with_the_cause() {
    let biased = "system={map: {x: 2.8*x - x^3 + a}, parameters: {a: 0}, symmetries: [negate]}";
    let cases: [(&[&str], &str); 10] = [
        (&["derivatives=[c]"], "unknown parameter `c`"),
        (&["derivatives=[a, a]"], "twice"),
        (&["derivatives=[a]"], "none of the `methods`"),
        (&["continuation.range=[0, 1]"], "hold a = 1.4"),
        (&["continuation.library=other"], "no library of orbits"),
        (
            &["libraries={snippets: {count: 2, duration: 3}}"],
            "no orbits to follow",
        ),
        (&[biased], "breaks the symmetries"),
        (
            &["system={map: {x: 1 - 1.9*x^2}}", "observables=[x]"],
            "no parameters",
        ),
        (&["libraries.orbits.cover=true"], "remove `max_length`"),
        (
            &["libraries.orbits={cover: true, count: 1e6}"],
            "limit of 2000",
        ),
    ];
    for (changes, cause) in cases {
        Project::new(BRANCHES)
            .with("run", changes)
            .fails(2, &[cause]);
    }
}
