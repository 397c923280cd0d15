//! Landmarks, and what rests on them: `kernel.rank` and `lsw_gls`.

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Col, Mat, Side};
use serde_json::{Value, json};

use crate::project::{Project, Row, largest_gap};

/// The means are those of 1.3e8 time units with other seeds, good to 1e-5 standard deviations.
const LORENZ: &str = "\
system: {model: lorenz63}
trajectories: {interval: 2}
libraries:
  orbits: {max_length: 6, step: 0.02}
kernel: {theta: 100}
methods: [lsw]
seeds: 2
grid: {N: 500}
observables: [z, x^2, x*y, y^2, z^2]
reference:
  exact: {z: 23.54989, x^2: 62.79969, x*y: 62.79969, y^2: 81.20334, z^2: 628.9455}
";

fn values(project: &Project, table: &str) -> Vec<f64> {
    project.column(table, "value", json!({}))
}

#[test]
fn an_automatic_rank_gives_the_exact_a_and_b() {
    let pendulum = "system={equations: {th: w, w: -w/2 - sin(th) + 1.5*cos(2/3*t)}}";
    let snippets = "libraries={snippets: {count: 6, duration: 5, step: 0.1}}";
    let cases: [&[&str]; 4] = [
        &["grid.N=[7, 2e4]"],
        &["system.symmetries=[{x: -x, y: -y}]", "kernel.scales.z=2"],
        // Most samples lie far from the only orbit.
        &[
            "libraries.orbits.max_length=2",
            "kernel={kind: imq, theta: 1, scales: auto}",
        ],
        &[
            pendulum,
            snippets,
            "observables=[w]",
            "reference={}",
            "kernel.theta=auto",
        ],
    ];
    for changes in cases {
        let project = Project::new(LORENZ);
        project.run(changes);
        let exact = ["A", "b"].map(|table| values(&project, table));
        let reply = project.run(&[changes, &["kernel.rank=auto"]].concat());
        assert!(
            !reply.codes().contains(&"low-rank".into()) && !project.rows("landmarks").is_empty()
        );
        for (table, exact) in ["A", "b"].iter().zip(exact) {
            assert!(
                largest_gap(&values(&project, table), &exact) < 1e-6,
                "{table} with {changes:?}"
            );
        }
    }
}

#[test]
fn a_rank_that_falls_short_is_a_warning_unless_it_was_asked_for() {
    let project = Project::new(LORENZ);
    let narrow = [
        "kernel.theta=0.5",
        "libraries.orbits.max_length=5",
        "grid.N=20",
    ];
    let codes = |rank: &str| project.run(&[&narrow[..], &[rank]].concat()).codes();
    assert!(codes("kernel.rank=auto").contains(&"low-rank".into()));
    assert!(!codes("kernel.rank=30").contains(&"low-rank".into()));
    assert_eq!(project.rows("landmarks").len(), 30);
    project
        .with("run", &["kernel.rank=2.5"])
        .fails(2, &["kernel.rank", "whole number"]);
}

#[test]
fn a_greedy_order_needs_no_whole_a() {
    let project = Project::new(LORENZ);
    let greedy = ["libraries.orbits.order=greedy", "grid.P=6"];
    let chosen = || project.column("permutations", "member", json!({}))[..6].to_vec();
    let residuals = || project.column("residuals", "residual", json!({}));
    project.run(&greedy);
    let exact = (chosen(), residuals());

    let reply = project.run(&[&greedy[..], &["kernel.rank=auto", "keep.A=none"]].concat());
    assert_eq!(chosen(), exact.0);
    // A residual is a norm of features, and each of those is good to 1e-6.
    assert!(largest_gap(&residuals(), &exact.1) < 1e-5);
    assert!(reply.json()["stages"]["A"].is_null() && project.rows("A").is_empty());
}

#[test]
fn weights_that_know_the_noise_have_an_eighth_of_the_error_of_the_plain_mean() {
    let project = Project::new(LORENZ);
    project.run(&[
        "methods=[lsw_gls, direct]",
        "seeds=32",
        "grid.N=[1e3, 1e5]",
        "keep.trajectories=0",
    ]);
    for samples in [1000, 100_000] {
        let error = |method: &str| {
            project.column(
                "summary",
                "median",
                json!({"method": method, "N": samples, "observable": "max"}),
            )[0]
        };
        assert!(8.0 * error("lsw_gls") <= error("direct"), "N = {samples}");
    }
}

#[test]
fn weights_that_know_the_noise_serve_rough_observables_far_better_than_lsw() {
    let project = Project::new(LORENZ);
    project.run(&[
        "methods=[lsw_gls, lsw]",
        "seeds=32",
        "grid.N=1e5",
        "keep.trajectories=0",
        "observables=[abs(x), cos(x/3)]",
        "reference={exact: {abs(x): 6.46406, cos(x/3): 0.01763}}",
    ]);
    let error = |method: &str| {
        project.column(
            "summary",
            "median",
            json!({"method": method, "observable": "max"}),
        )[0]
    };
    assert!(3.0 * error("lsw_gls") <= error("lsw"));
}

/// The features of the states in `rows`, a column each.
fn features_at(landmarks: &[&Row], rows: &[&Row]) -> Mat<f64> {
    let kernel = |left: &[&Row], right: &[&Row]| {
        Mat::from_fn(left.len(), right.len(), |i, j| {
            let gap =
                |name: &&str| left[i][*name].as_f64().unwrap() - right[j][*name].as_f64().unwrap();
            (-["x", "y", "z"]
                .iter()
                .map(gap)
                .map(|gap| gap * gap)
                .sum::<f64>()
                / 400.0)
                .exp()
        })
    };
    let triangle = kernel(landmarks, landmarks)
        .llt(Side::Lower)
        .unwrap()
        .L()
        .to_owned();
    triangle.partial_piv_lu().solve(kernel(landmarks, rows))
}

/// The recipe of docs/methods.md with whole matrices, and an inverse for every τ and ε.
fn plain_gls(features: &Mat<f64>, covariance: &Mat<f64>, samples: &Mat<f64>) -> Col<f64> {
    let (rank, size, count) = (features.nrows(), features.ncols(), samples.ncols());
    let eigen = covariance.self_adjoint_eigen(Side::Lower).unwrap();
    let relative = |axis: usize| (eigen.S()[axis] / eigen.S()[rank - 1]).powf(0.75);
    let shape = eigen.U() * Col::from_fn(rank, relative).as_diagonal() * eigen.U().transpose();

    let uniform = Col::full(size, 1.0 / size as f64);
    let centred = features - features * &uniform * faer::Row::<f64>::ones(size);
    let mean = samples * Col::full(count, 1.0 / count as f64);
    let target = &mean - features * &uniform;
    let plain = (centred.transpose() * &centred + 1e-10 * Mat::<f64>::identity(size, size))
        .partial_piv_lu()
        .solve(centred.transpose());

    let mut best = (f64::INFINITY, Mat::new());
    for (epsilon, tau) in (-16..=1).flat_map(|epsilon| (-4..=6).map(move |tau| (epsilon, tau))) {
        let misfit = 10f64.powi(epsilon) * &shape;
        let prior = 10f64.powf(f64::from(tau) / 2.0) / size as f64;
        let total = prior * &centred * centred.transpose() + &misfit + covariance / count as f64;
        let factor = total.llt(Side::Lower).unwrap();
        let inverse = factor.inverse();
        let fit: f64 = target.transpose() * (&inverse * &target);
        let score = fit
            + (0..rank)
                .map(|i| 2.0 * factor.L()[(i, i)].ln())
                .sum::<f64>();
        if score < best.0 {
            best = (
                score,
                (prior * centred.transpose() + &plain * misfit) * inverse - &plain,
            );
        }
    }

    let batch = count / 10;
    let scatter = Mat::from_fn(rank, 10, |feature, index| {
        let own = samples.row(feature).subcols(index * batch, batch).sum() / batch as f64;
        (own - mean[feature]) / 90f64.sqrt()
    });
    let svd = centred.thin_svd().unwrap();
    let modes = svd.V().to_owned();
    let step = modes.transpose() * &best.1;
    let (steps, errors) = (&step * &target, &step * scatter);
    let limit = |mode: usize| match svd.S()[mode] > 1e-3 * svd.S()[0] {
        true => 1.5 * errors.row(mode).norm_l2(),
        false => f64::INFINITY,
    };
    let weights = uniform
        + plain * target
        + modes * Col::from_fn(size, |mode| steps[mode].clamp(-limit(mode), limit(mode)));
    &weights - Col::full(size, (weights.sum() - 1.0) / size as f64)
}

#[test]
fn a_plain_slow_version_gives_the_same_weights() {
    // Few landmarks, so that the whole matrices can be inverted.
    let project = Project::new(LORENZ);
    project.run(&[
        "libraries={pieces: {kind: snippets, count: 8, duration: 2, step: 0.05}}",
        "kernel.rank=25",
        "methods=[lsw_gls]",
        "permutations=2",
        "grid={P: [3, 8], N: [50, 500]}",
    ]);
    let points = project.rows("libraries");
    let trajectories = project.rows("trajectories");
    let landmarks: Vec<&Row> = (project.rows("landmarks").iter())
        .map(|row| {
            let mut own = points
                .iter()
                .filter(|point| point["member"] == row["member"]);
            own.nth(row["position"].as_u64().unwrap() as usize - 1)
                .unwrap()
        })
        .collect();

    let at_points = features_at(&landmarks, &points.iter().collect::<Vec<_>>());
    let weight = |point: usize| points[point]["weight"].as_f64().unwrap();
    let shares = Col::from_fn(points.len(), |point| weight(point) / 8.0);
    let mean = &at_points * &shares;
    let covariance =
        &at_points * shares.as_diagonal() * at_points.transpose() - &mean * mean.transpose();

    for cell in project.rows("residuals") {
        let wanted =
            Value::from_iter(["P", "N", "permutation", "seed"].map(|key| (key, cell[key].clone())));
        let members = project.column("weights", "member", wanted.clone());
        let measures = Mat::from_fn(points.len(), members.len(), |point, p| {
            f64::from(points[point]["member"] == members[p] as i64) * weight(point)
        });
        let samples = trajectories
            .iter()
            .filter(|row| row["seed"] == cell["seed"]);
        let samples: Vec<&Row> = samples.take(cell["N"].as_u64().unwrap() as usize).collect();

        let expected = plain_gls(
            &(&at_points * measures),
            &covariance,
            &features_at(&landmarks, &samples),
        );
        let found = project.column("weights", "weight", wanted.clone());
        assert!(
            largest_gap(&found, &Vec::from_iter(expected.iter().copied())) < 1e-6,
            "{wanted}"
        );
    }
    assert_eq!(project.rows("residuals").len(), 16);
}
