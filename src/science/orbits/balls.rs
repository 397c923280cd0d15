//! Balls all over the attractor, which show where a library is thin.
//!
//! Each holds the same small share of the pilot's stations. Half of them lie where trajectories mostly are, and the others
//! as far from each other as can be, which is where rare excursions go.

use super::distances::Probe;
use super::recurrence::{Pilot, RUNS};
use super::track::Track;
use crate::numerics::stats::quantile;
use crate::state::points::Points;

const BALLS: usize = 128;
/// Of the stations, in each.
const SHARE: f64 = 0.02;
/// They are measured on at most so many stations, and so many numbers.
const MEASURED: [usize; 2] = [16_384, 1 << 22];
/// Each remembers so many stations near its centre.
const VISITS: usize = 24;
/// Trajectories linger in a ball with fewer arrivals than this.
const LINGERING: f64 = 0.3;

pub struct Ball {
    centre: Probe,
    squared_radius: f64,
    /// The pilot's mean of its bump.
    mass: f64,
    /// The share of the stations within it that belong to another visit than the one before them.
    arrivals: f64,
    /// Each as its run and its station.
    pub visits: Vec<(usize, usize)>,
}

/// The mean of a bump that falls from 1 at the centre to 0 at the radius.
fn mean_bump(squares: &[f64], squared_radius: f64) -> f64 {
    let bumps = squares
        .iter()
        .map(|square| (1.0 - square / squared_radius).max(0.0));
    bumps.sum::<f64>() / squares.len() as f64
}

pub fn all_over(pilot: &Pilot) -> Vec<Ball> {
    let (distances, length) = (&pilot.geometry.distances, pilot.tracks[0].len());
    let count = MEASURED[0]
        .min(MEASURED[1] / distances.width())
        .max(4 * BALLS);
    let strided = (0..length).step_by((RUNS * length).div_ceil(count));
    let stations =
        Vec::from_iter(strided.flat_map(|station| (0..RUNS).map(move |run| (run, station))));
    let mut sketches = Points::empty(distances.width());
    for &(run, station) in &stations {
        sketches.push(&pilot.tracks[run].sketch(station));
    }
    let placed = distances.place(&sketches);

    // Of each station, from the nearest centre.
    let mut nearest = vec![f64::INFINITY; stations.len()];
    let ball = |index: usize| {
        let farthest = (0..nearest.len()).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b]));
        let usual = index * (stations.len() / BALLS) + index / 2 % RUNS;
        let place = farthest
            .filter(|_| index % 2 == 1)
            .unwrap_or(usual.min(stations.len() - 1));
        let centre = distances.probe(&sketches.state(place));
        let squares = distances.squares(&placed, 0..stations.len(), &centre, 0.0);
        nearest
            .iter_mut()
            .zip(&squares)
            .for_each(|(least, own)| *least = own.min(*least));

        let squared_radius = quantile(&mut squares.clone(), SHARE).max(1e-12);
        let mut inside =
            Vec::from_iter((0..squares.len()).filter(|&place| squares[place] <= squared_radius));
        let arrives = |&&place: &&usize| place < RUNS || squares[place - RUNS] > squared_radius;
        let arrivals = inside.iter().filter(arrives).count() as f64 / inside.len() as f64;
        inside.sort_by(|&a, &b| squares[a].total_cmp(&squares[b]));
        Ball {
            mass: mean_bump(&squares, squared_radius).max(f64::MIN_POSITIVE),
            visits: inside
                .iter()
                .take(VISITS)
                .map(|&place| stations[place])
                .collect(),
            arrivals,
            centre,
            squared_radius,
        }
    };
    (0..BALLS).map(ball).collect()
}

/// Whether trajectories stay so long in some ball that the pilot has come there only a few times.
pub fn are_seldom_visited(balls: &[Ball]) -> bool {
    balls.iter().any(|ball| ball.arrivals < LINGERING)
}

/// For each of the `balls`: the time that an `orbit` spends in it, over the time that trajectories do.
pub fn densities(balls: &[Ball], orbit: &Track) -> Vec<f64> {
    let density =
        |ball: &Ball| mean_bump(&orbit.squares(&ball.centre, 0.0), ball.squared_radius) / ball.mass;
    balls.iter().map(density).collect()
}
