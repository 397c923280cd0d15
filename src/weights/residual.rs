//! The kernel residual ‖μ − Σ w_p μ_p‖, as far as the whole library can see it.
//!
//! With A = UΛUᵀ, the part of the residual in the span of all members is ‖Λ^(1/2) Uᵀw − Λ^(−1/2) Uᵀb‖. The
//! part outside that span is the same for all weights, and would take N² evaluations of the kernel.

use faer::{Col, ColRef, Mat, MatRef};

use super::gram::Gram;
use super::spectrum::{self, Mode};
use crate::error::Result;
use crate::ids::MemberId;

pub struct Projection {
    /// Λ^(1/2) Uᵀ, for the modes that lie above rounding.
    features: Mat<f64>,
    eigenvalues: Vec<f64>,
}

fn above_rounding(matrix: MatRef<f64>) -> Result<Vec<Mode>> {
    let mut modes = spectrum::modes(matrix)?;
    let noise = 1e-14 * modes[0].eigenvalue;
    modes.retain(|mode| mode.eigenvalue > noise);
    Ok(modes)
}

impl Projection {
    pub fn new(matrix: &Gram) -> Result<Self> {
        let (modes, features) = match matrix {
            Gram::Whole(matrix) => {
                let modes = above_rounding(matrix.as_ref())?;
                let entry = |mode: usize, p: usize| {
                    modes[mode].eigenvalue.sqrt() * modes[mode].components[p]
                };
                let features = Mat::from_fn(modes.len(), matrix.ncols(), entry);
                (modes, features)
            }
            // FFᵀ has the eigenvalues of FᵀF, and its eigenvectors turn F into Λ^(1/2) Uᵀ.
            Gram::Factored(factor) => {
                let modes = above_rounding((factor * factor.transpose()).as_ref())?;
                let axes = Mat::from_fn(modes.len(), factor.nrows(), |mode, row| {
                    modes[mode].components[row]
                });
                (modes, axes * factor)
            }
        };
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
        crate::points::norm(&gaps)
    }
}
