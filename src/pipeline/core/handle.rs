//! A library as other stages see it, and the way from its tables back to its members.

use serde::{Serialize, Serializer};

use super::work::Run;
use crate::engine::TaskId;
use crate::tables::Table;
use crate::tables::column::{ANGLE, DURATION, EXPONENT, FLOQUET_EXPONENT, LABEL, LENGTH, SYMMETRY};
use science::error::Result;
use science::members::{Member, Multiplier};
use science::state::points::Points;

/// The tasks of a library, and rough sizes for estimates. In a stage, it stands for the input `points`.
#[derive(Clone)]
pub struct Handle {
    pub label: String,
    pub points: TaskId,
    pub members: TaskId,
    pub multipliers: Option<TaskId>,
    pub search: Option<TaskId>,
    /// Of orbits from files.
    pub faults: Option<TaskId>,
    pub dimension: usize,
    pub size: usize,
    pub point_count: f64,
}

impl Serialize for Handle {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.points.serialize(serializer)
    }
}

impl Handle {
    /// The measure of each member.
    pub fn points(&self, run: &Run) -> Result<Vec<Points>> {
        let mut members = Vec::new();
        run.for_each_slice(self.points, |slice| slice.extend_members(&mut members))?;
        Ok(members)
    }

    pub fn orbits(&self) -> Orbits {
        Orbits {
            library: self.clone(),
            members: self.members,
            multipliers: self.multipliers,
        }
    }

    /// Of the table of its points.
    pub fn bytes(&self, run: &Run) -> f64 {
        8.0 * run.rows(self.points) * (self.dimension + 3) as f64
    }
}

/// All that is stored of a library of orbits. To be flattened into a stage.
#[derive(Clone, Serialize)]
pub struct Orbits {
    pub library: Handle,
    #[serde(rename = "orbits")]
    pub members: TaskId,
    multipliers: Option<TaskId>,
}

impl Orbits {
    pub fn read(&self, run: &Run) -> Result<Vec<Member>> {
        let mut members = read_members(run, self.members, self.multipliers)?;
        let table = run.table(self.members)?;
        let symmetries = table.texts(SYMMETRY)?;
        for (row, (member, points)) in members
            .iter_mut()
            .zip(self.library.points(run)?)
            .enumerate()
        {
            member.symmetry = (!symmetries.is_null(row)).then(|| symmetries.get(row).into());
            member.points = points;
        }
        Ok(members)
    }
}

/// The members in a table of `members`, without their points and multipliers.
pub fn members_of(table: &Table) -> Result<Vec<Member>> {
    let labels = table.texts(LABEL)?;
    let lengths = table.ints(LENGTH)?;
    let durations = table.floats(DURATION)?;
    let exponents = table.floats(FLOQUET_EXPONENT)?;
    let member = |row: usize| Member {
        label: labels.get(row).into(),
        length: usize::try_from(lengths[row]).ok(),
        duration: durations[row],
        exponent: Some(exponents[row]).filter(|exponent| !exponent.is_nan()),
        ..Member::default()
    };
    Ok((0..table.rows()).map(member).collect())
}

/// The members without their points.
pub fn read_members(
    run: &Run,
    members: TaskId,
    multipliers: Option<TaskId>,
) -> Result<Vec<Member>> {
    let mut members = members_of(&run.table(members)?)?;
    if let Some(task) = multipliers {
        let table = run.table(task)?;
        let multipliers = table.floats(EXPONENT)?.iter().zip(table.floats(ANGLE)?);
        for (member, (&exponent, &angle)) in table.members()?.into_iter().zip(multipliers) {
            members[member.index()]
                .multipliers
                .push(Multiplier { exponent, angle });
        }
    }
    Ok(members)
}
