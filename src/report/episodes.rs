//! The figure of the episodes on their record.

use indexmap::IndexMap;

use super::axis::Axis;
use super::curve::bounds;
use super::figure::{Figure, Panel, Series, Style};
use super::members::Ranking;
use super::results::Results;
use crate::tables::{Table, column, schema};
use science::error::Result;

const RECORD: Style = Style {
    colour: [150, 150, 150],
    ..Style::GUIDE
};

pub fn figure(results: &Results, rankings: &[Ranking]) -> Result<Figure> {
    let outlines = results.table(&schema::OUTLINE)?;
    let mut panels = Vec::new();
    for ranking in rankings {
        let outline = outlines.matching(column::LIBRARY, &ranking.weights.library)?;
        for name in outline.texts(column::NAME)?.distinct() {
            panels.push(panel(
                ranking,
                name,
                &outline.matching(column::NAME, name)?,
            )?);
        }
    }
    let caption = "Where the episodes begin, on means of the record over short stretches. The height of a mark is in proportion to its weight.";
    Ok(Figure::new("episodes", caption, panels))
}

fn panel(ranking: &Ranking, name: &str, outline: &Table) -> Result<Panel> {
    let (files, rows) = (outline.texts(column::FILE)?, outline.ints(column::ROW)?);
    let (starts, values) = (
        outline.texts(column::START)?,
        outline.floats(column::VALUE)?,
    );

    // Each file follows the one before. Its last point stands for as many rows as the others do.
    let step = rows
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .filter(|&own| own > 0)
        .min();
    let (mut earlier, mut end) = (IndexMap::<&str, i64>::new(), 0);
    let mut line = Vec::new();
    for (index, &row) in rows.iter().enumerate() {
        let position = row + *earlier.entry(files.get(index)).or_insert(end);
        end = position + step.unwrap_or(1) - 1;
        line.push((position as f64, values[index]));
    }

    let span = format!(
        "row, from {} to {}",
        starts.get(0),
        starts.get(rows.len() - 1)
    );
    let mut panel = Panel::new(
        &ranking.weights.library,
        Axis::linear(&span),
        Axis::linear(name),
    );
    panel.series.push(Series::new("record", RECORD, line));

    let [low, high] = bounds(values.iter().copied());
    let heaviest = ranking.members[0].weight.abs();
    let mark = Style::numbered(1);
    let mut tops = Vec::new();
    for member in &ranking.members {
        let Some((file, row, _)) = &member.origin else {
            continue;
        };
        let position = (row + earlier.get(file.as_str()).unwrap_or(&0)) as f64;
        let top = (position, low + (high - low) * member.weight / heaviest);
        let stem = Style {
            marker: None,
            ..mark
        };
        panel
            .series
            .push(Series::new("", stem, [(position, low), top]));
        tops.push(top);
    }
    panel
        .series
        .push(Series::new("episodes", mark.without_line(), tops));
    Ok(panel)
}
