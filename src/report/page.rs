//! `report.html`: one page that needs no other file.

use serde_json::{Value, json};

use super::about::About;
use super::axis::short;
use super::derivatives;
use super::draw;
use super::figure::Figure;
use super::means::{Means, samples_of_plain_mean};
use super::members::Ranking;
use super::notes::Notes;
use super::results::Results;
use super::text_table::TextTable;
use super::verdict::Verdict;
use crate::tables::{column, schema};
use science::error::{Error, Result};
use science::numerics::stats::round_to_digits;

/// The spec in YAML's block style, as far down as that helps. Text is quoted unless it is plainly safe.
fn yaml(value: &Value, depth: usize) -> String {
    let word = |text: &str| match text.starts_with(char::is_alphanumeric)
        && !text.eq_ignore_ascii_case("null")
        && text
            .chars()
            .all(|c| c.is_alphanumeric() || "_.^*/-".contains(c))
    {
        true => text.to_string(),
        false => json!(text).to_string(),
    };

    match value {
        Value::String(text) => word(text),
        Value::Array(items) => {
            format!(
                "[{}]",
                items
                    .iter()
                    .map(|item| yaml(item, 2))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }
        Value::Object(fields) => {
            let entries = fields.iter().map(|(key, value)| {
                format!("{}: {}", word(key), yaml(value, depth + 1)).replace(": \n", ":\n")
            });
            match depth {
                0 | 1 => entries
                    .map(|entry| format!("\n{}{entry}", "  ".repeat(depth)))
                    .collect(),
                _ => format!("{{{}}}", entries.collect::<Vec<_>>().join(", ")),
            }
        }
        other => other.to_string(),
    }
}

pub struct Content<'a> {
    pub means: Means<'a>,
    /// The weights behind the means and the opening figures.
    pub rankings: Vec<Ranking<'a>>,
    pub opening: Vec<Figure>,
    /// Of a continuation.
    pub diagram: Option<Figure>,
    pub events: TextTable,
    /// Of `reference.exponents`.
    pub spectrum: Option<Figure>,
    pub exponents: TextTable,
    /// Those of the errors and of the method.
    pub figures: Vec<Figure>,
}

/// The template's name turns on HTML escaping for everything that is not marked safe.
fn fill(template: &str, context: Value) -> Result<String> {
    minijinja::Environment::new()
        .render_named_str("report.html", template, minijinja::value::Serde(context))
        .map_err(|error| Error::failed(format!("cannot fill the report: {error}")))
}

/// Nothing if it has no rows.
fn html_table(table: &TextTable) -> Result<String> {
    if table.rows.is_empty() {
        return Ok(String::new());
    }
    let context = json!({"table": table, "spans": table.spans()});
    fill(include_str!("table.html"), context)
}

/// A library's heaviest members, and more of them to unfold.
fn listed(ranking: &Ranking, about: &About) -> Result<Value> {
    const MORE: usize = 500;
    // Episodes are few, and users run their model on each.
    let shown = if about.is_of_record() { 24 } else { 8 };
    let mut first = ranking.table();
    let mut more = first.clone();
    more.rows = first.rows.split_off(first.rows.len().min(shown));
    let count = more.rows.len();
    more.rows.truncate(MORE);
    Ok(json!({
        "caption": ranking.caption(),
        "first": html_table(&first)?,
        "more": html_table(&more)?,
        "count": count,
        "unlisted": count - more.rows.len(),
    }))
}

pub fn html(
    results: &Results,
    caption: &str,
    table: &TextTable,
    content: &Content,
) -> Result<String> {
    // Each panel is a picture of its own, so that a narrow page can stack them.
    let drawn = |figure: &Figure| {
        let panels = figure
            .panels
            .chunks(1)
            .map(|panel| draw::svg(panel, 1))
            .collect::<Result<Vec<_>>>()?;
        Ok(json!({"name": figure.name, "caption": figure.caption, "panels": panels}))
    };

    let means = &content.means;
    let context = json!({
        "about": results.about,
        "format": crate::engine::FORMAT,
        "seconds": format!("{:.1}", results.about.seconds),
        "caption": caption,
        "is_of_record": results.about.is_of_record(),
        "table": html_table(&table.clone().abridged(200))?,
        "notes": Notes::new(results)?,
        "judge": judge(results.about),
        "reference": html_table(&reference(results)?.abridged(200))?,
        "verdict": Verdict::new(results.about, means),
        "means": html_table(&means.table(&means.defaults).abridged(40))?,
        "other_means": html_table(&means.table(&means.others()).abridged(40))?,
        "derivatives": html_table(&derivatives::table(results)?.abridged(100))?,
        "diagram": content.diagram.as_ref().map(drawn).transpose()?,
        "events": html_table(&content.events.clone().abridged(200))?,
        "spectrum": content.spectrum.as_ref().map(drawn).transpose()?,
        "exponents": html_table(&content.exponents.clone().abridged(42))?,
        "samples": samples_of_plain_mean(results)?,
        "has_plain_exponent": means.shown().any(|mean| mean.column.is_plain() && mean.observable == "lyapunov"),
        "libraries": content.rankings.iter().map(|own| listed(own, results.about)).collect::<Result<Vec<_>>>()?,
        "opening": content.opening.iter().map(drawn).collect::<Result<Vec<_>>>()?,
        "figures": content.figures.iter().map(drawn).collect::<Result<Vec<_>>>()?,
        "spec": yaml(&results.about.spec, 0).trim_start(),
    });
    fill(include_str!("report.html"), context)
}

/// The means that the errors are measured against.
fn reference(results: &Results) -> Result<TextTable> {
    let table = results.table(&schema::REFERENCE)?;
    let names = table.texts(column::OBSERVABLE)?;
    let (means, spreads) = (table.floats(column::MEAN)?, table.floats(column::STD)?);
    let errors = table.floats(column::STANDARD_ERROR)?;
    let are_exact = table.flags(column::EXACT)?;
    let cells = |row: usize| {
        let error = match errors[row] {
            _ if are_exact[row] => "given".into(),
            error if error.is_nan() => String::new(),
            error => short(round_to_digits(error, 2)),
        };
        let spread = short(round_to_digits(spreads[row], 3));
        vec![names.get(row).into(), short(means[row]), error, spread]
    };
    let header = ["observable", "mean", "standard error", "unit of the errors"];
    Ok(TextTable::new(
        &header,
        (0..table.rows()).map(cells).collect(),
    ))
}

/// What the errors are measured against.
fn judge(about: &About) -> String {
    if about.is_of_record() {
        return "The errors are judged by the means of the whole record.".into();
    }
    let independent = about.spec["reference"]["independent"].as_u64();
    let sampled = match (independent, about.has_record()) {
        (Some(count), true) => {
            format!("the last {count} block(s) of the data, which trained nothing")
        }
        (Some(count), false) => format!("{count} further trajectories, which trained nothing"),
        (None, _) => {
            "the pooled samples that also trained the weights, so that errors can look too small; \
            `reference.independent` sets samples aside to judge"
                .into()
        }
    };
    format!("Where no exact mean is known, the errors are judged by {sampled}.")
}
