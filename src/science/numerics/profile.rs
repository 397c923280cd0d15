//! A record's variables in consecutive parts, and the tests that tell from them whether it is stationary.
//!
//! The scatter of the parts' means measures the noise of a correlated signal (the method of batch means). The
//! thresholds lie far above those of Gaussian theory, since bursts give heavy tails and a false alarm costs trust.

use crate::numerics::stats::{Moments, round_to_digits};

pub const PARTS: usize = 32;
/// A record with fewer samples in a part is not judged.
const FEWEST_IN_A_PART: usize = 3;
/// How many times its noise a difference must be, for one variable.
const THRESHOLD: f64 = 7.0;
/// Differences below this share of a variable's size are rounding.
const ROUNDING: f64 = 1e-9;

/// The variables that are watched in every seed: all, or so many points of a field.
pub fn watched(variables: usize) -> Vec<usize> {
    const MOST: usize = 128;
    // An odd stride does not keep to one column of a grid.
    let stride = variables.div_ceil(MOST) | 1;
    (0..variables).step_by(stride).collect()
}

/// In one pass, and without the values that are not finite, which `Moments::of` would take in.
fn finite_moments(values: &[f64], weights: Option<&[f64]>) -> Moments {
    // Sums about the first value lose no digits to a large mean.
    let origin = values
        .iter()
        .copied()
        .find(|value| value.is_finite())
        .unwrap_or(0.0);
    let mut sums = [0.0; 3];
    for (index, value) in values
        .iter()
        .enumerate()
        .filter(|(_, value)| value.is_finite())
    {
        let weight = weights.map_or(1.0, |weights| weights[index]);
        let offset = value - origin;
        sums = [
            sums[0] + weight,
            sums[1] + weight * offset,
            sums[2] + weight * offset * offset,
        ];
    }

    let [weight, first, second] = sums;
    let shift = first / weight.max(f64::MIN_POSITIVE);
    Moments {
        weight,
        mean: origin + shift,
        variance: (second / weight.max(f64::MIN_POSITIVE) - shift * shift).max(0.0),
    }
}

#[derive(Clone)]
pub struct Profile {
    /// For each variable.
    pub parts: Vec<[Moments; PARTS]>,
    samples: usize,
    added: usize,
    /// Whether the variables are known to have one unit, as the points of a field do.
    pub has_one_unit: bool,
}

/// What a test follows from part to part.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Measure {
    Mean,
    Spread,
}

/// One measure of one variable in each part.
struct Track {
    values: [f64; PARTS],
    /// The scatter that independent samples would give in each part. No noise is taken to be less.
    floors: [f64; PARTS],
}

#[derive(Debug)]
pub struct Drift {
    variable: usize,
    measure: Measure,
    /// The parts before `early.0` have the value `early.1`, and those from `late.0` on the value `late.1`.
    early: (usize, f64),
    late: (usize, f64),
    score: f64,
}

#[derive(Debug)]
pub struct Disagreement {
    pub variable: usize,
    measure: Measure,
    /// The two records that differ most, each with its value.
    pub ends: [(usize, f64); 2],
    score: f64,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The noise of one of these values, raised for the correlation of neighbours as in an AR(1) series.
fn noise(values: &[f64], floors: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
    let products: f64 = values
        .windows(2)
        .map(|pair| (pair[0] - centre) * (pair[1] - centre))
        .sum();
    // The estimate from a few values is too low by about 2/n.
    let correlation =
        (products / squares.max(f64::MIN_POSITIVE) + 2.0 / values.len() as f64).clamp(0.0, 0.95);

    let scatter = (squares / (values.len() - 1) as f64).sqrt();
    (scatter * ((1.0 + correlation) / (1.0 - correlation)).sqrt()).max(mean(floors))
}

/// The largest of many scores is larger by chance.
fn threshold(tests: usize) -> f64 {
    THRESHOLD + 0.5 * (tests as f64).ln()
}

impl Profile {
    pub fn new(variables: usize, samples: usize) -> Self {
        Self {
            parts: vec![[Moments::default(); PARTS]; variables],
            samples,
            added: 0,
            has_one_unit: false,
        }
    }

    pub fn from_parts(parts: Vec<[Moments; PARTS]>, samples: usize) -> Self {
        Self {
            parts,
            samples,
            added: samples,
            has_one_unit: false,
        }
    }

    pub fn of_variables(&self, variables: impl Iterator<Item = usize>) -> Self {
        Self {
            parts: variables.map(|variable| self.parts[variable]).collect(),
            ..*self
        }
    }

    /// Independent records of one length, merged part by part.
    pub fn pooled(profiles: &[Self]) -> Option<Self> {
        let (first, others) = profiles.split_first()?;
        let mut parts = first.parts.clone();
        for other in others {
            for (part, more) in parts.iter_mut().flatten().zip(other.parts.iter().flatten()) {
                *part = part.merge(*more);
            }
        }
        // Parts of one or two samples each are too alike to measure the noise by, however many records there are.
        let samples = if first.is_long_enough() {
            first.samples * profiles.len()
        } else {
            0
        };
        Some(Self::from_parts(parts, samples))
    }

    /// Takes the next samples.
    pub fn add(&mut self, columns: &[&[f64]], weights: Option<&[f64]>) {
        let count = columns.first().map_or(0, |column| column.len());
        let local = |part: usize| {
            (part * self.samples / PARTS).clamp(self.added, self.added + count) - self.added
        };
        for part in (0..PARTS).filter(|&part| local(part) < local(part + 1)) {
            let rows = local(part)..local(part + 1);
            for (parts, values) in self.parts.iter_mut().zip(columns) {
                let more = finite_moments(
                    &values[rows.clone()],
                    weights.map(|weights| &weights[rows.clone()]),
                );
                parts[part] = parts[part].merge(more);
            }
        }
        self.added += count;
    }

    pub fn overall(&self, variable: usize) -> Moments {
        self.parts[variable]
            .into_iter()
            .fold(Moments::default(), Moments::merge)
    }

    fn is_long_enough(&self) -> bool {
        self.samples >= FEWEST_IN_A_PART * PARTS
    }

    /// The rounding that is left where the other variables cancel, as at the node of an odd field.
    fn residue(&self) -> f64 {
        let spreads = (0..self.parts.len()).map(|variable| self.overall(variable).variance.sqrt());
        let largest = spreads.filter(|_| self.has_one_unit).fold(0.0, f64::max);
        ROUNDING * largest + f64::MIN_POSITIVE
    }

    /// No noise is taken to be less than the `residue`.
    fn track(&self, variable: usize, measure: Measure, residue: f64) -> Track {
        let parts = self.parts[variable];
        let root = ((self.samples / PARTS) as f64).sqrt();
        Track {
            values: parts.map(|part| {
                if measure == Measure::Mean {
                    part.mean
                } else {
                    part.variance.sqrt()
                }
            }),
            floors: parts
                .map(|part| part.variance.sqrt() / root + ROUNDING * part.mean.abs() + residue),
        }
    }

    /// Over the whole record, with its noise.
    fn estimate(&self, variable: usize, measure: Measure, residue: f64) -> (f64, f64) {
        let Track { values, floors } = self.track(variable, measure, residue);
        let root = (PARTS as f64).sqrt();
        if measure == Measure::Mean {
            return (mean(&values), noise(&values, &floors) / root);
        }
        // The spread within a part grows with its length, and records may differ in that. So it is taken about their mean.
        let overall = self.overall(variable);
        let spread = overall.variance.sqrt();
        let in_spread = |part: Moments| {
            let square = part.variance + (part.mean - overall.mean).powi(2);
            square / (2.0 * spread).max(f64::MIN_POSITIVE)
        };
        (
            spread,
            noise(&self.parts[variable].map(in_spread), &floors) / root,
        )
    }

    fn tests(&self) -> impl Iterator<Item = (usize, Measure)> + use<> {
        (0..self.parts.len())
            .flat_map(|variable| [(variable, Measure::Mean), (variable, Measure::Spread)])
    }

    /// The clearest difference between early and late samples, if one exceeds their noise. A mean goes before a
    /// spread. `records` is how many are tested so.
    pub fn drift(&self, records: usize) -> Option<Drift> {
        let residue = self.residue();
        let found = self.tests().flat_map(|(variable, measure)| {
            let track = self.track(variable, measure, residue);
            let contrasts = track.contrasts();
            let drift = move |(early, late, score): (usize, usize, f64)| Drift {
                variable,
                measure,
                early: (early, mean(&track.values[..early])),
                late: (late, mean(&track.values[late..])),
                score,
            };
            contrasts.into_iter().map(drift)
        });

        let limit = threshold(self.parts.len() * records);
        let clear = found.filter(|drift| self.is_long_enough() && drift.score > limit);
        clear.max_by(|a, b| {
            (a.measure == Measure::Mean)
                .cmp(&(b.measure == Measure::Mean))
                .then(a.score.total_cmp(&b.score))
        })
    }

    /// The clearest difference between two records, if one exceeds their noise.
    pub fn disagreement(profiles: &[Self]) -> Option<Disagreement> {
        let first = profiles
            .first()
            .filter(|_| profiles.len() > 1 && profiles.iter().all(Self::is_long_enough))?;
        let residue = first.residue();
        let found = first.tests().filter_map(|(variable, measure)| {
            let estimate = |profile: &Self| profile.estimate(variable, measure, residue);
            let estimates: Vec<(f64, f64)> = profiles.iter().map(estimate).collect();

            // The two whose intervals lie farthest apart.
            let bound = |sign: f64| {
                let edge =
                    |&index: &usize| sign * estimates[index].0 - THRESHOLD * estimates[index].1;
                (0..estimates.len()).max_by(|a, b| edge(a).total_cmp(&edge(b)))
            };
            let low = bound(-1.0)?;
            let high = bound(1.0)?;
            let score =
                (estimates[high].0 - estimates[low].0) / estimates[high].1.hypot(estimates[low].1);
            Some(Disagreement {
                variable,
                measure,
                ends: [low, high].map(|index| (index, estimates[index].0)),
                score,
            })
        });

        let limit = threshold(first.parts.len() * profiles.len());
        let clear = found.filter(|found| found.score > limit);
        clear.max_by(|a, b| {
            (a.measure == Measure::Mean)
                .cmp(&(b.measure == Measure::Mean))
                .then(a.score.total_cmp(&b.score))
        })
    }
}

impl Track {
    /// Where the early parts end and the late ones begin, and their difference in units of its noise.
    fn contrasts(&self) -> Vec<(usize, usize, f64)> {
        let Self { values, floors } = self;
        let mut contrasts = vec![(PARTS / 4, PARTS - PARTS / 4, self.trend())];

        // A start that has not settled, or an end that has left, against the noise of the rest.
        for count in [1, 2, 4, 8] {
            let rest = PARTS - (2 * count).max(4);
            let score = |edge: &[f64], from: usize| {
                let others = &values[from..from + rest];
                let scale = (1.0 / count as f64 + 1.0 / rest as f64).sqrt();
                (mean(edge) - mean(others)).abs()
                    / (scale * noise(others, &floors[from..from + rest]))
            };
            contrasts.push((count, PARTS - rest, score(&values[..count], PARTS - rest)));
            contrasts.push((rest, PARTS - count, score(&values[PARTS - count..], 0)));
        }

        // A step, against the noise on both sides of it.
        for split in 6..=PARTS - 6 {
            let error = |range: std::ops::Range<usize>| {
                noise(&values[range.clone()], &floors[range.clone()]) / (range.len() as f64).sqrt()
            };
            let difference = mean(&values[..split]) - mean(&values[split..]);
            contrasts.push((
                split,
                split,
                difference.abs() / error(0..split).hypot(error(split..PARTS)) / 1.5,
            ));
        }
        contrasts
    }

    /// The slope of a straight line through the parts, in units of its standard error.
    fn trend(&self) -> f64 {
        let positions: [f64; PARTS] =
            std::array::from_fn(|part| part as f64 - (PARTS - 1) as f64 / 2.0);
        let leverage: f64 = positions.iter().map(|position| position * position).sum();
        let slope = positions
            .iter()
            .zip(&self.values)
            .map(|(position, value)| position * value)
            .sum::<f64>()
            / leverage;

        let residuals: [f64; PARTS] =
            std::array::from_fn(|part| self.values[part] - slope * positions[part]);
        slope.abs() * leverage.sqrt() / noise(&residuals, &self.floors)
    }
}

impl Measure {
    fn name(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Spread => "standard deviation",
        }
    }
}

/// Two values with enough digits to tell them apart.
fn distinct(a: f64, b: f64) -> [String; 2] {
    let digits = (3..15)
        .find(|&digits| (round_to_digits(a, digits) - round_to_digits(b, digits)).abs() > 0.0)
        .unwrap_or(15);
    [a, b].map(|value| format!("{:?}", round_to_digits(value, digits + 1)))
}

impl Drift {
    pub fn describe(&self, variables: &[String]) -> String {
        let percent = |parts: usize| (100.0 * parts as f64 / PARTS as f64).round();
        let [early, late] = distinct(self.early.1, self.late.1);
        format!(
            "the {} of {} is {early} in the first {} % of the samples and {late} in the last {} %, a change of {} times its noise",
            self.measure.name(),
            variables[self.variable],
            percent(self.early.0),
            percent(PARTS - self.late.0),
            times(self.score)
        )
    }
}

impl Disagreement {
    /// `title` names a record by its index.
    pub fn describe(&self, variables: &[String], title: impl Fn(usize) -> String) -> String {
        let [(low, low_value), (high, high_value)] = self.ends;
        let [low_value, high_value] = distinct(low_value, high_value);
        format!(
            "the {} of {} is {low_value} in {} and {high_value} in {}, a difference of {} times their noise",
            self.measure.name(),
            variables[self.variable],
            title(low),
            title(high),
            times(self.score)
        )
    }
}

fn times(score: f64) -> String {
    if score > 1000.0 {
        "over 1000".into()
    } else {
        format!("{score:.0}")
    }
}
