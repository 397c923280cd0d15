//! The errors of exponents that all trajectories share, and that their scatter therefore does not show.

use crate::numerics::radau::STAGES;
use crate::state::delayed::Past;

/// A vector that aligns slowly, or turns in the plane of a complex pair, gains or loses about so many factors of e.
const ALIGNMENT: f64 = 2.0;
/// A piece of a history delays a wave of one radian in its length with this error, which grows as the tenth power.
const PIECE_ERROR: f64 = 2e-9;

/// How the growths of the vectors have added up over time, on average over the trajectories.
#[derive(Default)]
pub struct Course {
    points: Vec<(f64, Vec<f64>)>,
}

impl Course {
    pub fn add(&mut self, time: f64, growths: Vec<f64>) {
        self.points.push((time, growths));
    }

    /// A growth swings about its trend, as once a turn on a cycle, and the measurement ends at any phase of that.
    pub fn error(&self, vector: usize) -> f64 {
        let Some((duration, last)) = self.points.last() else {
            return 0.0;
        };
        let swing =
            |(time, own): &(f64, Vec<f64>)| (own[vector] - last[vector] * time / duration).abs();
        (ALIGNMENT + self.points.iter().map(swing).fold(0.0, f64::max)) / duration
    }
}

/// What the pieces of a history do to the exponent of a tangent `vector`. That follows from its waves: the mean square of
/// its slope along the history, over its own.
pub fn error_of_history(pasts: &[Past], vector: &[f64]) -> f64 {
    let of_variable = |own: &[Past]| {
        let present = Past {
            place: own[0].present,
            delay: 0.0,
            ..own[0]
        };
        let points = [&[present], own].concat();
        let (mut slopes, mut squares) = (0.0, f64::MIN_POSITIVE);
        for pair in points.windows(2) {
            let (step, [one, next]) = (
                pair[1].delay - pair[0].delay,
                [0, 1].map(|end| vector[pair[end].place]),
            );
            slopes += (next - one).powi(2) / step;
            squares += (one * one + next * next) / 2.0 * step;
        }
        let ends = Vec::from_iter(points.iter().step_by(STAGES).map(|point| point.delay));
        let length = ends
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .fold(0.0, f64::max);
        PIECE_ERROR * (slopes / squares * length * length).powi(5) / length
    };
    let variables = pasts.chunk_by(|one, next| one.present == next.present);
    variables.map(of_variable).fold(0.0, f64::max)
}
