//! The rows of a summary, and the one table that stands for them.

use indexmap::{IndexMap, IndexSet};

use super::about::CaseNote;
use super::text_table::TextTable;
use crate::tables::{NULL, Table, column};
use science::error::Result;

/// Errors below this are rounding, and are shown as zero.
pub const ZERO: f64 = 1e-12;

pub struct Row {
    pub library: String,
    pub method: String,
    /// None for `direct`.
    pub size: Option<i64>,
    pub samples: i64,
    pub observable: String,
    pub quartiles: [f64; 3],
    /// The folder of the case, in a sweep.
    pub case: String,
}

pub struct Summary {
    pub rows: Vec<Row>,
}

fn logarithm(error: f64) -> String {
    if error < ZERO {
        "−∞".into()
    } else {
        format!("{:.1}", error.log10()).replace('-', "−")
    }
}

impl Summary {
    pub fn new(table: &Table, is_sweep: bool) -> Result<Self> {
        let libraries = table.texts(column::LIBRARY)?;
        let methods = table.texts(column::METHOD)?;
        let observables = table.texts(column::OBSERVABLE)?;
        let sizes = table.ints(column::SIZE)?;
        let samples = table.ints(column::SAMPLES)?;
        let cases = is_sweep.then(|| table.texts(column::CASE)).transpose()?;
        let quartiles = [
            table.floats(column::Q25)?,
            table.floats(column::MEDIAN)?,
            table.floats(column::Q75)?,
        ];

        let row = |row: usize| Row {
            library: libraries.get(row).into(),
            method: methods.get(row).into(),
            size: Some(sizes[row]).filter(|&size| size != NULL),
            samples: samples[row],
            observable: observables.get(row).into(),
            quartiles: quartiles.map(|column| column[row]),
            case: cases.map_or("", |cases| cases.get(row)).into(),
        };

        Ok(Self {
            rows: (0..table.rows()).map(row).collect(),
        })
    }

    /// The libraries that are weighed; or `trajectory`, if there is only `direct`.
    pub fn libraries(&self) -> IndexSet<&str> {
        let any_weighed = self.rows.iter().any(|row| row.size.is_some());
        self.rows
            .iter()
            .filter(|row| row.size.is_some() == any_weighed)
            .map(|row| row.library.as_str())
            .collect()
    }

    /// The rows at the largest N, and the largest P there, of each case and library.
    pub fn headline(&self) -> Vec<&Row> {
        let mut largest = IndexMap::new();
        for row in &self.rows {
            let point = largest
                .entry((&row.case, &row.library))
                .or_insert((row.samples, row.size));
            *point = (row.samples, row.size).max(*point);
        }
        self.rows
            .iter()
            .filter(|row| largest[&(&row.case, &row.library)] == (row.samples, row.size))
            .collect()
    }

    /// `P = 21, N = 1000000`, for some rows.
    pub fn describe(rows: &[&Row]) -> String {
        let list = |name: &str, values: IndexSet<i64>| {
            let values: Vec<String> = values.iter().map(i64::to_string).collect();
            (!values.is_empty()).then(|| format!("{name} = {}", values.join(" or ")))
        };
        let parts = [
            list("P", rows.iter().filter_map(|row| row.size).collect()),
            list("N", rows.iter().map(|row| row.samples).collect()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    /// A column for each library and method, and a line for each `title`.
    fn pivot(rows: &[&Row], corner: &str, title: impl Fn(&Row) -> String) -> TextTable {
        let columns: IndexSet<(&str, &str)> = rows
            .iter()
            .map(|row| (row.library.as_str(), row.method.as_str()))
            .collect();
        let mut lines = IndexMap::<String, Vec<String>>::new();
        for row in rows {
            let line = lines
                .entry(title(row))
                .or_insert_with(|| vec![String::new(); columns.len()]);
            line[columns
                .get_index_of(&(row.library.as_str(), row.method.as_str()))
                .unwrap_or(0)] = logarithm(row.quartiles[1]);
        }

        TextTable {
            groups: [""]
                .into_iter()
                .chain(columns.iter().map(|column| column.0))
                .map(String::from)
                .collect(),
            header: [corner]
                .into_iter()
                .chain(columns.iter().map(|column| column.1))
                .map(String::from)
                .collect(),
            rows: lines
                .into_iter()
                .map(|(title, cells)| [vec![title], cells].concat())
                .collect(),
        }
    }

    pub fn by_observable(&self) -> (String, TextTable) {
        let rows = self.headline();
        (
            format!("log10 of the median error at {}", Self::describe(&rows)),
            Self::pivot(&rows, "observable", |row| row.observable.clone()),
        )
    }

    pub fn by_case(&self, cases: &[CaseNote]) -> (String, TextTable) {
        let rows: Vec<&Row> = self
            .headline()
            .into_iter()
            .filter(|row| row.observable == "max")
            .collect();
        let title = |row: &Row| {
            let swept = cases
                .iter()
                .filter(|case| case.folder == row.case)
                .flat_map(|case| case.swept.values().cloned());
            format!("{}: {}", row.case, swept.collect::<Vec<_>>().join(", "))
        };

        let keys: Vec<&str> = cases[0].swept.keys().map(String::as_str).collect();
        (
            format!(
                "log10 of the median largest error at {}",
                Self::describe(&rows)
            ),
            Self::pivot(&rows, &keys.join(", "), title),
        )
    }
}
