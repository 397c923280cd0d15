//! One axis of the fast Gaussian sum: Chebyshev nodes across the library, and cells within them.

use std::f64::consts::{PI, SQRT_2};

/// The terms of a cell's expansion have a total degree below this.
pub const TERMS: usize = 12;
/// With cells this wide (in units of 2√θ), the terms left out add up to less than 4e-14.
const CELL_WIDTH: f64 = 0.2;
const MAX_NODES: usize = 96;
/// Samples reach further than the library; those beyond this share of its extent are summed directly.
const MARGIN: f64 = 0.15;

pub struct Axis {
    pub low: f64,
    pub cells: usize,
    pub cells_per_unit: f64,
    pub nodes: Vec<f64>,
    /// Row `cell`·TERMS + a: the coefficient of that cell's T_a in each node's Lagrange polynomial.
    transfer: Vec<f64>,
}

/// The fewest nodes that interpolate exp(−(x − y)²) on an interval to 1e-15, whatever y is. By Cramér's
/// inequality the error of n nodes is at most 2.18 (half_width/√2)ⁿ / √(n!).
fn nodes_needed(half_width: f64) -> Option<usize> {
    let mut bound = 2.18;
    (1..=MAX_NODES).find(|&n| {
        bound *= half_width / SQRT_2 / (n as f64).sqrt();
        bound < 1e-15
    })
}

fn angles(count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |index| PI * (index as f64 + 0.5) / count as f64)
}

/// The Lagrange polynomials of the Chebyshev nodes at x in [−1, 1], in barycentric form.
fn lagrange(count: usize, x: f64) -> Vec<f64> {
    let term = |(index, angle): (usize, f64)| {
        let gap = x - angle.cos();
        [1.0, -1.0][index % 2] * angle.sin() / if gap == 0.0 { 1e-300 } else { gap }
    };
    let terms: Vec<f64> = angles(count).enumerate().map(term).collect();
    let total: f64 = terms.iter().sum();
    terms.iter().map(|term| term / total).collect()
}

impl Axis {
    /// For a library that spans ±`reach`; none if the kernel is too narrow for that.
    pub fn new(reach: f64) -> Option<Self> {
        let half_width = (reach * (1.0 + 2.0 * MARGIN)).max(1e-9);
        let count = nodes_needed(half_width)?;
        let cells = (2.0 * half_width / CELL_WIDTH).ceil() as usize;
        // Gauss–Chebyshev quadrature with this many points is exact for these products.
        let quadrature = count + TERMS;
        let mut transfer = vec![0.0; cells * TERMS * count];
        for (cell, rows) in transfer.chunks_mut(TERMS * count).enumerate() {
            for angle in angles(quadrature) {
                let basis = lagrange(
                    count,
                    (2.0 * cell as f64 + 1.0 + angle.cos()) / cells as f64 - 1.0,
                );
                for (degree, row) in rows.chunks_mut(count).enumerate() {
                    let share = if degree == 0 { 1.0 } else { 2.0 } / quadrature as f64;
                    let weight = share * (degree as f64 * angle).cos();
                    row.iter_mut()
                        .zip(&basis)
                        .for_each(|(entry, value)| *entry += weight * value);
                }
            }
        }

        let nodes = angles(count)
            .map(|angle| half_width * angle.cos())
            .collect();
        Some(Self {
            low: -half_width,
            cells,
            cells_per_unit: cells as f64 / (2.0 * half_width),
            nodes,
            transfer,
        })
    }

    #[inline(always)]
    pub fn transfer(&self, cell: usize, degree: usize) -> &[f64] {
        &self.transfer[(cell * TERMS + degree) * self.nodes.len()..][..self.nodes.len()]
    }
}
