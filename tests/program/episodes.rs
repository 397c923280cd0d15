//! Episodes that stand for a record, and values that are known on members only.

use serde_json::{Value, json};

use crate::project::{Project, noise};

const SPEC: &str = "\
trajectories: {files: days*.csv}
libraries: {episodes: {count: 8, rows: 7, stride: 7}}
kernel: {scales: auto}
observables: [heat, wind^2]
";

/// With seasons, a trend, and weather that lasts for some days.
fn day(index: usize) -> [f64; 2] {
    let weather = |salt: usize| {
        (0..4)
            .map(|lag| noise((salt + index + lag) as u64))
            .sum::<f64>()
    };
    let time = index as f64;
    [
        280.0 + 6.0 * (time / 58.0).sin() + time / 200.0 + weather(0),
        5.0 + weather(9000),
    ]
}

fn date(index: usize) -> String {
    let first = chrono::NaiveDate::from_ymd_opt(2012, 1, 1).unwrap();
    (first + chrono::Days::new(index as u64)).to_string()
}

fn write_days(project: &Project, name: &str, days: std::ops::Range<usize>) {
    let line = |index| format!("{},{},{}\n", date(index), day(index)[0], day(index)[1]);
    project.write(
        name,
        format!("date,heat,wind\n{}", String::from_iter(days.map(line))),
    );
}

/// A costly model: the heating of a house that the wind cools.
fn heating(first: usize) -> f64 {
    let of_day = |[heat, wind]: [f64; 2]| (284.0 - heat).max(0.0) * (1.0 + 0.1 * wind);
    (first..first + 7).map(day).map(of_day).sum()
}

fn first_rows(project: &Project) -> Vec<usize> {
    let rows = project.column("members", "row", json!({}));
    rows.into_iter().map(|row| row as usize - 1).collect()
}

fn estimate(project: &Project, table: &str) -> crate::project::Reply {
    project.write("values.csv", table);
    project.call(&["estimate", "study.yaml", "--values", "values.csv", "--json"])
}

fn assert_holds(answer: &Value, truth: f64, widest: f64) {
    let [estimate, bar] = ["estimate", "error_bar"].map(|name| answer[name].as_f64().unwrap());
    assert!(
        (estimate - truth).abs() <= bar && bar < widest,
        "{answer} {truth}"
    );
}

#[test]
fn eight_weeks_give_the_mean_of_a_model_over_a_record_with_a_trend() {
    let project = Project::new(SPEC);
    write_days(&project, "days.csv", 0..1400);
    assert_eq!(project.run(&[]).codes(), [""; 0]);
    let firsts = first_rows(&project);
    for (member, &first) in project.rows("members").iter().zip(&firsts) {
        assert!(first % 7 == 0 && member["start"] == date(first) && member["file"] == "days.csv");
        assert_eq!(member["duration"], 7.0);
    }
    assert!(
        firsts[7] > 1000
            && project
                .read("results/study/report.html")
                .contains(&date(firsts[7]))
    );
    assert!(project.path("results/study/figures/episodes.svg").exists());

    let line = |(index, &first): (usize, &usize)| {
        format!("{},{},{},1\n", heating(first), index + 1, first + 1)
    };
    let lines = Vec::from_iter(firsts.iter().enumerate().rev().map(line));
    let header = "heating,member,row,flat\n";
    let reply = estimate(&project, &(header.to_string() + &lines.concat())).ok();
    let truth = (0..200).map(|week| heating(7 * week)).sum::<f64>() / 200.0;
    let answers = &reply.json()["estimates"];
    assert_holds(&answers[0], truth, 0.2 * truth);
    assert!(answers[1]["error_bar"].is_null() && reply.err.contains("same on every episode"));

    for (table, cause) in [
        (
            header.to_string() + &lines[1..].concat(),
            "no row for 1 member",
        ),
        (
            header.to_string() + &lines.concat() + &lines[0],
            "each once",
        ),
        (format!("{header}1,9,1,1\n"), "has only 8"),
        (format!("{header}1,1,2,1\n"), "of other members"),
        ("heating\n1\n".into(), "a column `member`"),
    ] {
        estimate(&project, &table).fails(2, &["values.csv", cause]);
    }
}

#[test]
fn files_of_unequal_length_are_one_record_and_no_episode_spans_a_gap() {
    let project = Project::new(SPEC);
    write_days(&project, "days1.csv", 0..100);
    write_days(&project, "days2.csv", 100..700);
    let holes = [150, 163, 420];
    let mut text = project.read("days2.csv");
    for hole in holes {
        text = text.replace(&day(hole)[1].to_string(), "");
    }
    project.write("days2.csv", text);
    let changes = [
        "trajectories.missing=[nan]",
        "libraries.episodes={count: 20, rows: 9}",
    ];
    project.run(&changes);

    let members = project.rows("members");
    let firsts = members.iter().zip(first_rows(&project));
    let firsts = Vec::from_iter(
        firsts.map(|(own, row)| row + 100 * usize::from(own["file"] == "days2.csv")),
    );
    assert!(firsts.windows(2).all(|pair| pair[1] >= pair[0] + 9));
    for (member, first) in members.iter().zip(firsts) {
        assert_eq!(member["start"], date(first));
        assert!(
            !holes.iter().any(|hole| (first..first + 9).contains(hole))
                && !(92..100).contains(&first)
        );
    }

    let kept = (0..700).filter(|index| !holes.contains(index));
    let truth = kept.map(|index| day(index)[0]).sum::<f64>() / 697.0;
    for row in project
        .rows("means")
        .iter()
        .filter(|row| row["observable"] == "heat")
    {
        let widest = if row["method"] == "direct" { 1e-9 } else { 0.1 };
        assert_holds(&json!(row), truth, widest);
    }

    // Another name for a file computes nothing, and shows in the tables.
    std::fs::rename(project.path("days2.csv"), project.path("days3.csv")).unwrap();
    assert!(project.run(&changes).computed().is_empty());
    assert_eq!(project.rows("members")[19]["file"], "days3.csv");
}

#[test]
fn rows_that_no_episode_could_have_and_rows_that_are_absent_are_doubted() {
    let project = Project::new(SPEC);
    write_days(&project, "days.csv", 0..700);
    let working_weeks = project.run(&["libraries.episodes.rows=5"]);
    assert!(
        working_weeks
            .err
            .contains("poor-library: episodes: 29 % of the record's rows")
    );

    let text = project.read("days.csv");
    let lines = text
        .split_inclusive('\n')
        .filter(|line| !line.starts_with(&date(10)));
    project.write("days.csv", String::from_iter(lines));
    assert!(project.run(&[]).err.contains("gap: episodes: "));
}

#[test]
fn what_does_not_fit_a_whole_record_is_refused() {
    let project = Project::new(SPEC);
    write_days(&project, "days.csv", 0..100);
    for (change, cause) in [
        ("libraries.episodes.count=15", "room for 14"),
        ("libraries.episodes.rows=101", "room for 0"),
        ("libraries.episodes.stride=0", "at least 1"),
        ("trajectories.blocks=2", "whole record"),
        ("grid.N=50", "whole record"),
        ("reference.independent=1", "whole record"),
    ] {
        project.with("plan", &[change]).fails(2, &[cause]);
    }
    let of_system = ["trajectories={}", "system.model=lorenz63"];
    project
        .with("plan", &of_system)
        .fails(2, &["take snippets"]);
}

#[test]
fn snippets_have_their_dates_and_sparse_weights_need_few_values() {
    let project = Project::new(SPEC);
    write_days(&project, "days.csv", 0..1400);
    project.run(&[
        "libraries={snippets: {count: 60, duration: 6}}",
        "methods=[lsw_sparse]",
    ]);
    for (member, first) in project.rows("members").iter().zip(first_rows(&project)) {
        assert_eq!(member["start"], date(first));
    }

    let weights = project.column("weights", "weight", json!({}));
    let weighed = Vec::from_iter((1..).zip(&weights).filter(|own| *own.1 != 0.0));
    assert!(weighed.len() < 60);
    let lines = String::from_iter(
        weighed
            .iter()
            .map(|(member, _)| format!("{member},{member}\n")),
    );
    let answer = estimate(&project, &format!("member,cost\n{lines}"))
        .ok()
        .json();
    let total: f64 = weighed
        .iter()
        .map(|(member, weight)| f64::from(*member) * *weight)
        .sum();
    let found = answer["estimates"][0]["estimate"].as_f64().unwrap();
    assert!((found - total / weights.iter().sum::<f64>()).abs() < 1e-9);
}
