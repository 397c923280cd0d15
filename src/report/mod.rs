//! Figures, summary tables and the HTML page, from the tables of a results folder.

mod about;
mod attractor;
mod axis;
mod branches;
mod curve;
mod density;
mod derivatives;
mod distributions;
mod draw;
mod episodes;
mod errors;
mod exponents;
mod fields;
mod figure;
mod kernel;
mod means;
mod members;
mod notes;
mod page;
mod plane;
mod results;
mod stored_weights;
mod summary;
mod text_table;
mod variation;
mod verdict;
mod weights;

use std::path::Path;

use rayon::prelude::*;

pub use about::{About, CaseNote};
pub use derivatives::at_largest_size;
pub use distributions::histogram;
pub use means::with_error;
pub use stored_weights::{Choice, Weights};
pub use text_table::TextTable;
pub use variation::variation;
pub use verdict::SHARPER;

use crate::tables::{Table, schema};
use branches::Branches;
use draw::File;
use exponents::Spectra;
use figure::Figure;
use means::Means;
use members::Ranking;
use notes::Notes;
use results::Results;
use science::error::Result;

/// The means, their derivatives, the bifurcations and the summary table as plain text, and the notes.
pub fn for_terminal(folder: &Path, about: &About) -> Result<(String, Vec<String>)> {
    let results = Results::open(folder, about)?;
    let means = Means::read(&results)?;
    let (caption, errors) = results.headline();
    let branches = Branches::read(&results)?;
    let of_branches = branches.caption();
    let tables = [
        (
            match about.is_of_record() {
                true => "means of the record, with 95 % error bars",
                false => "long-time means, with 95 % error bars",
            },
            means.table(&means.defaults),
        ),
        (derivatives::CAPTION, derivatives::table(&results)?),
        (Spectra::CAPTION, Spectra::read(&results)?.table()),
        (&of_branches, branches.list()?),
        (&caption, errors),
    ];
    let texts: Vec<String> = tables
        .into_iter()
        .filter(|(_, table)| !table.rows.is_empty())
        .map(|(caption, table)| {
            format!(
                "{}: {caption}\n\n{}\n",
                about.name,
                table.abridged(24).plain()
            )
        })
        .collect();
    Ok((texts.join("\n"), Notes::new(&results)?.all()))
}

/// The figures, the table in Markdown and LaTeX, and `report.html`.
pub fn files(folder: &Path, about: &About) -> Result<Vec<File>> {
    let results = Results::open(folder, about)?;
    let weights = Weights::table(folder)?;
    let chosen = Weights::of_each_library(&weights, about)?;
    let for_densities = chosen
        .iter()
        .map(|chosen| chosen.for_densities(&weights, about))
        .collect::<Result<Vec<_>>>()?;
    let rankings = chosen
        .iter()
        .map(|weights| Ranking::new(&results, weights))
        .collect::<Result<Vec<_>>>()?;
    let previews = results.table(&schema::GLIMPSES)?;
    let means = Means::read(&results)?;
    let mut opening = vec![
        means.figure()?,
        episodes::figure(&results, &rankings)?,
        attractor::figure(&results, &rankings, &previews)?,
        plane::figure(&results, &rankings, &previews)?,
        distributions::figure(&results, &for_densities, &previews)?,
    ];
    opening.retain(|figure| !figure.panels.is_empty());
    let branches = Branches::read(&results)?;
    let spectra = Spectra::read(&results)?;
    let content = page::Content {
        spectrum: spectra.figure(),
        exponents: spectra.table(),
        diagram: Some(branches.figure()?).filter(|figure| !figure.panels.is_empty()),
        events: branches.list()?,
        means,
        rankings,
        opening,
        figures: figures(&results, &weights)?,
    };

    let (caption, table) = results.headline();
    let mut files = content
        .opening
        .par_iter()
        .chain(&content.diagram)
        .chain(&content.spectrum)
        .chain(&content.figures)
        .with_max_len(1)
        .map(draw::files)
        .collect::<Result<Vec<_>>>()?
        .concat();
    files.push(("summary.md".into(), table.markdown(&caption).into()));
    files.push(("summary.tex".into(), table.latex(&caption).into()));
    files.push((
        "report.html".into(),
        page::html(&results, &caption, &table, &content)?.into(),
    ));
    Ok(files)
}

fn figures(results: &Results, weights: &Table) -> Result<Vec<Figure>> {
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
    figures.extend(weights::figures(results, weights)?);
    figures.push(kernel::spectrum(results)?);
    figures.retain(|figure| !figure.panels.is_empty());
    Ok(figures)
}
