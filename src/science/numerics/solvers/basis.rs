//! Orthonormal bases, by the Gram–Schmidt method.

use crate::numerics::stats::dot;

/// A number from −1 to 1 in general position.
pub fn scattered(index: usize) -> f64 {
    libm::sin((index * index) as f64)
}

#[inline]
pub fn add_multiple(factor: f64, vector: &[f64], total: &mut [f64]) {
    for (total, value) in total.iter_mut().zip(vector) {
        *total += factor * value;
    }
}

#[derive(Clone, Default)]
pub struct Basis(pub Vec<Vec<f64>>);

impl Basis {
    pub fn spanning(vectors: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let mut basis = Self::default();
        vectors.into_iter().for_each(|vector| basis.grow(vector));
        basis
    }

    /// The part of `vector` outside the span. Twice over, for rounding.
    pub fn outside(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for unit in self.0.iter().chain(&self.0) {
            add_multiple(-dot(unit, &vector), unit, &mut vector);
        }
        vector
    }

    /// Grows towards `vector`, or in some other direction if that lies in the span. A full basis stays as it is.
    pub fn grow(&mut self, mut vector: Vec<f64>) {
        let dimension = vector.len();
        for attempt in (1..).take_while(|_| self.0.len() < dimension) {
            let before = dot(&vector, &vector).sqrt();
            vector = self.outside(vector);
            let length = dot(&vector, &vector).sqrt();
            if length > 1e-10 * before && length > 1e-150 {
                vector.iter_mut().for_each(|value| *value /= length);
                return self.0.push(vector);
            }
            let first = (self.0.len() + attempt) * dimension;
            vector = (first..first + dimension).map(scattered).collect();
        }
    }
}
