//! HDF5, and so NetCDF-4, JLD2 and MATLAB v7.3. Data sets with a sample in each stored row are streamed.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use hdf5_pure::{Dataset, Datatype, DatatypeByteOrder, File};

use super::conventions::{Attributes, mark_coordinates};
use super::format::{
    Array, Contents, Format, HOLDS_COMPLEX, HOLDS_TEXT, Request, Role, refuse_beyond_limit,
};
use super::hdf5_links::LinkFilter;
use super::raw::Number;
use super::storage::Slabs;
use crate::data::names::natural_order;
use science::error::{Error, Result};

const SIGNATURE: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
const MAX_OBJECTS: usize = 10_000;

pub struct Hdf5;

impl Format for Hdf5 {
    fn name(&self) -> &'static str {
        "HDF5"
    }

    fn recognises(&self, file: &Request) -> bool {
        file.start.starts_with(b"\x89HDF")
            || file.start.starts_with(b"MATLAB 7.3")
            || has_user_block(file)
    }

    fn open(&self, request: &Request) -> Result<Contents> {
        let filter = std::fs::File::open(request.path)
            .and_then(LinkFilter::new)
            .map_err(Error::input)?;
        let file = Arc::new(File::from_source(filter.clone()).map_err(damaged)?);
        let paths = dataset_paths(&file)?;
        let remarks = filter.finish().into_iter().collect();

        let mut listing = Listing {
            file,
            is_matlab: request.start.starts_with(b"MATLAB"),
            is_julia: request.start.starts_with(b"HDF5-based Julia"),
            dimensions: HashMap::new(),
            contents: Contents {
                remarks,
                ..Contents::default()
            },
        };
        listing.add_all(&paths)?;
        Ok(listing.contents)
    }
}

/// After a user block, the signature stands at byte 512, 1024, 2048, ….
fn has_user_block(request: &Request) -> bool {
    let Ok(mut file) = std::fs::File::open(request.path) else {
        return false;
    };

    let word_at = |power: u32| {
        let mut word = [0; 8];
        file.seek(SeekFrom::Start(1 << power))
            .and_then(|_| file.read_exact(&mut word))
            .ok()?;
        Some(word)
    };
    (9..40).map_while(word_at).any(|word| word == *SIGNATURE)
}

fn damaged(error: hdf5_pure::Error) -> Error {
    Error::input(format!(
        "the HDF5 file is damaged, cut off or of an unsupported kind ({error})"
    ))
}

fn dataset_paths(file: &File) -> Result<Vec<String>> {
    let mut paths = Vec::new();
    let mut prefixes = vec![String::new()];
    let mut visited = 0;
    while let Some(prefix) = prefixes.pop() {
        let group = match prefix.trim_end_matches('/') {
            "" => file.root(),
            path => file.group(path).map_err(damaged)?,
        };
        let datasets = group.datasets().map_err(damaged)?;
        paths.extend(datasets.iter().map(|name| format!("{prefix}{name}")));

        // MATLAB keeps its own bookkeeping in groups such as #refs#.
        let groups = group.groups().map_err(damaged)?;
        let groups = groups.iter().filter(|name| !name.starts_with('#'));
        prefixes.extend(groups.map(|name| format!("{prefix}{name}/")));

        visited += 1;
        if visited + paths.len() > MAX_OBJECTS || prefix.matches('/').count() > 32 {
            return Err(Error::input(format!(
                "the file has more than {MAX_OBJECTS} objects, or groups over 32 deep"
            )));
        }
    }

    // The order of a group's links is not that of writing, and differs between versions of the format.
    paths.sort_by_cached_key(|path| natural_order(path));
    Ok(paths)
}

fn attributes(dataset: &Dataset) -> Attributes {
    let mut attributes = Attributes::default();
    for (name, value) in dataset.attrs().unwrap_or_default() {
        let integers = value
            .to_i64s()
            .map(|values| values.iter().map(|&n| n as f64).collect());
        attributes.numbers.extend(
            value
                .to_f64s()
                .or(integers)
                .map(|values| (name.clone(), values)),
        );
        attributes
            .texts
            .extend(value.as_str().map(|text| (name, text.to_string())));
    }

    let number = dataset
        .datatype()
        .ok()
        .and_then(|datatype| number(&datatype));
    attributes.signed_bits = number
        .filter(|number| number.kind == 'i')
        .map(|number| 8 * number.bytes as u32);
    attributes
}

fn number(datatype: &Datatype) -> Option<Number> {
    let (kind, size, order) = match datatype {
        Datatype::FloatingPoint {
            size, byte_order, ..
        } => ('f', size, byte_order),
        Datatype::FixedPoint {
            size,
            byte_order,
            layout,
        } => (if layout.signed { 'i' } else { 'u' }, size, byte_order),
        _ => return None,
    };

    let big_endian = *order == DatatypeByteOrder::BigEndian;
    Some(Number {
        kind,
        bytes: *size as usize,
        big_endian,
    })
    .filter(|number| number.is_supported())
}

/// Refuses a data set that was declared but not written in full, which would read as zeros.
fn check_storage(dataset: &Dataset, shape: &[u64], file_size: u64) -> Result<()> {
    let element = dataset.element_size().unwrap_or(8);
    let bytes = |shape: &[u64]| shape.iter().fold(element, |all, &n| all.saturating_mul(n));

    let is_whole = match dataset.chunk_shape().map_err(damaged)? {
        Some(chunk) => {
            refuse_beyond_limit(bytes(&chunk), "has a chunk that")?;
            let counts = shape
                .iter()
                .zip(&chunk)
                .map(|(n, chunk)| n.div_ceil(*chunk.max(&1)));
            let needed = counts.fold(1u64, u64::saturating_mul);
            dataset.chunks().map_err(damaged)?.len() as u64 >= needed
        }
        None => {
            let unwritten = matches!(
                dataset.layout(),
                Ok(hdf5_pure::Layout::Contiguous { address: None, .. })
            );
            !unwritten && bytes(shape) <= file_size
        }
    };

    if is_whole {
        Ok(())
    } else {
        Err(Error::input(format!(
            "claims the shape {shape:?}, more than the file holds"
        )))
    }
}

/// Where a number stands in each element of a data set, if the library cannot convert it by itself.
#[derive(Clone, Copy)]
struct Field {
    number: Number,
    offset: usize,
    stride: usize,
}

struct Listing {
    file: Arc<File>,
    is_matlab: bool,
    is_julia: bool,
    /// NetCDF-4 numbers its dimensions.
    dimensions: HashMap<i64, String>,
    contents: Contents,
}

impl Listing {
    fn add_all(&mut self, paths: &[String]) -> Result<()> {
        let mut datasets = Vec::new();
        let mut coordinates = Vec::new();
        for path in paths {
            let dataset = self.file.dataset(path).map_err(damaged)?;
            let attributes = attributes(&dataset);
            if let (Some(id), "DIMENSION_SCALE") =
                (attributes.number("_Netcdf4Dimid"), attributes.text("CLASS"))
            {
                self.dimensions.insert(id as i64, path.clone());
            }
            coordinates.extend(attributes.coordinates());
            datasets.push((path, dataset, attributes));
        }

        // Dedalus keeps grids, clocks and counters in `scales`, beside the fields in `tasks`.
        let has_tasks = paths.iter().any(|path| path.starts_with("tasks/"));
        for (path, dataset, attributes) in datasets {
            let is_scale = attributes.text("CLASS") == "DIMENSION_SCALE"
                || (has_tasks && path.starts_with("scales/"));
            for mut array in self.arrays(path, &dataset, &attributes)? {
                if array.obstacle().is_none() {
                    array.role = if is_scale {
                        Role::Coordinate
                    } else {
                        Role::Values
                    };
                    array = attributes.apply(array);
                }
                self.contents.arrays.push(array);
            }
            self.contents.is_revised |= attributes.changes_numbers();
        }

        mark_coordinates(&mut self.contents.arrays, &coordinates);
        Ok(())
    }

    /// A data set is one array, or one for each field of its records.
    fn arrays(
        &mut self,
        path: &str,
        dataset: &Dataset,
        attributes: &Attributes,
    ) -> Result<Vec<Array>> {
        let name = Some(path.to_string());
        let shape = dataset.shape().map_err(damaged)?;
        let unreadable = |reason: &str| Ok(vec![Array::unreadable(name.clone(), &shape, reason)]);
        if attributes.text("MATLAB_class") == "char"
            || attributes
                .text("NAME")
                .starts_with("This is a netCDF dimension but not")
        {
            return Ok(vec![Array::words(name, HOLDS_TEXT)]);
        }

        let datatype = dataset.datatype().map_err(damaged)?;
        let fields = match (&datatype, number(&datatype)) {
            (_, Some(number)) => {
                let is_half = number.kind == 'f' && number.bytes == 2;
                vec![(
                    path.to_string(),
                    Some(is_half.then_some(Field {
                        number,
                        offset: 0,
                        stride: 2,
                    })),
                )]
            }
            (Datatype::Compound { size, members }, _) => {
                let names: Vec<&str> = members.iter().map(|member| member.name.as_str()).collect();
                if let ["r", "i"] | ["re", "im"] | ["real", "imag"] = names[..] {
                    return unreadable(HOLDS_COMPLEX);
                }
                if members.iter().any(|member| {
                    matches!(
                        member.datatype,
                        Datatype::Array { .. } | Datatype::Compound { .. }
                    )
                }) {
                    return unreadable("holds records with arrays inside; save each as a data set");
                }

                self.contents.is_revised = true;
                let field = |member: &hdf5_pure::CompoundMember| {
                    let offset = member.byte_offset as usize;
                    let field = number(&member.datatype).map(|number| Field {
                        number,
                        offset,
                        stride: *size as usize,
                    });
                    (format!("{path}/{}", member.name), field.map(Some))
                };
                members.iter().map(field).collect()
            }
            (
                Datatype::FloatingPoint { .. }
                | Datatype::FixedPoint { .. }
                | Datatype::Array { .. }
                | Datatype::VariableLength {
                    is_string: false, ..
                },
                _,
            ) => {
                return unreadable(
                    "holds numbers of a type that is not read; save them as float64",
                );
            }
            _ => return Ok(vec![Array::words(name, HOLDS_TEXT)]),
        };

        if let Err(error) = check_storage(dataset, &shape, self.file.file_size()) {
            return unreadable(&error.to_string());
        }
        let array = |(name, field)| match field {
            Some(field) => Array {
                dimensions: self.dimension_names(&shape, attributes),
                ..self.array(name, path, &shape, field)
            },
            None => Array::words(Some(name), HOLDS_TEXT),
        };
        Ok(fields.into_iter().map(array).collect())
    }

    fn dimension_names(&self, shape: &[u64], attributes: &Attributes) -> Vec<String> {
        let ids = attributes
            .numbers
            .get("_Netcdf4Coordinates")
            .filter(|ids| ids.len() == shape.len());
        let long = ids
            .into_iter()
            .flatten()
            .zip(shape)
            .filter(|(_, length)| **length != 1);
        let names = long.map(|(id, _)| self.dimensions.get(&(*id as i64)).cloned());
        names.collect::<Option<_>>().unwrap_or_default()
    }

    fn array(&self, name: String, path: &str, stored: &[u64], field: Option<Field>) -> Array {
        let file = self.file.clone();
        let path = path.to_string();
        let count = stored.first().map_or(1, |&count| count as usize);
        let read = move |slabs: Range<usize>| {
            let dataset = file.dataset(&path).map_err(damaged)?;
            let first = slabs.start as u64;
            let length = slabs.len() as u64;
            match field {
                None if slabs.len() == count => dataset.read_f64().map_err(damaged),
                None => dataset.read_f64_rows(first, length).map_err(damaged),
                Some(Field {
                    number,
                    offset,
                    stride,
                }) => {
                    let bytes = if slabs.len() == count {
                        dataset.read_raw()
                    } else {
                        dataset.read_raw_rows(first, length)
                    };
                    Ok(number.decode_field(&bytes.map_err(damaged)?, offset, stride))
                }
            }
        };

        // MATLAB and Julia store an array's axes in reverse.
        let is_fortran = self.is_matlab || self.is_julia;
        let mut shape = stored.to_vec();
        if is_fortran {
            shape.reverse();
        }
        Array::new(
            Some(name),
            &shape,
            Slabs::new(stored, is_fortran, Box::new(read)),
        )
    }
}
