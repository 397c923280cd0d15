//! What a search for periodic orbits is asked for, and what it needs. [`Search::run`] does it.

use std::sync::Arc;

use super::pieces;
use super::recurrence::{self, BRIEF_SURVEY, OCTAVES, RETURNS, RUNS};
use super::shooting::Solver;
use super::sketch::{self, SKETCHED};
use super::stations::CHECKPOINT;
use crate::expr::Formulas;
use crate::members::Member;
use crate::state::symmetry::Group;
use crate::system::System;

/// For its memory, a search of a large system counts on so many orbits, and on so many Krylov vectors in all long pieces.
const ORBITS_HELD: usize = 100;
const VECTORS_HELD: usize = 1000;

#[derive(Clone, Debug)]
pub enum Goal {
    /// All orbits with up to this many upward crossings of a section or, without one, iterations of a map.
    Length(usize, Option<Formulas>),
    /// The shortest `count` found, with periods up to `max_period`.
    Period { max_period: f64, count: usize },
    /// The `count` that together reach all that trajectories visit.
    Cover {
        max_period: Option<f64>,
        count: usize,
    },
}

#[derive(Clone, Debug)]
pub struct Search {
    pub goal: Goal,
    /// The guesses to try; where lengths are counted, for each length.
    pub guesses: Option<usize>,
    /// The most time that closing them may integrate.
    pub effort: Option<f64>,
    /// The largest time between stored points.
    pub step: f64,
    pub transient: f64,
    pub symmetry: Option<Arc<Group>>,
    /// Whether orbits may close up to the symmetries, and so stand for all their images.
    pub is_relative: bool,
    /// Guesses from elsewhere, which go before all others. One with the duration 0 is for an equilibrium.
    pub starts: Arc<Vec<Member>>,
    /// Whether equilibria and travelling waves are members too, beside those that the goal counts.
    pub equilibria: bool,
}

impl Search {
    pub fn solver(&self, system: &dyn System) -> Solver {
        Solver::of(
            system,
            self.symmetry
                .iter()
                .any(|group| group.translation.is_some()),
        )
    }

    /// Roughly, the bytes that the search takes, and those that each of its threads adds.
    pub fn bytes(&self, system: &dyn System) -> [f64; 2] {
        let dimension = system.dimension();
        let (width, checkpoints) = match sketch::is_large(system) {
            true => (2 * SKETCHED, dimension / CHECKPOINT),
            false => (dimension, 0),
        };
        // Each station has its sketch, its place in the chart or its modes, and its features.
        let of_station = 8 * (3 * width + checkpoints + 8);
        // The survey is held as runs and as states. An orbit has its pieces and checkpoints.
        let states = 3 * RUNS * BRIEF_SURVEY + ORBITS_HELD * 8;
        let pilot = RUNS * recurrence::stations(system) * of_station
            + 8 * dimension * states * usize::from(checkpoints > 0)
            + 300 * RUNS * OCTAVES * RETURNS;
        let thread = match self.solver(system) {
            Solver::Dense => 8 * Solver::Dense.group() * 256 * 6 * dimension * dimension,
            Solver::Krylov if pieces::are_long(system) => 8 * VECTORS_HELD * dimension,
            Solver::Krylov => 8 * 32 * 2 * dimension.min(150) * (dimension + 300),
        } + (1 << 24);
        [pilot as f64, thread as f64]
    }

    pub fn covers(&self) -> bool {
        matches!(self.goal, Goal::Cover { .. })
    }

    pub fn max_period(&self) -> Option<f64> {
        match self.goal {
            Goal::Length(..) => None,
            Goal::Period { max_period, .. } => Some(max_period),
            Goal::Cover { max_period, .. } => max_period,
        }
    }

    /// The most orbits that it keeps.
    pub fn count(&self) -> usize {
        match self.goal {
            Goal::Period { count, .. } | Goal::Cover { count, .. } => count,
            Goal::Length(..) => usize::MAX,
        }
    }
}
