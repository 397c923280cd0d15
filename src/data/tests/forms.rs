//! One table in random combinations of the forms that solvers, instruments and spreadsheets write.

use super::*;
use science::numerics::random::Stream;

const ROWS: usize = 40;

fn state(row: usize) -> [f64; 3] {
    [7, 13, 29].map(|stride| ((row + 1) * (row + stride) * stride % 97) as f64 / 16.0 - 3.0625)
}

/// A file, and the words that a refusal of it must have. Without them it must be read.
pub fn random_file(random: &mut Stream) -> (Vec<u8>, Option<&'static str>) {
    let mut pick = |count: usize| random.below(count);
    let delimiter = [",", ";", "\t", " ", "   ", " | ", ", "][pick(7)];
    let has_decimal_comma = !delimiter.contains(',') && pick(4) == 0;
    let has_brackets = !has_decimal_comma && pick(5) == 0;
    let notation = pick(3);
    let number = |value: f64| {
        let text = match notation {
            0 => format!("{value:.4}"),
            1 => format!("{value:.6e}"),
            _ => format!("{value:.6E}").replace('E', "D"),
        };
        if has_decimal_comma {
            text.replace('.', ",")
        } else {
            text
        }
    };

    let clock = pick(7);
    let clock_cells = |row: usize| match clock {
        0 => vec![],
        1 => vec![number(row as f64 / 4.0)],
        2 => vec![(100 * row).to_string(), number(row as f64 / 4.0)],
        3 => vec![format!("2020-01-01T10:{row:02}:00")],
        4 => vec![number(20.0 - row as f64 / 4.0)],
        5 => vec![number(
            row as f64 / 4.0 + if row > 25 { 300.0 } else { 0.0 },
        )],
        _ => vec![number((row - if row > 25 { 5 } else { 0 }) as f64 / 4.0)],
    };
    let mut cause = (clock == 6).then_some("must rise");
    let row_text = |row: usize| {
        let vector = state(row).map(number);
        let vector = if has_brackets {
            vec![format!("({})", vector.join(" "))]
        } else {
            vector.into()
        };
        [clock_cells(row), vector].concat().join(delimiter)
    };

    let mut lines: Vec<String> = Vec::new();
    if delimiter == ";" && !has_brackets && pick(3) == 0 {
        lines.push("sep=;".into());
    }
    let clock_names = [&[][..], &["time"], &["step", "time"]][clock_cells(0).len()];
    let header = [clock_names, &["a", "b", "c"]].concat().join(delimiter);
    let header_form = pick(5);
    match pick(6) {
        0 => lines.push("# Written by the solver".into()),
        1 => lines.extend(["Run 12 of 30".into(), "dt = 0.25".into()]),
        2 => lines.extend([
            format!("Gain:{delimiter}1{delimiter}2{delimiter}3"),
            String::new(),
        ]),
        3 if header_form < 2 => lines.push(ROWS.to_string()),
        4 => lines.push("@ legend 0.7, 0.8".into()),
        _ => {}
    }
    match header_form {
        0 => {}
        1 => lines.push(format!("# {header}")),
        2 => lines.extend([
            header,
            ["s", "s", "V", "K", "Pa"][2 - clock_names.len()..].join(delimiter),
        ]),
        _ => lines.push(header),
    }

    lines.extend((0..ROWS).map(row_text));
    if pick(4) == 0 {
        lines.insert(
            lines.len() - 1 - pick(ROWS - 2),
            ["", "# checkpoint"][pick(2)].into(),
        );
    }
    let mut text = lines.join("\n") + "\n";
    match pick(8) {
        0 => text += "Finished after 12 s\n",
        1 if !has_brackets => text += &row_text(ROWS)[..row_text(ROWS).len() - 3],
        2 => {
            text += &format!("Second run\n{}\n{}\n", row_text(0), row_text(1));
            cause = Some("several tables");
        }
        3 => drop(text.pop()),
        _ => {}
    }

    let text = text.replace('\n', ["\n", "\n", "\r\n", "\r"][pick(4)]);
    let bytes = match pick(8) {
        0 => gzip(text.as_bytes()),
        1 => format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        _ => text.into_bytes(),
    };
    (bytes, cause)
}

#[test]
fn any_combination_of_forms_reads_as_the_clean_table_or_is_refused_with_its_cause() {
    let clean: Vec<Vec<f64>> = (0..3)
        .map(|column| (0..ROWS).map(|row| state(row)[column]).collect())
        .collect();
    let mut faults = Vec::new();
    for case in 0..3000 {
        let (bytes, cause) = random_file(&mut Stream::new(1, "forms", case));
        let fault = match (open(&bytes), cause) {
            (Ok((record, found)), None) if found == clean && record.weights(0..ROWS).is_none() => {
                continue;
            }
            (Err(error), Some(cause)) if error.to_string().contains(cause) => continue,
            (Ok((record, _)), _) => record.description(),
            (Err(error), _) => error.to_string(),
        };
        let start: String = decode(&bytes).chars().take(130).collect();
        faults.push(format!("case {case}: {fault} in {start:?}"));
    }
    assert!(
        faults.is_empty(),
        "{} faults:\n{}",
        faults.len(),
        faults[..faults.len().min(12)].join("\n")
    );
}

#[test]
fn names_come_from_headers_and_never_from_prose_or_units() {
    let plain = body(|_, x, y| format!("{x} {y}"));
    for (preamble, names) in [
        ("#! FIELDS phi psi\n#! SET min_phi", ["phi", "psi"]),
        ("CH1 CH2\nV mA", ["CH1", "CH2"]),
        ("# pressure velocity", ["pressure", "velocity"]),
        ("# x output", ["x", "output"]),
        ("# Simulation results", ["x1", "x2"]),
        ("# u v\n# see README", ["u", "v"]),
    ] {
        assert_eq!(
            open(format!("{preamble}\n{plain}"))
                .unwrap()
                .0
                .variables
                .names(),
            names
        );
    }

    let single = format!("# a noisy signal\n\n{}", body(|_, x, _| x.to_string()));
    assert_eq!(open(single).unwrap().0.variables.names(), ["x1"]);
}

#[test]
fn what_is_ambiguous_is_refused_with_the_key_that_settles_it() {
    let by_rows: String = columns()
        .iter()
        .map(|row| format!("{row:?}\n").replace(['[', ']'], ""))
        .collect();
    let positions = format!("100,200,300\n{}", body(|_, x, y| format!("{x},{y},{x}")));
    let two_tables = format!("a\n1.5\n2.5\n# name: b\n{}", body(|_, x, _| x.to_string()));

    assert!(refusal(&by_rows).contains("`samples: columns`"));
    let transposed = Selection {
        samples: Some(Axis::Columns),
        ..Selection::default()
    };
    assert_eq!(open_with(&by_rows, &transposed, None).unwrap().1, columns());

    for (text, skip) in [(positions, 1), (two_tables, 3)] {
        assert!(
            refusal(&text).contains(&format!("`skip: {skip}`")),
            "{}",
            refusal(&text)
        );
        let skipping = Selection {
            skip: Some(skip),
            ..Selection::default()
        };
        assert_eq!(
            open_with(&text, &skipping, None).unwrap().1[0],
            columns()[0]
        );
    }
}

#[test]
fn thousands_separators_are_read_where_they_can_be_nothing_else() {
    let column = |cells: [&str; 3], delimiter: &str| {
        format!(
            "t{delimiter}n\n{}",
            body(|row, _, _| format!("{row}{delimiter}\"{}\"", cells[row % 3]))
        )
    };
    for cells in [
        ["1,234.5", "999.0", "1,234,567"],
        ["1.234,5", "999,0", "1.234.567"],
        ["1'234.5", "999", "1'234'567"],
    ] {
        assert_eq!(
            open(column(cells, ";")).unwrap().1[0][..3],
            [1234.5, 999.0, 1_234_567.0]
        );
    }
    for (cells, delimiter) in [
        (["1,234", "999", "850"], ","),
        (["1,234", "999", "850"], ";"),
        (["1.234", "999", "850"], ";"),
    ] {
        assert!(refusal(column(cells, delimiter)).contains("thousands separator"));
    }
}

#[test]
fn commas_that_could_all_group_thousands_are_said_to_be_read_as_decimal() {
    for (cells, is_unclear) in [(["1,250", "2,500"], true), (["1,250", "2,5"], false)] {
        let rows = body(|row, _, _| format!("{row}\t{}", cells[row % 2]));
        let (record, columns) = open(format!("t\tn\n{rows}")).unwrap();
        assert_eq!(columns[0][..2], [1.25, 2.5]);
        assert_eq!(record.description().contains("group thousands"), is_unclear);
    }
}

#[test]
fn numbers_that_cannot_be_read_are_not_passed_over() {
    for cell in ["12.5kg", "(1+2j)", "(4.5)", "5%"] {
        let text = format!("x,y,w\n{}", body(|_, x, y| format!("{x},{y},{cell}")));
        assert!(
            refusal(text).contains("`w` holds complex numbers, or numbers with units"),
            "{cell}"
        );
    }
}

#[test]
fn a_header_names_columns_that_start_late_or_stand_behind_row_labels() {
    let late = body(|row, x, y| {
        if row < 20 {
            format!("{x},,,")
        } else {
            format!("{x},{y},,")
        }
    });
    let selection = Selection {
        missing: vec!["nan".into()],
        ..Selection::default()
    };
    let (_, found) = open_with(format!("x,y,,\n{late}"), &selection, None).unwrap();
    assert_eq!(found, [&columns()[0][20..], &columns()[1][20..]]);

    let titled = format!(
        "\"Run\"\n{}",
        body(|row, x, _| format!("{} {x}", row * 3 % 7))
    );
    assert_eq!(open(titled).unwrap().1.len(), 2);
    let of_r = format!(
        "\"a\" \"b\"\n{}",
        body(|row, x, y| format!("\"{}\" {x} {y}", row + 1))
    );
    let (record, found) = open(of_r).unwrap();
    assert_eq!(
        (record.variables.names(), found),
        (&["a".into(), "b".into()][..], columns())
    );
}

#[test]
fn a_column_is_left_out_as_an_index_only_if_it_is_like_one() {
    let bare = format!("# a series\n# \n{}", body(|_, x, _| x.to_string()));
    assert_eq!(open(bare).unwrap().1, columns()[..1]);
    let of_climate = format!("index,y\n{}", body(|_, x, y| format!("{x},{y}")));
    assert_eq!(open(of_climate).unwrap().1, columns());
    let shuffled = format!(
        "index,x,y\n{}",
        body(|row, x, y| format!("{},{x},{y}", row * 7 % 30))
    );
    assert_eq!(open(shuffled).unwrap().1, columns());
}

#[test]
fn numbers_that_touch_are_refused_and_labels_are_not() {
    let touching = body(|_, x, y| format!("{x:.3E} {y:.3E}{:.3E}", -2.0 - x));
    assert!(refusal(touching).contains("other numbers attached, from row 1 on"));
    let labelled = body(|row, x, y| format!("{x} {y} {}-{}", row % 3, row % 7));
    assert_eq!(open(labelled).unwrap().1, columns());
}
