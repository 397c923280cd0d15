//! The times of a record's rows: their unit, their pauses, and whether they are even.

use super::calendar::Calendar;
use science::numerics::stats::round_to_digits;

/// Steps that differ from their mean by less than this share are even, and only rounded in the file.
const EVEN: f64 = 1e-3;
/// A step is a pause if it is this many times the upper quartile of the steps around it…
const PAUSE: f64 = 10.0;
/// …or this many times, where those steps are all alike.
const PAUSE_AMONG_EVEN: f64 = 2.5;
const NEIGHBOURS: usize = 8;

#[derive(Clone, Copy)]
pub struct Pause {
    /// The index of the first time after it.
    pub after: usize,
    /// Its length, in usual steps.
    pub steps: f64,
}

/// The first and last readings of a clock that rises, and its mean step.
#[derive(Clone, Copy)]
pub struct Extent {
    first: f64,
    last: f64,
    step: f64,
    pub calendar: Option<Calendar>,
}

impl Extent {
    pub fn of(readings: &[f64], calendar: Option<Calendar>) -> Option<Self> {
        Some(Self {
            step: mean_step(readings).filter(|&step| step > 0.0)?,
            first: readings[0],
            last: readings[readings.len() - 1],
            calendar,
        })
    }

    /// Whether it begins where an `earlier` clock ends, or about a step later.
    pub fn continues(self, earlier: Self) -> bool {
        let first = match self.calendar.zip(earlier.calendar) {
            Some((own, other)) => own.converted(self.first, other),
            None => Some(self.first),
        };
        first.is_some_and(|first| (-0.01..2.5).contains(&((first - earlier.last) / earlier.step)))
    }
}

pub fn mean_step(times: &[f64]) -> Option<f64> {
    let [first, .., last] = times else {
        return None;
    };
    Some((last - first) / (times.len() - 1) as f64)
}

pub fn is_uneven(times: &[f64]) -> bool {
    let deviates = |mean: f64| {
        times
            .windows(2)
            .any(|pair| (pair[1] - pair[0] - mean).abs() > EVEN * mean)
    };
    mean_step(times).is_some_and(deviates)
}

/// The index of the time after the most uneven step, unless the samples may all weigh the same. They may if the steps
/// hardly differ, or if every time is near its place on an even grid, as when a solver prints few digits, or writes at
/// the first of its own steps past each.
pub fn worst_step(times: &[f64]) -> Option<usize> {
    /// Both in shares of the mean step.
    const STEP_TOLERANCE: f64 = 0.01;
    const GRID_TOLERANCE: f64 = 0.1;

    let mean = mean_step(times).filter(|_| is_uneven(times))?;
    let largest = times[0].abs().max(times[times.len() - 1].abs());
    // A clock that is summed in single precision leaves its grid, but one that is only printed short does not.
    let [single, printed] = [
        largest * f64::from(f32::EPSILON),
        last_digit(times, largest),
    ]
    .map(|rounding| rounding.min(mean / 2.0));
    let deviation = |row: usize| (times[row] - times[row - 1] - mean).abs();
    let is_near_grid = |row: usize| {
        let offset = times[row] - times[0] - row as f64 * mean;
        offset.abs() <= GRID_TOLERANCE * mean + single.max(printed)
    };
    let worst = (1..times.len()).max_by(|&a, &b| deviation(a).total_cmp(&deviation(b)))?;
    let is_even =
        deviation(worst) <= STEP_TOLERANCE * mean + single || (0..times.len()).all(is_near_grid);
    (!is_even).then_some(worst)
}

/// The value of the last digit of a clock that is printed short, and else 0.
fn last_digit(times: &[f64], largest: f64) -> f64 {
    let is_enough = |&digits: &usize| {
        times
            .iter()
            .all(|&time| round_to_digits(time, digits) == time)
    };
    (1..=7).find(is_enough).map_or(0.0, |digits| {
        10f64.powf(largest.log10().floor() + 1.0 - digits as f64)
    })
}

/// The index of the first time that is not later than the one before.
pub fn first_stumble(times: &[f64]) -> Option<usize> {
    (1..times.len())
        .find(|&row| times[row].partial_cmp(&times[row - 1]) != Some(std::cmp::Ordering::Greater))
}

/// Makes a clock that only falls, such as an age, count up from its start. Says whether it did.
pub fn turn_if_falling(times: &mut [f64]) -> bool {
    let falls = times.len() > 2 && times.windows(2).all(|pair| pair[1] < pair[0]);
    if falls {
        let start = times[0];
        times.iter_mut().for_each(|time| *time = start - *time);
    }
    falls
}

/// Counts dates from the first, in a unit that makes their median step `interval`. Months and years differ in
/// length, but those who sample by them mean them to be equal, so steps of that pattern become whole numbers.
pub fn dates_to_times(dates: &mut [f64], interval: f64) {
    let mut steps: Vec<f64> = dates.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let median = middle(&mut steps.clone());

    let is_calendar = are_calendar_steps(&steps, median);
    for step in &mut steps {
        *step /= median;
        if is_calendar && (*step / step.round() - 1.0).abs() < 0.11 {
            *step = step.round();
        }
    }

    dates[0] = 0.0;
    let mut elapsed = 0.0;
    for (date, step) in dates[1..].iter_mut().zip(steps) {
        elapsed += step;
        *date = elapsed * interval;
    }
}

fn are_calendar_steps(steps: &[f64], median: f64) -> bool {
    // The shortest month, quarter or year that is met, in days, and the longest.
    [(28.0, 31.0), (89.0, 92.0), (365.0, 366.0)]
        .into_iter()
        .any(|(shortest, longest): (f64, f64)| {
            (shortest as i32..=longest as i32).any(|days| {
                let in_days = steps.iter().map(|step| step / median * f64::from(days));
                let fitting = in_days.filter(|days| {
                    (days - days.round()).abs() < 0.05
                        && (shortest..=longest).contains(&days.round())
                });
                10 * fitting.count() >= 9 * steps.len()
            })
        })
}

/// If every step is a whole number of months of unequal lengths, makes all months equally long, and says so. A unit of
/// the clock has so many `days`.
pub fn equalise_months(times: &mut [f64], days: f64) -> bool {
    const MONTH: f64 = 365.2425 / 12.0;
    /// No run of months is further from its mean length, in days.
    const SPREAD: f64 = 2.6;

    let steps = Vec::from_iter(times.windows(2).map(|pair| (pair[1] - pair[0]) * days));
    let months = Vec::from_iter(steps.iter().map(|step| (step / MONTH).round()));
    let pairs = || steps.iter().zip(&months);
    let are_months =
        pairs().all(|(step, &count)| count >= 1.0 && (step - count * MONTH).abs() < SPREAD);
    if !are_months
        || pairs().all(|(step, count)| (step / count - steps[0] / months[0]).abs() < 1e-6)
    {
        return false;
    }
    let month = steps.iter().sum::<f64>() / months.iter().sum::<f64>() / days;
    let mut elapsed = 0.0;
    for (row, count) in (1..).zip(months) {
        elapsed += count;
        times[row] = times[0] + elapsed * month;
    }
    true
}

/// The lower median, which is one of the values.
fn middle(values: &mut [f64]) -> f64 {
    if values.is_empty() {
        return 1.0;
    }
    *values
        .select_nth_unstable_by((values.len() - 1) / 2, f64::total_cmp)
        .1
}

/// Takes the pauses out of rising times, so that each lasts one usual step, and returns them. `spans` says how many
/// rows of the file each step covers: rows that were left out take their time with them.
pub fn close_pauses(times: &mut [f64], spans: impl Fn(usize) -> usize) -> Vec<Pause> {
    let original: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let steps: Vec<f64> = original
        .iter()
        .enumerate()
        .map(|(index, step)| step / spans(index) as f64)
        .collect();
    let mut pauses = Vec::new();
    let mut removed = 0.0;

    for (index, &step) in steps.iter().enumerate() {
        let usual = usual_step_if_pause(&steps, index);
        pauses.extend(usual.map(|usual| Pause {
            after: index + 1,
            steps: step / usual,
        }));
        removed += original[index] - usual.unwrap_or(step);
        times[index + 1] -= removed;
    }
    pauses
}

fn usual_step_if_pause(steps: &[f64], index: usize) -> Option<f64> {
    let before = &steps[index.saturating_sub(NEIGHBOURS)..index];
    let after = &steps[index + 1..steps.len().min(index + 1 + NEIGHBOURS)];
    let step = steps[index];
    let nearest = before.iter().rev().take(2).chain(after.iter().take(2));
    if before.len() + after.len() < NEIGHBOURS
        || !nearest
            .into_iter()
            .any(|other| step > PAUSE_AMONG_EVEN * other)
    {
        return None;
    }

    let mut around = [before, after].concat();
    around.sort_by(f64::total_cmp);
    let median = around[around.len() / 2];
    // Several long steps in a row are a coarser stretch, in which each sample does stand for more time.
    let adjacent = || before.last().into_iter().chain(after.first());
    let is_even = adjacent()
        .chain([&around[around.len() * 7 / 10]])
        .all(|&other| other < 1.01 * around[0]);
    let is_far_longer =
        step > PAUSE * around[around.len() * 3 / 4] && adjacent().any(|other| step > PAUSE * other);
    (is_far_longer || (is_even && step > PAUSE_AMONG_EVEN * median)).then_some(median)
}
