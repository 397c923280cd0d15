//! A and b, under any symmetry.

use std::sync::Arc;

use faer::Mat;

use super::definition::Kernel;
use super::plain::PlainSum;
use super::shifts::{ShiftKernel, ShiftSum};
use crate::state::points::{Points, View};
use crate::state::symmetry::Group;

/// Sums a kernel between each member of a library and any samples.
pub enum Correlator {
    Plain(Box<PlainSum>),
    Shifted(ShiftSum),
}

impl Correlator {
    pub fn new(kernel: &Kernel, theta: f64, members: &[Points]) -> Self {
        Self::Plain(Box::new(PlainSum::on(
            crate::numerics::simd::arch(),
            kernel,
            theta,
            members,
        )))
    }

    /// With each member averaged over a group.
    pub fn under(
        kernel: &Kernel,
        theta: f64,
        group: Option<&Arc<Group>>,
        members: &[Points],
    ) -> Self {
        match (ShiftKernel::new(kernel, theta, group, members), group) {
            (Some(shifted), _) => Self::Shifted(ShiftSum::new(Arc::new(shifted), members)),
            (None, Some(group)) => {
                let symmetrised: Vec<Points> = members
                    .iter()
                    .map(|member| group.symmetrise(member))
                    .collect();
                Self::new(kernel, theta, &symmetrised)
            }
            (None, None) => Self::new(kernel, theta, members),
        }
    }

    pub fn members(&self) -> usize {
        match self {
            Self::Plain(sum) => sum.direct.members(),
            Self::Shifted(sum) => sum.members(),
        }
    }

    /// About how many samples [`Self::sums`] takes in a fifth of a second.
    pub fn rows_in_a_moment(&self) -> usize {
        match self {
            Self::Plain(sum) => sum.rows_in_a_moment(),
            Self::Shifted(_) => crate::numerics::simd::MAX_LANES,
        }
    }

    /// The bytes that it comes to hold.
    pub fn bytes(&self) -> f64 {
        match self {
            Self::Plain(sum) => sum.bytes(),
            Self::Shifted(sum) => sum.bytes(),
        }
    }

    /// The bytes that one call of [`Self::sums`] takes beyond that.
    pub fn working_bytes(&self, samples: usize) -> f64 {
        match self {
            Self::Plain(sum) => sum.working_bytes(samples),
            Self::Shifted(sum) => sum.working_bytes(),
        }
    }

    /// Σ weight·a_p(sample) for each member p.
    pub fn sums(&self, samples: &View) -> Vec<f64> {
        self.leading_sums(samples, self.members())
    }

    fn leading_sums(&self, samples: &View, members: usize) -> Vec<f64> {
        match self {
            Self::Plain(sum) => sum.sums(samples, members),
            Self::Shifted(sum) => sum.sums(samples, members),
        }
    }

    /// The matrix A. `members` are those that it was made for, before any group acted on them.
    pub fn matrix(&self, members: &[Points]) -> Mat<f64> {
        let row = |(index, member): (usize, &Points)| self.leading_sums(&member.view(), index + 1);
        let lower: Vec<Vec<f64>> = members.iter().enumerate().map(row).collect();
        Mat::from_fn(members.len(), members.len(), |p, q| {
            lower[p.max(q)][p.min(q)]
        })
    }
}
