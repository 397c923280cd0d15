//! The part of the parser that knows a field's grid: coordinates such as `lat[i]`, masks, and the sizes of cells.

use super::Id;
use super::parse::Parser;
use super::terms::{Index, LETTERS, Numbers, Reduction, Term, Terms};
use crate::error::Result;
use crate::state::grid::{Grid, GridAxis, are_alike, indices};
use crate::state::variables::Field;

/// A field as a sum reads it at each of its points.
struct Reading<'a> {
    field: Field,
    wanted: Vec<Index>,
    grid: &'a Grid,
}

impl Reading<'_> {
    fn runs_along(&self, axis: usize) -> bool {
        matches!(self.wanted.get(axis), Some(Index::Running(_)))
    }

    fn running_axes(&self) -> usize {
        let axes = 0..self.wanted.len();
        axes.filter(|&axis| self.runs_along(axis)).count()
    }

    fn is_masked(&self, running: &[usize]) -> bool {
        let number = self.field.number(Index::at(&self.wanted, running));
        self.grid.is_masked(number - self.field.first)
    }

    /// Of the cell at the running point, also where its neighbour is read.
    fn size(&self, running: &[usize]) -> f64 {
        let own = |(axis, index): (usize, &Index)| match *index {
            Index::Running(_) => running[axis],
            Index::Fixed(index) => index as usize,
        };
        let own = Vec::from_iter(self.wanted.iter().enumerate().map(own));
        self.grid.size(&own, |axis| self.runs_along(axis))
    }
}

impl<'a> Parser<'a> {
    /// Reads the brackets after the name of a coordinate. None if no grid has one of this name.
    pub(super) fn coordinate(&mut self, name: &str) -> Option<Result<Id>> {
        let grids = self.scope.grids.iter();
        let axes = grids.flat_map(|(_, grid)| grid.axes.iter().enumerate());
        let is_named =
            |axis: &GridAxis| axis.name.as_deref() == Some(name) && !axis.coordinates.is_empty();
        let found = Vec::from_iter(axes.filter(|(_, axis)| is_named(axis)));
        (!found.is_empty()).then(|| self.coordinate_among(name, &found))
    }

    /// Fields with and without components have the same coordinate on different axes, so the letter chooses.
    fn coordinate_among(&mut self, name: &str, found: &[(usize, &GridAxis)]) -> Result<Id> {
        self.expect("[")?;
        self.peek();
        let start = self.at;
        let letter = self.take_while(char::is_alphanumeric);
        // As for a field, a lone `i` is the running point on any axis.
        let is_lone = letter == LETTERS[0] && self.peek() == Some(']');
        let by_letter = found
            .iter()
            .find(|(axis, _)| LETTERS.get(*axis) == Some(&letter));
        let &(axis, own) = by_letter.unwrap_or(&found[0]);
        let index = if is_lone {
            Index::Running(0)
        } else {
            self.at = start;
            self.index_on(axis)?
        };

        let id = match index {
            Index::Fixed(place) => {
                self.check_fixed_index(name, place + 1, own.len)?;
                self.graph.constant(own.coordinates[place as usize])
            }
            Index::Running(offset) => {
                self.run_on(name, axis, own.len)?;
                let mut values = own.coordinates.clone();
                values.rotate_left(offset.rem_euclid(own.len as i64) as usize);
                self.term(Term::Coordinate(name.into(), axis, Numbers(values.into())))
            }
        };
        self.expect("]").map(|()| id)
    }

    /// Refuses a single point that holds no value.
    pub(super) fn check_unmasked(&self, field: &Field, number: usize) -> Result<()> {
        match self.scope.grid_of(field) {
            Some(grid) if grid.is_masked(number - field.first) => Err(self.error(&format!(
                "this point of `{}` is masked: the file never has a value there",
                field.name
            ))),
            _ => Ok(()),
        }
    }

    /// What each point of a sum over `lengths` weighs, unless all weigh 1. A point at which `body` reads a masked
    /// one weighs nothing.
    pub(super) fn point_weights(
        &mut self,
        body: Id,
        lengths: &[usize],
        reduction: Reduction,
    ) -> Result<Option<Vec<f64>>> {
        let readings = self.readings(body, reduction)?;
        let most = readings.iter().map(Reading::running_axes).max();
        let widest = || {
            let all = readings.iter();
            all.filter(|own| Some(own.running_axes()) == most)
        };
        let points = || (0..lengths.iter().product()).map(|point| indices(point, lengths));

        let unmeasured = widest().find_map(|own| Some((own, own.grid.unmeasured.as_ref()?)));
        let mut weights = vec![1.0; lengths.iter().product()];
        let is_uneven = widest().any(|own| !own.grid.measures.is_empty());
        let weighed = widest().filter(|_| is_uneven && reduction != Reduction::Sum);
        for (place, own) in weighed.enumerate() {
            let name = &own.field.name;
            let sizes = Vec::from_iter(points().map(|running| own.size(&running)));
            let is_like = |other: &[f64]| {
                let ratio = sizes.iter().sum::<f64>() / other.iter().sum::<f64>();
                let mut pairs = sizes.iter().zip(other);
                pairs.all(|(&size, other)| are_alike(size, ratio * other))
            };
            match reduction {
                _ if is_like(&weights) => {}
                Reduction::Average if place == 0 => weights = sizes,
                Reduction::Average => {
                    return Err(self.error(&format!(
                        "`{name}` has cells of other sizes than an earlier field; average each by itself"
                    )));
                }
                _ => self.uneven_mean = Some(format!("the cells of `{name}` differ in size")),
            }
        }
        if let Some((own, reason)) = unmeasured {
            let cause = format!(
                "the sizes of the cells of `{}` are unknown, since {reason}",
                own.field.name
            );
            match reduction {
                Reduction::Average => {
                    return Err(self.error(&format!(
                        "{cause}; give the file `cell_measures`, weigh by an axis as in mean(r[j]*u[i, j])/mean(r[j]), or take mean()"
                    )));
                }
                Reduction::Mean => self.uneven_mean = Some(cause),
                Reduction::Sum => {}
            }
        }

        for own in readings.iter().filter(|own| !own.grid.masked.is_empty()) {
            for (weight, running) in weights.iter_mut().zip(points()) {
                if own.is_masked(&running) {
                    *weight = 0.0;
                }
            }
        }
        if weights.iter().all(|&weight| weight == 0.0) {
            return Err(self.error("every point that this runs over is masked"));
        }
        Ok(Some(weights).filter(|weights| weights.iter().any(|&weight| weight != 1.0)))
    }

    /// The fields with grids that `body` reads at running points.
    fn readings(&self, body: Id, reduction: Reduction) -> Result<Vec<Reading<'a>>> {
        let scope = self.scope;
        let terms = self.graph.variables(&[body]).filter_map(Terms::position);
        let terms = Vec::from_iter(terms.map(|at| &self.field_terms.all[at]));
        let mut readings = Vec::new();
        for term in &terms {
            let Term::Point(field, wanted) = term else {
                continue;
            };
            if reduction == Reduction::Average && !scope.variables.contains(&field.name) {
                return Err(self.not_a_field());
            }
            readings.extend(scope.grid_of(field).map(|grid| Reading {
                field: field.clone(),
                wanted: wanted.clone(),
                grid,
            }));
        }

        for term in &terms {
            let Term::Coordinate(name, axis, _) = term else {
                continue;
            };
            let has_it = |grid: &Grid| {
                let own = grid.axes.get(*axis);
                own.is_some_and(|own| own.name.as_ref() == Some(name))
            };
            let mut along = readings.iter().filter(|own| own.runs_along(*axis));
            if let Some(other) = along.find(|own| !has_it(own.grid)) {
                return Err(self.error(&format!(
                    "`{name}` is not the coordinate of axis {} of `{}`; give it the letter of its own axis",
                    axis + 1,
                    other.field.name
                )));
            }
            if readings.is_empty() && reduction == Reduction::Average {
                return Err(self.error(
                    "average() takes its cells from a field; read one in it, as by a factor (u[i] < 1e30), or take mean()",
                ));
            }
        }
        Ok(readings)
    }

    pub(super) fn not_a_field(&self) -> crate::error::Error {
        self.error(
            "average() runs over the cells of a field, and these are single variables; take mean()",
        )
    }
}
