use crate::project::{Project, Row, SMALL};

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

fn verdict(project: &Project) -> String {
    let page = project.read("results/study/report.html");
    let first = page.split_once("</h1>").unwrap().1.trim_start();
    assert!(first.starts_with("<p class=\"verdict"));
    first.split(['>', '<']).nth(2).unwrap().into()
}

/// Whether `shown`, as `23.55 ± 0.12`, is a row of the table `means` to its last digit.
fn is_shown(row: &Row, shown: &str) -> bool {
    let decimals = shown.rsplit_once('.').map_or(0, |parts| parts.1.len());
    let [estimate, bar] = ["estimate", "error_bar"].map(|name| row[name].as_f64().unwrap());
    shown == format!("{estimate:.decimals$} ± {bar:.decimals$}")
}

#[test]
fn the_report_shows_the_table_of_means_and_names_its_samples() {
    let project = Project::new(SMALL);
    project.run(&["observables=[1, z, x^2]", "reference.independent=5"]);
    let page = project.read("results/study/report.html");
    assert!(page.contains("the 1200 samples of 3 trajectories") && page.contains("not among them"));

    let shown = table_after(&page, "<h2>Means");
    assert_eq!(shown[0], ["observable", "orbits, lsw", "plain mean"]);
    assert_eq!(shown.len(), 3);
    let means = project.rows("means");
    for cells in &shown[1..] {
        for (method, cell) in ["lsw", "direct"].into_iter().zip(&cells[1..]) {
            let is_own = |row: &&Row| row["method"] == method && row["observable"] == cells[0];
            assert!(is_shown(means.iter().find(is_own).unwrap(), cell), "{cell}");
        }
    }
    let others = table_after(&page, "other methods");
    assert_eq!(others[0], ["observable", "orbits, pot", "orbits, markov"]);
}

#[test]
fn the_verdict_names_the_doubts_or_else_the_sharpest_answer() {
    let project = Project::new(SMALL);
    let many = ["seeds=8", "permutations=1", "observables=[z]"];
    let run = |more: &[&str]| {
        project.run(&[&many, more].concat());
        verdict(&project)
    };

    let orbits = "libraries.orbits.max_length=6";
    let sharp = run(&[orbits, "grid={N: 2000}", "methods=[lsw_gls]"]);
    assert!(
        sharp.starts_with("No check doubts these means; the lsw_gls weights of orbits"),
        "{sharp}"
    );
    let blunt = run(&["grid={N: 2000}", "methods=[uniform]", "allow=[disagrees]"]);
    assert!(
        blunt.contains("silences disagrees; the plain mean is the better"),
        "{blunt}"
    );

    let poor = run(&["kernel.theta=0.001"]);
    assert!(
        poor.starts_with("Before you quote") && poor.contains("poor-library"),
        "{poor}"
    );
    let alone = run(&["libraries={}", "methods=[direct]", "grid={N: 400}"]);
    assert_eq!(alone, "No check doubts these means.");
}

#[test]
fn a_sweep_plots_its_means_against_the_swept_keys() {
    let project = Project::new(
        "system: {model: lorenz63}
trajectories: {interval: 2}
seeds: 8
grid: {N: 200}
observables: [z]
sweep: {system.parameters.rho: [45, 28, 35], system.parameters.sigma: [10, 12]}",
    );
    project.run(&[]);
    let page = project.read("results/study/report.html");
    let shown = table_after(&page, "<h2>Means");
    assert_eq!(shown[4][..3], ["z", "28", "12"]);
    assert!(is_shown(&project.rows("case-004/means")[0], &shown[4][3]));
    assert!(page.contains("id=\"means\""));

    // Each σ has a line, on which z rises with ρ. The picture's y points down.
    let picture = project.read("results/study/figures/means.svg");
    assert!(picture.contains("plain mean, system.parameters.sigma = 12"));
    let corners = |line: &str| -> Vec<i32> {
        let points = line.split_once("points=\"").unwrap().1.split([',', ' ']);
        points.map_while(|number| number.parse().ok()).collect()
    };
    let lines = picture.lines().filter(|line| line.starts_with("<polyline"));
    let lines: Vec<_> = lines.map(corners).filter(|line| line.len() == 6).collect();
    assert_eq!(lines.len(), 2);
    for line in lines {
        assert!(line[0] < line[2] && line[2] < line[4] && line[1] > line[3] && line[3] > line[5]);
    }
}
