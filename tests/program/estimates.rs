use serde_json::{Value, json};

use crate::project::{Project, SMALL, largest_gap};

fn estimates(project: &Project, arguments: &[&str]) -> Vec<Value> {
    let reply = project
        .call(&[&["estimate", "study.yaml", "--json"], arguments].concat())
        .ok();
    reply.json()["estimates"].as_array().unwrap().clone()
}

#[test]
fn an_estimate_is_the_mean_over_seeds_of_what_a_run_would_give() {
    let project = Project::new(SMALL);
    project.run(&["observables=[1]"]);
    std::fs::remove_dir_all(project.path("results/.cache")).unwrap();
    let reply = project.call(&["estimate", "study.yaml", "rho*z"]).ok();
    assert!(
        reply
            .out
            .starts_with("observable,estimate,standard_error,error_bar\nrho*z,")
    );
    let default = estimates(&project, &["z^3"]);
    let chosen = estimates(
        &project,
        &["z^3", "--method", "markov", "-P", "3", "-N", "1e2"],
    );
    project.run(&["observables=[1, z^3]"]);

    for (estimate, method, size, samples) in
        [(&default[0], "lsw", 6, 400), (&chosen[0], "markov", 3, 100)]
    {
        let of = |observable: &str| {
            let wanted = json!({"method": method, "P": size, "N": samples, "permutation": 1, "observable": observable});
            project.column("errors", "estimate", wanted)
        };
        let values = Vec::from_iter(
            of("z^3")
                .iter()
                .zip(of("1"))
                .map(|(sum, total)| sum / total),
        );
        let mean = values.iter().sum::<f64>() / 3.0;
        let error = (values
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / 6.0)
            .sqrt();
        assert!(
            largest_gap(
                &[
                    estimate["estimate"].as_f64().unwrap(),
                    estimate["standard_error"].as_f64().unwrap()
                ],
                &[mean, error]
            ) < 1e-7
        );
    }

    project
        .call(&["estimate", "study.yaml", "z", "-P", "5"])
        .fails(2, &["choose from 3, 6"]);
    project
        .call(&["estimate", "study.yaml", "log(x)"])
        .fails(1, &["undefined"]);
}

#[test]
fn a_varied_parameter_gives_a_row_for_each_value_and_a_plot() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let rows = estimates(&project, &["cos(g*z)", "--vary", "g=0:1:11"]);
    assert_eq!(
        (rows.len(), &rows[3]["g"], &rows[3]["estimate"]),
        (
            11,
            &json!(0.3),
            &estimates(&project, &["cos(0.3*z)"])[0]["estimate"]
        )
    );

    assert!(
        project
            .path("results/study/figures/estimate_g.png")
            .exists()
    );
}

#[test]
#[ignore = "slow"]
fn two_standard_errors_cover_the_true_mean_nineteen_times_in_twenty() {
    // 200 independent repeats of 16 seeds each. Covering is judged against 2e7 other samples.
    const REPEATS: usize = 200;
    let project = Project::new(SMALL);
    project.run(&[
        &format!("seeds={}", 16 * REPEATS),
        "methods=[lsw]",
        "permutations=1",
        "libraries.orbits={max_length: 6, step: 0.02}",
        "grid={P: 21, N: 200}",
        "observables=[z, x^2, z^3]",
        "keep={trajectories: 0, weights: 0, b: 0}",
    ]);
    let rows = project.rows("errors");
    let truth = Project::new(SMALL);

    truth.run(&[
        "random_seed=1",
        "libraries={}",
        "methods=[direct]",
        "seeds=16",
        "trajectories.interval=0.25",
        "grid.N=1.25e6",
        "observables=[z, x^2, z^3]",
        "keep.trajectories=0",
    ]);

    for (observable, truth) in
        ["z", "x^2", "z^3"]
            .into_iter()
            .zip(truth.column("reference", "mean", json!({})))
    {
        let values = Vec::from_iter(
            rows.iter()
                .filter(|row| row["observable"] == observable)
                .map(|row| row["estimate"].as_f64().unwrap()),
        );
        let covers = |values: &&[f64]| {
            let mean = values.iter().sum::<f64>() / 16.0;
            (mean - truth).abs()
                <= 2.0
                    * (values
                        .iter()
                        .map(|value| (value - mean).powi(2))
                        .sum::<f64>()
                        / 240.0)
                        .sqrt()
        };
        let covered = values.chunks(16).filter(covers).count();
        println!("{observable}: {covered} of {REPEATS}");
        assert!(
            (90 * REPEATS..=99 * REPEATS).contains(&(100 * covered)),
            "{observable}: {covered} of {REPEATS}"
        );
    }
}

#[test]
fn the_bias_shows_the_error_that_more_samples_cannot_remove() {
    // From 1.3e8 time units of other seeds.
    const MEAN_OF_ABS_X: f64 = 6.46406;
    for symmetries in ["[]", "[{x: -x, y: -y}]"] {
        let project = Project::new(SMALL);
        project.run(&[
            &format!("system.symmetries={symmetries}"),
            "methods=[lsw, uniform]",
            "permutations=1",
            "seeds=8",
            "grid={P: 2, N: 2e4}",
        ]);
        std::fs::remove_dir_all(project.path("results/.cache")).unwrap();
        let with_bias = |expression: &str, method: &str| {
            let row = &estimates(&project, &[expression, "--method", method, "--bias"])[0];
            ["estimate", "standard_error", "bias"].map(|column| row[column].as_f64().unwrap_or(0.0))
        };

        for method in ["lsw", "uniform"] {
            let [estimate, noise, bias] = with_bias("abs(x)", method);
            let error = (estimate - MEAN_OF_ABS_X).abs();
            assert!(
                error > 5.0 * noise && (0.7..1.5).contains(&(bias / error)),
                "{method}: {bias} for {error}"
            );
        }
        // A constant needs no library, and an odd observable none under the symmetry.
        assert!(with_bias("1", "uniform")[2] < 1e-12);
        assert_eq!(with_bias("x", "lsw")[2] < 1e-12, symmetries != "[]");
    }
}
