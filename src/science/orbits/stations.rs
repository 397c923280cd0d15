//! The states of a trajectory at equal times. Of large ones there are sketches, and a few checkpoints that give the others back.

use serde::{Deserialize, Serialize};

use super::distances::{Distances, Probe};
use super::flow_map::FlowMap;
use crate::expr::{Evaluator, Formulas};
use crate::state::points::Points;

/// One in so many large states is kept whole.
pub const CHECKPOINT: usize = 16;

/// What is noted at each station.
pub struct Marks {
    /// Waves run outward from these states. No symmetry changes them, so their means tell loops apart.
    pub landmarks: Vec<Probe>,
    pub section: Option<Formulas>,
}

impl Marks {
    /// The values of the section's formula, if there is one.
    pub fn heights(&self, states: &Points) -> Vec<f64> {
        let mut heights = Vec::new();
        for mut evaluator in self.section.iter().map(Evaluator::new) {
            for chunk in states.view().chunks(evaluator.capacity()) {
                evaluator.run(chunk.len(), |variable, values| {
                    values.copy_from_slice(chunk.columns[variable])
                });
                heights.extend_from_slice(evaluator.values(0));
            }
        }
        heights
    }

    /// The upward crossings of an orbit. A parabola through three of its `states` shows where it grazes the section between them.
    pub fn length_of(&self, states: &Points) -> usize {
        let heights = self.heights(states);
        let crosses = |place: &usize| {
            let [before, own, after] =
                [0, 1, 2].map(|ahead| heights[(place + ahead) % heights.len()]);
            let is_nearest = own * (before - own) > 0.0 && own * (after - own) >= 0.0;
            let vertex = own - (after - before).powi(2) / (8.0 * (before - 2.0 * own + after));
            (own < 0.0 && after >= 0.0) || (is_nearest && vertex * own < 0.0)
        };
        (0..heights.len()).filter(crosses).count()
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Stations {
    /// Small states are their own sketches, and then there are no checkpoints.
    pub sketches: Points,
    checkpoints: Vec<Vec<f64>>,
    /// Above the section, if there is one.
    pub heights: Vec<f64>,
}

impl Stations {
    pub fn len(&self) -> usize {
        self.sketches.len()
    }

    pub fn extend(&mut self, states: Points, distances: &Distances, marks: &Marks) {
        self.heights.append(&mut marks.heights(&states));
        if distances.are_of_sketches() {
            let first = self.len().next_multiple_of(CHECKPOINT) - self.len();
            let rows = (first..states.len()).step_by(CHECKPOINT);
            self.checkpoints.extend(rows.map(|row| states.state(row)));
        }
        let sketches = distances.sketches(states);
        match self.len() {
            0 => self.sketches = sketches,
            _ => self.sketches.append(&sketches.view()),
        }
    }

    /// The whole state at a station, if they are `step` apart.
    pub fn state(&self, flow: &mut FlowMap, station: usize, step: f64) -> Vec<f64> {
        let Some(checkpoint) = self.checkpoints.get(station / CHECKPOINT) else {
            return self.sketches.state(station);
        };
        let mut state = checkpoint.clone();
        flow.advance(&mut state, &[(station % CHECKPOINT) as f64 * step], 0);
        state
    }

    /// The upward crossings of the section up to each station, and then back to the first.
    pub fn crossings(&self) -> Vec<u32> {
        let heights = &self.heights;
        let mut crossings = Vec::from_iter(heights.first().map(|_| 0));
        for (from, to) in heights.iter().zip(heights.iter().cycle().skip(1)) {
            crossings.push(crossings[crossings.len() - 1] + u32::from(*from < 0.0 && *to >= 0.0));
        }
        crossings
    }
}
