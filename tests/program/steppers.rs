//! `system.stepper`, with steppers in C. Rust needs that compiler anyway, to link.
#![cfg(unix)]

use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::{Pid, test_kill_process};
use serde_json::json;

use crate::project::{Project, largest_gap};

const LORENZ: &str = r#"
system:
  stepper: [./stepper, "{requests}", "{replies}", sound, "{rho}"]
  inputs: [stepper]
  variables: [x, y, z]
  parameters: {rho: 28}
  initial: {x: [-5, 5], z: [20, 30]}
  batch: 16
trajectories: {interval: 0.5, transient: 20}
libraries: {snippets: {count: 10, duration: 1}}
seeds: 4
grid: {N: 2000}
observables: [z]
"#;

fn compiled(spec: &str, source: &str) -> Project {
    let project = Project::new(spec);
    project.write("stepper.c", source);
    let mut compiler = Command::new("cc");
    compiler.args(["-O2", "-o", "stepper", "stepper.c", "-lm"]);
    assert!(
        compiler
            .current_dir(project.path(""))
            .status()
            .unwrap()
            .success()
    );
    project
}

fn mock() -> Project {
    compiled(LORENZ, include_str!("mock_stepper.c"))
}

fn in_manner(manner: &str, parameter: &str) -> String {
    format!(r#"system.stepper=[./stepper, "{{requests}}", "{{replies}}", {manner}, "{parameter}"]"#)
}

/// The copies that have been started since the last look.
fn started(project: &Project) -> Vec<Pid> {
    let text = std::fs::read_to_string(project.path("started")).unwrap_or_default();
    project.write("started", "");
    let pids = text
        .lines()
        .map(|line| Pid::from_raw(line.parse().unwrap()));
    pids.flatten().collect()
}

/// A process that nobody has reaped has ended too.
fn is_running(pid: Pid) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{}/stat", pid.as_raw_pid()));
    test_kill_process(pid).is_ok() && !status.is_ok_and(|status| status.contains(") Z"))
}

fn soon(mut condition: impl FnMut() -> bool) -> bool {
    let begun = Instant::now();
    while begun.elapsed() < Duration::from_secs(20) {
        if condition() {
            return true;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    false
}

#[test]
fn the_example_in_c_has_the_published_orbits_of_rossler() {
    let spec = include_str!("../../examples/steppers/rossler.yaml");
    let spec = spec
        .replace("./rossler", "./stepper")
        .replace("[rossler]", "[stepper]");
    let project = compiled(&spec, include_str!("../../examples/steppers/rossler.c"));
    project.run(&[
        "libraries.orbits={max_length: 3, section: x, guesses: 12}",
        "grid.N=500",
        "reference={}",
        "observables=[x]",
    ]);

    // The periods are those of the CAPD library's examples, and the multipliers ChaosBook's.
    let periods = project.column("members", "duration", json!({}));
    let published = [5.881_088_455_554, 11.758_626_071_660, 17.515_791_070_336];
    assert!(largest_gap(&periods[..3], &published) < 1e-8, "{periods:?}");
    let [exponents, angles] =
        ["exponent", "angle"].map(|name| project.column("multipliers", name, json!({"index": 1})));
    let multipliers =
        Vec::from_iter((0..3).map(|at| (exponents[at] * periods[at]).exp() * angles[at].cos()));
    assert!(
        largest_gap(&multipliers, &[-2.403_953, -3.512_007, -2.341_923]) < 2e-6,
        "{multipliers:?}"
    );
}

#[test]
fn a_stepper_is_a_system_with_means_an_exponent_and_a_cover() {
    let project = mock();
    let cover = "libraries.orbits={cover: true, count: 4, max_period: 2.4, guesses: 24}";
    let reply = project.run(&[
        cover,
        "system.symmetries=[{x: -x, y: -y}]",
        "reference.lyapunov=auto",
    ]);
    assert!(!reply.codes().contains(&"not-chaotic".into()));
    assert!(
        (project.mean("z") - 23.55).abs() < 0.15
            && (project.mean("lyapunov") - 0.9056).abs() < 0.03
    );
    // Half of Viswanath's orbit AB.
    let periods = project.column("members", "duration", json!({"library": "orbits"}));
    assert!(
        periods
            .iter()
            .any(|period| (2.0 * period - 1.558_652_21).abs() < 1e-5),
        "{periods:?}"
    );

    let copies = started(&project);
    assert!(!copies.is_empty() && !copies.into_iter().any(is_running));
    let logs = project.files("results/.cache/logs");
    assert!(logs.values().any(|log| {
        std::fs::read_to_string(log)
            .unwrap()
            .contains("the mock is here")
    }));
}

#[test]
fn variables_far_from_zero_leave_the_exponents_as_they_are() {
    let project = mock();
    let run = |manner: &str, offset: f64, precision: f64| {
        let starts = format!(
            "x,y,z,period\n{},-19.58,27,1.56\n{},8.4,27,0\n",
            offset - 13.76,
            offset + 8.4
        );
        project.write("starts.csv", starts);
        let changes = [
            &in_manner(manner, "28"),
            &format!("system.initial.x=[{offset}, {}]", offset + 1.0),
            &format!("system.precision={precision:e}"),
            "libraries={orbits: {starts: starts.csv, guesses: 0, equilibria: true}}",
            "reference.lyapunov=auto",
            "grid.N=50",
        ];
        project.with("run", &changes)
    };
    for (manner, offset, precision) in [("far", 1e5, 1e-13), ("kelvin", 300.0, 1e-7)] {
        run(manner, offset, precision).ok();
        assert!((project.mean("lyapunov") - 0.9056).abs() < 0.03, "{manner}");
        let exponents = project.column("members", "floquet_exponent", json!({}));
        assert!(
            largest_gap(&exponents, &[0.99465, 0.09396]) < 3e-3,
            "{manner}: {exponents:?}"
        );
    }
    run("far", 1e5, 1e-7).fails(1, &["Subtract a constant"]);
}

#[test]
fn a_map_is_followed_to_its_period_doubling() {
    let project = mock();
    project.run(&[
        &in_manner("henon", "{a}"),
        "system.variables=[x, y]",
        "system.parameters={a: 1.4}",
        "system.initial={x: [0, 0.1], y: [0, 0.1]}",
        "system.time=discrete",
        "trajectories={interval: 1, transient: 100}",
        "libraries={orbits: {max_length: 1, guesses: 8}}",
        "methods=[uniform]",
        "observables=[x]",
        "continuation={parameter: a, range: [0.2, 1.4]}",
    ]);
    // At a = 3 (1 − b)² / 4.
    let found = project.column("branches", "parameter", json!({"event": "period-doubling"}));
    assert!(largest_gap(&found, &[0.3675]) < 1e-5, "{found:?}");
}

#[test]
fn a_forced_stepper_has_the_orbits_of_its_equations() {
    let project = mock();
    let common = [
        "libraries={orbits: {max_period: 5, guesses: 200}}",
        "methods=[uniform]",
        "observables=[x]",
        "trajectories={}",
    ];
    let exponents = |system: &str| {
        project.run(&[&common[..], &[system]].concat());
        let mut found = project.column("members", "floquet_exponent", json!({}));
        found.sort_by(f64::total_cmp);
        found.dedup_by(|a, b| (*a - *b).abs() < 1e-4);
        found
    };
    let stepper = r#"stepper: [./stepper, "{requests}", "{replies}", duffing, "{w}"], parameters: {w: 1.4}, variables: [x, y], batch: 16"#;
    let through_stepper = exponents(&format!("system={{{stepper}, period: 2*pi/w}}"));
    let typed = exponents("system={equations: {x: y, y: x - x^3 - 0.1*y + 0.35*cos(1.4*t)}}");
    assert!(
        largest_gap(&through_stepper, &typed) < 1e-5,
        "{through_stepper:?} {typed:?}"
    );

    let wrong = format!("system={{{stepper}, period: 4.5}}");
    project
        .with("run", &[&common[..], &[&wrong]].concat())
        .fails(1, &["does not repeat"]);
    let fixed = format!("system={{{stepper}, period: 2*pi/1.4}}");
    let along = "continuation={parameter: w, range: [1.3, 1.5]}";
    let reply = project.with("run", &[&common[..], &[&fixed, along]].concat());
    reply.fails(1, &["at w = 1.42", "does not repeat"]);
}

#[test]
fn a_plan_lists_the_stepper_and_runs_nothing() {
    let project = mock();
    let symmetric = "system.symmetries=[{x: -x, y: -y}]";
    let plan = project.with("plan", &[symmetric]).ok().json();
    assert_eq!(
        plan["commands"],
        json!(["./stepper '{requests}' '{replies}' sound 28"])
    );
    assert!(started(&project).is_empty());

    project.run(&["grid.N=50"]);
    let redoes_samples = |change: &str| {
        let plan = project.with("plan", &["grid.N=50", change]).ok();
        plan.computed().contains_key("trajectories")
    };
    assert!(
        ![
            "system.batch=1",
            "system.timeout=9",
            "system.cores=2",
            "kernel.theta=50"
        ]
        .into_iter()
        .any(redoes_samples)
    );
    let other = in_manner("other", "{rho}");
    let changes = [
        &other,
        "system.parameters.rho=29",
        "system.precision=1e-12",
        "system.initial.y=[1, 2]",
    ];
    assert!(changes.into_iter().all(redoes_samples));
    // A symmetry is tried although the samples are there.
    let reply = project.with("run", &["grid.N=50", "system.symmetries=[{x: -x}]"]);
    reply.fails(1, &["does not have the symmetry `{x: -x}`"]);
}

#[test]
fn each_seed_perturbs_a_state_from_a_file() {
    let project = mock();
    project.write("start.csv", "z,x,y\n20,1,2\n");
    let reply = project.run(&[
        "system.initial=start.csv",
        "trajectories={interval: 1e-3, transient: 0}",
        "grid.N=10",
        "libraries={}",
    ]);
    assert!(
        reply.codes().contains(&"same-seeds".into()),
        "{:?}",
        reply.codes()
    );
    let firsts = project.column("trajectories", "z", json!({"time": 1e-3}));
    assert!(
        largest_gap(&firsts, &[20.0; 4]) < 0.1 && firsts[0] != firsts[1],
        "{firsts:?}"
    );

    project.write("start.csv", "1 2\n");
    let reply = project.with("run", &["system.initial=start.csv"]);
    reply.fails(2, &["system.initial", "one state of 3 numbers"]);
}

#[test]
fn a_stepper_that_is_no_system_is_refused_with_the_reason() {
    let project = mock();
    let last_words = "its output ended with:\n    the mock is here";
    for (manner, reasons) in [
        (
            "quits",
            [
                "ended (exit status: 0) before it opened {requests}",
                last_words,
            ],
        ),
        ("deaf", ["`timeout` of 0.5 s before it opened", last_words]),
        (
            "spins",
            ["`timeout` of 0.5 s before it replied", last_words],
        ),
        ("short", ["after 16 of the 24 bytes", last_words]),
        ("long", ["more than the 24 bytes", last_words]),
        ("explodes", ["blew up", "NaN"]),
        ("random", ["not deterministic", "random numbers"]),
        ("single", ["less precise", "precision: "]),
        ("ignores", ["does not compose", "just the duration"]),
        ("rounds", ["the stepper", "duration"]),
        ("couples", ["change each other", "batch: 1"]),
    ] {
        let waits = ["deaf", "spins", "short"].contains(&manner);
        let timeout = if waits {
            "system.timeout=0.5"
        } else {
            "system.timeout=60"
        };
        project
            .with("run", &[&in_manner(manner, "28"), timeout])
            .fails(1, &reasons);
        assert!(!started(&project).into_iter().any(is_running), "{manner}");
    }
    project.run(&[
        &in_manner("single", "28"),
        "system.precision=1e-7",
        "grid.N=50",
    ]);
}

#[test]
fn a_search_whose_stepper_dies_keeps_its_batches_and_ends_as_an_undisturbed_one() {
    let search = [
        "libraries={orbits: {max_period: 2.4, guesses: 8}}",
        "grid.N=50",
        "methods=[uniform]",
    ];
    let project = mock();
    project.write("crash", "");
    project
        .with("run", &search)
        .fails(1, &["ended (exit status: 7)", "out of luck", "log: "]);
    assert!(!project.files("results/.cache/batches").is_empty());

    std::fs::remove_file(project.path("crash")).unwrap();
    assert!(project.run(&search).err.contains("the others were cached"));
    let undisturbed = mock();
    undisturbed.run(&search);
    assert_eq!(project.tables("study"), undisturbed.tables("study"));
}

#[test]
fn no_stepper_outlives_a_run_that_is_killed() {
    let project = mock();
    let change = in_manner("spins", "28");
    let mut run = project
        .command(&["run", "study.yaml", "--set", &change])
        .spawn()
        .unwrap();
    let has_started =
        || std::fs::read_to_string(project.path("started")).is_ok_and(|text| text.ends_with('\n'));
    assert!(soon(has_started));
    // Its guard is started just after it.
    std::thread::sleep(Duration::from_millis(200));
    run.kill().unwrap();
    run.wait().unwrap();
    let copies = started(&project);
    assert!(soon(|| !copies.iter().copied().any(is_running)));
}

#[test]
fn no_more_copies_are_started_than_the_cores_allow() {
    let project = mock();
    let cores = [
        "--threads=4",
        "--set=system.cores=3",
        "--set=system.batch=1",
        "--set=grid.N=200",
    ];
    project
        .call(&[&["run", "study.yaml"][..], &cores].concat())
        .ok();
    assert_eq!(started(&project).len(), 1);
}

#[test]
fn a_map_in_single_precision_has_each_orbit_once_and_owns_up_to_what_it_cannot_resolve() {
    let project = mock();
    let system = r#"system={stepper: [./stepper, "{requests}", "{replies}", thin, "{a}"], parameters: {a: 1.9},
        variables: [x, y], initial: {x: [0, 0.1], y: [0, 0.1]}, time: discrete, precision: 3e-7, batch: 64}"#;
    let base = [system, "trajectories={}", "observables=[x]", "grid.N=100"];
    let with = |changes: &[&str]| project.with("run", &[&base, changes].concat());

    let search = "libraries={orbits: {max_length: 6, effort: 3e4}}";
    assert!(!with(&[search]).ok().codes().contains(&"same-seeds".into()));
    let lengths = project.column("members", "length", json!({}));
    let typed =
        "system={map: {x: 1 - 1.9*x^2 + 1e-4*y, y: x}, initial: {x: [0, 0.1], y: [0, 0.1]}}";
    with(&[search, typed]).ok();
    assert_eq!(lengths, project.column("members", "length", json!({})));

    let fixed_point = "libraries={orbits: {max_length: 1, guesses: 4}}";
    let branch = with(&[
        fixed_point,
        "continuation={parameter: a, range: [1.8, 1.9]}",
    ]);
    assert!(branch.ok().codes().contains(&"unresolved".into()));
    let plain = ["libraries={}", "methods=[direct]"];
    let many = with(&[plain[0], plain[1], "grid.N=2e4"]).ok();
    assert!(many.err.contains("round a cycle"), "{}", many.err);
    with(&[plain[0], plain[1], "reference={exponents: all}"]).fails(1, &["no step resolves both"]);
}
