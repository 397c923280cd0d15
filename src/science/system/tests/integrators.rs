//! Both integrators of equations, against closed forms.

use std::f64::consts::PI;

use crate::expr::{Formulas, Scope};
use crate::integrators::{Method, Time};
use crate::numerics::simd;
use crate::state::variables::Variables;
use crate::system::{Accuracy, FormulaSystem, Setup, System};

const METHODS: [Method; 2] = [Method::Taylor, Method::Stiff];

fn flow(equations: &[&str], method: Method) -> FormulaSystem {
    let names = &["x", "y", "z"].map(String::from)[..equations.len()];
    let setup = Setup::new(
        Variables::single(names),
        Time::Continuous,
        vec![[0.0, 1.0]; names.len()],
    );
    FormulaSystem {
        equations: Formulas::parse(equations, &Scope::new(names)).unwrap(),
        setup: Setup {
            is_typed: true,
            method,
            ..setup
        },
    }
}

/// With the steps that it took. The `state` may be followed by tangent vectors.
fn advanced(
    system: &FormulaSystem,
    accuracy: Accuracy,
    state: &[f64],
    duration: f64,
) -> (Vec<f64>, u64) {
    let mut stepper = system.tangent_stepper(accuracy, state.len() / system.setup.dimension() - 1);
    let mut state = state.to_vec();
    stepper.advance(&mut state, &[duration]).unwrap();
    (state, stepper.steps())
}

#[test]
fn no_step_leaps_over_a_pulse_of_any_form() {
    // The mean of cos²ⁿ is the product of (2k − 1)/2k up to n.
    let mean_of_cosines = |n: u32| (1..=n).map(|k| 1.0 - 0.5 / f64::from(k)).product::<f64>();
    let end = 20.0 * PI;
    for (pulse, area) in [
        ("cos(y)^50", end * mean_of_cosines(25)),
        ("(sin(y)^32)^32", end * mean_of_cosines(512)),
        ("sin(y)^2000", end * mean_of_cosines(1000)),
        ("exp(-1e4*(y - 7)^2)", PI.sqrt() / 100.0),
        (
            "1/(1 + 1e8*(y - 7)^2)",
            (7e4f64.atan() + (1e4 * (end - 7.0)).atan()) / 1e4,
        ),
        ("1/cosh(300*(y - 7))^2", 2.0 / 300.0),
        ("1/(1 + exp(-1000*sin(y)))", end / 2.0),
        (
            "max(1 - 100*(y - 7)^2, 0)^33",
            0.2 / (67.0 * mean_of_cosines(33)),
        ),
        ("cos(y)^200 > 0.5", 40.0 * 0.5f64.powf(0.005).acos()),
        ("if(y > 7, 0, sqrt(7 - y))/7^1.5", 2.0 / 3.0),
    ] {
        // The implicit integrator has no stages beyond the edge of a root's domain.
        for method in METHODS
            .into_iter()
            .take(if pulse.contains("sqrt") { 1 } else { 2 })
        {
            let system = flow(&[&format!("1 + ({pulse})"), "1"], method);
            let found = advanced(&system, Accuracy::Given, &[0.0; 2], end).0[0] - end;
            assert!(
                (found - area).abs() < 1e-7 * end,
                "{method:?}, {pulse}: {found}, not {area}"
            );
        }
    }
}

#[test]
fn a_path_goes_through_zero_over_zero_and_from_a_root_of_zero() {
    for method in METHODS {
        let end = |rate, start| {
            advanced(
                &flow(&[rate, "1"], method),
                Accuracy::Given,
                &[0.0, start],
                2.0,
            )
            .0[0]
        };
        // Twice the sine integral of 1.
        assert!(
            (end("sin(y)/y", -1.0) - 1.892_166_140_734_366).abs() < 1e-7,
            "{method:?}"
        );
        assert!(
            (end("(y/2)^33", 0.0) - 2.0 / 34.0).abs() < 1e-8,
            "{method:?}"
        );
        assert!(
            (end("y^1.5", 0.0) - 0.4 * 2f64.powf(2.5)).abs() < 1e-6,
            "{method:?}"
        );
        // On the level itself, neither side holds.
        assert_eq!(end("sign(x) + (x > 0) + (x < 0)", 0.0), 0.0, "{method:?}");
    }
}

#[test]
fn a_fast_decay_costs_the_implicit_integrator_no_steps() {
    // x follows sin y, and the derivative of its end by the start of y is cos y.
    for rate in ["1e3", "1e12"] {
        let system = flow(
            &[&format!("cos(y) - {rate}*(x - sin(y))"), "1"],
            Method::Stiff,
        );
        for (accuracy, error, most) in [(Accuracy::Given, 1e-7, 150), (Accuracy::Best, 1e-11, 900)]
        {
            let (end, steps) = advanced(&system, accuracy, &[0.3, 0.0, 0.0, 1.0], 10.0);
            assert!((end[0] - 10f64.sin()).abs() < error, "{rate}: {end:?}");
            assert!(
                (end[2] - 10f64.cos()).abs() < 10.0 * error,
                "{rate}: {end:?}"
            );
            assert!(steps < most, "{rate}: {steps}");
        }
    }
}

#[test]
fn the_oregonator_reaches_its_published_state() {
    // The problem OREGO of the Test Set for IVP Solvers.
    let equations = [
        "77.27*(y + x*(1 - 8.375e-6*x - y))",
        "(z - (1 + x)*y)/77.27",
        "0.161*(x - z)",
    ];
    let published = [
        1.000_814_870_318_523,
        1_228.178_521_549_917,
        132.055_494_284_670_6,
    ];
    for (accuracy, error) in [(Accuracy::Given, 1e-7), (Accuracy::Best, 1e-11)] {
        let (end, _) = advanced(
            &flow(&equations, Method::Stiff),
            accuracy,
            &[1.0, 2.0, 3.0],
            360.0,
        );
        for (found, published) in end.iter().zip(published) {
            assert!((found / published - 1.0).abs() < error, "{end:?}");
        }
    }
}

#[test]
fn a_jump_acts_on_the_tangents_of_a_stiff_flow() {
    // x reaches 1 at the time 1 − x₀, and then moves three times as fast.
    let system = flow(&["if(x > 1, 3, 1)", "1e9*(x - y)"], Method::Stiff);
    let (end, _) = advanced(&system, Accuracy::Given, &[0.25, 0.25, 1.0, 0.0], 2.0);
    for (found, expected) in end.iter().zip([4.75, 4.75, 3.0, 3.0]) {
        assert!((found - expected).abs() < 1e-6, "{end:?}");
    }
}

#[test]
fn guarded_and_implicit_paths_are_the_same_bits_for_every_width_and_batch() {
    let equations = [
        "y",
        "1/(1 + exp(-300*sin(z))) - x - y/5 + cos(x)^50*(y > 0.2)/9",
        "1",
    ];
    let starts = Vec::from_iter((0..57).map(|place| libm::sin(f64::from(place))));
    for method in METHODS {
        let mut system = flow(&equations, method);
        let mut stepper = system.stepper(Accuracy::Given);
        let mut expected = starts.clone();
        for state in expected.chunks_mut(3) {
            (0..3).for_each(|_| stepper.advance(state, &[2.5]).unwrap());
        }
        for (name, arch) in simd::available() {
            system.setup.arch = arch;
            let (mut ends, mut samples) = (starts.clone(), vec![0.0; 3 * starts.len()]);
            system
                .stepper(Accuracy::Given)
                .sample(&mut ends, &[2.5; 19], &mut samples)
                .unwrap();
            assert_eq!(ends, expected, "{method:?}, {name}");
        }
    }
}
