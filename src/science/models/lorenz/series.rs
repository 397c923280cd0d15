//! The Taylor series of Lorenz-63, written out for speed.

use crate::integrators::taylor::{Control, Integrator, Series};
use crate::integrators::{Breakdown, Stepper};
use crate::numerics::simd::{Arch, MAX_LANES, Simd, Vectors, dispatch};

pub const ORDER: usize = 12;
/// 1/(k + 1), which integrates the term of order k.
const INVERSES: [f64; ORDER] = {
    let mut inverses = [0.0; ORDER];
    let mut k = 0;
    while k < ORDER {
        inverses[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    inverses
};

#[derive(Clone, Copy, Debug)]
pub struct Coefficients {
    pub sigma: f64,
    pub rho: f64,
    pub beta: f64,
}

pub fn stepper(arch: Arch, coefficients: Coefficients, control: Control) -> Box<dyn Stepper> {
    dispatch!(arch, |simd| stepper_for(simd, coefficients, control))
}

fn stepper_for<S: Simd>(simd: S, coefficients: Coefficients, control: Control) -> Box<dyn Stepper> {
    let narrow = LorenzSeries::<S, 2>::stepper(simd, coefficients, control);
    if const { Vectors::<S, 4>::LANES > MAX_LANES } {
        return narrow;
    }
    Box::new(TwoWidths {
        narrow,
        narrow_lanes: Vectors::<S, 2>::LANES,
        broad: LorenzSeries::<S, 4>::stepper(simd, coefficients, control),
    })
}

/// Each term of the series waits for the one before, which leaves the processor half idle with two vectors of states.
/// Four fill it, if there are states for them. Both give the same paths.
struct TwoWidths {
    narrow: Box<dyn Stepper>,
    narrow_lanes: usize,
    broad: Box<dyn Stepper>,
}

impl TwoWidths {
    fn for_states(&mut self, count: usize) -> &mut dyn Stepper {
        if count <= self.narrow_lanes {
            &mut *self.narrow
        } else {
            &mut *self.broad
        }
    }
}

impl Stepper for TwoWidths {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        self.for_states(durations.len()).advance(states, durations)
    }

    fn steps(&self) -> u64 {
        self.narrow.steps() + self.broad.steps()
    }

    fn limit_steps(&mut self, steps: usize) {
        self.narrow.limit_steps(steps);
        self.broad.limit_steps(steps);
    }

    fn sample(
        &mut self,
        states: &mut [f64],
        intervals: &[f64],
        samples: &mut [f64],
    ) -> Result<(), Breakdown> {
        self.for_states(intervals.len())
            .sample(states, intervals, samples)
    }
}

struct LorenzSeries<S: Simd, const COUNT: usize> {
    coefficients: Coefficients,
    control: Control,
    /// The series of x, y and z, whose first terms are the state.
    terms: [[Vectors<S, COUNT>; ORDER + 1]; 3],
}

impl<S: Simd, const COUNT: usize> LorenzSeries<S, COUNT> {
    fn stepper(simd: S, coefficients: Coefficients, control: Control) -> Box<dyn Stepper> {
        let terms = [[Vectors::splat(simd, 0.0); ORDER + 1]; 3];
        Box::new(Integrator::new(
            simd,
            Self {
                coefficients,
                control,
                terms,
            },
        ))
    }
}

impl<S: Simd, const COUNT: usize> Series<S, COUNT> for LorenzSeries<S, COUNT> {
    #[inline(always)]
    fn dimension(&self) -> usize {
        3
    }

    #[inline(always)]
    fn variable(&mut self, index: usize) -> &mut Vectors<S, COUNT> {
        &mut self.terms[index][0]
    }

    #[inline(always)]
    fn step(&mut self, remaining: Vectors<S, COUNT>) -> Vectors<S, COUNT> {
        let Coefficients { sigma, rho, beta } = self.coefficients;
        let [x, y, z] = &mut self.terms;
        let [x0, y0, z0] = [x[0], y[0], z[0]];
        z[0] = z0 - z0.constant(rho);
        // Loops are faster here than their unrolled form, which the compiler spills from the registers.
        let mut newest_y = y0;
        let mut newest_z = z0;
        for (k, inverse) in INVERSES.into_iter().enumerate() {
            x[k + 1] = (newest_y - x[k]) * x0.constant(sigma * inverse);
            let mut xz = newest_y;
            let mut xy = newest_z * x0.constant(-beta);
            for ((&x, &y), &z) in x[..k + 1].iter().rev().zip(&*y).zip(&*z) {
                xz = x.mul_add(z, xz);
                xy = x.mul_add(y, xy);
            }
            newest_y = xz * x0.constant(-inverse);
            newest_z = xy * x0.constant(inverse);
            y[k + 1] = newest_y;
            z[k + 1] = newest_z;
        }
        z[0] = z0;
        let last = [
            largest(x[ORDER - 1], y[ORDER - 1], z[ORDER - 1]),
            largest(x[ORDER], y[ORDER], z[ORDER]),
        ];
        let control = Control {
            order: ORDER,
            ..self.control
        };

        let step = control.step_size(largest(x0, y0, z0), last, remaining);
        let mut sums = [x[ORDER], y[ORDER], z[ORDER]];
        for k in (0..ORDER).rev() {
            sums = [
                sums[0].mul_add(step, x[k]),
                sums[1].mul_add(step, y[k]),
                sums[2].mul_add(step, z[k]),
            ];
        }

        [x[0], y[0], z[0]] = sums;
        step
    }
}

#[inline(always)]
fn largest<S: Simd, const COUNT: usize>(
    x: Vectors<S, COUNT>,
    y: Vectors<S, COUNT>,
    z: Vectors<S, COUNT>,
) -> Vectors<S, COUNT> {
    x.abs().max(y.abs()).max(z.abs())
}
