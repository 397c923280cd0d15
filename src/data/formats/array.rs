//! The labelled array that every format yields: numbers, dimensions, and what the file says of both.

use std::ops::Range;
use std::sync::Arc;

use super::attributes::Attributes;
use crate::data::calendar::Calendar;
use science::error::{Error, Result};
use science::warning::Warning;

pub const HOLDS_TEXT: &str = "does not hold numbers";
pub const HOLDS_COMPLEX: &str =
    "holds complex numbers; save the real and imaginary parts as real numbers";

/// The numbers of an array, which can be read in parts.
pub trait Elements: Send + Sync {
    /// One series of samples for each place. `along` counts the axes that are longer than 1. Places count through the
    /// other axes, the last of them fastest.
    fn read(&self, along: usize, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>>;

    /// What it holds in memory, or will when all threads read it.
    fn bytes(&self) -> usize {
        0
    }

    /// What the file has where NaN was read, if the format can say more than that.
    fn explain_nan(&self, _sample: usize) -> Option<String> {
        None
    }
}

impl Elements for Vec<f64> {
    fn bytes(&self) -> usize {
        8 * self.len()
    }

    fn read(&self, _: usize, samples: Range<usize>, _: &[usize]) -> Result<Vec<Vec<f64>>> {
        Ok(vec![self[samples].to_vec()])
    }
}

/// An array that is an error only to whoever asks for it.
impl Elements for Error {
    fn read(&self, _: usize, _: Range<usize>, _: &[usize]) -> Result<Vec<Vec<f64>>> {
        Err(self.clone())
    }
}

/// What the format itself says of an array.
#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Values,
    /// Dates or times of day, in any unit.
    Dates,
    /// A coordinate that is marked as the time.
    Time,
    /// A grid, or labels of the rows. It may be the clock, but is no state variable.
    Coordinate,
    /// It is no part of the state, for this reason, unless the user names it.
    Auxiliary(String),
    /// It holds no numbers, for this reason.
    Words(String),
    /// It holds numbers that cannot be read, for this reason.
    Unreadable(String),
}

/// What an axis runs through.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AxisRole {
    Time,
    /// Independent runs, such as the members of an ensemble.
    Run,
    /// The components of a vector, or several variables.
    Component,
    Space,
}

#[derive(Clone, Debug, Default)]
pub struct Dimension {
    pub len: usize,
    /// Arrays that have a dimension of the same name share it.
    pub name: Option<String>,
    /// The name of the array that holds its coordinates, where that is not its own.
    pub coordinate: Option<String>,
    /// Whether the writer can append along it.
    pub is_unlimited: bool,
    /// A format sets it only where its writer says so outright. `data/axes.rs` decides the rest.
    pub role: Option<AxisRole>,
}

#[derive(Clone)]
pub struct Array {
    pub name: Option<String>,
    pub dimensions: Vec<Dimension>,
    /// The lengths of the dimensions, without those of length 1.
    pub axes: Vec<usize>,
    pub role: Role,
    /// If its numbers stand for dates.
    pub calendar: Option<Calendar>,
    pub attributes: Arc<Attributes>,
    /// For whoever takes it as part of the state.
    pub doubt: Option<Warning>,
    pub elements: Arc<dyn Elements>,
}

impl Array {
    pub fn new(name: Option<String>, shape: &[u64], elements: impl Elements + 'static) -> Self {
        let dimension = |&len: &u64| Dimension {
            len: len as usize,
            ..Dimension::default()
        };
        Self {
            name,
            dimensions: shape.iter().map(dimension).collect(),
            axes: squeezed(shape),
            role: Role::Values,
            calendar: None,
            attributes: Arc::default(),
            doubt: None,
            elements: Arc::new(elements),
        }
    }

    pub fn words(name: Option<String>, reason: &str) -> Self {
        Self::refusing(name, &[], reason).with_role(Role::Words(reason.into()))
    }

    pub fn unreadable(name: Option<String>, shape: &[u64], reason: &str) -> Self {
        Self::refusing(name, shape, reason).with_role(Role::Unreadable(reason.into()))
    }

    fn refusing(name: Option<String>, shape: &[u64], reason: &str) -> Self {
        let error = Error::input(format!("{} {reason}", title(name.as_deref())));
        Self::new(name, shape, error)
    }

    pub fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    pub fn with_calendar(self, calendar: Option<Calendar>) -> Self {
        Self { calendar, ..self }
    }

    /// The same array with other dimensions, and the numbers that fill them.
    pub fn reshaped(&self, dimensions: Vec<Dimension>, elements: impl Elements + 'static) -> Self {
        let lengths = dimensions.iter().map(|dimension| dimension.len);
        Self {
            axes: lengths.filter(|&len| len != 1).collect(),
            dimensions,
            elements: Arc::new(elements),
            ..self.clone()
        }
    }

    pub fn title(&self) -> String {
        title(self.name.as_deref())
    }

    pub fn shape(&self) -> Vec<usize> {
        self.dimensions.iter().map(|own| own.len).collect()
    }

    /// How many numbers it holds.
    pub fn size(&self) -> usize {
        product(&self.axes)
    }

    /// The length of a dimension. Those that it lacks have the length 1.
    pub fn len(&self, dimension: usize) -> usize {
        self.dimensions.get(dimension).map_or(1, |own| own.len)
    }

    /// The dimensions that are not of length 1.
    pub fn long(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.dimensions.len()).filter(|&dimension| self.len(dimension) != 1)
    }

    /// The first dimension with this role.
    pub fn dimension_of(&self, role: AxisRole) -> Option<usize> {
        let mut dimensions = self.dimensions.iter();
        dimensions.position(|dimension| dimension.role == Some(role))
    }

    /// Why it cannot be read, if so.
    pub fn obstacle(&self) -> Option<&str> {
        match &self.role {
            Role::Words(reason) | Role::Unreadable(reason) => Some(reason),
            _ => None,
        }
    }

    /// As [`Elements::read`], but along any of its dimensions.
    pub fn read(
        &self,
        along: usize,
        samples: Range<usize>,
        places: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        if let Some(axis) = self.long().position(|long| long == along) {
            return self.elements.read(axis, samples, places);
        }
        let numbers = self.numbers()?;
        let series = |&place: &usize| vec![numbers[place]; samples.len()];
        Ok(places.iter().map(series).collect())
    }

    /// All of them, with the last axis fastest.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        let rows = self.axes.first().copied().unwrap_or(1);
        let places = Vec::from_iter(0..self.size() / rows.max(1));
        Ok(by_rows(&self.elements.read(0, 0..rows, &places)?))
    }
}

fn title(name: Option<&str>) -> String {
    name.map_or("the array".into(), |name| format!("`{name}`"))
}

/// The numbers of some columns, one row after another.
pub fn by_rows(columns: &[Vec<f64>]) -> Vec<f64> {
    let rows = 0..columns.first().map_or(0, Vec::len);
    Vec::from_iter(rows.flat_map(|row| columns.iter().filter_map(move |own| own.get(row).copied())))
}

pub fn squeezed(shape: &[u64]) -> Vec<usize> {
    shape
        .iter()
        .filter(|&&length| length != 1)
        .map(|&length| length as usize)
        .collect()
}

/// A damaged header may claim lengths whose product overflows.
pub fn product(lengths: &[usize]) -> usize {
    lengths
        .iter()
        .fold(1, |all, &length| all.saturating_mul(length))
}
