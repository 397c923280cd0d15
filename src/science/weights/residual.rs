//! The kernel residual ‖μ − Σ w_p μ_p‖, as far as the whole library can see it.
//!
//! With A = UΛUᵀ, the part of the residual in the span of all members is ‖Λ^(1/2) Uᵀw − Λ^(−1/2) Uᵀb‖. The
//! part outside that span is the same for all weights, and would take N² evaluations of the kernel.

use faer::{Col, ColRef, Mat};

use super::gram::Gram;
use super::spectrum;
use crate::error::Result;
use crate::ids::MemberId;

pub struct Projection {
    /// Λ^(1/2) Uᵀ, for the modes that lie above rounding.
    features: Mat<f64>,
    eigenvalues: Vec<f64>,
}

impl Projection {
    pub fn new(matrix: &Gram) -> Result<Self> {
        let mut modes = match matrix {
            Gram::Whole(matrix) => spectrum::modes(matrix.as_ref())?,
            Gram::Factored(factor) => spectrum::modes_of_product(factor.as_ref())?,
        };
        let noise = 1e-14 * modes[0].eigenvalue;
        modes.retain(|mode| mode.eigenvalue > noise);
        let features = Mat::from_fn(modes.len(), matrix.stored().ncols(), |mode, p| {
            modes[mode].eigenvalue.sqrt() * modes[mode].components[p]
        });
        Ok(Self {
            features,
            eigenvalues: modes.iter().map(|mode| mode.eigenvalue).collect(),
        })
    }

    pub fn target(&self, b: ColRef<f64>) -> Col<f64> {
        let parts = &self.features * b;
        Col::from_fn(parts.nrows(), |mode| parts[mode] / self.eigenvalues[mode])
    }

    pub fn residual(&self, target: &Col<f64>, members: &[MemberId], weights: &[f64]) -> f64 {
        let mut gaps: Vec<f64> = target.iter().copied().collect();
        for (&member, weight) in members.iter().zip(weights) {
            gaps.iter_mut()
                .zip(self.features.col_as_slice(member.index()))
                .for_each(|(gap, feature)| *gap -= weight * feature);
        }
        crate::state::points::norm(&gaps)
    }
}
