//! Kernels, and the correlations between measures that they define:
//! K(μ, ν) = ∫∫ k(x, y) dμ(x) dν(y), so that A_pq = K(μ_p, μ_q) and b_p = K(μ_p, samples).

mod chebyshev;
pub mod density;
mod direct;
mod expansion;
#[cfg(test)]
mod tests;
pub mod theta;

use faer::Mat;

use crate::points::{Points, View};
use crate::simd::{self, Arch, Simd, Wide};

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
    fn at<S: Simd>(self, q: Wide<S>) -> Wide<S> {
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

#[derive(Clone, Debug)]
pub struct Kernel {
    pub shape: Shape,
    pub theta: f64,
    /// Each variable is divided by its scale before distances are taken.
    pub scales: Vec<f64>,
}

/// Coordinates centred on the library, in which the squared distance is q.
struct Frame {
    centre: Vec<f64>,
    factors: Vec<f64>,
}

impl Frame {
    fn new(kernel: &Kernel, members: &[Points]) -> Self {
        let extents =
            (0..kernel.scales.len()).map(|variable| crate::points::extent(members, variable));
        Self {
            centre: extents.map(|(low, high)| (low + high) / 2.0).collect(),
            factors: kernel
                .scales
                .iter()
                .map(|scale| 1.0 / (scale * (4.0 * kernel.theta).sqrt()))
                .collect(),
        }
    }

    #[inline(always)]
    fn coordinate(&self, variable: usize, value: f64) -> f64 {
        (value - self.centre[variable]) * self.factors[variable]
    }
}

/// Sums a kernel between each member of a library and any samples.
pub struct Correlator {
    arch: Arch,
    frame: Frame,
    direct: direct::Direct,
    expansion: Option<expansion::Expansion>,
}

impl Correlator {
    pub fn new(kernel: &Kernel, members: &[Points]) -> Self {
        Self::on(simd::arch(), kernel, members)
    }

    fn on(arch: Arch, kernel: &Kernel, members: &[Points]) -> Self {
        let frame = Frame::new(kernel, members);
        let direct = direct::Direct::new(kernel.shape, &frame, members);
        let expansion = (kernel.shape == Shape::Gaussian)
            .then(|| expansion::Expansion::new(&direct))
            .flatten();
        Self {
            arch,
            frame,
            direct,
            expansion,
        }
    }

    pub fn members(&self) -> usize {
        self.direct.members()
    }

    /// Σ weight·a_p(sample) for each member p, by whichever way is cheaper.
    pub fn sums(&self, samples: &View) -> Vec<f64> {
        self.leading_sums(samples, self.direct.members())
    }

    fn leading_sums(&self, samples: &View, members: usize) -> Vec<f64> {
        let direct = |samples: &View| self.direct.sums(self.arch, &self.frame, samples, members);
        let pairs = samples.len() * self.direct.points_before(members);
        match self
            .expansion
            .as_ref()
            .filter(|expansion| expansion.cost_in_pairs(samples.len()) < pairs)
        {
            None => direct(samples),
            Some(expansion) => {
                let (inside, outside) =
                    expansion.sums(self.arch, &self.frame, &self.direct, samples);
                direct(&samples.select(&outside).view())
                    .iter()
                    .zip(inside)
                    .map(|(a, b)| a + b)
                    .collect()
            }
        }
    }

    /// The matrix A. `members` are those of [`Self::new`], or what they were before being symmetrised.
    pub fn matrix(&self, members: &[Points]) -> Mat<f64> {
        let row = |(index, member): (usize, &Points)| self.leading_sums(&member.view(), index + 1);
        let lower: Vec<Vec<f64>> = members.iter().enumerate().map(row).collect();
        Mat::from_fn(members.len(), members.len(), |p, q| {
            lower[p.max(q)][p.min(q)]
        })
    }
}
