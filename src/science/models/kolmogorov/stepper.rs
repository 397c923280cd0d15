//! Steps of the vorticity's modes, by the classical Runge–Kutta method with an integrating factor for the viscosity.
//!
//! The curl of the advection is (∂xx − ∂yy)(uv) + ∂xy(v² − u²) (Basdevant 1983). Both products are parts of (u + iv)², so
//! a stage takes one complex transform each way.

use super::complex::{Complex, Lanes};
use super::plane::Plane;
use crate::integrators::{Breakdown, Cause, DIVERGED, Stepper};
use crate::numerics::simd::{Arch, dispatch, vectorized};
use crate::numerics::transposes::Transposes;

/// The numbers that the equation and its grid depend on.
#[derive(Clone)]
pub struct Flow {
    pub reynolds: f64,
    pub wavenumber: f64,
    /// Their product is the number of points on each axis.
    pub radices: Vec<usize>,
    /// Whether a state has each mode of the vorticity over |k|, so that its size is that of the velocity.
    pub is_smoothed: bool,
}

impl Flow {
    pub fn points(&self) -> usize {
        self.radices.iter().product()
    }

    /// A mode of the vorticity, over that of the state.
    fn smoothing(&self, kx: f64, ky: f64) -> f64 {
        if self.is_smoothed {
            (kx * kx + ky * ky).sqrt()
        } else {
            1.0
        }
    }

    /// It cuts each duration into equal steps of at most `step`. It keeps the modes of the grid with these
    /// `radices`, which may be coarser than that of the states.
    pub fn stepper(&self, arch: Arch, step: f64, radices: &[usize]) -> Box<dyn Stepper> {
        dispatch!(
            arch,
            |simd| Box::new(Spectral::new(simd, self, step, radices)) as Box<dyn Stepper>
        )
    }
}

type Modes<S> = Vec<Complex<S>>;

struct Spectral<S: Transposes> {
    simd: S,
    /// The grid of the states, with their modes; and that on which they advance, with a 1 for each mode that it keeps.
    given: (Plane<S>, Modes<S>),
    plane: Plane<S>,
    kept: Modes<S>,
    numbers: usize,
    step: f64,
    steps: u64,

    /// The factors that take the sums of a real field to its modes and back, the vorticity to u + iv, and the sums of (u + iv)² to
    /// the advection.
    from_field: Modes<S>,
    to_field: Modes<S>,
    to_velocity: Modes<S>,
    to_advection: Modes<S>,
    force: Modes<S>,
    /// k²/Re, and the share that half a step leaves.
    damping: Vec<Lanes<S>>,
    decay: Vec<Lanes<S>>,

    /// The vorticity after half a step of viscosity alone.
    halfway: Modes<S>,
    trial: Modes<S>,
    rate: Modes<S>,
    sum: Modes<S>,
}

impl<S: Transposes> Spectral<S> {
    fn new(simd: S, flow: &Flow, step: f64, radices: &[usize]) -> Self {
        let (given, plane) = (Plane::new(simd, &flow.radices), Plane::new(simd, radices));
        let numbers = flow.points().pow(2);
        let share = 1.0 / radices.iter().product::<usize>().pow(2) as f64;
        let is_forced = |kx: f64, ky: f64| kx == 0.0 && ky == flow.wavenumber;
        let damping = plane.table(|kx, ky| [(kx * kx + ky * ky) / flow.reynolds, 0.0]);
        let damping = Vec::from_iter(damping.iter().map(|entry| entry.re()));
        let zeros = plane.table(|_, _| [0.0; 2]);
        Self {
            from_field: given
                .table(|kx, ky| [1.0 / numbers as f64 / 2.0 * flow.smoothing(kx, ky), 0.0]),
            to_field: given.table(|kx, ky| [flow.smoothing(kx, ky).recip(), 0.0]),
            to_velocity: plane.table(|kx, ky| [kx, ky].map(|k| k / (kx * kx + ky * ky))),
            to_advection: plane
                .table(|kx, ky| [-share * kx * ky / 2.0, share * (ky * ky - kx * kx) / 4.0]),
            force: plane.table(|kx, ky| [-f64::from(is_forced(kx, ky)) * ky / 2.0, 0.0]),
            decay: damping.clone(),
            damping,
            halfway: zeros.clone(),
            trial: zeros.clone(),
            rate: zeros.clone(),
            sum: zeros,
            kept: plane.table(|_, _| [1.0, 0.0]),
            given: {
                let modes = given.table(|_, _| [0.0; 2]);
                (given, modes)
            },
            simd,
            plane,
            numbers,
            step,
            steps: 0,
        }
    }

    /// Takes in the rate at `trial`, and makes the next trial. After the last stage that is the new vorticity.
    #[inline(always)]
    fn finish_stage<const STAGE: usize>(&mut self, step: f64) {
        let given = self.rate.iter().zip(&self.force).zip(&self.decay);
        let changed = self.halfway.iter_mut().zip(&mut self.trial);
        for (((&advection, &force), &decay), ((halfway, trial), sum)) in
            given.zip(changed.zip(&mut self.sum))
        {
            let rate = advection + force;
            match STAGE {
                0 => {
                    let rate = rate.scaled(decay);
                    *halfway = trial.scaled(decay);
                    *trial = halfway.plus(step / 2.0, rate);
                    *sum = halfway.plus(step / 6.0, rate);
                }
                1 => {
                    *trial = halfway.plus(step / 2.0, rate);
                    *sum = sum.plus(step / 3.0, rate);
                }
                2 => {
                    *trial = halfway.plus(step, rate).scaled(decay);
                    *sum = sum.plus(step / 3.0, rate);
                }
                _ => *trial = sum.scaled(decay).plus(step / 6.0, rate),
            }
        }
    }

    #[inline(always)]
    fn advance_one(&mut self, field: &mut [f64], step: f64, steps: usize) {
        for (decay, &damping) in self.decay.iter_mut().zip(&self.damping) {
            *decay = (damping * damping.constant(step / 2.0)).exp_of_negative();
        }
        let (given, modes) = &mut self.given;
        given.read(field, &self.from_field, modes);
        for (own, place) in self.plane.places_in(given).enumerate() {
            self.trial[own] = modes[place].scaled(self.kept[own].re());
        }
        for stage in 0..4 * steps {
            let factors = [&self.to_velocity[..], &self.to_advection];
            self.plane.square(&self.trial, factors, &mut self.rate);
            match stage % 4 {
                0 => self.finish_stage::<0>(step),
                1 => self.finish_stage::<1>(step),
                2 => self.finish_stage::<2>(step),
                _ => self.finish_stage::<3>(step),
            }
        }
        let (given, modes) = &mut self.given;
        modes.fill(Complex::zero(self.simd));
        for (own, place) in self.plane.places_in(given).enumerate() {
            modes[place] = self.trial[own];
        }
        given.write(modes, &self.to_field, field);
    }
}

impl<S: Transposes> Stepper for Spectral<S> {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        // A duration of whole steps must not gain one by rounding.
        let longest_step = self.step * (1.0 + 1e-12);
        let mut outcome = Ok(());
        let mut most = 0;
        for (state, (field, &time)) in states.chunks_mut(self.numbers).zip(durations).enumerate() {
            if field[0].is_nan() || time == 0.0 {
                continue;
            }
            let steps = (time / longest_step).ceil() as usize;
            most = most.max(steps);
            vectorized!(
                self.simd,
                self.advance_one(field, time / steps as f64, steps)
            );
            if !field.iter().all(|value| value.abs() < DIVERGED) {
                field.fill(f64::NAN);
                let cause = Cause::Diverged;
                outcome = outcome.and(Err(Breakdown { state, time, cause }));
            }
        }
        self.steps += most as u64;
        outcome
    }

    fn steps(&self) -> u64 {
        self.steps
    }
}
