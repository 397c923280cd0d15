//! Orbits from elsewhere, as `starts` and as `files`; and equilibria.

use serde_json::json;

use crate::project::{Project, largest_gap};

const LORENZ: &str = "
system: {model: lorenz63}
libraries: {orbits: {max_length: 3, step: 0.02}}
methods: [uniform]
seeds: 2
grid: {N: 100}
observables: [z]";

/// Viswanath (2003).
const AB: f64 = 1.558_652_210_716_2;

/// The rows of Lorenz's orbits AB, AAB and ABB as text with five decimals, and their periods.
fn orbits(project: &Project) -> Vec<(Vec<String>, f64)> {
    project.run(&[]);
    let rows = |member: usize| {
        let [x, y, z] = ["x", "y", "z"]
            .map(|name| project.column("libraries", name, json!({"member": member})));
        Vec::from_iter((0..x.len()).map(|row| format!("{:.5},{:.5},{:.5}", x[row], y[row], z[row])))
    };
    (1..)
        .map(rows)
        .zip(project.column("members", "duration", json!({})))
        .collect()
}

fn with_period(rows: &[String], period: f64) -> String {
    let rows = rows.iter().map(|row| format!("{row},{period}\n"));
    rows.fold("x,y,z,T\n".into(), |text, row| text + &row)
}

#[test]
fn starts_are_closed_from_a_table_a_state_or_a_whole_orbit() {
    let project = Project::new(LORENZ);
    let (rows, period) = &orbits(&project)[1];
    let timed = rows
        .iter()
        .zip(0..)
        .map(|(row, step)| format!("{},{row}\n", f64::from(step) * period / rows.len() as f64));
    project.write(
        "whole.csv",
        timed.fold("t,x,y,z\n".to_string(), |text, row| text + &row),
    );
    project.write("state.txt", "-13.8 -19.6 27\n");
    project.write("table.csv", "name,z,y,x,period\nab,27,-19.58,-13.76,1.56\nagain,27,-19.58,-13.76,3.12\nnone,27,8.5,8.5,0.7\n");

    for (starts, expected) in [
        ("whole.csv", *period),
        ("{files: state.txt, period: 1.55}", AB),
        ("table.csv", AB),
    ] {
        let reply = project.run(&[&format!(
            "libraries.orbits={{starts: {starts}, guesses: 0}}"
        )]);
        assert!(
            largest_gap(
                &project.column("members", "duration", json!({})),
                &[expected]
            ) < 1e-10
        );
        assert!(!reply.err.contains("no orbit was found"));
        assert_eq!(
            reply.codes().contains(&"bad-member".into()),
            starts == "table.csv"
        );
    }
    let outcomes = Vec::from_iter(
        project
            .rows("search")
            .into_iter()
            .map(|row| (row["subject"].clone(), row["outcome"].clone())),
    );
    let expected = [
        "a new orbit, orbit1",
        "an orbit already found",
        "an equilibrium",
    ];
    let expected = (1..).zip(expected).map(|(row, outcome)| {
        (
            json!(format!("start table row {row}")),
            json!(format!("converged to {outcome}")),
        )
    });
    assert_eq!(outcomes, Vec::from_iter(expected));

    for (orbits, reason) in [
        ("{starts: state.txt}", "has no period"),
        (
            "{starts: {files: state.txt, period: -1}}",
            "must not be negative",
        ),
        (
            "{starts: {files: state.txt, period: 0}}",
            "`equilibria: true`",
        ),
        ("{max_period: 2, guesses: 0}", "unless there are `starts`"),
    ] {
        project
            .with("run", &[&format!("libraries.orbits={orbits}")])
            .fails(2, &[reason]);
    }
}

#[test]
fn orbits_from_files_are_held_against_the_system() {
    let project = Project::new(LORENZ);
    let orbits = orbits(&project);
    for (name, (rows, period)) in ["ab", "aab", "abb"].into_iter().zip(&orbits) {
        project.write(&format!("good/{name}.csv"), with_period(rows, *period));
    }
    let warning = |files: &str, symmetries: &str| {
        let library = format!(
            "libraries={{mine: {{kind: files, files: {files}, periodic: true, period: T}}}}"
        );
        let answer = project
            .run(&[&library, &format!("system.symmetries={symmetries}")])
            .json();
        let mut warnings = answer["warnings"].as_array().unwrap().iter();
        let found = warnings.find(|warning| warning["code"] == "bad-member");
        found.map_or(String::new(), |warning| warning["text"].to_string())
    };
    assert_eq!(warning("good/*.csv", "[]"), "");
    assert_eq!(warning("good/*.csv", "[{x: -x, y: -y}]"), "");

    let (ab, aab) = (&orbits[0], &orbits[1]);
    let rotated = [&aab.0[30..], &aab.0[..30]].concat();
    for (text, fault) in [
        (
            with_period(&[&ab.0[..], &ab.0].concat(), 2.0 * ab.1),
            "`bad` goes 2 times round",
        ),
        (
            with_period(&rotated, aab.1),
            "`bad` is the same orbit as `aab`",
        ),
        (with_period(&ab.0, 1.02 * ab.1), "`bad` does not close"),
        (
            with_period(&aab.0[..90], aab.1 * 90.0 / aab.0.len() as f64),
            "`bad` does not close",
        ),
    ] {
        project.write("bad.csv", text);
        let found = warning("[good/*.csv, bad.csv]", "[]");
        assert!(
            found.contains("1 of the 4") && found.contains(fault),
            "{found}"
        );
    }

    // Half of AB with its end point, which is the image of its first.
    let half = ab.0.len() / 2;
    assert_eq!(2 * half, ab.0.len());
    project.write("half.csv", with_period(&ab.0[..=half], ab.1 / 2.0));
    assert_eq!(warning("half.csv", "[{x: -x, y: -y}]"), "");
    assert_eq!(project.rows("libraries").len(), half);

    project.write("rows.txt", "1 2 3 5 1\n2 1 4 4 0\n9 8 9 7 9\n");
    let library = "libraries={mine: {kind: files, files: rows.txt, periodic: true, time: none}}";
    project
        .with("run", &[library])
        .fails(2, &["`samples: columns`"]);
}

#[test]
fn the_equilibria_of_lorenz_are_members_with_their_eigenvalues() {
    let project = Project::new(LORENZ);
    let orbits = "libraries.orbits={max_period: 2.4, guesses: 32, equilibria: true}";
    project.run(&[orbits, "methods=[lsw, markov, pot_stability]"]);
    let at_rest = json!({"duration": 0.0, "speed": 0.0});
    let members = project.column("members", "member", at_rest.clone());
    let of_each = |table: &str, column: &str| {
        let own = |&member: &f64| project.column(table, column, json!({"member": member as i64}));
        Vec::from_iter(members.iter().flat_map(own))
    };

    // x² = β (ρ − 1), and the origin.
    let squares = Vec::from_iter(of_each("libraries", "x").iter().map(|x| x * x));
    assert!(
        largest_gap(&squares, &[72.0, 72.0, 0.0]) < 1e-9,
        "{squares:?}"
    );
    let focus = [0.093_955_62, 0.093_955_62, -13.854_577_91];
    let saddle = [
        (1201f64.sqrt() - 11.0) / 2.0,
        -8.0 / 3.0,
        -(1201f64.sqrt() + 11.0) / 2.0,
    ];
    let exponents = of_each("multipliers", "exponent");
    assert!(
        largest_gap(&exponents, &[focus, focus, saddle].concat()) < 1e-7,
        "{exponents:?}"
    );

    let weights = project.column(
        "weights",
        "weight",
        json!({"method": "pot_stability", "member": members[0] as i64}),
    );
    assert_eq!(weights, [0.0]);
    let change = "continuation={parameter: rho, range: [27, 28]}";
    project
        .with("run", &[orbits, change])
        .fails(2, &["without `equilibria`"]);
}

#[test]
fn the_orbits_that_we_store_pass_as_files_with_their_phase_but_not_with_a_wrong_shift() {
    let stored = |project: &Project, columns: &[String]| {
        let values = Vec::from_iter(
            columns
                .iter()
                .map(|name| project.column("libraries", name, json!({"member": 1}))),
        );
        let row =
            |row: usize| Vec::from_iter(values.iter().map(|own| own[row].to_string())).join(",");
        (
            Vec::from_iter((0..values[0].len()).map(row)),
            project.rows("members").remove(0),
        )
    };
    let is_bad = |project: &Project, keys: &str| {
        let library = format!(
            "libraries={{mine: {{kind: files, files: mine.csv, periodic: true, period: T, {keys}}}}}"
        );
        project
            .run(&[&library])
            .codes()
            .contains(&"bad-member".into())
    };

    // A third of the way round, with a clock that starts at 0.
    let forced = Project::new(
        "system: {equations: {x: y, y: x - x^3 - 0.1*y + 0.35*cos(1.4*t)}}
libraries: {orbits: {max_period: 5, guesses: 16, step: 0.05}}
methods: [uniform]
grid: {N: 50}",
    );
    forced.run(&[]);
    let (mut rows, member) = stored(&forced, &["x", "y", "forcing_time"].map(String::from));
    rows.rotate_left(30);
    let period = member["duration"].as_f64().unwrap();
    let lines = rows.iter().zip(0..).map(|(row, at)| {
        format!(
            "{},{row},{period}\n",
            period * f64::from(at) / rows.len() as f64
        )
    });
    forced.write(
        "mine.csv",
        lines.fold("t,x,y,forcing_time,T\n".to_string(), |text, line| {
            text + &line
        }),
    );
    assert!(!is_bad(&forced, "columns: [x, y], time: t"));

    let field = Project::new(
        "system: {model: kuramoto_sivashinsky, symmetries: [translate]}
libraries: {orbits: {relative: true, max_period: 17, guesses: 16}}
methods: [uniform]
grid: {N: 50}",
    );
    field.run(&[]);
    let names = Vec::from_iter((1..=64).map(|point| format!("u{point}")));
    let (rows, member) = stored(&field, &names);
    for (sign, expected) in [(1.0, false), (-1.0, true)] {
        let scalars = format!(
            "{},{}",
            member["duration"],
            sign * member["shift"].as_f64().unwrap()
        );
        let lines = rows.iter().map(|row| format!("{row},{scalars}\n"));
        field.write(
            "mine.csv",
            lines.fold(names.join(",") + ",T,dx\n", |text, line| text + &line),
        );
        assert_eq!(is_bad(&field, "shift: dx"), expected);
    }
}
