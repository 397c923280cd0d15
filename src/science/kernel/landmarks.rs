//! Features whose dot products are the kernel: k(x, y) ≈ φ(x)·φ(y), with φ(x) = L⁻¹ k(Z, x).
//!
//! The landmarks Z and the triangle L come from a pivoted Cholesky factorisation of the kernel on a library's points
//! (Harbrecht, Peters and Schneider 2012). The residual at x is k(x, x) − |φ(x)|², and the error of the kernel is at
//! most the geometric mean of the residuals at x and y.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};

use super::space::Space;
use crate::ids::MemberId;
use crate::state::points::Points;

/// Landmarks are chosen among so many of a library's points. Fewer are taken of wide states.
const POOL: [usize; 2] = [2_000, 16_000];
const POOL_NUMBERS: usize = 20_000_000;

/// Where to stop taking landmarks.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Rank {
    pub most: usize,
    /// Of the largest residual.
    pub tolerance: f64,
}

impl Rank {
    pub const LIMIT: usize = 2000;
    /// A residual is at most 1 anywhere, so this keeps b within 10⁻⁶ even for samples far from the library.
    pub const AUTO: Self = Self {
        most: 1000,
        tolerance: 1e-12,
    };
    /// Enough to tell noise from misfit.
    pub const FOR_NOISE: Self = Self {
        most: 300,
        tolerance: 1e-10,
    };
}

/// A point of a library.
#[derive(Clone, Copy)]
pub struct Place {
    pub member: MemberId,
    pub position: usize,
}

/// An even sample of a library's points, or all of them.
pub struct Pool {
    pub places: Vec<Place>,
    /// As a measure in which each member weighs about the same.
    pub points: Points,
}

impl Pool {
    pub fn size(points: usize, dimension: usize, group_order: usize) -> usize {
        points.min((POOL_NUMBERS / (dimension * group_order)).clamp(POOL[0], POOL[1]))
    }

    pub fn new(space: &Space, members: &[Points]) -> Self {
        const GOLDEN: f64 = 0.618_033_988_749_894_9;
        let total: usize = members.iter().map(Points::len).sum();
        let size = Self::size(total, members[0].columns.len(), space.order());

        let mut places = Vec::with_capacity(size);
        let mut member = 0;
        let mut first = 0;
        for stretch in 0..size {
            // A fixed place in each stretch could fall in step with members of equal length.
            let rows = stretch * total / size..(stretch + 1) * total / size;
            let row = rows.start + ((stretch as f64 * GOLDEN).fract() * rows.len() as f64) as usize;
            while row >= first + members[member].len() {
                first += members[member].len();
                member += 1;
            }
            places.push(Place {
                member: MemberId::new(member),
                position: row - first,
            });
        }

        let weight = |place: &Place| members[place.member.index()].view().weight(place.position);
        let points = states_at(members, &places).into_measure(places.iter().map(weight).collect());
        Self { places, points }
    }
}

pub fn states_at(members: &[Points], places: &[Place]) -> Points {
    let mut states = Points::empty(members[0].columns.len());
    for place in places {
        states.push(&members[place.member.index()].state(place.position));
    }
    states
}

/// The next column of the factor: the kernel's row of `pivot`, less what the `earlier` columns explain, normalised.
fn next_column(mut row: Vec<f64>, pivot: usize, earlier: &[Vec<f64>]) -> Option<Vec<f64>> {
    // Four columns in one pass over the row, which is too long for the cache. The subtractions keep their order.
    let (fours, rest) = earlier.as_chunks::<4>();
    for four in fours {
        let factors = four.each_ref().map(|column| column[pivot]);
        let columns = four.each_ref().map(|column| &column[..row.len()]);
        for (index, value) in row.iter_mut().enumerate() {
            *value = (0..4).fold(*value, |value, k| value - factors[k] * columns[k][index]);
        }
    }
    for column in rest {
        let factor = column[pivot];
        row.iter_mut()
            .zip(column)
            .for_each(|(value, entry)| *value -= factor * entry);
    }
    let root = Some(row[pivot]).filter(|&square| square > 0.0)?.sqrt();
    row.iter_mut().for_each(|value| *value /= root);
    Some(row)
}

/// The landmarks in order, each with the largest residual that is left once it is taken.
pub fn choose(space: &Space, pool: &Pool, rank: Rank) -> Vec<(Place, f64)> {
    let placed = space.place(&pool.points);
    let mut residuals = space.diagonal(&pool.points);
    let largest = |residuals: &[f64]| {
        (0..residuals.len()).fold(0, |best, row| {
            if residuals[row] > residuals[best] {
                row
            } else {
                best
            }
        })
    };

    let mut columns = Vec::new();
    let mut chosen = Vec::new();
    let mut pivot = largest(&residuals);
    while chosen.len() < rank.most && residuals[pivot] > rank.tolerance {
        let Some(column) = next_column(space.row(&pool.points, pivot, &placed), pivot, &columns)
        else {
            break;
        };
        for (residual, entry) in residuals.iter_mut().zip(&column) {
            *residual -= entry * entry;
        }
        residuals[pivot] = 0.0;
        columns.push(column);

        let place = pool.places[pivot];
        pivot = largest(&residuals);
        chosen.push((place, residuals[pivot]));
    }
    chosen
}

pub struct Features {
    space: Space,
    landmarks: Points,
    triangle: Mat<f64>,
}

impl Features {
    /// Repeats the arithmetic of [`choose`], so it fails only for landmarks of another space, or of a processor that
    /// rounds otherwise.
    pub fn new(space: Space, landmarks: Points) -> Option<Self> {
        let count = landmarks.len();
        let placed = space.place(&landmarks);
        let mut columns = Vec::new();
        for pivot in 0..count {
            columns.push(next_column(
                space.row(&landmarks, pivot, &placed),
                pivot,
                &columns,
            )?);
        }
        let triangle = Mat::from_fn(count, count, |row, column| columns[column][row]);
        Some(Self {
            space,
            landmarks,
            triangle,
        })
    }

    pub fn len(&self) -> usize {
        self.landmarks.len()
    }

    /// Its sums, over the samples' weight, are what [`Self::of_kernel_means`] takes.
    pub fn correlator(&self) -> super::correlator::Correlator {
        self.space.correlator(&self.landmarks)
    }

    /// The mean of φ over some measures, from a column for each with its mean of k(Z, ·).
    pub fn of_kernel_means(&self, mut means: Mat<f64>) -> Mat<f64> {
        let count = means.nrows();
        let triangle = self.triangle.submatrix(0, 0, count, count);
        solve_lower_triangular_in_place(triangle, means.as_mut(), Par::Seq);
        means
    }

    /// F: a column for each member, with its mean of φ.
    pub fn of_members(&self, members: &[Points]) -> Mat<f64> {
        let correlator = self.correlator();
        let mut means = Mat::zeros(self.len(), members.len());
        for (index, member) in members.iter().enumerate() {
            means
                .col_as_slice_mut(index)
                .copy_from_slice(&correlator.sums(&member.view()));
        }
        self.of_kernel_means(means)
    }

    /// The first features, at most `count`, with a column for each state.
    pub fn at(&self, states: &Points, count: usize) -> Mat<f64> {
        let placed = self.space.place(states);
        let mut values = Mat::zeros(states.len(), count.min(self.len()));
        for landmark in 0..values.ncols() {
            values
                .col_as_slice_mut(landmark)
                .copy_from_slice(&self.space.row(&self.landmarks, landmark, &placed));
        }
        self.of_kernel_means(values.transpose().to_owned())
    }

    pub fn space(&self) -> &Space {
        &self.space
    }
}
