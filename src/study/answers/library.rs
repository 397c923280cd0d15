//! A library as a results folder has it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use rayon::prelude::*;

use super::observables::{Observables, Place};
use super::space::Space;
use crate::tables::{self, column, schema};
use science::averages::values::Average;
use science::error::Result;
use science::state::points::Points;

pub const LYAPUNOV: &str = "lyapunov";

pub struct StoredLibrary {
    /// Those that were not asked for have no points.
    members: Vec<Points>,
    /// Named numbers for each member.
    pub given: BTreeMap<String, Vec<f64>>,
    /// The table `departures`, row after row. Empty unless the members are episodes.
    departures: Vec<f64>,
}

impl StoredLibrary {
    pub fn read(
        folder: &Path,
        space: &Space,
        label: &str,
        wanted: &BTreeSet<usize>,
    ) -> Result<Self> {
        let mut members = Vec::new();
        tables::folder::for_each_slice(folder, &schema::LIBRARIES, |slice| {
            let labels = slice.texts(column::LIBRARY)?;
            let numbers = slice.ints(column::MEMBER)?;
            let is_wanted =
                |row| labels.get(row) == label && wanted.contains(&(numbers[row] as usize - 1));
            slice.filter(is_wanted).extend_members(&mut members)
        })?;

        let read = |schema: &schema::Schema| {
            tables::folder::read(folder, schema)?.matching(column::LIBRARY, label)
        };
        let values = read(&schema::VALUES)?;
        let mut given = BTreeMap::new();
        for name in values.texts(column::NAME)?.distinct() {
            let named = values.matching(column::NAME, name)?;
            given.insert(name.to_string(), named.floats(column::VALUE)?.to_vec());
        }
        let all = read(&schema::MEMBERS)?;
        given.insert(
            LYAPUNOV.into(),
            all.floats(column::FLOQUET_EXPONENT)?.to_vec(),
        );
        given.retain(|name, values| {
            values.len() == all.rows()
                && values.iter().all(|value| value.is_finite())
                && !space.variables.names().contains(name)
        });
        Ok(Self {
            members,
            given,
            departures: read(&schema::DEPARTURES)?.floats(column::VALUE)?.to_vec(),
        })
    }

    /// Of some `members`, if they are episodes.
    pub fn departures(&self, members: &[usize]) -> Option<faer::Mat<f64>> {
        let size = self.departures.len().isqrt();
        let entry = |p: usize, q: usize| self.departures[members[p] * size + members[q]];
        (size > 0).then(|| faer::Mat::from_fn(members.len(), members.len(), entry))
    }

    pub fn averages(&self, observables: &dyn Observables) -> Averages {
        let of_member = |(member, states): (usize, &Points)| match &states.weights {
            Some(weights) => {
                let given: Vec<f64> = self.given.values().map(|values| values[member]).collect();
                let place = Place::Member(member, &given);
                Average::of_each(&observables.at(place, &states.view()), weights)
            }
            None => Vec::new(),
        };
        Averages(self.members.par_iter().enumerate().map(of_member).collect())
    }
}

/// For each member, those of some observables.
pub struct Averages(Vec<Vec<Average>>);

impl Averages {
    pub fn of(&self, observable: usize, members: &[usize]) -> Vec<Average> {
        members
            .iter()
            .map(|&member| self.0[member][observable])
            .collect()
    }
}
