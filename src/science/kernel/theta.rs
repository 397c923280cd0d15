//! Choosing the kernel's width: A tends to all ones for a wide kernel, and to a diagonal for a narrow one.

use std::sync::Arc;

use super::correlator::Correlator;
use super::definition::Kernel;
use super::shifts::{Aligner, Spectrum};
use crate::error::{Error, Result};
use crate::numerics::stats::Moments;
use crate::state::points::Points;
use crate::state::scales::pooled_moments;
use crate::state::symmetry::Group;

/// The Frobenius distances of A from the matrix of ones and from the identity.
pub fn distances(kernel: &Kernel, theta: f64, members: &[Points]) -> [f64; 2] {
    let matrix = Correlator::new(kernel, theta, members).matrix(members);
    let size = members.len();
    [
        (&matrix - faer::Mat::<f64>::ones(size, size)).norm_l2(),
        (&matrix - faer::Mat::<f64>::identity(size, size)).norm_l2(),
    ]
}

/// The variances of the variables over the whole library, in units of their scales, added up.
fn total_variance(kernel: &Kernel, members: &[Points]) -> f64 {
    let placed = kernel.metric.over(members).place_all(members);
    pooled_moments(&placed)
        .iter()
        .map(|moments| moments.variance)
        .sum()
}

/// The rule of `theta: auto`: [`balanced`] on the first 30 members, as in the paper. One member has nothing to be
/// balanced against, and gets half its variance, or 1 if it is a single point.
pub fn automatic(kernel: &Kernel, members: &[Points]) -> Result<f64> {
    if members.len() == 1 {
        return Ok(share_of_variance(0.5, kernel, members));
    }
    balanced(
        &kernel.fixed_for(members),
        &members[..members.len().min(30)],
    )
}

/// The rule of `theta: auto` for episodes, which are too much alike for the paper's: 0.6 of the total variance.
pub fn for_episodes(kernel: &Kernel, members: &[Points]) -> f64 {
    share_of_variance(0.6, kernel, members)
}

/// 1 if nothing varies.
fn share_of_variance(share: f64, kernel: &Kernel, members: &[Points]) -> f64 {
    let theta = share * total_variance(kernel, members);
    crate::numerics::stats::round_to_digits(if theta.is_normal() { theta } else { 1.0 }, 4)
}

/// The rule of `theta: auto` under shifts: half the total variance of the library and all its images. The paper's rule
/// would depend on where the members happen to lie.
pub fn under_shifts(kernel: &Kernel, group: &Arc<Group>, members: &[Points]) -> Result<f64> {
    let chart = kernel.metric.over(members);
    let aligner = Aligner::new(chart, group.clone(), &members[..1]);
    let mut turning = 0.0;
    let mut moments = Vec::new();
    for member in members {
        let view = member.view();
        view.for_each_state(|row, state| {
            for Spectrum { outline, .. } in aligner.images(state) {
                let weight = view.weight(row) / group.order() as f64;
                turning += weight * outline.square;
                moments.resize(outline.rest.len(), Moments::default());
                for (moments, mean) in moments.iter_mut().zip(outline.rest) {
                    *moments = moments.merge(Moments {
                        weight,
                        mean,
                        variance: 0.0,
                    });
                }
            }
        });
    }

    let variance =
        turning / moments[0].weight + moments.iter().map(|moments| moments.variance).sum::<f64>();
    if variance > 0.0 && variance.is_finite() {
        Ok(crate::numerics::stats::round_to_digits(variance / 2.0, 4))
    } else {
        Err(Error::input(
            "`theta: auto` needs members that vary; give θ as a number",
        ))
    }
}

/// The θ at which the two [`distances`] are equal, to four digits.
pub fn balanced(kernel: &Kernel, members: &[Points]) -> Result<f64> {
    let excess = |log_theta: f64| {
        let [ones, identity] = distances(kernel, log_theta.exp(), members);
        ones - identity
    };

    let no_crossing =
        || Error::input("`theta: auto` needs at least two distinct members; give θ as a number");
    let start = (total_variance(kernel, members) / 2.0).ln();
    if members.len() < 2 || !start.is_finite() {
        return Err(no_crossing());
    }

    // The excess falls as θ grows. Walk to a change of sign, then close in by the Illinois method.
    let mut near = (start, excess(start));
    let stride = near.1.signum();
    let mut far = near;
    while far.1.signum() == stride {
        near = far;
        far = (far.0 + stride, excess(far.0 + stride));
        if (far.0 - start).abs() > 40.0 {
            return Err(no_crossing());
        }
    }

    while (far.0 - near.0).abs() > 1e-6 && far.1.abs() > 1e-7 {
        let guess = (near.0 * far.1 - far.0 * near.1) / (far.1 - near.1);
        let next = (guess, excess(guess));
        near = if next.1 * far.1 < 0.0 {
            far
        } else {
            (near.0, near.1 / 2.0)
        };
        far = next;
    }

    Ok(crate::numerics::stats::round_to_digits(far.0.exp(), 4))
}
