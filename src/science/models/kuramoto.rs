//! Kuramoto–Sivashinsky, u_t = −u u_x − u_xx − u_xxxx on a periodic domain: Fourier modes in space and
//! ETDRK4 in time (Cox and Matthews 2002). The state is u on an even grid, with its mean held at zero.
//!
//! The transform is written here because it runs across lanes, and must round alike on every processor.

use std::f64::consts::TAU;

use super::model::{MAX_VARIABLES, Model, Parameters, numbered};
use crate::error::{Error, Result};
use crate::integrators::{Breakdown, Cause, DIVERGED, Stepper, Time};
use crate::numerics::simd::{Simd, Wide, dispatch, vectorized};
use crate::state::variables::Variables;
use crate::system::{Accuracy, Setup, System};

pub const MODEL: Model = Model {
    name: "kuramoto_sivashinsky",
    definitions: &[],
    parameters: &[("L", 22.0), ("points", 0.0)],
    build,
};

const STEP: f64 = 0.25;
/// That of [`Accuracy::Coarse`].
const COARSE_STEP: f64 = 0.5;

struct KuramotoSivashinsky {
    setup: Setup,
    length: f64,
}

fn build(parameters: &Parameters) -> Result<Box<dyn System>> {
    let length = parameters[0].1;
    let mut points = parameters[1].1;
    if !(1.0..=2000.0).contains(&length) {
        return Err(Error::input("`L` must lie between 1 and 2000"));
    }
    if points == 0.0 {
        // After dealiasing this keeps wavenumbers up to 4, where the spectrum has fallen by about 10⁻⁸.
        points = ((2.0 * length).ceil() as usize).next_power_of_two().max(16) as f64;
    }
    if points.fract() != 0.0
        || !(16.0..=MAX_VARIABLES).contains(&points)
        || !(points as usize).is_power_of_two()
    {
        return Err(Error::input(format!(
            "`points` must be a power of two from 16 to {MAX_VARIABLES}"
        )));
    }

    let points = points as usize;
    let variables = Variables::single(&numbered("u", points));
    let setup = Setup::new(variables, Time::Continuous, vec![[-1.0, 1.0]; points]);
    Ok(Box::new(KuramotoSivashinsky { setup, length }))
}

impl System for KuramotoSivashinsky {
    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.setup
    }

    fn stepper(&self, accuracy: Accuracy) -> Box<dyn Stepper> {
        self.tangent_stepper(accuracy, 0)
    }

    fn tangent_stepper(&self, accuracy: Accuracy, tangents: usize) -> Box<dyn Stepper> {
        let setup = &self.setup;
        let step = match (accuracy, setup.step.unwrap_or(STEP)) {
            (Accuracy::Coarse, step) => step.max(COARSE_STEP),
            (_, step) => step,
        };
        // Pairing rounds differently, and stored exponents rest on every bit.
        let is_paired = tangents == 1 && accuracy != Accuracy::Given;
        spectral_stepper(setup, self.length, step, tangents, is_paired)
    }

    fn has_tangents(&self) -> bool {
        true
    }

    fn coarse_down_to(&self) -> Option<f64> {
        Some(1e-4)
    }

    fn default_step(&self) -> Option<f64> {
        Some(STEP)
    }

    fn has_continuous_symmetry(&self) -> bool {
        true
    }

    fn cell_length(&self) -> f64 {
        self.length / self.setup.dimension() as f64
    }
}

/// Real and imaginary part.
type ComplexLanes<S> = [Wide<S>; 2];

fn spectral_stepper(
    setup: &Setup,
    length: f64,
    step: f64,
    tangents: usize,
    is_paired: bool,
) -> Box<dyn Stepper> {
    let points = setup.dimension();
    // The two-thirds rule: products of the kept modes do not alias onto them.
    let wavenumbers: Vec<f64> = (1..=(points - 1) / 3)
        .map(|mode| TAU * mode as f64 / length)
        .collect();
    let angle = |index: usize| -TAU * index as f64 / points as f64;
    let twiddles = (0..points / 2)
        .map(|index| [libm::cos(angle(index)), libm::sin(angle(index))])
        .collect();

    dispatch!(setup.arch, |simd| {
        let grid = vec![vec![[Wide::splat(simd, 0.0); 2]; points]; 1 + tangents];
        let scheme = Vec::new();
        let scheme_step = f64::NAN;
        Box::new(Spectral {
            simd,
            step,
            wavenumbers,
            twiddles,
            grid,
            scheme,
            scheme_step,
            is_paired,
            steps: 0,
        }) as Box<dyn Stepper>
    })
}

/// φ₁, φ₂, φ₃ of z, where φ_k(z) = Σ zʲ / (j + k)!. The closed forms cancel near zero.
fn phi(z: f64) -> [f64; 3] {
    if z.abs() < 1.0 {
        let third = (4..24)
            .rev()
            .fold(1.0, |sum, j| 1.0 + sum * z / f64::from(j))
            / 6.0;
        let second = 0.5 + z * third;
        return [1.0 + z * second, second, third];
    }
    let first = libm::expm1(z) / z;
    let second = (first - 1.0) / z;
    [first, second, (second - 0.5) / z]
}

/// The coefficients of one mode for one step size.
#[derive(Clone, Copy)]
struct Coefficients {
    decay: f64,
    half_decay: f64,
    half_gain: f64,
    gains: [f64; 3],
}

impl Coefficients {
    fn new(wavenumber: f64, step: f64) -> Self {
        let square = wavenumber * wavenumber;
        let z = step * (square - square * square);
        let [first, second, third] = phi(z);
        Self {
            decay: libm::exp(z),
            half_decay: libm::exp(z / 2.0),
            half_gain: step / 2.0 * phi(z / 2.0)[0],
            gains: [
                first - 3.0 * second + 4.0 * third,
                2.0 * second - 4.0 * third,
                4.0 * third - second,
            ]
            .map(|gain| step * gain),
        }
    }
}

struct Spectral<S: Simd> {
    simd: S,
    step: f64,
    wavenumbers: Vec<f64>,
    twiddles: Vec<[f64; 2]>,
    /// Room for u and for each tangent field.
    grid: Vec<Vec<ComplexLanes<S>>>,
    scheme: Vec<Coefficients>,
    scheme_step: f64,
    /// Whether u and its one tangent field share their transforms.
    is_paired: bool,
    steps: u64,
}

/// The discrete Fourier transform in place, by radix 2.
#[inline(always)]
fn transform<S: Simd>(values: &mut [ComplexLanes<S>], twiddles: &[[f64; 2]]) {
    let count = values.len();
    for index in 0..count {
        let reversed = index.reverse_bits() >> (usize::BITS - count.ilog2());
        if index < reversed {
            values.swap(index, reversed);
        }
    }

    for half in (0..count.ilog2()).map(|level| 1 << level) {
        for block in values.chunks_exact_mut(2 * half) {
            let (evens, odds) = block.split_at_mut(half);
            for (index, (even, odd)) in evens.iter_mut().zip(odds).enumerate() {
                let [cos, sin] = twiddles[index * (count / (2 * half))];
                let cos = odd[0].constant(cos);
                let sin = odd[0].constant(sin);
                let turned = [
                    odd[0] * cos - odd[1] * sin,
                    odd[0].mul_add(sin, odd[1] * cos),
                ];
                *odd = [even[0] - turned[0], even[1] - turned[1]];
                *even = [even[0] + turned[0], even[1] + turned[1]];
            }
        }
    }
}

/// Σ factor·term.
#[inline(always)]
fn combine<S: Simd, const TERMS: usize>(terms: [(f64, ComplexLanes<S>); TERMS]) -> ComplexLanes<S> {
    let mut total = [terms[0].1[0].constant(0.0); 2];
    for (factor, [real, imaginary]) in terms {
        let factor = real.constant(factor);
        total = [
            real.mul_add(factor, total[0]),
            imaginary.mul_add(factor, total[1]),
        ];
    }
    total
}

impl<S: Simd> Spectral<S> {
    /// From the modes of every field to its values, in the real parts of `grid`.
    #[inline(always)]
    fn synthesise(&mut self, modes: &[ComplexLanes<S>]) {
        let zero = Wide::splat(self.simd, 0.0);
        for (grid, modes) in self
            .grid
            .iter_mut()
            .zip(modes.chunks_exact(self.wavenumbers.len()))
        {
            // u = 2 Re Σ v e^(ikx), which is the real part of the forward transform of 2 v̄.
            grid.fill([zero; 2]);
            for (slot, &[real, imaginary]) in grid[1..].iter_mut().zip(modes) {
                *slot = [real + real, zero - (imaginary + imaginary)];
            }
            transform(grid, &self.twiddles);
        }
    }

    /// The modes of −(u²/2)_x, and of −(u δ)_x for each tangent field δ.
    #[inline(always)]
    fn nonlinear(&mut self, modes: &[ComplexLanes<S>], out: &mut [ComplexLanes<S>]) {
        if self.is_paired {
            return self.paired_nonlinear(modes, out);
        }
        self.synthesise(modes);
        let zero = Wide::splat(self.simd, 0.0);
        let points = self.grid[0].len();
        // Backwards, so that u is overwritten last.
        for (field, out) in out
            .chunks_exact_mut(self.wavenumbers.len())
            .enumerate()
            .rev()
        {
            for point in 0..points {
                self.grid[field][point] =
                    [self.grid[field][point][0] * self.grid[0][point][0], zero];
            }
            transform(&mut self.grid[field], &self.twiddles);
            let share = if field == 0 { 0.5 } else { 1.0 } / points as f64;
            for ((out, wavenumber), mode) in out
                .iter_mut()
                .zip(&self.wavenumbers)
                .zip(&self.grid[field][1..])
            {
                *out = [
                    mode[1] * zero.constant(share * wavenumber),
                    mode[0] * zero.constant(-share * wavenumber),
                ];
            }
        }
    }

    /// The same with half the transforms: that of u + iδ, and that of u² + 2iuδ.
    #[inline(always)]
    fn paired_nonlinear(&mut self, modes: &[ComplexLanes<S>], out: &mut [ComplexLanes<S>]) {
        let zero = Wide::splat(self.simd, 0.0);
        let grid = &mut self.grid[0];
        let (points, kept) = (grid.len(), self.wavenumbers.len());
        grid.fill([zero; 2]);
        for (mode, (u, delta)) in (1..).zip(modes.iter().zip(&modes[kept..])) {
            grid[mode] = [u[0] + delta[1], delta[0] - u[1]];
            grid[points - mode] = [u[0] - delta[1], delta[0] + u[1]];
        }
        transform(grid, &self.twiddles);
        for [u, delta] in grid.iter_mut() {
            (*u, *delta) = (*u * *u, *u * (*delta + *delta));
        }
        transform(grid, &self.twiddles);

        // The modes of a real field at k and −k are conjugates, which tells the two apart.
        for (mode, wavenumber) in (1..).zip(&self.wavenumbers) {
            let (own, mirror) = (grid[mode], grid[points - mode]);
            let factor = zero.constant(0.25 * wavenumber / points as f64);
            out[mode - 1] = [
                (own[1] - mirror[1]) * factor,
                (zero - own[0] - mirror[0]) * factor,
            ];
            out[kept + mode - 1] = [
                (mirror[0] - own[0]) * factor,
                (zero - own[1] - mirror[1]) * factor,
            ];
        }
    }

    #[inline(always)]
    fn advance_lanes(&mut self, states: &mut [f64], steps: usize) {
        let zero = Wide::splat(self.simd, 0.0);
        let points = self.grid[0].len();
        let size = points * self.grid.len();
        let kept = self.wavenumbers.len();
        let mut v = Vec::new();
        for (field, grid) in self.grid.iter_mut().enumerate() {
            grid.fill([zero; 2]);
            for (lane, state) in states.chunks_exact(size).enumerate() {
                for (slot, value) in grid.iter_mut().zip(&state[field * points..]) {
                    slot[0].lanes_mut()[lane] = value / points as f64;
                }
            }
            transform(grid, &self.twiddles);
            v.extend_from_slice(&grid[1..=kept]);
        }

        let mut rates = [v.clone(), v.clone(), v.clone(), v.clone()];
        let mut first = v.clone();
        let mut trial = v.clone();
        for _ in 0..steps {
            trial.copy_from_slice(&v);
            for stage in 0..4 {
                self.nonlinear(&trial, &mut rates[stage]);
                for (i, c) in self.scheme.iter().enumerate() {
                    let [n0, n1, n2, n3] = [rates[0][i], rates[1][i], rates[2][i], rates[3][i]];
                    let decay = c.half_decay;
                    let gain = c.half_gain;
                    let [g0, g1, g2] = c.gains;
                    match stage {
                        0 => [first[i], trial[i]] = [combine([(decay, v[i]), (gain, n0)]); 2],
                        1 => trial[i] = combine([(decay, v[i]), (gain, n1)]),
                        2 => trial[i] = combine([(decay, first[i]), (2.0 * gain, n2), (-gain, n0)]),
                        _ => {
                            v[i] =
                                combine([(c.decay, v[i]), (g0, n0), (g1, n1), (g1, n2), (g2, n3)])
                        }
                    }
                }
            }
        }

        self.synthesise(&v);
        for (lane, state) in states.chunks_exact_mut(size).enumerate() {
            for (value, slot) in state.iter_mut().zip(self.grid.iter().flatten()) {
                *value = slot[0].lanes()[lane];
            }
        }
    }
}

impl<S: Simd> Stepper for Spectral<S> {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let size = self.grid.len() * self.grid[0].len();
        let mut done = 0;
        let mut first = None;
        let longest = durations.iter().copied().fold(0.0, f64::max);
        self.steps += (longest / self.step).ceil() as u64;
        // Lanes share the coefficients of the scheme, and so their duration.
        for group in durations
            .chunk_by(|a, b| a == b)
            .flat_map(|equal| equal.chunks(Wide::<S>::LANES))
        {
            let steps = (group[0] / self.step).ceil().max(1.0);
            if self.scheme_step != group[0] / steps {
                self.scheme_step = group[0] / steps;
                let field = self
                    .wavenumbers
                    .iter()
                    .map(|&k| Coefficients::new(k, self.scheme_step));
                self.scheme = field.collect::<Vec<_>>().repeat(self.grid.len());
            }
            let states = &mut states[done * size..][..group.len() * size];
            vectorized!(self.simd, self.advance_lanes(states, steps as usize));
            for (state, values) in (done..).zip(states.chunks_mut(size)) {
                if !values.iter().all(|value| value.abs() < DIVERGED) {
                    values.fill(f64::NAN);
                    first.get_or_insert(Breakdown {
                        state,
                        time: group[0],
                        cause: Cause::Diverged,
                    });
                }
            }
            done += group.len();
        }

        first.map_or(Ok(()), Err)
    }

    fn steps(&self) -> u64 {
        self.steps
    }
}
