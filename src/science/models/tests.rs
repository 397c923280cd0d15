use super::{MODELS, model};
use crate::expr::{Formulas, Scope};
use crate::integrators::{Cause, Stepper, Time, sample_in_lockstep};
use crate::lyapunov;
use crate::numerics::random::Stream;
use crate::numerics::simd;
use crate::state::points::{Points, distance};
use crate::state::symmetry::{Group, Symmetry};
use crate::state::variables::Variables;
use crate::system::{Accuracy, FormulaSystem, Sampler, Setup, System, commutes};

fn flow(equations: &[&str]) -> Box<dyn System> {
    let names = &["x", "y", "z"].map(String::from)[..equations.len()];
    let initial = vec![[1.0, 2.0]; names.len()];
    Box::new(FormulaSystem {
        equations: Formulas::parse(equations, &Scope::new(names)).unwrap(),
        setup: Setup {
            is_typed: true,
            ..Setup::new(Variables::single(names), Time::Continuous, initial)
        },
    })
}

fn random_states(system: &dyn System, count: u64) -> Vec<f64> {
    (0..count)
        .flat_map(|seed| system.random_state(&mut Stream::new(1, "test", seed)))
        .collect()
}

fn advanced(mut stepper: Box<dyn Stepper>, state: &[f64], duration: f64) -> Vec<f64> {
    let mut state = state.to_vec();
    stepper.advance(&mut state, &[duration]).unwrap();
    state
}

fn runge_kutta(
    rate: impl Fn(&[f64]) -> Vec<f64>,
    state: &[f64],
    duration: f64,
    steps: usize,
) -> Vec<f64> {
    let h = duration / steps as f64;
    let moved =
        |x: &[f64], k: &[f64], h: f64| x.iter().zip(k).map(|(x, k)| x + h * k).collect::<Vec<_>>();
    (0..steps).fold(state.to_vec(), |x, _| {
        let k1 = rate(&x);
        let k2 = rate(&moved(&x, &k1, h / 2.0));
        let k3 = rate(&moved(&x, &k2, h / 2.0));
        let k4 = rate(&moved(&x, &k3, h));
        (0..x.len())
            .map(|i| x[i] + h / 6.0 * (k1[i] + 2.0 * k2[i] + 2.0 * k3[i] + k4[i]))
            .collect()
    })
}

#[test]
fn lorenz_returns_to_viswanaths_orbit() {
    let start = [-13.763_610_682_134, -19.578_751_942_452, 27.0];
    let period = 1.558_652_210_716_2;
    let system = model("lorenz63", &[]);
    assert!(
        distance(
            &advanced(system.stepper(Accuracy::Given), &start, period),
            &start
        ) < 2e-7
    );
    assert!(
        distance(
            &advanced(system.stepper(Accuracy::Best), &start, period),
            &start
        ) < 1e-10
    );
}

#[test]
fn every_function_integrates_as_by_runge_kutta() {
    for rate in [
        "sin(x*y)",
        "cos(x)^3",
        "tan(x/4)",
        "exp(-x*y)",
        "log(1 + x^2)",
        "sqrt(x + y^2)",
        "tanh(y) / x",
        "x^y",
        "x^1.5 - sinh(y)",
        "cosh(y) - atan(x)",
        "asin(y/3) + acos(x/9)",
    ] {
        let system = flow(&[rate, "-x"]);
        let expected = runge_kutta(
            |x| system.equations().unwrap().at(x),
            &[1.0, 0.5],
            0.7,
            1000,
        );
        assert!(
            distance(
                &advanced(system.stepper(Accuracy::Best), &[1.0, 0.5], 0.7),
                &expected
            ) < 1e-12,
            "{rate}"
        );
    }
}

#[test]
fn kuramoto_sivashinsky_agrees_with_a_plain_galerkin_sum() {
    // For u = Σ a_m sin(k_m x), the product rule for sines gives ordinary equations for the a_m.
    const MODES: usize = 21;
    let wavenumber = |m: usize| std::f64::consts::TAU * m as f64 / 22.0;
    let rate = |a: &[f64]| -> Vec<f64> {
        let of_mode = |m: usize| {
            let sums: f64 = (1..m).map(|j| a[j - 1] * a[m - j - 1]).sum();
            let differences: f64 = (1..=MODES - m).map(|j| a[j - 1] * a[j + m - 1]).sum();
            let k = wavenumber(m);
            (k.powi(2) - k.powi(4)) * a[m - 1] - k / 4.0 * (sums - 2.0 * differences)
        };
        (1..=MODES).map(of_mode).collect()
    };

    let field = |a: &[f64]| -> Vec<f64> {
        let at = |x: f64| {
            a.iter()
                .enumerate()
                .map(|(m, a)| a * (wavenumber(m + 1) * x).sin())
                .sum()
        };
        (0..64)
            .map(|point| at(22.0 * f64::from(point) / 64.0))
            .collect()
    };

    let mut amplitudes = [0.0; MODES];
    amplitudes[..3].copy_from_slice(&[0.5, -1.0, 0.8]);
    let expected = field(&runge_kutta(rate, &amplitudes, 5.0, 10_000));
    let error = |step| {
        let mut system = model("kuramoto_sivashinsky", &[]);
        system.step = Some(step);
        distance(
            &advanced(system.stepper(Accuracy::Given), &field(&amplitudes), 5.0),
            &expected,
        )
    };

    assert!(
        error(0.25) < 1e-3 && error(0.005) < 1e-8,
        "{} {}",
        error(0.25),
        error(0.005)
    );
}

#[test]
fn trajectories_are_bit_identical_for_every_width_and_batch() {
    let models = MODELS.iter().map(|known| model(known.name, &[]));
    for mut system in models.chain([flow(&["sin(y) - x/5", "sin(z) - y/5", "sin(x) - z/5"])]) {
        let (dimension, variables) = (system.dimension(), system.variables.clone());
        // A large field fills the lanes by itself, and costs far more.
        let (count, rounds) = if dimension > 1000 { (2, 1) } else { (19, 20) };
        let states = random_states(&*system, count);
        let mut run = |arch, mut states: Vec<f64>| {
            system.arch = arch;
            let mut stepper = system.stepper(Accuracy::Given);
            let durations = vec![2.0; states.len() / system.dimension()];
            (0..rounds).for_each(|_| stepper.advance(&mut states, &durations).unwrap());
            states
        };
        let alone = |state: &[f64]| run(simd::arch(), state.to_vec());
        let expected: Vec<f64> = states.chunks(dimension).flat_map(alone).collect();
        for (name, arch) in simd::available() {
            assert_eq!(run(arch, states.clone()), expected, "{name}, {variables:?}");
        }
    }
}

#[test]
fn lanes_that_sample_at_their_own_pace_give_the_same_bits() {
    for (name, interval) in [("lorenz63", 2.0), ("lorenz63", 0.01), ("rossler", 0.7)] {
        let mut system = model(name, &[]);
        let start = random_states(&*system, 19);
        let intervals = [interval; 19];
        let mut expected_end = start.clone();
        let mut expected = vec![0.0; 30 * start.len()];
        sample_in_lockstep(
            &mut *system.stepper(Accuracy::Given),
            &mut expected_end,
            &intervals,
            &mut expected,
        )
        .unwrap();
        for (width, arch) in simd::available() {
            let mut end = start.clone();
            let mut samples = vec![0.0; expected.len()];
            system.arch = arch;
            system
                .stepper(Accuracy::Given)
                .sample(&mut end, &intervals, &mut samples)
                .unwrap();
            assert!(
                samples == expected && end == expected_end,
                "{name} every {interval}, {width}"
            );
        }
    }
}

#[test]
fn the_first_breakdown_is_reported_with_its_trajectory_and_time() {
    // x' = x² blows up at time 1/x(0).
    let system = flow(&["x^2"]);
    let mut sampler = Sampler::new(
        &*system,
        vec![1.0 / 900.0, 1.0 / 500.5, 1.0 / 502.5],
        0.0,
        1.0,
    )
    .unwrap();
    let breakdown = sampler
        .extend(&mut vec![Points::empty(1); 3], 1000)
        .unwrap_err();
    assert!(
        breakdown.state == 1 && (500.0..=501.0).contains(&breakdown.time),
        "{breakdown:?}"
    );
}

#[test]
fn lyapunov_exponents_match_published_values() {
    for (name, step, steps, published, tolerance) in [
        ("lorenz63", 1.0, 4000, 0.905_66, 0.01),
        ("rossler", 5.0, 10_000, 0.0714, 0.01),
        ("henon", 1.0, 50_000, 0.4192, 0.01),
        ("kuramoto_sivashinsky", 5.0, 2000, 0.048, 0.1),
    ] {
        let system = model(name, &[]);
        let start = Sampler::new(&*system, random_states(&*system, 16), 100.0, step).unwrap();
        let tangents = lyapunov::Tangents::new(
            &*system,
            start.states(),
            100.0,
            &mut Stream::new(1, "test", 0),
        );
        let mean = lyapunov::exponents(tangents, step, steps)
            .unwrap()
            .iter()
            .sum::<f64>()
            / 16.0;
        assert!((mean / published - 1.0).abs() < tolerance, "{name}: {mean}");
    }
}

#[test]
fn lorenz96_has_its_published_climate() {
    let system = model("lorenz96", &[]);
    let mut blocks = vec![Points::empty(40); 16];
    Sampler::new(&*system, random_states(&*system, 16), 20.0, 0.5)
        .unwrap()
        .extend(&mut blocks, 1000)
        .unwrap();
    let values: Vec<f64> = blocks
        .iter()
        .flat_map(|block| block.columns.concat())
        .collect();
    let moments = crate::numerics::stats::Moments::of(&values, None);
    assert!(
        (moments.mean / 2.34 - 1.0).abs() < 0.01
            && (moments.variance.sqrt() / 3.64 - 1.0).abs() < 0.01
    );
}

#[test]
fn breakdowns_name_their_cause() {
    let breakdown = |system: Box<dyn System>| {
        let mut blocks = [Points::empty(system.dimension())];
        let mut sampler = Sampler::new(&*system, vec![1.0; system.dimension()], 0.0, 2.0).unwrap();
        sampler.extend(&mut blocks, 100).unwrap_err()
    };

    let blow_up = breakdown(flow(&["x^2"]));
    assert!(
        blow_up.cause == Cause::Diverged && (0.99..=2.0).contains(&blow_up.time),
        "{blow_up:?}"
    );
    assert_eq!(
        breakdown(flow(&["-1e7*(x - y)", "z", "-y"])).cause,
        Cause::Stalled
    );
    assert_eq!(
        breakdown(model("lorenz63", &[("rho", 10.0)])).cause,
        Cause::Collapsed
    );
    assert_eq!(
        breakdown(model("henon", &[("a", 3.0)])).cause,
        Cause::Diverged
    );
}

#[test]
fn symmetries_are_checked_against_the_equations() {
    let holds = |symmetry: &Symmetry, name| {
        commutes(&*model(name, &[]), |state| symmetry.of_state(state)).unwrap()
    };
    assert!(holds(
        &Symmetry(vec![(0, true), (1, true), (2, false)]),
        "lorenz63"
    ));
    assert!(!holds(
        &Symmetry(vec![(0, true), (1, false), (2, false)]),
        "lorenz63"
    ));
    let shift = Symmetry((0..64).map(|point| ((point + 1) % 64, false)).collect());
    let mirror = |negated| Symmetry((0..64).map(|point| ((64 - point) % 64, negated)).collect());
    let field = "kuramoto_sivashinsky";
    assert!(holds(&shift, field) && holds(&mirror(true), field));
    assert!(!holds(&mirror(false), field));

    assert_eq!(
        Group::generated(
            64,
            &[("shift".into(), shift), ("mirror".into(), mirror(true))],
            None
        )
        .unwrap()
        .order(),
        128
    );
}
