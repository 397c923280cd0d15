//! The data files as one series of rows, for libraries that are cut from them.

use std::ops::Range;
use std::path::Path;

use crate::data::{Aligned, Reading};
use science::episodes::Series;
use science::error::Result;
use science::members::{Origin, OutlinePoint};
use science::numerics::stats::sum;
use science::state::points::Points;

/// An outline has about so many points, of so many variables.
const OUTLINE_POINTS: usize = 400;
const OUTLINE_VARIABLES: usize = 3;

/// As the spec would name them.
pub fn file_names(files: &[Aligned], base: &Path) -> Vec<String> {
    let mut names = Vec::new();
    for Aligned { record, .. } in files {
        let run = record
            .run
            .map_or(String::new(), |run| format!(", run {}", run + 1));
        let name =
            |path: &Path| format!("{}{run}", path.strip_prefix(base).unwrap_or(path).display());
        names.extend(record.paths().into_iter().map(name));
    }
    names
}

pub struct WholeRecord<'a> {
    files: &'a [Aligned],
    reading: &'a Reading,
    /// The rows before each file, and last all.
    firsts: Vec<usize>,
}

impl<'a> WholeRecord<'a> {
    pub fn new(files: &'a [Aligned], reading: &'a Reading) -> Self {
        let mut firsts = vec![0];
        for (index, file) in files.iter().enumerate() {
            firsts.push(firsts[index] + file.record.rows);
        }
        Self {
            files,
            reading,
            firsts,
        }
    }

    /// The file that has a row, and which of its samples that is.
    pub fn place(&self, row: usize) -> (usize, usize) {
        let file = self.firsts.partition_point(|&first| first <= row) - 1;
        (file, row - self.firsts[file])
    }

    pub fn origin(&self, file: usize, sample: usize) -> Result<Origin> {
        let record = &self.files[file].record;
        let (part, row) = record.source_of(sample);
        let earlier = self.files[..file]
            .iter()
            .map(|own| own.record.paths().len());
        Ok(Origin {
            file: earlier.sum::<usize>() + part,
            row,
            start: record.moment(sample, self.reading.interval.unwrap_or(1.0))?,
        })
    }

    /// The first variables or fields, each averaged over stretches of equal length.
    pub fn outline(&self) -> Result<Vec<OutlinePoint>> {
        let length = self.rows().div_ceil(OUTLINE_POINTS);
        let shown = Vec::from_iter(self.reading.variables.all().take(OUTLINE_VARIABLES));
        let mut outline = Vec::new();
        for (file, own) in self.files.iter().enumerate() {
            for first in (0..own.record.rows).step_by(length) {
                let end = own.record.rows.min(first + length);
                let mut means = vec![0.0; shown.len()];
                let at_once = self.part_rows();
                for start in (first..end).step_by(at_once) {
                    let columns = own.read(start..end.min(start + at_once))?.columns;
                    for (mean, field) in means.iter_mut().zip(&shown) {
                        let total: f64 = columns[field.numbers()].iter().map(|own| sum(own)).sum();
                        *mean += total / (field.size() * (end - first)) as f64;
                    }
                }
                let origin = self.origin(file, first)?;
                outline.push(OutlinePoint { origin, means });
            }
        }
        Ok(outline)
    }
}

impl Series for WholeRecord<'_> {
    fn rows(&self) -> usize {
        self.firsts[self.files.len()]
    }

    fn width(&self) -> usize {
        self.reading.variables.width()
    }

    fn read(&self, mut rows: Range<usize>) -> Result<Points> {
        let mut points = Points::empty(self.width());
        let mut weights = Vec::new();
        while !rows.is_empty() {
            let (file, first) = self.place(rows.start);
            let count = rows.end.min(self.firsts[file + 1]) - rows.start;
            let more = self.files[file].read(first..first + count)?;
            points.append(&more.view());
            weights.extend(more.weights.unwrap_or_else(|| vec![1.0; count]));
            rows.start += count;
        }
        points.weights = Some(weights);
        Ok(points)
    }
}
