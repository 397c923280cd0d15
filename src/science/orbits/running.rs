//! Sets a search up from a first look at the attractor, runs it, and says what is doubtful in its orbits.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::balls::{self, Ball};
use super::batches::{Host, Pool, extended};
use super::classify::Known;
use super::invariants::Invariants;
use super::library::{self, CUT_SHORT, NOT_ISOLATED, OTHER_LEVELS, UNRESOLVED};
use super::persistence::{GREAT_PATIENCE, HASTE};
use super::recurrence::{self, Pilot, Survey};
use super::rounds::Rounds;
use super::search::{Goal, Search};
use super::shooting::{PATIENCE, Shooting, Solver};
use super::{images, pieces, signs, starts};
use crate::error::{Error, Result};
use crate::key::Key;
use crate::members::{Found, Member};
use crate::numerics::random::Stream;
use crate::state::points::Points;
use crate::state::symmetry::Group;
use crate::system::System;

/// A multiplier is 1 within this. A pair at 1 splits by the square root of the rounding.
const UNIT: f64 = 1e-4;
/// Without `max_period`, the orbits of a cover last for up to so many stations: of a map; and of a flow with Jacobians,
/// without, and in long pieces, where long orbits cost ever more.
const REACH_OF_MAP: f64 = 30.0;
const REACH: [f64; 3] = [1500.0, 300.0, 60.0];
/// Of that, its shortest orbits are sought up to this share.
const SHORT: f64 = 0.3;
/// The runs of its pilot have so many stations for each orbit, and at least so many.
const STATIONS_OF_COVER: [usize; 2] = [64, 8192];
/// Equilibria are sought with at most this share of the effort.
const FOR_EQUILIBRIA: f64 = 0.03;
/// The stations in each run of the pilot, where it gives no guesses.
const STATIONS_FOR_STARTS: usize = 32;

impl Search {
    /// On the threads of the current pool.
    pub fn run(&self, system: &dyn System, host: &dyn Host, random: Stream) -> Result<Found> {
        // A section is a formula of the system's own variables.
        let has_section = matches!(self.goal, Goal::Length(_, Some(_)));
        let Some(smoothed) = system.smoothed().filter(|_| !has_section) else {
            return self.run_on(system, host, random);
        };
        let mut starts = Vec::clone(&self.starts);
        for start in &mut starts {
            start.points.change_each(&smoothed.from_states);
        }
        let search = Self {
            starts: Arc::new(starts),
            ..self.clone()
        };
        let mut found = search.run_on(&*smoothed.system, host, random)?;
        for member in &mut found.members {
            member.points.change_each(&smoothed.to_states);
        }
        Ok(found)
    }

    fn run_on(&self, system: &dyn System, host: &dyn Host, mut random: Stream) -> Result<Found> {
        let survey = self.survey(system, host, &mut random)?;
        let (pilot, balls) = self.pilot(&survey, host)?;
        let states = Vec::from_iter(survey.states.chunks(system.dimension()));
        let invariants = Invariants::find(&survey.geometry, &states, &survey.starts);
        let shootings = Pool::new(|| Shooting {
            invariants: invariants.clone(),
            patience: if pieces::are_long(system) {
                HASTE
            } else if self.covers() {
                GREAT_PATIENCE
            } else {
                PATIENCE
            },
            ..Shooting::new(&survey.geometry, pilot.steps[1])
        });

        let (longest, reach) = match self.goal {
            Goal::Length(longest, _) => (longest as f64, None),
            Goal::Period { max_period, .. } => (max_period, None),
            Goal::Cover { max_period, .. } => {
                let stations = match self.solver(system) {
                    _ if system.is_map() => REACH_OF_MAP,
                    Solver::Dense => REACH[0],
                    Solver::Krylov if pieces::are_long(system) => REACH[2],
                    Solver::Krylov => REACH[1],
                };
                let stations = stations.min(pilot.tracks[0].len() as f64 / 4.0);
                let reach = max_period.unwrap_or(stations * pilot.step);
                let short = match pieces::are_long(system) {
                    true => reach,
                    false => reach.min((SHORT * stations * pilot.step).max(SHORT * reach)),
                };
                (short, Some(reach))
            }
        };
        let mut rounds = Rounds {
            search: self,
            host,
            pilot: &pilot,
            shootings: &shootings,
            images: images::all(&survey.geometry, self.symmetry.as_deref(), &states),
            known: Known::default(),
            longest,
            reach,
            balls,
            densities: Vec::new(),
            context: extended(Key::of_text("orbits"), &(&survey.states, pilot.step)),
            outcomes: BTreeMap::new(),
            spent: 0.0,
            equilibria: Vec::new(),
            resting: Vec::new(),
        };
        let mut supply = rounds.first_guesses(random)?;
        let refined = rounds.refine_starts(&mut supply)?;
        if self.equilibria && self.guesses != Some(0) {
            let effort = self.effort.unwrap_or(f64::INFINITY);
            rounds.seek_equilibria(FOR_EQUILIBRIA * effort)?;
        }
        let was_cut_short = rounds.run(supply)?;
        rounds.finish_equilibria()?;

        let mut members = rounds.members()?;
        let is_marginal = |member: &&Member| {
            member
                .multipliers
                .iter()
                .any(|one| one.distance_from_one(member.duration) < UNIT)
        };
        let is_unresolved = |member: &&Member| {
            let neutral = 1 + invariants.count();
            self.solver(system) == Solver::Dense
                && system.is_exact_flow()
                && member.multipliers.len() + neutral < system.dimension()
        };
        let doubts = [
            (UNRESOLVED, members.iter().filter(is_unresolved).count()),
            (NOT_ISOLATED, members.iter().filter(is_marginal).count()),
            (
                OTHER_LEVELS,
                usize::from(invariants.are_scattered) * members.len(),
            ),
            (CUT_SHORT, usize::from(was_cut_short) * members.len()),
        ];
        members.append(&mut rounds.steady_members()?);
        let mut attempts = starts::attempts(refined, &members);
        attempts.append(&mut library::attempts(rounds.outcomes, doubts));
        if members.is_empty() {
            return Err(library::none_found(&attempts));
        }
        Ok(Found {
            members,
            attempts,
            of_record: None,
        })
    }

    fn survey<'a>(
        &self,
        system: &'a dyn System,
        host: &dyn Host,
        random: &mut Stream,
    ) -> Result<Survey<'a>> {
        let group = |runs: &[Points]| match self.symmetry.clone().filter(|_| self.is_relative) {
            Some(group) => Ok(group),
            None if self.covers() => signs::group(system, runs).map(Arc::new),
            None => Group::generated(system.dimension(), &[], None).map(Arc::new),
        };
        // The factors are no simple numbers, lest the survey meet few phases of a forcing.
        let interval = match self.max_period() {
            _ if system.is_map() => 1.0,
            Some(period) => period / 13.71,
            None if recurrence::is_dear(system) => 13.71 * self.step,
            None => 73.71 * self.step,
        };
        Survey::new(system, host, group, [self.transient, interval], random)
    }

    /// With the balls of a cover.
    fn pilot<'a>(&self, survey: &'a Survey<'a>, host: &dyn Host) -> Result<(Pilot<'a>, Vec<Ball>)> {
        let most = match self.guesses == Some(0) && self.starts.len() <= self.count() {
            true => STATIONS_FOR_STARTS,
            false => recurrence::stations(survey.geometry.system),
        };
        let section = match &self.goal {
            Goal::Length(_, section) => section.as_ref(),
            Goal::Period { .. } => None,
            Goal::Cover { count, .. } => {
                let with_balls = |stations: usize| {
                    let pilot = Pilot::new(survey, host, None, self.max_period(), stations)?;
                    let balls = balls::all_over(&pilot);
                    Ok((pilot, balls))
                };
                // A short pilot does, unless the motion is intermittent.
                let [each, least] = STATIONS_OF_COVER;
                let stations = count.saturating_mul(each).max(least).min(most);
                return match with_balls(stations)? {
                    (_, balls) if stations < most && balls::are_seldom_visited(&balls) => {
                        with_balls(most)
                    }
                    short => Ok(short),
                };
            }
        };
        let pilot = Pilot::new(survey, host, section, self.max_period(), most)?;
        match self.guesses == Some(0) || pilot.stations_in(1.0).is_finite() {
            true => Ok((pilot, Vec::new())),
            false => Err(Error::failed(
                "the trajectory never rises through the section; choose another `section`",
            )),
        }
    }
}
