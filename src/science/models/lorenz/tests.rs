use super::finder::Finder;
use super::{Lorenz, MODEL, words};
use crate::members::{Found, complete_sizes};
use crate::orbits::batches::Uncached;
use crate::state::points::distance;

fn lorenz_library(rho: f64, max_length: usize) -> Found {
    let system = Lorenz::new(&MODEL.values(&[("rho", rho)])).unwrap();
    Finder::new(&system)
        .unwrap()
        .library(max_length, 0.01, &Uncached)
        .unwrap()
}

#[test]
fn words_come_in_the_known_numbers_and_order() {
    let spelt: Vec<String> = words::prime_words(4)
        .iter()
        .map(|word| words::spell(word))
        .collect();
    assert_eq!(spelt, ["AB", "AAB", "ABB", "AAAB", "AABB", "ABBB"]);
    let lengths: Vec<usize> = words::prime_words(9).iter().map(Vec::len).collect();
    assert_eq!(complete_sizes(&lengths), [1, 3, 6, 12, 21, 39, 69, 125]);
    assert_eq!(words::counts(20)[2..].iter().sum::<usize>(), 111_011);
    assert_eq!(complete_sizes(&[2, 4, 3, 5]), [1, 3, 4]);
}

#[test]
fn lorenz_has_745_distinct_orbits_with_viswanaths_periods() {
    let library = lorenz_library(28.0, 12);
    assert_eq!((library.members.len(), library.attempts.len()), (745, 0));
    for (label, period, exponent) in [
        ("AB", 1.558_652_210_716_175, 0.994_650_025),
        ("AAAAAAB", 5.103_038_461_247_593, 0.830_556_182),
    ] {
        let member = library
            .members
            .iter()
            .find(|member| member.label == label)
            .unwrap();
        assert!(
            (member.duration - period).abs() < 1e-10
                && (member.exponent.unwrap() - exponent).abs() < 1e-7
        );
    }

    let mut signatures = Vec::new();
    for member in &library.members {
        // Liouville: the exponents add up to the divergence, −(σ + 1 + β).
        let total: f64 = member
            .multipliers
            .iter()
            .map(|multiplier| multiplier.exponent)
            .sum();
        assert!(
            (total + 41.0 / 3.0).abs() < 1e-9 && member.residual.unwrap() < 1e-11,
            "{}",
            member.label
        );
        let mean_x = crate::numerics::stats::dot(
            &member.points.columns[0],
            member.points.weights.as_ref().unwrap(),
        );
        assert!(
            signatures
                .iter()
                .all(|other: &[f64; 2]| distance(other, &[member.duration, mean_x]) > 1e-8)
        );
        signatures.push([member.duration, mean_x]);
    }
}

#[test]
fn the_orbits_that_pass_nearest_the_origin_match_their_mirror_images() {
    let system = Lorenz::new(&MODEL.values(&[])).unwrap();
    let finder = Finder::new(&system).unwrap();
    for run in [18, 19] {
        let [left, right] = [false, true].map(|letter| {
            let word = [vec![letter; run], vec![!letter]].concat();
            finder
                .orbits(&[word], 0.01, &Uncached)
                .unwrap()
                .remove(0)
                .unwrap()
                .duration
        });
        assert!(
            (left - right).abs() < 1e-10,
            "a run of {run}: {left} and {right}"
        );
    }
}

#[test]
fn pruned_words_are_reported_with_their_mirror_images() {
    let library = lorenz_library(45.0, 9);
    let missing: Vec<&str> = library
        .attempts
        .iter()
        .map(|attempts| attempts.subject.as_str())
        .collect();
    assert!(
        missing.contains(&"AAAAAAAAB") && missing.contains(&"ABBBBBBBB"),
        "{missing:?}"
    );
    assert_eq!(library.members.len() + missing.len(), 125);
}
