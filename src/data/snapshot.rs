//! A file that holds one state, and so has no axis of time.

use std::path::{Path, PathBuf};

use super::formats::{self, Array, Contents, Role, by_rows, guarded};
use super::names::{self, Meaning};
use super::selection::Selection;
use super::series::{check_readable, find_array};
use science::error::{Error, Result};
use science::state::variables::Variables;

pub struct Snapshot {
    path: PathBuf,
    contents: Contents,
    selection: Selection,
}

impl Snapshot {
    /// Of the `selection`, `dataset` or `columns` names the arrays of the state, and `other` those that are no part of it.
    pub fn open(path: &Path, selection: &Selection) -> Result<Self> {
        let contents = guarded(|| formats::open(path, selection.keys()));
        Ok(Self {
            contents: contents.map_err(|error| error.within(path.display()))?,
            selection: selection.clone(),
            path: path.into(),
        })
    }

    /// The arrays that are chosen; or else those that have the variables' names; or else all that hold values.
    fn arrays(&self, variables: &Variables) -> Result<Vec<usize>> {
        let (arrays, selection) = (&self.contents.arrays, &self.selection);
        let named = |names: &[String]| -> Result<Vec<usize>> {
            names.iter().map(|name| find_array(arrays, name)).collect()
        };
        if let Some(columns) = &selection.columns {
            return Ok(named(columns).unwrap_or_default());
        }
        if !selection.dataset.is_empty() && !self.contents.is_sheet {
            return named(&selection.dataset);
        }
        if let Ok(found) = named(variables.names()) {
            return Ok(found);
        }

        let is_time =
            |array: &Array| array.name.as_deref().map(names::meaning) == Some(Meaning::Time);
        let holds_values = |&index: &usize| {
            let array = &arrays[index];
            array.role == Role::Values && !selection.is_other(array) && !is_time(array)
        };
        let mut found = Vec::from_iter((0..arrays.len()).filter(holds_values));
        if found.iter().any(|&index| arrays[index].size() > 1) {
            found.retain(|&index| arrays[index].size() > 1);
        }
        // Names that are not the variables' say nothing of the order.
        let is_named = |&index: &usize| arrays[index].name.is_some();
        if found.len() > 1 && found.iter().any(is_named) {
            found.clear();
        }
        Ok(found)
    }

    /// None if it has more or fewer numbers than one state.
    pub fn state(&self, variables: &Variables) -> Result<Option<Vec<f64>>> {
        guarded(|| self.read_state(variables)).map_err(|error| error.within(self.path.display()))
    }

    fn read_state(&self, variables: &Variables) -> Result<Option<Vec<f64>>> {
        let (arrays, chosen) = (&self.contents.arrays, self.arrays(variables)?);
        let sizes = chosen.iter().map(|&index| arrays[index].size());
        if sizes.fold(0, usize::saturating_add) != variables.width() {
            return Ok(None);
        }

        let mut parts = Vec::new();
        for &index in &chosen {
            let (own, first) = (
                &arrays[index].axes,
                parts.iter().map(Vec::len).sum::<usize>(),
            );
            let field = variables
                .fields()
                .into_iter()
                .find(|field| field.first == first);
            let is_other_grid =
                |shape: &Vec<usize>| own.len() > 1 && shape.len() > 1 && !own.ends_with(shape);
            if let Some(field) = field.filter(|field| is_other_grid(&field.shape)) {
                return Err(Error::input(format!(
                    "its array has the shape {own:?}, and `{}` has {:?}",
                    field.name, field.shape
                )));
            }
            parts.push(self.read(index)?);
        }
        // The columns of a table without names are one matrix.
        let is_matrix =
            self.contents.is_table && chosen.iter().all(|&own| arrays[own].name.is_none());
        Ok(Some(if is_matrix {
            by_rows(&parts)
        } else {
            parts.concat()
        }))
    }

    /// With its last axis fastest.
    fn read(&self, index: usize) -> Result<Vec<f64>> {
        check_readable(&self.contents.arrays, index)?;
        let array = &self.contents.arrays[index];
        let values = array.numbers()?;
        match values.iter().position(|value| !value.is_finite()) {
            Some(place) => Err(Error::input(format!(
                "number {} of {} is {}",
                place + 1,
                array
                    .name
                    .as_ref()
                    .map_or("an array".into(), |name| format!("`{name}`")),
                values[place]
            ))),
            None => Ok(values),
        }
    }

    pub fn has(&self, name: &str) -> bool {
        find_array(&self.contents.arrays, name).is_ok()
    }

    /// Whether any array is marked or named as the time.
    pub fn has_clock(&self) -> bool {
        let mut arrays = self.contents.arrays.iter();
        arrays.any(|array| {
            let is_named = array.name.as_deref().map(names::meaning) == Some(Meaning::Time);
            (array.role == Role::Time || is_named) && !self.selection.is_other(array)
        })
    }

    /// All the numbers of the array with this name.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        let read = || self.read(find_array(&self.contents.arrays, name)?);
        guarded(read).map_err(|error| error.within(self.path.display()))
    }

    /// Why [`Self::state`] has none.
    pub fn is_no_state(&self, variables: &Variables) -> Error {
        let described = |array: &Array| {
            let name = array
                .name
                .as_ref()
                .map_or("an array".into(), |name| format!("`{name}`"));
            format!("{name} of the shape {:?}", array.axes)
        };
        let arrays = Vec::from_iter(self.contents.arrays.iter().take(4).map(described));
        Error::input(format!(
            "{} must hold one state of {} numbers, in one array or in one for each variable by its name; it has {}",
            self.path.display(),
            variables.width(),
            arrays.join(", ")
        ))
    }
}
