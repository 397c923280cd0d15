//! The file of `estimate --values`: what the user's own model gave for the weighed members.

use std::collections::HashMap;
use std::path::Path;

use super::observables::{Observables, Place};
use crate::data::MemberValues;
use crate::report::Weights;
use crate::tables::{NULL, column, folder, schema};
use science::averages::values::Values;
use science::error::{Error, Result};
use science::state::points::View;

pub struct GivenValues {
    pub names: Vec<String>,
    /// Says which columns are no values, if any are.
    pub note: Option<String>,
    columns: Vec<Vec<f64>>,
    /// Of each member that has one, by its index.
    rows: HashMap<usize, usize>,
}

impl GivenValues {
    /// For the `weights` in some `results`. Members that weigh nothing need no values, and leave the weights if they have none.
    pub fn read(path: &Path, results: &Path, weights: &mut Weights) -> Result<Self> {
        // Users add their columns to a copy of our own tables.
        let ours = [
            schema::MEMBERS.columns(),
            schema::ORIGINS.columns(),
            &[column::WEIGHT.0, "Row", "ROW"],
        ];
        let mut aside = ours.concat();
        aside.retain(|&name| name != column::MEMBER.0);
        let table = MemberValues::read(path, &aside)?;
        let refusal = |cause: String| Error::input(format!("{}: {cause}", path.display()));
        let members = table.members.ok_or_else(|| {
            refusal("it needs a column `member`, with the numbers of the table `members`".into())
        })?;
        if table.columns.is_empty() {
            return Err(refusal(format!(
                "it has no column of numbers beside `member`; those called {} are taken for ours",
                aside.join(", ")
            )));
        }

        let library = &weights.library;
        let known = folder::read(results, &schema::MEMBERS)?.matching(column::LIBRARY, library)?;
        if let Some(member) = members.iter().find(|&&member| member > known.rows()) {
            return Err(refusal(format!(
                "it has a member {member}, and the library `{library}` has only {}",
                known.rows()
            )));
        }
        let first_rows = table.first_rows.as_ref().zip(known.ints(column::ROW).ok());
        for (index, &member) in members.iter().enumerate() {
            let rows = first_rows.map(|(theirs, ours)| (theirs[index], ours[member - 1]));
            if let Some((theirs, ours)) = rows.filter(|own| own.1 != NULL && own.0 != own.1 as f64)
            {
                return Err(refusal(format!(
                    "its member {member} has the `row` {theirs}, and that of `{library}` has {ours}. So the values are of \
                     other members than these results"
                )));
            }
        }

        let rows: HashMap<usize, usize> =
            members.iter().map(|member| member - 1).zip(0..).collect();
        let weighs = |position: usize| weights.by_seed.iter().any(|own| own[position] != 0.0);
        let has_values = Vec::from_iter(weights.members.iter().map(|own| rows.contains_key(own)));
        let lacking = (0..has_values.len()).filter(|&own| weighs(own) && !has_values[own]);
        let lacking = Vec::from_iter(lacking.map(|own| (weights.members[own] + 1).to_string()));
        if !lacking.is_empty() {
            return Err(refusal(format!(
                "it has no row for {} member(s) with {}, such as {}",
                lacking.len(),
                weights.description,
                lacking[..lacking.len().min(8)].join(", ")
            )));
        }
        weights.members.retain(|own| rows.contains_key(own));
        for of_seed in &mut weights.by_seed {
            let mut has_values = has_values.iter();
            of_seed.retain(|_| has_values.next() == Some(&true));
        }

        let (names, columns) = table.columns.into_iter().unzip();
        let passed_over = table.passed_over.join(", ");
        Ok(Self {
            note: (!passed_over.is_empty()).then(|| {
                format!("no values, since they hold no numbers or have the name of one of our own columns: {passed_over}")
            }),
            names,
            columns,
            rows,
        })
    }
}

impl Observables for GivenValues {
    fn count(&self) -> usize {
        self.columns.len()
    }

    fn at(&self, place: Place, states: &View) -> Vec<Values> {
        let row = match place {
            Place::Member(member, _) => self.rows.get(&member),
            Place::Samples(_) => None,
        };
        let values =
            |column: &Vec<f64>| vec![row.map_or(f64::NAN, |&row| column[row]); states.len()].into();
        self.columns.iter().map(values).collect()
    }
}
