use crate::project::{Project, SMALL};

#[test]
fn users_names_stay_text_in_every_format() {
    let project = Project::new(SMALL);
    let label = r#"'=1+1 </text><script>&"\input{x}$_%|'"#;
    project.run(&[
        &format!("methods={{{label}: lsw}}"),
        "observables=[-x, x^2]",
        "name=<b>",
    ]);
    let read = |path: &str| project.read(&format!("results/<b>/{path}"));

    for page in [
        read("report.html"),
        read("figures/scaling.svg"),
        read("summary.md"),
    ] {
        assert!(
            page.contains("&lt;script&gt;") && !page.contains("<script") && !page.contains("<b>")
        );
    }

    assert!(read("summary.tex").contains(r#"\&"\textbackslash{}input\{x\}\$\_\%\textbar{}"#));
    assert!(read("summary.csv").contains(",\"'=1+1 ") && read("summary.csv").contains(",'-x,"));
}

#[test]
fn figures_follow_the_grid_and_survive_one_point_zeros_and_a_missing_method() {
    let project = Project::new(SMALL);
    let figures = || {
        Vec::from_iter(
            project
                .files("results/study/figures")
                .into_keys()
                .filter_map(|name| name.strip_suffix(".png").map(String::from)),
        )
    };
    project.run(&[
        "libraries.orbits.max_length=5",
        "grid.P=1..12",
        "theta_scan={count: 3}",
        "density={bins: 10}",
    ]);
    assert_eq!(
        figures(),
        [
            "attractor",
            "density",
            "distributions",
            "observables",
            "scaling",
            "spectrum",
            "theta",
            "weight_maps",
            "weights"
        ]
    );

    let reply = project.run(&[
        "grid={P: 2, N: 10}",
        "seeds=1",
        "permutations=1",
        "methods=[pot, uniform]",
        "observables=[1]",
    ]);
    assert!(
        reply.err.contains("the method pot gave no rows") && reply.err.contains("one trajectory")
    );
    assert_eq!(figures(), ["attractor", "distributions", "observables"]);
    let svg = project.read("results/study/figures/observables.svg");
    assert!(svg.contains(">\n0\n</text>") && !svg.contains("NaN"));
}

#[test]
fn the_report_is_drawn_again_from_the_tables_alone() {
    let project = Project::new(SMALL);
    project
        .call(&["report", "study.yaml"])
        .fails(2, &["birkhoff run"]);
    assert!(
        project
            .run(&["methods.direct="])
            .err
            .contains("reference's own standard error")
    );
    let page = project.read("results/study/report.html");

    assert!(
        page.contains("standard error is as large")
            && page.contains("theta: 100")
            && !page.contains("src=")
    );
    std::fs::remove_dir_all(project.path("results/.cache")).unwrap();
    std::fs::remove_file(project.path("results/study/report.html")).unwrap();
    project.call(&["report", "study.yaml"]).ok();
    assert!(project.read("results/study/report.html") == page);
}

#[test]
fn png_text_is_drawn_with_the_built_in_font() {
    // Two figures that differ in one word only would be the same picture if text were not drawn.
    let project = Project::new(SMALL);
    let picture = |label: &str| {
        project.run(&[&format!("methods={{{label}: lsw}}")]);
        std::fs::read(project.path("results/study/figures/observables.png")).unwrap()
    };
    assert!(picture("aaa") != picture("bbb"));
}
