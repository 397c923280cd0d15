//! Trajectories and orbits as stations at equal times, and the close returns among them.

use std::ops::Range;

use super::shooting::Loop;
use crate::expr::{Evaluator, Formulas};
use crate::state::points::{Points, distance};
use crate::state::scales::Chart;

pub const FEATURES: usize = 6;
/// The stations in a piece of a flow's guess, and the least and most pieces.
const PIECE_STATIONS: usize = 5;
const PIECES: [usize; 2] = [8, 256];

/// What tells loops apart wherever they start: the logarithm of the duration, and the means of a few smooth functions.
#[derive(Clone, Copy)]
pub struct Signature(pub [f64; FEATURES + 1]);

impl Signature {
    pub fn distance(&self, other: &Self) -> f64 {
        distance(&self.0, &other.0)
    }

    /// Of the loop run through so many times.
    pub fn repeated(mut self, times: usize) -> Self {
        self.0[0] += (times as f64).ln();
        self
    }

    /// Of this loop followed by another.
    pub fn joined(&self, other: &Self) -> Self {
        let durations = [self.0[0].exp(), other.0[0].exp()];
        let total = durations[0] + durations[1];
        let mut joined = std::array::from_fn(|index| {
            (durations[0] * self.0[index] + durations[1] * other.0[index]) / total
        });
        joined[0] = total.ln();
        Self(joined)
    }
}

/// How the states of one system are compared.
pub struct Gauge {
    /// In it, states lie about 1 from their mean.
    pub chart: Chart,
    pub section: Option<Formulas>,
    pub is_map: bool,
}

pub struct Track {
    /// The time between stations.
    pub step: f64,
    is_map: bool,
    states: Points,
    /// The stations in the chart, one after another.
    placed: Vec<f64>,
    width: usize,
    /// Of the features, over the stations before each.
    sums: Vec<[f64; FEATURES]>,
    /// The upward crossings of the section up to each station, if there is one.
    crossings: Vec<u32>,
}

/// A part of a track that nearly returns to its start.
#[derive(Clone, Copy)]
pub struct Return {
    pub first: usize,
    /// In stations. A flow returns between two.
    pub span: f64,
    /// Relative to the loop's own size, if that is small: a slow spiral about a focus is no close return.
    pub gap: f64,
}

/// The values of a section's formula along `points`.
pub fn heights(section: &Formulas, points: &Points) -> Vec<f64> {
    let mut evaluator = Evaluator::new(section);
    let mut heights = Vec::new();
    for chunk in points.view().chunks(evaluator.capacity()) {
        evaluator.run(chunk.len(), |variable, values| {
            values.copy_from_slice(chunk.columns[variable])
        });
        heights.extend_from_slice(evaluator.values(0));
    }
    heights
}

/// A number from −1 to 1 in general position.
pub fn scattered(index: usize) -> f64 {
    libm::sin((index * index) as f64)
}

impl Track {
    pub fn new(gauge: &Gauge, states: Points, step: f64) -> Self {
        let placed = gauge.chart.place(&states);
        let width = placed.columns.len();
        let placed: Vec<f64> = (0..states.len())
            .flat_map(|row| placed.columns.iter().map(move |column| column[row]))
            .collect();

        // Waves with about one crest across the attractor.
        let waves: Vec<f64> = (1..=FEATURES * width)
            .map(|index| 2.5 * scattered(index))
            .collect();
        let mut sums = vec![[0.0; FEATURES]];
        for point in placed.chunks(width) {
            let mut sum = sums[sums.len() - 1];
            for (feature, wave) in waves.chunks(width).enumerate() {
                let phase: f64 = wave.iter().zip(point).map(|(a, b)| a * b).sum();
                sum[feature] += libm::cos(phase + feature as f64);
            }
            sums.push(sum);
        }

        let mut crossings = Vec::new();
        if let Some(section) = &gauge.section {
            crossings.push(0);
            for pair in heights(section, &states).windows(2) {
                crossings.push(
                    crossings[crossings.len() - 1] + u32::from(pair[0] < 0.0 && pair[1] >= 0.0),
                );
            }
        }
        Self {
            step,
            is_map: gauge.is_map,
            states,
            placed,
            width,
            sums,
            crossings,
        }
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn state(&self, station: usize) -> Vec<f64> {
        self.states.state(station)
    }

    pub fn point(&self, station: usize) -> &[f64] {
        &self.placed[station * self.width..][..self.width]
    }

    pub fn points(&self) -> impl Iterator<Item = &[f64]> {
        self.placed.chunks_exact(self.width)
    }

    /// What the search limits: the crossings of the section, or without one the duration.
    pub fn length(&self, first: usize, span: f64) -> f64 {
        match self.crossings.get(first) {
            Some(before) => f64::from(self.crossings[first + span.round() as usize] - before),
            None => span * self.step,
        }
    }

    pub fn signature(&self, first: usize, span: f64) -> Signature {
        let last = first + span as usize;
        let beyond = self.sums[(last + 1).min(self.len())];
        Signature(std::array::from_fn(|index| match index.checked_sub(1) {
            None => (span * self.step).ln(),
            Some(feature) => {
                let whole = self.sums[last][feature];
                (whole - self.sums[first][feature] + span.fract() * (beyond[feature] - whole))
                    / span
            }
        }))
    }

    /// The returns from each of `firsts` after up to `window` stations.
    pub fn returns(
        &self,
        firsts: impl Iterator<Item = usize>,
        window: usize,
        mut found: impl FnMut(Return),
    ) {
        for first in firsts {
            let start = self.point(first);
            let end = self.len().min(first + window + 2);
            if self.is_map {
                for last in first + 1..end.min(first + window + 1) {
                    let gap = distance(start, self.point(last));
                    found(Return {
                        first,
                        span: (last - first) as f64,
                        gap,
                    });
                }
                continue;
            }

            let mut squares = [0.0; 3];
            let mut farthest: f64 = 0.0;
            for next in first + 1..end {
                let square = start
                    .iter()
                    .zip(self.point(next))
                    .map(|(a, b)| (a - b) * (a - b))
                    .sum();
                squares = [squares[1], squares[2], square];
                farthest = farthest.max(square);
                let [before, least, after] = squares;
                if least < before && least <= after {
                    let (shift, gap) = self.nearest_about(start, next - 1);
                    let span = (next - 1 - first) as f64 + shift;
                    found(Return {
                        first,
                        span,
                        gap: gap / (farthest.sqrt() / 2.0).min(1.0),
                    });
                }
            }
        }
    }

    /// Where the chords beside `station` come nearest to `point`, in stations from it, and how near.
    fn nearest_about(&self, point: &[f64], station: usize) -> (f64, f64) {
        let from = self.point(station);
        let on_chord = |to: &[f64]| {
            let mut along = 0.0;
            let mut length = f64::MIN_POSITIVE;
            for ((from, to), point) in from.iter().zip(to).zip(point) {
                along += (point - from) * (to - from);
                length += (to - from) * (to - from);
            }
            let share = (along / length).clamp(0.0, 1.0);
            let square = distance(from, point).powi(2) - share * (2.0 * along - share * length);
            (share, square.max(0.0).sqrt())
        };
        let back = on_chord(self.point(station - 1));
        let ahead = on_chord(self.point(station + 1));
        if back.1 < ahead.1 {
            (-back.0, back.1)
        } else {
            ahead
        }
    }

    /// The stations among `own` and among `others` of another track that lie nearest to each other, and their distance.
    pub fn nearest_pass(
        &self,
        own: Range<usize>,
        other: &Self,
        others: Range<usize>,
    ) -> ([usize; 2], f64) {
        let mut nearest = ([0, 0], f64::INFINITY);
        // Every station of a map counts. Along a flow, some tens of them find the pass.
        let stride = if self.is_map { 1 } else { own.len() / 64 + 1 };
        for station in own.step_by(stride) {
            for theirs in others.clone() {
                let gap = distance(self.point(station), other.point(theirs));
                if gap < nearest.1 {
                    nearest = ([station, theirs], gap);
                }
            }
        }
        nearest
    }

    /// Whether a stretch keeps within `reach` of the closed track `orbit`, which has `stations` in a period, and keeps
    /// pace with it for whole periods.
    pub fn follows(
        &self,
        first: usize,
        span: f64,
        orbit: &Self,
        stations: usize,
        reach: f64,
    ) -> bool {
        const PROBES: usize = 32;
        let rounds = span * self.step / (stations as f64 * orbit.step);
        if (rounds / rounds.round() - 1.0).abs() > 0.02 {
            return false;
        }

        let is_beside = |start: usize, probe: usize| {
            let ahead = probe * (span as usize).max(1) / PROBES;
            let theirs = start + (ahead as f64 * self.step / orbit.step).round() as usize;
            distance(self.point(first + ahead), orbit.point(theirs % stations)) < reach
        };
        (0..stations).any(|start| (0..PROBES).all(|probe| is_beside(start, probe)))
    }

    /// Adds a part of the track to a guess.
    pub fn append_to(&self, guess: &mut Loop, first: usize, span: f64) {
        let stations = (span as usize).max(1);
        let count = match self.is_map {
            true => stations,
            false => (stations / PIECE_STATIONS)
                .next_multiple_of(PIECES[0])
                .clamp(PIECES[0], PIECES[1])
                .min(stations),
        };
        let start = |piece: usize| piece * stations / count;
        for piece in 0..count {
            let end = if piece + 1 < count {
                start(piece + 1) as f64
            } else {
                span
            };
            guess.starts.extend(self.state(first + start(piece)));
            guess
                .durations
                .push((end - start(piece) as f64) * self.step);
        }
    }
}
