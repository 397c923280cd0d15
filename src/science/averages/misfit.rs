//! How far some weights miss the samples' measure, in units of how far the members differ from one another.
//!
//! What the weights miss is a difference of two measures that the dynamics nearly keeps, as that of two members is. So
//! an observable's bias is about the misfit times the spread of its averages over the members. The misfit is measured on
//! waves across the attractor, on which members differ by much more than the samples' noise.

use std::f64::consts::TAU;

use super::plain::{Plain, Runs};
use super::values::{Range, Values, for_each_image};
use super::weighted::{Misfit, Weighted};
use crate::expr::Formulas;
use crate::numerics::random::Stream;
use crate::state::points::{View, norm};
use crate::state::symmetry::Group;

pub const WAVES: usize = 48;
/// In radians for each standard deviation.
const WAVENUMBERS: [f64; 2] = [1.0, 2.0];
/// So much of the noise counts as misfit, since that much could hide in it.
const HIDDEN_IN_NOISE: f64 = 0.5;
/// The waves are much alike, so that their squared gaps exceed so many times their noise about once in a hundred.
const BEYOND_NOISE: f64 = 5.0;

/// Test functions of a few coordinates of the state.
pub struct Waves {
    centres: Vec<f64>,
    /// For each wave its phase, and its turns for a unit of each coordinate.
    waves: Vec<(f64, Vec<f64>)>,
}

impl Waves {
    /// From the samples' means of the coordinates.
    pub fn new(coordinates: &[Plain]) -> Self {
        let mut random = Stream::new(0, "waves", 0);
        let wave = |index: usize| {
            let component = |plain: &Plain| f64::from(plain.varies()) * random.uniform(-1.0, 1.0);
            let direction: Vec<f64> = coordinates.iter().map(component).collect();
            let turns = WAVENUMBERS[index % WAVENUMBERS.len()] / TAU;
            let length = norm(&direction);
            let scaled = |(&component, plain): (&f64, &Plain)| match component == 0.0 {
                true => 0.0,
                false => turns * component / length / plain.spread,
            };
            let turns = direction.iter().zip(coordinates).map(scaled).collect();
            (random.uniform(0.0, 1.0), turns)
        };
        Self {
            centres: coordinates.iter().map(|plain| plain.mean).collect(),
            waves: (0..WAVES).map(wave).collect(),
        }
    }

    /// At some `states`, of which the expressions give the `coordinates`.
    pub fn values(
        &self,
        coordinates: &[&Formulas],
        group: Option<&Group>,
        states: &View,
    ) -> Vec<Values> {
        let mut totals = vec![vec![0.0; states.len()]; WAVES];
        for_each_image(group, states, &[], |image, share| {
            let coordinates = Values::of(coordinates, None, image, &[]);
            for ((phase, turns), totals) in self.waves.iter().zip(&mut totals) {
                let mut phases = vec![*phase; totals.len()];
                for ((values, centre), turns) in coordinates.iter().zip(&self.centres).zip(turns) {
                    for (phase, value) in phases.iter_mut().zip(&values.at) {
                        *phase += turns * (value - centre);
                    }
                }
                for (total, phase) in totals.iter_mut().zip(phases) {
                    *total += share * sine(phase);
                }
            }
        });
        let range = Range::of(&[-1.0, 1.0]);
        totals.into_iter().map(|at| Values { at, range }).collect()
    }
}

/// Nearly sin 2πx, from two parabolas.
fn sine(turns: f64) -> f64 {
    // Adding this rounds to a whole number, without a call.
    const ROUNDER: f64 = 1.5 / f64::EPSILON;
    let rest = (turns - ((turns + ROUNDER) - ROUNDER)).clamp(-0.5, 0.5);
    8.0 * rest * (1.0 - 2.0 * rest.abs())
}

/// From the weighted and the plain mean of each wave.
pub fn misfit(weighted: &[Weighted], plain: &[Plain], runs: Runs) -> Misfit {
    let (mut gaps, mut noises, mut spreads) = (0.0, 0.0, 0.0);
    let mut hidden = 0.0;
    for (weighted, plain) in weighted.iter().zip(plain) {
        gaps += (weighted.mean - plain.mean).powi(2);
        spreads += weighted.spread.powi(2);
        let second = plain
            .noise
            .map_or(plain.spread, |noise| noise.standard_error);
        match weighted.noise(runs, plain.memory) {
            Some(noise) => {
                let first = noise.standard_error;
                let shared = weighted.correlation(plain) * first * second;
                let of_gap = first * first + second * second - 2.0 * shared;
                noises += of_gap;
                hidden += HIDDEN_IN_NOISE * of_gap;
            }
            // Weights from one seed have copied its noise, which the gap does not show.
            None => hidden += second * second,
        }
    }
    let in_spreads = |square: f64| match spreads > 0.0 {
        true => (square.max(0.0) / spreads).sqrt(),
        false => 0.0,
    };
    Misfit {
        likely: in_spreads((gaps - noises).max(0.0) + hidden),
        evident: in_spreads(gaps - BEYOND_NOISE * noises),
    }
}
