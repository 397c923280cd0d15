//! Means with their error bars, and the warnings about them.

use serde_json::{Value, json};

use crate::project::{Project, Reply, SMALL, largest_gap, noise};

/// From 1.3e8 time units of other seeds.
const MEAN_Z: f64 = 23.54989;

fn ask(project: &Project, arguments: &[&str]) -> Reply {
    project.call(&[&["estimate", "study.yaml", "--json"], arguments].concat())
}

fn column(reply: &Reply, name: &str) -> Vec<f64> {
    let rows = reply.json()["estimates"].as_array().unwrap().clone();
    rows.iter().map(|row| row[name].as_f64().unwrap()).collect()
}

/// Of the first row.
fn estimate_and_bar(reply: &Reply) -> (f64, f64) {
    (column(reply, "estimate")[0], column(reply, "error_bar")[0])
}

#[track_caller]
fn assert_holds(reply: &Reply, truth: f64, widest: f64) {
    let (estimate, bar) = estimate_and_bar(reply);
    assert!(
        (estimate - truth).abs() <= bar && bar < widest,
        "{estimate} ± {bar}"
    );
}

fn csv(header: &str, rows: u64, mut row: impl FnMut(u64) -> String) -> String {
    (0..rows).fold(format!("{header}\n"), |text, index| {
        text + &row(index) + "\n"
    })
}

/// With x and y uniform, within 1 of the `zero`.
fn with_record(spec: &str, zero: f64) -> Project {
    let project = Project::new(&format!(
        "trajectories: {{files: run.csv, blocks: 8}}\n{spec}"
    ));
    let row = |row| format!("{},{}", zero + noise(2 * row), zero + noise(2 * row + 1));
    project.write("run.csv", csv("x,y", 3000, row));
    project
}

#[test]
fn weights_that_do_not_sum_to_one_give_the_same_temperature_in_kelvin_and_celsius() {
    let spec = "libraries: {snippets: {count: 3, duration: 6}}\nkernel: {theta: 0.1}\nobservables: [x, x - 273.15]";
    let project = with_record(spec, 278.0);
    project.run(&[]);
    let weights = project.column("weights", "weight", json!({"seed": 1}));
    assert!((weights.iter().sum::<f64>() - 1.0).abs() > 0.02);

    let reply = ask(&project, &["x", "x - 273.15"]).ok();
    assert_holds(&reply, 278.0, 0.5);
    let (estimates, bars) = (column(&reply, "estimate"), column(&reply, "error_bar"));
    assert!(
        (estimates[0] - estimates[1] - 273.15).abs() < 1e-10
            && (bars[0] / bars[1] - 1.0).abs() < 1e-6
    );
    for (name, asked) in [("estimate", estimates), ("error_bar", bars)] {
        assert_eq!(
            project.column("means", name, json!({"method": "lsw"})),
            asked
        );
    }
}

#[test]
fn bars_and_biases_stay_when_the_data_are_far_from_zero_and_values_have_them_too() {
    let spec =
        "libraries: {snippets: {count: 12, duration: 20, values: costs.csv}}\nkernel: {theta: 0.5}";
    let [near, far] = [0.0, 1e8].map(|zero| {
        let project = with_record(spec, zero);
        project.write(
            "costs.csv",
            csv("cost", 12, |row| {
                (zero + 10.0 + noise(row + 9000)).to_string()
            }),
        );
        project.run(&["observables=[x]"]);
        let reply = ask(&project, &[&format!("abs(x - {zero})"), "cost", "--bias"]).ok();
        assert_holds(&reply, 0.5, 0.1);
        assert!(
            reply.err.contains("the samples have no `cost`") && reply.err.contains("too narrow")
        );
        [column(&reply, "bias"), column(&reply, "error_bar")].concat()
    });
    assert!(largest_gap(&near, &far) < 1e-4, "{near:?} and {far:?}");
    // The costs lie between 9 and 11, and have nothing to do with the states.
    assert!(near[1] > 0.0 && (0.2..4.0).contains(&near[3]), "{near:?}");
}

#[test]
fn weights_that_cancel_are_warned_of_and_each_remedy_works() {
    let project = Project::new(
        "trajectories: {files: run.csv, blocks: 8}\nlibraries: {files: {files: member*.csv}}\nkernel: {theta: 100}\n\
         methods: {lsw: {alpha: 1e-14}, lsw_sparse: {}}\nallow: [poor-library]\nobservables: [x]",
    );
    project.write(
        "run.csv",
        csv("x", 2000, |row| (0.5 + 0.5 * noise(row)).to_string()),
    );
    // Two members that all but coincide, and whose mean is below the samples'.
    for (name, shift) in [("member1.csv", 0.0), ("member2.csv", 0.001)] {
        let states = [0.0, 0.3, 0.1, 0.9, 0.2, 0.1, 0.4, 0.0];
        project.write(
            name,
            csv("x", 8, |row| (states[row as usize] + shift).to_string()),
        );
    }
    assert!(
        project
            .run(&[])
            .codes()
            .contains(&"cancelling-weights".into())
    );

    let probability = "(1 + sign(x - 0.3005))/2";
    let reply = ask(&project, &[probability]).ok();
    assert_eq!(
        reply.codes(),
        ["cancelling-weights", "disagrees", "out-of-range"]
    );
    assert_holds(&reply, 0.6995, f64::INFINITY);
    assert!(reply.err.contains("the plain mean is the better answer"));
    ask(&project, &[probability, "--strict"]).fails(3, &["warning: out-of-range: files:"]);

    assert_eq!(
        ask(&project, &[probability, "--method", "lsw_sparse"])
            .ok()
            .codes(),
        ["disagrees"]
    );
    let plain = ask(&project, &[probability, "--method", "direct", "--strict"]).ok();
    assert_holds(&plain, 0.6995, 0.04);

    let allowed = "allow=[cancelling-weights, disagrees, out-of-range, poor-library]";
    assert_eq!(project.run(&[allowed]).codes(), [""; 0]);
    ask(&project, &[probability, "--strict", "--set", allowed]).ok();
}

#[test]
fn a_bar_holds_where_the_seeds_agree_where_there_are_none_and_where_no_member_goes() {
    let project = Project::new(SMALL);
    let changes = [
        "methods=[lsw_sparse, pot]",
        "permutations=1",
        "seeds=8",
        "grid={P: [1, 6], N: 4000}",
    ];
    project.run(&changes);

    // One member has all the weight, whatever the seed.
    let lone = ask(&project, &["z", "lyapunov", "-P", "1"]).ok();
    assert_eq!(column(&lone, "standard_error"), [0.0; 2]);
    assert_holds(&lone, MEAN_Z, 0.7);
    assert_holds(&ask(&project, &["lyapunov", "-P", "1"]).ok(), 0.90566, 0.15);
    assert_holds(&ask(&project, &["z", "--method", "pot"]).ok(), MEAN_Z, 0.4);

    let tail = ask(&project, &["(1 + sign(z - 44))/2"]).ok();
    assert_holds(&tail, 0.00132, 0.003);
    assert_eq!(column(&tail, "estimate"), [0.0]);
    // That no sample goes there either shows only that the probability is below 3/n.
    let unseen = ask(&project, &["(1 + sign(z - 60))/2", "--method", "direct"]).ok();
    assert_eq!(estimate_and_bar(&unseen), (0.0, 3.0 / 32_000.0));
}

#[test]
fn few_seeds_take_students_t_and_one_takes_the_samples_own_noise() {
    let project = Project::new(SMALL);
    project.run(&["methods=[lsw]", "seeds=2"]);
    let reply = ask(&project, &["z"]).ok();
    assert!(column(&reply, "error_bar")[0] > 12.7 * column(&reply, "standard_error")[0]);

    project.run(&["methods=[lsw]", "seeds=1"]);
    let reply = ask(&project, &["z"]).ok();
    assert_eq!(reply.json()["estimates"][0]["standard_error"], Value::Null);
    assert_holds(&reply, MEAN_Z, 2.0);

    // The noise of the one seed whose weights are kept is no disagreement with the mean of all.
    let changes = [
        "methods=[lsw]",
        "permutations=1",
        "seeds=64",
        "grid={P: 6, N: 1000}",
        "keep.weights=1",
    ];
    assert_eq!(project.run(&changes).codes(), [""; 0]);
    assert_holds(&ask(&project, &["z"]).ok(), MEAN_Z, 1.0);
}

#[test]
fn blocks_of_a_record_that_forgets_slowly_do_not_count_as_independent() {
    const TIME: f64 = 100.0;
    let project = Project::new(
        "trajectories: {files: run.csv, blocks: 64}\nlibraries: {snippets: {count: 8, duration: 100}}\n\
         allow: [poor-library, disagrees]\nobservables: [x]",
    );
    let record = |rows: u64| {
        let mut x = 0.0;
        csv("x", rows, |row| {
            // This has the variance 1.
            x += (6.0 / TIME).sqrt() * noise(row) - x / TIME;
            x.to_string()
        })
    };

    project.write("run.csv", record(2400));
    assert_eq!(project.run(&[]).codes(), ["correlated-blocks"]);
    for method in ["lsw", "direct"] {
        let reply = ask(&project, &["x^3", "--method", method]).ok();
        assert!(reply.err.contains("warning: correlated-blocks") && !reply.err.contains("seeds"));
    }

    // A longer record, whose blocks are still no longer than the correlation time.
    project.write("run.csv", record(40_800));
    let blocks = "trajectories.blocks=400";
    assert_eq!(
        project
            .run(&[blocks, "keep={trajectories: 0, errors: 0}"])
            .codes(),
        [""; 0]
    );
    let error = (2.0 * TIME / 40_000.0).sqrt();
    for method in ["lsw", "direct"] {
        let bar = project.column("means", "error_bar", json!({"method": method}))[0];
        assert!((1.6 * error..3.0 * error).contains(&bar), "{method}: {bar}");
    }
}

#[test]
fn a_library_that_misses_a_third_of_the_samples_is_poor() {
    let project = Project::new(
        "trajectories: {files: run.csv, blocks: 4}\nlibraries: {files: {files: member*.csv}}\nmethods: [uniform]\n\
         allow: [disagrees]\nobservables: [x]",
    );
    let state =
        |row: u64, stretch: f64| format!("{},{}", stretch * noise(2 * row), noise(2 * row + 1));
    project.write("run.csv", csv("x,y", 2000, |row| state(row, 1.0)));
    for (stretch, expected) in [(0.65, &["poor-library"][..]), (1.0, &[])] {
        for member in 1..=3 {
            let states = csv("x,y", 100, |row| state(row + 5000 * member, stretch));
            project.write(&format!("member{member}.csv"), states);
        }
        assert_eq!(project.run(&[]).codes(), expected);
        assert_eq!(
            ask(&project, &["x", "--method", "direct"]).ok().codes(),
            [""; 0]
        );
    }
}

#[test]
fn a_spec_with_no_library_gives_the_plain_mean_of_what_it_keeps() {
    let project =
        Project::new("system: {model: lorenz63}\nseeds: 2\ngrid: {N: 8192}\nobservables: [z]");
    let printed = project.call(&["run", "study.yaml"]).ok().out;
    assert!(printed.find(" ± ").unwrap() < printed.find("log10 of the median").unwrap());
    let heights = project.column("trajectories", "z", json!({}));
    let mean =
        |power: i32| heights.iter().map(|z| z.powi(power)).sum::<f64>() / heights.len() as f64;

    let reply = ask(&project, &["z", "z^3"]).ok();
    assert!(largest_gap(&column(&reply, "estimate"), &[mean(1), mean(3)]) < 1e-9);
    assert_holds(&reply, MEAN_Z, 0.2);
    let densities = ask(&project, &["z", "--histogram", "0:20:1"]).ok();
    let share = heights.iter().filter(|&&z| z <= 20.0).count() as f64 / heights.len() as f64;
    assert!((20.0 * column(&densities, "density")[0] - share).abs() < 1e-12);
    ask(&project, &["z", "-P", "3"]).fails(2, &["leave out"]);

    project.run(&["keep.trajectories=0"]);
    assert!((estimate_and_bar(&ask(&project, &["z"]).ok()).0 - mean(1)).abs() < 1e-12);
    let thinned = ask(&project, &["z^3"]).ok();
    assert!(thinned.err.contains("8192 of the 16384 samples"));
    assert_holds(&thinned, 18446.0, 600.0);
}

#[test]
fn kept_samples_keep_to_no_phase_of_a_cycle_and_weigh_by_an_uneven_clock() {
    let project =
        Project::new("trajectories: {files: run.csv}\nobservables: [1]\nkeep: {trajectories: 0}");
    project.write(
        "run.csv",
        csv("x", 8192, |row| {
            ((row % 2) as f64 + 0.1 * noise(row)).to_string()
        }),
    );
    project.run(&[]);
    assert_holds(&ask(&project, &["x"]).ok(), 0.5, 0.03);

    // Fifty rows a unit apart with x = 0, then fifty rows three units apart with x = 1.
    let mut time = 0.0;
    let row = |row: u64| {
        let x = (row / 50 % 2) as f64;
        time += 1.0 + 2.0 * x;
        format!("{time},{}", x + 0.01 * noise(row))
    };
    project.write("run.csv", csv("t,x", 10_000, row));
    project.run(&["keep={}"]);
    assert_holds(&ask(&project, &["x"]).ok(), 0.75, 0.05);
}

#[test]
fn a_sweep_has_a_mean_in_every_case_even_at_rest_and_on_a_cycle() {
    let project = Project::new(
        "system: {map: {x: r*x*(1 - x)}, parameters: {r: 4}, initial: {x: [0.1, 0.4]}}\ntrajectories: {transient: 500}\n\
         libraries: {orbits: {max_period: 5, count: 4, guesses: 100}}\nmethods: [lsw]\ngrid: {P: 4, N: 1000}\n\
         observables: [x]\nallow: [poor-library, disagrees, few-orbits]\nsweep: {system.parameters.r: [2.5, 3.2, 3.99]}",
    );
    assert_eq!(project.run(&[]).codes(), ["not-chaotic"]);

    let reply = ask(&project, &["x", "--case", "all"]).ok();
    assert_eq!(column(&reply, "system.parameters.r"), [2.5, 3.2, 3.99]);
    // The fixed point 1 − 1/r, and the mean (r + 1)/2r of the cycle of two.
    let estimates = column(&reply, "estimate");
    assert!(largest_gap(&estimates[..2], &[0.6, 4.2 / 6.4]) < 1e-12);
    assert!(
        reply.err.contains("not-chaotic: case-002") && !reply.err.contains("not-chaotic: case-003")
    );
    assert!(
        project
            .path("results/study/figures/estimate_cases.svg")
            .exists()
    );

    let plain = project.column("means", "estimate", json!({"method": "direct"}));
    let weighted = project.column(
        "means",
        "estimate",
        json!({"method": "lsw", "case": "case-003"}),
    );
    assert_eq!([&plain[..2], &weighted].concat(), estimates);
}

#[test]
fn only_a_parameter_of_the_expressions_can_be_varied() {
    let project = Project::new(
        "system: {map: {x: r*x*(1 - x)}, parameters: {half: 1.95, r: 2*half, g: 1}, initial: {x: [0.1, 0.4]}}\n\
         grid: {N: 100}\nobservables: [g*x]",
    );
    project.run(&[]);
    let vary = |expression: &str, name: &str| {
        ask(&project, &[expression, "--vary", &format!("{name}=1:2:2")])
    };
    for name in ["r", "half"] {
        vary(&format!("{name}*x"), name).fails(2, &["parameter of the equations", "sweep"]);
    }
    for name in [
        "observable",
        "estimate",
        "standard_error",
        "error_bar",
        "bias",
        "x",
    ] {
        vary(&format!("{name}*x"), name).fails(2, &["another name"]);
    }
    vary("x", "h").fails(2, &["no expression has `h`"]);
    let estimates = column(&vary("g*x", "g").ok(), "estimate");
    assert_eq!(2.0 * estimates[0], estimates[1]);

    let model = Project::new("system: {model: lorenz63}\ngrid: {N: 100}");
    model.run(&[]);
    ask(&model, &["z", "--vary", "rho=27:29:3"]).fails(2, &["system.parameters.rho"]);
}

#[test]
fn values_go_to_the_members_that_their_rows_name() {
    let project = with_record(
        "libraries: {snippets: {count: 3, duration: 30, values: costs.csv}}",
        0.0,
    );
    project.write("costs.csv", "cost,member\n30,3\n10,1\n20,2\n");
    project.run(&[]);
    assert_eq!(
        project.column("values", "value", json!({})),
        [10.0, 20.0, 30.0]
    );

    for rows in ["0,1\n1,2\n2,3", "1,1\n3,2\n3,3", "a,1\nb,2\nc,3"] {
        project.write("costs.csv", format!("member,cost\n{rows}\n"));
        project
            .with("run", &[])
            .fails(2, &["costs.csv", "as the table `members` does"]);
    }
}

#[test]
fn no_message_advises_a_key_that_does_not_apply() {
    let project = with_record(
        "libraries: {snippets: {count: 3, duration: 30, values: costs.csv}}",
        0.0,
    );
    project.write("costs.csv", "cost,drag\n1,5\n,7\n3,2\n");
    let reply = project.with("run", &[]).fails(2, &["costs.csv", "row 3"]);
    assert!(!reply.err.contains("`missing"), "{}", reply.err);

    project.write("costs.csv", "cost\n1\n7\n3\n");
    let reply = project.run(&["trajectories.blocks=1"]);
    assert!(
        reply.err.contains("`trajectories.blocks`") && !reply.err.contains("seeds"),
        "{}",
        reply.err
    );

    project.write(
        "answer.csv",
        "P,N,permutation,seed,member,weight\n3,9,1,1,1,0.5\n3,9,1,1,2,nan\n",
    );
    let method = r#"methods={command: {command: [cp, answer.csv, "{output}/weights.parquet"]}}"#;
    let reply = project
        .with("run", &[method])
        .fails(1, &["weights.parquet", "row 3"]);
    assert!(!reply.err.contains("`missing"), "{}", reply.err);
}

#[test]
fn the_bar_covers_a_period_of_the_forcing_that_all_seeds_leave_unfinished() {
    // z follows sin t with a lag, so its mean is 0. Each seed spans 10.5 periods, and as under any strobe all have the same phases.
    let project = Project::new(
        "system: {equations: {z: sin(t) - z}}
trajectories: {interval: pi/8}
grid: {N: 168}
observables: [z]
allow: [not-chaotic, aliasing]",
    );
    project.run(&[]);
    let reply = ask(&project, &["z"]);
    assert!(estimate_and_bar(&reply).0.abs() > 0.005);
    assert_holds(&reply, 0.0, 0.05);
}

#[test]
fn a_tail_that_no_member_reaches_takes_its_bar_from_the_samples() {
    let project = Project::new(
        "trajectories: {files: run.csv, blocks: 8}
libraries: {snippets: {count: 10, duration: 9}}
methods: [lsw_sparse]",
    );
    // Three bursts, in 2 % of the rows.
    let is_burst = |row: u64| {
        [1000, 1100, 2500]
            .iter()
            .any(|&first| (first..first + 20).contains(&row))
    };
    project.write(
        "run.csv",
        csv("x", 3000, |row| {
            (noise(row) + 3.0 * f64::from(is_burst(row))).to_string()
        }),
    );
    project.run(&[]);
    assert_holds(&ask(&project, &["(1 + sign(x - 1.5))/2"]), 0.02, 0.1);
    let histogram = ask(&project, &["x", "--histogram", "4"]);
    assert!(
        histogram.err.contains("the samples reach beyond them"),
        "{}",
        histogram.err
    );
}

#[test]
fn records_of_one_process_do_not_disagree_for_their_lengths() {
    let project = Project::new("trajectories: {files: run*.csv}");
    let mut value = 0.0;
    for (file, rows) in [40_000, 40_000, 1000, 1000, 1000, 1000]
        .into_iter()
        .enumerate()
    {
        let row = |row: u64| {
            value = 0.95 * value + noise(100_000 * file as u64 + row);
            value.to_string()
        };
        project.write(&format!("run{file}.csv"), csv("x", rows, row));
    }
    assert_eq!(project.run(&[]).codes(), [""; 0]);
}
