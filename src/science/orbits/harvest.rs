//! The members that a search makes of the orbits that it has found.

use rayon::prelude::*;

use super::classify::{Orbit, SHORT_PIECES};
use super::failure::Failure;
use super::library::{self, FOUND};
use super::rounds::Rounds;
use super::shooting::Shooting;
use super::stability;
use crate::error::{Error, Result};
use crate::members::{MAX_NUMBERS, Member};
use crate::system::Accuracy;

impl Rounds<'_, '_> {
    pub fn members(&mut self) -> Result<Vec<Member>> {
        self.complete_multipliers()?;
        let places = match self.reach {
            Some(_) => self.covering().0,
            None => self.wanted_places(),
        };
        let copies = |&place: &usize| {
            let (orbit, stations) = (&self.known.orbits[place], self.known.tracks[place].len());
            let copies = self.copies(orbit).into_iter();
            copies.map(move |copy| (stations * copy.cycle.pieces() / orbit.cycle.pieces(), copy))
        };
        let orbits = Vec::from_iter(places.iter().flat_map(copies));
        let duration: f64 = orbits.iter().map(|(_, orbit)| orbit.cycle.period()).sum();
        if duration / self.search.step * (self.pilot.geometry.dimension() + 2) as f64 > MAX_NUMBERS
        {
            return Err(Error::input(format!(
                "the points of the orbits would be more than the limit of {MAX_NUMBERS:e} numbers; raise `step`"
            )));
        }
        let made = orbits
            .into_par_iter()
            .map(|(stations, orbit)| self.member(orbit, stations));

        let mut members = Vec::new();
        for member in made.collect::<Vec<_>>() {
            match member {
                Ok(member) => members.push(member),
                Err(why) => self.take_back(why),
            }
        }
        match self.reach {
            Some(_) => members.truncate(self.search.count()),
            None => library::keep_shortest(&mut members, self.search.count()),
        }
        library::label(&mut members);
        Ok(members)
    }

    /// Counts an orbit that was found as a failure after all.
    fn take_back(&mut self, why: Failure) {
        let found = self.outcomes.entry(FOUND.into());
        found.and_modify(|count| *count = count.saturating_sub(1));
        *self.outcomes.entry(why.to_string()).or_default() += 1;
    }

    /// Of the wanted orbits that lack them. One whose multipliers are not found is wanted no longer.
    fn complete_multipliers(&mut self) -> Result<()> {
        let mut places = self.wanted_places();
        places.retain(|&place| self.known.orbits[place].multipliers.is_none());
        let seconds = 5.0 * self.seconds()[1];
        let orbits = Vec::from_iter(places.iter().map(|&place| &self.known.orbits[place]));
        let found = self.batches(seconds, f64::INFINITY).run(&orbits, |orbit| {
            let compute =
                |own: &mut Shooting| stability::multipliers(own, &orbit.cycle, SHORT_PIECES / 2);
            (self.shootings.with(compute), 0.0)
        })?;

        for (place, (multipliers, _)) in places.into_iter().zip(found) {
            match multipliers {
                Ok(multipliers) => self.known.orbits[place].multipliers = Some(multipliers),
                Err(why) => {
                    self.known.orbits[place].is_on_attractor = false;
                    self.take_back(why);
                }
            }
        }
        Ok(())
    }

    /// Its start is sought from so many `stations`.
    fn member(&self, orbit: Orbit, stations: usize) -> Result<Member, Failure> {
        self.shootings.with(|Shooting { flow, .. }| {
            flow.accuracy = Accuracy::Best;
            let cycle = library::canonical(flow.geometry, &orbit.cycle);
            let times = [library::origin(flow, &cycle, stations)?, self.search.step];
            Ok(Member {
                length: orbit.length,
                residual: Some(orbit.residual),
                ..library::member(flow, &cycle, orbit.multipliers.unwrap_or_default(), times)?
            })
        })
    }
}
