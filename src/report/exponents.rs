//! The Lyapunov spectrum from tangent dynamics, and beside it those that the weighed orbits give.

use super::axis::{Axis, short};
use super::figure::{Figure, Panel, Series, Style};
use super::means::{Column, with_error};
use super::results::Results;
use super::text_table::TextTable;
use crate::tables::column::{EXPONENT, LIBRARY, METHOD, SAMPLES, SIZE, STANDARD_ERROR};
use crate::tables::{Table, schema};
use science::error::Result;
use science::lyapunov::spectrum::kaplan_yorke;
use science::numerics::stats::round_to_digits;

const TANGENTS: &str = "tangent dynamics";

struct Spectrum {
    title: String,
    style: Style,
    /// Largest first.
    exponents: Vec<f64>,
    errors: Vec<f64>,
}

impl Spectrum {
    fn of(title: String, style: Style, table: &Table, most: usize) -> Result<Self> {
        let count = table.rows().min(most);
        Ok(Self {
            title,
            style,
            exponents: table.floats(EXPONENT)?[..count].to_vec(),
            errors: table.floats(STANDARD_ERROR)?[..count].to_vec(),
        })
    }

    /// An exponent that is zero within its noise counts as zero, or a limit cycle would have the dimension 0 as often as 1.
    fn dimension(&self) -> String {
        let mut exponents = self.exponents.clone();
        let nearest = (exponents.iter_mut().zip(&self.errors))
            .min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))
            .filter(|(exponent, error)| exponent.abs() <= 3.0 * **error);
        if let Some((exponent, _)) = nearest {
            *exponent = 0.0;
        }
        match kaplan_yorke(&exponents) {
            Some(dimension) => short(round_to_digits(dimension, 4)),
            None => format!("at least {}", exponents.len()),
        }
    }
}

/// Empty unless the spec has `reference.exponents`, and then that one comes first.
pub struct Spectra(Vec<Spectrum>);

impl Spectra {
    pub const CAPTION: &str = "Lyapunov exponents, with standard errors";

    pub fn read(results: &Results) -> Result<Self> {
        let reference = results.table(&schema::EXPONENTS)?;
        let count = reference.rows();
        if count == 0 {
            return Ok(Self(Vec::new()));
        }
        let mut spectra = vec![Spectrum::of(
            TANGENTS.into(),
            Style::numbered(6),
            &reference,
            count,
        )?];
        let weighed = results.table(&schema::LYAPUNOV_SPECTRUM)?;
        for library in weighed.texts(LIBRARY)?.distinct() {
            let of_library = weighed.matching(LIBRARY, library)?;
            for method in of_library.texts(METHOD)?.distinct() {
                let all = of_library.matching(METHOD, method)?;
                let (sizes, samples) = (all.ints(SIZE)?, all.ints(SAMPLES)?);
                let cell = |row: usize| (sizes[row], samples[row]);
                let largest = (0..all.rows()).map(cell).max();
                let rows = all.filter(|row| Some(cell(row)) == largest);
                let column = Column {
                    library: library.into(),
                    method: method.into(),
                };
                let style = Style::numbered((spectra.len() - 1) % 6).without_line();
                spectra.push(Spectrum::of(column.title(), style, &rows, count)?);
            }
        }
        Ok(Self(spectra))
    }

    /// The dimension and the gap come first, so that they stay when a long table is abridged.
    pub fn table(&self) -> TextTable {
        let Some(reference) = self.0.first() else {
            return TextTable::new(&[], Vec::new());
        };
        let row = |name: String, cell: &dyn Fn(&Spectrum) -> String| {
            Vec::from_iter([name].into_iter().chain(self.0.iter().map(cell)))
        };
        let mut rows = vec![row("Kaplan–Yorke dimension".into(), &Spectrum::dimension)];
        if self.0.len() > 1 {
            rows.push(row(format!("largest gap to the {TANGENTS}"), &|own| {
                let gaps = own.exponents.iter().zip(&reference.exponents);
                let gap = gaps.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
                match own.title == TANGENTS {
                    true => String::new(),
                    false => short(round_to_digits(gap, 2)),
                }
            }));
        }
        for index in 0..reference.exponents.len() {
            rows.push(row(
                format!("λ{}", index + 1),
                &|own| match own.exponents.get(index) {
                    Some(&f64::NEG_INFINITY) => "−∞".into(),
                    // A library's scatter among the seeds is no error: its bias is often far larger, and the gap shows that.
                    Some(&exponent) if own.title != TANGENTS => short(round_to_digits(exponent, 4)),
                    Some(&exponent) if own.errors[index].is_nan() => short(exponent),
                    Some(&exponent) => with_error(exponent, own.errors[index]),
                    None => String::new(),
                },
            ));
        }
        let mut table = TextTable::new(&[""], rows);
        table
            .header
            .extend(self.0.iter().map(|own| own.title.clone()));
        table
    }

    pub fn figure(&self) -> Option<Figure> {
        let mut panel = Panel::new(
            "Lyapunov spectrum",
            Axis::linear("index"),
            Axis::linear("exponent"),
        );
        let count = self.0.first()?.exponents.len() as f64;
        panel
            .series
            .push(Series::new("", Style::GUIDE, [(1.0, 0.0), (count, 0.0)]));
        for spectrum in &self.0 {
            let values = spectrum.exponents.iter().zip(&spectrum.errors).zip(1..);
            let points = values.filter(|((exponent, _), _)| exponent.is_finite());
            let points = points.map(|((&exponent, &error), index)| {
                let bar = f64::from(spectrum.title == TANGENTS) * 2.0 * error.max(0.0);
                (f64::from(index), [exponent - bar, exponent, exponent + bar])
            });
            panel.series.push(Series::with_band(
                &spectrum.title,
                spectrum.style,
                points.collect(),
            ));
        }
        let caption = "The Lyapunov exponents of the tangent dynamics, with two standard errors. Those of a library are the weighted means of \
                       its orbits' Floquet exponents, at the largest P and N.";
        Some(Figure::new("exponents", caption, vec![panel]))
    }
}
