//! `cores`: how many calls of a user's program run at once, and what each is told.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;

use crate::project::{Project, SMALL, reply};

const SPEC: &str = r#"
system: {command: [sh, solver.sh, "{seed}", "{output}"], variables: 1}
seeds: 4
grid: {N: 100}
"#;

/// A solver that does something `first`, and a stand-in for `mpirun -n COUNT`.
fn project(first: &str) -> Project {
    let project = Project::new(SPEC);
    let samples = r#"awk -v seed="$1" 'BEGIN { srand(seed); for (row = 0; row < 100; row++) print rand() }' > "$2/x.txt""#;
    project.write("solver.sh", format!("{first}\n{samples}\n"));
    project.write("mpirun", "#!/bin/sh\nshift 2\nexec \"$@\"\n");
    std::fs::set_permissions(project.path("mpirun"), PermissionsExt::from_mode(0o755)).unwrap();
    project
}

/// The environment of a call, if ours has only the `given` variables.
fn environment(
    changes: &[&str],
    given: &[(&str, &str)],
) -> impl Fn(&str) -> Option<String> + use<> {
    let project = project("env > environment");
    let mut command = project.command(&["run", "study.yaml", "--set=seeds=1"]);
    command
        .args(changes.iter().flat_map(|change| ["--set", change]))
        .env_clear()
        .env("PATH", std::env::var_os("PATH").unwrap())
        .envs(given.iter().copied());
    reply(command.output().unwrap()).ok();
    let text = project.read("environment");
    move |name| {
        text.lines()
            .find_map(|line| Some(line.strip_prefix(name)?.strip_prefix('=')?.into()))
    }
}

#[test]
fn threads_match_the_cores_unless_the_user_has_set_them() {
    let names = ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"];
    let three = ["system.cores=3"];
    let some = |count: &str| Some(count.to_string());
    assert_eq!(names.map(environment(&[], &[])), [some("1"), None]);
    assert_eq!(names.map(environment(&three, &[])), [some("3"), some("3")]);
    assert_eq!(
        names.map(environment(&three, &[(names[0], "5")])),
        [some("5"), some("3")]
    );
}

#[test]
fn ranks_share_the_cores_and_are_bound_only_as_the_user_says() {
    let launch = [
        r#"system.command=[./mpirun, -n, 2, sh, solver.sh, "{seed}", "{output}"]"#,
        "system.cores=6",
    ];
    let [old, new] = [
        "OMPI_MCA_hwloc_base_binding_policy",
        "PRTE_MCA_hwloc_default_binding_policy",
    ];
    let told = ["OMP_NUM_THREADS", old, new, "I_MPI_PIN"].map(environment(&launch, &[]));
    assert_eq!(told.map(Option::unwrap), ["3", "none", "none", "off"]);

    let chosen = environment(&launch, &[(old, "socket"), ("I_MPI_PIN_DOMAIN", "omp")]);
    assert_eq!(
        [old, "I_MPI_PIN"].map(chosen),
        [Some("socket".into()), None]
    );
}

#[test]
fn as_many_calls_run_at_once_as_have_their_cores() {
    for (cores, expected) in [(1, 4), (2, 2), (3, 1), (9, 1)] {
        // The first calls wait until all that should start have, and a little for any that should not.
        let project = project(&format!(
            "echo begun >> calls
             until [ $(grep -c begun calls) -ge {expected} ]; do sleep 0.01; done
             sleep 0.05; echo ended >> calls"
        ));
        let cores = format!("--set=system.cores={cores}");
        project
            .call(&[
                "run",
                "study.yaml",
                "--threads=4",
                "--set=system.timeout=60",
                &cores,
            ])
            .ok();

        let calls = project.read("calls");
        let running = calls.lines().scan(0, |running, line| {
            *running += if line == "begun" { 1 } else { -1 };
            Some(*running)
        });
        assert_eq!(running.max(), Some(expected), "{cores}");
    }
}

#[test]
fn a_method_has_cores_of_its_own_which_enter_no_key() {
    let project = Project::new(SMALL);
    let method = r#"methods={mine: {kind: command, command: [sh, -c, "echo has $RAYON_NUM_THREADS >&2; exit 1"]}}"#;
    let mut command = project.command(&[
        "run",
        "study.yaml",
        "--set",
        method,
        "--set=methods.mine.cores=3",
    ]);
    reply(command.env_remove("RAYON_NUM_THREADS").output().unwrap()).fails(1, &["has 3"]);

    // The log of a call is named by the key of its task.
    let log = |cores: &str| {
        let arguments = [
            "run",
            "study.yaml",
            "--threads=1",
            "--set",
            method,
            "--set",
            cores,
        ];
        let said = project.call(&arguments).fails(1, &["log: "]).err;
        said.lines()
            .find(|line| line.contains("log: "))
            .map(String::from)
    };
    assert_eq!(log("methods.mine.cores=null"), log("methods.mine.cores=3"));
    project
        .with("plan", &[method, "methods.mine.cores=0"])
        .fails(2, &["methods.mine.cores", "between 1 and"]);
}
