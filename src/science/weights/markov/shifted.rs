//! Markov counts under shifts, where the distance to a member is the least over its points and the whole group.

use crate::ids::MemberId;
use crate::kernel::shifts::{Aligner, Spectra};
use crate::state::points::{Points, View};

/// Squared distances that differ by less than this share are a tie, as between snippets that share an end.
const TIE: f64 = 1e-7;

pub struct ShiftedCells {
    aligner: Aligner,
    points: Spectra,
    /// The first point of each member, then the number of points.
    starts: Vec<usize>,
    orders: Vec<Vec<MemberId>>,
    sizes: Vec<usize>,
}

impl ShiftedCells {
    pub fn new(
        aligner: Aligner,
        members: &[Points],
        orders: Vec<Vec<MemberId>>,
        sizes: Vec<usize>,
    ) -> Self {
        let mut starts = vec![0];
        members
            .iter()
            .for_each(|member| starts.push(starts[starts.len() - 1] + member.len()));
        Self {
            points: aligner.spectra(members),
            aligner,
            starts,
            orders,
            sizes,
        }
    }

    /// As [`super::Voronoi::counts`] gives them.
    pub fn counts(&self, samples: &View, unit: f64) -> Vec<i64> {
        let per_order: usize = self.sizes.iter().sum();
        let mut counts = vec![0; self.orders.len() * per_order];
        samples.for_each_state(|row, state| {
            let amount = samples
                .weights
                .map_or(1, |weights| (weights[row] * unit).round() as i64);
            let images = self.aligner.images(state);
            let bounds = self
                .aligner
                .bounds(&self.points, 0..self.points.len(), &images);
            let of_member = |member: usize| {
                &bounds[self.starts[member] * images.len()..self.starts[member + 1] * images.len()]
            };

            // Most members lose by their lower bound, and are never aligned.
            let floors: Vec<f64> = (0..self.starts.len() - 1)
                .map(|member| {
                    of_member(member)
                        .iter()
                        .fold(f64::INFINITY, |floor, bounds| floor.min(bounds[0]))
                })
                .collect();
            let mut squares = vec![None; floors.len()];
            let align = |member: usize| {
                let nearest = self.aligner.nearest_of(
                    &self.points,
                    self.starts[member],
                    of_member(member),
                    &images,
                    f64::INFINITY,
                );
                nearest.map_or(f64::INFINITY, |nearest| nearest.square)
            };

            for (order, mut counts) in self.orders.iter().zip(counts.chunks_mut(per_order)) {
                let mut winner = (0, f64::INFINITY);
                for (&from, &size) in [0].iter().chain(&self.sizes).zip(&self.sizes) {
                    for (position, member) in (from..).zip(&order[from..size]) {
                        if floors[member.index()] < winner.1 {
                            let square = *squares[member.index()]
                                .get_or_insert_with(|| align(member.index()));
                            winner = if square < winner.1 * (1.0 - TIE) {
                                (position, square)
                            } else {
                                winner
                            };
                        }
                    }
                    counts[winner.0] += amount;
                    counts = &mut counts[size..];
                }
            }
        });
        counts
    }
}
