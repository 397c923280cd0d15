//! What a reader of the results should know before trusting them.

use serde::Serialize;

use super::results::Results;
use super::summary::{Summary, ZERO};
use crate::tables::{column, parquet, schema};
use science::error::Result;
use science::numerics::stats::round_to_digits;
use science::orbits::library::{GUESSES, START};

fn listed(names: &[&str]) -> String {
    let more = if names.len() > 8 {
        format!(" and {} more", names.len() - 8)
    } else {
        String::new()
    };
    names[..names.len().min(8)].join(", ") + &more
}

fn reference(results: &Results) -> Result<Vec<String>> {
    if results.about.is_of_record() {
        return Ok(Vec::new());
    }
    let table = results.table(&schema::REFERENCE)?;
    let rows = results.summary.headline();
    let names = table.texts(column::OBSERVABLE)?;
    let stds = table.floats(column::STD)?;
    let errors = table.floats(column::STANDARD_ERROR)?;
    let exact = table.flags(column::EXACT)?;
    let mut least = std::collections::HashMap::new();

    for row in rows.iter().filter(|row| row.quartiles[1] >= ZERO) {
        least
            .entry(row.observable.as_str())
            .and_modify(|least: &mut f64| *least = least.min(row.quartiles[1]))
            .or_insert(row.quartiles[1]);
    }

    let is_noisy = |&row: &usize| {
        least
            .get(names.get(row))
            .is_some_and(|&least| errors[row] / stds[row] >= least)
    };

    let noisy: Vec<&str> = (0..table.rows())
        .filter(is_noisy)
        .map(|row| names.get(row))
        .collect();
    let mut notes = Vec::new();
    let (more, several) = match results.about.has_record() {
        true => ("a longer record", "`trajectories.blocks`"),
        false => (
            "more seeds, or a larger `reference.independent`",
            "more seeds",
        ),
    };
    if !noisy.is_empty() {
        notes.push(format!("the reference's own standard error is as large as the least errors shown for {}, so those are small by chance; take {more}", listed(&noisy)));
    }
    if (0..table.rows()).any(|row| errors[row].is_nan() && !exact[row]) {
        notes.push(format!("the reference is the mean of one trajectory, so the errors leave out its sampling noise; take {several}"));
    }
    Ok(notes)
}

fn searches(results: &Results) -> Result<Vec<String>> {
    let table = results.table(&schema::SEARCH)?;
    let mut notes = Vec::new();
    for library in table.texts(column::LIBRARY)?.distinct() {
        let all = table.matching(column::LIBRARY, library)?;
        let of_guesses = all.matching(column::SUBJECT, GUESSES)?;
        // Starts are no words, and have a warning of their own.
        let subjects = all.texts(column::SUBJECT)?.distinct();
        if of_guesses.rows() == 0 && subjects.iter().any(|subject| subject.starts_with(START)) {
            continue;
        }
        let rows = if of_guesses.rows() > 0 {
            of_guesses
        } else {
            all
        };
        let subjects = rows.texts(column::SUBJECT)?.distinct();
        let outcomes = rows.texts(column::OUTCOME)?;
        let counts = rows.ints(column::COUNT)?;
        notes.push(if subjects == [GUESSES] {
            let parts: Vec<String> = (0..rows.rows())
                .map(|row| format!("{} × {}", counts[row], outcomes.get(row)))
                .collect();
            format!(
                "{library}: of {} guesses, {}",
                counts.iter().sum::<i64>(),
                parts.join("; ")
            )
        } else {
            format!(
                "{library}: no orbit was found for {} word(s): {} (see the table `search`)",
                subjects.len(),
                listed(&subjects)
            )
        });
    }

    Ok(notes)
}

fn lifetime(results: &Results) -> Result<Vec<String>> {
    let table = results.table(&schema::LIFETIME)?;
    let mut notes = Vec::new();
    for row in 0..table.rows() {
        let rounded = |column, digits| {
            Ok::<_, crate::Error>(round_to_digits(table.floats(column)?[row], digits))
        };
        notes.push(match table.ints(column::COUNT)?[row] {
            0 => format!("no trajectory met `system.stop` in a time of {:?}", rounded(column::DURATION, 3)?),
            ends => format!(
                "the chaos has a mean lifetime of {:?} ± {:?}, from {ends} ends (see the table `lifetime`)",
                rounded(column::MEAN, 3)?,
                rounded(column::STANDARD_ERROR, 2)?
            ),
        });
    }
    Ok(notes)
}

#[derive(Serialize)]
pub struct Notes {
    /// What became of each search's guesses.
    searches: Vec<String>,
    lifetimes: Vec<String>,
    /// Why the table of errors may mislead.
    caveats: Vec<String>,
}

impl Notes {
    pub fn new(results: &Results) -> Result<Self> {
        let mut caveats = of_every_case(results, reference)?;
        let labels = results.about.spec["methods"]
            .as_object()
            .into_iter()
            .flat_map(|methods| methods.keys());
        let absent =
            labels.filter(|label| results.summary.rows.iter().all(|row| row.method != **label));
        caveats.extend(
            absent
                .map(|label| format!("the method {label} gave no rows; `birkhoff plan` says why")),
        );
        Ok(Self {
            searches: of_every_case(results, searches)?,
            lifetimes: of_every_case(results, lifetime)?,
            caveats,
        })
    }

    pub fn all(self) -> Vec<String> {
        [self.searches, self.lifetimes, self.caveats].concat()
    }
}

/// The notes on some results, and on each of their cases.
fn of_every_case(
    results: &Results,
    notes_on: fn(&Results) -> Result<Vec<String>>,
) -> Result<Vec<String>> {
    let mut notes = notes_on(results)?;
    let cases = results.about.cases.iter();
    for case in cases.filter(|case| case.error.is_none()) {
        let folder = &results.folder.join(&case.folder);
        let results = Results {
            folder,
            about: results.about,
            summary: Summary::new(&parquet::read(&folder.join("summary.parquet"))?, false)?,
        };
        let within = |note| format!("{}: {note}", case.folder);
        notes.extend(notes_on(&results)?.into_iter().map(within));
    }
    Ok(notes)
}
