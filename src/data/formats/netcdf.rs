//! Classic NetCDF (CDF-1, CDF-2 and CDF-5). NetCDF-4 is HDF5.

use std::sync::Arc;

use netcdf_reader::{NcFile, NcSliceInfo, NcSliceInfoElem, NcType, NcVariable};

use super::array::{Array, HOLDS_TEXT, Role};
use super::attributes::Attributes;
use super::conventions::mark_companions;
use super::format::{Contents, Format, Request};
use super::storage::Slabs;
use science::error::{Error, Result};

pub struct NetCdf;

impl Format for NetCdf {
    fn name(&self) -> &'static str {
        "NetCDF-3"
    }

    fn recognises(&self, file: &Request) -> bool {
        matches!(file.start, [b'C', b'D', b'F', 1 | 2 | 5, ..])
    }

    fn open(&self, request: &Request) -> Result<Contents> {
        let size = request.path.metadata().map_err(Error::input)?.len();
        let file = Arc::new(NcFile::open(request.path).map_err(damaged)?);
        let mut contents = Contents::default();

        for variable in file.variables().map_err(damaged)? {
            let attributes = attributes(variable);
            if attributes.is_newly_unsigned() {
                contents.amendments.insert("unsigned".into());
            }
            contents
                .arrays
                .push(array(&file, variable, &attributes, size)?);
        }

        mark_companions(&mut contents.arrays);
        Ok(contents)
    }
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(format!("the NetCDF file is damaged or cut off ({error})"))
}

fn attributes(variable: &NcVariable) -> Attributes {
    let mut attributes = Attributes::default();
    for attribute in &variable.attributes {
        let name = || attribute.name.clone();
        attributes
            .numbers
            .extend(attribute.value.as_f64_vec().map(|values| (name(), values)));
        attributes
            .texts
            .extend(attribute.value.as_string().map(|text| (name(), text)));
    }

    attributes.signed_bits = match variable.dtype {
        NcType::Byte => Some(8),
        NcType::Short => Some(16),
        NcType::Int => Some(32),
        _ => None,
    };
    // An integer that was never written holds −(2ⁿ⁻¹ − 1). Bytes have no such default.
    if let Some(bits @ (16 | 32)) = attributes.signed_bits {
        let default = 1.0 - 2f64.powi(bits as i32 - 1);
        attributes
            .numbers
            .entry("_FillValue".into())
            .or_insert(vec![default]);
    }
    attributes
}

fn array(
    file: &Arc<NcFile>,
    variable: &NcVariable,
    attributes: &Attributes,
    file_size: u64,
) -> Result<Array> {
    let name = variable.name.clone();
    if variable.dtype == NcType::Char {
        return Ok(Array::words(Some(name), HOLDS_TEXT));
    }

    let shape: Vec<u64> = variable
        .dimensions
        .iter()
        .map(|dimension| dimension.size)
        .collect();
    if shape
        .iter()
        .fold(1u64, |all, &length| all.saturating_mul(length))
        > file_size
    {
        return Err(damaged(format!("`{name}` claims the shape {shape:?}")));
    }

    let file = file.clone();
    let rank = shape.len();
    let read = move |slabs: std::ops::Range<usize>| {
        let mut slice = NcSliceInfo::all(rank);
        if let Some(first) = slice.selections.first_mut() {
            *first = NcSliceInfoElem::Slice {
                start: slabs.start as u64,
                end: slabs.end as u64,
                step: 1,
            };
        }
        let values = file
            .read_variable_slice_as_f64(&name, &slice)
            .map_err(damaged)?;
        Ok(values.iter().copied().collect())
    };

    let slabs = Slabs::new(&shape, false, read);
    let mut array = Array::new(Some(variable.name.clone()), &shape, slabs);
    for (own, dimension) in array.dimensions.iter_mut().zip(&variable.dimensions) {
        own.name = Some(dimension.name.clone());
        own.is_unlimited = dimension.is_unlimited;
    }
    if let [dimension] = &variable.dimensions[..]
        && dimension.name == variable.name
    {
        array.role = if dimension.is_unlimited {
            Role::Time
        } else {
            Role::Coordinate
        };
    }
    Ok(attributes.apply(array))
}
