//! The Taylor series of Lorenz-63, unrolled so that it stays in registers.

use super::Stepper;
use super::control::Control;
use super::taylor::{Integrator, Series};
use crate::simd::{Arch, Simd, Wide, dispatch};

pub const ORDER: usize = 12;

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub sigma: f64,
    pub rho: f64,
    pub beta: f64,
}

pub fn stepper(arch: Arch, parameters: Parameters, control: Control) -> Box<dyn Stepper> {
    dispatch!(arch, |simd| {
        let series = Lorenz {
            parameters,
            control,
            state: [Wide::splat(simd, 0.0); 3],
        };
        Box::new(Integrator::new(simd, series)) as Box<dyn Stepper>
    })
}

struct Lorenz<S: Simd> {
    parameters: Parameters,
    control: Control,
    state: [Wide<S>; 3],
}

impl<S: Simd> Series<S> for Lorenz<S> {
    #[inline(always)]
    fn dimension(&self) -> usize {
        3
    }

    #[inline(always)]
    fn variable(&mut self, index: usize) -> &mut Wide<S> {
        &mut self.state[index]
    }

    #[inline(always)]
    fn step(&mut self, remaining: Wide<S>) -> Wide<S> {
        let Parameters { sigma, rho, beta } = self.parameters;
        let [x0, y0, z0] = self.state;
        let mut x = [x0; ORDER + 1];
        let mut y = [y0; ORDER + 1];
        let mut z = [z0; ORDER + 1];

        // With z − ρ in place of z₀, one convolution gives x(z − ρ).
        z[0] = z0 - z0.constant(rho);
        macro_rules! next_coefficients {
            ($($k:literal)*) => {$({
                let mut xz = y[$k];
                let mut xy = if $k == 0 { z0 } else { z[$k] } * x0.constant(-beta);
                // From the highest coefficient of x down, so that the newest y and z are needed last.
                for j in 0..$k + 1 {
                    xz = x[$k - j].mul_add(z[j], xz);
                    xy = x[$k - j].mul_add(y[j], xy);
                }
                let inverse = 1.0 / f64::from($k + 1);
                x[$k + 1] = (y[$k] - x[$k]) * x0.constant(sigma * inverse);
                y[$k + 1] = xz * x0.constant(-inverse);
                z[$k + 1] = xy * x0.constant(inverse);
            })*};
        }

        next_coefficients!(0 1 2 3 4 5 6 7 8 9 10 11);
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

        self.state = sums;
        step
    }
}

#[inline(always)]
fn largest<S: Simd>(x: Wide<S>, y: Wide<S>, z: Wide<S>) -> Wide<S> {
    x.abs().max(y.abs()).max(z.abs())
}
