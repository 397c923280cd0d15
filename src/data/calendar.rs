//! The dates that the numbers of a clock stand for.

use chrono::{DateTime, NaiveDate};

const DAY: f64 = 86_400.0;
const MONTHS_WITHOUT_LEAP: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Years {
    Gregorian,
    /// All alike, with months of these lengths, as climate models have them.
    Equal([i64; 12]),
    /// There are only times of day.
    None,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calendar {
    years: Years,
    /// In seconds: a unit of the clock, and where it has its zero. That counts from 1970, or with equal years from the year 0.
    unit: f64,
    zero: f64,
}

impl Calendar {
    pub const TIME_OF_DAY: Self = Self {
        years: Years::None,
        unit: 1.0,
        zero: 0.0,
    };

    /// Of a clock that counts so many `seconds` at a time since 1970.
    pub fn unix(seconds: f64) -> Self {
        Self {
            years: Years::Gregorian,
            unit: seconds,
            zero: 0.0,
        }
    }

    /// From a unit as NumPy or the CF conventions spell it. Months and years have no fixed length.
    pub fn unix_in(unit: &str) -> Option<Self> {
        let seconds = match unit {
            "W" => 7.0 * DAY,
            "D" | "d" | "day" | "days" => DAY,
            "h" | "hr" | "hour" | "hours" => 3600.0,
            "m" | "min" | "minute" | "minutes" => 60.0,
            "s" | "sec" | "second" | "seconds" => 1.0,
            "ms" | "milliseconds" => 1e-3,
            "us" | "microseconds" => 1e-6,
            "ns" | "nanoseconds" => 1e-9,
            _ => return None,
        };
        Some(Self::unix(seconds))
    }

    /// From the attributes `units`, such as `days since 1950-01-01 12:00`, and `calendar` (CF conventions, section 4.4).
    /// None for the calendar `julian`, and where a time zone would have to be followed.
    pub fn of_attributes(units: &str, calendar: &str) -> Option<Self> {
        let (unit, zero) = units.split_once(" since ")?;
        let zero = zero.trim_end_matches("UTC").trim_end_matches("+00:00");
        let parts = zero
            .split(['-', ' ', 'T', ':', 'Z'])
            .filter(|part| !part.is_empty());
        let mut parts: Vec<f64> = parts.map(|part| part.parse().ok()).collect::<Option<_>>()?;
        parts.resize(parts.len().max(6), 0.0);
        let [year, month, day, hour, minute, second] = parts[..] else {
            return None;
        };

        let years = match calendar.to_lowercase().as_str() {
            "" | "standard" | "gregorian" | "proleptic_gregorian" => Years::Gregorian,
            "noleap" | "365_day" => Years::Equal(MONTHS_WITHOUT_LEAP),
            "360_day" => Years::Equal([30; 12]),
            _ => return None,
        };
        let is_julian = (year, month, day) < (1582.0, 10.0, 15.0)
            && !calendar.eq_ignore_ascii_case("proleptic_gregorian");
        let days = match years {
            Years::Equal(months) => {
                let earlier: i64 = months.get(..(month as usize).checked_sub(1)?)?.iter().sum();
                year * months.iter().sum::<i64>() as f64 + earlier as f64 + day - 1.0
            }
            _ if is_julian => days_of_julian_date(year, month, day)?,
            _ => NaiveDate::from_ymd_opt(year as i32, month as u32, day as u32)?
                .to_epoch_days()
                .into(),
        };
        Some(Self {
            years,
            zero: days * DAY + 3600.0 * hour + 60.0 * minute + second,
            ..Self::unix_in(unit.trim().to_lowercase().as_str())?
        })
    }

    /// In a unit of the clock.
    pub fn days(self) -> f64 {
        self.unit / DAY
    }

    /// A reading of the clock as `other` would show it. None if the two count their years differently.
    pub fn converted(self, reading: f64, other: Self) -> Option<f64> {
        let seconds = reading * self.unit + (self.zero - other.zero);
        (self.years == other.years).then_some(if self == other {
            reading
        } else {
            seconds / other.unit
        })
    }

    /// A reading of the clock in ISO 8601, to the millisecond. It is a date alone if the `next` is at midnight too.
    pub fn text(self, reading: f64, next: f64) -> Option<String> {
        let [now, next] = [reading, next].map(|own| ((self.zero + own * self.unit) * 1e3).round());
        let moment =
            DateTime::from_timestamp_millis(Some(now).filter(|own| own.is_finite())? as i64)?;
        let date = match self.years {
            Years::None => return Some(moment.time().to_string()),
            Years::Gregorian => moment.date_naive().to_string(),
            Years::Equal(months) => {
                let (days, length) = ((now / 1e3 / DAY).floor() as i64, months.iter().sum());
                let (mut month, mut day) = (0, days.rem_euclid(length));
                while day >= months[month] {
                    (month, day) = (month + 1, day - months[month]);
                }
                format!(
                    "{:04}-{:02}-{:02}",
                    days.div_euclid(length),
                    month + 1,
                    day + 1
                )
            }
        };
        let is_daily = [now, next].iter().all(|own| own % (1e3 * DAY) == 0.0);
        Some(match is_daily {
            true => date,
            false => format!("{date}T{}", moment.time()),
        })
    }
}

/// Since 1970. The standard calendar is Julian before October 1582, and reanalyses count from its year 1.
fn days_of_julian_date(year: f64, month: f64, day: f64) -> Option<f64> {
    const FROM_YEAR_1_TO_1970: f64 = 719_164.0;
    let earlier = MONTHS_WITHOUT_LEAP.get(..(month as usize).checked_sub(1)?)?;
    let leap_days = ((year - f64::from(month <= 2.0)) / 4.0).floor();
    let days = 365.0 * (year - 1.0) + leap_days + earlier.iter().sum::<i64>() as f64 + day - 1.0;
    (year >= 1.0).then_some(days - FROM_YEAR_1_TO_1970)
}

#[cfg(test)]
mod tests {
    use super::Calendar;

    #[test]
    fn readings_are_the_dates_that_cftime_gives() {
        for (units, calendar, reading, date) in [
            ("days since 1950-01-01", "", 18_321.0, Some("2000-02-29")),
            (
                "hours since 1900-1-1 00:00:0.0",
                "gregorian",
                876_582.0,
                Some("2000-01-01T06:00:00"),
            ),
            (
                "days since 1850-01-01",
                "noleap",
                54_809.5,
                Some("2000-03-01T12:00:00"),
            ),
            ("days since 2000-02-01", "360_day", 29.0, Some("2000-02-30")),
            (
                "hours since 1-1-1 00:00:0.0",
                "standard",
                17_067_072.0,
                Some("1948-01-01T00:00:00"),
            ),
            ("days since 1582-10-04", "", 1.0, Some("1582-10-15")),
            ("hours since 2000-01-01 00:00:00 -6:00", "", 1.0, None),
            ("months since 2000-01-01", "", 1.0, None),
        ] {
            let calendar = Calendar::of_attributes(units, calendar);
            let text = calendar.and_then(|own| own.text(reading, reading + 1.0));
            assert_eq!(text.as_deref(), date, "{units}");
        }
    }
}
