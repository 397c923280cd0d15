//! `submit`, `status` and `cancel` against stand-ins for Slurm's commands, which can misbehave as real clusters do.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;

use crate::project::{Project, Reply, SMALL, reply};

/// Each stand-in writes its arguments and environment to `NAME.log`, and then runs its part of `bodies`.
fn cluster(bodies: [&str; 2]) -> Project {
    let project = Project::new(SMALL);
    let home = project.path("");
    for (name, body) in [
        ("sbatch", bodies[0]),
        ("squeue", bodies[1]),
        ("scancel", "touch \"$home/cancelled\""),
        ("scontrol", ""),
    ] {
        let log =
            format!("echo \"$* $(env | grep '^S[BL]' | tr '\\n' ' ')\" >> \"$home/{name}.log\"");
        let path = format!("bin/{name}");
        project.write(
            &path,
            format!("#!/bin/sh\nhome='{}'\n{log}\n{body}\n", home.display()),
        );
        std::fs::set_permissions(project.path(&path), PermissionsExt::from_mode(0o755)).unwrap();
    }
    project
}

fn call(project: &Project, arguments: &[&str]) -> Reply {
    let path = format!(
        "{}:{}",
        project.path("bin").display(),
        std::env::var("PATH").unwrap()
    );
    let inherited = [
        ("SLURM_ARRAY_TASK_ID", "7"),
        ("SBATCH_ARRAY_INX", "0-9"),
        ("SBATCH_ERROR", "/dev/null"),
        ("SBATCH_ACCOUNT", "ours"),
        ("SBATCH_WAIT_ALL_NODES", "1"),
    ];
    reply(
        project
            .command(&[arguments, &["study.yaml"]].concat())
            .env("PATH", path)
            .envs(inherited)
            .output()
            .unwrap(),
    )
}

#[test]
fn the_cluster_that_sbatch_names_gets_the_later_jobs_and_all_questions() {
    let listing = "echo 'CLUSTER: far'; [ -e \"$home/cancelled\" ] || echo 41 0 PENDING";
    let project = cluster(["echo 'Welcome'; echo '41;far'; echo 'Goodbye'", listing]);
    call(&project, &["submit", "--jobs", "8"]).ok();
    assert_eq!(
        call(&project, &["status", "--json"]).ok().json()["state"],
        "queued"
    );
    call(&project, &["cancel"]).ok();

    let submitted = project.read("sbatch.log");
    assert!(
        submitted.lines().count() > 1
            && submitted
                .lines()
                .skip(1)
                .all(|line| line.contains("--clusters=far"))
    );
    assert!(
        project
            .read("squeue.log")
            .lines()
            .all(|line| line.contains("--clusters=far") && line.contains("--user="))
    );
    assert!(project.read("scancel.log").starts_with("--clusters=far 41"));
    assert!(
        submitted.contains("SBATCH_ACCOUNT=ours")
            && !submitted.contains("_ARRAY_")
            && !submitted.contains("SBATCH_ERROR")
    );
}

#[test]
fn an_sbatch_that_gives_no_id_is_heard_and_arrays_are_ours_to_lay_out() {
    let project = cluster(["echo 'the budget is spent' >&2", ""]);
    call(&project, &["submit"]).fails(1, &["no job id", "the budget is spent"]);
    call(&project, &["submit", "--sbatch=--array=0-5"]).fails(2, &["--array=0-5"]);
}

#[test]
fn waiting_outlasts_a_busy_controller_and_files_that_show_late() {
    // The one job runs at once, but its last file stays hidden until the queue has long been empty.
    let job = "sh step-1.sh > /dev/null 2>&1; mv finished hidden; pwd > \"$home/folder\"; echo 41";
    let listing = "case $(wc -l < \"$home/squeue.log\" | tr -d ' ') in
        [1-7]) echo 'Socket timed out' >&2; exit 1;;
        10) cd \"$(cat \"$home/folder\")\"; mv hidden finished;;
    esac";
    let project = cluster([job, listing]);
    assert!(
        call(&project, &["submit", "--wait", "--jobs", "1"])
            .ok()
            .out
            .contains("log10")
    );
}

#[test]
fn waiting_ends_at_once_when_slurm_knows_that_a_job_failed() {
    let project = cluster(["echo 41", "echo 41 0 OUT_OF_MEMORY"]);
    call(&project, &["submit", "--wait"]).fails(1, &["ended without results"]);
    assert_eq!(project.read("squeue.log").lines().count(), 1);
}

/// The arguments of each call of `sbatch` for a submission with these `flags`, which must succeed.
fn submitted(flags: &[&str]) -> Vec<Vec<String>> {
    let project = cluster(["echo 41", ""]);
    call(&project, &[&["submit"], flags].concat()).ok();
    let words = |line: &str| line.split(' ').map(String::from).collect();
    project.read("sbatch.log").lines().map(words).collect()
}

/// The values of an option in each call, as `a b` for two.
fn values(calls: &[Vec<String>], name: &str) -> Vec<String> {
    let start = format!("--{name}=");
    let of_call = |words: &Vec<String>| {
        Vec::from_iter(words.iter().filter_map(|word| word.strip_prefix(&start))).join(" ")
    };
    calls.iter().map(of_call).collect()
}

#[test]
fn the_users_options_are_honoured_and_flags_go_before_the_block() {
    let calls = submitted(&[
        "--set=slurm={cpus: 2, partition: short, options: [-t5, --acco=theirs, --qos=long]}",
        "--sbatch=-c",
        "--sbatch=8",
        "--sbatch=--part=wide",
        "--time=9",
        "--sbatch=-dafterany:7",
    ]);
    for (name, value) in [
        ("cpus-per-task", "8"),
        ("partition", "wide"),
        ("time", "9"),
        ("account", "theirs"),
        ("qos", "long"),
    ] {
        assert_eq!(values(&calls, name), vec![value; calls.len()], "{name}");
    }
    assert_eq!(
        values(&calls, "dependency")[..2],
        ["afterany:7", "afterok:41"]
    );
    // It would contradict this option, and override the variable SBATCH_CPUS_PER_GPU.
    assert_eq!(
        values(&submitted(&["--sbatch=--cpus-per-gpu=4"]), "cpus-per-task")[0],
        ""
    );
}

#[test]
fn what_cannot_be_honoured_is_refused_or_noted_with_its_place() {
    let project = cluster(["echo 41", ""]);
    call(&project, &["submit", "--cpus=4", "--sbatch=-c8"])
        .fails(2, &["--cpus: it is 4", "says 8"]);
    call(&project, &["submit", "--sbatch=-cmany"]).fails(2, &["--sbatch: ", "`many`"]);
    project.write("study.yaml", format!("{SMALL}slurm: {{options: [-Jmine]}}"));
    call(&project, &["submit"]).fails(2, &["line 17", "slurm.options", "`-Jmine`", "--comment"]);
    assert!(!project.path("sbatch.log").exists());

    project.write("study.yaml", SMALL);
    assert!(
        call(&project, &["submit"])
            .ok()
            .err
            .contains("SBATCH_ERROR is ignored")
    );
    assert!(
        project
            .read("sbatch.log")
            .contains("SBATCH_WAIT_ALL_NODES=1")
    );
}

#[test]
fn a_job_has_the_cores_of_a_call() {
    let method = "--set=methods={mine: {kind: command, command: [weigh], cores: 4}}";
    let cpus = |flags: &[&str]| {
        values(&submitted(&[&[method], flags].concat()), "cpus-per-task").remove(0)
    };
    assert_eq!(
        [
            cpus(&[]),
            cpus(&["--cpus=8"]),
            cpus(&["--sbatch=--ntasks=4"])
        ],
        ["4", "8", ""]
    );
    call(&cluster(["", ""]), &["submit", method, "--cpus=2"])
        .fails(2, &["`cores: 4`", "`cpus: 2`"]);
}

#[test]
fn a_revoked_job_is_in_the_state_of_its_sibling() {
    let listing = "[ -e \"$home/cancelled\" ] && exit
        echo 41 N/A REVOKED
        case \"$*\" in *--clusters*) ;; *--sibling*) cat \"$home/sibling\";; esac";
    let project = cluster(["echo '41;near'", listing]);
    call(&project, &["submit", "--jobs=1"]).ok();
    let state = || call(&project, &["status", "--json"]).ok().json()["state"].clone();
    // The siblings cannot be asked.
    assert_eq!(state(), "queued");
    for (sibling, expected) in [
        ("", "queued"),
        ("41 N/A TIMEOUT", "failed"),
        ("41 N/A RUNNING", "queued"),
    ] {
        project.write("sibling", sibling);
        assert_eq!(state(), expected, "{sibling}");
    }

    assert!(
        call(&project, &["submit", "--jobs=1"])
            .ok()
            .out
            .contains("already submitted")
    );
    assert!(
        call(&project, &["cancel"])
            .ok()
            .out
            .contains("cancelled jobs 41")
    );
}
