//! The figure of densities in the plane of two variables.

use super::axis::Axis;
use super::figure::{Figure, Image, Panel, Series, Style};
use super::results::Results;
use crate::tables::{Table, column, folder, schema};
use science::error::Result;

const PATH: Style = Style {
    colour: [213, 94, 0],
    ..Style::GUIDE
};

pub fn figure(results: &Results) -> Result<Figure> {
    let table = results.table(&schema::DENSITY)?;
    let settings = &results.about.spec["density"];
    let caption = "Densities with the other variables integrated out: of one member and of the first trajectory, \
                   each smoothed with a Gaussian, and the trajectory's histogram.";
    let mut figure = Figure::new("density", caption, Vec::new());
    let Some(&member) = table.ints(column::MEMBER)?.first() else {
        return Ok(figure);
    };
    let library = table.texts(column::LIBRARY)?.get(0);
    let names = [0, 1].map(|axis| settings["variables"][axis].as_str().unwrap_or_default());

    let of_member = |schema: &schema::Schema| {
        folder::read_where(results.folder, schema, [column::MEMBER], |key| {
            key[0] == member
        })?
        .matching(column::LIBRARY, library)
    };

    let about = of_member(&schema::MEMBERS)?;
    let points = of_member(&schema::LIBRARIES)?;
    let label = about.texts(column::LABEL)?.get(0);
    for (column, title) in [
        (column::MEMBER_DENSITY, label),
        (column::TRAJECTORY_DENSITY, "chaotic trajectory"),
        (column::HISTOGRAM, "histogram"),
    ] {
        let panel = Panel::new(title, Axis::linear(names[0]), Axis::linear(names[1]));
        figure.panels.push(Panel {
            image: Some(image(&table, column)?),
            ..panel
        });
    }

    let mut path: Vec<(f64, f64)> = points
        .floats(column::Floats(names[0]))?
        .iter()
        .copied()
        .zip(points.floats(column::Floats(names[1]))?.iter().copied())
        .collect();

    // An orbit that was found has a residual, and is closed.
    path.extend(
        about.floats(column::RESIDUAL)?[0]
            .is_finite()
            .then_some(path[0]),
    );
    let style = if results.about.is_map() {
        Style::numbered(1).without_line()
    } else {
        PATH
    };

    figure.panels[0]
        .series
        .push(Series::new("the member itself", style, path));
    Ok(Figure {
        columns: 3,
        ..figure
    })
}

fn image(table: &Table, column: column::Floats) -> Result<Image> {
    let xs = table.floats(column::HORIZONTAL)?;
    let ys = table.floats(column::VERTICAL)?;
    let values = table.floats(column)?;
    let width = xs[values.len().isqrt()] - xs[0];
    let height = ys[1] - ys[0];
    let around = |centre: f64, size: f64| [centre - size / 2.0, centre + size / 2.0];
    Ok(Image {
        label: "probability per unit area".into(),
        cells: (0..values.len())
            .map(|bin| (around(xs[bin], width), around(ys[bin], height), values[bin]))
            .collect(),
        limit: values.iter().copied().fold(f64::MIN_POSITIVE, f64::max),
        is_signed: false,
    })
}
