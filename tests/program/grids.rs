//! Labelled arrays: coordinates, cells, masks, components, and the parts of a run. They are written as Zarr.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};

use crate::project::{Project, largest_gap, noise};

const ROWS: usize = 120;
const SPEC: &str = "
trajectories: {files: data.zarr}
methods: [direct]
";

/// An array of one chunk, whose `value` is given at each place's indices.
fn write(
    project: &Project,
    path: &str,
    axes: &[(&str, usize)],
    attributes: Value,
    value: impl Fn(&[usize]) -> f64,
) {
    let (names, shape): (Vec<&str>, Vec<usize>) = axes.iter().copied().unzip();
    let names = Vec::from_iter(
        names
            .into_iter()
            .map(|name| Some(name).filter(|name| !name.is_empty())),
    );
    let description = json!({
        "zarr_format": 3, "node_type": "array", "shape": shape, "data_type": "float64", "fill_value": "NaN",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": shape}},
        "chunk_key_encoding": {"name": "default"}, "codecs": [{"name": "bytes"}],
        "dimension_names": names, "attributes": attributes,
    });
    let store = path.split('/').next().unwrap();
    project.write(
        &format!("{store}/zarr.json"),
        r#"{"zarr_format": 3, "node_type": "group"}"#,
    );
    project.write(&format!("{path}/zarr.json"), description.to_string());

    let at = |place: usize| {
        let index = |axis: usize| place / shape[axis + 1..].iter().product::<usize>() % shape[axis];
        value(&Vec::from_iter((0..shape.len()).map(index))).to_le_bytes()
    };
    let bytes = Vec::from_iter((0..shape.iter().product()).flat_map(at));
    project.write(&format!("{path}/c{}", "/0".repeat(shape.len())), bytes);
}

fn amplitude(row: usize) -> f64 {
    2.0 + noise(row as u64)
}

fn mean_of(value: impl Fn(f64) -> f64) -> f64 {
    (0..ROWS).map(|row| value(amplitude(row))).sum::<f64>() / ROWS as f64
}

/// The roots of a Chebyshev polynomial, between 0 and 1.
fn height(index: usize) -> f64 {
    (1.0 - (PI * (index as f64 + 0.5) / 8.0).cos()) / 2.0
}

/// b = a·z³ + cos(x − shift), and the vector u = (a·sin(x − shift), 5).
fn layer(shift: impl Fn(usize) -> f64) -> Project {
    let project = Project::new(SPEC);
    let [time, x, z] = [("time", ROWS), ("x", 6), ("z", 8)];
    let phase = |row: usize, index: usize| TAU * index as f64 / 6.0 - shift(row);
    write(&project, "data.zarr/x", &[x], json!({}), |at| {
        TAU * at[0] as f64 / 6.0
    });
    write(&project, "data.zarr/z", &[z], json!({}), |at| height(at[0]));
    write(&project, "data.zarr/b", &[time, x, z], json!({}), |at| {
        amplitude(at[0]) * height(at[2]).powi(3) + phase(at[0], at[1]).cos()
    });
    write(
        &project,
        "data.zarr/u",
        &[time, ("component", 2), x, z],
        json!({}),
        |at| [amplitude(at[0]) * phase(at[0], at[2]).sin(), 5.0][at[1]],
    );
    project
}

fn assert_means(project: &Project, changes: &[&str], cases: &[(&str, f64)]) {
    let observables = format!(
        "observables={}",
        json!(Vec::from_iter(cases.iter().map(|case| case.0)))
    );
    let reply = project.run(&[changes, &[&observables]].concat());
    assert!(!reply.codes().contains(&"uneven-grid".into()));
    for (text, expected) in cases {
        let found = project.mean(text);
        assert!(
            (found - expected).abs() < 1e-12,
            "{text}: {found}, not {expected}"
        );
    }
}

const BOTH: &str = "trajectories.dataset=[b, u]";

#[test]
fn average_integrates_over_the_cells_and_coordinates_are_names() {
    let project = layer(|_| 0.0);
    let a = mean_of(|a| a);
    let cases = [
        ("average(b[i])", a / 4.0),
        ("average(b[i, j]*z[j]^2)", a / 6.0),
        ("average(b[i]*z[i]^2)", a / 6.0),
        ("average(b[1, j])", a / 4.0 + 1.0),
        ("mean(b[i, 2])", a * height(1).powi(3)),
        (
            "average(u[1, j, k]*sin(x[j+1])*z[k])",
            a * (TAU / 6.0).cos() / 4.0,
        ),
        ("z[3]", height(2)),
    ];
    assert_means(&project, &[BOTH], &cases);

    // `estimate` has only the results to go by.
    std::fs::remove_dir_all(project.path("data.zarr")).unwrap();
    let estimate = |text: &str| {
        project
            .call(&["estimate", "study.yaml", "--json", text])
            .ok()
    };
    assert!(
        estimate("average(b[i]*z[i])")
            .out
            .contains(&format!("{}", a / 5.0)[..12])
    );
    assert!(
        estimate("mean(b[i]^2)")
            .codes()
            .contains(&"uneven-grid".into())
    );
}

#[test]
fn mean_over_unequal_cells_warns_and_is_not_the_default() {
    let project = layer(|_| 0.0);
    for observables in [
        "observables=['mean(b[i])']",
        "observables=[x3, 'mean(x[i])']",
    ] {
        let reply = project.run(&["trajectories.dataset=b", observables]);
        assert!(
            reply.codes().contains(&"uneven-grid".into()),
            "{observables}"
        );
    }
    assert!(
        !project
            .run(&["trajectories.dataset=b"])
            .codes()
            .contains(&"uneven-grid".into())
    );
    assert!((project.mean("average(b[i])") - mean_of(|a| a) / 4.0).abs() < 1e-12);
}

#[test]
fn shifts_leave_components_and_uneven_axes_alone() {
    let along_x = [BOTH, "system.symmetries=[{translate: [1]}]"];
    let cases = [
        ("u[1, 2, 3]^2", mean_of(|a| a * a / 2.0)),
        ("u[2, 2, 3]", 5.0),
    ];
    assert_means(&layer(|_| 0.0), &along_x, &cases);

    // The scalar and the vector move together, though x is the first axis of one and the second of the other.
    let weights = |project: Project| {
        let library = [
            "libraries={snippets: {count: 5, duration: 3}}",
            "methods=[lsw]",
            "kernel.theta=20",
        ];
        project.run(&[&along_x[..], &library].concat());
        Vec::from_iter(
            project
                .rows("weights")
                .iter()
                .map(|row| row["weight"].as_f64().unwrap()),
        )
    };
    let moved = layer(|row| TAU / 6.0 * (row * row % 6) as f64);
    assert!(largest_gap(&weights(layer(|_| 0.0)), &weights(moved)) < 1e-6);

    let project = layer(|_| 0.0);
    for (dataset, symmetry, cause) in [
        (
            "b",
            "translate",
            "axis 2 cannot be shifted, since the grid is uneven",
        ),
        ("u", "{translate: [1]}", "counts its components"),
        ("u", "reverse", "would exchange the components"),
        (
            "b",
            "{b: 'b[i, j+1]'}",
            "the grid does not have this symmetry",
        ),
    ] {
        let changes = [
            format!("trajectories.dataset={dataset}"),
            format!("system.symmetries=[{symmetry}]"),
        ];
        project
            .with("run", &[&changes[0], &changes[1]])
            .fails(2, &[cause]);
    }
}

#[test]
fn the_kernel_weighs_a_cell_as_it_would_so_many_equal_ones() {
    let value = |row: usize, cell: usize| noise((3 * row + cell) as u64) * (1.0 + cell as f64);
    let weights = |cells: &[usize], sizes: &[f64], theta: &str| {
        let project = Project::new(SPEC);
        let x = ("x", cells.len());
        write(&project, "data.zarr/size", &[x], json!({}), |at| {
            sizes[at[0]]
        });
        write(
            &project,
            "data.zarr/u",
            &[("time", ROWS), x],
            json!({"cell_measures": "area: size"}),
            |at| {
                if cells[at[1]] < 3 {
                    value(at[0], cells[at[1]])
                } else {
                    f64::NAN
                }
            },
        );
        project.run(&[
            "libraries={snippets: {count: 6, duration: 2}}",
            "methods=[lsw]",
            "kernel.scales=auto",
            theta,
        ]);
        Vec::from_iter(
            project
                .rows("weights")
                .iter()
                .map(|row| row["weight"].as_f64().unwrap()),
        )
    };
    // Twice the points make every squared distance twice as large. The masked one adds nothing.
    let uneven = weights(&[0, 1, 9, 2], &[3.0, 2.0, 7.0, 1.0], "kernel.theta=1");
    assert!(
        largest_gap(
            &uneven,
            &weights(&[0, 0, 0, 1, 1, 2], &[1.0; 6], "kernel.theta=2")
        ) < 1e-8
    );
    assert!(largest_gap(&uneven, &weights(&[0, 1, 2], &[1.0; 3], "kernel.theta=1")) > 1e-3);
}

/// One of 3 × 4 points is land, which holds this `mark`.
fn sea(mark: f64) -> Project {
    let project = Project::new(SPEC);
    write(
        &project,
        "data.zarr/u",
        &[("time", ROWS), ("y", 3), ("x", 4)],
        json!({}),
        |at| {
            if at[1..] == [1, 2] {
                mark
            } else {
                amplitude(at[0]) * (1.0 + at[2] as f64)
            }
        },
    );
    project
}

#[test]
fn masked_points_and_their_neighbours_are_left_out() {
    let a = mean_of(|a| a);
    let cases = [
        ("sum(u[i])", 27.0 * a),
        ("mean(u[i])", 27.0 * a / 11.0),
        (
            "average(1/u[i])",
            mean_of(f64::recip) * (6.25 - 1.0 / 3.0) / 11.0,
        ),
        ("sum(u[i, j+1] - u[i, j])", -2.0 * a),
    ];
    assert_means(&sea(f64::NAN), &[], &cases);
    assert_means(&sea(-999.0), &["trajectories.missing=[-999]"], &cases);
    assert!(
        sea(-999.0)
            .run(&[])
            .codes()
            .contains(&"missing-value".into())
    );

    let project = sea(f64::NAN);
    project
        .with("run", &["observables=['u[2, 3]']"])
        .fails(2, &["is masked"]);
    project
        .with("run", &["system.symmetries=[translate]"])
        .fails(2, &["is masked"]);
}

#[test]
fn cells_that_cannot_be_told_refuse_average() {
    let project = sea(1.0);
    let [y, x] = [("y", 3), ("x", 4)];
    write(
        &project,
        "data.zarr/u",
        &[("time", ROWS), y, x],
        json!({"coordinates": "nav_lat"}),
        |at| amplitude(at[0] + at[2]),
    );
    write(
        &project,
        "data.zarr/nav_lat",
        &[y, x],
        json!({"units": "degrees_north"}),
        |at| (20 * at[0] + at[1]) as f64,
    );
    project
        .with("run", &["observables=['average(u[i])']"])
        .fails(2, &["`nav_lat` belongs to no one axis"]);
}

#[test]
fn arrays_without_labels_take_the_coordinates_that_are_as_long_as_an_axis() {
    let project = Project::new(SPEC);
    write(&project, "data.zarr/z", &[("", 8)], json!({}), |at| {
        height(at[0])
    });
    write(
        &project,
        "data.zarr/b",
        &[("", ROWS), ("", 8), ("", 6)],
        json!({}),
        |at| amplitude(at[0]) * height(at[1]).powi(3),
    );
    for changes in [&[][..], &["trajectories.axes=[time, up, along]"]] {
        assert_means(
            &project,
            changes,
            &[("average(b[i])", mean_of(|a| a) / 4.0)],
        );
    }

    write(
        &project,
        "data.zarr/b",
        &[("", ROWS), ("", 8), ("", 8)],
        json!({}),
        |at| amplitude(at[0]) * height(at[2]).powi(3),
    );
    project
        .with("run", &["observables=['average(b[i])']"])
        .fails(2, &["only `axes` can say"]);
    assert_means(
        &project,
        &["trajectories.axes=[time, x, z]"],
        &[("average(b[i])", mean_of(|a| a) / 4.0)],
    );
}

#[test]
fn files_whose_clocks_continue_are_doubted_until_they_are_joined() {
    let project = Project::new(
        "trajectories: {files: part*.zarr, transient: 30}\nmethods: [direct]\nobservables: [u]",
    );
    let time = ("time", ROWS / 2);
    for (part, units, step) in [
        (0, "days since 2001-01-01", 1.0),
        (1, "hours since 2001-03-02", 24.0),
    ] {
        write(
            &project,
            &format!("part{part}.zarr/time"),
            &[time],
            json!({"units": units}),
            |at| step * at[0] as f64,
        );
        write(
            &project,
            &format!("part{part}.zarr/u"),
            &[time],
            json!({}),
            |at| amplitude(part * ROWS / 2 + at[0]),
        );
    }
    let is_doubted = |changes: &[&str]| {
        project
            .run(changes)
            .codes()
            .contains(&"split-record".into())
    };
    assert!(
        is_doubted(&[])
            && !is_doubted(&["trajectories.join=false"])
            && !is_doubted(&["trajectories.join=true"])
    );
    assert!((project.mean("u") - (30..ROWS).map(amplitude).sum::<f64>() / 90.0).abs() < 1e-12);

    // An episode is placed in its own file.
    project.run(&[
        "trajectories.join=true",
        "libraries={episodes: {count: 6, rows: 5}}",
        "methods=null",
    ]);
    let members = project.rows("members");
    let later = Vec::from_iter(members.iter().filter(|row| row["file"] == "part1.zarr"));
    let day = |row: i64| {
        chrono::NaiveDate::from_ymd_opt(2001, 3, 1).unwrap() + chrono::TimeDelta::days(row)
    };
    assert!(
        !later.is_empty()
            && later
                .iter()
                .all(|own| own["start"] == day(own["row"].as_i64().unwrap()).to_string())
    );

    // The cache follows a chunk of the last file.
    write(&project, "part1.zarr/u", &[time], json!({}), |at| {
        amplitude(ROWS / 2 + at[0]) + 3.0
    });
    project.run(&["trajectories.join=true"]);
    assert!(
        (project.mean("u") - 2.0 - (30..ROWS).map(amplitude).sum::<f64>() / 90.0).abs() < 1e-12
    );
}

#[test]
fn a_spec_from_a_file_with_gaps_or_a_mask_runs() {
    let holed = Project::new(SPEC);
    write(
        &holed,
        "data.zarr/weight",
        &[("time", ROWS), ("y", 20), ("x", 16)],
        json!({}),
        |at| {
            if at == [70, 1, 1] {
                f64::NAN
            } else {
                amplitude(at[0] + at[2])
            }
        },
    );
    for project in [holed, sea(f64::NAN)] {
        project.call(&["init", "--from", "data.zarr"]).ok();
        project.call(&["run", "data.yaml"]).ok();
    }
}

/// `u` is the amplitude times the square of the latitude's sine, on these axes besides time.
fn globe(axes: &[(&str, usize)], attributes: Value) -> Project {
    let project = Project::new(SPEC);
    let axes = [&[("time", ROWS)], axes].concat();
    write(&project, "data.zarr/u", &axes, attributes, |at| {
        amplitude(at[0]) * latitude(at[1]).sin().powi(2)
    });
    project
}

/// −60°, 0 and 60°, whose zones have a quarter, a half and a quarter of the area.
fn latitude(index: usize) -> f64 {
    (index as f64 - 1.0) * PI / 3.0
}

#[test]
fn a_globe_is_averaged_by_area_or_refused_however_its_latitudes_are_given() {
    let by_area = [("average(u[i])", 0.375 * mean_of(|a| a))];
    let degrees = |at: &[usize]| latitude(at[0]).to_degrees();
    let refuses = |project: &Project, cause: &str| {
        let changes = ["observables=['average(u[i])']", "trajectories.dataset=u"];
        project
            .with("run", &changes)
            .fails(2, &["are unknown", cause]);
    };

    let project = globe(&[("lat_0", 3), ("lon", 4)], json!({}));
    refuses(&project, "`lat_0` has no coordinates");
    write(
        &project,
        "data.zarr/lat_0",
        &[("lat_0", 3)],
        json!({}),
        degrees,
    );
    assert_means(&project, &[], &by_area);
    let radians = json!({"units": "radians"});
    write(
        &project,
        "data.zarr/lat_0",
        &[("lat_0", 3)],
        radians,
        |at| latitude(at[0]),
    );
    assert_means(&project, &[], &by_area);

    let cells = [("ncol", 3)];
    let project = globe(&cells, json!({"cell_measures": "area: area"}));
    let area = |cell: usize| [1.0, 2.0, 1.0][cell];
    write(&project, "data.zarr/area", &cells, json!({}), |at| {
        area(at[0])
    });
    assert_means(&project, &[], &by_area);

    let mesh = [("eta", 3), ("xi", 4)];
    let project = globe(&mesh, json!({"cell_measures": "volume: volume"}));
    write(&project, "data.zarr/nav_lat", &mesh, json!({}), degrees);
    refuses(&project, "`nav_lat` belongs to no one axis");
    let project = globe(&mesh, json!({"cell_measures": "volume: volume"}));
    write(
        &project,
        "data.zarr/volume",
        &[("time", ROWS), mesh[0], mesh[1]],
        json!({}),
        |at| area(at[1]),
    );
    refuses(&project, "`volume` changes with time");
    let project = globe(&mesh, json!({}));
    write(&project, "data.zarr/z", &mesh, json!({}), |at| {
        height(at[1])
    });
    refuses(&project, "`z` belongs to no one axis");
}

#[test]
fn months_weigh_by_their_bounds_in_a_season_and_in_files_of_their_own() {
    // January and February of four years, as days since the first.
    let start = |month: usize| (365 * (month / 2) + 31 * (month % 2)) as f64;
    let days = |month: usize| [31.0, 28.0][month % 2];
    let project = Project::new(
        "trajectories: {files: '*.zarr'}\nmethods: [direct]\nobservables: ['u[1, 1]']",
    );
    for month in 0..8 {
        let path = |name: &str| format!("{month}.zarr/{name}");
        let clock =
            json!({"units": "days since 2001-01-01", "calendar": "noleap", "bounds": "time_bnds"});
        let [time, x, y] = [("time", 1), ("x", 2), ("y", 2)];
        write(&project, &path("time"), &[time], clock, |_| {
            start(month) + days(month) / 2.0
        });
        write(
            &project,
            &path("time_bnds"),
            &[time, ("ends", 2)],
            json!({}),
            |at| start(month) + at[1] as f64 * days(month),
        );
        write(&project, &path("u"), &[time, x, y], json!({}), |_| {
            (month % 2) as f64
        });
    }
    project.run(&[]);
    assert!((project.mean("u[1, 1]") - 28.0 / 59.0).abs() < 1e-12);
}

#[test]
fn unlike_units_crossed_axes_and_a_mask_that_changes_are_doubted() {
    let [time, x, y] = [("time", ROWS), ("x", 3), ("y", 3)];
    let value = |at: &[usize]| amplitude(at[0] + 7 * at[1] + 31 * at[2]);
    let doubts = |project: &Project, change: &str, code: &str| {
        let codes = project.run(&[change, "observables=['mean(u[i])']"]).codes();
        assert!(codes.contains(&code.into()), "{code}: {codes:?}");
    };

    let project = Project::new(SPEC);
    write(
        &project,
        "a.zarr/u",
        &[time, x, y],
        json!({"units": "K"}),
        value,
    );
    write(
        &project,
        "b.zarr/u",
        &[time, x, y],
        json!({"units": "degC"}),
        value,
    );
    doubts(&project, "trajectories.files='?.zarr'", "units");

    write(&project, "data.zarr/u", &[time, x, y], json!({}), value);
    write(&project, "data.zarr/v", &[time, y, x], json!({}), value);
    doubts(&project, "trajectories.dataset=[u, v]", "axes");

    let icy = |at: &[usize]| {
        if at[0] % 4 == 1 && at[1] == 0 {
            -9.0
        } else {
            value(at)
        }
    };
    write(
        &project,
        "ice.zarr/u",
        &[time, x, y],
        json!({"missing_value": "-9"}),
        icy,
    );
    doubts(
        &project,
        "trajectories={files: ice.zarr, missing: [nan]}",
        "missing-value",
    );
}
