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

/// The text of the cells of each row in the first table after a `heading`.
fn table_after(page: &str, heading: &str) -> Vec<Vec<String>> {
    let table = page.split_once(heading).unwrap().1;
    let table = table.split_once("</table>").unwrap().0;
    let cells = |row: &str| {
        let opened = row.split("<t").skip(1);
        let texts = opened.map(|cell| cell.split(['>', '<']).nth(1).unwrap().replace('−', "-"));
        texts.collect()
    };
    let rows = table.split("<tr>").skip(1);
    rows.map(|row| cells(row.split_once("</tr>").unwrap().0))
        .collect()
}

#[test]
fn the_members_are_listed_with_their_weights_heaviest_first() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let listed = table_after(&project.read("results/study/report.html"), "<h2>Members");
    assert_eq!(
        listed[0],
        ["label", "weight", "member", "duration", "exponent"]
    );
    assert_eq!(listed.len(), 7);

    let (members, mut weights) = (project.rows("members"), project.rows("weights"));
    weights.retain(|row| {
        row["method"] == "lsw" && row["P"] == 6 && row["N"] == 400 && row["permutation"] == 1
    });
    let mut last = f64::INFINITY;
    for row in &listed[1..] {
        let [weight, member] = [1, 2].map(|column| row[column].parse::<f64>().unwrap());
        let own = weights.iter().filter(|row| row["member"] == member);
        let mean = own.map(|row| row["weight"].as_f64().unwrap()).sum::<f64>() / 3.0;
        let decimals = row[1].split_once('.').unwrap().1.len();
        assert_eq!(row[1], format!("{mean:.decimals$}"));
        assert!(weight.abs() <= last);
        assert_eq!(members[member as usize - 1]["label"], row[0]);
        last = weight.abs();
    }
}

#[test]
fn rossler_is_seen_from_above_and_its_search_is_no_warning() {
    let project = Project::new(
        "system: {model: rossler}
trajectories: {interval: 5}
libraries: {orbits: {max_period: 20, count: 3, step: 0.3}}
methods: [lsw]
seeds: 2
grid: {N: 1000}
observables: [z]",
    );
    project.run(&[]);
    let picture = project.read("results/study/figures/attractor.svg");
    assert!(picture.contains(">\ny\n</text>") && !picture.contains(">\nz\n</text>"));

    let page = project.read("results/study/report.html");
    let search = page.lines().find(|line| line.contains(" guesses, "));
    assert!(search.unwrap().starts_with("<li>"));
}
