//! Which rows of a file are samples, and when each was taken.

use std::ops::Range;

use super::choice::Choice;
use super::clock::{self, Extent, Pause};
use super::formats::{Array, Contents, Role};
use super::labels;
use super::places::{not_finite, place};
use super::selection::{Selection, is_missing};
use super::series::{self, Series};
use super::sorting::Ground;
use science::error::{Error, Result};
use science::key::Key;
use science::numerics::stats::round_to_digits;
use science::warning::Code;

#[derive(Default)]
pub struct Timeline {
    file_rows: usize,
    /// The rows that are kept, each run with the number of samples before it.
    runs: Vec<(usize, Range<usize>)>,
    /// The file's rows that follow a pause.
    pub resumptions: Vec<usize>,
    pub times: Option<Vec<f64>>,
    /// The share of the rows that were left out for missing values.
    pub lacking: f64,
    pub is_uneven: bool,
    pub has_dates: bool,
    /// The time that each row of the file stands for, in mean steps, if the file gives its bounds.
    pub spans: Option<Vec<f64>>,
    /// The clock as the file has it.
    pub extent: Option<Extent>,
    /// Whether the times differ from the numbers in the file.
    is_adjusted: bool,
    /// Whether rows were left out for another reason than the start of an embedding.
    is_thinned: bool,
    /// The title of the clock that is used.
    pub clock: Option<String>,
    pub description: String,
    pub remarks: Vec<String>,
    pub doubts: Vec<(Code, String)>,
}

impl Timeline {
    /// The `masked` variables have no values to be missed.
    pub fn new(
        contents: &Contents,
        choice: &Choice,
        masked: &[Range<usize>],
        selection: &Selection,
    ) -> Result<Self> {
        let file_rows = choice.variables[0].len;
        let mut timeline = Self {
            file_rows,
            runs: vec![(0, 0..file_rows)],
            description: "no time column".into(),
            ..Self::default()
        };

        timeline.drop_missing(contents, choice, masked, &selection.missing_values()?)?;
        let mut times = match &choice.clock {
            Some((series, ground)) => timeline.read_clock(contents, series, *ground, selection)?,
            None => None,
        };
        if let Some(transient) = selection.transient {
            timeline.drop_transient(&mut times, transient, selection.interval.unwrap_or(1.0))?;
        }
        if let (Some(times), Some(clock)) = (times, &choice.clock) {
            timeline.set_times(times, contents, choice, clock, selection);
            timeline.read_bounds(&contents.arrays, &contents.arrays[clock.0.array])?;
        }
        Ok(timeline)
    }

    pub fn len(&self) -> usize {
        self.runs
            .last()
            .map_or(0, |(before, run)| before + run.len())
    }

    pub fn file_row(&self, sample: usize) -> usize {
        let (before, run) =
            &self.runs[self.runs.partition_point(|(before, _)| *before <= sample) - 1];
        run.start + sample - before
    }

    /// The file's rows of some samples.
    pub fn runs(&self, samples: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let first = self
            .runs
            .partition_point(|(before, _)| *before <= samples.start)
            - 1;
        let reached = self.runs[first..]
            .iter()
            .take_while(move |(before, _)| *before < samples.end);
        reached.map(move |(before, run)| {
            run.start + samples.start.saturating_sub(*before)
                ..run.end.min(run.start + samples.end - before)
        })
    }

    fn rows(&self) -> impl Iterator<Item = usize> {
        self.runs.iter().flat_map(|(_, run)| run.clone())
    }

    /// Keeps the rows that pass, which are asked in order.
    fn retain(&mut self, mut keeps: impl FnMut(usize) -> bool) {
        let mut runs: Vec<(usize, Range<usize>)> = Vec::new();
        for (before, row) in self.rows().filter(|&row| keeps(row)).enumerate() {
            match runs.last_mut() {
                Some((_, run)) if run.end == row => run.end += 1,
                _ => runs.push((before, row..row + 1)),
            }
        }
        self.runs = runs;
    }

    fn drop_missing(
        &mut self,
        contents: &Contents,
        choice: &Choice,
        masked: &[Range<usize>],
        marks: &[f64],
    ) -> Result<()> {
        if marks.is_empty() {
            return Ok(());
        }

        let mut is_masked = vec![false; choice.variables.len()];
        masked
            .iter()
            .for_each(|run| is_masked[run.clone()].fill(true));
        let unmasked = choice
            .variables
            .iter()
            .zip(is_masked)
            .filter(|(_, is_masked)| !is_masked);
        let wanted: Vec<Series> = unmasked
            .map(|(series, _)| series)
            .chain(choice.clock.as_ref().map(|clock| &clock.0))
            .cloned()
            .collect();
        let mut lacks = vec![false; self.file_rows];
        for rows in series::parts(
            0..self.file_rows,
            contents.arrays[wanted[0].array].size() / self.file_rows + wanted.len(),
        ) {
            for values in series::read(&wanted, &contents.arrays, rows.clone())? {
                for (lacks, value) in lacks[rows.clone()].iter_mut().zip(values) {
                    *lacks |= is_missing(value, marks);
                }
            }
        }

        self.retain(|row| !lacks[row]);
        let dropped = self.file_rows - self.len();
        self.is_thinned |= dropped > 0;
        self.lacking = dropped as f64 / self.file_rows as f64;
        self.remarks
            .push(format!("{dropped} row(s) with missing values left out"));
        if self.runs.is_empty() {
            return Err(Error::input(
                "every row has a missing value; choose other variables with `columns`",
            ));
        }
        Ok(())
    }

    /// The rising times of the rows that are kept, if the clock has any.
    fn read_clock(
        &mut self,
        contents: &Contents,
        series: &Series,
        ground: Ground,
        selection: &Selection,
    ) -> Result<Option<Vec<f64>>> {
        let all = series.read_all(&contents.arrays)?;
        let mut times: Vec<f64> = self.rows().map(|row| all[row]).collect();
        self.extent = Extent::of(&all, contents.arrays[series.array].calendar);
        drop(all);
        self.has_dates = contents.arrays[series.array].role == Role::Dates;
        if clock::turn_if_falling(&mut times) {
            self.is_adjusted = true;
            self.remarks
                .push("the clock falls, so time is counted from the first row".into());
        }

        if let Some(calendar) = contents.arrays[series.array].calendar {
            self.is_adjusted |= clock::equalise_months(&mut times, calendar.days());
        }

        let unreadable = times.iter().position(|time| !time.is_finite());
        match (unreadable.or(clock::first_stumble(&times)), self.has_dates) {
            (None, true) => clock::dates_to_times(&mut times, selection.interval.unwrap_or(1.0)),
            (None, false) => {}
            (Some(sample), true) if ground != Ground::Stated => {
                let place = place(contents, series, self.file_row(sample));
                self.doubts.push((Code::Gap, format!(
                    "{place}: the date is unreadable or not later than the one before, so the rows are taken as \
                     evenly spaced. Mend the dates, or say `time: none`"
                )));
                return Ok(None);
            }
            (Some(sample), _) if unreadable.is_some() => {
                return Err(not_finite(
                    contents,
                    series,
                    self.file_row(sample),
                    times[sample],
                ));
            }
            (Some(sample), _) => {
                return Err(Error::input(format!(
                    "{}: the time goes from {} to {}, but must rise. If the clock is rounded, say `time: none` and \
                     give `interval`. After a restart, remove the rows that were written twice, or split the file. \
                     If the column is a variable, name it in `columns`",
                    place(contents, series, self.file_row(sample)),
                    times[sample - 1],
                    times[sample]
                )));
            }
        }
        Ok(Some(times))
    }

    fn drop_transient(
        &mut self,
        times: &mut Option<Vec<f64>>,
        transient: f64,
        interval: f64,
    ) -> Result<()> {
        if !(0.0..f64::INFINITY).contains(&transient) {
            return Err(Error::input("`transient` must not be negative"));
        }

        // A time that equals the limit but for rounding is kept.
        let limit = transient * (1.0 - 1e-9);
        let count = match times {
            Some(times) => times.partition_point(|time| time - times[0] < limit),
            None => self
                .rows()
                .take_while(|&row| (row as f64) * interval < limit)
                .count(),
        };
        if count >= self.len() {
            return Err(Error::input(format!(
                "a `transient` of {transient} leaves none of its {} samples",
                self.len()
            )));
        }

        let first = self.file_row(count);
        self.retain(|row| row >= first);
        times
            .iter_mut()
            .for_each(|times| drop(times.drain(..count)));
        self.is_thinned |= count > 0;
        self.remarks
            .push(format!("{count} row(s) of the transient left out"));
        Ok(())
    }

    fn set_times(
        &mut self,
        mut times: Vec<f64>,
        contents: &Contents,
        choice: &Choice,
        (series, ground): &(Series, Ground),
        selection: &Selection,
    ) {
        let mut pauses = Vec::new();
        if clock::is_uneven(&times) {
            pauses = clock::close_pauses(&mut times, |step| {
                self.file_row(step + 1) - self.file_row(step)
            });
        }
        self.is_uneven = clock::is_uneven(&times);
        self.is_adjusted |= !pauses.is_empty() || self.has_dates;
        self.resumptions = pauses
            .iter()
            .map(|pause| self.file_row(pause.after))
            .collect();

        // The unit of a spec that picks its columns is the row, unless it names the clock or the clock matters.
        let title = series.title();
        let is_picked = selection.columns.is_some()
            || choice
                .variables
                .iter()
                .all(|variable| variable.array != series.array)
                && !contents.is_table
                && series.name.is_some();
        let adds_nothing = !self.is_uneven && pauses.is_empty();
        if adds_nothing && is_picked && matches!(ground, Ground::Guessed { .. }) {
            self.is_adjusted = false;
            self.remarks.push(format!(
                "column {title} rises evenly, and `time` can make it the clock"
            ));
            return;
        }

        self.description = format!(
            "time from column {title}{}{}",
            if self.has_dates {
                ", counted in its median steps"
            } else {
                ""
            },
            if self.is_uneven {
                ", with uneven steps"
            } else {
                ""
            }
        );
        self.clock = Some(
            series
                .name
                .clone()
                .filter(|name| !name.is_empty())
                .unwrap_or(title.clone()),
        );
        if *ground == (Ground::Guessed { is_doubtful: true }) {
            self.doubts.push((Code::Drift, format!(
                "column {title} only rises, in uneven steps, and is taken for the clock. If it is, say `time: {}`; \
                 if it is a variable, name it in `columns` with the others",
                series.position
            )));
        }
        self.doubt_pauses(&pauses, contents, series);

        // Even dates say no more than the rows' numbers.
        if self.has_dates && adds_nothing {
            self.is_adjusted = false;
        } else {
            self.times = Some(times);
        }
    }

    /// Samples whose bounds divide the time among them are means over those intervals (CF conventions, section 7.1).
    fn read_bounds(&mut self, arrays: &[Array], clock: &Array) -> Result<()> {
        let bounds =
            labels::listed(arrays, clock, "bounds").find(|own| own.axes == [self.file_rows, 2]);
        let Some(bounds) = bounds
            .filter(|_| self.times.is_some())
            .map(Array::numbers)
            .transpose()?
        else {
            return Ok(());
        };
        let bounds = bounds.as_chunks::<2>().0;
        let spans = Vec::from_iter(bounds.iter().map(|[from, to]| to - from));
        let mean = self.rows().map(|row| spans[row]).sum::<f64>() / self.len() as f64;
        // Whole samples may be absent between two, as the other seasons are.
        let touch = |pair: &&[[f64; 2]]| (pair[1][0] - pair[0][1]).abs() < 0.01 * mean;
        let skip = |pair: &&[[f64; 2]]| pair[1][0] - pair[0][1] > 0.9 * mean;
        let [touching, skipping] = [
            bounds.windows(2).filter(touch).count(),
            bounds.windows(2).filter(skip).count(),
        ];
        let do_divide = spans.iter().all(|&span| span > 0.0 && span.is_finite())
            && touching >= skipping
            && 10 * (touching + skipping) >= 9 * (bounds.len() - 1);
        if do_divide
            && (self.is_uneven || spans.iter().any(|span| (span / mean - 1.0).abs() > 1e-3))
        {
            self.spans = Some(spans.iter().map(|span| span / mean).collect());
            self.remarks
                .push("each sample weighs the time between its bounds".into());
        }
        Ok(())
    }

    fn doubt_pauses(&mut self, pauses: &[Pause], contents: &Contents, series: &Series) {
        let Some(longest) = pauses.iter().max_by(|a, b| a.steps.total_cmp(&b.steps)) else {
            return;
        };
        self.doubts.push((Code::Gap, format!(
            "the clock pauses {} time(s), longest before {}, for {} steps. A pause counts as one step, and a snippet \
             may span it. Split the file there, or accept this with `allow: [gap]`",
            pauses.len(),
            place(contents, series, self.file_row(longest.after)),
            round_to_digits(longest.steps, 3)
        )));
    }

    /// Keeps the rows that have `span` rows before them with no gap between. Says whether that is possible.
    pub fn embed(&mut self, span: usize) -> bool {
        if self.is_uneven && self.has_dates {
            let text = "the dates are uneven, but the embedding counts rows; say `time: none` to accept this";
            self.doubts.push((Code::Gap, text.into()));
        } else if self.is_uneven {
            return false;
        }

        let resumptions = std::mem::take(&mut self.resumptions);
        let mut kept = Vec::new();
        let mut unbroken = 0..0;
        self.retain(|row| {
            let is_broken = unbroken.end != row || resumptions.binary_search(&row).is_ok();
            unbroken = if is_broken { row } else { unbroken.start }..row + 1;
            kept.push(unbroken.len() > span);
            unbroken.len() > span
        });

        // The time of the states that are left out goes with them, as that of a pause does.
        let has_holes = self.runs.len() > 1;
        if let Some(times) = &mut self.times {
            let step = clock::mean_step(times).unwrap_or(1.0);
            let mut kept = kept.into_iter();
            times.retain(|_| kept.next() == Some(true));
            if has_holes {
                *times = (0..times.len())
                    .map(|sample| times[0] + sample as f64 * step)
                    .collect();
            }
        }
        self.len() > 1 || (self.len() == 1 && !self.is_uneven)
    }

    /// For cache keys. It is empty if all rows are kept with the times that the file gives.
    pub fn outline(&self) -> String {
        if !self.is_thinned && !self.is_adjusted && self.spans.is_none() {
            return String::new();
        }

        let mut hasher = blake3::Hasher::new();
        hasher.update(format!("{:?}", self.runs).as_bytes());
        hasher.update(bytemuck::cast_slice(
            self.times.as_deref().unwrap_or_default(),
        ));
        hasher.update(bytemuck::cast_slice(
            self.spans.as_deref().unwrap_or_default(),
        ));
        format!(" rows {}", Key::of(&hasher))
    }
}
