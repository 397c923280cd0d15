//! Trajectories in a plane: which plane shows them, and smooth curves through their stored states.

use std::collections::HashSet;

use science::numerics::stats::Moments;
use science::state::angles::Angle;

pub type Point = [f64; 2];

/// The least and largest value.
pub fn bounds(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
    values
        .into_iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], widen)
}

/// The two of the `columns` in whose plane the states cover the most area, so that least is hidden.
pub fn widest_plane(columns: &[&[f64]]) -> Option<[usize; 2]> {
    const CELLS: f64 = 24.0;
    /// A later pair must be this much better, so that noise does not choose between equals.
    const ADVANTAGE: f64 = 1.2;

    let cells = |values: &&[f64]| -> Vec<i64> {
        let [low, high] = bounds(values.iter().copied());
        let cell = |value: &f64| (CELLS * (value - low) / (high - low)) as i64;
        values.iter().map(cell).collect()
    };
    let cells: Vec<Vec<i64>> = columns.iter().map(cells).collect();
    let pairs = (0..cells.len()).flat_map(|i| (i + 1..cells.len()).map(move |j| [i, j]));
    let area = |[i, j]: [usize; 2]| cells[i].iter().zip(&cells[j]).collect::<HashSet<_>>().len();
    pairs
        .map(|pair| (pair, area(pair) as f64))
        .reduce(|best, next| match next.1 > ADVANTAGE * best.1 {
            true => next,
            false => best,
        })
        .map(|(pair, _)| pair)
}

/// States at rising times, in which angles go on past a whole turn.
pub struct Curve {
    knots: Vec<(f64, Point)>,
    angles: [Option<Angle>; 2],
    is_closed: bool,
}

impl Curve {
    /// With a `period`, the last state leads back to the first.
    pub fn new(
        times: &[f64],
        [xs, ys]: [&[f64]; 2],
        angles: [Option<Angle>; 2],
        period: Option<f64>,
    ) -> Self {
        let mut knots: Vec<(f64, Point)> = (0..times.len())
            .map(|row| (times[row], [xs[row], ys[row]]))
            .collect();
        if let (Some(period), Some(&(start, first))) = (period, knots.first()) {
            knots.push((start + period, first));
        }
        knots.dedup_by(|next, last| next.0 <= last.0);

        for (axis, angle) in angles.iter().enumerate() {
            let Some(angle) = angle else { continue };
            for row in 1..knots.len() {
                let last = knots[row - 1].1[axis];
                knots[row].1[axis] = last + angle.shortest(knots[row].1[axis] - last);
            }
        }
        Self {
            knots,
            angles,
            is_closed: period.is_some(),
        }
    }

    /// Whether each state is near enough to the next for a line between them to mean anything: the mean square step
    /// of unrelated states is twice their variance.
    pub fn is_resolved(&self) -> bool {
        let is_resolved = |axis: usize| {
            let values: Vec<f64> = self.knots.iter().map(|knot| knot.1[axis]).collect();
            let squares = values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2));
            squares.sum::<f64>() <= 1.2 * values.len() as f64 * Moments::of(&values, None).variance
        };
        self.knots.len() > 1 && is_resolved(0) && is_resolved(1)
    }

    /// The slope of the parabola through a knot and its neighbours.
    fn velocity(&self, row: usize, axis: usize) -> f64 {
        let last = self.knots.len() - 1;
        let chord = |from: usize| {
            let [(start, a), (end, b)] = [self.knots[from], self.knots[from + 1]];
            (end - start, (b[axis] - a[axis]) / (end - start))
        };
        let [(before, entering), (after, leaving)] = match row {
            _ if 0 < row && row < last => [row - 1, row],
            _ if self.is_closed => [last - 1, 0],
            _ => [row.min(last - 1); 2],
        }
        .map(chord);
        (after * entering + before * leaving) / (before + after)
    }

    /// Hermite's cubic, at a `share` of the way from a knot to the next.
    fn between(&self, row: usize, share: f64) -> Point {
        let [(start, a), (end, b)] = [self.knots[row], self.knots[row + 1]];
        let rest = 1.0 - share;
        [0, 1].map(|axis| {
            let chord = b[axis] - a[axis];
            let excess = |row| (end - start) * self.velocity(row, axis) - chord;
            a[axis] + share * chord + share * rest * (rest * excess(row) - share * excess(row + 1))
        })
    }

    /// Lines with corners about a hundredth of the plot apart, whose sides are `size`. One ends where an angle comes round.
    pub fn lines(&self, size: Point) -> Vec<Vec<Point>> {
        const SPACING: f64 = 0.01;
        /// A longer curve is drawn from its start as far as this goes: thinning it would cut its corners.
        const MOST_CORNERS: usize = 6000;

        let spacings = |a: Point, b: Point| {
            let [x, y] = [0, 1].map(|axis| (b[axis] - a[axis]) / size[axis].max(f64::MIN_POSITIVE));
            x.hypot(y) / SPACING
        };
        let mut corners: Vec<Point> = Vec::new();
        for (row, pair) in self.knots.windows(2).enumerate() {
            let parts = (3.0 * spacings(pair[0].1, pair[1].1))
                .clamp(1.0, 64.0)
                .ceil();
            for part in 0..parts as usize {
                let point = self.between(row, part as f64 / parts);
                if (corners.last()).is_none_or(|&last| spacings(last, point) >= 1.0) {
                    corners.push(point);
                }
            }
        }
        corners.extend(self.knots.last().map(|knot| knot.1));
        corners.truncate(MOST_CORNERS);

        let turns = |point: Point| {
            let wrapped = self.wrapped(point);
            [0, 1].map(|axis| {
                self.angles[axis].map(|angle| ((point[axis] - wrapped[axis]) / angle.turn).round())
            })
        };
        corners
            .chunk_by(|&a, &b| turns(a) == turns(b))
            .map(|line| line.iter().map(|&point| self.wrapped(point)).collect())
            .collect()
    }

    /// The states themselves.
    pub fn points(&self) -> Vec<Point> {
        self.knots.iter().map(|knot| self.wrapped(knot.1)).collect()
    }

    fn wrapped(&self, point: Point) -> Point {
        [0, 1].map(|axis| self.angles[axis].map_or(point[axis], |angle| angle.wrapped(point[axis])))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// One period, in `count` states.
    fn sampled(count: usize, state: impl Fn(f64) -> Point, angle: Option<Angle>) -> Curve {
        let times: Vec<f64> = (0..count)
            .map(|row| TAU * row as f64 / count as f64)
            .collect();
        let [xs, ys] = [0, 1].map(|axis| Vec::from_iter(times.iter().map(|&t| state(t)[axis])));
        Curve::new(&times, [&xs, &ys], [angle, None], Some(TAU))
    }

    #[test]
    fn a_circle_is_round_from_few_states_and_from_many_turns() {
        // Straight lines between 12 states would miss it by 3.4 %.
        for (count, turns) in [(12, 1.0), (20_000, 15.0)] {
            let curve = sampled(count, |t| [(turns * t).cos(), (turns * t).sin()], None);
            let [line] = &curve.lines([2.0, 2.0])[..] else {
                panic!("it is one line");
            };
            assert!(curve.is_resolved() && line.len() < 6000 && line.first() == line.last());
            for pair in line.windows(2) {
                let radius = (pair[0][0] + pair[1][0]).hypot(pair[0][1] + pair[1][1]) / 2.0;
                assert!((radius - 1.0).abs() < 0.003, "{radius}");
            }
        }
        assert!(!sampled(50, |t| [(20.0 * t).cos(), t.sin()], None).is_resolved());
    }

    #[test]
    fn a_line_ends_where_an_angle_comes_round() {
        let angle = Angle {
            variable: 0,
            turn: TAU,
            low: 0.0,
        };
        let curve = sampled(16, |t| [angle.wrapped(t + 2.0), t.sin()], Some(angle));
        let lines = curve.lines([TAU, 2.0]);
        assert_eq!(lines.len(), 2);
        for [x, y] in lines.concat() {
            assert!((0.0..TAU).contains(&x) && (y - (x - 2.0).sin()).abs() < 0.01);
        }
    }

    #[test]
    fn the_plane_is_not_one_that_shows_a_disc_from_its_edge() {
        let spiral =
            |phase: f64| Vec::from_iter((0..2000).map(f64::from).map(|t| t * (t + phase).cos()));
        let (x, y, near_x) = (spiral(0.0), spiral(1.5), spiral(0.1));
        assert_eq!(widest_plane(&[&x, &y, &near_x]), Some([0, 1]));
        assert_eq!(widest_plane(&[&x, &near_x, &y]), Some([0, 2]));
        assert_eq!(widest_plane(&[&x]), None);
    }
}
