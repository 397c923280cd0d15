//! The means with their error bars, as the report and the terminal show them.

use std::collections::{BTreeMap, HashMap};

use indexmap::{IndexMap, IndexSet};

use super::about::About;
use super::axis::{power_of_ten, short};
use super::figure::Figure;
use super::results::Results;
use super::stored_weights::preference;
use super::text_table::TextTable;
use super::variation;
use crate::tables::column::{CASE, ERROR_BAR, ESTIMATE, LIBRARY, METHOD, OBSERVABLE, WEIGHT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::numerics::stats::{round_to_digits, sum};

/// A value to the second digit of its error, as in `23.550 ± 0.012`. An error that is only rounding is left out, and
/// one that is unknown is shown as that.
pub fn with_error(value: f64, error: f64) -> String {
    if !error.is_finite() {
        return format!("{} ± ?", short(value));
    }
    if error <= 16.0 * f64::EPSILON * value.abs() {
        let text = format!("{:?}", round_to_digits(value, 12) + 0.0);
        return text.trim_end_matches(".0").replace('-', "−");
    }
    let size = value.abs().max(error);
    // A power of ten would only put zeros before such an error, and cost the last digit.
    let is_fine = size >= 1.0 && error < 1.0 && error < 1e-9 * size;
    let power = if is_fine || (1e-4..1e7).contains(&size) {
        0
    } else {
        size.log10().floor() as i32
    };
    let [value, error] = [value, error].map(|number| number / 10f64.powi(power));
    let decimals = (1.0 - (round_to_digits(error, 2).log10() + 1e-9).floor()).max(0.0) as usize;
    let is_zero = value.abs() < 0.5 / 10f64.powi(decimals as i32);
    let value = if is_zero { 0.0 } else { value };
    let both = format!("{value:.decimals$} ± {error:.decimals$}").replace('-', "−");
    if power == 0 {
        both
    } else {
        format!("({both}) × {}", power_of_ten(power))
    }
}

/// The library of the plain mean.
const PLAIN: &str = "trajectory";

/// One way to a mean.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Column {
    pub library: String,
    pub method: String,
}

pub struct Mean {
    pub column: Column,
    pub observable: String,
    /// Its index in a sweep, and else 0.
    pub case: usize,
    pub estimate: f64,
    /// NaN if there is none.
    pub bar: f64,
}

/// The table `means`, which results of an earlier release lack.
pub struct Means<'a> {
    about: &'a About,
    stored: Table,
    /// One for each of its rows.
    all: Vec<Mean>,
    /// Each library under its default method, and then the plain mean.
    pub defaults: Vec<Column>,
}

impl Column {
    pub fn is_plain(&self) -> bool {
        self.library == PLAIN
    }

    pub fn title(&self) -> String {
        match self.is_plain() {
            true => "plain mean".into(),
            false => format!("{}, {}", self.library, self.method),
        }
    }
}

impl Mean {
    /// The mean of 1 tells nothing.
    fn is_under(&self, columns: &[Column]) -> bool {
        self.observable != "1" && columns.contains(&self.column)
    }
}

impl<'a> Means<'a> {
    pub fn read(results: &Results<'a>) -> Result<Self> {
        let about = results.about;
        let table = results.table(&schema::MEANS)?;
        let (libraries, methods) = (table.texts(LIBRARY)?, table.texts(METHOD)?);
        let observables = table.texts(OBSERVABLE)?;
        let (estimates, bars) = (table.floats(ESTIMATE)?, table.floats(ERROR_BAR)?);
        let folders = table.texts(CASE).ok();
        let cases = about.cases.iter().map(|case| case.folder.as_str());
        let cases: IndexSet<&str> = cases.collect();
        let mean = |row: usize| Mean {
            column: Column {
                library: libraries.get(row).into(),
                method: methods.get(row).into(),
            },
            observable: observables.get(row).into(),
            case: (folders.and_then(|folders| cases.get_index_of(folders.get(row)))).unwrap_or(0),
            estimate: estimates[row],
            bar: bars[row],
        };
        let all: Vec<Mean> = (0..table.rows()).map(mean).collect();

        // Cases may differ in their methods, and each has a default of its own.
        let mut defaults = IndexMap::<_, &Column>::new();
        for Mean { case, column, .. } in &all {
            let best = defaults.entry((case, &column.library)).or_insert(column);
            if preference(about, &column.method) < preference(about, &best.method) {
                *best = column;
            }
        }
        let defaults: IndexSet<&Column> = defaults.into_values().collect();
        let mut defaults: Vec<Column> = defaults.into_iter().cloned().collect();
        defaults.sort_by_key(Column::is_plain);
        Ok(Self {
            about,
            stored: table,
            all,
            defaults,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    fn under<'b>(&'b self, columns: &'b [Column]) -> impl Iterator<Item = &'b Mean> {
        self.all.iter().filter(|mean| mean.is_under(columns))
    }

    /// Those of the `defaults`.
    pub fn shown(&self) -> impl Iterator<Item = &Mean> {
        self.under(&self.defaults)
    }

    /// Each bar in a `column`, with the plain mean's.
    pub fn bars_beside_plain(&self, column: &Column) -> impl Iterator<Item = (f64, f64)> {
        let plain = self.shown().filter(|mean| mean.column.is_plain());
        let plain: HashMap<_, _> = plain
            .map(|mean| ((mean.case, &mean.observable), mean.bar))
            .collect();
        (self.shown().filter(move |mean| mean.column == *column))
            .filter_map(move |mean| Some((mean.bar, *plain.get(&(mean.case, &mean.observable))?)))
    }

    /// The methods that are no library's default.
    pub fn others(&self) -> Vec<Column> {
        let all: IndexSet<&Column> = self.all.iter().map(|mean| &mean.column).collect();
        let others = all.into_iter().filter(|own| !self.defaults.contains(own));
        others.cloned().collect()
    }

    /// A row for each observable and case.
    pub fn table(&self, columns: &[Column]) -> TextTable {
        let mut by_observable = IndexMap::<&str, BTreeMap<usize, Vec<String>>>::new();
        for mean in self.under(columns) {
            let cases = by_observable.entry(&mean.observable).or_default();
            let cells = cases
                .entry(mean.case)
                .or_insert_with(|| vec![String::new(); columns.len()]);
            if let Some(place) = columns.iter().position(|own| *own == mean.column) {
                cells[place] = with_error(mean.estimate, mean.bar);
            }
        }

        let swept = |case: usize| {
            self.about
                .cases
                .get(case)
                .into_iter()
                .flat_map(|own| &own.swept)
        };
        let mut table = TextTable::new(&["observable"], Vec::new());
        table.header.extend(swept(0).map(|(key, _)| key.clone()));
        table.header.extend(columns.iter().map(Column::title));
        for (observable, cases) in by_observable {
            for (case, cells) in cases {
                let values = swept(case).map(|(_, value)| value.clone()).collect();
                table
                    .rows
                    .push([vec![observable.into()], values, cells].concat());
            }
        }
        table
    }

    /// Those of the `defaults` against the swept keys. It has no panels unless there are any.
    pub fn figure(&self) -> Result<Figure> {
        const PANELS: usize = 12;
        let mut panels = Vec::new();
        if let Some(case) = self.about.cases.first() {
            let rows = (self.stored).filter(|row| self.all[row].is_under(&self.defaults));
            let titles: Vec<String> = self.shown().map(|mean| mean.column.title()).collect();
            let keys: Vec<&String> = case.swept.keys().collect();
            panels = variation::panels(&rows, &keys, "", &titles)?;
            panels.truncate(PANELS);
        }
        let caption = "The means against the swept keys, with their 95 % error bars.";
        Ok(Figure::new("means", caption, panels))
    }
}

/// Which samples the plain mean is that of.
pub fn samples_of_plain_mean(results: &Results) -> Result<String> {
    let about = results.about;
    let table = results.table(&schema::SEED_MEANS)?;
    let first = table.texts(OBSERVABLE)?.distinct().first().copied();
    let seeds = table.matching(OBSERVABLE, first.unwrap_or_default())?;
    let count = sum(seeds.floats(WEIGHT)?);
    // The weights of an uneven clock sum to the count only roughly.
    let roughly = if count.fract() == 0.0 { "" } else { "about " };
    let mut text = match (seeds.rows(), about.has_record()) {
        (0, _) => "all the samples of each case".into(),
        (1, true) => format!("{roughly}{count:.0} samples of the record"),
        (parts, true) => format!("{roughly}{count:.0} samples of the record, in {parts} parts"),
        (1, false) => format!("the {count:.0} samples of one trajectory"),
        (seeds, false) => format!("the {count:.0} samples of {seeds} trajectories"),
    };

    let libraries = about.spec["libraries"].as_object();
    if libraries.is_some_and(|libraries| !libraries.is_empty()) {
        text += ". The weights were made from no others";
    }
    if !about.spec["reference"]["independent"].is_null() {
        text += ". Those that judge the errors below are not among them";
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::with_error;

    #[test]
    fn a_mean_is_shown_to_the_second_digit_of_its_error() {
        for (value, error, text) in [
            (23.55012, 0.01234, "23.550 ± 0.012"),
            (-628.9, 31.0, "−629 ± 31"),
            (-0.004, 0.0999, "0.00 ± 0.10"),
            (1.2345e-7, 2.1e-10, "(1.2345 ± 0.0021) × 10⁻⁷"),
            // Small units are no rounding.
            (3.2e-19, 1.1e-20, "(3.20 ± 0.11) × 10⁻¹⁹"),
            (-1234567.0, 1e-9, "−1234567"),
            (9192631769.999989, 0.00011, "9192631769.99999 ± 0.00011"),
            (0.0, 0.0, "0"),
            (0.5, f64::NAN, "0.5 ± ?"),
        ] {
            assert_eq!(with_error(value, error), text);
        }
    }
}
