use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

use super::departures::Departures;
use super::windows::WindowMeans;
use super::{Candidates, choose};
use crate::averages::of_record::error_bar;
use crate::numerics::random::Stream;
use crate::numerics::stats::{dot, quantile, sum};
use crate::state::points::Points;
use crate::state::scales::{Metric, Scales};

const ROWS: usize = 6;

/// Two variables with weather, of which one has seasons and the other a trend.
fn record(seed: u64, rows: usize) -> Points {
    let mut random = Stream::new(seed, "record", 0);
    let (mut points, mut weather) = (Points::empty(2), [0.0; 2]);
    for row in 0..rows {
        weather = weather.map(|before| 0.7 * before + random.uniform(-1.0, 1.0));
        let time = row as f64;
        points.push(&[
            280.0 + (time / 30.0).sin() + weather[0],
            1e-3 * (2.0 * time / rows as f64 + weather[1]),
        ]);
    }
    points
}

fn candidates<'a>(record: &'a Points, starts: &'a [usize], metric: &'a Metric) -> Candidates<'a> {
    Candidates {
        record,
        starts,
        rows: ROWS,
        metric,
        group: None,
    }
}

fn ridged_inverse(matrix: &Mat<f64>) -> Mat<f64> {
    let ridged = matrix + Mat::<f64>::identity(matrix.nrows(), matrix.nrows()) * 1e-3;
    ridged.llt(Side::Lower).unwrap().inverse()
}

#[test]
fn window_means_are_plain_means() {
    let starts = [0, 1, 5, 17];
    let mut windows = WindowMeans::new(&starts, 3, 1);
    (0..20).for_each(|row| windows.add(&[f64::from(row * row)]));
    let plain = starts.map(|start| (start..start + 3).map(|row| row * row).sum::<usize>());
    assert_eq!(windows.means, plain.map(|sum| (sum as f64 / 3.0) as f32));
}

#[test]
fn no_exchange_of_one_episode_would_gain_much_and_none_overlap() {
    let (record, metric) = (record(1, 300), Metric::from(Scales::Auto));
    let starts = Vec::from_iter(0..=300 - ROWS);
    let candidates = candidates(&record, &starts, &metric);
    let chosen = choose(candidates, 5).unwrap().starts;
    assert!(chosen.windows(2).all(|pair| pair[1] >= pair[0] + ROWS));

    let departures = Departures::of(candidates).unwrap();
    let unit = sum(&departures.squares()) / starts.len() as f64;
    let squared_error = |members: &[usize]| {
        let vectors = Vec::from_iter(members.iter().map(|&own| departures.vector(own)));
        let matrix = Mat::from_fn(5, 5, |p, q| dot(&vectors[p], &vectors[q]) / unit);
        1.0 / ridged_inverse(&matrix).sum()
    };
    for (position, &other) in (0..5).flat_map(|own| starts.iter().map(move |other| (own, other))) {
        let mut changed = chosen.clone();
        changed[position] = other;
        let near = changed.iter().filter(|own| own.abs_diff(other) < ROWS);
        if near.count() == 1 {
            assert!(squared_error(&changed) > 0.997 * squared_error(&chosen));
        }
    }
}

#[test]
fn episodes_beat_chance_and_their_bars_hold() {
    type Model = fn(&[f64], &[f64]) -> f64;
    let models: [Model; 4] = [
        |x, y| dot(x, y),
        |x, _| x.iter().map(|x| (x - 280.0).max(0.0)).sum(),
        |x, y| (sum(x) - 280.0 * ROWS as f64 - 1e3 * sum(y) + 4.0).max(0.0),
        |x, _| x.iter().copied().fold(0.0, f64::max),
    ];
    let (mut errors, mut held) = (Vec::new(), 0);
    for seed in 0..10 {
        let (record, metric) = (record(seed, 200 * ROWS), Metric::from(Scales::Auto));
        let starts = Vec::from_iter((0..200).map(|week| week * ROWS));
        let chosen = choose(candidates(&record, &starts, &metric), 10).unwrap();
        let inverse = ridged_inverse(&chosen.departures);
        let weights = Vec::from_iter(inverse.col_iter().map(|own| own.sum() / inverse.sum()));
        for model in models {
            let value = |&start: &usize| {
                let [x, y] = [0, 1].map(|own| &record.columns[own][start..start + ROWS]);
                model(x, y)
            };
            let all = crate::numerics::stats::Moments::of(
                &Vec::from_iter(starts.iter().map(value)),
                None,
            );
            let values = Vec::from_iter(chosen.starts.iter().map(value));
            let estimate = dot(&weights, &values);
            let error = (estimate - all.mean).abs();
            // In standard errors of ten that are taken by chance, whose median error is 0.67.
            errors.push(error / (all.variance / 10.0).sqrt());
            let bar = error_bar(chosen.departures.as_ref(), &values, estimate).unwrap();
            assert!(bar < 0.75 * all.variance.sqrt());
            held += usize::from(error <= bar);
        }
    }
    assert!(quantile(&mut errors, 0.5) < 0.67 / 4.0, "{errors:?}");
    assert!(held >= 36, "{held} of 40");
}

#[test]
fn a_constant_record_has_episodes_with_no_departure() {
    let record = Points {
        columns: vec![vec![7.0; 60]],
        weights: None,
    };
    let starts = Vec::from_iter((0..10).map(|week| week * ROWS));
    let metric = Metric::from(Scales::Auto);
    let chosen = choose(candidates(&record, &starts, &metric), 3).unwrap();
    assert_eq!(chosen.starts, [0, 6, 12]);
    assert_eq!(chosen.departures.norm_l2(), 0.0);
}

#[test]
fn as_many_episodes_as_fit_can_be_chosen() {
    let (record, metric) = (record(1, 10 * ROWS + 2), Metric::from(Scales::Auto));
    let starts = Vec::from_iter(0..=record.len() - ROWS);
    let chosen = choose(candidates(&record, &starts, &metric), 10).unwrap();
    assert_eq!(chosen.starts.len(), 10);
    assert!(
        chosen
            .starts
            .windows(2)
            .all(|pair| pair[1] >= pair[0] + ROWS)
    );
}
