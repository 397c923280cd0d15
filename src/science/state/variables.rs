//! What the numbers of a state are: single variables and fields, one after another.

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize, Serializer};

use super::delayed::{Delayed, Past};
pub use super::grid::indices;
use super::grid::{Grid, Grids, digest};

/// The shape of each field, by its name.
pub type Shapes = IndexMap<String, Vec<usize>>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Variables {
    names: Vec<String>,
    /// Empty for a single number.
    shapes: Vec<Vec<usize>>,
    /// Of the fields from files that say where their points lie, by their places among the variables.
    grids: IndexMap<usize, Arc<Grid>>,
}

/// A variable with its place in the state. The points of a field lie with the last axis fastest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    pub first: usize,
    pub shape: Vec<usize>,
}

impl Field {
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn numbers(&self) -> Range<usize> {
        self.first..self.first + self.size()
    }

    /// The indices of one of its numbers, from 0.
    pub fn indices(&self, number: usize) -> Vec<usize> {
        indices(number - self.first, &self.shape)
    }

    /// The number at these indices, which count cyclically from 0.
    pub fn number(&self, indices: impl IntoIterator<Item = i64>) -> usize {
        let place = self
            .shape
            .iter()
            .zip(indices)
            .fold(0, |place, (&length, index)| {
                place * length + index.rem_euclid(length as i64) as usize
            });
        self.first + place
    }
}

impl Variables {
    pub fn single(names: &[String]) -> Self {
        Self::with_shapes(names, &Shapes::new())
    }

    /// Those of `names` that have a shape are fields.
    pub fn with_shapes(names: &[String], shapes: &Shapes) -> Self {
        let shape = |name: &String| shapes.get(name).cloned().unwrap_or_default();
        names
            .iter()
            .map(|name| (name.clone(), shape(name)))
            .collect()
    }

    /// None unless there is a name for each.
    pub fn renamed(&self, names: &[String]) -> Option<Self> {
        (names.len() == self.names.len()).then(|| Self {
            names: names.to_vec(),
            ..self.clone()
        })
    }

    /// The first so many of them.
    pub fn first(&self, count: usize) -> Self {
        Self {
            names: self.names[..count].to_vec(),
            shapes: self.shapes[..count].to_vec(),
            grids: (self.grids.clone().into_iter())
                .filter(|(place, _)| *place < count)
                .collect(),
        }
    }

    /// With these grids in place of its own. One that has not the shape of its field is passed over.
    pub fn on_grids(mut self, mut grids: Grids) -> Self {
        let grid = |(place, (name, shape)): (usize, (&String, &Vec<usize>))| {
            let grid = grids.swap_remove(name)?;
            (grid.shape() == *shape).then(|| (place, Arc::new(grid)))
        };
        let variables = self.names.iter().zip(&self.shapes).enumerate();
        self.grids = variables.filter_map(grid).collect();
        self
    }

    /// Each field that has a grid.
    pub fn gridded(&self) -> Vec<(Field, Arc<Grid>)> {
        let all = self.all().enumerate();
        all.filter_map(|(place, field)| Some((field, self.grids.get(&place)?.clone())))
            .collect()
    }

    pub fn grids(&self) -> Grids {
        let named =
            |(&place, grid): (&usize, &Arc<Grid>)| (self.names[place].clone(), Grid::clone(grid));
        self.grids.iter().map(named).collect()
    }

    pub fn grid(&self, name: &str) -> Option<&Grid> {
        let mut grids = self.grids.iter();
        let (_, grid) = grids.find(|(place, _)| self.names[**place] == name)?;
        Some(grid)
    }

    /// What each number weighs in its field, unless all weigh 1. A masked one weighs 0.
    pub fn weights(&self) -> Option<Vec<f64>> {
        if self.grids.values().all(|grid| grid.is_plain()) {
            return None;
        }
        let mut weights = vec![1.0; self.width()];
        for (field, grid) in self.gridded() {
            weights[field.numbers()].copy_from_slice(&grid.weights());
        }
        Some(weights)
    }

    /// The numbers that hold no value, in rising runs.
    pub fn masked(&self) -> Vec<Range<usize>> {
        let mut runs = Vec::new();
        for (Field { first, .. }, grid) in self.gridded() {
            let own = grid.masked.iter();
            runs.extend(own.map(|run| first + run.start..first + run.end));
        }
        runs
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// How many numbers a state has.
    pub fn width(&self) -> usize {
        self.sizes().sum()
    }

    /// How many numbers each variable has.
    pub fn sizes(&self) -> impl Iterator<Item = usize> {
        self.shapes.iter().map(|shape| shape.iter().product())
    }

    pub fn has_fields(&self) -> bool {
        self.shapes.iter().any(|shape| !shape.is_empty())
    }

    /// The history of a system with delays, which has no fields.
    pub fn pasts(&self) -> Vec<Past> {
        let past = |(place, name): (usize, &String)| {
            let Delayed { variable, delay } = Delayed::named(name)?;
            let present = self.names.iter().position(|own| *own == variable)?;
            Some(Past {
                place,
                present,
                delay,
            })
        };
        self.names.iter().enumerate().filter_map(past).collect()
    }

    /// The field that pictures show: the first, or else the first long run of numbered variables.
    pub fn pictured(&self) -> Option<Field> {
        const LONG: usize = 8;
        self.fields()
            .into_iter()
            .chain(
                self.numbered_runs()
                    .into_iter()
                    .filter(|run| run.size() > LONG),
            )
            .next()
    }

    /// Every variable, the single ones too.
    pub fn all(&self) -> impl Iterator<Item = Field> {
        self.names
            .iter()
            .zip(&self.shapes)
            .scan(0, |next, (name, shape)| {
                let field = Field {
                    name: name.clone(),
                    first: *next,
                    shape: shape.clone(),
                };
                *next += field.size();
                Some(field)
            })
    }

    pub fn fields(&self) -> Vec<Field> {
        self.all().filter(|field| !field.shape.is_empty()).collect()
    }

    pub fn shapes(&self) -> Shapes {
        self.fields()
            .into_iter()
            .map(|field| (field.name, field.shape))
            .collect()
    }

    /// The runs u1, u2, … of single variables, each as a field `u` of one axis.
    pub fn numbered_runs(&self) -> Vec<Field> {
        let mut runs: Vec<Field> = Vec::new();
        for Field { name, first, .. } in self.all().filter(|field| field.shape.is_empty()) {
            let goes_on = |run: &&mut Field| {
                run.numbers().end == first && name == format!("{}{}", run.name, run.size() + 1)
            };
            if let Some(run) = runs.last_mut().filter(goes_on) {
                run.shape[0] += 1;
            } else if let Some(stem) = name.strip_suffix('1') {
                runs.push(Field {
                    name: stem.into(),
                    first,
                    shape: vec![1],
                });
            }
        }
        runs.retain(|run| run.size() > 1);
        runs
    }

    /// What some rising `numbers` are called in messages, such as `z` or `u[3, 7]`.
    pub fn titles(&self, numbers: impl IntoIterator<Item = usize>) -> Vec<String> {
        let mut variables = self.all().peekable();
        let title = |number: usize| {
            while variables
                .next_if(|field| field.numbers().end <= number)
                .is_some()
            {}
            let field = variables.peek()?;
            let from_one: Vec<usize> = field
                .indices(number)
                .iter()
                .map(|index| index + 1)
                .collect();
            Some(if from_one.is_empty() {
                field.name.clone()
            } else {
                format!("{}{from_one:?}", field.name)
            })
        };
        numbers.into_iter().filter_map(title).collect()
    }

    /// Each name, and a field's with its shape.
    pub fn described(&self) -> Vec<String> {
        let describe = |Field { name, shape, .. }: Field| {
            let lengths: Vec<String> = shape.iter().map(usize::to_string).collect();
            if lengths.is_empty() {
                name
            } else {
                format!("{name}: {}", lengths.join(" × "))
            }
        };
        self.all().map(describe).collect()
    }
}

impl FromIterator<(String, Vec<usize>)> for Variables {
    fn from_iter<I: IntoIterator<Item = (String, Vec<usize>)>>(variables: I) -> Self {
        let (names, shapes) = variables.into_iter().unzip();
        Self {
            names,
            shapes,
            grids: IndexMap::new(),
        }
    }
}

/// For cache keys.
impl Serialize for Variables {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut described = self.described();
        for (&place, grid) in self.grids.iter().filter(|(_, grid)| !grid.is_plain()) {
            described[place] += &format!(" on the cells {}", digest(&grid.weights()));
        }
        described.serialize(serializer)
    }
}
