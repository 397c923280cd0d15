//! Against published orbits.

use super::{by_section, search, sorted_periods};
use crate::members::Found;
use crate::models::lorenz::{self, Lorenz, finder::Finder};
use crate::models::model;
use crate::orbits::batches::Uncached;
use crate::orbits::floquet;
use crate::orbits::search::Goal;
use crate::state::points::distance;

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

#[test]
fn the_general_search_finds_the_same_lorenz_orbits() {
    let system = model("lorenz63", &[]);
    let found = search(&*system, by_section(&*system, "z - 27", 7), 0.01).unwrap();
    let periods = sorted_periods(&found);
    let lorenz = Lorenz::new(&lorenz::MODEL.values(&[])).unwrap();
    let expected = sorted_periods(
        &Finder::new(&lorenz)
            .unwrap()
            .library(7, 0.01, &Uncached)
            .unwrap(),
    );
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
fn twins_that_run_close_together_are_not_taken_for_each_other() {
    // Up to length 11 there are pairs whose periods differ by 10⁻⁶ of themselves. The counts are those of a search with
    // 33,000 guesses.
    let system = model("rossler", &[]);
    let library = search(&*system, by_section(&*system, "x", 11), 0.05).unwrap();
    assert_eq!(counts_by_length(&library, 11)[7..], [7, 10, 15, 24]);
}

#[test]
fn henon_has_its_published_counts_without_the_outer_fixed_point() {
    let library = search(&*model("henon", &[]), Goal::Length(18, None), 1.0).unwrap();
    assert_eq!(
        counts_by_length(&library, 18),
        [
            1, 1, 0, 1, 0, 2, 4, 7, 6, 10, 14, 19, 32, 44, 72, 102, 166, 233
        ]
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
    assert!(message(by_section(&*system, "log(z - 27)", 3)).contains("section is undefined"));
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
    let found = floquet::multipliers(
        &Vec::from_iter(turn.col_iter().flat_map(|column| column.iter().copied())).repeat(10),
        3,
        10.0,
    )
    .unwrap();
    let parts: Vec<f64> = found
        .iter()
        .flat_map(|multiplier| [multiplier.exponent, multiplier.angle.abs()])
        .collect();
    assert!(
        distance(&parts, &[2f64.ln(), 1.0, 2f64.ln(), 1.0, 1e-5f64.ln(), 0.0]) < 1e-9,
        "{found:?}"
    );
}
