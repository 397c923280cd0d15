//! The orbit finder on systems that were typed with no tuning.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;

use crate::project::{Project, largest_gap};

/// Runs a search, and returns the codes of its warnings too.
fn search(system: &str, orbits: &str) -> (Project, Vec<String>) {
    let project = Project::new(&format!(
        "system: {system}\nlibraries: {{orbits: {orbits}}}\nmethods: [uniform]\nseeds: 2\ngrid: {{N: 200}}"
    ));
    let codes = project.run(&[]).codes();
    (project, codes)
}

fn periods(project: &Project) -> Vec<f64> {
    project.column("members", "duration", json!({}))
}

#[test]
fn a_long_limit_still_gives_rosslers_shortest_orbits() {
    let (project, codes) = search("{model: rossler}", "{max_period: 47, count: 10, step: 0.1}");
    assert!(codes.is_empty());

    // From the CAPD examples; ChaosBook has 1, 1, 2, 1, 2, 3 cycles of 1 to 6 turns.
    let periods = periods(&project);
    assert!(
        largest_gap(
            &periods[..3],
            &[5.881088455554, 11.758626071660, 17.515791070336]
        ) < 1e-9
    );
    let turns: Vec<f64> = periods
        .iter()
        .map(|period| (period / 5.86).round())
        .collect();
    assert_eq!(turns, [1.0, 2.0, 3.0, 3.0, 4.0, 5.0, 5.0, 6.0, 6.0, 6.0]);
}

#[test]
fn the_standard_map_has_six_fixed_points_on_its_torus() {
    let system = "{map: {p: 'mod(p + 8*sin(x), 2*pi)', x: 'mod(x + p + 8*sin(x), 2*pi)'}}";
    let (project, _) = search(system, "{max_length: 1}");

    // 8 sin x is a whole number of turns.
    let mut kicks: Vec<f64> = (project.column("libraries", "x", json!({})).iter())
        .map(|x| 8.0 * x.sin() / TAU)
        .collect();
    kicks.sort_by(f64::total_cmp);
    assert!(largest_gap(&kicks, &[-1.0, -1.0, 0.0, 0.0, 1.0, 1.0]) < 1e-9);
}

#[test]
fn colpitts_orbits_are_distinct_and_the_same_with_a_fixed_step() {
    let equations = "equations: {x: 'y - 30*max(9 - z, 0)', y: 20 - x - z - 0.8*y, z: y - 0.08*z}, \
                     initial: {x: [8.9, 9], y: [0.6, 0.7], z: [8.7, 8.8]}";
    let [adaptive, fixed] = ["", ", step: 0.05"].map(|step| {
        let system = format!("{{{equations}{step}}}");
        periods(&search(&system, "{max_period: 34, count: 4, step: 0.1}").0)
    });
    assert!(adaptive.len() == 4 && adaptive.windows(2).all(|pair| pair[1] - pair[0] > 1e-3));
    assert!(largest_gap(&adaptive, &fixed) < 1e-7);
}

#[test]
fn orbits_keep_the_trajectories_value_of_a_conserved_quantity() {
    let oscillator = "{equations: {x: y, y: x - x^3 - 0.1*y + c, c: -1.4*s, s: 1.4*c}, \
                      initial: {c: [0.35, 0.35], s: [0, 0]}}";
    let (project, codes) = search(oscillator, "{max_period: 10, count: 3, step: 0.1}");
    let [c, s] = ["c", "s"].map(|name| project.column("libraries", name, json!({})));
    assert!(
        c.iter()
            .zip(s)
            .all(|(c, s)| (c.hypot(s) - 0.35).abs() < 1e-6)
    );
    assert!(!codes.contains(&"orbit-family".into()));

    let scattered = oscillator.replace("[0.35, 0.35]", "[0.3, 0.4]");
    let (_, codes) = search(&scattered, "{max_period: 10, count: 3, step: 0.1}");
    assert!(codes.contains(&"orbit-family".into()));

    let henon_heiles = "{equations: {x: u, y: v, u: -x - 2*x*y, v: -y - x^2 + y^2}, \
                        initial: {x: [0, 0], y: [-0.1, -0.1], u: [0.55, 0.55], v: [0, 1e-3]}}";
    let (project, _) = search(henon_heiles, "{max_period: 8, count: 3, step: 0.1}");
    let energy = |[x, y, u, v]: [f64; 4]| {
        (u * u + v * v + x * x + y * y) / 2.0 + x * x * y - y.powi(3) / 3.0
    };
    for row in project.rows("libraries") {
        let state = ["x", "y", "u", "v"].map(|name| row[name].as_f64().unwrap());
        assert!((energy(state) - energy([0.0, -0.1, 0.55, 0.0])).abs() < 1e-5);
    }
}

#[test]
fn too_few_orbits_are_warned_of() {
    let (project, codes) = search("{model: henon}", "{max_period: 4, count: 10}");
    assert_eq!(periods(&project), [1.0, 2.0, 4.0]);
    assert_eq!(codes, ["disagrees", "few-orbits", "poor-library"]);
}

#[test]
fn a_search_that_is_killed_or_damaged_goes_on_from_its_batches_to_the_same_tables() {
    let text = "system: {model: rossler}\nlibraries: {orbits: {max_length: 16, section: x, step: 0.5, guesses: 150}}\n\
                methods: [uniform]\nseeds: 2\ngrid: {P: 3, N: 200}";
    let project = Project::new(text);
    let batches = || {
        let mut files = project.files("results/.cache/batches");
        files.retain(|name, _| name.ends_with(".parquet"));
        let with_time = |path: PathBuf| (path.metadata().unwrap().modified().unwrap(), path);
        BTreeSet::from_iter(files.into_values().map(with_time))
    };

    let mut child = project
        .command(&["run", "study.yaml", "--quiet"])
        .spawn()
        .unwrap();
    while batches().len() < 2 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    // Those of an interrupted run are in use.
    project.call(&["cache", "gc"]).ok();
    let mut kept = batches();
    assert!(kept.len() >= 2 && !project.path("results/study").exists());
    std::fs::write(kept.pop_first().unwrap().1, "damaged").unwrap();

    project.run(&["libraries.orbits.guesses=100"]);
    let fewer = batches();
    project.run(&[]);
    assert!(kept.is_subset(&fewer) && fewer.is_subset(&batches()));
    project.call(&["cache", "verify"]).ok();

    let cold = Project::new(text);
    cold.call(&["run", "study.yaml", "--threads", "1"]).ok();
    assert!(project.tables("study") == cold.tables("study"));
    // Only the last batch of the smaller search was of no use to the larger.
    assert!(batches().len() <= cold.files("results/.cache/batches").len());

    std::fs::remove_dir_all(project.path("results/study")).unwrap();
    project.call(&["cache", "gc"]).ok();
    assert!(project.files("results/.cache/batches").is_empty());
}

#[test]
fn effort_bounds_a_search_and_is_said_to_have_done_so() {
    let (project, codes) = search("{model: henon}", "{max_length: 16, effort: 2e4}");
    assert!((20..300).contains(&periods(&project).len()));
    assert!(codes.contains(&"few-orbits".into()));
    let refusal = project.with("run", &["libraries.orbits.effort=0"]);
    refusal.fails(2, &["effort", "positive"]);
    let refusal = project.with("run", &["libraries.orbits.guesses=0"]);
    refusal.fails(2, &["guesses", "at least 1"]);
    let forced = [
        "system={equations: {x: y, y: x - x^3 - y/10 + cos(t)/3}}",
        "libraries={orbits: {max_period: 6}}",
    ];
    project
        .with("run", &forced)
        .fails(2, &["max_period", "period of 6.283"]);
}

#[test]
fn lengths_do_not_depend_on_the_unit_of_time_or_the_stored_points() {
    let lengths = |speed: f64, step: f64| {
        let system = format!(
            "{{equations: {{x: k*(-y - z), y: k*(x + 0.2*y), z: k*(0.2 + z*(x - 5.7))}}, parameters: {{k: {speed}}}}}"
        );
        let project = search(
            &system,
            &format!("{{max_length: 3, section: x, step: {step}}}"),
        )
        .0;
        project.column("members", "length", json!({}))
    };
    assert_eq!(lengths(1.0, 5.0), [1.0, 2.0, 3.0, 3.0]);
    assert_eq!(lengths(500.0, 0.01), [1.0, 2.0, 3.0, 3.0]);
}

#[test]
fn a_section_finds_orbits_that_take_long_between_its_crossings() {
    // Lorenz's orbits AⁿBᵐ cross x = 0 upward once, and last about 0.7 for each letter.
    let project = search(
        "{model: lorenz63}",
        "{max_length: 1, section: x, guesses: 600, step: 0.05}",
    )
    .0;
    assert!(periods(&project).into_iter().any(|period| period > 10.0));
}

#[test]
fn a_fixed_point_at_zero_has_a_root() {
    let project = Project::new(
        "system: {map: {x: 4*x*(1 - x)}}\nlibraries: {orbits: {max_length: 2}}\ngrid: {N: 200}\nobservables: [sqrt(x)]",
    );
    project.run(&[]);
    assert!(project.column("averages", "value", json!({"observable": "sqrt(x)"}))[0] < 1e-7);
}
