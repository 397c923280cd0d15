use std::f64::consts::TAU;

use super::spectrum::filtered;
use crate::models::model;
use crate::numerics::fourier::Complex;
use crate::numerics::random::Stream;
use crate::numerics::simd;
use crate::state::points::{distance, norm};
use crate::system::{Accuracy, System};

fn advanced(system: &dyn System, state: &[f64], duration: f64) -> Vec<f64> {
    let mut state = state.to_vec();
    let mut stepper = system.stepper(Accuracy::Given);
    stepper.advance(&mut state, &[duration]).unwrap();
    state
}

fn turbulent(system: &dyn System) -> Vec<f64> {
    let start = system.random_state(&mut Stream::new(0, "test", 0));
    advanced(system, &start, 20.0)
}

/// The equation as it is written, term by term.
fn rate(w: &[f64], reynolds: f64, wavenumber: f64) -> Vec<f64> {
    let points = w.len().isqrt();
    let i = Complex::i();
    let u = filtered(w, |kx, ky| i * ky / (kx * kx + ky * ky));
    let v = filtered(w, |kx, ky| -i * kx / (kx * kx + ky * ky));
    let (w_x, w_y) = (filtered(w, |kx, _| i * kx), filtered(w, |_, ky| i * ky));
    let laplacian = filtered(w, |kx, ky| Complex::from(-kx * kx - ky * ky));
    let at = |at: usize| {
        let y = TAU * (at % points) as f64 / points as f64;
        laplacian[at] / reynolds
            - u[at] * w_x[at]
            - v[at] * w_y[at]
            - wavenumber * (wavenumber * y).cos()
    };
    filtered(&Vec::from_iter((0..w.len()).map(at)), |_, _| Complex::ONE)
}

#[test]
fn it_follows_the_vorticity_equation_on_grids_of_every_radix() {
    for points in [16.0, 24.0, 32.0, 48.0, 72.0] {
        let changed = [("points", points), ("Re", 25.0), ("wavenumber", 3.0)];
        let mut system = model("kolmogorov", &changed);
        let start = turbulent(&*system);

        // The midpoint rule, in tiny steps.
        let (step, mut expected) = (2e-4, start.clone());
        let moved = |from: &[f64], rates: Vec<f64>, time: f64| {
            Vec::from_iter(from.iter().zip(rates).map(|(w, rate)| w + time * rate))
        };
        for _ in 0..100 {
            let halfway = moved(&expected, rate(&expected, 25.0, 3.0), step / 2.0);
            expected = moved(&expected, rate(&halfway, 25.0, 3.0), step);
        }
        system.step = Some(0.004);
        let error = distance(&advanced(&*system, &start, 0.02), &expected);
        assert!(
            error < 1e-5 * distance(&start, &expected),
            "{points}: {error}"
        );
    }
}

#[test]
fn below_its_first_instability_it_becomes_laminar() {
    let system = model("kolmogorov", &[("points", 16.0), ("Re", 2.0)]);
    let end = advanced(&*system, &turbulent(&*system), 100.0);
    let laminar = |at: usize| -2.0 / 4.0 * (4.0 * TAU * (at % 16) as f64 / 16.0).cos();
    let laminar = Vec::from_iter((0..256).map(laminar));
    assert!(distance(&end, &laminar) < 1e-4 * norm(&laminar));
}

#[test]
fn every_width_of_vector_gives_the_same_path() {
    let paths = simd::available().into_iter().map(|(_, arch)| {
        let mut system = model("kolmogorov", &[("points", 48.0)]);
        system.arch = arch;
        turbulent(&*system)
    });
    let paths = Vec::from_iter(paths);
    assert!(
        paths
            .iter()
            .all(|path| *path == paths[0] && norm(path) > 1.0)
    );
}

#[test]
fn its_coarse_stepper_is_the_model_on_the_coarser_grid() {
    let mut coarse = model("kolmogorov", &[("points", 32.0)]);
    coarse.step = Some(0.08);
    let start = turbulent(&*model("kolmogorov", &[("points", 32.0)]));
    let expected = advanced(&*coarse, &start, 1.0);

    // The same modes on twice the points: the copies that zeros between the points make are filtered out.
    let spread = |at: usize| {
        f64::from(at.is_multiple_of(2) && (at / 64).is_multiple_of(2))
            * start[at / 128 * 32 + at % 64 / 2]
    };
    let is_kept = |kx: f64, ky: f64| Complex::from(4.0 * f64::from(kx.abs().max(ky.abs()) <= 10.0));
    let mut state = filtered(&Vec::from_iter((0..64 * 64).map(spread)), is_kept);
    let mut stepper = model("kolmogorov", &[]).stepper(Accuracy::Coarse);
    stepper.advance(&mut state, &[1.0]).unwrap();
    let found = Vec::from_iter((0..32 * 32).map(|at| state[at / 32 * 128 + at % 32 * 2]));
    assert!(distance(&found, &expected) < 1e-12 * norm(&expected));
    assert!(coarse.coarse_down_to().is_none());
}
