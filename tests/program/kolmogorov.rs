//! The model `kolmogorov`, on coarse grids.

use serde_json::json;

use crate::project::{Project, largest_gap};

const SPEC: &str = include_str!("../../experiments/kolmogorov-orbits.yaml");
const COARSE: [&str; 7] = [
    "system.parameters.points=32",
    r#"system.symmetries=[{translate: [1]}, {w: "-w[2-i, j+4]"}, {w: "w[2-i, 2-j]"}]"#,
    "trajectories={interval: 2, transient: 50}",
    "methods=[uniform]",
    "seeds=2",
    "grid={N: 50}",
    "reference={}",
];

#[test]
#[ignore = "slow"]
fn its_orbits_dissipate_what_is_put_in_and_are_drawn_in_that_plane() {
    let project = Project::new(SPEC);
    let orbits =
        "libraries.orbits={cover: true, guesses: 16, max_period: 6, equilibria: true, effort: 3e4}";
    let reply = project.run(&[&COARSE[..], &[orbits]].concat());
    assert!(
        reply.codes().contains(&"unresolved".into())
            && !reply.codes().contains(&"not-chaotic".into())
    );

    let [input, dissipation] = ["input", "dissipation"]
        .map(|name| project.column("averages", "value", json!({"observable": name})));
    assert!(
        largest_gap(&input, &dissipation) < 1e-5,
        "{input:?} {dissipation:?}"
    );
    // Farazmand (2016) has the speed 0.0198 and four unstable directions, on a finer grid.
    let members = project.rows("members");
    let is_wave = |speed: f64| (speed - 0.0198).abs() < 1e-3;
    let wave = members
        .iter()
        .position(|row| row["speed"].as_f64().is_some_and(is_wave))
        .unwrap();
    let exponents = project.column("multipliers", "exponent", json!({"member": wave + 1}));
    assert!((dissipation[wave] - 0.0710).abs() < 1e-3);
    assert_eq!(
        exponents.iter().filter(|&&exponent| exponent > 0.0).count(),
        4
    );
    assert!(
        project
            .read("results/study/report.html")
            .contains("equilibria and waves")
    );
}

#[test]
fn a_grid_or_a_step_that_cannot_serve_is_refused() {
    let project = Project::new(SPEC);
    let run = |change: &str| {
        project.with(
            "run",
            &[
                &COARSE[..],
                &[
                    "system.symmetries=[]",
                    "libraries={}",
                    "methods=[direct]",
                    change,
                ],
            ]
            .concat(),
        )
    };
    run("system.parameters.points=40").fails(2, &["no prime factor above 3"]);
    run("system.parameters.wavenumber=11").fails(2, &["from 1 to 10"]);
    run("system.step=0.5").fails(1, &["a step of 0.5 is unstable"]);
}
