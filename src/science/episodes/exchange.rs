//! Chooses the candidates whose departures cancel best.
//!
//! Let G be the matrix of the departures' dot products, with a ridge for what the features do not see. The best weights
//! with Σw = 1 leave wᵀGw = 1/(1ᵀG⁻¹1), so the sum 1ᵀG⁻¹1 is to be made large. A further candidate adds r²/s to it: s is
//! the Schur complement of its diagonal entry, and r what the others leave of its 1. Both are kept for every candidate,
//! so that taking or giving up an episode costs one pass over the departures.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

use super::candidates::{Candidates, packed};
use super::departures::Departures;
use crate::error::{Error, Result};
use crate::numerics::stats::{dot, sum};

/// Relative to the mean square of the departures. It keeps the weights near each other, and so positive.
const RIDGE: f64 = 1e-3;
/// An episode gives way to one that lowers the squared error by this share, over the number of episodes.
const WORTHWHILE: f64 = 0.01;
const MAX_SWEEPS: usize = 12;

pub struct Chosen {
    /// The first row of each episode, rising.
    pub starts: Vec<usize>,
    /// The dot products of their departures from the record. The mean square of all candidates' is 1, or 0 if they are alike.
    pub departures: Mat<f64>,
}

pub fn choose(candidates: Candidates, count: usize) -> Result<Chosen> {
    let departures = Departures::of(candidates)?;
    let squares = departures.squares();
    let unit = (sum(&squares) / squares.len() as f64).max(1.0);
    let empty = || Choice::new(candidates, &departures, &squares, RIDGE * unit);

    let mut choice = empty();
    while choice.members.len() < count {
        let Some(best) = choice.best(None) else {
            // The best have left gaps too short for the others.
            choice = empty();
            let packed = packed(candidates.starts, candidates.rows);
            if packed.len() < count {
                return Err(Error::input("the episodes do not fit into the record"));
            }
            (0..count).try_for_each(|own| choice.take(packed[own * packed.len() / count]))?;
            break;
        };
        choice.take(best)?;
    }
    for _ in 0..MAX_SWEEPS {
        let before = choice.members.clone();
        before.iter().try_for_each(|&own| choice.exchange(own))?;
        if choice.members == before {
            break;
        }
    }

    let mut members = choice.members;
    members.sort_unstable();
    let vectors = Vec::from_iter(members.iter().map(|&own| departures.vector(own)));
    Ok(Chosen {
        starts: members.iter().map(|&own| candidates.starts[own]).collect(),
        departures: Mat::from_fn(count, count, |p, q| dot(&vectors[p], &vectors[q]) / unit),
    })
}

/// What one member does to every candidate's s and r.
struct Part {
    /// The candidates' coefficients on it, when they are fitted by all members.
    coefficients: Vec<f64>,
    /// Its diagonal entry of G⁻¹, and the sum of its row.
    diagonal: f64,
    row_sum: f64,
}

struct Choice<'a> {
    candidates: Candidates<'a>,
    departures: &'a Departures,
    ridge: f64,
    members: Vec<usize>,
    /// G⁻¹, of the members.
    inverse: Mat<f64>,
    /// s and r of each candidate. Its ridge is its own, even if it is a member.
    complements: Vec<f64>,
    remainders: Vec<f64>,
    /// The members that each candidate overlaps.
    overlaps: Vec<u16>,
}

impl<'a> Choice<'a> {
    fn new(
        candidates: Candidates<'a>,
        departures: &'a Departures,
        squares: &[f64],
        ridge: f64,
    ) -> Self {
        Self {
            candidates,
            departures,
            ridge,
            members: Vec::new(),
            inverse: Mat::new(),
            complements: squares.iter().map(|square| square + ridge).collect(),
            remainders: vec![1.0; squares.len()],
            overlaps: vec![0; squares.len()],
        }
    }

    fn part(&self, position: usize) -> Part {
        let row = self.inverse.col_as_slice(position);
        let mut combined = Vec::new();
        for (&member, factor) in self.members.iter().zip(row) {
            let vector = self.departures.vector(member);
            combined.resize(vector.len(), 0.0);
            for (total, value) in combined.iter_mut().zip(vector) {
                *total += factor * value;
            }
        }
        Part {
            coefficients: self.departures.products(&combined),
            diagonal: row[position],
            row_sum: sum(row),
        }
    }

    /// What a candidate would add to 1ᵀG⁻¹1, `without` the part of some member.
    fn gain(&self, candidate: usize, without: Option<&Part>) -> f64 {
        let (mut complement, mut remainder) =
            (self.complements[candidate], self.remainders[candidate]);
        if let Some(part) = without {
            let coefficient = part.coefficients[candidate];
            complement += coefficient * coefficient / part.diagonal;
            remainder += coefficient * part.row_sum / part.diagonal;
        }
        remainder * remainder / complement.max(self.ridge)
    }

    /// Of those that overlap no member. Equal gains go to the earlier, whatever the rounding.
    fn best(&self, without: Option<&Part>) -> Option<usize> {
        let free = (0..self.departures.count).filter(|&own| self.overlaps[own] == 0);
        let gains = free.map(|own| (own, self.gain(own, without)));
        let best = gains.reduce(|best, own| if own.1 > 1.000_1 * best.1 { own } else { best });
        best.map(|best| best.0)
    }

    /// With the `sign` 1 for a member that comes, and −1 for one that goes.
    fn account(&mut self, part: &Part, sign: f64) {
        for (candidate, coefficient) in part.coefficients.iter().enumerate() {
            self.complements[candidate] -= sign * coefficient * coefficient / part.diagonal;
            self.remainders[candidate] -= sign * coefficient * part.row_sum / part.diagonal;
        }
    }

    fn bar_overlaps(&mut self, member: usize, change: i16) {
        for count in &mut self.overlaps[self.candidates.overlapping(member)] {
            *count = count.wrapping_add_signed(change);
        }
    }

    fn take(&mut self, candidate: usize) -> Result<()> {
        self.members.push(candidate);
        self.bar_overlaps(candidate, 1);
        let vectors = Vec::from_iter(self.members.iter().map(|&own| self.departures.vector(own)));
        let size = vectors.len();
        let entry = |p: usize, q: usize| match p < q {
            true => 0.0,
            false => dot(&vectors[p], &vectors[q]) + f64::from(p == q) * self.ridge,
        };
        let factors = Mat::from_fn(size, size, entry).llt(Side::Lower);
        let factors = factors.map_err(|_| Error::no_convergence("the choice of episodes"))?;
        self.inverse = factors.inverse();
        self.account(&self.part(size - 1), 1.0);
        Ok(())
    }

    /// Puts the best other candidate in a member's place, if that is better.
    fn exchange(&mut self, member: usize) -> Result<()> {
        let position = self
            .members
            .iter()
            .take_while(|&&own| own != member)
            .count();
        let part = self.part(position);
        let whole = self.inverse.sum();
        let enough =
            self.gain(member, Some(&part)) + WORTHWHILE * whole / self.members.len() as f64;
        self.bar_overlaps(member, -1);
        let best = self.best(Some(&part));
        let Some(better) = best.filter(|&own| self.gain(own, Some(&part)) > enough) else {
            self.bar_overlaps(member, 1);
            return Ok(());
        };
        self.account(&part, -1.0);
        self.members.remove(position);
        self.take(better)
    }
}
