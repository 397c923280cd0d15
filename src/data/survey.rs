//! One pass over a whole record, for the doubts that its values raise.

use rayon::prelude::*;

use super::formats::guarded;
use super::record::Record;
use super::series::parts;
use science::error::Result;
use science::numerics::profile::Profile;
use science::numerics::stats::round_to_digits;
use science::warning::{Code, Warning};

/// Any value is suspect if it lies this many times the range of the others away from them…
const FAR: f64 = 20.0;
/// …and one that is a usual mark of missing data, at this many.
const FAR_FOR_A_MARK: f64 = 0.5;
const FEWEST_ROWS: usize = 16;

/// The least and the greatest of a variable's values.
#[derive(Clone)]
pub struct Extremes {
    pub least: Extreme,
    /// Of the values with their signs turned.
    pub greatest: Extreme,
    pub not_finite: usize,
}

#[derive(Clone)]
pub struct Extreme {
    pub value: f64,
    count: usize,
    first_row: usize,
    /// The least of the other values.
    next: f64,
}

impl Extreme {
    const NONE: Self = Self {
        value: f64::INFINITY,
        count: 0,
        first_row: 0,
        next: f64::INFINITY,
    };

    fn add(&mut self, value: f64, row: usize) {
        if value >= self.next {
            return;
        }
        if value < self.value {
            *self = Self {
                value,
                count: 1,
                first_row: row,
                next: self.value,
            };
        } else if value == self.value {
            self.count += 1;
        } else {
            self.next = value;
        }
    }

    /// Whether it stands far from the values up to the opposite extreme.
    fn stands_apart(&self, opposite: &Self) -> bool {
        // The opposite extreme may be a mark too.
        let inner = -opposite.next - self.next;
        let range = if inner > 0.0 {
            inner
        } else {
            -opposite.value - self.next
        };
        let factor = if is_usual_mark(self.value) {
            FAR_FOR_A_MARK
        } else {
            FAR
        };
        range > 0.0 && self.next - self.value > factor * range
    }
}

/// All nines, the limit of an integer type, or huge.
fn is_usual_mark(value: f64) -> bool {
    let size = value.abs();
    let digits = (size as f32).to_string().replace('.', "");
    let is_nines = size > 9.0 && digits.len() >= 2 && digits.bytes().all(|digit| digit == b'9');
    is_nines
        || size >= 1e20
        || [32767.0, 32768.0, 65535.0, 2_147_483_647.0, 2_147_483_648.0].contains(&size)
}

/// A number from a file in single precision is shown as it was typed.
fn typed(value: f64) -> String {
    let typed = if f64::from(value as f32) == value {
        format!("{:?}", value as f32)
    } else {
        format!("{value:?}")
    };
    typed.trim_end_matches(".0").into()
}

pub struct Survey {
    pub profile: Profile,
    pub extremes: Vec<Extremes>,
    /// About the clock, values that stand apart, and drift.
    pub warnings: Vec<Warning>,
    /// Whether a value stands apart, which spoils the profile.
    pub has_strays: bool,
}

impl Survey {
    pub fn of(record: &Record) -> Result<Self> {
        let mut survey = Self::without_drift(record)?;
        survey
            .warnings
            .extend(survey.drift(record).filter(|_| !survey.has_strays));
        Ok(survey)
    }

    /// For a record that may well change from its start to its end, as a library's member does.
    pub fn without_drift(record: &Record) -> Result<Self> {
        let width = record.variables.width();
        let none = Extremes {
            least: Extreme::NONE,
            greatest: Extreme::NONE,
            not_finite: 0,
        };
        let mut survey = Self {
            profile: Profile::new(width, record.rows),
            extremes: vec![none; width],
            warnings: record.warnings().collect(),
            has_strays: false,
        };

        let series = &record.choice.variables;
        survey.profile.has_one_unit = series.iter().all(|own| own.array == series[0].array);

        for rows in parts(0..record.rows, width) {
            let columns = guarded(|| record.read_columns(rows.clone()));
            let columns = columns.map_err(|error| error.within(record.title()))?;
            let slices: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
            let weights = record.weights(rows.clone());
            let add_extremes = || {
                let variables = survey.extremes.par_iter_mut().zip(&columns);
                variables.for_each(|(extremes, values)| extremes.add(values, rows.start));
            };
            rayon::join(
                || survey.profile.add(&slices, weights.as_deref()),
                add_extremes,
            );
        }

        let stray = survey.stray(record).or_else(|| survey.unmasked(record));
        survey.has_strays = stray.is_some();
        survey.warnings.extend(stray);
        Ok(survey)
    }

    fn stray(&self, record: &Record) -> Option<Warning> {
        let strays = self.extremes.iter().enumerate().flat_map(
            |(
                variable,
                Extremes {
                    least, greatest, ..
                },
            )| {
                let ends = [(least, greatest, 1.0), (greatest, least, -1.0)].into_iter();
                ends.filter(|(end, opposite, _)| end.stands_apart(opposite))
                    .map(move |(end, _, sign)| (variable, end, sign))
            },
        );
        let (variable, end, sign) = strays
            .into_iter()
            .next()
            .filter(|_| record.rows >= FEWEST_ROWS)?;

        let typed = typed(sign * end.value);
        Some(Code::MissingValue.warn(format!(
            "{}: {} is {typed} in {} row(s), first at {}, and the nearest other value is {}. \
             If it marks missing data, say `missing: [{typed}]`",
            record.title(),
            record.variables.titles([variable]).concat(),
            end.count,
            record.place(variable, end.first_row),
            round_to_digits(sign * end.next, 4)
        )))
    }

    /// A point of a field that always holds a usual mark, where others vary, is land that the file does not declare.
    fn unmasked(&self, record: &Record) -> Option<Warning> {
        let constant =
            |own: &Extremes| Some(own.least.value).filter(|&value| value == -own.greatest.value);
        let is_mark = |own: &Extremes| {
            constant(own).is_some_and(|value| is_usual_mark(value) && value.abs() >= 999.0)
        };
        let first = self.extremes.iter().position(is_mark);
        let first = first.filter(|_| {
            record.rows >= FEWEST_ROWS
                && (record.variables.has_fields() || record.splitting.is_possible)
        })?;
        let typed = typed(self.extremes[first].least.value);
        Some(Code::MissingValue.warn(format!(
            "{}: {} is always {typed}, as are {} more points. If that marks them as missing, say `missing: [{typed}]`",
            record.title(),
            record.variables.titles([first]).concat(),
            self.extremes.iter().filter(|own| is_mark(own)).count() - 1
        )))
    }

    fn drift(&self, record: &Record) -> Option<Warning> {
        let drift = self.profile.drift(1)?;
        Some(Code::Drift.warn(format!(
            "{}: {}. Leave out a start-up with `transient`; remove a trend, or replace an angle that winds by its \
             sine and cosine",
            record.title(),
            drift.describe(&record.variables.titles(0..record.variables.width()))
        )))
    }
}

impl Extremes {
    fn add(&mut self, values: &[f64], first_row: usize) {
        for (&value, row) in values.iter().zip(first_row..) {
            if value.is_finite() {
                self.least.add(value, row);
                self.greatest.add(-value, row);
            } else {
                self.not_finite += 1;
            }
        }
    }
}
