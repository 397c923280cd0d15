//! Virtual data sets, whose numbers are boxes of data sets in other files. Dedalus writes them under MPI.
//!
//! See the HDF5 File Format Specification 3.0: III.F (the block of mappings) and VIII.A (selections).

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::numbers::{Field, slabs};
use super::objects::{Cursor, Hdf5File, Object, damaged};
use crate::data::formats::array::product;
use crate::data::formats::bands::ReadSlabs;
use crate::data::formats::chunks::{crop, paste};
use crate::data::formats::format::refuse_beyond_limit;
use crate::data::formats::stamp::Stamped;
use science::error::{Error, Result};

/// A box in an array.
#[derive(Clone)]
struct Region {
    corner: Vec<usize>,
    lengths: Vec<usize>,
}

/// The length of a box that grows with its source.
const ENDLESS: usize = usize::MAX;

impl Region {
    /// The `selected` box, or without one the whole array. None unless it has the rank of that.
    fn of(selected: Option<Self>, shape: &[usize]) -> Option<Self> {
        let whole = Self {
            corner: vec![0; shape.len()],
            lengths: shape.into(),
        };
        Some(selected.unwrap_or(whole)).filter(|region| region.corner.len() == shape.len())
    }

    fn endless_axis(&self) -> Option<usize> {
        self.lengths.iter().position(|&length| length == ENDLESS)
    }

    fn end(&self, axis: usize) -> usize {
        self.corner[axis].saturating_add(self.lengths[axis])
    }

    fn lies_within(&self, shape: &[usize]) -> bool {
        (0..shape.len()).all(|axis| self.end(axis) <= shape[axis])
    }
}

/// The numbers of a box in a source, which fill a box of the virtual data set in their order.
struct Mapping {
    file: Stamped,
    path: String,
    shape: Vec<usize>,
    from: Region,
    to: Region,
}

pub struct Virtual {
    pub shape: Vec<usize>,
    mappings: Vec<Mapping>,
}

impl Virtual {
    /// `path` is that of the `file`. An error continues the data set's name.
    pub fn open(path: &Path, file: &Hdf5File, object: &Object) -> Result<Self> {
        let unread = || {
            Error::input(
                "is a virtual data set of a kind that is not read, such as one with strides or with the layout of HDF5 2.0; \
                 `h5repack -l CONTI` copies its numbers into the file",
            )
        };
        let stored = shape_of(object)?;
        let block = file.mappings(object).ok_or_else(unread)?;
        let mut cursor = Cursor(
            block
                .strip_prefix(&[0])
                .filter(|_| !stored.is_empty())
                .ok_or_else(unread)?,
        );

        let mut mappings = Vec::new();
        let mut endless = None;
        for _ in 0..cursor.number(file.widths()[1]).ok_or_else(unread)? {
            let mut entry = || {
                Some((
                    cursor.text()?,
                    cursor.text()?,
                    selection(&mut cursor)?,
                    selection(&mut cursor)?,
                ))
            };
            let (name, inner, from, to) = entry().ok_or_else(unread)?;
            let source = Stamped::now(&locate(path, &name)?);
            let own = open_source(&source.path, &inner).map(|(own, _)| own);
            let own = own.map_err(|error| {
                Error::input(format!("is virtual, and its source {name} fails: {error}"))
            })?;
            let misfit = || {
                Error::input(format!(
                    "is virtual, and its source {name} has the shape {own:?}, which does not fit it"
                ))
            };
            let regions = Region::of(from, &own).zip(Region::of(to, &stored));
            let (mut from, mut to) = regions.ok_or_else(misfit)?;
            // The set is then as long as its longest source, whatever length was stored.
            if let Some((theirs, ours)) = from.endless_axis().zip(to.endless_axis()) {
                from.lengths[theirs] = own[theirs].saturating_sub(from.corner[theirs]);
                to.lengths[ours] = from.lengths[theirs];
                endless = Some(ours);
            }
            if !from.lies_within(&own) || product(&from.lengths) != product(&to.lengths) {
                return Err(misfit());
            }
            mappings.push(Mapping {
                file: source,
                path: inner,
                shape: own,
                from,
                to,
            });
        }

        let mut shape = stored;
        if let Some(axis) = endless {
            shape[axis] = mappings
                .iter()
                .map(|own| own.to.end(axis))
                .max()
                .unwrap_or(0);
        }
        if !mappings.iter().all(|own| own.to.lies_within(&shape)) {
            return Err(unread());
        }
        let mapped = mappings.iter().map(|mapping| product(&mapping.to.lengths));
        if mapped.fold(0, usize::saturating_add) < product(&shape) / 100 {
            return Err(Error::input(format!(
                "claims the shape {shape:?}, more than its sources hold"
            )));
        }
        Ok(Self { shape, mappings })
    }

    pub fn sources(&self) -> impl Iterator<Item = PathBuf> {
        self.mappings
            .iter()
            .map(|mapping| mapping.file.path.clone())
    }
}

impl ReadSlabs for Virtual {
    /// What no source fills is NaN.
    fn read(&self, slabs: Range<usize>) -> Result<Vec<f64>> {
        let shape = [&[slabs.len()], &self.shape[1..]].concat();
        let mut numbers = vec![f64::NAN; product(&shape)];
        for mapping in &self.mappings {
            let mut to = mapping.to.clone();
            let start = to.corner[0];
            let shared = slabs.start.max(start)..slabs.end.min(start + to.lengths[0]);
            if shared.is_empty() {
                continue;
            }
            let own = mapping.read(shared.start - start..shared.end - start);
            let own = own.map_err(|error| error.within(mapping.file.path.display()))?;
            (to.corner[0], to.lengths[0]) = (shared.start - slabs.start, shared.len());
            paste(&mut numbers, &shape, &to.corner, &own, &to.lengths);
        }
        Ok(numbers)
    }
}

impl Mapping {
    /// Some slabs of the box that it fills. The source is opened anew, since there may be more than can stay open.
    fn read(&self, slabs: Range<usize>) -> Result<Vec<f64>> {
        let [mut corner, mut lengths, mut shape] =
            [&self.from.corner, &self.from.lengths, &self.shape].map(Vec::clone);
        if shape.is_empty() {
            (corner, lengths, shape) = (vec![0], vec![1], vec![1]);
        }
        let mut wanted = slabs.clone();
        if lengths[0] == self.to.lengths[0] {
            (corner[0], lengths[0], wanted) =
                (corner[0] + slabs.start, slabs.len(), 0..slabs.len());
        }
        let first = std::mem::take(&mut corner[0]);
        shape[0] = lengths[0];
        refuse_beyond_limit(
            (product(&shape) as u64).saturating_mul(8),
            "a window of the source",
        )?;

        let stored = open_source(&self.file.path, &self.path)?
            .1
            .read(first..first + lengths[0])?;
        self.file.check()?;
        if stored.len() != product(&shape) {
            return Err(Error::input("an array holds fewer numbers than it claims"));
        }
        let size = product(&self.to.lengths[1..]);
        Ok(crop(&stored, &shape, &corner, &lengths)[wanted.start * size..wanted.end * size].into())
    }
}

fn shape_of(object: &Object) -> Result<Vec<usize>> {
    let shape = object.dataset.shape().map_err(damaged)?;
    Ok(shape.into_iter().map(|length| length as usize).collect())
}

fn open_source(path: &Path, inner: &str) -> Result<(Vec<usize>, Box<dyn ReadSlabs>)> {
    let file = Arc::new(Hdf5File::open(path)?);
    let object = file.object(inner)?;
    file.source.finish();
    let is_virtual = matches!(object.dataset.layout(), Ok(hdf5_pure::Layout::Virtual));
    let field = Field::whole(&object.dataset.datatype().map_err(damaged)?).filter(|_| !is_virtual);
    let numbers = field.ok_or_else(|| Error::input("is virtual too, or holds no plain numbers"));
    let numbers = numbers.and_then(|field| slabs(&file, inner, &object, field));
    Ok((
        shape_of(&object)?,
        numbers.map_err(|error| Error::input(format!("`{inner}` {error}")))?,
    ))
}

/// A source is sought from the folder of the virtual file; and if the two were moved together, beside it.
fn locate(path: &Path, name: &str) -> Result<PathBuf> {
    if name == "." {
        return Ok(path.into());
    }
    let folder = path.parent().unwrap_or(Path::new(""));
    let beside = Path::new(name)
        .file_name()
        .filter(|_| Path::new(name).is_absolute());
    let mut places = [folder.join(name)]
        .into_iter()
        .chain(beside.map(|name| folder.join(name)));
    places.find(|place| place.is_file()).ok_or_else(|| {
        Error::input(format!("is virtual, and its source {name} is missing; copy that too, to the same place beside the file"))
    })
}

/// The box that is selected, or no box if all is. None for any other selection.
fn selection(cursor: &mut Cursor) -> Option<Option<Region>> {
    const HYPERSLAB: u64 = 2;
    const ALL: u64 = 3;
    let (is_regular, width) = match (cursor.number(4)?, cursor.number(4)?) {
        (ALL, 1) => return cursor.take(8).map(|_| None),
        (HYPERSLAB, 1) => cursor.take(8).map(|_| (false, 4))?,
        (HYPERSLAB, 2) => (cursor.take(5)?[0] & 1 != 0, 8),
        (HYPERSLAB, 3) => (
            cursor.number(1)? & 1 != 0,
            cursor.number(1).filter(|width| (1..=8).contains(width))? as usize,
        ),
        _ => return None,
    };
    let rank = cursor.number(4).filter(|&rank| rank <= 32)? as usize;
    let mut numbers = |count: usize| -> Option<Vec<usize>> {
        (0..count)
            .map(|_| Some(cursor.number(width)? as usize))
            .collect()
    };

    if is_regular {
        let axis = |_| match numbers(4)?[..] {
            [start, stride, count, block] if count == 1 || stride == block => {
                let is_endless =
                    [count, block].contains(&((u64::MAX >> (64 - 8 * width)) as usize));
                Some((
                    start,
                    if is_endless {
                        ENDLESS
                    } else {
                        count.checked_mul(block)?
                    },
                ))
            }
            _ => None,
        };
        let (corner, lengths) = (0..rank).map(axis).collect::<Option<_>>()?;
        return Some(Some(Region { corner, lengths }));
    }

    // A list of blocks, each from its first corner to its last. They must fill the box around them.
    let (mut corner, mut ends, mut filled) = (vec![usize::MAX; rank], vec![0; rank], 0usize);
    for _ in 0..numbers(1).filter(|count| count[0] > 0 && rank > 0)?[0] {
        let (first, last) = (numbers(rank)?, numbers(rank)?);
        let length = |axis: usize| last[axis].checked_add(1)?.checked_sub(first[axis]);
        filled =
            filled.saturating_add(product(&(0..rank).map(length).collect::<Option<Vec<_>>>()?));
        for axis in 0..rank {
            (corner[axis], ends[axis]) = (
                corner[axis].min(first[axis]),
                ends[axis].max(last[axis] + 1),
            );
        }
    }
    let lengths = Vec::from_iter(ends.iter().zip(&corner).map(|(end, start)| end - start));
    (filled == product(&lengths)).then_some(Some(Region { corner, lengths }))
}
