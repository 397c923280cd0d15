//! Boxes and clusters.

use serde_json::json;

use crate::project::{Project, Row, largest_gap};

const HENON: &str = "\
system: {model: henon}
libraries: {boxes: {count: 40}}
kernel: {theta: 0.1}
methods: [markov]
seeds: 1
grid: {N: 3000}
observables: [x, y, x^2, y^2]
";

fn number(row: &Row, column: &str) -> f64 {
    row[column].as_f64().unwrap()
}

#[test]
fn markov_weights_of_boxes_count_the_samples_in_each() {
    let project = Project::new(HENON);
    project.run(&[]);
    let averages =
        |observable: &str| project.column("averages", "value", json!({"observable": observable}));
    let weights = project.column("weights", "weight", json!({}));
    assert!((40..=44).contains(&weights.len()));

    // A uniform measure of width h has the variance h²/12.
    let sides = [["x", "x^2"], ["y", "y^2"]].map(|[name, square]| {
        let centres = averages(name);
        let width = |(centre, square): (&f64, f64)| (12.0 * (square - centre * centre)).sqrt();
        let widths: Vec<f64> = centres.iter().zip(averages(square)).map(width).collect();
        assert!(largest_gap(&widths, &vec![widths[0]; widths.len()]) < 1e-9);
        (name, centres, widths[0])
    });

    let samples = project.rows("trajectories");
    let share = |member: usize| {
        let is_inside = |row: &&Row| {
            sides.iter().all(|(name, centres, width)| {
                (number(row, name) - centres[member]).abs() < width / 2.0
            })
        };
        samples.iter().filter(is_inside).count() as f64 / samples.len() as f64
    };
    let shares: Vec<f64> = (0..weights.len()).map(share).collect();

    // A sample outside every box goes to the nearest.
    let outside = 1.0 - shares.iter().sum::<f64>();
    assert!(outside < 2e-3 && largest_gap(&weights, &shares) <= outside + 1e-12);
}

/// Three blobs of a half, a third and a sixth of the rows, at x = 1, −5 and 9.
fn blobs() -> String {
    let row = |row: usize| {
        let centre = [1.0, 1.0, 1.0, -5.0, -5.0, 9.0][row % 6];
        let wobble = [0.25, -0.25][row / 6 % 2];
        format!("{},{}\n", centre + wobble, 2.0 * centre - wobble)
    };
    format!("x,y\n{}", (0..1200).map(row).collect::<String>())
}

#[test]
fn clusters_are_the_means_of_separate_blobs_and_use_up_their_rows() {
    let project = Project::new(
        "trajectories: {files: blobs.csv}\nlibraries: {clusters: {count: 3}}\nmethods: [markov, lsw_gls]",
    );
    project.write("blobs.csv", blobs());
    project.run(&[]);
    assert!(
        largest_gap(
            &project.column("libraries", "x", json!({})),
            &[1.0, -5.0, 9.0]
        ) < 1e-12
    );
    let weights =
        |method: &str| project.column("weights", "weight", json!({"method": method, "N": 960}));
    assert!(largest_gap(&weights("markov"), &[0.5, 1.0 / 3.0, 1.0 / 6.0]) < 1e-12);
    assert!(largest_gap(&weights("lsw_gls"), &weights("markov")) < 0.02);

    // Under a symmetry, a centre may be either of its images.
    project.run(&["system.symmetries=[negate]"]);
    let sizes: Vec<f64> = project
        .column("libraries", "x", json!({}))
        .iter()
        .map(|x| x.abs())
        .collect();
    assert!(largest_gap(&sizes, &[1.0, 5.0, 9.0]) < 1e-12);

    project
        .with("run", &["libraries.clusters.count=7"])
        .fails(2, &["too few distinct states"]);
    project
        .with("run", &["libraries={boxes: {count: 7}}"])
        .fails(2, &["too few distinct states"]);
    project
        .with("run", &["libraries.clusters.samples=1200"])
        .fails(2, &["no rows"]);
    project
        .with("run", &["libraries.snippets={match: clusters}"])
        .fails(2, &["no duration"]);
}

#[test]
fn boxes_and_clusters_go_round_angles_and_the_forcing() {
    let project = Project::new(
        "system: {equations: {th: w, w: -w/2 - sin(th) + 1.5*cos(2/3*t)}}\n\
         libraries: {boxes: {count: 150, samples: 8000}, clusters: {count: 100, samples: 8000}}\n\
         methods: [lsw]\nseeds: 4\ngrid: {N: 5000}\nobservables: [w^2]",
    );
    project.run(&[]);
    // The mean of w² is 1.92.
    for estimate in project.column("errors", "estimate", json!({"observable": "w^2"})) {
        assert!((estimate - 1.92).abs() < 0.05, "{estimate}");
    }
}

#[test]
fn boxes_refuse_many_variables() {
    Project::new(HENON)
        .with("plan", &["system.model=lorenz96"])
        .fails(2, &["up to 6 variables", "clusters"]);
}
