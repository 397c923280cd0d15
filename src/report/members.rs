//! The members of a library with their weights, heaviest first.

use super::axis::short;
use super::results::Results;
use super::stored_weights::Weights;
use super::text_table::TextTable;
use crate::tables::{NULL, Table, column, folder, schema};
use science::error::{Error, Result};
use science::numerics::stats::{round_to_digits, sum};
use science::state::points::Points;
use science::state::variables::Variables;

#[derive(Default)]
pub struct Member {
    /// From 1.
    pub number: i64,
    label: String,
    pub weight: f64,
    pub duration: f64,
    exponent: f64,
    /// Whether its last point leads back to its first.
    pub is_closed: bool,
    /// Of a stretch of a record: its file, its first row there, and its date or time.
    pub origin: Option<(String, i64, String)>,
}

/// A member with its states.
pub struct Drawn<'a> {
    pub member: &'a Member,
    pub times: Vec<f64>,
    pub points: Points,
}

/// The weighed members of one library, by the size of their weights.
pub struct Ranking<'a> {
    pub weights: &'a Weights,
    pub members: Vec<Member>,
}

fn rounded(value: f64, digits: usize) -> String {
    short(round_to_digits(value, digits))
}

/// All with the decimals that give the largest five digits. NaN is left blank.
fn aligned(values: Vec<f64>) -> Vec<String> {
    let largest = (values.iter()).fold(0.0, |largest, value| value.abs().max(largest));
    let text = |value: f64| match largest {
        _ if !value.is_finite() => String::new(),
        1e-3..1e5 => {
            let decimals = (4.0 - largest.log10().floor()) as usize;
            format!("{value:.decimals$}").replace('-', "−")
        }
        _ => rounded(value, 4),
    };
    values.into_iter().map(text).collect()
}

impl Member {
    pub fn title(&self) -> String {
        format!("{}, weight {}", self.label, rounded(self.weight, 2))
    }
}

impl<'a> Ranking<'a> {
    pub fn new(results: &Results, weights: &'a Weights) -> Result<Self> {
        let all = results.table(&schema::MEMBERS)?;
        let own = all.matching(column::LIBRARY, &weights.library)?;
        let table = schema::completed(Table {
            columns: own.columns.into_iter().skip(1).collect(),
        });
        let origin = |row: usize| {
            let [file, start] = [column::FILE, column::START].map(|own| table.texts(own).ok());
            let first = table.ints(column::ROW).ok()?[row];
            (first != NULL).then_some((file?.get(row).into(), first, start?.get(row).into()))
        };
        let member = |(&row, weight): (&usize, f64)| {
            if row >= table.rows() {
                return Err(Error::failed("the table `members` lacks a weighed member"));
            }
            Ok(Member {
                number: row as i64 + 1,
                label: table.texts(column::LABEL)?.get(row).into(),
                weight,
                duration: table.floats(column::DURATION)?[row],
                exponent: table.floats(column::FLOQUET_EXPONENT)?[row],
                is_closed: table.floats(column::RESIDUAL)?[row].is_finite()
                    && table.texts(column::SYMMETRY)?.is_null(row),
                origin: origin(row),
            })
        };
        let members = weights.members.iter().zip(weights.mean()).map(member);
        let mut members = members.collect::<Result<Vec<_>>>()?;
        members.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
        Ok(Self { weights, members })
    }

    /// Which weights these are, their sum, and how far they cancel.
    pub fn caption(&self) -> String {
        let weights: Vec<f64> = self.members.iter().map(|member| member.weight).collect();
        let sizes: Vec<f64> = weights.iter().map(|weight| weight.abs()).collect();
        format!(
            "The {}. Σw = {}, and Σ|w| = {}.",
            self.weights.description,
            rounded(sum(&weights), 4),
            rounded(sum(&sizes), 4)
        )
    }

    /// Without the columns that no member has.
    pub fn table(&self) -> TextTable {
        let column = |value: fn(&Member) -> f64| aligned(self.members.iter().map(value).collect());
        let weights = column(|member| member.weight);
        let exponents = column(|member| member.exponent);
        let durations = column(|member| match member.duration {
            0.0 => f64::NAN,
            duration => duration,
        });
        let cells = |(row, member): (usize, &Member)| {
            let number = member.number.to_string();
            let [file, first, start] = match &member.origin {
                Some((file, first, start)) => [file.clone(), first.to_string(), start.clone()],
                None => Default::default(),
            };
            [
                &member.label,
                &weights[row],
                &number,
                &start,
                &file,
                &first,
                &durations[row],
                &exponents[row],
            ]
            .map(String::clone)
            .into()
        };
        let header = [
            "label", "weight", "member", "start", "file", "row", "duration", "exponent",
        ];
        let rows = self.members.iter().enumerate().map(cells).collect();
        TextTable::new(&header, rows).without_empty_columns()
    }

    /// The first `count` with their states.
    pub fn heaviest(&self, results: &Results, count: usize) -> Result<(Variables, Vec<Drawn<'_>>)> {
        let members = &self.members[..count.min(self.members.len())];
        let is_wanted = |[number]: [i64; 1]| members.iter().any(|member| member.number == number);
        let states = folder::read_where(
            results.folder,
            &schema::LIBRARIES,
            [column::MEMBER],
            is_wanted,
        )?
        .matching(column::LIBRARY, &self.weights.library)?;
        let mut points = Vec::new();
        states.extend_members(&mut points)?;

        let owners = states.ints(column::MEMBER)?;
        let times = states.floats(column::TIME)?;
        let drawn = members.iter().filter_map(|member| {
            let rows = (0..times.len()).filter(|&row| owners[row] == member.number);
            Some(Drawn {
                member,
                times: rows.map(|row| times[row]).collect(),
                points: std::mem::take(points.get_mut(member.number as usize - 1)?),
            })
        });
        Ok((states.variables(&results.about.fields), drawn.collect()))
    }
}
