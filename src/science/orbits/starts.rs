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

/// For each start: the period and the residual of the orbit that it has led to, by which that is known among the members.
pub type Refined<'a> = Vec<(&'a Member, Result<[f64; 2], Failure>)>;

impl<'a> Rounds<'a, '_> {
    /// Its orbits are kept wherever they lie, since the user has asked for them.
    pub fn refine_starts(&mut self, supply: &mut Supply) -> Result<Refined<'a>> {
        let all = &self.search.starts;
        let places = Vec::from_iter((0..all.len()).filter(|&place| all[place].duration > 0.0));
        let step = self.pilot.step;
        let outcomes = self.attempt(&places, f64::INFINITY, true, |_, shooting, &place| {
            guess(shooting, &all[place], step)
        })?;

        let mut refined = Vec::new();
        for (place, outcome) in places.into_iter().zip(outcomes) {
            let outcome = outcome.and_then(|mut orbit| {
                let mark = [orbit.cycle.period(), orbit.residual];
                orbit.is_on_attractor = true;
                self.admit(supply, orbit, 0).map(|()| mark)
            });
            refined.push((&all[place], outcome));
        }

        let steady = Vec::from_iter(all.iter().filter(|start| start.duration == 0.0));
        let states = Vec::from_iter(steady.iter().map(|start| start.points.state(0)));
        let outcomes = self.settle(&states, f64::INFINITY, |_, state| state.clone())?;
        let marks = outcomes
            .into_iter()
            .map(|outcome| outcome.map(|residual| [0.0, residual]));
        refined.extend(steady.into_iter().zip(marks));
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
    let attempt = |(start, outcome): (&Member, Result<[f64; 2], Failure>)| {
        let member_with = |[period, residual]: [f64; 2]| {
            let mut alike = members
                .iter()
                .filter(|member| member.duration == period && member.residual == Some(residual));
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
