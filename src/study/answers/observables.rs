//! What a mean can be taken of.

use std::collections::HashMap;
use std::path::Path;

use super::space::Space;
use crate::tables::{NULL, column, parquet};
use science::averages::misfit::{WAVES, Waves};
use science::averages::values::Values;
use science::error::{Error, Result};
use science::expr::Formulas;
use science::numerics::histogram::Bins;
use science::state::points::View;
use science::state::symmetry::Group;

/// Whose states some are.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    /// With its given values, in the order of their names.
    Member(usize, &'a [f64]),
    /// From this row on, of all that are read.
    Samples(usize),
}

impl<'a> Place<'a> {
    pub fn given(self) -> &'a [f64] {
        match self {
            Self::Member(_, given) => given,
            Self::Samples(_) => &[],
        }
    }
}

pub trait Observables: Sync {
    fn count(&self) -> usize;

    /// The samples have no values of what only members have.
    fn at(&self, place: Place, states: &View) -> Vec<Values>;

    /// How far a value may lie from the others, if all that were seen are equal. That of a probability is 1.
    fn jump(&self, _index: usize) -> f64 {
        1.0
    }

    /// Whether it may depend on a variable, where none is a field.
    fn reads(&self, _index: usize, _variable: usize) -> bool {
        true
    }
}

/// Expressions of the state, as they stand or averaged over a group.
pub struct OfState<'a>(pub Vec<&'a Formulas>, pub Option<&'a Group>);

impl Observables for OfState<'_> {
    fn count(&self) -> usize {
        self.0.len()
    }

    fn at(&self, _: Place, states: &View) -> Vec<Values> {
        Values::of(&self.0, self.1, states, &[])
    }

    fn jump(&self, index: usize) -> f64 {
        f64::from(!self.0[index].is_constant())
    }

    fn reads(&self, index: usize, variable: usize) -> bool {
        self.0[index].uses(variable)
    }
}

/// One expression, with each of some `exponents` in place of the members' own.
pub struct AtExponents<'a> {
    pub formulas: &'a Formulas,
    pub group: Option<&'a Group>,
    /// How many values a member has, and the exponent's place among them.
    pub given: usize,
    pub place: usize,
    pub exponents: [f64; 3],
}

impl Observables for AtExponents<'_> {
    fn count(&self) -> usize {
        self.exponents.len()
    }

    fn at(&self, place: Place, states: &View) -> Vec<Values> {
        let mut given = place.given().to_vec();
        given.resize(self.given, 0.0);
        let values = |&exponent: &f64| {
            given[self.place] = exponent;
            Values::of(&[self.formulas], self.group, states, &given)
        };
        self.exponents.iter().flat_map(values).collect()
    }

    fn reads(&self, _: usize, variable: usize) -> bool {
        self.formulas.uses(variable)
    }
}

/// The test functions of the misfit.
pub struct WavesOf {
    pub waves: Waves,
    pub coordinates: Vec<Formulas>,
    pub symmetry: Option<Group>,
}

impl Observables for WavesOf {
    fn count(&self) -> usize {
        WAVES
    }

    fn at(&self, _: Place, states: &View) -> Vec<Values> {
        let coordinates: Vec<&Formulas> = self.coordinates.iter().collect();
        self.waves
            .values(&coordinates, self.symmetry.as_ref(), states)
    }
}

/// The density of one expression in each of some bins.
pub struct Densities<'a> {
    pub space: &'a Space,
    pub expression: &'a Formulas,
    pub bins: Bins,
}

impl Observables for Densities<'_> {
    fn count(&self) -> usize {
        self.bins.count
    }

    fn at(&self, place: Place, states: &View) -> Vec<Values> {
        let group = self.space.symmetry.as_ref();
        Values::of_bins(self.expression, &self.bins, group, states, place.given())
    }

    fn jump(&self, _: usize) -> f64 {
        self.bins.count as f64 / (self.bins.high - self.bins.low)
    }
}

/// Functions that Python has evaluated. Their table has `member`, which is null at the probes, and a column for each.
pub struct Tabulated {
    /// The rows of each member's points, and of the probes.
    rows: HashMap<i64, std::ops::Range<usize>>,
    columns: Vec<Vec<f64>>,
}

impl Tabulated {
    pub fn read(path: &Path, count: usize) -> Result<Self> {
        let table = parquet::read(path)?;
        let mut rows = HashMap::new();
        let mut first = 0;
        for numbers in table
            .ints(column::MEMBER)?
            .chunk_by(|one, next| one == next)
        {
            rows.insert(numbers[0], first..first + numbers.len());
            first += numbers.len();
        }
        let column = |index: usize| Ok(table.floats(column::Floats(&index.to_string()))?.to_vec());
        let columns = (0..count).map(column).collect::<Result<_, Error>>()?;
        Ok(Self { rows, columns })
    }
}

impl Observables for Tabulated {
    fn count(&self) -> usize {
        self.columns.len()
    }

    /// Rows that the table lacks are undefined.
    fn at(&self, place: Place, states: &View) -> Vec<Values> {
        let (key, first) = match place {
            Place::Member(member, _) => (member as i64 + 1, 0),
            Place::Samples(first) => (NULL, first),
        };
        let values = |column: &Vec<f64>| {
            let own = self.rows.get(&key).map(|rows| &column[rows.clone()]);
            let own = own.and_then(|own| own.get(first..first + states.len()));
            own.map_or(vec![f64::NAN; states.len()], <[f64]>::to_vec)
                .into()
        };
        self.columns.iter().map(values).collect()
    }
}
