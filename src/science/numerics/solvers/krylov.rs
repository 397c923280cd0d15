//! Newton's equations for a loop in pieces, solved in a Krylov space at the start of each piece.
//!
//! Piece i should end where the next begins: rᵢ + Jᵢ δᵢ − δᵢ₊₁ + (the effects of further unknowns) = 0. Each δᵢ is sought
//! in the span of a few vectors Vᵢ, whose images Wᵢ = Jᵢ Vᵢ cost one integration of all pieces side by side. The spaces
//! grow by what is left of the equations, as in GMRES. Since every piece has coefficients of its own, their size is
//! that of the directions which survive one piece, however many pieces there are.

use super::basis::{Basis, add_multiple};
use super::envelope::Envelope;
use super::newton::Correction;
use crate::numerics::stats::{dot, norm};

/// On the square of a coefficient that is to stay zero.
const PENALTY: f64 = 1e4;

#[derive(Clone, Default)]
struct Piece {
    basis: Basis,
    images: Vec<Vec<f64>>,
    /// The lower triangle of WᵢᵀWᵢ.
    squares: Vec<Vec<f64>>,
    /// Vᵢ₊₁ᵀWᵢ.
    couplings: Vec<Vec<f64>>,
}

/// All vectors of the loop hold one piece after another.
pub struct Equations {
    pub pieces: usize,
    pub residual: Vec<f64>,
    /// How the residual changes with each further unknown.
    pub effects: Vec<Vec<f64>>,
    /// Further equations c + g·δ₀ = 0, as c and g.
    pub constraints: Vec<(f64, Vec<f64>)>,
}

/// The spaces grow until a step with this `damping` leaves no more than the share `unmet` of the residual.
#[derive(Clone, Copy)]
pub struct Aim {
    pub damping: f64,
    pub unmet: f64,
    /// Whether all that is left counts, as in GMRES, or only what lies outside the spaces. With few pieces, a step can gain
    /// nothing from one vector after another, and then adds nothing outside them either.
    pub counts_inside: bool,
    /// Whether the first start is kept from moving along the `first` directions: the phase conditions. A step that must gain
    /// all it can from few vectors would slide far along them.
    pub fixes_phase: bool,
    /// In each space.
    pub most_vectors: usize,
}

pub struct Krylov {
    equations: Equations,
    /// Those that the effects had. Each now has the length 1, so that the damping treats all alike.
    lengths: Vec<f64>,
    pieces: Vec<Piece>,
    /// So many vectors of the first piece take no part in a step.
    fixed: usize,
}

impl Krylov {
    /// Spaces that begin with the `first` directions, and grow until they meet their `aim`. `push_forward` multiplies by the Jᵢ.
    pub fn new(
        mut equations: Equations,
        mut first: Vec<Vec<f64>>,
        aim: Aim,
        mut push_forward: impl FnMut(Vec<f64>) -> Option<Vec<f64>>,
    ) -> Option<Self> {
        let normalise = |effect: &mut Vec<f64>| {
            let length = norm(effect).max(1e-100);
            effect.iter_mut().for_each(|value| *value /= length);
            length
        };
        let fixed = if aim.fixes_phase { first.len() } else { 0 };
        let gradients = equations.constraints.iter();
        first.extend(gradients.map(|(_, gradient)| gradient.repeat(equations.pieces)));
        let mut krylov = Self {
            lengths: equations.effects.iter_mut().map(normalise).collect(),
            pieces: vec![Piece::default(); equations.pieces],
            equations,
            fixed,
        };

        let most = krylov.dimension().min(aim.most_vectors);
        for (index, directions) in first.iter().take(most).enumerate() {
            // The image of a vector that takes no part is not needed.
            match index < fixed && krylov.pieces.len() == 1 {
                true => krylov.grow(directions, Some)?,
                false => krylov.grow(directions, &mut push_forward)?,
            }
        }
        let residual = krylov.equations.residual.clone();
        let mut outside = krylov.outside(&residual);
        while krylov.size() < most {
            krylov.grow(&outside, &mut push_forward)?;
            let step = krylov.step(aim.damping);
            let left = step.as_ref().map_or(&residual, |(_, left)| left);
            outside = krylov.outside(left);
            let [whole, left, beyond] = [&residual, left, &outside].map(|vector| norm(vector));
            // GMRES gains nothing from a vector whose change is at right angles to it. Its image then comes next.
            let stagnates = match aim.counts_inside {
                true => left > aim.unmet * whole && beyond < 1e-6 * left,
                false => {
                    let is_first = krylov.size() == first.len() + 1 && step.is_some();
                    is_first && left > 0.999 * whole && beyond < 1e-4 * whole
                }
            };
            if stagnates {
                let images = krylov.pieces.iter().flat_map(|piece| piece.images.last());
                outside = krylov.outside(&Vec::from_iter(images.flatten().copied()));
            } else if aim.unmet * whole > if aim.counts_inside { left } else { beyond } {
                break;
            }
        }
        Some(krylov)
    }

    /// The vectors in each space.
    pub fn size(&self) -> usize {
        self.pieces[0].images.len()
    }

    fn dimension(&self) -> usize {
        self.equations.residual.len() / self.pieces.len()
    }

    /// For each piece, the part of a residual that leads to it.
    fn leading<'a>(&self, residual: &'a [f64]) -> impl Iterator<Item = &'a [f64]> {
        let parts = residual.chunks(self.dimension()).cycle();
        parts.skip(self.pieces.len() - 1)
    }

    fn outside(&self, residual: &[f64]) -> Vec<f64> {
        let pieces = self.pieces.iter().zip(self.leading(residual));
        Vec::from_iter(pieces.flat_map(|(piece, part)| piece.basis.outside(part.to_vec())))
    }

    fn grow(
        &mut self,
        directions: &[f64],
        push_forward: impl FnOnce(Vec<f64>) -> Option<Vec<f64>>,
    ) -> Option<()> {
        let (last, dimension) = (self.size(), self.dimension());
        let mut units = Vec::with_capacity(directions.len());
        for (piece, direction) in self.pieces.iter_mut().zip(directions.chunks(dimension)) {
            piece.basis.grow(direction.to_vec());
            units.extend_from_slice(&piece.basis.0[last]);
        }

        for (index, image) in push_forward(units)?.chunks(dimension).enumerate() {
            let products = |all: &[Vec<f64>], one: &[f64]| {
                Vec::from_iter(all.iter().map(|each| dot(each, one)))
            };
            let next = &self.pieces[(index + 1) % self.pieces.len()].basis.0;
            let column = products(next, image);
            let row = products(&self.pieces[index].images, &next[last]);

            let piece = &mut self.pieces[index];
            piece.couplings.push(row);
            for (row, entry) in piece.couplings.iter_mut().zip(column) {
                row.push(entry);
            }
            piece.images.push(image.to_vec());
            piece.squares.push(products(&piece.images, image));
        }
        Some(())
    }

    /// The transposed equations, applied to a residual.
    fn pull_back(&self, residual: &[f64]) -> Vec<f64> {
        let parts = residual
            .chunks(self.dimension())
            .zip(self.leading(residual));
        let mut entries = Vec::new();
        for (piece, (own, leading)) in self.pieces.iter().zip(parts) {
            let vectors = piece.images.iter().zip(&piece.basis.0);
            entries.extend(vectors.map(|(image, unit)| dot(image, own) - dot(unit, leading)));
        }
        entries.extend(
            self.equations
                .effects
                .iter()
                .map(|effect| dot(effect, residual)),
        );
        entries
    }

    /// A band, with full rows for the last piece and the further unknowns; and the right-hand side.
    fn normal_equations(&self) -> (Envelope, Vec<f64>) {
        let (count, size) = (self.pieces.len(), self.size());
        let mut right = self.pull_back(&self.equations.residual);
        let mut matrix = Envelope::zeros((0..right.len()).map(|row| match row / size {
            piece if piece + 1 < count => piece.saturating_sub(1) * size,
            _ => 0,
        }));

        for (index, piece) in self.pieces.iter().enumerate() {
            let (own, next) = (index * size, (index + 1) % count * size);
            for a in 0..size {
                matrix.add(own + a, own + a, 1.0);
                (0..=a).for_each(|b| matrix.add(own + a, own + b, piece.squares[a][b]));
                for b in 0..size {
                    // A lone piece is its own next, and then both triangles meet on the diagonal.
                    let times = if next + a == own + b { 2.0 } else { 1.0 };
                    matrix.add(next + a, own + b, -times * piece.couplings[a][b]);
                }
            }
        }
        (0..self.fixed.min(size)).for_each(|a| matrix.add(a, a, PENALTY));
        for (row, effect) in (count * size..).zip(&self.equations.effects) {
            let entries = self.pull_back(effect).into_iter().zip(0..=row);
            entries.for_each(|(entry, column)| matrix.add(row, column, entry));
        }
        for (excess, gradient) in &self.equations.constraints {
            let slopes = Vec::from_iter(
                self.pieces[0]
                    .basis
                    .0
                    .iter()
                    .map(|unit| dot(unit, gradient)),
            );
            add_multiple(*excess, &slopes, &mut right);
            for a in 0..size {
                (0..=a).for_each(|b| matrix.add(a, b, slopes[a] * slopes[b]));
            }
        }
        (matrix, right.iter().map(|entry| -entry).collect())
    }

    /// The change of the starts and then of the further unknowns, and the residual that is expected after it.
    fn step(&self, damping: f64) -> Option<(Vec<f64>, Vec<f64>)> {
        let (matrix, right) = self.normal_equations();
        let mut coefficients = matrix.solve(damping, right)?.into_iter();
        let mut left = self.equations.residual.clone();
        let mut change = vec![0.0; left.len()];
        for (first, piece) in (0..).step_by(self.dimension()).zip(&self.pieces) {
            let vectors = piece.basis.0.iter().zip(&piece.images);
            for ((unit, image), coefficient) in vectors.zip(&mut coefficients) {
                add_multiple(coefficient, unit, &mut change[first..]);
                add_multiple(coefficient, image, &mut left[first..]);
            }
        }
        let nexts = change.iter().cycle().skip(self.dimension());
        left.iter_mut()
            .zip(nexts)
            .for_each(|(left, next)| *left -= next);

        let effects = self.equations.effects.iter().zip(&self.lengths);
        for ((effect, length), multiple) in effects.zip(coefficients) {
            add_multiple(multiple, effect, &mut left);
            change.push(multiple / length);
        }
        Some((change, left))
    }

    pub fn solve(&self, damping: f64) -> Option<Correction> {
        let (change, mut left) = self.step(damping)?;
        let constraints = self.equations.constraints.iter();
        left.extend(constraints.map(|(excess, gradient)| excess + dot(gradient, &change)));
        let left = norm(&left);
        Some(Correction { change, left })
    }
}
