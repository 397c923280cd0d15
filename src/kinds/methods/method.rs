//! What a weighting method must say of itself.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::solver::Solver;
use crate::programs::ProgramKeys;
use crate::settings::forms::Words;
use crate::settings::{Keyed, Problem};
use science::error::Result;
use science::ids::MemberId;
use science::members::{Member, Qualities};
use science::weights::gram::Gram;
use science::weights::noise::Noise;
use science::weights::varied::Varied;

/// The parts into which the samples are cut, to measure the noise of their mean.
pub const BATCHES: usize = 10;

/// A weighting method. Its fields are its keys in a spec, and all of them enter the cache key.
pub trait Method: Keyed + Send + Sync {
    /// Refuses settings that make no sense.
    fn check(&self) -> Result<(), Problem> {
        Ok(())
    }

    fn needs(&self) -> Needs;

    /// Gives up the expressions behind [`Needs::Means`], if it has its own. They reach the solver, and the
    /// key, by their meaning and not by their spelling.
    fn take_observables(&mut self) -> Option<Words> {
        None
    }

    /// The program behind [`Needs::Answers`].
    fn program(&self) -> Option<ProgramKeys<'_>> {
        None
    }

    /// Why it gives no weights for such a library, if it gives none.
    fn obstacle(&self, _library: Qualities) -> Option<&'static str> {
        None
    }

    /// For each weight in a set of `size`.
    fn cost(&self, _size: f64) -> WeightCost {
        WeightCost {
            seconds: 0.0,
            bytes: 9.0,
        }
    }

    /// The most that its solver would like to keep for one set of `size`, at so many values of N.
    fn kept_bytes(&self, size: f64, _columns: f64) -> f64 {
        16.0 * size * size
    }

    /// Sets itself up for one order of the members.
    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>>;

    /// If its weights follow from the orbits alone, and so can be found again at a neighbouring parameter.
    fn differentiable(&self) -> Option<&dyn Differentiable> {
        None
    }
}

pub trait Differentiable {
    /// Of the `orbits` that a library's have become. If it needs them, it has their `responses` and the `library`'s own.
    fn weigh(
        &self,
        orbits: &[Member],
        responses: MatRef<f64>,
        library: MatRef<f64>,
    ) -> Result<Varied>;

    /// From the `slopes` of one mean under the `weights`, and then under each variant. Rounding blurs each by `noise`.
    fn judge(&self, weights: &Varied, slopes: &[f64], noise: f64) -> Judgement;
}

/// Of a derivative.
pub struct Judgement {
    /// Half the width of its 95 % interval.
    pub bar: f64,
    /// The evidence that it has not converged.
    pub doubt: Option<String>,
}

/// What a method works from. This decides [`Given::matrix`], and the targets of [`Solver::solve`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Needs {
    /// The number of members alone.
    Nothing,
    /// The members' Floquet multipliers. With `complete`, only the library's own order is weighed, at the
    /// sizes where it holds every orbit up to some length.
    Multipliers { complete: bool },
    /// The multipliers, and as the matrix the members' responses to changes of the equations.
    Responses,
    /// The matrix is A, and the targets are b.
    Correlations,
    /// The matrix holds the members' features. The targets stack the samples' mean of the features, and the departures
    /// of [`BATCHES`] batches from it, scaled so that their squares add up to the variance of that mean.
    Features,
    /// The targets count the samples that lie nearest to each member.
    Visits,
    /// The matrix holds the members' averages of some observables, and the targets are the samples' means.
    Means,
    /// The user's program gets A and b, and the targets are its weights.
    Answers,
    /// No library: the samples' own means are judged.
    SamplesAlone,
}

impl Needs {
    pub fn uses_samples(self) -> bool {
        match self {
            Self::Nothing | Self::Multipliers { .. } | Self::Responses => false,
            Self::Correlations
            | Self::Answers
            | Self::Features
            | Self::Visits
            | Self::Means
            | Self::SamplesAlone => true,
        }
    }

    pub fn is_complete_only(self) -> bool {
        self == Self::Multipliers { complete: true }
    }
}

/// Rough figures, for plans and progress.
pub struct WeightCost {
    pub seconds: f64,
    /// On disk.
    pub bytes: f64,
}

/// What is known of a library before any sample.
pub struct Given<'a> {
    /// The members to weigh, in the order in which they are taken.
    pub order: &'a [MemberId],
    /// All members, in the library's own order and without their points.
    pub members: &'a [Member],
    /// With a column for each of `members`.
    pub matrix: &'a Gram,
    /// The covariance of the features, if they are needed.
    pub noise: Option<&'a Arc<Noise>>,
    /// The N of each column of the targets.
    pub samples: &'a [i64],
}

impl Given<'_> {
    pub fn members_in_order(&self) -> Vec<Member> {
        let member = |id: &MemberId| self.members[id.index()].clone();
        self.order.iter().map(member).collect()
    }

    /// The matrix with its columns in order.
    pub fn columns_in_order(&self) -> Mat<f64> {
        let matrix = self.matrix.stored();
        Mat::from_fn(matrix.nrows(), self.order.len(), |row, p| {
            matrix[(row, self.order[p].index())]
        })
    }

    /// A, with both its rows and its columns in order.
    pub fn square_in_order(&self) -> Mat<f64> {
        self.matrix.block(self.order)
    }
}
