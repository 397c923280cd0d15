//! Which kernel: its shape and its units.

use crate::numerics::simd::{Simd, Wide};
use crate::state::points::Points;
use crate::state::scales::Metric;

/// A kernel as a function of q = d²/(4θ). All fall as 1 − q near zero, so θ means the same in each.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    serde::Deserialize,
    serde::Serialize,
    schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    /// exp(−q).
    #[default]
    Gaussian,
    /// Matérn 5/2: (1 + r + r²/3) exp(−r), with r² = 6q.
    Matern,
    /// Inverse multiquadric: 1/√(1 + 2q).
    Imq,
}

impl Shape {
    #[inline(always)]
    pub(super) fn at<S: Simd>(self, q: Wide<S>) -> Wide<S> {
        let one = q.constant(1.0);
        match self {
            Self::Gaussian => q.exp_of_negative(),
            Self::Matern => {
                let r = (q * q.constant(6.0)).sqrt().min(q.constant(700.0));
                r.mul_add(r.mul_add(q.constant(1.0 / 3.0), one), one) * r.exp_of_negative()
            }
            Self::Imq => one / (one + q + q).sqrt(),
        }
    }
}

/// A kernel of any width.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct Kernel {
    #[serde(rename = "kernel.kind")]
    pub shape: Shape,
    #[serde(flatten)]
    pub metric: Metric,
}

impl Kernel {
    /// With the scales of this library, for work on a part of it.
    pub fn fixed_for(&self, members: &[Points]) -> Self {
        Self {
            shape: self.shape,
            metric: self.metric.fixed_for(members),
        }
    }
}
