//! Which axis is the time, several runs in one array, and several files in one run.

use super::*;
use science::state::variables::indices;

/// An array whose element at (a, b, c) is made of the digits of a, b and c, and does not rise along any axis.
fn coded(shape: &[usize]) -> Vec<u8> {
    let values = (0..shape.iter().product()).map(|place| code(&indices(place, shape)));
    npy(
        &format!("{shape:?}").replace('[', "(").replace(']', ",)"),
        &Vec::from_iter(values),
    )
}

fn code(indices: &[usize]) -> f64 {
    let digits = indices.iter().fold(0, |code, index| 1000 * code + index);
    (digits as f64 + 0.5)
        * if indices.iter().sum::<usize>() % 2 == 0 {
            1.0
        } else {
            -1.0
        }
}

fn with_axes(words: &str) -> Selection {
    Selection {
        axes: Some(words.split(' ').map(String::from).collect()),
        ..Selection::default()
    }
}

/// The states of each record that some files make.
fn records(files: &[Vec<u8>], selection: &Selection) -> Result<Vec<Vec<Vec<f64>>>> {
    let folder = tempfile::tempdir().unwrap();
    for (number, bytes) in files.iter().enumerate() {
        std::fs::write(folder.path().join(format!("part{number}")), bytes).unwrap();
    }
    let records = Files::new(folder.path()).records(&["part*".into()], selection, None)?;
    records
        .iter()
        .map(|record| Ok(record.read(0..record.rows)?.columns))
        .collect()
}

#[test]
fn runs_and_time_are_found_on_any_axes() {
    let shape = [3, 4, 5];
    for words in [
        "run time x",
        "time run x",
        "x time run",
        "time x run",
        "run x time",
        "x run time",
    ] {
        let axis = |word: &str| words.split(' ').position(|own| own == word).unwrap();
        let value = |run: usize, point: usize, sample: usize| {
            let mut at = [0; 3];
            (at[axis("run")], at[axis("x")], at[axis("time")]) = (run, point, sample);
            code(&at)
        };
        let each = |word: &str| 0..shape[axis(word)];
        let series =
            |run, point| Vec::from_iter(each("time").map(|sample| value(run, point, sample)));
        let expected = Vec::from_iter(
            each("run").map(|run| Vec::from_iter(each("x").map(|point| series(run, point)))),
        );
        assert_eq!(
            records(&[coded(&shape)], &with_axes(words)).unwrap(),
            expected,
            "{words}"
        );
    }
}

#[test]
fn a_guess_warns_unless_the_shape_leaves_little_doubt() {
    for (shape, rows, is_doubted) in [
        (&[200, 3][..], 200, false),
        (&[3, 200], 200, false),
        (&[200, 40], 200, false),
        (&[90, 40], 90, true),
        (&[400, 70], 400, true),
        (&[20, 30], 30, true),
        (&[40, 13, 8], 40, true),
        (&[60, 13, 8], 60, false),
        (&[20, 30, 30], 20, false),
        (&[3, 30, 30], 3, true),
    ] {
        let (record, _) = open(coded(shape)).unwrap();
        let codes = Vec::from_iter(record.warnings().map(|warning| warning.code));
        assert_eq!(
            (record.rows, codes.contains(&"axes".into())),
            (rows, is_doubted),
            "{shape:?}"
        );
    }
    let (record, _) = open_with(coded(&[20, 30]), &with_axes("time x"), None).unwrap();
    assert_eq!((record.rows, record.warnings().count()), (20, 0));
}

#[test]
fn axes_that_do_not_fit_are_refused() {
    for (words, cause) in [
        (
            "time x",
            "names 2 axes, and the array has the shape [3, 4, 5]",
        ),
        ("t x y", "would take `t` for an axis of space"),
        ("time x time", "`time` twice"),
        ("x y z", "it holds one snapshot"),
    ] {
        let error = records(&[coded(&[3, 4, 5])], &with_axes(words)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    let table = body(|_, x, y| format!("{x},{y}")).into_bytes();
    assert!(
        records(&[table], &with_axes("time x"))
            .unwrap_err()
            .to_string()
            .contains("this is a table")
    );
}

#[test]
fn files_without_an_axis_of_time_are_the_snapshots_of_one_run() {
    let snapshot = |sample: usize| {
        npy(
            "(2, 3)",
            &Vec::from_iter((0..6).map(|point| code(&[point, sample]))),
        )
    };
    let found = records(&Vec::from_iter((0..12).map(snapshot)), &with_axes("x y")).unwrap();
    let series = |point: usize| Vec::from_iter((0..12).map(|sample| code(&[point, sample])));
    assert_eq!(found, [Vec::from_iter((0..6).map(series))]);

    let error = records(&[snapshot(0), coded(&[3, 2])], &with_axes("x y"))
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("part1: it cannot be joined") && error.contains("[3, 2]"),
        "{error}"
    );
}

#[test]
fn joined_tables_are_matched_by_name_and_faults_name_their_own_file() {
    let [x, y] = [0, 1].map(|column| columns()[column].clone());
    let part = |rows: std::ops::Range<usize>, is_swapped: bool| {
        let line = |row: usize| match is_swapped {
            true => format!("{row},{},{}\n", y[row], x[row]),
            false => format!("{row},{},{}\n", x[row], y[row]),
        };
        let header = if is_swapped { "t,y,x\n" } else { "t,x,y\n" };
        (header.to_string() + &String::from_iter(rows.map(line))).into_bytes()
    };
    let joining = Selection {
        join: Some(true),
        transient: Some(12.0),
        ..Selection::default()
    };
    let found = records(
        &[part(0..10, false), part(10..11, true), part(11..30, true)],
        &joining,
    )
    .unwrap();
    assert_eq!(found, [[&x[12..], &y[12..]]]);

    let error = records(&[part(0..20, false), part(18..30, false)], &joining)
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("row 2, column `t` of")
            && error.contains("part1: the time goes from 19 to 18"),
        "{error}"
    );
}

#[test]
fn rounding_at_the_node_of_a_field_does_not_drift() {
    let drifts = |size: f64| {
        let row = |row: usize| {
            [
                (row as f64 * 2.3).sin(),
                size * (row as f64 + 3.0 * (row as f64).sin()),
                (row as f64 * 1.1).cos(),
            ]
        };
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(
            folder.path().join("data"),
            npy("(600, 3)", &Vec::from_iter((0..600).flat_map(row))),
        )
        .unwrap();
        let record =
            Record::open(&folder.path().join("data"), &Selection::default(), None).unwrap();
        Survey::of(&record)
            .unwrap()
            .warnings
            .iter()
            .any(|warning| warning.code == "drift")
    };
    assert!(!drifts(1e-15) && drifts(1e-8));
}
