//! How each candidate departs from the record, as a vector of features.
//!
//! A model that is run on an episode may depend on its states, on their mean, and on their order. There is a family of
//! features for each, scaled so that its departures have a given mean square. The dot product of two departures is then a
//! covariance of such a model's values.

use faer::{Mat, Side};

use super::candidates::{Candidates, Series};
use super::windows::WindowMeans;
use crate::error::{Error, Result};
use crate::kernel::landmarks::{self, Features, Pool, Rank};
use crate::kernel::{Kernel, Space, theta};
use crate::numerics::random::Stream;
use crate::numerics::stats::{Moments, dot};
use crate::state::points::Points;
use crate::state::scales::{Chart, Metric};
use crate::state::symmetry::Group;

/// The most features of single states, of their coordinates, of an episode's mean, and of neighbouring parts of it.
const OF_STATES: usize = 192;
const COORDINATES: usize = 32;
const OF_MEANS: usize = 64;
const OF_NEIGHBOURS: usize = 96;
/// The mean square of the departures in the features of an episode's mean. That of each other family is 1.
const SHARE_OF_MEANS: f64 = 0.3;
/// Neighbours are means over about this part of an episode: the days of a week, however often those are sampled.
const PARTS: usize = 7;
/// Landmarks are chosen among so many rows, and among fewer where they would have more than this many numbers.
const POOL_ROWS: [usize; 2] = [200, 4000];
const POOL_NUMBERS: usize = 10_000_000;

/// Roughly, the most that choosing among so many `candidates` in a record takes.
pub fn bytes(candidates: usize, rows: usize, width: usize) -> f64 {
    let features = OF_STATES + COORDINATES + OF_MEANS + OF_NEIGHBOURS;
    let of_rows = 3 * 8 * rows * width.min(COORDINATES);
    (candidates * (4 * features + 64) + of_rows + 4 * 8 * pool_rows(width) * width) as f64 + 5e7
}

fn pool_rows(width: usize) -> usize {
    (POOL_NUMBERS / width).clamp(POOL_ROWS[0], POOL_ROWS[1])
}

/// One vector for each candidate.
struct Family {
    width: usize,
    values: Vec<f32>,
}

pub struct Departures {
    families: Vec<Family>,
    pub count: usize,
}

impl Departures {
    pub fn of(candidates: Candidates) -> Result<Self> {
        let Candidates { starts, rows, .. } = candidates;
        let (states, coordinates) = of_states(candidates)?;
        let means = window_means(&coordinates, starts, rows);
        let mut families = vec![states, Family::of_points(&means).scaled(1.0)];

        let each = Vec::from_iter(0..starts.len());
        families.push(of_windows(&means, &each, 1, OF_MEANS)?.scaled(SHARE_OF_MEANS));
        let lag = (rows / PARTS).max(1);
        if rows >= 2 * lag {
            let every_row = Vec::from_iter(0..=coordinates.len() - lag);
            let parts = window_means(&coordinates, &every_row, lag);
            let pairs = Neighbours { parts, lag };
            families
                .push(of_windows(&pairs, starts, rows + 1 - 2 * lag, OF_NEIGHBOURS)?.scaled(1.0));
        }
        Ok(Self {
            families,
            count: starts.len(),
        })
    }

    /// That of one candidate, with one family after another.
    pub fn vector(&self, candidate: usize) -> Vec<f64> {
        let own = self.families.iter().flat_map(|own| own.of(candidate));
        own.map(|&value| f64::from(value)).collect()
    }

    /// The dot product of a `vector` with the departure of each candidate.
    pub fn products(&self, vector: &[f64]) -> Vec<f64> {
        let mut products = vec![0.0; self.count];
        let mut rest = vector.iter().map(|&value| value as f32);
        for family in &self.families {
            let own = Vec::from_iter(rest.by_ref().take(family.width));
            for (candidate, product) in products.iter_mut().enumerate() {
                *product += single_dot(family.of(candidate), &own);
            }
        }
        products
    }

    /// Of each departure.
    pub fn squares(&self) -> Vec<f64> {
        let square = |candidate: usize| {
            let parts = self.families.iter().map(|own| own.of(candidate));
            parts.map(|part| single_dot(part, part)).sum()
        };
        (0..self.count).map(square).collect()
    }
}

/// In sums that the compiler can put into vector lanes without changing them.
fn single_dot(one: &[f32], other: &[f32]) -> f64 {
    const LANES: usize = 16;
    let ((ones, own_rest), (others, other_rest)) =
        (one.as_chunks::<LANES>(), other.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (one, other) in ones.iter().zip(others) {
        for lane in 0..LANES {
            sums[lane] += one[lane] * other[lane];
        }
    }
    let rest = own_rest.iter().zip(other_rest).map(|(a, b)| a * b);
    f64::from(sums.into_iter().sum::<f32>() + rest.sum::<f32>())
}

impl Family {
    fn of_points(points: &Points) -> Self {
        let mut values = Vec::with_capacity(points.len() * points.columns.len());
        let narrowed = |_, state: &[f64]| values.extend(state.iter().map(|&value| value as f32));
        points.view().for_each_state(narrowed);
        Self {
            width: points.columns.len(),
            values,
        }
    }

    fn of(&self, candidate: usize) -> &[f32] {
        &self.values[candidate * self.width..][..self.width]
    }

    /// About the mean of all candidates.
    fn scaled(self, mean_square: f64) -> Self {
        let mut mean = vec![0.0; self.width];
        let share = self.width as f64 / self.values.len() as f64;
        for vector in self.values.chunks(self.width) {
            for (mean, &value) in mean.iter_mut().zip(vector) {
                *mean += share * f64::from(value);
            }
        }
        self.scaled_about(&mean, mean_square)
    }

    fn scaled_about(mut self, centre: &[f64], mean_square: f64) -> Self {
        /// Candidates that differ by less, as whole periods of a periodic record do, differ by rounding.
        const ALIKE: f64 = 1e-12;
        let count = (self.values.len() / self.width) as f64;
        let mut square = 0.0;
        for (value, centre) in self.values.iter_mut().zip(centre.iter().cycle()) {
            let departure = f64::from(*value) - centre;
            square += departure * departure / count;
            *value = departure as f32;
        }
        let factor = match square > ALIKE {
            true => (mean_square / square).sqrt() as f32,
            false => 0.0,
        };
        self.values.iter_mut().for_each(|value| *value *= factor);
        self
    }
}

/// Rows from all over a series. A fixed step between them could keep to one hour of the day.
fn pool(series: &dyn Series) -> Result<Points> {
    let (rows, size) = (series.rows(), pool_rows(series.width()).min(series.rows()));
    let mut random = Stream::new(0, "episodes", 0);
    let place = |stretch: usize| {
        let first = stretch * rows / size;
        first + random.below((stretch + 1) * rows / size - first)
    };
    let places = Vec::from_iter((0..size).map(place));

    let mut pool = Points::empty(series.width());
    for part in series.parts() {
        let own = places.iter().filter(|place| part.contains(*place));
        let own = Vec::from_iter(own.map(|place| place - part.start));
        if !own.is_empty() {
            pool.append(&series.read(part)?.view().select(&own).view());
        }
    }
    Ok(pool)
}

/// Of a Gaussian kernel that suits the `pool`.
fn features(
    pool: &[Points],
    metric: &Metric,
    group: Option<&std::sync::Arc<Group>>,
    most: usize,
) -> Result<Features> {
    let kernel = Kernel {
        metric: metric.clone(),
        ..Kernel::default()
    };
    let theta = match group.filter(|group| group.translation.is_some()) {
        Some(group) => theta::under_shifts(&kernel, group, pool)?,
        None => theta::for_episodes(&kernel, pool),
    };
    let space = Space::new(&kernel, theta, group.cloned(), pool);
    let rank = Rank {
        most,
        tolerance: 1e-8,
    };
    let chosen = landmarks::choose(&space, &Pool::new(&space, pool), rank);
    let places = Vec::from_iter(chosen.into_iter().map(|(place, _)| place));
    Features::new(space, landmarks::states_at(pool, &places))
        .ok_or_else(|| Error::no_convergence("the factorisation of the kernel"))
}

/// A few numbers that tell states apart, about their mean and with a total variance of 1.
enum Coordinates {
    /// The variables themselves, with the mean of each.
    Own(Chart, Vec<f64>, f64),
    /// Where those are many, or a symmetry mixes them: the principal components of the features. Each is a row.
    Principal(Mat<f64>),
}

impl Coordinates {
    fn new(candidates: Candidates, pool: &[Points], features: &Features) -> Result<Self> {
        if candidates.group.is_none() && candidates.record.width() <= COORDINATES {
            let chart = candidates.metric.over(pool);
            let columns = chart.place(&pool[0]).into_owned().columns;
            let moments = Vec::from_iter(columns.iter().map(|own| Moments::of(own, None)));
            let spreads = Vec::from_iter(moments.iter().filter_map(|own| own.spread()));
            let unit = Some(dot(&spreads, &spreads).sqrt()).filter(|unit| unit.is_normal());
            let means = moments.iter().map(|own| own.mean).collect();
            return Ok(Self::Own(chart, means, unit.unwrap_or(1.0)));
        }

        let mut values = features.at(&pool[0], usize::MAX);
        for mut row in values.row_iter_mut() {
            let mean = row.as_ref().sum() / row.ncols() as f64;
            row.as_mut().iter_mut().for_each(|value| *value -= mean);
        }
        let eigen = (&values * values.transpose()).self_adjoint_eigen(Side::Lower);
        let eigen = eigen.map_err(|_| Error::no_convergence("the eigenvalue solver"))?;
        let (size, count) = (features.len(), candidates.record.width().min(COORDINATES));
        let leading = eigen.U().subcols(size - count.min(size), count.min(size));
        Ok(Self::Principal(leading.transpose().to_owned()))
    }

    /// Of some `states`, which have these `features`.
    fn at(&self, states: &Points, features: &Mat<f64>) -> Points {
        let columns = match self {
            Self::Own(chart, means, unit) => {
                let columns = chart.place(states).into_owned().columns.into_iter();
                let centred = |(column, mean): (Vec<f64>, &f64)| {
                    Vec::from_iter(column.into_iter().map(|value| (value - mean) / unit))
                };
                columns.zip(means).map(centred).collect()
            }
            Self::Principal(components) => {
                let values = components * features;
                let rows = values.row_iter();
                rows.map(|row| row.iter().copied().collect()).collect()
            }
        };
        Points {
            columns,
            weights: None,
        }
    }
}

/// The candidates' means of the features of single states, about that of the whole record; and the coordinates of each row.
fn of_states(candidates: Candidates) -> Result<(Family, Points)> {
    let record = candidates.record;
    let pool = [pool(record)?];
    let features = features(&pool, candidates.metric, candidates.group, OF_STATES)?;
    let chart = Coordinates::new(candidates, &pool, &features)?;

    let width = features.len();
    let mut windows = WindowMeans::new(candidates.starts, candidates.rows, width);
    let (mut mean, mut weight) = (vec![0.0; width], 0.0);
    let mut coordinates = Points::default();
    for part in record.parts() {
        let states = record.read(part)?;
        let (values, view) = (features.at(&states, width), states.view());
        for row in 0..states.len() {
            windows.add(values.col_as_slice(row));
            weight += view.weight(row);
            for (sum, value) in mean.iter_mut().zip(values.col_as_slice(row)) {
                *sum += view.weight(row) * value;
            }
        }
        let more = chart.at(&states, &values).columns;
        let room = || Vec::with_capacity(record.rows());
        coordinates.columns.resize_with(more.len(), room);
        for (all, more) in coordinates.columns.iter_mut().zip(more) {
            all.extend(more);
        }
    }
    mean.iter_mut().for_each(|sum| *sum /= weight);
    let values = windows.means;
    Ok((
        Family { width, values }.scaled_about(&mean, 1.0),
        coordinates,
    ))
}

fn window_means(series: &Points, starts: &[usize], length: usize) -> Points {
    let of_column = |column: &Vec<f64>| {
        let mut sums = vec![0.0];
        column
            .iter()
            .for_each(|value| sums.push(sums[sums.len() - 1] + value));
        let mean = |&start: &usize| (sums[start + length] - sums[start]) / length as f64;
        starts.iter().map(mean).collect()
    };
    Points {
        columns: series.columns.iter().map(of_column).collect(),
        weights: None,
    }
}

/// The means of a kernel's features over windows of a series.
fn of_windows(series: &dyn Series, starts: &[usize], length: usize, most: usize) -> Result<Family> {
    let features = features(&[pool(series)?], &Metric::default(), None, most)?;
    let width = features.len();
    let mut windows = WindowMeans::new(starts, length, width);
    for part in series.parts() {
        let values = features.at(&series.read(part)?, width);
        (0..values.ncols()).for_each(|row| windows.add(values.col_as_slice(row)));
    }
    let values = windows.means;
    Ok(Family { width, values })
}

/// Each of some `parts` of a record beside the one that begins `lag` rows later.
struct Neighbours {
    parts: Points,
    lag: usize,
}

impl Series for Neighbours {
    fn rows(&self) -> usize {
        self.parts.len() - self.lag
    }

    fn width(&self) -> usize {
        2 * self.parts.columns.len()
    }

    fn read(&self, rows: std::ops::Range<usize>) -> Result<Points> {
        let later = self
            .parts
            .read(rows.start + self.lag..rows.end + self.lag)?;
        let mut pairs = self.parts.read(rows)?;
        pairs.columns.extend(later.columns);
        Ok(pairs)
    }
}
