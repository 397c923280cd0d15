//! Figures, summary tables and the HTML page, from the tables of a results folder.

mod about;
mod axis;
mod density;
mod draw;
mod errors;
mod figure;
mod kernel;
mod notes;
mod page;
mod results;
mod summary;
mod text_table;
mod variation;
mod weights;

use std::path::Path;

use rayon::prelude::*;

pub use about::{About, CaseNote};
pub use text_table::TextTable;
pub use variation::variation;

use crate::error::Result;
use draw::File;
use figure::Figure;
use results::Results;

/// The summary table as plain text, and the notes.
pub fn for_terminal(folder: &Path, about: &About) -> Result<(String, Vec<String>)> {
    let results = Results::open(folder, about)?;
    let (caption, table) = results.headline();
    Ok((
        format!(
            "{}: {caption}\n\n{}\n",
            about.name,
            table.abridged(24).plain()
        ),
        notes::all(&results)?,
    ))
}

/// The figures, the table in Markdown and LaTeX, and `report.html`.
pub fn files(folder: &Path, about: &About) -> Result<Vec<File>> {
    let results = Results::open(folder, about)?;
    let figures = figures(&results)?;
    let (caption, table) = results.headline();
    let mut files = figures
        .par_iter()
        .with_max_len(1)
        .map(draw::files)
        .collect::<Result<Vec<_>>>()?
        .concat();
    files.push(("summary.md".into(), table.markdown(&caption).into()));
    files.push(("summary.tex".into(), table.latex(&caption).into()));
    files.push((
        "report.html".into(),
        page::html(&results, &caption, &table, &figures)?.into(),
    ));
    Ok(files)
}

fn figures(results: &Results) -> Result<Vec<Figure>> {
    if !results.about.cases.is_empty() {
        return Ok([errors::by_case(results)]
            .into_iter()
            .chain(errors::scaling_over_cases(results))
            .collect());
    }
    let mut figures = vec![
        density::figure(results)?,
        kernel::scan(results)?,
        errors::scaling(results),
        errors::by_observable(results),
    ];
    figures.extend(weights::figures(results)?);
    figures.push(kernel::spectrum(results)?);
    figures.retain(|figure| !figure.panels.is_empty());
    Ok(figures)
}
