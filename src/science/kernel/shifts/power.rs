//! What a library's spectra say of the modes that matter, and of how many shifts stand for all.

use std::f64::consts::TAU;

use crate::kernel::definition::Shape;
use crate::numerics::fourier::{Complex, Fourier, Scratch};
use crate::numerics::simd::{self, Wide, dispatch};
use crate::state::points::Points;
use crate::state::scales::Chart;
use crate::state::symmetry::Group;
use crate::state::translation::Shifter;

/// So many of a library's points are looked at.
const MOST_STATES: usize = 4096;
/// The goal for the error of the mean over shifts.
pub const ACCURACY: f64 = 1e-13;
/// The shifts are at most so many, or this many times the cells.
const MOST_SHIFTS: (usize, f64) = (16_384, 2.25);

/// For each axis and each state, the sum of squares in the modes of each wavenumber, without the mean.
pub struct Powers {
    axes: Vec<Vec<Vec<f64>>>,
    lengths: Vec<usize>,
}

impl Powers {
    pub fn new(shifter: &Shifter, chart: &Chart, group: &Group, members: &[Points]) -> Self {
        let lengths = shifter.fourier.lengths.clone();
        let wavenumbers: Vec<_> = (0..shifter.fourier.size())
            .map(|mode| shifter.wavenumbers(mode))
            .collect();
        let stride = members
            .iter()
            .map(Points::len)
            .sum::<usize>()
            .div_ceil(MOST_STATES);
        let rows = members
            .iter()
            .flat_map(|member| (0..member.len()).map(move |row| (member, row)));

        let mut axes = vec![Vec::new(); lengths.len()];
        for (member, row) in rows.step_by(stride) {
            let mut powers: Vec<Vec<f64>> = lengths
                .iter()
                .map(|length| vec![0.0; length.div_ceil(2)])
                .collect();
            let modes = shifter.modes(&chart.of_state(&member.state(row)));
            for channel in modes.chunks(wavenumbers.len()) {
                for (mode, wavenumbers) in channel.iter().zip(&wavenumbers).skip(1) {
                    for (powers, wavenumber) in powers.iter_mut().zip(wavenumbers.iter().flatten())
                    {
                        powers[wavenumber.unsigned_abs() as usize] += mode.norm_sqr();
                    }
                }
            }
            axes.iter_mut()
                .zip(powers)
                .for_each(|(all, powers)| all.push(powers));
        }

        // An image of a state has, on one axis, the spectrum that the state has on another.
        let own = axes.clone();
        for (axis, all) in axes.iter_mut().enumerate() {
            let image = |element: &crate::state::symmetry::Symmetry| {
                element.axis_image(group.translation.as_ref()?, axis)
            };
            let others: std::collections::BTreeSet<usize> = group
                .elements
                .iter()
                .filter_map(image)
                .map(|(other, _)| other)
                .collect();
            all.extend(
                others
                    .into_iter()
                    .filter(|&other| other != axis)
                    .flat_map(|other| own[other].clone()),
            );
        }
        Self { axes, lengths }
    }

    /// The largest sum of squares of a state.
    pub fn largest(&self) -> f64 {
        self.axes[0]
            .iter()
            .map(|powers| powers.iter().sum())
            .fold(0.0, f64::max)
    }

    /// For each axis, the wavenumber beyond which no state has a sum of squares above `negligible`.
    pub fn bands(&self, negligible: f64) -> Vec<usize> {
        let band = |powers: &Vec<f64>| {
            let mut tail = 0.0;
            powers.iter().rposition(|power| {
                tail += power;
                tail > negligible
            })
        };
        self.axes
            .iter()
            .map(|states| states.iter().filter_map(band).max().unwrap_or(0))
            .collect()
    }

    /// How many even shifts to take on each axis, and the error that their mean leaves in the kernel.
    ///
    /// With m shifts, the error is the sum of the kernel's Fourier coefficients in s at the multiples of m. Each
    /// coefficient is itself a positive kernel, so it is largest between a state and that state itself.
    pub fn shifts(&self, shape: Shape, theta: f64) -> (Vec<usize>, f64) {
        let envelopes: Vec<Vec<f64>> = (0..self.axes.len())
            .map(|axis| self.envelope(axis, shape, theta))
            .collect();
        let cells: usize = self.lengths.iter().product();
        let most = MOST_SHIFTS.0.max((MOST_SHIFTS.1 * cells as f64) as usize);

        let mut goal = ACCURACY;
        loop {
            let chosen = envelopes.iter().enumerate().map(|(axis, envelope)| {
                let error =
                    |count: usize| 2.0 * envelope.iter().step_by(count).skip(1).sum::<f64>();
                let counts = quick_lengths(axis == 0).take_while(|&count| count < envelope.len());
                counts
                    .map(|count| (count, error(count)))
                    .find(|&(_, error)| error <= goal)
            });
            if let Some(chosen) = chosen.collect::<Option<Vec<_>>>() {
                let (counts, errors): (Vec<usize>, Vec<f64>) = chosen.into_iter().unzip();
                if counts.iter().product::<usize>() <= most || goal > 1.0 {
                    return (counts, errors.iter().sum::<f64>().max(ACCURACY));
                }
            }
            goal *= 3.0;
        }
    }

    /// At each order, the largest Fourier coefficient from there on of k₀(x(· − s), x), for shifts along one axis.
    fn envelope(&self, axis: usize, shape: Shape, theta: f64) -> Vec<f64> {
        let fine = (8 * self.lengths[axis]).next_power_of_two().max(2048);
        let fourier = Fourier::new(&[fine]);
        let scratch = &mut Scratch::default();
        let mut envelope = vec![0.0; fine / 2 + 1];
        for powers in &self.axes[axis] {
            let mut values: Vec<Complex> = powers
                .iter()
                .map(|power| Complex::from(power / (2.0 * theta)))
                .collect();
            values.resize(fine, Complex::ZERO);
            fourier.forward(&mut values, scratch);

            let own = values[0].re;
            let mut kernel: Vec<f64> = values
                .iter()
                .map(|overlap| (own - overlap.re).max(0.0))
                .collect();
            dispatch!(simd::arch(), |simd| {
                for lanes in kernel.chunks_exact_mut(Wide::splat(simd, 0.0).lanes().len()) {
                    let values = shape.at(Wide::load(simd, lanes));
                    lanes.copy_from_slice(values.lanes());
                }
            });
            values = kernel.into_iter().map(Complex::from).collect();
            fourier.forward(&mut values, scratch);
            for (largest, coefficient) in envelope.iter_mut().zip(values) {
                // An overflow counts as the worst case.
                *largest = f64::max(*largest, (coefficient.re.abs() / fine as f64).min(1.0));
            }
        }
        for order in (0..fine / 2).rev() {
            envelope[order] = envelope[order].max(envelope[order + 1]);
        }
        envelope
    }
}

/// The rising lengths with no prime factor above 5. Those of the first axis fill whole vectors.
pub fn quick_lengths(is_first_axis: bool) -> impl Iterator<Item = usize> {
    let unit = if is_first_axis {
        simd::MAX_LANES / 2
    } else {
        2
    };
    let is_quick = |&length: &usize| {
        let without = |mut rest: usize, prime: usize| {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
            rest
        };
        [2, 3, 5].into_iter().fold(length, without) == 1
    };
    (1..).map(move |count| count * unit).filter(is_quick)
}

/// In radians of the first mode, the distance between so many even shifts.
pub fn spacing(count: usize) -> f64 {
    TAU / count as f64
}
