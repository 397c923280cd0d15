use std::cell::RefCell;

use faer::prelude::Solve;
use faer::{Col, Mat};

use super::differences::slopes;
use super::fields::Fields;
use super::moved;
use super::sum_rules::SumRules;
use crate::error::Error;
use crate::expr::{Formulas, Scope};
use crate::integrators::Time;
use crate::members::{Member, expansion_rate};
use crate::numerics::random::Stream;
use crate::orbits::batches::Uncached;
use crate::orbits::search::{Goal, Search};
use crate::orbits::stored;
use crate::state::variables::Variables;
use crate::system::{FormulaSystem, Setup, System};

fn names(count: usize) -> Vec<String> {
    ["x", "y", "z", "w"][..count]
        .iter()
        .map(|name| name.to_string())
        .collect()
}

/// With the parameter e.
fn typed(texts: &[&str], time: Time, range: [f64; 2], e: f64) -> Box<dyn System> {
    let names = names(texts.len());
    Box::new(FormulaSystem {
        equations: Formulas::parse(texts, &Scope::new(&names).with([("e".into(), e)])).unwrap(),
        setup: Setup::new(Variables::single(&names), time, vec![range; names.len()]),
    })
}

/// The equations must be changed by e times the `term` in their first component: a flow's rates, or the state after a map.
/// Returns the most expanding directions of an orbit.
fn assert_responses_are_those_of_orbits_closed_again(
    texts: &[&str],
    term: &str,
    time: Time,
    range: [f64; 2],
    max_period: f64,
) -> usize {
    const E: f64 = 1e-6;
    let system = typed(texts, time, range, 0.0);
    let search = Search {
        goal: Goal::Period {
            max_period,
            count: 4,
        },
        guesses: Some(64),
        effort: None,
        step: 0.01,
        transient: 100.0,
        symmetry: None,
        is_relative: false,
        starts: Default::default(),
        equilibria: false,
    };
    let members = search
        .run(&*system, &Uncached, Stream::new(0, "orbits", 0))
        .unwrap()
        .members;
    let geometry = stored::geometry(&*system, None, &members).unwrap();
    let term = Formulas::parse(&[term], &Scope::new(&names(texts.len()))).unwrap();
    let responses = Fields::of_terms(&geometry, &members, term).responses(&geometry, &members);

    let [below, above] = [-E, E]
        .map(|e| moved::members(&geometry, &members, &*typed(texts, time, range, e)).unwrap());
    let instability = |orbit: &Member| orbit.duration * expansion_rate(&orbit.multipliers);
    assert!(members.len() >= 3);
    for (p, member) in members.iter().enumerate() {
        let expected =
            (instability(&above[p]) - instability(&below[p])) / (2.0 * E * member.duration);
        // A field is in the unit of its variable.
        let found = responses[(1, p)] / geometry.chart.scales[0];
        assert!(
            (found - expected).abs() < 1e-5 * expected.abs().max(0.1),
            "{found} {expected}"
        );
    }
    let expanding = |member: &Member| {
        member
            .multipliers
            .iter()
            .filter(|one| one.exponent > 0.0)
            .count()
    };
    members.iter().map(expanding).max().unwrap()
}

#[test]
fn a_flows_responses_are_those_of_orbits_closed_again() {
    let lorenz = [
        "10*(y - x) + e*(x*z/20 + y^2/10)",
        "x*(28 - z) - y",
        "x*y - 8/3*z",
    ];
    assert_responses_are_those_of_orbits_closed_again(
        &lorenz,
        "x*z/20 + y^2/10",
        Time::Continuous,
        [1.0, 9.0],
        3.1,
    );
}

#[test]
fn a_maps_responses_are_those_of_orbits_closed_again() {
    let henon = ["(1 - 1.4*x^2 + y)*(1 + e*0.3*x)", "0.3*x"];
    assert_responses_are_those_of_orbits_closed_again(
        &henon,
        "x*y",
        Time::Discrete,
        [0.0, 0.1],
        6.0,
    );
}

#[test]
fn so_are_those_of_orbits_with_two_expanding_directions() {
    // The hyperchaotic map of Baier and Klein.
    let map = ["(1.76 - y^2 - 0.1*z)*(1 + e*x)", "x", "y"];
    let most = assert_responses_are_those_of_orbits_closed_again(
        &map,
        "x*y",
        Time::Discrete,
        [0.0, 0.1],
        6.0,
    );
    assert_eq!(most, 2);
}

#[test]
fn the_weights_are_those_of_the_normal_equations() {
    let mut random = Stream::new(0, "sum rules", 0);
    for (fields, orbits) in [(12, 7), (5, 9)] {
        let responses = Mat::from_fn(1 + fields, orbits, |_, _| random.uniform(-2.0, 1.0));
        let shares = Col::from_fn(orbits, |p| responses[(0, p)].exp());
        let rules = responses.subrows(1, fields);
        let scaled = Mat::from_fn(fields, orbits, |field, p| {
            rules[(field, p)] * shares[p].sqrt()
        });
        let ridge = 1e-10 * scaled.singular_values().unwrap()[0].powi(2);
        let diagonal = Mat::from_fn(orbits, orbits, |p, q| f64::from(p == q) * ridge / shares[p]);
        let expected = (rules.transpose() * rules + diagonal)
            .full_piv_lu()
            .solve(Col::<f64>::ones(orbits));

        let found = SumRules::new(responses.as_ref())
            .unwrap()
            .weights()
            .unwrap();
        for (found, weight) in found.iter().zip(expected.iter()) {
            assert!((found - weight / expected.sum()).abs() < 1e-4);
        }
    }
}

/// Of a `mean` that 32 runs each measure with this `noise`, or that is undefined.
fn slope_of(mean: impl Fn(f64) -> Option<f64>, noise: f64, trial: u64) -> (f64, f64, bool) {
    let random = RefCell::new(Stream::new(trial, "differences", 0));
    let measure = |value: f64| {
        let run = |mean: f64| vec![mean + noise * random.borrow_mut().uniform(-1.0, 1.0)];
        let runs = mean(value).map(|mean| (0..32).map(|_| run(mean)).collect());
        Ok(runs.ok_or(Error::failed("it escapes")))
    };
    let found = slopes(2.0, 0.16, measure).unwrap().unwrap();
    (found.all[0].value, found.all[0].bar, found.is_smooth)
}

#[test]
fn finite_differences_hold_the_slope_of_a_smooth_mean_at_any_noise() {
    type Mean = fn(f64) -> Option<f64>;
    let cases: [(Mean, f64); 4] = [
        (|p| Some(p.exp()), 2f64.exp()),
        (|p| Some((9.0 * p).sin()), 9.0 * 18f64.cos()),
        // A bifurcation, and an escape, within the first step.
        (|p| Some(p * p + f64::from(p > 2.03)), 4.0),
        (|p| (p < 2.05).then_some(p * p), 4.0),
    ];
    for (mean, truth) in cases {
        for noise in [1e-2, 1e-4, 1e-6] {
            let trials = Vec::from_iter((0..200).map(|trial| slope_of(mean, noise, trial)));
            let held = trials
                .iter()
                .filter(|(slope, bar, _)| (slope - truth).abs() <= *bar);
            let smooth = trials
                .iter()
                .filter(|(_, bar, is_smooth)| *is_smooth && *bar < 30.0 * noise.powf(0.6));
            let counts = [held.count(), smooth.count()];
            assert!(
                counts.iter().all(|&count| count >= 186),
                "{truth} {noise} {counts:?}"
            );
        }
    }
}

#[test]
fn finite_differences_know_a_mean_that_has_no_derivative() {
    // Weierstrass's function, as rough as a square root.
    let rough = |p: f64| {
        Some(
            (0..24)
                .map(|k| (1.7f64.powi(k) * p + f64::from(k * k)).sin() / 1.7f64.powi(k).sqrt())
                .sum(),
        )
    };
    for noise in [3e-2, 1e-3, 1e-6] {
        let missed = (0..100)
            .filter(|&trial| slope_of(rough, noise, trial).2)
            .count();
        assert!(missed <= 5, "{noise} {missed}");
    }
}
