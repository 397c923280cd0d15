//! Branches that end for reasons other than their range.

use super::Event::{Fold, PeriodDoubling};
use super::{End, Made, Orbits, assert_ends, assert_events, flow, map, negation};
use crate::error::Error;

#[test]
fn an_isola_is_followed_once_round() {
    let family = map("x", &["x + 0.5*(1 - x^2 - p^2)"]);
    let steps = Orbits::near(&family, 0.2, &[1.0], 1.0, None).branch(0, [-2.0, 2.0]);
    assert_events(&steps, &[(Fold, 1.0), (Fold, -1.0)], 1e-9);
    assert_eq!(steps[steps.len() - 1].end, Some(End::Closed));

    let family = flow(
        "xy",
        &[
            "x*(1 - (x^2 + y^2 - 2)^2 - p^2)/9 - y",
            "y*(1 - (x^2 + y^2 - 2)^2 - p^2)/9 + x",
        ],
    );
    let steps = Orbits::near(&family, 0.2, &[1.72, 0.0], std::f64::consts::TAU, None)
        .branch(0, [-2.0, 2.0]);
    assert_events(&steps, &[(Fold, 1.0), (Fold, -1.0)], 1e-9);
    assert_eq!(steps[steps.len() - 1].end, Some(End::Closed));
}

#[test]
fn a_branch_ends_where_its_family_fails_or_changes_its_variables() {
    let (logistic, delayed) = (map("x", &["p*x*(1 - x)"]), map("xy", &["p*x*(1 - y)", "x"]));
    let family = |p: f64| -> Made {
        match p {
            ..2.0 => Err(Error::input("too small")),
            3.5.. => delayed(p),
            _ => logistic(p),
        }
    };
    let steps = Orbits::near(&family, 2.5, &[0.6], 1.0, None).branch(0, [0.0, 4.0]);
    assert_events(&steps, &[(PeriodDoubling, 3.0)], 1e-9);
    assert_ends(&steps, [(End::Undefined, 2.0), (End::Undefined, 3.5)], 1e-7);
    let at_edge = Orbits::near(&family, 2.0, &[0.5], 1.0, None).branch(0, [0.0, 2.5]);
    assert_ends(&at_edge, [(End::Undefined, 2.0), (End::Range, 2.5)], 0.0);
}

#[test]
fn a_kink_is_no_bifurcation() {
    // The slope jumps from −0.9 to −1.1 at x = p = 0.
    let gentle = map("x", &["p - x - 0.1*abs(x)"]);
    let steps = Orbits::near(&gentle, -0.5, &[-0.26], 1.0, None).branch(0, [-1.0, 1.0]);
    assert_events(&steps, &[], 0.0);
    assert_ends(&steps, [(End::Range, -1.0), (End::Jump, 0.0)], 1e-8);

    // The two fixed points of a tent meet at its top.
    let tent = map("x", &["p - 2*abs(x)"]);
    let steps = Orbits::near(&tent, 0.5, &[0.2], 1.0, None).branch(0, [-1.0, 1.0]);
    assert_events(&steps, &[], 0.0);
    assert!(steps[0].parameter.abs() < 1e-8 && steps[0].end.unwrap().to_string().contains("kink"));
}

#[test]
fn an_orbit_of_a_continuous_family_is_not_followed() {
    let family = flow("xy", &["y", "-p*x - x^3"]);
    let steps = Orbits::near(&family, 1.0, &[1.0, 0.0], 4.77, None).branch(0, [0.5, 2.0]);
    assert_ends(&steps, [(End::NotIsolated, 1.0); 2], 0.0);
}

#[test]
fn a_relative_orbit_is_not_followed_along_a_parameter_that_breaks_its_symmetry() {
    let family = map("x", &["x^3 - 2.5*x + p"]);
    let steps =
        Orbits::near(&family, 0.0, &[1.22], 1.0, Some(negation(1, 1))).branch(0, [-1.0, 1.0]);
    assert_ends(&steps, [(End::Asymmetric, 0.0); 2], 0.0);
}

#[test]
fn a_period_that_grows_without_bound_ends_the_branch() {
    // On the unit circle θ′ = p − sin θ, so that the period is 2π/√(p² − 1).
    let family = flow(
        "xy",
        &[
            "x*(1 - x^2 - y^2)/9 - y*(p - y)",
            "y*(1 - x^2 - y^2)/9 + x*(p - y)",
        ],
    );
    let steps = Orbits::near(&family, 2.0, &[1.0, 0.0], 3.63, None).branch(0, [0.0, 3.0]);
    assert_events(&steps, &[], 0.0);
    assert_ends(&steps, [(End::LongPeriod, 1.0), (End::Range, 3.0)], 2e-3);
    for step in steps {
        let expected = std::f64::consts::TAU / (step.parameter.powi(2) - 1.0).sqrt();
        assert!((step.cycle.period() / expected - 1.0).abs() < 1e-9);
    }
}
