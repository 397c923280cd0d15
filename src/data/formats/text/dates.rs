//! Dates and times of day in a text column, as seconds.

use chrono::{NaiveDate, NaiveTime, Timelike};

use crate::data::calendar::Calendar;

const DAY: f64 = 86_400.0;

/// How a column writes its moments. A time of day may follow each kind of date.
#[derive(Clone, Copy, PartialEq)]
pub enum DateForm {
    YearFirst,
    DayFirst,
    MonthFirst,
    TimeOfDay,
}

impl DateForm {
    /// The form that reads most of the cells. Where days and months could be swapped, the steps decide: the right
    /// order has the more even ones.
    pub fn find(cells: &[&str]) -> Option<Self> {
        let forms = [
            Self::YearFirst,
            Self::DayFirst,
            Self::MonthFirst,
            Self::TimeOfDay,
        ];
        let judged = forms.into_iter().filter_map(|form| {
            let moments: Vec<f64> = cells.iter().filter_map(|cell| form.seconds(cell)).collect();
            let steps = || moments.windows(2).map(|pair| (pair[1] - pair[0]).abs());
            let unevenness = steps().fold(0.0, f64::max) / steps().sum::<f64>().max(1.0);
            (2 * moments.len() > cells.len()).then_some((
                cells.len() - moments.len(),
                unevenness,
                form,
            ))
        });

        let best = judged.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        best.map(|(_, _, form)| form)
    }

    /// Of its [`Self::seconds`].
    pub fn calendar(self) -> Calendar {
        match self {
            Self::TimeOfDay => Calendar::TIME_OF_DAY,
            _ => Calendar::unix(1.0),
        }
    }

    pub fn seconds(self, cell: &str) -> Option<f64> {
        if self == Self::TimeOfDay {
            return time_of_day(cell);
        }

        // A month's name may hold the letter T, but never after a digit.
        let is_boundary = |&(at, c): &(usize, char)| {
            c == ' ' || (c == 'T' && cell[..at].ends_with(|c: char| c.is_ascii_digit()))
        };
        let (date, time) = match cell.char_indices().find(is_boundary) {
            Some((at, _)) => (&cell[..at], time_of_day(cell[at + 1..].trim())?),
            None => (cell, 0.0),
        };
        Some(f64::from(self.date(date)?.to_epoch_days()) * DAY + time)
    }

    fn date(self, text: &str) -> Option<NaiveDate> {
        let parts: Vec<&str> = text.split(['-', '/', '.']).collect();
        let [year, month, day] = match (self, &parts[..]) {
            (Self::YearFirst, &[year, month, day]) if year.len() == 4 => [year, month, day],
            (Self::YearFirst, &[year, month]) if year.len() == 4 && !text.contains('.') => {
                [year, month, "1"]
            }
            (Self::DayFirst, &[day, month, year]) | (Self::MonthFirst, &[month, day, year])
                if year.len() == 4 =>
            {
                [year, month, day]
            }
            _ => return None,
        };

        let by_name = || Some(month.parse::<chrono::Month>().ok()?.number_from_month());
        NaiveDate::from_ymd_opt(
            year.parse().ok()?,
            month.parse().ok().or_else(by_name)?,
            day.parse().ok()?,
        )
    }
}

/// `13:05`, `1:05:00 PM` or `13:05:00.25+02:00`, in seconds after midnight UTC.
fn time_of_day(text: &str) -> Option<f64> {
    let text = text.trim_end_matches("UTC").trim_end_matches(['Z', ' ']);
    let (local, offset) = match text.find(['+', '-']) {
        Some(at) => (text[..at].trim_end(), offset_seconds(&text[at..])?),
        None => (text, 0.0),
    };

    let forms = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];
    let time = forms
        .iter()
        .find_map(|form| NaiveTime::parse_from_str(local, form).ok())?;
    Some(f64::from(time.num_seconds_from_midnight()) + f64::from(time.nanosecond()) * 1e-9 - offset)
}

fn offset_seconds(text: &str) -> Option<f64> {
    let digits = format!("{:0<4}", text[1..].replace(':', ""));
    let clock: u16 = digits.parse().ok()?;
    let seconds = f64::from(clock / 100) * 3600.0 + f64::from(clock % 100) * 60.0;
    Some(if text.starts_with('-') {
        -seconds
    } else {
        seconds
    })
}

/// Lets times of day run on past midnight.
pub fn unwrap_days(seconds: &mut [f64]) {
    let mut days = 0.0;
    for row in 1..seconds.len() {
        if seconds[row] + days * DAY < seconds[row - 1] - DAY / 2.0 {
            days += 1.0;
        }
        seconds[row] += days * DAY;
    }
}
