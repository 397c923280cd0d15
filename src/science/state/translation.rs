//! Shifts of periodic fields along some of their axes, by whole cells or by any part of one.

use std::f64::consts::TAU;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::numerics::fourier::{Complex, Fourier, Scratch, wavenumber};
use crate::state::variables::{Field, indices};

/// The fields move together. All are equally long on each of the `axes`.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Translation {
    pub fields: Vec<Field>,
    pub axes: Vec<usize>,
    /// For each field, how many axes of components stand before those that `axes` counts. Empty if none do.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub leading: Vec<usize>,
}

/// Cache keys hold this form, so it names `leading` only where there are any.
impl fmt::Debug for Translation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut form = out.debug_struct("Translation");
        form.field("fields", &self.fields).field("axes", &self.axes);
        if !self.leading.is_empty() {
            form.field("leading", &self.leading);
        }
        form.finish()
    }
}

impl Translation {
    /// Its axes, as one of its fields counts them.
    pub fn axes_of(&self, field: &Field) -> impl Iterator<Item = usize> {
        let mut all = self.leading.iter().zip(&self.fields);
        let own = all.find(|(_, own)| own.first == field.first);
        let leading = own.map_or(0, |(&leading, _)| leading);
        self.axes.iter().map(move |axis| leading + axis)
    }

    /// The cells on each of its axes.
    pub fn lengths(&self) -> Vec<usize> {
        self.axes_of(&self.fields[0])
            .map(|axis| self.fields[0].shape[axis])
            .collect()
    }

    /// How many shifts by whole cells there are.
    pub fn cells(&self) -> usize {
        self.lengths().iter().product()
    }

    pub fn field_of(&self, number: usize) -> Option<&Field> {
        self.fields
            .iter()
            .find(|field| field.numbers().contains(&number))
    }

    /// The number that lies so many cells further along each axis. One outside the fields stays.
    pub fn further(&self, number: usize, cells: &[i64]) -> usize {
        let Some(field) = self.field_of(number) else {
            return number;
        };
        self.axes_of(field)
            .zip(cells)
            .fold(number, |moved, (axis, cells)| {
                let stride: usize = field.shape[axis + 1..].iter().product();
                let length = field.shape[axis];
                let index = (number - field.first) / stride % length;
                moved - index * stride
                    + (index as i64 + cells).rem_euclid(length as i64) as usize * stride
            })
    }

    /// Every shift by whole cells, with the last axis fastest.
    pub fn whole_shifts(&self) -> Vec<Vec<i64>> {
        let lengths = self.lengths();
        let shift = |cell: usize| {
            indices(cell, &lengths)
                .into_iter()
                .map(|index| index as i64)
                .collect()
        };
        (0..self.cells()).map(shift).collect()
    }
}

/// Takes states to their Fourier modes along a translation's axes.
///
/// A channel is what shifts move as one: a field at fixed indices on its other axes.
#[derive(Clone)]
pub struct Shifter {
    pub fourier: Fourier,
    /// The numbers of the state, one channel after another.
    pub numbers: Vec<usize>,
}

impl Shifter {
    pub fn new(translation: &Translation) -> Self {
        let shifts = translation.whole_shifts();
        let mut numbers = Vec::new();
        for field in &translation.fields {
            let is_origin = |&number: &usize| {
                let indices = field.indices(number);
                translation.axes_of(field).all(|axis| indices[axis] == 0)
            };
            for origin in field.numbers().filter(is_origin) {
                numbers.extend(
                    shifts
                        .iter()
                        .map(|shift| translation.further(origin, shift)),
                );
            }
        }
        Self {
            fourier: Fourier::new(&translation.lengths()),
            numbers,
        }
    }

    /// Of each channel, scaled so that their squares add up to those of the values.
    pub fn modes(&self, state: &[f64]) -> Vec<Complex> {
        let factor = (self.fourier.size() as f64).sqrt().recip();
        let mut modes = self
            .numbers
            .iter()
            .map(|&number| Complex::from(factor * state[number]))
            .collect();
        self.fourier.forward(&mut modes, &mut Scratch::default());
        modes
    }

    /// Of a mode of one channel. None if it zigzags along some axis: a shift by part of a cell means nothing for it.
    pub fn wavenumbers(&self, mode: usize) -> Option<Vec<i64>> {
        let lengths = &self.fourier.lengths;
        indices(mode, lengths)
            .into_iter()
            .zip(lengths)
            .map(|(index, &length)| wavenumber(index, length))
            .collect()
    }

    /// u(x − shift), with the shift in cells. A mode that zigzags moves by the nearest whole cells.
    pub fn shifted(&self, state: &[f64], shift: &[f64]) -> Vec<f64> {
        let lengths = &self.fourier.lengths;
        let turn = |mode: usize| {
            let along = indices(mode, lengths).into_iter().zip(lengths).zip(shift);
            let turns = along.map(
                |((index, &length), cells)| match wavenumber(index, length) {
                    Some(wavenumber) => wavenumber as f64 * cells / length as f64,
                    None => cells.round() / 2.0,
                },
            );
            Complex::cis(-TAU * turns.sum::<f64>())
        };
        self.filtered(state, state.to_vec(), turn)
    }

    /// The derivative of [`Self::shifted`] by the shift along one of its axes, at no shift.
    pub fn slope(&self, state: &[f64], axis: usize) -> Vec<f64> {
        let lengths = &self.fourier.lengths;
        let rate = |mode: usize| {
            let wavenumber = wavenumber(indices(mode, lengths)[axis], lengths[axis]).unwrap_or(0);
            Complex::new(0.0, -TAU * wavenumber as f64 / lengths[axis] as f64)
        };
        self.filtered(state, vec![0.0; state.len()], rate)
    }

    /// Writes the fields into `result`, with each mode multiplied by its `factor`.
    fn filtered(
        &self,
        state: &[f64],
        mut result: Vec<f64>,
        factor: impl Fn(usize) -> Complex,
    ) -> Vec<f64> {
        let size = self.fourier.size();
        let factors: Vec<Complex> = (0..size).map(factor).collect();
        let mut modes = self.modes(state);
        // For real values, the forward transform of the conjugates is the inverse.
        for (mode, factor) in modes.iter_mut().zip(factors.iter().cycle()) {
            *mode = (*mode * factor).conj();
        }
        self.fourier.forward(&mut modes, &mut Scratch::default());
        for (&number, value) in self.numbers.iter().zip(modes) {
            result[number] = value.re / (size as f64).sqrt();
        }
        result
    }
}
