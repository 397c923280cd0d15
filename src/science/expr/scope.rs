//! The names that an expression may use.

use std::collections::HashMap;
use std::sync::Arc;

use crate::state::angles::{Angle, Angles};
use crate::state::delayed::Delayed;
use crate::state::grid::Grid;
use crate::state::translation::Translation;
use crate::state::variables::{Field, Variables};

#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub(super) variables: Vec<String>,
    /// With any, `mean` and `sum` run over points, and not over the variables.
    pub(super) fields: Vec<Field>,
    pub(super) grids: Vec<(Field, Arc<Grid>)>,
    pub(super) translation: Option<Translation>,
    /// Of the single variables, in the state.
    pub(super) indices: HashMap<String, usize>,
    /// The columns that have been named so far.
    width: usize,
    /// The index of the variable that `t` stands for, unless the name has another meaning.
    pub(super) clock: Option<usize>,
    /// If t is known only up to whole periods of a forcing.
    pub(super) period: Option<f64>,
    pub(super) angles: Vec<Angle>,
    pub(super) parameters: Vec<(String, f64)>,
    /// Named expressions.
    pub(super) definitions: Vec<(String, String)>,
}

impl Scope {
    pub fn new(variables: &[String]) -> Self {
        Self {
            variables: variables.to_vec(),
            indices: variables.iter().cloned().zip(0..).collect(),
            width: variables.len(),
            ..Self::default()
        }
    }

    pub fn of(variables: &Variables) -> Self {
        let single = variables.all().filter(|variable| variable.shape.is_empty());
        Self {
            variables: variables.names().to_vec(),
            fields: variables.fields(),
            grids: variables.gridded(),
            indices: single
                .map(|variable| (variable.name, variable.first))
                .collect(),
            width: variables.width(),
            ..Self::default()
        }
    }

    /// For observables, which are averaged over the shifts of a `translation`. Numbered variables such as u1, u2, … are
    /// then a field too, as they are if a state has several runs of them.
    pub fn for_observables(
        mut self,
        variables: &Variables,
        translation: Option<&Translation>,
    ) -> Self {
        let runs = variables.numbered_runs();
        let shifted = translation
            .iter()
            .flat_map(|translation| &translation.fields);
        if !self.fields.is_empty() || runs.len() > 1 {
            self.fields.extend(runs);
        } else {
            self.fields.extend(shifted.cloned());
        }
        self.translation = translation.cloned();
        self
    }

    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub(super) fn grid_of(&self, field: &Field) -> Option<&Grid> {
        let (_, grid) = self.grids.iter().find(|(own, _)| own == field)?;
        Some(grid)
    }

    /// The function that takes a field's mean over space: `average` if its cells are known to differ in size.
    pub fn mean_for(&self, name: &str) -> &'static str {
        let is_uneven = |grid: &Grid| !grid.measures.is_empty() && grid.unmeasured.is_none();
        let mut grids = self.grids.iter();
        match grids.any(|(field, grid)| field.name == name && is_uneven(grid)) {
            true => "average",
            false => "mean",
        }
    }

    /// For observables of a state with these `variables`. An angle is read within its range, wherever it has wound to.
    pub fn on_angles(variables: &Variables, angles: &Angles) -> Self {
        let own = variables.names().len() - usize::from(angles.forcing.is_some());
        let scope = Self {
            angles: angles.periodic.clone(),
            period: angles.period(),
            ..Self::of(&variables.first(own))
        };
        if angles.forcing.is_some() {
            scope.with_clock()
        } else {
            scope
        }
    }

    /// Reads an angle as it stands, also beyond its range, and t likewise.
    pub fn unwrapped(mut self) -> Self {
        self.angles.clear();
        self.period = None;
        self
    }

    /// Lets `t` stand for the next column.
    pub fn with_clock(mut self) -> Self {
        self.clock = Some(self.width);
        self.width += 1;
        self
    }

    /// Adds names that are read like further variables, but are no part of the state.
    pub fn with_extras(mut self, names: impl IntoIterator<Item = String>) -> Self {
        for name in names {
            self.indices.insert(name, self.width);
            self.width += 1;
        }
        self
    }

    /// A later parameter hides an earlier one of the same name.
    pub fn with(mut self, parameters: impl IntoIterator<Item = (String, f64)>) -> Self {
        self.parameters.extend(parameters);
        self
    }

    pub fn defining(mut self, definitions: impl IntoIterator<Item = (String, String)>) -> Self {
        self.definitions.extend(definitions);
        self
    }

    /// Without t.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The same without the past values of a system with delays, which come last.
    pub fn present(&self) -> &[String] {
        let is_present = |name: &String| Delayed::named(name).is_none();
        &self.variables[..self.variables.partition_point(is_present)]
    }

    /// For suggestions.
    pub(super) fn names(&self) -> Vec<&str> {
        let variables = self.present().iter().map(String::as_str);
        let parameters = self.parameters.iter().map(|(name, _)| name.as_str());
        let definitions = self.definitions.iter().map(|(name, _)| name.as_str());
        let built_in = self.clock.map(|_| "t").into_iter().chain(["pi"]);
        variables
            .chain(parameters)
            .chain(definitions)
            .chain(built_in)
            .collect()
    }
}
