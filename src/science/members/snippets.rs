//! Cuts a trajectory into snippets.

use std::ops::RangeInclusive;

use super::Member;
use crate::error::{Error, Result};
use crate::lyapunov::Tangents;
use crate::numerics::random::Stream;
use crate::state::points::{Points, distance};
use crate::state::scales::Metric;
use crate::system::Sampler;
use crate::system::System;

/// A near-recurrent snippet is the best of a stretch this many times as long.
const STRETCH: usize = 4;

#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Cut {
    pub count: usize,
    /// The steps in a snippet.
    pub steps: usize,
    /// Takes the windows that end nearest their start, from 3/4 to 5/4 of `steps` long.
    pub recurrent: bool,
}

impl Cut {
    fn stretch(&self) -> usize {
        self.steps
            .saturating_mul(if self.recurrent { STRETCH } else { 1 })
    }

    /// What each of several trajectories contributes.
    pub fn share(self, trajectories: usize) -> Self {
        Self {
            count: self.count.div_ceil(trajectories),
            ..self
        }
    }

    /// The rows of trajectory that it needs.
    pub fn rows(&self) -> usize {
        self.count.saturating_mul(self.stretch()).saturating_add(1)
    }

    /// The rows of each snippet. Neighbours share at most an end point.
    pub fn windows(&self, path: &Points, metric: &Metric) -> Vec<RangeInclusive<usize>> {
        let chart = metric.over(std::slice::from_ref(path));
        let path = chart.place(path);
        let window = |first: usize| {
            if !self.recurrent {
                return first..=first + self.steps;
            }
            let states: Vec<Vec<f64>> = (first..=first + self.stretch())
                .map(|row| path.state(row))
                .collect();
            let spans = self.steps - self.steps / 4..=self.steps + self.steps / 4;
            let pairs = spans.flat_map(|span| {
                (0..=self.stretch() - span).map(move |start| (start, start + span))
            });
            let gaps =
                pairs.map(|(start, end)| (distance(&states[start], &states[end]), start, end));
            let (_, start, end) = gaps
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or((0.0, 0, self.steps));
            first + start..=first + end
        };

        (0..self.count)
            .map(|index| window(index * self.stretch()))
            .collect()
    }
}

/// The count and duration of snippets that match `members` in number and total duration. The duration is
/// rounded, or rounding in the periods would change the whole chaotic path.
pub fn matching(members: &[Member]) -> (usize, f64) {
    let total: f64 = members.iter().map(|member| member.duration).sum();
    (
        members.len(),
        crate::numerics::stats::round_to_digits(total / members.len() as f64, 6),
    )
}

pub fn label(index: usize) -> String {
    format!("snippet{}", index + 1)
}

/// Snippets of one new trajectory, with their finite-time exponents along the converged tangent direction.
pub fn integrate(
    system: &dyn System,
    cut: Cut,
    metric: &Metric,
    step: f64,
    transient: f64,
    random: &mut Stream,
) -> Result<Vec<Member>> {
    let start = Sampler::new(system, system.random_state(random), transient, step)?;
    let mut tangents = Tangents::new(system, start.states(), transient, random);
    tangents.advance(step, ((transient / step) as usize).max(5 * cut.steps))?;
    let lives = lives(system, &mut tangents, cut, step)?;

    // Only to learn whether the trajectory has come to rest.
    if system.stop.is_none() {
        Sampler::new(system, tangents.state(0).to_vec(), 0.0, step)?.extend(&mut [], 0)?;
    }
    let mut members = Vec::new();
    for Life { path, growths } in &lives {
        let count = (path.len() - 1) / cut.stretch();
        for window in (Cut { count, ..cut }).windows(path, metric) {
            members.push(snippet(
                system,
                label(members.len()),
                path,
                growths,
                window,
                step,
            ));
        }
    }
    Ok(members)
}

/// A trajectory up to the system's `stop`, with the growth of its tangent vector in the step after each row.
struct Life {
    path: Points,
    growths: Vec<f64>,
}

/// Enough trajectory for the snippets. None of them may span a new start.
fn lives(system: &dyn System, tangents: &mut Tangents, cut: Cut, step: f64) -> Result<Vec<Life>> {
    const MAX_SHORT_LIVES: usize = 10_000;
    let mut lives = Vec::new();
    let mut missing = cut;
    let mut short_lives = 0;

    while missing.count > 0 {
        let mut life = Life {
            path: Points::empty(system.dimension()),
            growths: Vec::new(),
        };
        while life.growths.len() < missing.rows() {
            life.path.push(tangents.state(0));
            life.growths.extend(tangents.advance(step, 1)?);
            if tangents.has_restarted() {
                break;
            }
        }

        let count = (life.path.len() - 1) / cut.stretch();
        missing.count -= count;
        short_lives = if count == 0 { short_lives + 1 } else { 0 };
        if short_lives > MAX_SHORT_LIVES {
            return Err(Error::failed(
                "the trajectories meet `system.stop` before a snippet is whole; shorten its `duration`",
            ));
        }
        lives.extend((count > 0).then_some(life));
    }
    Ok(lives)
}

fn snippet(
    system: &dyn System,
    label: String,
    path: &Points,
    growths: &[f64],
    window: RangeInclusive<usize>,
    step: f64,
) -> Member {
    let (first, last) = window.into_inner();
    let duration = (last - first) as f64 * step;
    // The iterates of a map count equally, so its end point belongs to the next snippet.
    let rows = last - first + usize::from(!system.is_map());
    let times: Vec<f64> = (0..rows).map(|row| row as f64 * step).collect();
    let points = path.view().slice(first..first + rows).to_points();
    let member = match system.is_map() {
        true => Member::closed(label, &times, points, duration),
        false => Member::open(label, &times, points),
    };
    Member {
        exponent: Some(growths[first..last].iter().sum::<f64>() / duration),
        ..member.on_forcing_time(&system.angles)
    }
}
