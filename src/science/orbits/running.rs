//! Sets a search up from a first look at the attractor, runs it, and says what is doubtful in its orbits.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::balls::{self, Ball};
use super::batches::{Host, Pool, extended};
use super::classify::Known;
use super::invariants::Invariants;
use super::library::{self, CUT_SHORT, NOT_ISOLATED, OTHER_LEVELS};
use super::recurrence::{self, Pilot, Survey};
use super::rounds::Rounds;
use super::search::{Goal, Search};
use super::shooting::{PATIENCE, Shooting, Solver};
use super::{images, signs};
use crate::error::{Error, Result};
use crate::key::Key;
use crate::members::{Found, Member};
use crate::numerics::random::Stream;
use crate::state::points::Points;
use crate::state::symmetry::Group;
use crate::system::System;

/// A multiplier is 1 within this. A pair at 1 splits by the square root of the rounding.
const UNIT: f64 = 1e-4;
/// Without `max_period`, the orbits of a cover last for up to so many stations: of a map; and of a flow with Jacobians, and
/// without, where long ones cost too much.
const REACH_OF_MAP: f64 = 30.0;
const REACH: [f64; 2] = [1500.0, 300.0];
/// Of that, its shortest orbits are sought up to this share.
const SHORT: f64 = 0.3;
/// The runs of its pilot have so many stations for each orbit, and at least so many.
const STATIONS_OF_COVER: [usize; 2] = [64, 8192];
/// The long orbits through rare places converge slowly at first, and nothing else can take their place.
const PATIENCE_OF_COVER: usize = 12;

impl Search {
    /// On the threads of the current pool.
    pub fn run(&self, system: &dyn System, host: &dyn Host, mut random: Stream) -> Result<Found> {
        let survey = self.survey(system, &mut random)?;
        let (pilot, balls) = self.pilot(&survey)?;
        let states = Vec::from_iter(survey.states.chunks(system.dimension()));
        let invariants = Invariants::find(&survey.geometry, &states, &survey.starts);
        let shootings = Pool::new(|| Shooting {
            invariants: invariants.clone(),
            patience: if self.covers() {
                PATIENCE_OF_COVER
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
                    Solver::Krylov => REACH[1],
                };
                let stations = stations.min(pilot.tracks[0].len() as f64 / 4.0);
                let reach = max_period.unwrap_or(stations * pilot.step);
                (
                    reach.min((SHORT * stations * pilot.step).max(SHORT * reach)),
                    Some(reach),
                )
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
        };
        let was_cut_short = rounds.run(random)?;

        let members = rounds.members()?;
        let is_marginal = |member: &&Member| {
            member
                .multipliers
                .iter()
                .any(|one| one.distance_from_one(member.duration) < UNIT)
        };
        let doubts = [
            (NOT_ISOLATED, members.iter().filter(is_marginal).count()),
            (
                OTHER_LEVELS,
                usize::from(invariants.are_scattered) * members.len(),
            ),
            (CUT_SHORT, usize::from(was_cut_short) * members.len()),
        ];
        let attempts = library::attempts(rounds.outcomes, doubts);
        Ok(Found { members, attempts })
    }

    fn survey<'a>(&self, system: &'a dyn System, random: &mut Stream) -> Result<Survey<'a>> {
        let group = |runs: &[Points]| match self.symmetry.clone().filter(|_| self.is_relative) {
            Some(group) => Ok(group),
            None if self.covers() => signs::group(system, runs).map(Arc::new),
            None => Group::generated(system.dimension(), &[], None).map(Arc::new),
        };
        // The factors are no simple numbers, lest the survey meet few phases of a forcing.
        let interval = match self.max_period() {
            _ if system.is_map() => 1.0,
            Some(period) => period / 13.71,
            None => 73.71 * self.step,
        };
        Survey::new(system, group, [self.transient, interval], random)
    }

    /// With the balls of a cover.
    fn pilot<'a>(&self, survey: &'a Survey<'a>) -> Result<(Pilot<'a>, Vec<Ball>)> {
        let most = recurrence::stations(survey.geometry.dimension());
        let section = match &self.goal {
            Goal::Length(_, section) => section.as_ref(),
            Goal::Period { .. } => None,
            Goal::Cover { count, .. } => {
                let with_balls = |stations: usize| {
                    let pilot = Pilot::new(survey, None, self.max_period(), stations)?;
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
        let pilot = Pilot::new(survey, section, self.max_period(), most)?;
        match pilot.stations_in(1.0).is_finite() {
            true => Ok((pilot, Vec::new())),
            false => Err(Error::failed(
                "the trajectory never rises through the section; choose another `section`",
            )),
        }
    }
}
