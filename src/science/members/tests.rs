use super::search::{Goal, Search};
use super::*;
use crate::expr::{Formulas, Scope};
use crate::models::lorenz::{self, Lorenz, finder::Finder, words};
use crate::models::model;
use crate::numerics::random::Stream;
use crate::state::points::distance;
use crate::system::System;

fn lorenz_library(rho: f64, max_length: usize) -> Found {
    let system = Lorenz::new(&lorenz::MODEL.values(&[("rho", rho)])).unwrap();
    let finder = Finder::new(&system);
    finder.unwrap().library(max_length, 0.01).unwrap()
}

fn search(system: &dyn System, goal: Goal, step: f64) -> crate::error::Result<Found> {
    let search = Search {
        goal,
        guesses: None,
        symmetry: None,
        step,
        transient: 200.0,
    };
    search.run(
        system,
        system.equations().unwrap(),
        &mut Stream::new(0, "orbits", 0),
    )
}

fn by_section(system: &dyn System, section: &str, longest: usize) -> Goal {
    Goal::Length(
        longest,
        Some(Formulas::parse(&[section], &Scope::of(&system.variables)).unwrap()),
    )
}

fn counts_by_length(library: &Found, longest: usize) -> Vec<usize> {
    (1..=longest)
        .map(|n| {
            library
                .members
                .iter()
                .filter(|member| member.length == Some(n))
                .count()
        })
        .collect()
}

fn sorted_periods(library: &Found) -> Vec<f64> {
    let mut periods: Vec<f64> = library
        .members
        .iter()
        .map(|member| member.duration)
        .collect();
    periods.sort_by(f64::total_cmp);
    periods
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
    let system = Lorenz::new(&lorenz::MODEL.values(&[])).unwrap();
    let mut finder = Finder::new(&system).unwrap();
    for run in [18, 19] {
        let [left, right] = [false, true].map(|letter| {
            let word = [vec![letter; run], vec![!letter]].concat();
            finder.orbit(&word, 0.01).unwrap().duration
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

#[test]
fn the_general_search_finds_the_same_lorenz_orbits() {
    let system = model("lorenz63", &[]);
    let found = search(&*system, by_section(&*system, "z - 27", 7), 0.01).unwrap();
    let periods = sorted_periods(&found);
    let expected = sorted_periods(&lorenz_library(28.0, 7));
    assert!(
        periods.len() == 39 && distance(&periods, &expected) < 1e-9,
        "{periods:?}"
    );

    let shortest = search(
        &*system,
        Goal::Period {
            max_period: 3.2,
            count: 5,
        },
        0.01,
    )
    .unwrap();
    assert!(
        distance(&sorted_periods(&shortest), &expected[..5]) < 1e-9 && shortest.members.len() == 5
    );
}

#[test]
fn rossler_has_its_published_cycles() {
    let system = model("rossler", &[]);
    let library = search(&*system, by_section(&*system, "x", 7), 0.05).unwrap();
    assert_eq!(counts_by_length(&library, 7), [1, 1, 2, 1, 2, 3, 4]);
    for (period, multiplier) in [
        (5.881_088_455_554, -2.403_953),
        (11.758_626_071_660, -3.512_007),
        (17.515_791_070_336, -2.341_923),
    ] {
        let leading = library
            .members
            .iter()
            .find(|member| (member.duration - period).abs() < 1e-9)
            .unwrap()
            .multipliers[0];
        assert!(
            ((leading.exponent * period).exp() * leading.angle.cos() - multiplier).abs() < 1e-5
        );
    }
}

#[test]
fn henon_has_its_published_counts_without_the_outer_fixed_point() {
    let library = search(&*model("henon", &[]), Goal::Length(10, None), 1.0).unwrap();
    assert_eq!(
        counts_by_length(&library, 10),
        [1, 1, 0, 1, 0, 2, 4, 7, 6, 10]
    );
    assert!((library.members[0].points.columns[0][0] - (6.09f64.sqrt() - 0.7) / 2.8).abs() < 1e-14);
    assert!(
        library
            .attempts
            .iter()
            .any(|attempts| attempts.outcome.contains("repeat"))
    );
}

#[test]
fn an_empty_search_says_why() {
    let system = model("lorenz63", &[]);
    let message = |goal| search(&*system, goal, 0.01).unwrap_err().to_string();
    assert!(message(by_section(&*system, "z + 5", 3)).contains("never rises through the section"));
    assert!(
        message(Goal::Period {
            max_period: 1.0,
            count: 3
        })
        .contains("found no periodic orbit")
    );
}

#[test]
fn complex_multipliers_come_in_pairs() {
    let turn = faer::mat![
        [2.0 * 0.1f64.cos(), -2.0 * 0.1f64.sin(), 1.0],
        [2.0 * 0.1f64.sin(), 2.0 * 0.1f64.cos(), 3.0],
        [0.0, 0.0, 1e-5]
    ];
    let found = floquet::multipliers(&vec![turn; 10], 10.0, false).unwrap();
    let parts: Vec<f64> = found
        .iter()
        .flat_map(|multiplier| [multiplier.exponent, multiplier.angle.abs()])
        .collect();
    assert!(
        distance(&parts, &[2f64.ln(), 1.0, 2f64.ln(), 1.0, 1e-5f64.ln(), 0.0]) < 1e-9,
        "{found:?}"
    );
}

#[test]
fn snippets_join_up_and_their_exponents_average_to_lyapunovs() {
    let cut = snippets::Cut {
        count: 400,
        steps: 100,
        recurrent: false,
    };

    let cut_up = |cut| {
        snippets::integrate(
            &*model("lorenz63", &[]),
            cut,
            &Default::default(),
            0.05,
            25.0,
            &mut Stream::new(0, "test", 0),
        )
        .unwrap()
    };

    let members = cut_up(cut);
    assert!(
        members
            .windows(2)
            .all(|pair| pair[0].points.state(100) == pair[1].points.state(0))
    );
    assert!(
        (members
            .iter()
            .map(|member| member.exponent.unwrap())
            .sum::<f64>()
            / 400.0
            - 0.905_66)
            .abs()
            < 0.02
    );

    let gaps = |members: &[Member]| -> f64 {
        members[..30]
            .iter()
            .map(|m| distance(&m.points.state(0), &m.points.state(m.points.len() - 1)))
            .sum()
    };

    assert!(
        gaps(&cut_up(snippets::Cut {
            count: 30,
            recurrent: true,
            ..cut
        })) < gaps(&members) / 20.0
    );
}
