//! Several files as one run: the parts that a solver wrote one after another, or a snapshot in each.

use std::path::PathBuf;
use std::sync::Arc;

use super::formats::{
    self, Array, AxisRole, Contents, Dimension, Recent, Role, Slabs, Stamped, guarded,
};
use super::joined::{Joined, Parts, Piece};
use super::labels::{self, names_time};
use super::opened::Opened;
use super::selection::Selection;
use science::error::{Error, Result};

/// The first file says what the axes are, and the `others` must be like it.
pub fn join(first: Opened, others: &[PathBuf], selection: &Selection) -> Result<Opened> {
    let mut joiner = Joiner::new(&first, selection);
    joiner.add(first.file.clone(), first.contents.clone())?;
    for path in others {
        let file = Stamped::now(path);
        let add = || joiner.add(file, formats::open(path, selection.keys())?);
        guarded(add).map_err(|error| error.within(path.display()))?;
    }
    let contents = joiner.finish();
    Ok(Opened { contents, ..first })
}

/// An array of the first file that changes with time.
struct Strand {
    index: usize,
    /// Its dimension of time. One that it lacks is added in front.
    along: usize,
    /// One for each file so far; or why it cannot be joined.
    pieces: Result<Vec<Piece>>,
}

struct Joiner<'a> {
    first: &'a Opened,
    selection: &'a Selection,
    strands: Vec<Strand>,
    files: Vec<Stamped>,
    /// The row after each file.
    ends: Vec<usize>,
    joined: Contents,
}

impl<'a> Joiner<'a> {
    fn new(first: &'a Opened, selection: &'a Selection) -> Self {
        let rows = first.rows();
        let has_axis = first
            .arrays()
            .any(|array| array.dimension_of(AxisRole::Time).is_some());
        let strand = |(index, array): (usize, &Array)| {
            let lacking = array.dimensions.len();
            let is_unlabelled = array.dimensions.iter().all(|own| own.name.is_none());
            let has_one_a_row = array.size() == rows && array.axes.len() <= 1;
            let along = match array.dimension_of(AxisRole::Time) {
                _ if array.obstacle().is_some() => return None,
                Some(axis) if array.len(axis) == rows => axis,
                _ if first.state.contains(&index) => lacking,
                _ if !has_one_a_row || !(is_unlabelled || is_clock(array, selection)) => {
                    return None;
                }
                _ if has_axis => array.long().next().unwrap_or(0),
                _ => lacking,
            };
            Some(Strand {
                index,
                along,
                pieces: Ok(Vec::new()),
            })
        };
        let mut strands =
            Vec::from_iter(first.contents.arrays.iter().enumerate().filter_map(strand));
        // The state comes first, since it says how many rows a file has.
        strands.sort_by_key(|strand| !first.state.contains(&strand.index));

        let joined = Contents {
            lines: None,
            companions: Vec::new(),
            ..first.contents.clone()
        };
        Self {
            first,
            selection,
            strands,
            files: Vec::new(),
            ends: Vec::new(),
            joined,
        }
    }

    fn add(&mut self, file: Stamped, contents: Contents) -> Result<()> {
        let (first, selection) = (self.first, self.selection);
        let is_unnamed = first
            .contents
            .arrays
            .iter()
            .any(|array| array.name.is_none());
        if contents.lines.is_some() != first.contents.lines.is_some()
            || (is_unnamed && contents.arrays.len() != first.contents.arrays.len())
        {
            return Err(self.unlike("its format or its number of columns differs"));
        }

        let mut rows = None;
        for strand in &mut self.strands {
            let like = &first.contents.arrays[strand.index];
            let Ok(pieces) = &mut strand.pieces else {
                continue;
            };
            let is_needed = is_clock(like, selection)
                || (first.state.contains(&strand.index) && selection.columns.is_none());
            match piece(
                &first.contents,
                strand.index,
                strand.along,
                &contents,
                &mut rows,
            ) {
                Ok(piece) => pieces.push(piece),
                Err(error) if is_needed => {
                    return Err(self.unlike(&format!("{} {error}", like.title())));
                }
                Err(error) => {
                    strand.pieces = Err(Error::input(format!("{error} in {}", file.path.display())))
                }
            }
        }
        self.check_grid(&contents)?;

        let rows = rows.ok_or_else(|| self.unlike("they share no series of numbers"))?;
        if rows > 1 && selection.join.is_none() {
            return Err(Error::input(format!(
                "it holds {rows} samples, and {} only one; say `join: true` if they are one run",
                first.file.path.display()
            )));
        }
        let before = self.ends.last().copied().unwrap_or(0);
        let joined = &mut self.joined;
        joined.parts.push((before, file.path.clone()));
        if let Some(lines) = &contents.lines {
            Arc::make_mut(joined.lines.get_or_insert_default()).extend(lines.iter());
        }
        let own = Some((String::new(), file.path.clone())).filter(|own| own.1.is_file());
        joined
            .companions
            .extend(own.into_iter().chain(contents.companions));
        joined.amendments.extend(contents.amendments);
        for remark in contents.remarks {
            if !joined.remarks.contains(&remark) && joined.remarks.len() < 8 {
                joined.remarks.push(remark);
            }
        }
        self.ends.push(before + rows);
        self.files.push(file);
        Ok(())
    }

    fn unlike(&self, cause: &str) -> Error {
        Error::input(format!(
            "it cannot be joined to {}: {cause}",
            self.first.file.path.display()
        ))
    }

    /// The files of a domain's parts or of its levels have arrays of one shape too.
    fn check_grid(&self, contents: &Contents) -> Result<()> {
        let arrays = &self.first.contents.arrays;
        let dimensions = self.first.arrays().flat_map(|array| &array.dimensions);
        for dimension in dimensions.filter(|own| own.role == Some(AxisRole::Space)) {
            let both =
                [arrays, &contents.arrays].map(|arrays| labels::coordinate(arrays, dimension));
            if let [Some(one), Some(other)] = both
                && one
                    .numbers()?
                    .iter()
                    .zip(other.numbers()?)
                    .any(|(one, other)| (one - other).abs() > 1e-6 * one.abs())
            {
                return Err(self.unlike(&format!("its coordinates {} are others", one.title())));
            }
        }
        Ok(())
    }

    fn finish(self) -> Contents {
        let mut joined = self.joined;
        let rows = self.ends.last().copied().unwrap_or(0);
        joined.amendments.insert("joined".into());
        joined
            .remarks
            .push(format!("{} files joined", self.files.len()));
        // An array that is not joined has only the first file's numbers.
        for array in joined
            .arrays
            .iter_mut()
            .filter(|array| array.role == Role::Values)
        {
            array.role = Role::Auxiliary("does not change with time".into());
        }

        let parts = Arc::new(Parts {
            files: self.files,
            ends: self.ends,
            selection: self.selection.clone(),
            open: Recent::default(),
        });
        for Strand {
            index,
            along,
            pieces,
        } in self.strands
        {
            let like = &self.first.contents.arrays[index];
            let pieces = match pieces {
                Ok(pieces) => pieces,
                Err(cause) => {
                    joined.arrays[index] = Array::words(like.name.clone(), &cause.to_string());
                    continue;
                }
            };
            let mut dimensions = like.dimensions.clone();
            let axis = if along < dimensions.len() { along } else { 0 };
            if along >= dimensions.len() {
                dimensions.insert(0, Dimension::default());
            }
            (dimensions[axis].len, dimensions[axis].role) = (rows, Some(AxisRole::Time));
            let time = dimensions[..axis].iter().filter(|own| own.len != 1).count();
            joined.arrays[index] = like.reshaped(
                dimensions,
                Joined {
                    parts: parts.clone(),
                    pieces,
                    along,
                    time,
                },
            );
            // Settings that each snapshot repeats are no variables.
            if like.role == Role::Values
                && !self.first.state.contains(&index)
                && like.size() == 1
                && !is_clock(like, self.selection)
            {
                joined.arrays[index].role =
                    Role::Auxiliary("is a single number in each file".into());
            }
        }
        joined
    }
}

fn is_clock(array: &Array, selection: &Selection) -> bool {
    let name = array.name.as_deref();
    let is_usual = matches!(array.role, Role::Time | Role::Dates)
        || names_time(name)
        || labels::is_among(name, "sim_time");
    !selection.declines_clock()
        && (is_usual || (name.is_some() && name == selection.time.as_deref()))
}

/// What a file has for the array at `index` of the `first` file. An error continues the array's name.
fn piece(
    first: &Contents,
    index: usize,
    along: usize,
    contents: &Contents,
    rows: &mut Option<usize>,
) -> Result<Piece> {
    let like = &first.arrays[index];
    let is_namesake = |own: &Array| own.name == like.name;
    let place = Some(index).filter(|&index| contents.arrays.get(index).is_some_and(is_namesake));
    let place = place.or_else(|| {
        contents
            .arrays
            .iter()
            .position(is_namesake)
            .filter(|_| like.name.is_some())
    });
    let place = place.ok_or_else(|| Error::input("is missing"))?;
    let own = &contents.arrays[place];
    if let Some(reason) = own.obstacle() {
        return Err(Error::input(reason));
    }

    let fits = |(axis, (own, like)): (usize, (&Dimension, &Dimension))| {
        axis == along || (own.len == like.len && (own.name.is_none() || own.name == like.name))
    };
    let is_alike = own.dimensions.len() == like.dimensions.len()
        && own
            .dimensions
            .iter()
            .zip(&like.dimensions)
            .enumerate()
            .all(fits);
    if !is_alike || own.len(along) != *rows.get_or_insert(own.len(along)) {
        return Err(Error::input(format!(
            "has other axes, of the shape {:?}",
            own.shape()
        )));
    }

    // Each file may count its time from another origin. Bounds count as their coordinate does.
    let counted_as = |contents: &'_ Contents, array: &Array| {
        let is_owner = |owner: &&Array| {
            labels::listed(&contents.arrays, owner, "bounds").any(|own| own.name == array.name)
        };
        let owner = contents.arrays.iter().find(is_owner).unwrap_or(array);
        (owner.calendar, owner.attributes.text("units").to_string())
    };
    let is_narrow = like.role != Role::Values && own.size() <= 2 * own.len(along);
    let [(calendar, units), (first_calendar, first_units)] = match is_narrow {
        true => [counted_as(contents, own), counted_as(first, like)],
        false => {
            [own, like].map(|array| (array.calendar, array.attributes.text("units").to_string()))
        }
    };
    if calendar == first_calendar && (calendar.is_some() || units == first_units) {
        let is_small = own.size() == 1 || is_narrow;
        return Ok(match contents.lines.is_some() {
            true => Piece::Held(own.clone().into()),
            false if is_small => held(own, own.numbers()?),
            false => Piece::Stored(place),
        });
    }
    let converted = |&reading: &f64| calendar?.converted(reading, first_calendar?);
    let numbers = own.numbers()?.iter().map(converted).collect::<Option<_>>();
    let numbers = numbers.ok_or_else(|| {
        Error::input(format!(
            "is in `{units}`, which cannot be turned into `{first_units}`"
        ))
    })?;
    Ok(held(own, numbers))
}

fn held(array: &Array, numbers: Vec<f64>) -> Piece {
    let shape = Vec::from_iter(array.shape().into_iter().map(|len| len as u64));
    Piece::Held(Array::new(None, &shape, Slabs::holding(&shape, numbers)).into())
}
