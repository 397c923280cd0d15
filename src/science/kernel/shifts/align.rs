//! The least distance between two states under a group, and the element and shift that give it.
//!
//! A grid of shifts bounds the distance from both sides. Only where that leaves the answer open does Newton's method
//! climb to the top of the overlap.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};

use super::overlaps::{Overlaps, Spectra, Spectrum};
use super::power::{Powers, quick_lengths, spacing};
use crate::numerics::fourier::Complex;
use crate::numerics::simd::{self, dispatch};
use crate::state::points::Points;
use crate::state::scales::Chart;
use crate::state::symmetry::Group;
use crate::state::translation::Shifter;
use crate::state::variables::indices;

/// Modes with less than these shares of the sum of squares are left out, and do not make the grid finer.
const NEGLIGIBLE: f64 = 1e-14;
const SMOOTH: f64 = 1e-3;
/// Newton's method starts from at most so many peaks of the grid.
const PEAKS: usize = 8;

pub struct Aligner {
    overlaps: Option<Overlaps>,
    chart: Chart,
    group: Arc<Group>,
}

/// A stored state is near the image of a probe under an element of the group and then a shift.
#[derive(Clone, Debug, Default)]
pub struct Alignment {
    pub element: usize,
    /// In cells.
    pub shift: Vec<f64>,
    /// Of the distance.
    pub square: f64,
}

impl Aligner {
    /// For states like those of `members`.
    pub fn new(chart: Chart, group: Arc<Group>, members: &[Points]) -> Self {
        let overlaps = group.translation.as_ref().map(|translation| {
            let shifter = Shifter::new(translation);
            let powers = Powers::new(&shifter, &chart, &group, members);
            let coarse = powers.bands(SMOOTH * powers.largest());
            let count = |(axis, band): (usize, &usize)| {
                quick_lengths(axis == 0).find(|&count| count > 3 * band)
            };
            let counts: Vec<usize> = coarse.iter().enumerate().filter_map(count).collect();
            Overlaps::new(
                shifter,
                &powers.bands(NEGLIGIBLE * powers.largest()),
                &counts,
            )
        });
        Self {
            overlaps,
            chart,
            group,
        }
    }

    pub fn spectrum(&self, state: &[f64]) -> Spectrum {
        let placed = self.chart.of_state(state);
        match &self.overlaps {
            Some(overlaps) => overlaps.spectrum(&placed),
            None => Spectrum::without_modes(placed),
        }
    }

    pub fn spectra(&self, sets: &[Points]) -> Spectra {
        Spectra::of(sets, |state| self.spectrum(state))
    }

    /// Of a probe, under each element.
    pub fn images(&self, state: &[f64]) -> Vec<Spectrum> {
        self.group
            .elements
            .iter()
            .map(|element| self.spectrum(&element.of_state(state)))
            .collect()
    }

    /// A lower and an upper bound of the squared distance, for each state in `range` and then each image.
    pub fn bounds(
        &self,
        states: &Spectra,
        range: Range<usize>,
        images: &[Spectrum],
    ) -> Vec<[f64; 2]> {
        let mut bounds = Vec::with_capacity(range.len() * images.len());
        for own in &states.outlines[range.clone()] {
            bounds.extend(images.iter().map(|image| [own.apart(&image.outline); 2]));
        }
        let Some(overlaps) = &self.overlaps else {
            return bounds;
        };

        dispatch!(simd::arch(), |simd| {
            overlaps.each(
                simd,
                states,
                range.clone(),
                images,
                |first, image, overlaps| {
                    let tops = overlaps.iter().fold([f64::MIN; 2], |[one, next], overlap| {
                        [
                            if overlap.re > one { overlap.re } else { one },
                            if overlap.im > next { overlap.im } else { next },
                        ]
                    });
                    for (state, top) in (first..)
                        .zip(tops)
                        .filter(|(state, _)| range.contains(state))
                    {
                        let [lower, upper] =
                            &mut bounds[(state - range.start) * images.len() + image];
                        *upper -= 2.0 * top;
                        *lower = *upper - 2.0 * margin(states, state, &images[image]);
                    }
                },
            );
        });
        bounds
    }

    /// The nearest of the states from `first` on, for which `bounds` were taken. None if none can be within `reach`.
    pub fn nearest_of(
        &self,
        states: &Spectra,
        first: usize,
        bounds: &[[f64; 2]],
        images: &[Spectrum],
        reach: f64,
    ) -> Option<Alignment> {
        let limit = bounds
            .iter()
            .fold(reach * reach, |limit, [_, upper]| limit.min(*upper));
        let mut open: Vec<usize> = (0..bounds.len())
            .filter(|&index| bounds[index][0] <= limit)
            .collect();
        open.sort_by(|&a, &b| bounds[a][1].total_cmp(&bounds[b][1]));

        let mut nearest: Option<Alignment> = None;
        for index in open {
            let least = nearest
                .as_ref()
                .map_or(f64::INFINITY, |nearest| nearest.square);
            if bounds[index][0] < least {
                let aligned = self.align(
                    states,
                    first + index / images.len(),
                    images,
                    index % images.len(),
                );
                nearest = if aligned.square < least {
                    Some(aligned)
                } else {
                    nearest
                };
            }
        }
        nearest
    }

    /// The distance of two states is infinite if either is not finite.
    pub fn between(&self, stored: &[f64], probe: &[f64]) -> Alignment {
        let states = Spectra::from_iter([self.spectrum(stored)]);
        let images = self.images(probe);
        let nearest = self.nearest_of(
            &states,
            0,
            &self.bounds(&states, 0..1, &images),
            &images,
            f64::INFINITY,
        );
        nearest.unwrap_or(Alignment {
            square: f64::INFINITY,
            ..Alignment::default()
        })
    }

    /// The same, under one element of the group.
    pub fn between_by(&self, stored: &[f64], probe: &[f64], element: usize) -> Alignment {
        self.align(
            &Spectra::from_iter([self.spectrum(stored)]),
            0,
            &self.images(probe),
            element,
        )
    }

    fn align(
        &self,
        states: &Spectra,
        state: usize,
        images: &[Spectrum],
        element: usize,
    ) -> Alignment {
        let image = &images[element];
        let apart = states.outlines[state].apart(&image.outline);
        let Some(overlaps) = &self.overlaps else {
            return Alignment {
                element,
                shift: Vec::new(),
                square: apart,
            };
        };

        // The overlap of the second of a pair is the real part too, after a quarter turn.
        let mut products = overlaps.products(states, state, image);
        if state % 2 == 1 {
            products
                .iter_mut()
                .for_each(|product| *product *= -Complex::I);
        }
        let grid: Vec<f64> = overlaps
            .on_grid(&products)
            .iter()
            .map(|overlap| overlap.re)
            .collect();
        let counts = &overlaps.grid.lengths;
        let mut best = (f64::NEG_INFINITY, vec![0.0; counts.len()]);
        for peak in peaks(&grid, counts, margin(states, state, image)) {
            let angles = indices(peak, counts)
                .into_iter()
                .zip(counts)
                .map(|(index, &count)| index as f64 * spacing(count));
            let top = climb(overlaps, &products, angles.collect());
            best = if top.0 > best.0 { top } else { best };
        }

        // The angles take the stored state to the image, and the shift goes the other way.
        let in_cells =
            |(angle, &cells): (f64, &usize)| ((angle / TAU).round() - angle / TAU) * cells as f64;
        let shift = best
            .1
            .into_iter()
            .zip(overlaps.cells())
            .map(in_cells)
            .collect();
        Alignment {
            element,
            shift,
            square: (apart - 2.0 * best.0).max(0.0),
        }
    }
}

/// How far the overlap can rise between the shifts of the grid.
fn margin(states: &Spectra, state: usize, image: &Spectrum) -> f64 {
    0.5 * (states.outlines[state].bend * image.outline.bend).sqrt()
}

/// The highest places of the grid that no neighbour tops, as far as they lie within `margin` of the very highest.
fn peaks(grid: &[f64], counts: &[usize], margin: f64) -> Vec<usize> {
    let top = grid.iter().copied().fold(f64::MIN, f64::max);
    let is_peak = |&place: &usize| {
        let mut stride = grid.len();
        counts.iter().all(|&count| {
            stride /= count;
            let index = place / stride % count;
            [1, count - 1].iter().all(|step| {
                grid[place - index * stride + (index + step) % count * stride] <= grid[place]
            })
        })
    };
    let mut peaks: Vec<usize> = (0..grid.len())
        .filter(|&place| grid[place] >= top - margin)
        .filter(is_peak)
        .collect();
    peaks.sort_by(|&a, &b| grid[b].total_cmp(&grid[a]));
    peaks.truncate(PEAKS);
    peaks
}

/// The top of the overlap near `angles`, and its place.
fn climb(overlaps: &Overlaps, products: &[Complex], mut angles: Vec<f64>) -> (f64, Vec<f64>) {
    let counts = &overlaps.grid.lengths;
    let mut best = (f64::NEG_INFINITY, angles.clone());
    for _ in 0..20 {
        let (value, slope, curvature) = expand(overlaps, products, &angles);
        if value <= best.0 {
            angles
                .iter_mut()
                .zip(&best.1)
                .for_each(|(angle, known)| *angle = (*angle + known) / 2.0);
            continue;
        }
        best = (value, angles.clone());

        // Where the overlap does not curve down, the step follows the slope.
        let step = curvature
            .llt(Side::Lower)
            .map_or_else(|_| 1e100 * &slope, |factor| factor.solve(&slope));
        let stride = step
            .iter()
            .zip(counts)
            .map(|(step, &count)| step.abs() / spacing(count))
            .fold(1.0, f64::max);
        if (step.transpose() * &slope) / stride <= 1e-14 * value.abs() {
            break;
        }
        angles
            .iter_mut()
            .zip(step.iter())
            .for_each(|(angle, step)| *angle += step / stride);
    }
    best
}

/// The overlap at `angles`, its gradient, and minus its second derivatives.
fn expand(overlaps: &Overlaps, products: &[Complex], angles: &[f64]) -> (f64, Col<f64>, Mat<f64>) {
    let axes = angles.len();
    let powers = |(&angle, &cells): (&f64, &usize)| {
        let turn = Complex::cis(-angle);
        std::iter::successors(Some(Complex::ONE), |power| Some(power * turn))
            .take(cells / 2 + 1)
            .collect()
    };
    let turns: Vec<Vec<Complex>> = angles.iter().zip(overlaps.cells()).map(powers).collect();

    let mut value = 0.0;
    let mut slope = Col::zeros(axes);
    let mut curvature = Mat::zeros(axes, axes);
    for (&product, wavenumbers) in products.iter().zip(overlaps.wavenumbers.chunks(axes)) {
        let term = wavenumbers
            .iter()
            .zip(&turns)
            .fold(product, |term, (&k, turns)| {
                let turn = turns[k.unsigned_abs() as usize];
                term * if k < 0 { turn.conj() } else { turn }
            });
        value += term.re;
        for (axis, &k) in wavenumbers.iter().enumerate() {
            slope[axis] += k as f64 * term.im;
            for other in 0..=axis {
                curvature[(axis, other)] += (k * wavenumbers[other]) as f64 * term.re;
            }
        }
    }
    (value, slope, curvature)
}
