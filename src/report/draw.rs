//! Draws figures as SVG with plotters, and as PNG with resvg and a built-in font.
//!
//! Legends and colour bars have a strip of their own below the plot, so they can never cover data.

use std::sync::Arc;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use resvg::{tiny_skia, usvg};

use super::axis::short;
use super::figure::{Colour, Figure, Image, Marker, Panel, Series, Style};
use super::text_table::printable;
use science::error::{Error, Result};

/// A file to write: its path within the results folder, and its bytes.
pub type File = (String, Vec<u8>);

// plotters places things on whole units, so the units are half a pixel.
const WIDTH: i32 = 880;
const PLOT_HEIGHT: i32 = 640;
const LINE_HEIGHT: i32 = 36;
const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
const FONT_SIZE: i32 = 29;
/// The width allowed for a character.
const CHARACTER: i32 = 15;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
type Pixel = (i32, i32);

fn rgb([red, green, blue]: Colour) -> RGBColor {
    RGBColor(red, green, blue)
}

fn clipped(text: &str, characters: usize) -> String {
    let text = printable(text);
    if text.chars().count() > characters {
        text.chars().take(characters - 1).chain(['…']).collect()
    } else {
        text
    }
}

fn text_width(text: &str) -> i32 {
    CHARACTER * text.chars().count() as i32
}

fn write(area: &Area, text: &str, at: Pixel, anchor: HPos) -> Drawn {
    area.draw_text(
        text,
        &TextStyle::from((FONT, FONT_SIZE)).pos(Pos::new(anchor, VPos::Center)),
        at,
    )
}

fn line(area: &Area, style: &Style, points: Vec<Pixel>) -> Drawn {
    let stroke = rgb(style.colour).stroke_width(3);
    match style.dash {
        _ if !style.has_line || points.len() < 2 => Ok(()),
        Some([dash, gap]) => area.draw(&plotters::element::DashedPathElement::new(
            points, dash, gap, stroke,
        )),
        None => area.draw(&PathElement::new(points, stroke)),
    }
}

fn marker(area: &Area, style: &Style, (x, y): Pixel, radius: i32) -> Drawn {
    let fill = rgb(style.colour).filled();
    let wide = radius * 3 / 2;
    let corners = match style.marker {
        None => return Ok(()),
        Some(Marker::Circle) => return area.draw(&Circle::new((x, y), radius, fill)),
        Some(Marker::Dot) => return area.draw(&Circle::new((x, y), 3, fill)),
        Some(Marker::Diamond) => vec![(-wide, 0), (0, -wide), (wide, 0), (0, wide)],
        Some(Marker::Triangle) => vec![
            (-radius - 1, radius),
            (0, -radius - 2),
            (radius + 1, radius),
        ],
        Some(Marker::Square) => [(-1, -1), (1, -1), (1, 1), (-1, 1)]
            .map(|(i, j)| (i * (radius - 1), j * (radius - 1)))
            .into(),
    };

    area.draw(&Polygon::new(
        corners
            .iter()
            .map(|(dx, dy)| (x + dx, y + dy))
            .collect::<Vec<_>>(),
        fill,
    ))
}

/// The legend's entries with their places, and its height.
fn legend(panel: &Panel) -> (Vec<(Pixel, String, Style)>, i32) {
    let mut entries = Vec::new();
    let mut x = 30;
    let mut y = if panel.image.is_some() {
        2 * LINE_HEIGHT
    } else {
        0
    };

    for series in panel
        .series
        .iter()
        .filter(|series| !series.label.is_empty())
    {
        let label = clipped(&series.label, 48);
        let width = 90 + text_width(&label);
        if x + width > WIDTH && x > 30 {
            x = 30;
            y += LINE_HEIGHT;
        }
        entries.push(((x, y + LINE_HEIGHT / 2), label, series.style));
        x += width;
    }

    let height = y + if entries.is_empty() {
        10
    } else {
        LINE_HEIGHT + 10
    };

    (entries, height)
}

fn colour_bar(area: &Area, image: &Image) -> Drawn {
    const STEPS: i32 = 48;
    let left = WIDTH / 2 - 4 * STEPS;
    let width = 8;
    let low = if image.is_signed { -1.0 } else { 0.0 };
    for step in 0..STEPS {
        let colour =
            rgb(image.colour(low + (1.0 - low) * (f64::from(step) + 0.5) / f64::from(STEPS)));
        area.draw(&Rectangle::new(
            [(left + step * width, 6), (left + (step + 1) * width, 28)],
            colour.filled(),
        ))?;
    }

    area.draw(&Rectangle::new(
        [(left, 6), (left + STEPS * width, 28)],
        BLACK.stroke_width(2),
    ))?;
    let limit = science::numerics::stats::round_to_digits(image.limit, 2);
    write(area, &short(low * limit), (left - 12, 17), HPos::Right)?;
    write(
        area,
        &short(limit),
        (left + STEPS * width + 12, 17),
        HPos::Left,
    )?;

    write(
        area,
        &image.label,
        (WIDTH / 2, 17 + LINE_HEIGHT),
        HPos::Center,
    )
}

fn data(area: &Area, panel: &Panel, pixel: impl Fn(f64, f64) -> Pixel) -> Drawn {
    if let Some(image) = &panel.image {
        let colour = |value: f64| image.colour(value / image.limit);
        for run in image
            .cells
            .chunk_by(|a, b| a.0 == b.0 && colour(a.2) == colour(b.2))
            .filter(|run| colour(run[0].2) != [255; 3])
        {
            let first = run[0];
            let last = run[run.len() - 1];
            area.draw(&Rectangle::new(
                [pixel(first.0[0], last.1[1]), pixel(first.0[1], first.1[0])],
                rgb(colour(first.2)).filled(),
            ))?;
        }
    }

    let edge = |series: &Series, which: usize| {
        series
            .points
            .iter()
            .map(|&(x, y)| pixel(x, y[which]))
            .collect::<Vec<_>>()
    };

    for series in panel
        .series
        .iter()
        .filter(|series| series.points.iter().any(|(_, y)| y[0] < y[2]))
    {
        let low = edge(series, 0);
        let high = edge(series, 2);
        let colour = rgb(series.style.colour);
        if series.style.has_line && low.len() > 1 {
            area.draw(&Polygon::new(
                low.into_iter()
                    .chain(high.into_iter().rev())
                    .collect::<Vec<_>>(),
                colour.mix(0.18).filled(),
            ))?;
        } else {
            low.into_iter().zip(high).try_for_each(|(low, high)| {
                area.draw(&PathElement::new([low, high], colour.stroke_width(2)))
            })?;
        }
    }

    for series in &panel.series {
        let points = edge(series, 1);
        let style = &series.style;
        if !style.has_line || points.len() <= 12 {
            points.iter().try_for_each(|&point| {
                marker(area, style, point, if points.len() > 40 { 5 } else { 7 })
            })?;
        }
        line(area, style, points)?;
    }

    Ok(())
}

/// Names down the side get room for the markers of every series.
fn plot_height(panel: &Panel) -> i32 {
    let markers: usize = panel.series.iter().map(|series| series.points.len()).sum();
    if panel.is_sideways {
        (160 + 14 * markers as i32).clamp(PLOT_HEIGHT, 2 * PLOT_HEIGHT)
    } else {
        PLOT_HEIGHT
    }
}

fn draw_panel(area: &Area, panel: &Panel) -> Drawn {
    let (plot, below) = area.split_vertically(plot_height(panel));
    let points = || panel.series.iter().flat_map(|series| &series.points);
    let cells = || panel.image.iter().flat_map(|image| &image.cells);
    let xs: Vec<f64> = points()
        .map(|point| point.0)
        .chain(cells().flat_map(|cell| cell.0))
        .collect();
    let ys: Vec<f64> = points()
        .flat_map(|point| point.1)
        .chain(cells().flat_map(|cell| cell.1))
        .collect();

    let mut axes = [(&panel.x, &xs), (&panel.y, &ys)].map(|(axis, values)| {
        (
            axis.fit(values, panel.image.is_none()),
            clipped(&axis.label, 36),
        )
    });

    if panel.is_sideways {
        axes.reverse();
    }
    let [(across, across_label), (mut up, up_label)] = axes;
    up.ticks
        .iter_mut()
        .for_each(|tick| tick.1 = clipped(&tick.1, 18));

    let side = up
        .ticks
        .iter()
        .map(|tick| text_width(&tick.1))
        .max()
        .unwrap_or(0)
        + if up_label.is_empty() { 24 } else { 62 };

    write(
        &plot,
        &clipped(&panel.title, 56),
        (WIDTH / 2, 30),
        HPos::Center,
    )?;
    let mut chart = ChartBuilder::on(&plot)
        .margin_top(62)
        .margin_left(16)
        .margin_right(40)
        .margin_bottom(10)
        .x_label_area_size(82)
        .y_label_area_size(side)
        .build_cartesian_2d(across.clone(), up.clone())?;
    let grid = if panel.image.is_some() { 0.0 } else { 1.0 };

    chart
        .configure_mesh()
        .x_desc(across_label)
        .y_desc(up_label)
        .label_style((FONT, FONT_SIZE))
        .set_all_tick_mark_size(7)
        .axis_style(BLACK.stroke_width(2))
        .bold_line_style(BLACK.mix(0.16 * grid))
        .light_line_style(BLACK.mix(0.05 * grid))
        .draw()?;
    let origin = plot.get_base_pixel();

    data(&plot, panel, |x, y| {
        let (x, y) = if panel.is_sideways { (y, x) } else { (x, y) };
        let (x, y) = chart.backend_coord(&(across.position(x), up.position(y)));
        (x - origin.0, y - origin.1)
    })?;
    panel
        .image
        .iter()
        .try_for_each(|image| colour_bar(&below, image))?;

    for ((x, y), label, style) in legend(panel).0 {
        line(&below, &style, vec![(x, y), (x + 56, y)])?;
        marker(&below, &style, (x + 28, y), 7)?;
        write(&below, &label, (x + 66, y), HPos::Left)?;
    }

    Ok(())
}

/// Panels side by side, as one SVG document.
pub fn svg(panels: &[Panel], columns: usize) -> Result<String> {
    let height = panels
        .iter()
        .map(|panel| plot_height(panel) + legend(panel).1)
        .max()
        .unwrap_or(0);
    let rows = panels.len().div_ceil(columns);
    let mut text = String::new();
    let size = (WIDTH as u32 * columns as u32, height as u32 * rows as u32);

    let draw = |root: Area| {
        root.fill(&WHITE)?;
        root.split_evenly((rows, columns))
            .iter()
            .zip(panels)
            .try_for_each(|(area, panel)| draw_panel(area, panel))?;
        root.present()
    };

    draw(SVGBackend::with_string(&mut text, size).into_drawing_area())
        .map_err(|error| Error::failed(format!("cannot draw a figure: {error}")))?;
    let sized = |divisor: u32| {
        format!(
            "<svg width=\"{}\" height=\"{}\"",
            size.0 / divisor,
            size.1 / divisor
        )
    };

    // Without smoothing, the cells of an image meet without seams.
    Ok(text.replacen(&sized(1), &sized(2), 1).replace(
        "</svg>",
        "<style>rect{shape-rendering:crispEdges}</style></svg>",
    ))
}

/// Sets all text in the one font that the program carries, whatever the machine has.
struct BuiltInFont;

impl usvg::FontResolver for BuiltInFont {
    fn select_font(&self, _: &usvg::Font) -> Option<usvg::FontKey> {
        Some(usvg::FontKey(0))
    }

    fn select_fallback(
        &self,
        _: char,
        _: &usvg::Font,
        _: &[usvg::FontKey],
    ) -> Option<usvg::FontKey> {
        None
    }

    fn load(&self, _: usvg::FontKey) -> Option<usvg::FontData> {
        Some(usvg::FontData {
            data: Arc::new(dejavu::sans::regular()),
            index: 0,
        })
    }
}

fn png(svg: &str) -> Option<Vec<u8>> {
    const MAGNIFICATION: f32 = 1.5;
    let resolvers = usvg::Resolvers {
        font: &BuiltInFont,
        ..usvg::Resolvers::default()
    };
    let tree = usvg::Tree::from_str(svg, &usvg::Options::default(), &resolvers).ok()?;
    let size = tree.size().to_int_size().scale_by(MAGNIFICATION)?;
    let mut pixmap = tiny_skia::Pixmap::new(size.width(), size.height())?;
    pixmap.fill(tiny_skia::Color::WHITE);
    resvg::render(
        &tree,
        tiny_skia::Transform::from_scale(MAGNIFICATION, MAGNIFICATION),
        &mut pixmap.as_mut(),
    );
    pixmap.encode_png().ok()
}

/// The figure as SVG, and as PNG.
pub fn files(figure: &Figure) -> Result<Vec<File>> {
    let svg = svg(&figure.panels, figure.columns)?;
    let name = &figure.name;
    // The crate's own tests make hundreds of reports. Those of the program look at the PNG.
    if cfg!(test) {
        return Ok(vec![(format!("figures/{name}.svg"), svg.into())]);
    }
    let png = png(&svg)
        .ok_or_else(|| Error::failed(format!("cannot draw the figure `{name}` as PNG")))?;
    Ok(vec![
        (format!("figures/{name}.svg"), svg.into()),
        (format!("figures/{name}.png"), png),
    ])
}
