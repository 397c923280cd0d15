//! A kernel of one width in the coordinates of one library, averaged over a symmetry group:
//! k(x, y) = mean over g of k₀(gx, y). The group keeps distances, so this is a kernel too.

use std::sync::Arc;

use super::correlator::Correlator;
use super::definition::Kernel;
use super::shifts::{ShiftKernel, ShiftSum, Spectra};
use crate::numerics::simd::{self, MAX_LANES, Wide, dispatch};
use crate::state::points::Points;
use crate::state::scales::Chart;
use crate::state::symmetry::Group;

#[derive(Clone)]
pub struct Space {
    kernel: Kernel,
    chart: Chart,
    theta: f64,
    group: Option<Arc<Group>>,
    /// If the group has shifts.
    shifted: Option<Arc<ShiftKernel>>,
}

/// States in the coordinates of a space, padded to whole vectors.
#[derive(Default)]
pub struct Placed {
    columns: Vec<Vec<f64>>,
    /// In place of the columns, under shifts.
    spectra: Spectra,
    len: usize,
}

impl Space {
    pub fn new(kernel: &Kernel, theta: f64, group: Option<Arc<Group>>, members: &[Points]) -> Self {
        // Scales that follow from the library are those of its images too, as in A.
        let kernel = match &group {
            Some(group) if kernel.metric.follows_library() && group.translation.is_none() => kernel
                .fixed_for(
                    &members
                        .iter()
                        .map(|member| group.symmetrise(member))
                        .collect::<Vec<_>>(),
                ),
            _ => kernel.fixed_for(members),
        };
        Self {
            chart: kernel.metric.over(members),
            shifted: ShiftKernel::new(&kernel, theta, group.as_ref(), members).map(Arc::new),
            kernel,
            theta,
            group,
        }
    }

    /// The elements of the group.
    pub fn order(&self) -> usize {
        self.group.as_ref().map_or(1, |group| group.order())
    }

    /// One of `states` as a measure: itself and its images, equally weighted.
    fn images(&self, states: &Points, row: usize) -> Points {
        let state = states.view().select(&[row]).into_measure(vec![1.0]);
        match &self.group {
            Some(group) => group.symmetrise(&state),
            None => state,
        }
    }

    pub fn place(&self, states: &Points) -> Placed {
        if let Some(shifted) = &self.shifted {
            return Placed {
                spectra: shifted.spectra(std::slice::from_ref(states)),
                ..Placed::default()
            };
        }
        let mut columns = self.chart.place(states).into_owned().columns;
        for column in &mut columns {
            column.resize(states.len().next_multiple_of(MAX_LANES), 0.0);
        }
        Placed {
            columns,
            len: states.len(),
            ..Placed::default()
        }
    }

    /// The kernel between one of `states` and each of `others`. Without shifts, a value does not depend on its place among them.
    pub fn row(&self, states: &Points, row: usize, others: &Placed) -> Vec<f64> {
        if let Some(shifted) = &self.shifted {
            return shifted.row(&states.state(row), &others.spectra);
        }
        let images = self.images(states, row);
        let images = self.chart.place(&images);
        let mut values = vec![0.0; others.columns[0].len()];
        for image in 0..images.len() {
            self.add_values(&images.state(image), others, &mut values);
        }
        values.truncate(others.len);
        values
            .iter_mut()
            .for_each(|value| *value /= images.len() as f64);
        values
    }

    fn add_values(&self, state: &[f64], others: &Placed, values: &mut [f64]) {
        let mut squares = vec![0.0; values.len()];
        dispatch!(simd::arch(), |simd| {
            for (column, coordinate) in others.columns.iter().zip(state) {
                for (square, other) in squares.iter_mut().zip(column) {
                    *square += (other - coordinate) * (other - coordinate);
                }
            }
            let factor = Wide::splat(simd, 0.25 / self.theta);
            let lanes = factor.lanes().len();
            for (values, squares) in values
                .chunks_exact_mut(lanes)
                .zip(squares.chunks_exact(lanes))
            {
                let terms = self.kernel.shape.at(Wide::load(simd, squares) * factor);
                values
                    .iter_mut()
                    .zip(terms.lanes())
                    .for_each(|(value, term)| *value += term);
            }
        });
    }

    /// k(x, x) for each state, which is below 1 where the group moves it.
    pub fn diagonal(&self, states: &Points) -> Vec<f64> {
        if self.group.is_none() {
            return vec![1.0; states.len()];
        }
        let own = |row: usize| {
            let state = states.view().select(&[row]);
            self.row(&state, 0, &self.place(&state))[0]
        };
        (0..states.len()).map(own).collect()
    }

    /// Sums the kernel between each of `states` and any samples.
    pub fn correlator(&self, states: &Points) -> Correlator {
        if let Some(shifted) = &self.shifted {
            return Correlator::Shifted(ShiftSum::of_states(shifted.clone(), states));
        }
        let members: Vec<Points> = (0..states.len())
            .map(|row| self.images(states, row))
            .collect();
        Correlator::new(&self.kernel, self.theta, &members)
    }
}
