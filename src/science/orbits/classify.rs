//! Closes guesses and judges them: whether each is an orbit, a prime one, a new one, and on the attractor.

use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap};
use super::novelty::{Signature, Stretch};
use super::recurrence::Pilot;
use super::shooting::{ROUGH, Shooting, Shot, Solver};
use super::stability;
use super::stations::Stations;
use super::track::Track;
use crate::members::Multiplier;
use crate::numerics::stats::dot;
use crate::state::points::norm;
use crate::system::Accuracy;

/// States nearer than this are the same, and so are periods that differ by this share.
const SAME: f64 = 1e-6;
/// A loop that never gets this far from its start is at rest, or only drifts along a symmetry.
pub const AT_REST: f64 = 2e-3;
/// With a multiplier this near to 1, rounding leaves the place of an orbit uncertain, and it counts as a family's.
const LOOSE: f64 = 0.01;
/// Such orbits are of one family if their signatures are this near.
const FAMILY: f64 = 0.05;
const MAX_REPEATS: usize = 512;
/// Two flows are compared at so many places.
const PROBES: usize = 8;
/// Crossings of a section are counted on so many points for each station.
const CROSSING_POINTS: f64 = 4.0;
/// For its multipliers, each piece of an orbit is cut into so many.
pub const SHORT_PIECES: usize = 8;

/// A prime orbit.
#[derive(Clone, Serialize, Deserialize)]
pub struct Orbit {
    pub cycle: Cycle,
    pub residual: f64,
    /// Its crossings of the section, or its iterations.
    pub length: Option<usize>,
    pub is_on_attractor: bool,
    /// Without Jacobians they cost too much to be found before it is known to be wanted.
    pub multipliers: Option<Vec<Multiplier>>,
}

impl Orbit {
    /// How near its multipliers come to 1.
    pub fn margin(&self) -> f64 {
        let period = self.cycle.period();
        let distances = self
            .multipliers
            .iter()
            .flatten()
            .map(|one| one.distance_from_one(period));
        distances.fold(f64::INFINITY, f64::min)
    }

    /// What the search limits.
    pub fn extent(&self) -> f64 {
        self.length
            .map_or(self.cycle.period(), |length| length as f64)
    }
}

/// The orbits that have been met, whether or not they are wanted.
#[derive(Default)]
pub struct Known<'a> {
    pub orbits: Vec<Orbit>,
    pub tracks: Vec<Track<'a>>,
    /// Each with whether its orbit is one of a family.
    pub signatures: Vec<(Signature, bool)>,
}

impl<'a> Known<'a> {
    pub fn push(&mut self, orbit: Orbit, track: Track<'a>) {
        self.signatures.push((
            track.signature(0, track.len() as f64),
            orbit.margin() < LOOSE,
        ));
        self.tracks.push(track);
        self.orbits.push(orbit);
    }

    /// Fails if a loop with this `track` runs round one of the orbits from the `first` on, once or several times.
    ///
    /// Mirror images and the orbits of a forced system share their periods, so states decide. Nearly all probes must
    /// agree: two orbits can run together for most of their periods, but at a spike the search for a state can fail.
    pub fn check_is_new(
        &self,
        flow: &mut FlowMap,
        track: &Track,
        first: usize,
    ) -> Result<(), Failure> {
        let is_map = flow.geometry.system.is_map();
        let is_rough = flow.accuracy == Accuracy::Rough;
        let same = flow
            .geometry
            .system
            .resolution(if is_rough { ROUGH } else { SAME });
        let (probes, may_miss) = match (is_map, is_rough) {
            (true, _) => (track.len(), 0),
            (false, true) => (PROBES, 0),
            (false, false) => (2 * PROBES, 3),
        };
        let signature = track.signature(0, track.len() as f64);

        for (index, (known, is_family)) in self.signatures.iter().enumerate().skip(first) {
            let is_near = |tolerance, reach| {
                signature
                    .unlikeness(known, tolerance)
                    .is_some_and(|apart| apart < reach)
            };
            let is_repeat = signature.duration > 1.5 * known.duration;
            let misses = (0..probes).filter(|probe| {
                !self.passes(flow, index, track, probe * track.len() / probes, same)
            });
            if (*is_family && !is_repeat && is_near(FAMILY, FAMILY))
                || (is_near(
                    same,
                    if is_map {
                        f64::max(1e-3, 10.0 * same)
                    } else {
                        0.3
                    },
                ) && misses.take(may_miss + 1).count() <= may_miss)
            {
                return Err(if is_repeat {
                    Failure::Repeat
                } else {
                    Failure::Known
                });
            }
        }
        Ok(())
    }

    /// Whether the orbit with this index passes within `reach` of a station of `track`.
    fn passes(
        &self,
        flow: &mut FlowMap,
        index: usize,
        track: &Track,
        station: usize,
        reach: f64,
    ) -> bool {
        let (geometry, own) = (flow.geometry, &self.tracks[index]);
        let probe = track.probe(station);
        let squares = own.squares(&probe, 0.3);
        if geometry.system.is_map() {
            return squares.iter().any(|&square| square < reach * reach);
        }

        // On each strand that comes about as near as any, slide along the flow to the foot of the perpendicular.
        let count = squares.len();
        let is_nearest =
            |&at: &usize| squares[at % count] <= squares[at - 1].min(squares[(at + 1) % count]);
        let strands = (1..=count)
            .filter(is_nearest)
            .map(|at| (at as f64, own.nearest_about(at, &probe)));
        let strands = Vec::from_iter(strands);
        let least = strands
            .iter()
            .fold(f64::INFINITY, |least, (_, (_, gap))| gap.min(least));
        let near = strands
            .iter()
            .filter(|(_, (_, gap))| *gap < 2.0 * least + 0.05);
        let mut times = Vec::from_iter(near.map(|(at, (offset, _))| (at + offset) * own.step));
        let state = track.state(flow, station);
        for _ in 0..8 {
            let feet = flow
                .states_at(&self.orbits[index].cycle, times.iter().copied())
                .unwrap_or_default();
            let velocities = geometry.in_units(flow.velocities(&feet));
            let feet = feet.chunks(state.len()).zip(velocities.chunks(state.len()));
            for (time, (foot, velocity)) in std::mem::take(&mut times).into_iter().zip(feet) {
                let offset = geometry.offset(foot, &state);
                if norm(&offset) < reach {
                    return true;
                }
                let velocity = geometry.without_drift(foot, velocity);
                let delay =
                    dot(&offset, &velocity) / (dot(&velocity, &velocity) + f64::MIN_POSITIVE);
                if delay.abs() * norm(&velocity) > 0.01 * norm(&offset) {
                    times.push(time + delay.clamp(-own.step, own.step));
                }
            }
        }
        false
    }
}

pub struct Classifier<'a, 'b> {
    pub pilot: &'b Pilot<'a>,
    pub known: &'b Known<'a>,
    /// Whether an orbit may go a little beyond where the pilot has been, and still count as on the attractor.
    pub may_stray: bool,
}

impl<'a> Classifier<'a, '_> {
    pub fn track(&self, flow: &mut FlowMap, cycle: &Cycle) -> Result<Track<'a>, Failure> {
        let Pilot {
            geometry,
            marks,
            step,
            ..
        } = self.pilot;
        let steps = flow.in_steps(cycle, 0.0, step.min(cycle.period() / 24.0))?;
        let mut stations = Stations::default();
        stations.extend(steps.points(), &geometry.distances, marks);
        let step = steps.durations[0];
        Ok(Track::new(geometry, marks, stations, step, steps.turn))
    }

    /// The new orbit that each guess leads to. Most lead to known ones, and those are closed only roughly. The states at
    /// which some come to rest are added to `resting`.
    pub fn orbits_from(
        &self,
        shooting: &mut Shooting,
        guesses: Vec<Result<Cycle, Failure>>,
        resting: &mut Vec<Vec<f64>>,
    ) -> Vec<Result<Orbit, Failure>> {
        let rough = shooting.close(guesses, Accuracy::Rough).into_iter();
        let new = rough.map(|shot| {
            let shot = shot?;
            let track = self.track_if_new(&mut shooting.flow, &shot);
            if let Err(Failure::Equilibrium | Failure::TravellingWave) = track {
                resting.extend(shot.cycle.states().take(1).map(<[f64]>::to_vec));
            }
            track.map(|_| shot.cycle)
        });
        let new = Vec::from_iter(new);
        let closed = shooting.close(new, Accuracy::Best).into_iter();
        closed.map(|shot| self.orbit(shooting, shot?)).collect()
    }

    fn track_if_new(&self, flow: &mut FlowMap, shot: &Shot) -> Result<Track<'a>, Failure> {
        let track = self.track(flow, &shot.cycle)?;
        let is_at_rest = || {
            track
                .squares(&track.probe(0), AT_REST)
                .iter()
                .all(|&square| square < AT_REST * AT_REST)
        };
        if !flow.geometry.system.is_map() && is_at_rest() {
            return Err(if flow.geometry.has_shifts() {
                Failure::TravellingWave
            } else {
                Failure::Equilibrium
            });
        }
        self.known.check_is_new(flow, &track, 0).map(|()| track)
    }

    fn orbit(&self, shooting: &mut Shooting, mut shot: Shot) -> Result<Orbit, Failure> {
        let flow = &mut shooting.flow;
        let track = self.track_if_new(flow, &shot)?;
        if let Some(rounds) = rounds(flow, &shot.cycle, track.len(), ROUGH)? {
            let span = track.len() as f64 / rounds as f64;
            let shorter = shooting.guess_along(
                [(
                    &track,
                    Stretch {
                        track: 0,
                        first: 0,
                        span,
                    },
                )],
                None,
            );
            let shot = shooting.close(vec![shorter], Accuracy::Best).remove(0)?;
            return self.orbit(shooting, shot);
        }

        // An element that leaves each point of the orbit as it is would only change the signs of its multipliers.
        let (geometry, start) = (flow.geometry, track.state(flow, 0));
        let moved = geometry
            .system
            .angles
            .difference(&track.state(flow, track.len()), &start);
        if !geometry.has_shifts() && norm(&geometry.in_units(moved)) < 1e-3 * SAME {
            shot.cycle.turn.element = 0;
        }

        shot.cycle.drop_idle_shifts(geometry);

        let marks = &self.pilot.marks;
        let length = match marks.section {
            Some(_) => {
                let step = track.step / CROSSING_POINTS;
                Some(marks.length_of(&flow.in_steps(&shot.cycle, 0.0, step)?.points()))
            }
            None => flow.geometry.system.is_map().then_some(track.len()),
        };
        let is_on_attractor = self.pilot.is_on_attractor(&track, self.may_stray);
        let is_cheap = is_on_attractor && shooting.solver == Solver::Dense;
        let multipliers =
            is_cheap.then(|| stability::multipliers(shooting, &shot.cycle, SHORT_PIECES));
        Ok(Orbit {
            multipliers: multipliers.transpose()?,
            residual: shot.residual(),
            cycle: shot.cycle,
            length,
            is_on_attractor,
        })
    }
}

/// If a loop goes round a shorter one several times, within `reach`, a prime factor of that number.
pub fn rounds(
    flow: &mut FlowMap,
    cycle: &Cycle,
    stations: usize,
    reach: f64,
) -> Result<Option<usize>, Failure> {
    let (geometry, period) = (flow.geometry, cycle.period());
    let (is_map, same) = (
        geometry.system.is_map(),
        flow.geometry.system.resolution(reach),
    );
    let is_prime =
        |number: usize| (2..=number.isqrt()).all(|factor| !number.is_multiple_of(factor));
    let fits = |rounds: usize| {
        if is_map {
            stations.is_multiple_of(rounds)
        } else {
            rounds <= stations / 4
        }
    };
    let mut candidates = Vec::from_iter(
        (2..=MAX_REPEATS.min(stations)).filter(|&rounds| fits(rounds) && is_prime(rounds)),
    );

    // A long orbit can shadow a short one for a while, so all probes must return.
    for probe in 0..PROBES {
        let time = geometry
            .system
            .time
            .nearest(period * probe as f64 / (PROBES as f64 + 0.3));
        let later = candidates
            .iter()
            .map(|&rounds| time + period / rounds as f64);
        let states = flow.states_at(cycle, [time].into_iter().chain(later))?;
        let (start, ends) = states.split_at(geometry.dimension());
        let mut ends = ends.chunks(start.len());
        candidates.retain(|_| {
            ends.next()
                .is_some_and(|end| norm(&geometry.offset(start, end)) < same)
        });
    }
    Ok(candidates.pop())
}
