//! HDF5, and so NetCDF-4, JLD2 and MATLAB v7.3. Data sets with a sample in each stored row are streamed.

mod labels;
mod links;
mod numbers;
mod objects;
mod virtual_sets;

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use hdf5_pure::{Datatype, File};

use labels::Labelled;
use numbers::Field;
use objects::{Hdf5File, damaged};
use virtual_sets::Virtual;

use super::array::{Array, Dimension, HOLDS_COMPLEX, HOLDS_TEXT, Role};
use super::conventions::mark_companions;
use super::format::{Contents, Format, Request};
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
        let file = Arc::new(Hdf5File::open(request.path)?);
        let paths = dataset_paths(&file.file)?;
        let mut listing = Listing {
            path: request.path,
            is_fortran: request.start.starts_with(b"MATLAB")
                || request.start.starts_with(b"HDF5-based Julia"),
            contents: Contents {
                remarks: file.source.finish().into_iter().collect(),
                ..Contents::default()
            },
            file,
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

/// The classes of MATLAB's arrays of numbers. An object is stored as numbers too, which only MATLAB understands.
const MATLAB_NUMBERS: [&str; 6] = ["double", "single", "logical", "int", "uint", ""];

struct Listing<'a> {
    path: &'a Path,
    file: Arc<Hdf5File>,
    /// MATLAB and Julia store an array's axes in reverse.
    is_fortran: bool,
    contents: Contents,
}

impl Listing<'_> {
    fn add_all(&mut self, paths: &[String]) -> Result<()> {
        let read = |path: &String| Labelled::read(&self.file, path);
        let all = paths.iter().map(read).collect::<Result<Vec<_>>>()?;
        // Dedalus keeps grids, clocks and counters in `scales`, beside the fields in `tasks`.
        let has_tasks = paths.iter().any(|path| path.starts_with("tasks/"));
        let mut first_names: HashMap<u64, &str> = HashMap::new();

        for (own, mut dimensions) in all.iter().zip(labels::dimensions(&all)) {
            if self.is_fortran {
                dimensions.reverse();
            }
            let role = match *first_names.entry(own.object.address).or_insert(&own.path) {
                _ if own.is_scale() || (has_tasks && own.path.starts_with("scales/")) => {
                    Role::Coordinate
                }
                first if first != own.path => {
                    Role::Auxiliary(format!("is another name of `{first}`"))
                }
                _ => Role::Values,
            };
            for mut array in self.arrays(own)? {
                if array.obstacle().is_none() {
                    array.role = role.clone();
                    for (own, labelled) in array.dimensions.iter_mut().zip(&dimensions) {
                        *own = Dimension {
                            len: own.len,
                            ..labelled.clone()
                        };
                    }
                    array = own.attributes.apply(array);
                }
                self.contents.arrays.push(array);
            }
            if own.attributes.is_newly_unsigned() {
                self.contents.amendments.insert("unsigned".into());
            }
            self.contents.is_revised |= own.attributes.changes_numbers();
        }

        mark_companions(&mut self.contents.arrays);
        Ok(())
    }

    /// A data set is one array, or one for each field of its records.
    fn arrays(&mut self, own: &Labelled) -> Result<Vec<Array>> {
        let name = Some(own.path.clone());
        let unreadable =
            |reason: &str| Ok(vec![Array::unreadable(name.clone(), &own.shape, reason)]);
        if let Some(reason) = self.matlab_obstacle(own) {
            return Ok(vec![Array::words(name, reason)]);
        }
        if own.is_bare_dimension() {
            return Ok(vec![Array::words(name, HOLDS_TEXT)]);
        }
        if let Some(reason) = own.dedalus_obstacle() {
            return unreadable(reason);
        }
        if self.is_sparse(own) {
            return unreadable("is part of a sparse matrix; save that with `full`");
        }

        let datatype = own.object.dataset.datatype().map_err(damaged)?;
        let fields = match (&datatype, Field::whole(&datatype)) {
            (_, Some(field)) => vec![(own.path.clone(), Some(field))],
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
                    let field = Field::whole(&member.datatype).map(|field| Field {
                        offset: member.byte_offset as usize,
                        stride: *size as usize,
                        ..field
                    });
                    (format!("{}/{}", own.path, member.name), field)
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

        let array = |(name, field)| match field {
            Some(field) => self.array(name, own, field),
            None => Ok(Array::words(Some(name), HOLDS_TEXT)),
        };
        let arrays: Result<_> = fields.into_iter().map(array).collect();
        arrays.or_else(|error| unreadable(&error.to_string()))
    }

    fn matlab_obstacle(&self, own: &Labelled) -> Option<&'static str> {
        let class = own.attributes.text("MATLAB_class");
        let kind = class.trim_end_matches(|c: char| c.is_ascii_digit());
        match class {
            "char" | "cell" => Some(HOLDS_TEXT),
            // It holds its shape in place of numbers.
            _ if own.attributes.number("MATLAB_empty") == Some(1.0) => Some("is empty"),
            _ if MATLAB_NUMBERS.contains(&kind) => None,
            _ => Some(
                "is an object (a table, date or function), which is not read; save plain arrays",
            ),
        }
    }

    /// MATLAB stores a sparse matrix as a group of three vectors.
    fn is_sparse(&self, own: &Labelled) -> bool {
        let Some((group, "data" | "ir" | "jc")) = own.path.rsplit_once('/') else {
            return false;
        };
        let attributes = self.file.file.group(group).and_then(|group| group.attrs());
        attributes.is_ok_and(|all| all.contains_key("MATLAB_sparse"))
    }

    fn array(&mut self, name: String, own: &Labelled, field: Field) -> Result<Array> {
        let mut stored = own.shape.clone();
        let source = match own.object.dataset.layout() {
            Ok(hdf5_pure::Layout::Virtual) => {
                let set = Virtual::open(self.path, &self.file, &own.object)?;
                stored = set.shape.iter().map(|&length| length as u64).collect();
                let known = HashSet::<_>::from_iter(self.contents.companions.iter().cloned());
                let sources = set.sources().map(|source| (String::new(), source));
                self.contents
                    .companions
                    .extend(sources.filter(|source| !known.contains(source)));
                Box::new(set)
            }
            _ => numbers::slabs(&self.file, &own.path, &own.object, field)?,
        };
        let mut shape = stored.clone();
        if self.is_fortran {
            shape.reverse();
        }
        Ok(Array::new(
            Some(name),
            &shape,
            Slabs::boxed(&stored, self.is_fortran, source),
        ))
    }
}
