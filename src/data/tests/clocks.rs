//! Clocks, counters, pauses, missing values and transients.

use super::*;

fn table(header: &str, clock: impl Fn(usize) -> String) -> String {
    format!(
        "{header}\n{}",
        body(|row, x, y| format!("{},{x},{y}", clock(row)))
    )
}

fn weights(record: &Record) -> Option<Vec<f64>> {
    record.weights(0..record.rows)
}

fn codes(record: &Record) -> Vec<String> {
    record.warnings().map(|warning| warning.code).collect()
}

#[test]
fn a_clock_that_repeats_or_restarts_is_refused_and_never_a_variable() {
    let rounded = |row: usize| (1000 + row / 2).to_string();
    let restarted = |row: usize| ((row - if row > 20 { 4 } else { 0 }) as f64 / 4.0).to_string();
    for text in [
        table("", rounded),
        table("", restarted),
        table("Zeit [s],x,y", restarted),
        table("t,x,y", rounded),
    ] {
        assert!(refusal(&text).contains("but must rise"), "{text}");

        let declined = Selection {
            time: Some("none".into()),
            ..Selection::default()
        };
        assert_eq!(open_with(&text, &declined, None).unwrap().1, columns());
    }
}

#[test]
fn a_clock_that_falls_counts_from_the_first_row() {
    let (record, found) = open(table("age,x,y", |row| {
        (60.0 - row as f64 / 2.0).to_string()
    }))
    .unwrap();
    assert_eq!(found, columns());
    assert_eq!(record.times().unwrap()[..3], [0.0, 0.5, 1.0]);
}

#[test]
fn a_variable_that_rises_stays_a_variable() {
    let angle = |row: usize| row as f64 + (row as f64).sin() / 2.0;
    for text in [
        table("theta,x,y", |row| angle(row).to_string()),
        table("t,fuel,x,y", |row| format!("{row},{}", angle(row))),
        body(|row, x, y| format!("{x},{y},{}", angle(row))),
    ] {
        assert_eq!(open(&text).unwrap().1.len(), 3, "{text}");
    }

    // Under a name that says nothing, it is the clock, and the doubt is told.
    assert_eq!(
        codes(
            &open(table("fuel,x,y", |row| angle(row).to_string()))
                .unwrap()
                .0
        ),
        ["drift"]
    );
}

#[test]
fn a_clock_is_found_behind_a_step_counter() {
    let time = |row: usize| (row * (row + 40)) as f64 / 64.0 + 0.125;
    for header in ["", "step,time,x,y", "n,tau,x,y"] {
        let (record, found) =
            open(table(header, |row| format!("{},{}", 10 * row, time(row)))).unwrap();
        assert_eq!(found, columns());
        assert_eq!(
            record.times().unwrap(),
            (0..30).map(time).collect::<Vec<_>>()
        );
    }
}

#[test]
fn dates_count_in_their_median_step() {
    // Every third step is 4 hours, and the others are 2.
    let hour = |row: usize| 2 * (row + row / 3);
    let forms: [fn(usize, usize) -> String; 4] = [
        |day, hour| format!("2024-03-{day:02}T{hour:02}:00:00Z"),
        |day, hour| format!("{day:02}.03.2024 {hour}:00"),
        |day, hour| format!("03/{day:02}/2024 {hour}:00:00"),
        |day, hour| format!("2024/03/{day:02},{hour:02}:00:00"),
    ];
    for form in forms {
        let (record, found) =
            open(table("", |row| form(1 + hour(row) / 24, hour(row) % 24))).unwrap();
        assert_eq!(found, columns());
        assert_eq!(record.times().unwrap()[..5], [0.0, 1.0, 2.0, 4.0, 5.0]);
    }

    let months = open(table("month,x,y", |row| {
        format!("{}-{:02}-01", 1999 + row / 12, 1 + row % 12)
    }))
    .unwrap()
    .0;
    assert!(months.times().is_none() && months.description().contains("time from column `month`"));
}

#[test]
fn a_sample_beside_a_pause_weighs_as_its_neighbours() {
    let record = open(table("t,x,y", |row| {
        (row + if row > 11 { 500 } else { 0 }).to_string()
    }))
    .unwrap()
    .0;
    assert_eq!(weights(&record), None);
    assert_eq!(record.step(), Some(1.0));
    assert_eq!(codes(&record), ["gap"]);

    let coarse = open(table("t,x,y", |row| {
        (row + 3 * (row.clamp(12, 16) - 12)).to_string()
    }))
    .unwrap()
    .0;
    assert!(codes(&coarse).is_empty());

    // A solver's step that changes for good is no pause.
    let record = open(table("t,x,y", |row| {
        (row + 19 * row.saturating_sub(15)).to_string()
    }))
    .unwrap()
    .0;
    let weights = weights(&record).unwrap();
    assert!(codes(&record).is_empty() && (weights[25] / weights[5] - 20.0).abs() < 1e-12);
}

#[test]
fn missing_rows_and_the_transient_are_left_out_and_counted() {
    let cell = |row: usize, x: f64| match row {
        7 => "-9999".into(),
        20 => String::new(),
        _ => x.to_string(),
    };
    let text = format!(
        "t,x\n{}",
        body(|row, x, _| format!("{},{}", row as f64 / 2.0, cell(row, x)))
    );
    let selection = Selection {
        missing: vec!["-9999".into(), "nan".into()],
        transient: Some(1.5),
        ..Selection::default()
    };
    let x = &columns()[0];

    let (record, found) = open_with(&text, &selection, None).unwrap();
    assert_eq!(found, [[&x[3..7], &x[8..20], &x[21..]].concat()]);
    assert!(weights(&record).is_none() && codes(&record).is_empty());
    assert!(
        record
            .description()
            .contains("2 row(s) with missing values left out; 3 row(s) of the transient")
    );

    // No state reaches back across a row that is left out.
    let (_, found) = open_with(
        &text,
        &selection,
        Some(Embedding {
            dimension: 2,
            delay: 2,
        }),
    )
    .unwrap();
    assert_eq!(
        found,
        [
            [&x[5..7], &x[10..20], &x[23..]].concat(),
            [&x[3..5], &x[8..18], &x[21..28]].concat()
        ]
    );
}

#[test]
fn a_clock_is_even_if_it_is_only_rounded_or_keeps_to_its_grid() {
    let worst = |time: fn(f64) -> f64| {
        let times: Vec<f64> = (0..1000).map(|row| time(f64::from(row))).collect();
        crate::data::clock::worst_step(&times)
    };
    // Printed with six digits, in single precision, and at the first step of 0.03 past each time.
    assert_eq!(
        worst(|row| format!("{:.1}", 2e4 + 0.25 * row).parse().unwrap()),
        None
    );
    assert_eq!(worst(|row| f64::from((1e5 + 0.03 * row) as f32)), None);
    assert_eq!(worst(|row| 0.03 * (row / 0.03).ceil()), None);
    // One state is lacking, and steps that are up to 5 % longer for a long while.
    assert_eq!(worst(|row| row + f64::from(row >= 40.0)), Some(40));
    assert!(worst(|row| row + (row / 20.0).sin()).is_some());
    // Steps of 1 and then of 3 are no rounded steps of 2.
    assert!(worst(|row| row + 2.0 * (row - 500.0).max(0.0)).is_some());
}

#[test]
fn the_months_of_one_season_weigh_the_same() {
    let summer = |row: usize| format!("{}-{:02}-15", 1990 + row / 3, 6 + row % 3);
    let record = open(table("month,x,y", summer)).unwrap().0;
    assert_eq!(weights(&record), None);
    assert_eq!(codes(&record), ["gap"]);
}
