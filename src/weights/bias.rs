//! placeholder
use crate::error::Result;
use faer::{Col, Mat};
pub struct Bias;
impl Bias {
    pub fn new(
        _: Mat<f64>,
        _: Vec<f64>,
        _: Mat<f64>,
        _: &[f64],
        _: Col<f64>,
        _: Mat<f64>,
    ) -> Result<Self> {
        Ok(Self)
    }
    pub fn of(&self, _values: &[f64], _averages: &[f64]) -> f64 {
        0.0
    }
}
