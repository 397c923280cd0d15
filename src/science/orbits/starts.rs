//! Guesses and orbits that come from elsewhere.

use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap};
use super::guesses::Supply;
use super::library::{FOUND, START};
use super::pieces::{self, PIECE_STATIONS};
use super::rounds::Rounds;
use super::shooting::Shooting;
use super::stored;
use crate::error::Result;
use crate::members::{Attempts, Member};

/// For each start with a period: that of the orbit which it has led to.
pub type Refined<'a> = Vec<(&'a Member, Result<f64, Failure>)>;

impl<'a> Rounds<'a, '_> {
    /// Its orbits are kept wherever they lie, since the user has asked for them.
    pub fn refine_starts(&mut self, supply: &mut Supply) -> Result<Refined<'a>> {
        let all = &self.search.starts;
        let places = Vec::from_iter((0..all.len()).filter(|&place| all[place].duration > 0.0));
        let step = self.pilot.step;
        let outcomes = self.attempt(&places, f64::INFINITY, |_, shooting, &place| {
            guess(shooting, &all[place], step)
        })?;

        let mut refined = Vec::new();
        for (place, outcome) in places.into_iter().zip(outcomes) {
            let outcome = outcome.and_then(|mut orbit| {
                let period = orbit.cycle.period();
                orbit.is_on_attractor = true;
                self.admit(supply, orbit, 0).map(|()| period)
            });
            refined.push((&all[place], outcome));
        }
        Ok(refined)
    }
}

/// In pieces as a search would cut them, whose stations are `step` apart.
fn guess(shooting: &mut Shooting, start: &Member, step: f64) -> Result<Cycle, Failure> {
    let system = shooting.flow.geometry.system;
    let short = start.duration / (PIECE_STATIONS as f64 * step);
    let count = match system.is_map() {
        true => start.duration as usize,
        false => shooting.solver.pieces(system, pieces::count(system, short)),
    };
    let flow: &mut FlowMap = &mut shooting.flow;
    let given = stored::through_points(flow, start)?;
    flow.resampled(&given, count)
}

/// What became of each start, with the label of the member that it made.
pub fn attempts(refined: Refined, members: &[Member]) -> Vec<Attempts> {
    let attempt = |(start, outcome): (&Member, Result<f64, Failure>)| {
        let member_with = |period: f64| {
            let mut alike = members.iter().filter(|member| member.duration == period);
            match (alike.next(), alike.next()) {
                (Some(member), None) => format!("{FOUND}, {}", member.label),
                _ => FOUND.into(),
            }
        };
        Attempts {
            subject: format!("{START}{}", start.label),
            outcome: outcome.map_or_else(|why| why.to_string(), member_with),
            count: 1,
        }
    };
    refined.into_iter().map(attempt).collect()
}
