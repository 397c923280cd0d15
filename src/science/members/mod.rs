//! Members: the periodic orbits or trajectory snippets whose averages are weighed.

pub mod boxes;
pub mod clusters;
pub mod snippets;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use crate::state::angles::Angles;
use crate::state::points::{Points, norm, trapezoid};
use crate::state::symmetry::Group;

/// The most numbers in the points of one library (4 GB).
pub const MAX_NUMBERS: f64 = 5e8;

/// A Floquet multiplier, exp(period·exponent + i·angle).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Multiplier {
    pub exponent: f64,
    pub angle: f64,
}

impl Multiplier {
    /// The size of its logarithm.
    pub fn distance_from_one(&self, period: f64) -> f64 {
        (self.exponent * period).hypot(self.angle)
    }
}

/// The sum of the positive exponents.
pub fn expansion_rate(multipliers: &[Multiplier]) -> f64 {
    multipliers.iter().map(|one| one.exponent.max(0.0)).sum()
}

#[derive(Clone, Debug, Default)]
pub struct Member {
    pub label: String,
    /// The number of symbols, section crossings or iterations of an orbit.
    pub length: Option<usize>,
    pub duration: f64,
    /// The leading Floquet exponent of an orbit, or the finite-time exponent of a snippet.
    pub exponent: Option<f64>,
    /// The largest gap between the pieces of an orbit.
    pub residual: Option<f64>,
    /// Of a relative orbit: the element of the group, and the length of the shift after it, that take its start to its end.
    pub symmetry: Option<String>,
    pub shift: Option<f64>,
    /// Of an equilibrium or a travelling wave, whose duration is 0.
    pub speed: Option<f64>,
    /// The multipliers across the flow, largest first.
    pub multipliers: Vec<Multiplier>,
    pub times: Vec<f64>,
    /// With quadrature weights that sum to 1.
    pub points: Points,
    /// Of a stretch of a record.
    pub origin: Option<Origin>,
}

/// Where a stretch of a record begins.
#[derive(Clone, Debug)]
pub struct Origin {
    /// Both count from 0.
    pub file: usize,
    pub row: usize,
    /// Its date or time.
    pub start: String,
}

/// The means of a record's first variables over one of its stretches.
#[derive(Clone, Debug)]
pub struct OutlinePoint {
    pub origin: Origin,
    pub means: Vec<f64>,
}

/// What episodes keep of the record that they stand for.
#[derive(Clone, Debug)]
pub struct OfRecord {
    /// The dot products of their departures from it.
    pub departures: faer::Mat<f64>,
    pub outline: Vec<OutlinePoint>,
}

/// What became of a number of attempts to find an orbit.
#[derive(Clone, Debug, PartialEq)]
pub struct Attempts {
    /// The word that was sought, `guesses`, or `orbits`.
    pub subject: String,
    pub outcome: String,
    pub count: usize,
}

/// The members of a library, and what became of the search for them.
#[derive(Clone, Debug, Default)]
pub struct Found {
    pub members: Vec<Member>,
    pub attempts: Vec<Attempts>,
    pub of_record: Option<OfRecord>,
}

impl From<Vec<Member>> for Found {
    fn from(members: Vec<Member>) -> Self {
        Self {
            members,
            ..Self::default()
        }
    }
}

/// What a method may ask of a library before it is built.
#[derive(Clone, Copy, Debug, Default)]
pub struct Qualities {
    pub has_orbits: bool,
    pub has_exponents: bool,
    /// Whether its orbits are those of equations that are known, and few enough to be changed term by term.
    pub has_equations: bool,
    /// Whether it holds every orbit up to its longest.
    pub is_complete: bool,
    /// Whether its orbits were chosen to reach the whole attractor.
    pub is_cover: bool,
    /// Whether some of its orbits may have no period.
    pub has_equilibria: bool,
    /// Whether its first order is the greedy one, and not its own.
    pub is_greedy: bool,
    /// Whether its members are places, and not paths.
    pub is_timeless: bool,
    /// Whether they are episodes, so that the means are those of the record, and of no attractor behind it.
    pub stands_for_record: bool,
}

/// The sizes at which a library in its own order holds every orbit up to some length, and no other.
pub fn complete_sizes(lengths: &[usize]) -> Vec<usize> {
    let complete = |&size: &usize| {
        lengths[size..]
            .iter()
            .min()
            .is_none_or(|next| Some(next) > lengths[..size].iter().max())
    };
    (1..=lengths.len()).filter(complete).collect()
}

impl Member {
    /// A piece of trajectory, by the trapezoid rule.
    pub fn open(label: String, times: &[f64], points: Points) -> Self {
        let times: Vec<f64> = times.iter().map(|time| time - times[0]).collect();
        let duration = times[times.len() - 1];
        let points = points.into_measure(trapezoid(&times));
        Self {
            label,
            duration,
            times,
            points,
            ..Self::default()
        }
    }

    /// A measure that is no path. In a forced system its times are the t of its points.
    pub fn timeless(label: String, points: Points, angles: &Angles) -> Self {
        let times = angles.clock().map_or(vec![0.0; points.len()], |clock| {
            points.columns[clock].clone()
        });
        Self {
            label,
            times,
            points,
            ..Self::default()
        }
    }

    /// In a forced system: starts the times at the t of the first point.
    pub fn on_forcing_time(mut self, angles: &Angles) -> Self {
        if let Some(clock) = angles.clock() {
            let start = self.points.columns[clock][0];
            self.times.iter_mut().for_each(|time| *time += start);
        }
        self
    }

    /// An orbit that returns to its first point at `period`, by the trapezoid rule around the loop.
    pub fn closed(label: String, times: &[f64], points: Points, period: f64) -> Self {
        let times: Vec<f64> = times.iter().map(|time| time - times[0]).collect();
        let around = [&[times[times.len() - 1] - period], &times[..], &[period]].concat();
        let points = points.into_measure(trapezoid(&around)[1..=times.len()].to_vec());
        Self {
            label,
            duration: period,
            times,
            points,
            ..Self::default()
        }
    }
}

/// Whether the last point of an orbit repeats its first: nearer to it than a hundredth of a step.
pub fn repeats_start(points: &Points, angles: &Angles) -> bool {
    let last = points.len() - 1;
    let from_last =
        |row: usize| norm(angles.own(&angles.difference(&points.state(row), &points.state(last))));
    last > 0 && from_last(0) <= 0.01 * from_last(last - 1)
}

/// The states under each element of the group, with their angles within one turn.
fn images_of(states: &Points, group: Option<&Group>, angles: &Angles) -> Vec<Points> {
    let mut images = match group {
        Some(group) => group
            .elements
            .iter()
            .map(|element| element.of_points(&states.view()))
            .collect(),
        None => vec![states.clone()],
    };
    images
        .iter_mut()
        .for_each(|image| angles.wrap_points(image));
    images
}
