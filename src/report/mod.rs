//! Figures, summary tables and the HTML page, from the tables of a results folder.

mod axis;
mod density;
mod draw;
mod errors;
mod figure;
mod grid;
mod kernel;
mod page;
mod summary;
mod warnings;
mod weights;

use std::path::Path;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use grid::Grid;

use crate::error::Result;
use crate::tables::{Table, parquet};
use axis::Axis;
use figure::{Figure, Panel, Series, Style};
use summary::Summary;

/// A file to write: its path within the results folder, and its bytes.
pub type File = (String, Vec<u8>);

/// What made a results folder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct About {
    pub name: String,
    pub program: String,
    /// In UTC.
    pub finished: String,
    /// Of the run that wrote the folder, which may have found most of its tasks cached.
    pub seconds: f64,
    pub threads: usize,
    pub instruction_set: String,
    /// With its defaults filled in. Of a sweep: that of its last case.
    pub spec: Value,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cases: Vec<CaseNote>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CaseNote {
    pub folder: String,
    pub swept: IndexMap<String, String>,
    pub error: Option<String>,
}

impl About {
    pub fn now(name: &str, seconds: f64) -> Self {
        let now = chrono::DateTime::<chrono::Utc>::from(std::time::SystemTime::now());
        Self {
            name: name.into(),
            program: concat!("birkhoff ", env!("CARGO_PKG_VERSION")).into(),
            finished: now.to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
            seconds,
            threads: rayon::current_num_threads(),
            instruction_set: crate::simd::chosen().0.into(),
            ..Self::default()
        }
    }

    /// The kind of the method with this label.
    pub fn kind<'a>(&'a self, label: &'a str) -> &'a str {
        self.spec["methods"][label]["kind"]
            .as_str()
            .unwrap_or(label)
    }

    /// The same look for a kind in every figure; further methods of a kind differ in their dashes and markers.
    fn style(&self, label: &str) -> Style {
        let labels = self.spec["methods"]
            .as_object()
            .into_iter()
            .flat_map(|methods| methods.keys());
        let namesakes = labels
            .take_while(|other| *other != label)
            .filter(|other| self.kind(other) == self.kind(label));
        Style::of_method(self.kind(label), namesakes.count())
    }
}

/// A results folder being read.
struct Results<'a> {
    folder: &'a Path,
    about: &'a About,
    summary: Summary,
}

impl<'a> Results<'a> {
    fn open(folder: &'a Path, about: &'a About) -> Result<Self> {
        Ok(Self {
            folder,
            about,
            summary: Summary::new(
                &parquet::read(&folder.join("summary.parquet"))?,
                !about.cases.is_empty(),
            )?,
        })
    }

    /// A table without columns, if the folder has none of this name.
    fn table(&self, name: &str) -> Result<Table> {
        parquet::read_folder(&self.folder.join(name))
    }

    fn headline(&self) -> (String, Grid) {
        if self.about.cases.is_empty() {
            self.summary.by_observable()
        } else {
            self.summary.by_case(&self.about.cases)
        }
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        if !self.about.cases.is_empty() {
            return Ok(vec![errors::by_case(self)]);
        }
        let mut figures = vec![
            density::figure(self)?,
            kernel::scan(self)?,
            errors::scaling(self),
            errors::by_observable(self),
        ];
        figures.extend(weights::figures(self)?);
        figures.push(kernel::spectrum(self)?);
        figures.retain(|figure| !figure.panels.is_empty());
        Ok(figures)
    }
}

/// The summary table as plain text, and the warnings.
pub fn for_terminal(folder: &Path, about: &About) -> Result<(String, Vec<String>)> {
    let results = Results::open(folder, about)?;
    let (caption, grid) = results.headline();
    Ok((
        format!(
            "{}: {caption}\n\n{}\n",
            about.name,
            grid.abridged(24).plain()
        ),
        warnings::all(&results)?,
    ))
}

/// The figures, the table in Markdown and LaTeX, and `report.html`.
pub fn files(folder: &Path, about: &About) -> Result<Vec<File>> {
    let results = Results::open(folder, about)?;
    let figures = results.figures()?;
    let (caption, grid) = results.headline();
    let mut files = figures
        .par_iter()
        .with_max_len(1)
        .map(draw::files)
        .collect::<Result<Vec<_>>>()?
        .concat();
    files.push(("summary.md".into(), grid.markdown(&caption).into()));
    files.push(("summary.tex".into(), grid.latex(&caption).into()));
    files.push((
        "report.html".into(),
        page::html(&results, &caption, &grid, &figures)?.into(),
    ));
    Ok(files)
}

/// The plot of estimates against a parameter, as SVG and PNG.
pub fn variation(estimates: &Table, parameter: &str, title: &str) -> Result<Vec<File>> {
    let mut panel = Panel::new(
        title,
        Axis::linear(parameter),
        Axis::linear("mean ± 2 standard errors"),
    );
    for (index, observable) in estimates
        .texts("observable")?
        .distinct()
        .into_iter()
        .enumerate()
    {
        let rows = estimates.matching("observable", observable)?;
        let values = rows.floats(parameter)?;
        let means = rows.floats("estimate")?;
        let errors = rows.floats("standard_error")?;
        let point = |row: usize| {
            (
                values[row],
                [-2.0, 0.0, 2.0].map(|sign| means[row] + sign * errors[row].max(0.0)),
            )
        };
        panel.series.push(Series::with_band(
            observable,
            Style::numbered(index),
            (0..rows.rows()).map(point).collect(),
        ));
    }

    draw::files(&Figure {
        name: format!("estimate_{parameter}"),
        caption: String::new(),
        columns: 1,
        panels: vec![panel],
    })
}
