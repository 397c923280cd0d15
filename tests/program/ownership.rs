//! A rerun removes what birkhoff wrote, and nothing else.

use crate::project::{Project, SMALL};

#[test]
fn files_that_only_look_like_ours_survive_a_rerun() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let mine = [
        "results/study/myanalysis/part-0.parquet",
        "results/study/myanalysis/part-000001.parquet",
        "results/study/myanalysis/manifest.json",
        "results/study/figures/estimate_for_thesis.png",
        "results/study/notes/figures/estimate_g.svg",
    ];
    for path in mine {
        project.write(path, path);
    }
    std::fs::create_dir(project.path("results/study/empty")).unwrap();

    project.run(&["kernel.theta=50"]);
    for path in mine {
        assert_eq!(project.read(path), path);
    }
    assert!(project.path("results/study/empty").is_dir());
}

#[test]
fn a_plot_of_estimates_goes_with_its_weights_unless_the_user_changed_it() {
    let project = Project::new(SMALL);
    project.run(&[]);
    project
        .call(&["estimate", "study.yaml", "g * z", "--vary", "g=0:1:3"])
        .ok();
    assert!(
        project
            .path("results/study/figures/estimate_g.png")
            .exists()
    );
    project.write("results/study/figures/estimate_g.svg", "retouched");

    project.run(&["kernel.theta=50"]);
    assert!(
        !project
            .path("results/study/figures/estimate_g.png")
            .exists()
    );
    assert_eq!(
        project.read("results/study/figures/estimate_g.svg"),
        "retouched"
    );
}

#[test]
fn a_users_file_steps_aside_when_new_results_need_its_name() {
    let project = Project::new(SMALL);
    project.run(&[]);
    project.write("results/study/figures/theta.svg", "my figure");
    project.write("results/study/theta_scan", "my notes");

    project.run(&["theta_scan={count: 3}"]);
    assert_eq!(
        project.read("results/study/figures/theta.svg.kept"),
        "my figure"
    );
    assert_eq!(project.read("results/study/theta_scan.kept"), "my notes");
    assert_eq!(project.rows("theta_scan").len(), 3);
}

#[test]
fn without_a_manifest_old_parts_go_and_users_files_stay() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let tables = project.tables("study");
    project.write("results/study/weights/part-000009.parquet", "stale");
    project.write("results/study/figures/mine.png", "mine");
    project.write("results/study/summary.csv", "edited");
    std::fs::remove_file(project.path("results/study/manifest.json")).unwrap();

    project.run(&[]);
    assert_eq!(project.tables("study"), tables);
    assert_eq!(project.read("results/study/figures/mine.png"), "mine");
    assert_eq!(project.read("results/study/summary.csv.kept"), "edited");
    assert!(!project.path("results/study/summary.md.kept").exists());
}

#[test]
fn a_folder_of_the_users_is_refused_whatever_its_files_are_called() {
    let project = Project::new(SMALL);
    let names = ["summary.parquet", "summary.csv", "report.html"];
    for name in names {
        project.write(&format!("results/study/{name}"), name);
    }
    project.with("run", &[]).fails(2, &["not birkhoff's"]);
    project.write("results/study/manifest.json", r#"{"format": 1}"#);
    project.with("run", &[]).fails(2, &["not birkhoff's"]);
    for name in names {
        assert_eq!(project.read(&format!("results/study/{name}")), name);
    }
}
