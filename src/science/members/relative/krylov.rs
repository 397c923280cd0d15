//! Newton's equations for a cycle, solved in a Krylov space at the start of each piece.
//!
//! Piece i should end where the next begins: gᵢ + Jᵢ δᵢ − δᵢ₊₁ + (the effects of period and shift) = 0. Each δᵢ is sought
//! in the span of a few vectors Vᵢ, whose images Wᵢ = Jᵢ Vᵢ cost one integration of all pieces side by side. The spaces
//! grow by what is left of the equations, as in GMRES. Since every piece has coefficients of its own, their size is
//! that of the directions which survive one piece, however many pieces there are.

use crate::members::least_norm::Envelope;
use crate::members::track::scattered;
use crate::numerics::stats::dot;
use crate::state::points::norm;

/// Orthonormal vectors.
#[derive(Clone, Default)]
pub struct Basis(pub Vec<Vec<f64>>);

impl Basis {
    /// The part of `vector` outside the span. Twice over, for rounding.
    pub fn outside(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for unit in self.0.iter().chain(&self.0) {
            add_multiple(-dot(unit, &vector), unit, &mut vector);
        }
        vector
    }

    /// Grows towards `vector`, or in some other direction if that lies in the span. It must not be full.
    pub fn grow(&mut self, mut vector: Vec<f64>) {
        let dimension = vector.len();
        for attempt in 1.. {
            let before = norm(&vector);
            vector = self.outside(vector);
            let length = norm(&vector);
            if length > 1e-10 * before && length > 1e-150 {
                return self
                    .0
                    .push(vector.iter().map(|value| value / length).collect());
            }
            vector = (0..dimension)
                .map(|index| scattered((self.0.len() + attempt) * dimension + index))
                .collect();
        }
    }
}

pub fn add_multiple(factor: f64, vector: &[f64], total: &mut [f64]) {
    total
        .iter_mut()
        .zip(vector)
        .for_each(|(total, value)| *total += factor * value);
}

#[derive(Clone, Default)]
struct Piece {
    basis: Basis,
    images: Vec<Vec<f64>>,
    /// The lower triangle of WᵢᵀWᵢ.
    squares: Vec<Vec<f64>>,
    /// Vᵢ₊₁ᵀWᵢ.
    couplings: Vec<Vec<f64>>,
}

pub struct Krylov {
    pieces: Vec<Piece>,
    /// Of each piece, one after another.
    gaps: Vec<f64>,
    /// How the gaps change with each further unknown, as vectors of length 1 or 0.
    effects: Vec<Vec<f64>>,
}

/// A change of a cycle.
pub struct Step {
    pub of_starts: Vec<f64>,
    /// The multiple of each of the effects.
    pub of_others: Vec<f64>,
    /// The gaps that the linear equations expect after it.
    pub left: Vec<f64>,
}

impl Krylov {
    pub fn new(pieces: usize, gaps: Vec<f64>, effects: Vec<Vec<f64>>) -> Self {
        Self {
            pieces: vec![Piece::default(); pieces],
            gaps,
            effects,
        }
    }

    pub fn size(&self) -> usize {
        self.pieces[0].images.len()
    }

    fn dimension(&self) -> usize {
        self.gaps.len() / self.pieces.len()
    }

    /// For each piece, what lies outside its space of the gap that leads to it.
    pub fn unmet(&self, gaps: &[f64]) -> Vec<Vec<f64>> {
        let leading = gaps
            .chunks(self.dimension())
            .cycle()
            .skip(self.pieces.len() - 1);
        self.pieces
            .iter()
            .zip(leading)
            .map(|(piece, gap)| piece.basis.outside(gap.to_vec()))
            .collect()
    }

    /// Adds a direction to each space. `push_forward` gives the images of one vector for each piece.
    pub fn grow<E>(
        &mut self,
        directions: Vec<Vec<f64>>,
        push_forward: impl FnOnce(&[&[f64]]) -> Result<Vec<Vec<f64>>, E>,
    ) -> Result<(), E> {
        let last = self.size();
        self.pieces
            .iter_mut()
            .zip(directions)
            .for_each(|(piece, direction)| piece.basis.grow(direction));
        let images = push_forward(
            &self
                .pieces
                .iter()
                .map(|piece| &piece.basis.0[last][..])
                .collect::<Vec<_>>(),
        )?;

        for (index, image) in images.into_iter().enumerate() {
            let next = &self.pieces[(index + 1) % self.pieces.len()].basis.0;
            let column: Vec<f64> = next.iter().map(|unit| dot(unit, &image)).collect();
            let row = self.pieces[index]
                .images
                .iter()
                .map(|earlier| dot(&next[last], earlier))
                .collect();

            let piece = &mut self.pieces[index];
            piece.couplings.push(row);
            piece
                .couplings
                .iter_mut()
                .zip(column)
                .for_each(|(row, entry)| row.push(entry));
            piece.images.push(image);
            piece.squares.push(
                piece
                    .images
                    .iter()
                    .map(|other| dot(other, &piece.images[last]))
                    .collect(),
            );
        }
        Ok(())
    }

    /// The transposed equations, applied to a vector of gaps.
    fn pull_back(&self, gaps: &[f64]) -> Vec<f64> {
        let own = gaps.chunks(self.dimension());
        let leading = own.clone().cycle().skip(self.pieces.len() - 1);
        let mut entries = Vec::new();
        for (piece, (own, leading)) in self.pieces.iter().zip(own.zip(leading)) {
            entries.extend(
                piece
                    .images
                    .iter()
                    .zip(&piece.basis.0)
                    .map(|(image, unit)| dot(image, own) - dot(unit, leading)),
            );
        }
        entries.extend(self.effects.iter().map(|effect| dot(effect, gaps)));
        entries
    }

    /// The lower triangle of the normal equations: a band, with full rows for the last piece and the further unknowns.
    fn normal_matrix(&self) -> Envelope {
        let count = self.pieces.len();
        let size = self.size();
        let first_column = |row: usize| {
            if row / size + 1 < count {
                (row / size).saturating_sub(1) * size
            } else {
                0
            }
        };
        let mut rows: Vec<Vec<f64>> = (0..count * size)
            .map(|row| vec![0.0; row + 1 - first_column(row)])
            .collect();
        let mut add = |a: usize, b: usize, value: f64| {
            rows[a.max(b)][a.min(b) - first_column(a.max(b))] += value
        };

        for (index, piece) in self.pieces.iter().enumerate() {
            let own = index * size;
            let next = (index + 1) % count * size;
            for a in 0..size {
                add(own + a, own + a, 1.0);
                (0..=a).for_each(|b| add(own + a, own + b, piece.squares[a][b]));
                for b in 0..size {
                    // A lone piece is its own next, and then both triangles meet on the diagonal.
                    let times = if next + a == own + b { 2.0 } else { 1.0 };
                    add(next + a, own + b, -times * piece.couplings[a][b]);
                }
            }
        }
        for effect in &self.effects {
            rows.push(self.pull_back(effect)[..=rows.len()].to_vec());
        }
        Envelope(rows)
    }

    /// The step that minimises |gaps after it|² + `damping`·|step|². None if rounding leaves that indefinite.
    pub fn solve(&self, damping: f64) -> Option<Step> {
        let dimension = self.dimension();
        let right: Vec<f64> = self
            .pull_back(&self.gaps)
            .iter()
            .map(|entry| -entry)
            .collect();
        let solution = self.normal_matrix().factor(damping)?.solve(&right);
        let (coefficients, of_others) = solution.split_at(self.pieces.len() * self.size());

        let mut of_starts = vec![0.0; self.gaps.len()];
        let mut left = self.gaps.clone();
        for (index, (piece, coefficients)) in self
            .pieces
            .iter()
            .zip(coefficients.chunks(self.size()))
            .enumerate()
        {
            for ((&coefficient, unit), image) in
                coefficients.iter().zip(&piece.basis.0).zip(&piece.images)
            {
                add_multiple(coefficient, unit, &mut of_starts[index * dimension..]);
                add_multiple(coefficient, image, &mut left[index * dimension..]);
            }
        }
        left.iter_mut()
            .zip(of_starts.iter().cycle().skip(dimension))
            .for_each(|(left, next)| *left -= next);
        self.effects
            .iter()
            .zip(of_others)
            .for_each(|(effect, &multiple)| add_multiple(multiple, effect, &mut left));
        Some(Step {
            of_starts,
            of_others: of_others.to_vec(),
            left,
        })
    }
}
