//! Where the samples of a record stand in its file, and when they were taken.

use std::ops::Range;
use std::path::Path;

use super::formats::guarded;
use super::record::Record;
use super::series::Series;
use science::error::Result;

impl Record {
    /// Among the rows of the file's data, or of all that were joined, from 0.
    pub fn file_row(&self, sample: usize) -> usize {
        self.timeline.file_row(sample)
    }

    /// Its file, or those that were joined.
    pub fn paths(&self) -> Vec<&Path> {
        match &self.contents.parts[..] {
            [] => vec![&self.path],
            parts => parts.iter().map(|(_, path)| path.as_path()).collect(),
        }
    }

    /// Which of its [`Self::paths`] has a sample, and in which of that file's rows, from 0.
    pub fn source_of(&self, sample: usize) -> (usize, usize) {
        let (parts, row) = (&self.contents.parts, self.file_row(sample));
        match parts
            .partition_point(|(before, _)| *before <= row)
            .checked_sub(1)
        {
            Some(part) => (part, row - parts[part].0),
            None => (0, row),
        }
    }

    /// The longest runs of samples with no pause and no missing row between them.
    pub fn unbroken(&self) -> Vec<Range<usize>> {
        let resumes = |&sample: &usize| {
            let row = self.file_row(sample);
            row != self.file_row(sample - 1) + 1
                || self.timeline.resumptions.binary_search(&row).is_ok()
        };
        let mut ends = vec![0];
        ends.extend((1..self.rows).filter(resumes).chain([self.rows]));
        ends.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// The date of a sample, or else its time as the file has it. Without a clock, rows are `interval` apart.
    pub fn moment(&self, sample: usize, interval: f64) -> Result<String> {
        let (arrays, row) = (&self.contents.arrays, self.file_row(sample));
        let rows = self.choice.variables[0].len;
        let has_dates =
            |&array: &usize| arrays[array].calendar.is_some() && arrays[array].axes == [rows];
        let clock = self.choice.clock.as_ref().map(|clock| &clock.0);
        let preferred = clock.map(|clock| clock.array).into_iter();
        let dates = preferred.chain(0..arrays.len()).find(has_dates);
        let series = dates.map(|array| Series::vector(arrays, array));
        let Some(series) = series.as_ref().or(clock) else {
            return Ok(
                science::numerics::stats::round_to_digits(row as f64 * interval, 12).to_string(),
            );
        };

        let readings = guarded(|| series.read(arrays, row..rows.min(row + 2)))?;
        let calendar = arrays[series.array].calendar;
        let date = calendar.and_then(|own| own.text(readings[0], readings[readings.len() - 1]));
        Ok(date.unwrap_or_else(|| readings[0].to_string()))
    }
}
