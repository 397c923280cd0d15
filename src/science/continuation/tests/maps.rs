//! Bifurcations of maps, against closed forms.

use super::Event::{Branch, Fold, PeriodDoubling, Torus};
use super::{End, Orbits, Step, assert_ends, assert_events, map, model, negation};
use crate::orbits::search::Goal;

const LOGISTIC: &[&str] = &["p*x*(1 - x)"];

#[test]
fn henon_has_its_fold_and_its_first_two_period_doublings() {
    let family = model("henon", "a");
    let orbits = Orbits::searched(&family, 1.4, Goal::Length(2, None), None);
    let fixed = orbits.branch(0, [-1.0, 2.0]);
    assert_events(&fixed, &[(Fold, -0.1225), (PeriodDoubling, 0.3675)], 1e-9);
    // Beyond the fold, the other fixed point goes to infinity like −0.7/a.
    assert_ends(&fixed, [(End::Unbounded, 0.0), (End::Range, 2.0)], 1e-3);
    for step in &fixed {
        let x = step.cycle.starts[0];
        assert!((step.parameter * x * x + 0.7 * x - 1.0).abs() < 1e-9 * (1.0 + x.abs()));
    }

    let doubled = orbits.branch(1, [-1.0, 2.0]);
    assert_events(&doubled, &[(PeriodDoubling, 0.9125)], 1e-9);
    assert_ends(&doubled, [(End::Merged, 0.3675), (End::Range, 2.0)], 1e-9);
}

#[test]
fn the_range_may_be_very_wide_or_very_narrow_or_begin_at_the_start() {
    let family = model("henon", "a");
    let orbits = Orbits::searched(&family, 1.4, Goal::Length(2, None), None);
    let wide = orbits.branch(0, [-1e6, 1e6]);
    assert_events(&wide, &[(Fold, -0.1225), (PeriodDoubling, 0.3675)], 1e-9);
    assert_ends(&wide, [(End::Unbounded, 0.0), (End::Range, 1e6)], 1e-3);

    for range in [
        [1.4 - 1e-4, 1.4 + 1e-4],
        [1.4 - 1e-12, 1.4 + 1e-12],
        [1.4, 1.5],
        [1.0, 1.4],
        [1.4, 1.4],
    ] {
        let steps = orbits.branch(0, range);
        assert_events(&steps, &[], 0.0);
        assert_ends(&steps, range.map(|bound| (End::Range, bound)), 0.0);
    }

    let beside_doubling = Orbits::near(&family, 0.367_500_01, &[0.95, 0.29], 1.0, None);
    let narrow = beside_doubling.branch(0, [0.367_499_9, 0.367_500_1]);
    assert_events(&narrow, &[(PeriodDoubling, 0.3675)], 1e-12);
    let beside_fold = Orbits::near(&family, -0.122_499_9, &[2.85, 0.855], 1.0, None);
    let narrow = beside_fold.branch(0, [-0.122_501, -0.122_499]);
    assert_events(&narrow, &[(Fold, -0.1225)], 1e-12);
    assert_ends(&narrow, [(End::Range, -0.122_499); 2], 0.0);
}

#[test]
fn the_logistic_period_three_is_born_at_one_plus_the_root_of_eight() {
    let family = map("x", LOGISTIC);
    let steps = Orbits::near(&family, 3.835, &[0.5], 3.0, None).branch(0, [3.0, 4.0]);
    // Gordon (1996) has the period doubling, a root of r⁶ − 6r⁵ + 4r⁴ + 24r³ − 14r² − 36r − 81.
    let expected = [
        (Fold, 1.0 + 8f64.sqrt()),
        (PeriodDoubling, 3.841_499_007_543),
    ];
    assert_events(&steps, &expected, 1e-9);
    assert_ends(&steps, [(End::Range, 4.0); 2], 0.0);
}

#[test]
fn a_branch_crosses_another_without_slipping_onto_it() {
    let family = map("x", LOGISTIC);
    for start in [1.3, 2.0, 2.9, 3.7] {
        let steps =
            Orbits::near(&family, start, &[1.0 - 1.0 / start], 1.0, None).branch(0, [0.5, 4.0]);
        assert_events(&steps, &[(Branch, 1.0), (PeriodDoubling, 3.0)], 1e-9);
        assert!(
            steps
                .iter()
                .all(|step| (step.cycle.starts[0] - 1.0 + 1.0 / step.parameter).abs() < 1e-8)
        );
    }
}

#[test]
fn a_bifurcation_may_lie_at_an_end_of_the_range_or_at_the_start() {
    let family = map("x", LOGISTIC);
    let unstable = Orbits::near(&family, 3.5, &[0.7], 1.0, None).branch(0, [3.0, 4.0]);
    assert_events(&unstable, &[(PeriodDoubling, 3.0)], 1e-9);
    let marginal = Orbits::near(&family, 3.0, &[0.7], 1.0, None).branch(0, [2.0, 4.0]);
    assert_events(&marginal, &[(PeriodDoubling, 3.0)], 1e-9);
    let stable = Orbits::near(&family, 2.5, &[0.6], 1.0, None).branch(0, [1.0, 3.0]);
    assert_ends(&stable, [(End::Range, 1.0), (End::Range, 3.0)], 0.0);
}

#[test]
fn the_delayed_logistic_map_has_a_torus_at_two() {
    // At x = 1 − 1/p, the multipliers solve μ² − μ + p − 1 = 0.
    let family = map("xy", &["p*x*(1 - y)", "x"]);
    let steps = Orbits::near(&family, 2.2, &[0.5, 0.5], 1.0, None).branch(0, [0.5, 3.0]);
    assert_events(&steps, &[(Branch, 1.0), (Torus, 2.0)], 1e-9);
}

#[test]
fn a_pitchfork_is_a_branch_point_from_either_branch() {
    let family = map("x", &["p*x - x^3"]);
    let symmetric = Orbits::near(&family, 0.5, &[0.0], 1.0, None).branch(0, [-1e5, 1e5]);
    assert_events(&symmetric, &[(PeriodDoubling, -1.0), (Branch, 1.0)], 1e-9);
    // At x² = p − 1 the multiplier is 3 − 2p.
    let broken = Orbits::near(&family, 1.5, &[0.7], 1.0, None).branch(0, [0.0, 3.0]);
    assert_events(
        &broken,
        &[(PeriodDoubling, 2.0), (Branch, 1.0), (PeriodDoubling, 2.0)],
        1e-9,
    );
}

#[test]
fn a_symmetry_breaks_where_the_relative_orbit_doubles_its_period() {
    // x → −x at x² = p − 1, where the slope is 2p − 3.
    let family = map("x", &["x^3 - p*x"]);
    let whole = Orbits::near(&family, 2.5, &[1.22], 2.0, None).branch(0, [0.0, 3.0]);
    assert_events(&whole, &[(Branch, 2.0)], 1e-9);
    assert_ends(&whole, [(End::Merged, 1.0), (End::Range, 3.0)], 1e-9);
    let half = Orbits::near(&family, 2.5, &[1.22], 1.0, Some(negation(1, 1))).branch(0, [1.5, 3.0]);
    assert_events(&half, &[(PeriodDoubling, 2.0)], 1e-9);
}

#[test]
fn events_that_undo_each_other_within_a_step_are_found() {
    let bubble = map("x", &["-(1.0001 - p^2)*x"]);
    let steps = Orbits::near(&bubble, 0.7, &[0.0], 1.0, None).branch(0, [-1.0, 1.0]);
    assert_events(
        &steps,
        &[(PeriodDoubling, -0.01), (PeriodDoubling, 0.01)],
        1e-8,
    );

    // Near a cusp: p = x³ − 0.0003x turns at x = ∓0.01.
    let cusp = map("x", &["x + p + 0.0003*x - x^3"]);
    let steps = Orbits::near(&cusp, 0.1, &[0.46], 1.0, None).branch(0, [-0.2, 0.2]);
    assert_events(&steps, &[(Fold, 2e-6), (Fold, -2e-6)], 1e-11);
}

#[test]
fn multipliers_that_stay_on_the_circle_make_no_tori() {
    // Hénon's map with b = −1 keeps areas. Its fold is at −(1 − b)²/4, and its period doubling at 3(1 − b)²/4.
    let family = map("xy", &["1 - p*x^2 + y", "-x"]);
    let steps = Orbits::near(&family, 1.0, &[0.4, -0.4], 1.0, None).branch(0, [-2.0, 4.0]);
    assert_events(&steps, &[(Fold, -1.0), (PeriodDoubling, 3.0)], 1e-9);
}

#[test]
fn each_logistic_orbit_is_born_in_a_fold_or_a_period_doubling() {
    let family = map("x", LOGISTIC);
    let orbits = Orbits::searched(&family, 3.999, Goal::Length(9, None), None);
    let longer = (0..orbits.members.len()).filter(|&member| orbits.members[member].duration > 1.0);
    assert!(longer.clone().count() > 100);
    for member in longer {
        let steps = orbits.branch(member, [2.5, 3.999]);
        let events = Vec::from_iter(
            steps
                .iter()
                .filter(|step| step.end.is_none())
                .filter_map(|step| step.event),
        );
        let is_merged = steps[0].end == Some(End::Merged) && events == [PeriodDoubling];
        let is_folded = steps[0].end == Some(End::Range)
            && (events == [Fold, PeriodDoubling] || events == [PeriodDoubling, Fold]);
        assert!(is_merged || is_folded, "{member}: {events:?}");
    }
}

/// det(M − `side`) of an orbit of Hénon's map, from the plain product of its Jacobians.
fn henon_determinant(step: &Step, side: f64) -> f64 {
    let mut columns = [[1.0, 0.0], [0.0, 1.0]];
    for state in step.cycle.states() {
        columns = columns.map(|[u, v]| [v - 2.0 * step.parameter * state[0] * u, 0.3 * u]);
    }
    1.0 - side * (columns[0][0] + columns[1][1]) + (-0.3f64).powi(step.cycle.pieces() as i32)
}

#[test]
fn long_henon_orbits_have_an_event_wherever_their_determinants_vanish() {
    let family = model("henon", "a");
    let orbits = Orbits::searched(&family, 1.4, Goal::Length(14, None), None);
    for member in (2..orbits.members.len()).step_by(5) {
        let steps = orbits.branch(member, [0.5, 3.0]);
        assert!(
            matches!(steps[0].end, Some(End::Range | End::Merged)),
            "{member}"
        );
        for (event, side) in [(Fold, 1.0), (PeriodDoubling, -1.0)] {
            let at_events = steps.iter().filter(|step| step.event == Some(event));
            assert!(
                at_events
                    .clone()
                    .all(|step| henon_determinant(step, side).abs() < 1e-4)
            );
            let plain = steps.iter().filter(|step| step.event.is_none());
            let signs = Vec::from_iter(plain.map(|step| henon_determinant(step, side) > 0.0));
            let changes = signs.windows(2).filter(|pair| pair[0] != pair[1]);
            assert_eq!(changes.count(), at_events.count(), "{member}");
        }
    }
}

#[test]
fn a_window_far_narrower_than_rounding_has_its_fold_and_its_period_doubling() {
    // At p = 4 the orbits are x = sin²(πk/(2ⁿ − 1)), with multipliers ±2ⁿ.
    let family = map("x", LOGISTIC);
    for (period, numerator) in [(20, 100_003.0), (30, 123_456_789.0), (40, 98_765_432_101.0)] {
        let angle = std::f64::consts::PI * numerator / (2f64.powi(period) - 1.0);
        let orbits = Orbits::near(
            &family,
            4.0,
            &[angle.sin().powi(2)],
            f64::from(period),
            None,
        );
        let steps = orbits.branch(0, [3.0, 4.0]);
        assert_ends(&steps, [(End::Range, 4.0); 2], 0.0);
        let least = steps
            .iter()
            .fold(4.0, |least, step| step.parameter.min(least));
        let mut expected = [(Fold, least), (PeriodDoubling, least)];
        if steps[0]
            .cycle
            .states()
            .filter(|state| state[0] > 0.5)
            .count()
            % 2
            == 1
        {
            expected.reverse();
        }
        assert_events(&steps, &expected, 1e-9);
    }
}
