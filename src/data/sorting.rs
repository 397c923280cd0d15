//! Tells the clock and the counters from the state variables, by their names, their places and their courses.

use super::formats::{Array, Role};
use super::names::{self, Meaning};
use super::series::Series;
use science::error::Result;

/// A column that rises over fewer rows than this may do so by chance.
pub const TELLING_ROWS: usize = 16;
/// The rows that are read first. A series that wanders in them is not read further.
pub const HEAD_ROWS: usize = 1024;

/// How a series runs from its first row to its last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Course {
    /// Integers in steps of 1.
    Counts,
    /// It only rises, or only falls.
    Steady {
        is_even: bool,
        is_integer: bool,
        falls: bool,
    },
    /// It rises but for repeats or a few falls, like a clock that is rounded or was restarted.
    Stumbles,
    Wanders,
}

impl Course {
    /// Values that the user calls missing have no part in it.
    pub fn of(values: &[f64], missing: &[f64]) -> Self {
        let values: Vec<f64> = values
            .iter()
            .copied()
            .filter(|x| x.is_finite() && !missing.contains(x))
            .collect();
        let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
        let count = values.len().saturating_sub(1);
        let rises = steps().filter(|&step| step > 0.0).count();
        let falls = steps().filter(|&step| step < 0.0).count();
        let is_integer = values.iter().all(|value| value.fract() == 0.0);

        if count > 0 && (rises == count || falls == count) {
            // Rounding moves each time by less than half a step from its place.
            let mean = (values[count] - values[0]) / count as f64;
            let is_even = steps().all(|step| (step / mean - 1.0).abs() < 0.5)
                && values
                    .iter()
                    .zip(0..)
                    .all(|(value, row)| ((value - values[0]) / mean - f64::from(row)).abs() < 0.5)
                && (is_integer
                    || steps().all(|step| (step / mean - 1.0).abs() < 0.02)
                    || distinct_steps(&values) <= 3);
            return match is_integer && steps().all(|step| step == 1.0) {
                true => Self::Counts,
                false => Self::Steady {
                    is_even,
                    is_integer,
                    falls: falls > 0,
                },
            };
        }

        // An angle that wraps falls again and again, and unevenly; a clock that is restarted keeps its step.
        let is_restarted = falls <= 3 || (20 * falls <= count && distinct_steps(&values) <= 3);
        let has_few_slow_falls = falls <= 1
            || !steps()
                .collect::<Vec<_>>()
                .windows(2)
                .any(|pair| pair[0] < 0.0 && pair[1] < 0.0);
        if rises >= 8
            && 8 * falls <= rises
            && is_restarted
            && has_few_slow_falls
            && (falls == 0 || jumps_back(&values))
        {
            Self::Stumbles
        } else {
            Self::Wanders
        }
    }
}

/// How many sizes the rising steps have, to 1 %, counted up to 4.
fn distinct_steps(values: &[f64]) -> usize {
    let mut sizes: Vec<f64> = Vec::new();
    let sign = if values.windows(2).all(|pair| pair[1] < pair[0]) {
        -1.0
    } else {
        1.0
    };
    for step in values
        .windows(2)
        .map(|pair| sign * (pair[1] - pair[0]))
        .filter(|&step| step > 0.0)
    {
        if sizes.len() < 4 && sizes.iter().all(|size| (step / size - 1.0).abs() > 0.01) {
            sizes.push(step);
        }
    }
    sizes.len()
}

/// Whether it goes on rising after each fall, unlike a smooth signal that turns at its very end or start.
fn jumps_back(values: &[f64]) -> bool {
    let inner = &values[1..values.len() - 1];
    inner.windows(2).any(|pair| pair[1] < pair[0]) || distinct_steps(values) <= 3
}

/// A series that may be a clock or a counter.
pub struct Suspect {
    pub series: Series,
    /// Whether it would be a state variable otherwise.
    pub is_variable: bool,
    course: Course,
    /// Whether its first values are whole numbers.
    is_whole: bool,
    meaning: Meaning,
    role: Role,
}

impl Suspect {
    /// `head` has the series' first values.
    pub fn examine(
        series: &Series,
        is_variable: bool,
        head: &[f64],
        arrays: &[Array],
        missing: &[f64],
    ) -> Result<Self> {
        let mut course = Course::of(head, missing);
        let is_flat = head.windows(2).all(|pair| pair[0] <= pair[1]) && head.first() != head.last();
        if (course != Course::Wanders || is_flat) && series.len > head.len() {
            course = Course::of(&series.read_all(arrays)?, missing);
        }

        Ok(Self {
            series: series.clone(),
            is_variable,
            course,
            is_whole: head
                .iter()
                .all(|value| value.fract() == 0.0 || value.is_nan()),
            meaning: series
                .name
                .as_deref()
                .map_or(Meaning::Nameless, names::meaning),
            role: arrays[series.array].role.clone(),
        })
    }

    fn rises(&self) -> bool {
        matches!(
            self.course,
            Course::Counts | Course::Steady { falls: false, .. }
        )
    }

    fn is_even(&self) -> bool {
        matches!(
            self.course,
            Course::Counts | Course::Steady { is_even: true, .. }
        )
    }

    fn is_stride(&self) -> bool {
        matches!(
            self.course,
            Course::Counts
                | Course::Steady {
                    is_even: true,
                    is_integer: true,
                    ..
                }
        )
    }

    /// How surely its name or the file make it the clock, if they do. The smallest rank wins.
    fn rank(&self) -> Option<u8> {
        let has_course = self.course != Course::Wanders || self.series.len < 3;
        match (&self.role, self.meaning) {
            // `T` may well be a temperature. Any other such clock that does not rise is reported when it is read.
            (_, Meaning::Time) if self.series.name.as_deref() == Some("T") => (self.rises()
                && self.is_even())
            .then_some(1)
            .or(self.rises().then_some(5)),
            (Role::Values | Role::Coordinate | Role::Time, Meaning::Time) => Some(0),
            (Role::Time, _) | (Role::Auxiliary(_), Meaning::Time) => Some(2),
            (_, Meaning::LikeTime) if has_course && self.role != Role::Dates => Some(3),
            (Role::Dates, _) => Some(6),
            _ => None,
        }
    }
}

/// Why a series is taken for the clock.
#[derive(Clone, Copy, PartialEq)]
pub enum Ground {
    /// The user or one of the usual names says so.
    Stated,
    /// The file marks it, or it has a less usual name.
    Marked,
    /// By its course alone.
    Guessed { is_doubtful: bool },
}

#[derive(Default)]
pub struct Sorted {
    pub clock: Option<(Series, Ground)>,
    /// Counters and further clocks.
    pub counters: Vec<Series>,
    /// Variables that only rise or fall.
    pub steady: Vec<Series>,
}

pub struct Sorter {
    /// Whether the user has named the clock, and which series it is.
    pub stated: Option<Series>,
    pub is_plain: bool,
    /// Whether the suspects stand in the writer's order.
    pub are_ordered: bool,
}

impl Sorter {
    pub fn sort(&self, suspects: &[Suspect]) -> Sorted {
        let is_telling = !self.is_plain
            && suspects
                .iter()
                .all(|suspect| suspect.series.len >= TELLING_ROWS);
        let clock = match &self.stated {
            _ if self.is_plain => None,
            Some(series) => Some((series.clone(), Ground::Stated)),
            None => {
                let guess = || self.guess(suspects).filter(|_| is_telling);
                let ranked = suspects
                    .iter()
                    .filter_map(|suspect| Some((suspect.rank()?, suspect)));
                match ranked.min_by_key(|(rank, _)| *rank) {
                    Some((0 | 1, suspect)) => Some((suspect.series.clone(), Ground::Stated)),
                    // A temperature that rises, and dates, give way to a column that counts the time evenly.
                    Some((5.., suspect)) => guess()
                        .filter(|(_, ground)| *ground == Ground::Guessed { is_doubtful: false })
                        .or(Some((
                            suspect.series.clone(),
                            if suspect.role == Role::Dates {
                                Ground::Marked
                            } else {
                                Ground::Guessed { is_doubtful: true }
                            },
                        ))),
                    Some((_, suspect)) => Some((suspect.series.clone(), Ground::Marked)),
                    None => guess(),
                }
            }
        };

        let mut sorted = Sorted::default();
        for suspect in suspects.iter().filter(|suspect| suspect.is_variable) {
            let has_course = is_telling && suspect.course != Course::Wanders;
            let is_counter = match suspect.meaning {
                // An index of the climate or of a market has fractions, and wanders.
                Meaning::Index => suspect.is_whole || suspect.course != Course::Wanders,
                Meaning::Time if suspect.series.name.as_deref() != Some("T") => has_course,
                Meaning::LikeTime | Meaning::Counter => has_course,
                Meaning::Time | Meaning::Variable => is_telling && suspect.course == Course::Counts,
                Meaning::Nameless | Meaning::Unknown => {
                    is_telling && suspect.rises() && suspect.is_even()
                }
            };

            if clock
                .as_ref()
                .is_some_and(|(clock, _)| clock.is(&suspect.series))
            {
                continue;
            } else if is_counter {
                sorted.counters.push(suspect.series.clone());
            } else if has_course {
                sorted.steady.push(suspect.series.clone());
            }
        }
        Sorted { clock, ..sorted }
    }

    /// A clock stands first, or behind counters; or else it shows by its even steps.
    fn guess(&self, suspects: &[Suspect]) -> Option<(Series, Ground)> {
        let is_counter = |suspect: &Suspect| {
            suspect.meaning == Meaning::Index
                || suspect.is_stride()
                || (suspect.meaning == Meaning::Counter && suspect.course != Course::Wanders)
        };
        let may_be =
            |suspect: &&Suspect| !is_counter(suspect) && suspect.meaning != Meaning::Variable;
        let may_lead = |suspect: &&Suspect| match suspect.course {
            Course::Steady { falls, is_even, .. } => !falls || is_even,
            Course::Stumbles => suspect.is_variable,
            Course::Counts | Course::Wanders => false,
        };

        let leading = match self.are_ordered {
            true => suspects
                .iter()
                .find(|suspect| !is_counter(suspect) && (suspect.is_variable || may_lead(suspect)))
                .filter(may_be)
                .filter(may_lead),
            false => suspects
                .iter()
                .filter(may_be)
                .find(|suspect| suspect.rises()),
        };
        let even = suspects
            .iter()
            .filter(may_be)
            .find(|suspect| suspect.rises() && suspect.is_even());
        // Steps of a solver that are written every so often measure the time, if nothing else does.
        let stride = suspects.iter().find(|suspect| {
            let counts_steps = suspect.meaning == Meaning::Counter
                && suspect.is_variable
                && suspect.course != Course::Wanders;
            (suspect.is_stride() || counts_steps)
                && suspect.course != Course::Counts
                && !matches!(suspect.meaning, Meaning::Index | Meaning::Variable)
                && suspect.role == Role::Values
        });
        // pandas writes an index of times under no name.
        let index = suspects.iter().find(|suspect| {
            suspect.meaning == Meaning::Index
                && matches!(
                    suspect.course,
                    Course::Steady {
                        is_integer: false,
                        falls: false,
                        ..
                    }
                )
        });

        let clock = index
            .or(leading.filter(|suspect| suspect.is_even()))
            .or(even)
            .or(leading)
            .or(stride)?;
        let is_doubtful =
            !clock.is_even() && clock.meaning == Meaning::Unknown && clock.role == Role::Values;
        Some((clock.series.clone(), Ground::Guessed { is_doubtful }))
    }
}
