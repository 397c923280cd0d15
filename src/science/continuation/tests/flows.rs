//! Bifurcations of flows, against closed forms and other programs.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::Event::{Branch, Fold, PeriodDoubling, Torus};
use super::{End, Made, Orbits, assert_ends, assert_events, flow, model, negation, typed};
use crate::integrators::Time;
use crate::models::lorenz::{self, Lorenz, finder::Finder};
use crate::orbits::batches::Uncached;
use crate::orbits::search::Goal;
use crate::state::angles::Forcing;

/// Where Lorenz's unstable manifold of the origin changes sides after its first loop, by bisection with SciPy's DOP853.
/// Sparrow (1982) has 13.926.
pub const EXPLOSION: f64 = 13.926_557_407;
/// σ(σ + β + 3)/(σ − β − 1).
pub const LORENZ_HOPF: f64 = 470.0 / 19.0;

fn up_to(max_period: f64) -> Goal {
    Goal::Period {
        max_period,
        count: 10,
    }
}

#[test]
fn rossler_doubles_its_period_where_scipy_does() {
    // By `fsolve` on closure from x = 0 and det(M + 1) = 0, with M from the variational equations by DOP853 at 1e-13.
    let doubling = 2.832_445_027_861;
    let family = model("rossler", "c");
    let orbits = Orbits::searched(&family, 5.7, up_to(12.0), None);
    let single = orbits.branch(0, [0.0, 8.0]);
    assert_events(&single, &[(PeriodDoubling, doubling)], 1e-8);
    let double = orbits.branch(1, [2.0, 6.0]);
    assert_ends(&double, [(End::Merged, doubling), (End::Range, 6.0)], 1e-8);
}

#[test]
fn lorenz_orbits_are_born_in_the_homoclinic_explosion() {
    let family = model("lorenz63", "rho");
    let lorenz = Lorenz::new(&lorenz::MODEL.values(&[])).unwrap();
    let library = Finder::new(&lorenz).unwrap().library(6, 0.01, &Uncached);
    let orbits = Orbits {
        family: &family,
        start: 28.0,
        group: None,
        members: library.unwrap().members,
    };
    for member in [0, 1, orbits.members.len() - 1] {
        let steps = orbits.branch(member, [10.0, 30.0]);
        assert_events(&steps, &[], 0.0);
        assert_ends(
            &steps,
            [(End::Homoclinic, EXPLOSION), (End::Range, 30.0)],
            1e-4,
        );
    }
}

#[test]
fn the_lorenz_orbit_round_one_wing_shrinks_to_the_hopf_point() {
    let family = model("lorenz63", "rho");
    let steps = Orbits::near(&family, 24.5, &[8.9, 9.6, 23.5], 0.66, None).branch(0, [10.0, 30.0]);
    assert_events(&steps, &[], 0.0);
    assert_ends(
        &steps,
        [(End::Homoclinic, EXPLOSION), (End::Hopf, LORENZ_HOPF)],
        1e-4,
    );
    assert!((steps[steps.len() - 1].parameter - LORENZ_HOPF).abs() < 1e-8);
}

#[test]
fn half_of_a_symmetric_orbit_has_the_events_of_the_whole() {
    let family = model("lorenz63", "rho");
    let half =
        Orbits::searched(&family, 28.0, up_to(1.0), Some(negation(2, 3))).branch(0, [10.0, 400.0]);
    let whole = Orbits::searched(&family, 28.0, up_to(1.6), None).branch(0, [20.0, 400.0]);
    assert_ends(
        &half,
        [(End::Homoclinic, EXPLOSION), (End::Range, 400.0)],
        1e-4,
    );
    // Sparrow (1982): it is stable above about 313.
    assert_events(&whole, &[(Branch, 313.0)], 0.1);
    let breaking = whole
        .iter()
        .find(|step| step.event == Some(Branch))
        .unwrap();
    assert_events(&half, &[(PeriodDoubling, breaking.parameter)], 1e-7);
}

#[test]
fn a_circle_has_a_fold_a_torus_and_a_hopf_point() {
    // With s = x² + y², the circles have p = s² − s, and (u, v) turns and grows at the rate s − 1.5.
    let family = flow(
        "xyuv",
        &[
            "x*(p + (x^2 + y^2) - (x^2 + y^2)^2) - y",
            "y*(p + (x^2 + y^2) - (x^2 + y^2)^2) + x",
            "(x^2 + y^2 - 1.5)*u - 0.3*v",
            "(x^2 + y^2 - 1.5)*v + 0.3*u",
        ],
    );
    let steps =
        Orbits::near(&family, 0.2, &[1.08, 0.0, 0.0, 0.0], TAU, None).branch(0, [-1.0, 1.0]);
    assert_events(&steps, &[(Fold, -0.25), (Torus, 0.75)], 1e-9);
    assert_ends(&steps, [(End::Hopf, 0.0), (End::Range, 1.0)], 1e-9);
}

fn forced(texts: &[&str], p: f64, frequency: f64) -> Made {
    let mut system = typed("xyt", texts, Time::Continuous, p)?;
    system.setup.angles.forcing = Some(Forcing {
        variable: 2,
        periods: vec![TAU / frequency],
    });
    Ok(Arc::new(system))
}

/// Of x″ + 0.2x′ + x + x³ = 0.5 cos ωt, by `fsolve` on closure and det(M − 1) = 0, with SciPy's DOP853 at 1e-13.
const DUFFING_FOLDS: [f64; 2] = [1.657_670_451_858, 1.423_056_100_165];

#[test]
fn duffing_has_its_hysteresis_along_the_frequency() {
    let family = |p| forced(&["y", "-0.2*y - x - x^3 + 0.5*cos(p*t)", "1"], p, p);
    // From outside the hysteresis, and from within it, where the two stable orbits share period and exponent.
    for (start, state) in [(2.0, [-0.16, 0.04, 0.0]), (1.5, [-0.42, 0.17, 0.0])] {
        let steps = Orbits::near(&family, start, &state, TAU / start, None).branch(0, [0.8, 3.0]);
        assert_events(&steps, &DUFFING_FOLDS.map(|at| (Fold, at)), 1e-8);
        assert_ends(&steps, [(End::Range, 0.8), (End::Range, 3.0)], 0.0);
        assert!(
            steps
                .iter()
                .all(|step| (step.cycle.period() * step.parameter - TAU).abs() < 1e-9)
        );
    }
}

#[test]
fn a_shaken_pendulum_has_the_tongues_of_mathieus_equation() {
    // Abramowitz and Stegun, table 20.1: a₀, b₁, a₁, b₂ and a₂ at q = 1.
    let family = |p| forced(&["y", "-(p - 2*cos(2*t))*sin(x)", "1"], p, 2.0);
    let steps = Orbits::near(&family, 1.0, &[0.0; 3], TAU / 2.0, None).branch(0, [-1.0, 5.0]);
    let expected = [
        (Branch, -0.455_138_604),
        (PeriodDoubling, -0.110_248_817),
        (PeriodDoubling, 1.859_108_073),
        (Branch, 3.917_024_773),
        (Branch, 4.371_300_983),
    ];
    assert_events(&steps, &expected, 1e-8);
}

#[test]
fn an_isola_of_rossler_orbits_is_the_same_from_each_of_its_members() {
    let family = model("rossler", "a");
    let orbits = Orbits::searched(&family, 0.2, up_to(18.0), None);
    let triple = (0..orbits.members.len()).filter(|&member| orbits.members[member].duration > 17.0);
    let sorted_events = |member| {
        let steps = orbits.branch(member, [0.0, 0.5]);
        assert_eq!(steps[steps.len() - 1].end, Some(End::Closed));
        let mut events = Vec::from_iter(
            steps
                .into_iter()
                .filter(|step| step.event.is_some() && step.end.is_none()),
        );
        events.sort_by(|a, b| a.parameter.total_cmp(&b.parameter));
        events
    };
    let [one, other] = &Vec::from_iter(triple.map(sorted_events))[..] else {
        panic!()
    };
    let expected = Vec::from_iter(
        other
            .iter()
            .map(|step| (step.event.unwrap(), step.parameter)),
    );
    assert_eq!(expected.len(), 8);
    assert_events(one, &expected, 1e-9);
}

#[test]
fn a_broken_symmetry_is_restored_where_the_symmetric_orbit_has_its_branch_points() {
    let family = |p| forced(&["y", "-0.3*y + x - x^3 + p*cos(1.2*t)", "1"], p, 1.2);
    // The nine shorter orbits, and the five least unstable of period 3. One of those is symmetric.
    let goal = Goal::Period {
        max_period: 17.0,
        count: 14,
    };
    let orbits = Orbits::from_guesses(400, &family, 0.5, goal, None);
    let branch_points = |member: usize| {
        let steps = orbits.branch(member, [0.0, 1.0]).into_iter();
        Vec::from_iter(
            steps
                .filter(|step| step.event == Some(Branch))
                .map(|step| step.parameter),
        )
    };
    // A symmetric orbit of period 3 has three, and most of the others meet it at one or two.
    let of_period_3 = (0..orbits.members.len()).filter(|&own| orbits.members[own].duration > 15.0);
    let mut all = Vec::from_iter(of_period_3.map(branch_points));
    all.retain(|own| !own.is_empty());
    all.sort_by_key(Vec::len);
    let symmetric = all.pop().unwrap();
    assert!(
        symmetric.len() == 3 && all.len() >= 3 && all[0].len() < 3,
        "{all:?}"
    );
    for tip in all.concat() {
        assert!(
            symmetric.iter().any(|own| (own - tip).abs() < 1e-8),
            "{tip} {symmetric:?}"
        );
    }
}

#[test]
fn a_branch_that_only_creeps_is_given_up_with_a_reason() {
    // As σ rises, the orbit comes so near the z axis that Newton's method fails before the parameter has settled.
    let family = model("lorenz63", "sigma");
    let steps = Orbits::searched(&family, 10.0, up_to(1.6), None).branch(0, [10.0, 100.0]);
    assert_events(&steps, &[], 0.0);
    let end = steps[steps.len() - 1].end.unwrap();
    assert!(
        steps.len() < 300 && end.to_string().contains("homoclinic"),
        "{end}"
    );
}
