//! `system.command`, with solvers that need only `sh` and `awk`.
#![cfg(unix)]

use std::time::Duration;

use serde_json::json;

use crate::project::{Project, largest_gap};

const SPEC: &str = r#"
system:
  command: [sh, solver.sh, "{seed}", "{samples}", "{interval}", "{output}", "r={r}"]
  inputs: [solver.sh]
  variables: [x, y]
  parameters: {r: 4, unused: 1}
libraries: {snippets: {count: 10, duration: 5, step: 1}}
seeds: 3
grid: {N: 2000}
observables: [x, x^2]
"#;

/// The logistic map, with its last value beside it. Each call leaves a line in `calls`.
const SOLVER: &str = r#"
echo "$1 $2 $3 $5" >> calls
awk -v seed="$1" -v rows="$2" -v "$5" 'BEGIN {
    x = 0.1 + seed / 2^32
    for (row = -50; row < rows; row++) { y = x; x = r * x * (1 - x); if (row >= 0) printf "%.17g %.17g\n", x, y }
}' > "$4/states.txt"
"#;

fn project(afterwards: &str) -> Project {
    let project = Project::new(SPEC);
    project.write("solver.sh", format!("{SOLVER}{afterwards}"));
    project
}

/// The calls since the last look.
fn calls(project: &Project) -> Vec<String> {
    let text = std::fs::read_to_string(project.path("calls")).unwrap_or_default();
    project.write("calls", "");
    text.lines().map(String::from).collect()
}

#[test]
fn a_solver_gives_the_means_of_its_system() {
    let project = project("");
    project.run(&["libraries.clusters={count: 10, samples: 500}"]);
    // The invariant density at r = 4 is the arcsine law.
    for library in ["snippets", "clusters", "trajectory"] {
        for (observable, mean) in [("x", 0.5), ("x^2", 0.375)] {
            let found = project.column(
                "errors",
                "estimate",
                json!({"library": library, "observable": observable}),
            );
            assert!(
                largest_gap(&found, &[mean; 3]) < 0.03,
                "{library}: {found:?}"
            );
        }
    }

    let mut seeds: Vec<u32> = calls(&project)
        .iter()
        .map(|call| call.split(' ').next().unwrap().parse().unwrap())
        .collect();
    seeds.sort();
    seeds.dedup();
    assert!(seeds.len() == 4 && seeds[3] < 1 << 31, "{seeds:?}");
}

#[test]
fn a_call_is_made_once_for_its_arguments_and_inputs() {
    let project = project("");
    let plan = project.with("plan", &[]).ok().json();
    let commands = plan["commands"].as_array().unwrap();
    assert!(
        commands.len() == 4
            && commands[0]
                .as_str()
                .unwrap()
                .ends_with(" 51 1 '{output}' r=4"),
        "{commands:?}"
    );
    assert!(calls(&project).is_empty());

    let count = |changes: &[&str]| {
        project.run(changes);
        calls(&project).len()
    };
    assert_eq!(count(&["keep.trajectories=0"]), 4);
    let free = [
        "kernel.theta=0.3",
        "observables=[y]",
        "system.parameters.unused=2",
        "system.timeout=60",
        "system.cores=2",
        "methods=[markov, lsw_gls]",
    ];
    assert_eq!(count(&free), 0);
    assert_eq!(count(&["seeds=4", "reference.independent=2"]), 3);
    assert_eq!(count(&["sweep={system.parameters.r: [4, 3.9]}"]), 4);
    project.write("solver.sh", format!("{SOLVER}\n"));
    assert_eq!(count(&[]), 4);
}

#[test]
fn arguments_stay_text() {
    let project = project(r#"printf '%s|' "$6" "$7" "$8" "$9" > seen"#);
    project.run(&[
        r#"system.command=[sh, solver.sh, "{seed}", "{samples}", "{interval}", "{output}", r=4, " a; touch b ", "'$(x' \"", "{{r}} {a b}", 007]"#,
        "libraries={}",
        "seeds=1",
    ]);
    assert_eq!(
        project.read("seen"),
        r#" a; touch b |'$(x' "|{r} {a b}|007|"#
    );
    project
        .with("plan", &[r#"system.command=[sh, "{sed}"]"#])
        .fails(2, &["system.command", "did you mean `seed`"]);
    project
        .with("plan", &["system.command=[sh, {seed}]"])
        .fails(2, &["system.command.2", "quote a placeholder"]);
    assert!(
        project
            .with("plan", &["system.inputs=[]"])
            .ok()
            .err
            .contains("solver.sh, which is not among its `inputs`")
    );
}

#[test]
fn a_failed_call_is_explained_and_leaves_the_others() {
    let second_call = |fault: &str| {
        format!("if [ $(wc -l < calls) = 2 ]; then echo oh dear >&2; cd \"$4\"; {fault}; fi")
    };
    for (fault, cause) in [
        ("exit 7", "exit status: 7"),
        ("sleep 600", "`timeout` of 2 s"),
        ("rm states.txt", "one data file"),
        ("touch other", "one data file"),
        ("head -n 9 states.txt > t; mv t states.txt", "left 9 "),
        (
            "cut -d' ' -f1 states.txt > t; mv t states.txt",
            "of 2 variables",
        ),
        (
            "sed '1500s/ .*/ nan/' states.txt > t; mv t states.txt",
            "row 1500, column 2",
        ),
        (
            "(echo t x y; awk '{print NR / 2, $0}' states.txt) > t; mv t states.txt",
            "0.5 apart",
        ),
        (
            "(echo t x y; awk '{print NR + NR % 2 * 0.7, $0}' states.txt) > t; mv t states.txt",
            "times the mean step",
        ),
        (
            "(echo t x y; awk '{print NR + 9 * (NR > 70), $0}' states.txt) > t; mv t states.txt",
            "jumps before state 71",
        ),
    ] {
        let project = project(&second_call(fault));
        let arguments = [
            "run",
            "study.yaml",
            "--threads=1",
            "--set=libraries={}",
            "--set=system.timeout=2",
        ];
        let failed = project.call(&arguments).fails(
            1,
            &["seed 2", cause, "command: sh solver.sh", "oh dear", "log: "],
        );
        let log = failed
            .err
            .lines()
            .find_map(|line| line.strip_prefix("  log: "))
            .unwrap();
        assert!(project.read(log).contains("oh dear"));

        project.call(&arguments).ok();
        assert_eq!(calls(&project).len(), 4, "{fault}");
    }
    project("")
        .with("run", &["system.command=[no such program]"])
        .fails(1, &["cannot start", "item of the list"]);
}

#[test]
fn samples_of_an_edited_solver_are_not_kept_for_the_original() {
    let arguments = ["run", "study.yaml", "--threads=1", "--set=libraries={}"];
    // The second call edits the file, and may undo that before it ends.
    for edit in ["echo 1 > model", "echo 1 > model; echo 0 > model"] {
        let project = project(&format!("if [ $(wc -l < calls) = 2 ]; then {edit}; fi"));
        project.write("study.yaml", SPEC.replace("inputs: [", "inputs: [model, "));
        project.write("model", "0\n");
        project
            .call(&arguments)
            .fails(1, &["seed 2", "model changed during the run"]);

        project.write("model", "0\n");
        project.call(&arguments).ok();
        assert_eq!(calls(&project).len(), 4, "{edit}");
    }
}

#[test]
fn a_solver_that_ignores_its_seed_is_a_warning() {
    let project = project("");
    let reply =
        project.run(&[r#"system.command=[sh, solver.sh, 5, "{samples}", 1, "{output}", r=4]"#]);
    assert_eq!(reply.codes(), ["same-seeds"]);
}

#[cfg(target_os = "linux")]
#[test]
fn an_interruption_ends_the_solver_and_what_it_has_started() {
    let project =
        project("(trap '' TERM INT; exec sleep 600) & echo $! > pid.tmp; mv pid.tmp pid; wait");
    let child = project
        .command(&["run", "study.yaml", "--threads=1"])
        .spawn()
        .unwrap();
    while !project.path("pid").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    crate::project::dies_of(child, rustix::process::Signal::INT, "interrupted");

    let stat = format!("/proc/{}/stat", project.read("pid").trim());
    let has_ended = |_| {
        std::thread::sleep(Duration::from_millis(10));
        std::fs::read_to_string(&stat).map_or(true, |stat| stat.contains(") Z "))
    };
    assert!((0..1000).any(has_ended));
}
