use super::error_bar::{Comparison, bound, plain_bound};
use super::plain::{Plain, Runs, Stretch, Tally};
use super::values::{Average, Values};
use super::weighted::Mixture;
use crate::ids::Seed;
use crate::numerics::random::Stream;

fn normal(random: &mut Stream) -> f64 {
    let radius = (-2.0 * (1.0 - random.uniform(0.0, 1.0)).ln()).sqrt();
    radius * random.uniform(0.0, std::f64::consts::TAU).cos()
}

/// With the mean 0: a part that forgets over the `time`, and so much white noise.
fn forgetful(random: &mut Stream, rows: usize, time: f64, white: f64) -> Vec<f64> {
    let kept = (-1.0 / time).exp();
    let mut slow = normal(random);
    let next = |_| {
        slow = kept * slow + (1.0 - kept * kept).sqrt() * normal(random);
        slow + white * normal(random)
    };
    (0..rows).map(next).collect()
}

/// Of `runs` that are each cut into `blocks`, and come in pieces of 100.
fn plain(runs: &[Vec<f64>], blocks: usize) -> Plain {
    let seeds = Seed::first(runs.len() * blocks);
    let batches = Runs { blocks }.batches(&seeds);
    let mut tally = Tally::default();
    let stretches = runs.iter().flat_map(|run| run.chunks(run.len() / blocks));
    for (values, &seed) in stretches.zip(&seeds) {
        for (piece, first) in values.chunks(100).zip((0..).step_by(100)) {
            let stretch = Stretch {
                seed,
                first,
                rows: values.len(),
                batches,
                weights: None,
            };
            tally.add(&piece.to_vec().into(), stretch);
        }
    }
    tally.mean(Runs { blocks }, 1.0).unwrap()
}

#[test]
fn the_plain_bar_holds_the_mean_of_correlated_records_and_is_no_wider_than_needed() {
    const ROWS: usize = 2048;
    const TRIALS: usize = 400;
    // Runs, blocks, the correlation time, the white noise, and whether a warning is due.
    let cases = [
        (1, 1, 0.1, 0.0, Some(false)),
        (1, 64, 5.0, 0.0, Some(false)),
        (1, 64, 40.0, 0.0, None),
        (1, 8, 40.0, 4.0, None),
        (1, 64, 400.0, 0.0, Some(true)),
        (2, 1, 400.0, 0.0, Some(false)),
        (3, 4, 20.0, 0.0, Some(false)),
        (8, 1, 400.0, 0.0, Some(false)),
    ];
    for (runs, blocks, time, white, is_due) in cases {
        let mut random = Stream::new(1, "records", 0);
        let (mut held, mut warned, mut bars, mut squares) = (0, 0, Vec::new(), 0.0);
        for _ in 0..TRIALS {
            let records: Vec<_> = (0..runs)
                .map(|_| forgetful(&mut random, ROWS, time, white))
                .collect();
            let found = plain(&records, blocks);
            bars.push(found.error_bar().unwrap());
            held += usize::from(found.mean.abs() <= found.error_bar().unwrap());
            warned += usize::from(found.too_few_times.is_some());
            squares += found.mean.powi(2) / TRIALS as f64;
        }
        let width = crate::numerics::stats::quantile(&mut bars, 0.5) / squares.sqrt();
        let said = format!(
            "{runs} × {blocks}, time {time}: {held} held, {warned} warned, {width:.1} errors wide"
        );
        println!("{said}");
        // Three deviations of the count below 95 %.
        assert!(held >= 367 || is_due == Some(true), "{said}");
        match is_due {
            Some(true) => assert!(warned >= 390, "{said}"),
            Some(false) => assert!(warned <= 4, "{said}"),
            None => {}
        }
        assert!(time > 100.0 || width < 2.8, "{said}");
    }
}

#[test]
fn the_bar_of_a_rare_event_reaches_poissons_limit() {
    // The upper ends of the exact 95 % intervals: one-sided for no event.
    for (events, limit) in [(0, 2.995), (1, 5.572), (4, 10.242)] {
        let mut runs = vec![vec![0.0; 1000]; 16];
        runs[..events].iter_mut().for_each(|run| run[0] = 1.0);
        let found = plain(&runs, 1);
        let upper = 16_000.0 * (found.mean + found.error_bar().unwrap());
        assert!((limit..1.2 * limit).contains(&upper), "{events}: {upper}");
    }
}

#[test]
fn a_gap_that_stands_out_enters_in_full_and_one_within_the_noise_does_not() {
    let against = |gap: f64| Comparison {
        gap,
        deviation: 1.0,
        correlation: 0.0,
        spread: 300.0,
    };
    // The normal quantiles of 97.5 % and 95 %.
    assert!((plain_bound(against(0.0)) - 1.959_964).abs() < 1e-5);
    assert!((plain_bound(against(-50.0)) - 51.644_854).abs() < 1e-5);
    assert!((bound(0.1, 0.05, Some(against(-50.0))) - 51.6).abs() < 0.1);
    assert!(bound(0.1, 0.05, Some(against(1.0))) < 0.5);
    assert!((bound(0.1, 100.0, Some(against(1.0))) - plain_bound(against(1.0))).abs() < 0.05);
    assert!((bound(1.0, 0.0, None) - 1.959_964).abs() < 1e-5);
}

#[test]
fn the_bound_holds_for_biases_as_predicted_and_for_large_ones() {
    const TRIALS: usize = 2000;
    let mut random = Stream::new(1, "bound", 0);
    // The predicted scale, a further bias that nothing predicts, and the correlation of the noises.
    for (predicted, further, correlation) in [
        (0.3, 0.0, 0.0),
        (3.0, 0.0, 0.9),
        (0.0, 0.0, 0.5),
        (0.1, 20.0, 0.0),
    ] {
        let is_held = |_: &usize| {
            let second = normal(&mut random);
            let free = f64::sqrt(1.0 - correlation * correlation) * normal(&mut random);
            let error =
                further + predicted * normal(&mut random) + 0.5 * (correlation * second + free);
            let comparison = Comparison {
                gap: error - second,
                deviation: 1.0,
                correlation,
                spread: 300.0,
            };
            error.abs() <= bound(0.5, predicted, Some(comparison))
        };
        let held = (0..TRIALS).filter(is_held).count();
        assert!(held >= 1860, "{predicted}, {further}: {held}");
    }
}

#[test]
fn a_weighted_mean_moves_with_the_zero_of_its_unit() {
    let mixture = Mixture::new(&[vec![0.5, 0.44], vec![0.4, 0.5]], Seed::first(2)).unwrap();
    let mean = |zero: f64| {
        let values =
            [5.0, 8.0].map(|value| Average::of_each(&[vec![zero + value].into()], &[1.0])[0]);
        mixture.mean(&values).mean - zero
    };
    let expected = ((0.5 * 5.0 + 0.44 * 8.0) / 0.94 + (0.4 * 5.0 + 0.5 * 8.0) / 0.9) / 2.0;
    assert!((mean(0.0) - expected).abs() < 1e-14 && (mean(273.15) - expected).abs() < 1e-12);
    assert!(Mixture::new(&[vec![1.0, -1.0]], Vec::new()).is_none());
}

#[test]
fn the_quadrature_error_is_found_for_a_jump_and_vanishes_for_a_smooth_curve() {
    const POINTS: usize = 101;
    let mut random = Stream::new(1, "quadrature", 0);
    let (mut errors, mut found) = (0.0, 0.0);
    for _ in 0..400 {
        let (phase, share) = (random.uniform(0.0, 1.0), random.uniform(0.2, 0.8));
        let turns = (0..POINTS).map(|point| (point as f64 / POINTS as f64 + phase).fract());
        let jump: Vec<f64> = turns.clone().map(|turn| f64::from(turn < share)).collect();
        let smooth: Vec<f64> = turns
            .map(|turn| (std::f64::consts::TAU * turn).cos())
            .collect();
        let both: [Values; 2] = [jump.into(), smooth.into()];
        let averages = Average::of_each(&both, &[1.0 / POINTS as f64; POINTS]);
        errors += (averages[0].mean - share).powi(2);
        found += averages[0].quadrature.powi(2);
        assert!(averages[1].quadrature < 1e-4);
    }
    assert!(
        (0.7..1.4).contains(&(found / errors).sqrt()),
        "{found} for {errors}"
    );
}
