//! The matrix A, whole or as FᵀF.

use faer::Mat;

use crate::ids::MemberId;
use crate::numerics::stats::dot;

pub enum Gram {
    Whole(Mat<f64>),
    /// F, with a column of features or of averages for each member.
    Factored(Mat<f64>),
}

impl Gram {
    /// A or F. Either has a column for each member.
    pub fn stored(&self) -> &Mat<f64> {
        match self {
            Self::Whole(matrix) | Self::Factored(matrix) => matrix,
        }
    }

    /// A bound on its rank.
    pub fn rank(&self) -> usize {
        self.stored().nrows().min(self.stored().ncols())
    }

    pub fn entry(&self, p: usize, q: usize) -> f64 {
        match self {
            Self::Whole(matrix) => matrix[(p, q)],
            Self::Factored(features) => dot(features.col_as_slice(p), features.col_as_slice(q)),
        }
    }

    /// The rows and columns of some members, in their order.
    pub fn block(&self, members: &[MemberId]) -> Mat<f64> {
        Mat::from_fn(members.len(), members.len(), |p, q| {
            self.entry(members[p].index(), members[q].index())
        })
    }
}
