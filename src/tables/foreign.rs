//! Columns of users' Parquet files whose types our own tables never have. They are decoded below polars' data
//! frames, which would need a feature of their own, and minutes of building, for each type.

use std::io::{Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

use polars_arrow::array::{Array, FixedSizeListArray, ListArray, PrimitiveArray};
use polars_arrow::datatypes::{ArrowDataType as Type, PhysicalType, PrimitiveType};
use polars_arrow::types::NativeType;
use polars_parquet::read::{BasicDecompressor, PageReader, column_iter_to_arrays};

use super::parquet::Reader;
use science::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Numbers that [`Reader::read`] gives.
    Plain,
    /// Decimals, half floats, small integers and lists of numbers, which [`read`] gives.
    Converted,
    /// Dates, times and durations, which [`read`] gives in their own unit.
    Dates,
    Nested,
    Words,
}

fn kind(dtype: &Type) -> Kind {
    match dtype {
        Type::Decimal(..) | Type::Float16 => Kind::Converted,
        Type::Int8 | Type::Int16 | Type::UInt8 | Type::UInt16 => Kind::Converted,
        Type::Date32
        | Type::Date64
        | Type::Timestamp(..)
        | Type::Duration(_)
        | Type::Time32(_)
        | Type::Time64(_) => Kind::Dates,
        Type::LargeList(inner) | Type::FixedSizeList(inner, _) => match kind(&inner.dtype) {
            Kind::Plain | Kind::Converted => Kind::Converted,
            Kind::Words => Kind::Words,
            Kind::Dates | Kind::Nested => Kind::Nested,
        },
        Type::Extension(extension) if extension.name == "arrow.fixed_shape_tensor" => {
            kind(&extension.inner)
        }
        Type::Struct(_) | Type::Map(..) | Type::List(_) | Type::Decimal256(..) => Kind::Nested,
        _ if dtype.is_numeric() => Kind::Plain,
        _ => Kind::Words,
    }
}

pub fn columns(reader: &Reader) -> Vec<(String, Kind)> {
    reader
        .schema
        .iter()
        .map(|(name, field)| (name.to_string(), kind(&field.dtype)))
        .collect()
}

/// Of a column that counts the time since 1970.
pub fn seconds_in_unit(reader: &Reader, name: &str) -> Option<f64> {
    use polars_arrow::datatypes::TimeUnit;
    Some(match &reader.schema.get(name)?.dtype {
        Type::Date32 => 86_400.0,
        Type::Timestamp(TimeUnit::Second, _) => 1.0,
        Type::Date64 | Type::Timestamp(TimeUnit::Millisecond, _) => 1e-3,
        Type::Timestamp(TimeUnit::Microsecond, _) => 1e-6,
        Type::Timestamp(TimeUnit::Nanosecond, _) => 1e-9,
        _ => return None,
    })
}

/// What pandas says of each level of a frame's index: the name of a column, or a range.
fn pandas_levels(reader: &Reader) -> Vec<serde_json::Value> {
    let mut entries = reader.footer.key_value_metadata().iter().flatten();
    let text = entries
        .find(|entry| entry.key == "pandas")
        .and_then(|entry| entry.value.as_deref());
    let pandas: serde_json::Value =
        serde_json::from_str(text.unwrap_or_default()).unwrap_or_default();
    pandas["index_columns"]
        .as_array()
        .cloned()
        .unwrap_or_default()
}

/// The columns that pandas wrote for a frame's index.
pub fn pandas_index(reader: &Reader) -> Vec<String> {
    let levels = pandas_levels(reader).into_iter();
    levels
        .filter_map(|name| name.as_str().map(String::from))
        .collect()
}

/// The name, start and step of an index that is a range, for which pandas writes no column. None unless it has a name
/// of its own and does more than count the rows.
pub fn pandas_range(reader: &Reader) -> Option<(String, f64, f64)> {
    let range = pandas_levels(reader).pop()?;
    let name = range["name"]
        .as_str()
        .filter(|name| !reader.schema.contains(name))?;
    let [start, stop, step] = [
        range["start"].as_f64()?,
        range["stop"].as_f64()?,
        range["step"].as_f64()?,
    ];
    // A file that was cut from the frame by another tool keeps the frame's range.
    let fits = ((stop - start) / step).ceil() == reader.rows() as f64;
    (fits && (start, step) != (0.0, 1.0)).then(|| (name.into(), start, step))
}

/// The shape of each row of a column of Arrow's type `fixed_shape_tensor`.
pub fn tensor_shape(reader: &Reader, name: &str) -> Result<Option<Vec<usize>>> {
    #[derive(serde::Deserialize)]
    struct Tensor {
        shape: Vec<usize>,
        permutation: Option<Vec<usize>>,
    }

    let Some(field) = reader.schema.get(name) else {
        return Ok(None);
    };
    let text = match &field.dtype {
        Type::Extension(extension) => extension.metadata.as_ref(),
        _ => field
            .metadata
            .as_ref()
            .and_then(|all| all.get("ARROW:extension:metadata")),
    };
    match text.and_then(|text| serde_json::from_str::<Tensor>(text).ok()) {
        Some(tensor)
            if tensor
                .permutation
                .as_ref()
                .is_some_and(|order| !order.is_sorted()) =>
        {
            Err(Error::input(
                "its tensors have a permutation; save them from `numpy.ascontiguousarray`",
            ))
        }
        tensor => Ok(tensor.map(|tensor| tensor.shape)),
    }
}

/// The rows of each group, which is the least that can be read.
pub fn groups(reader: &Reader) -> Vec<Range<usize>> {
    let rows =
        |end: &mut usize, rows: usize| Some(std::mem::replace(end, end.saturating_add(rows))..*end);
    reader
        .footer
        .row_groups
        .iter()
        .map(|group| group.num_rows())
        .scan(0, rows)
        .collect()
}

/// A column in some of the [`groups`], row after row, and the length of its lists at each depth. Nulls are NaN.
pub fn read(
    reader: &Reader,
    name: &str,
    groups: Range<usize>,
    max_bytes: u64,
) -> Result<(Vec<f64>, Vec<usize>)> {
    let groups = &reader.footer.row_groups[groups];
    let mut field = (reader.schema.get(name).cloned())
        .ok_or_else(|| Error::input("there is no such column"))?;
    if let Type::Extension(extension) = &field.dtype {
        field.dtype = extension.inner.clone();
    }
    let mut file = std::fs::File::open(&reader.path).map_err(Error::input)?;
    let mut values = Vec::new();
    let mut widths = Vec::new();

    for group in groups {
        let mut pages = Vec::new();
        let mut types = Vec::new();
        for chunk in group.columns_under_root_iter(name).into_iter().flatten() {
            if (chunk.num_values() as u64).saturating_add(values.len() as u64) > max_bytes / 8 {
                return Err(Error::input(format!(
                    "it takes more than the limit of {} GiB",
                    max_bytes >> 30
                )));
            }

            let range = chunk.byte_range();
            let mut bytes = Vec::new();
            file.seek(SeekFrom::Start(range.start))
                .and_then(|_| {
                    (&file)
                        .take(range.end - range.start)
                        .read_to_end(&mut bytes)
                })
                .map_err(Error::input)?;
            let packed = PageReader::new(
                Cursor::new(bytes.into()),
                chunk,
                Vec::new(),
                max_bytes as usize,
            );
            pages.push(BasicDecompressor::new(packed, Vec::new()));
            types.push(&chunk.descriptor().descriptor.primitive_type);
        }

        let (arrays, _) =
            column_iter_to_arrays(pages, types, field.clone(), None).map_err(Error::input)?;
        for array in arrays {
            values.extend(flatten(array.as_ref(), &mut widths)?);
        }
    }

    let rows: usize = groups.iter().map(|group| group.num_rows()).sum();
    if values.is_empty() || widths.iter().product::<usize>().checked_mul(rows) != Some(values.len())
    {
        return Err(unequal());
    }
    Ok((values, widths))
}

fn unequal() -> Error {
    Error::input("its lists are empty or differ in length")
}

/// `widths` remembers the length of the lists at each depth.
fn flatten(array: &dyn Array, widths: &mut Vec<usize>) -> Result<Vec<f64>> {
    let any = array.as_any();
    let (inner, lengths): (_, Vec<usize>) =
        if let Some(lists) = any.downcast_ref::<ListArray<i64>>() {
            (lists.values(), lists.offsets().lengths().collect())
        } else if let Some(lists) = any.downcast_ref::<FixedSizeListArray>() {
            (lists.values(), vec![lists.size()])
        } else {
            return numbers(array).ok_or_else(|| Error::input("its type is not read"));
        };

    let mut deeper = widths.split_off(widths.len().min(1));
    widths.extend(lengths.first().filter(|_| widths.is_empty()));
    if array.null_count() > 0 || lengths.iter().any(|length| Some(length) != widths.first()) {
        return Err(unequal());
    }

    let values = flatten(inner.as_ref(), &mut deeper);
    widths.extend(deeper);
    values
}

fn numbers(array: &dyn Array) -> Option<Vec<f64>> {
    fn each<T: NativeType>(array: &dyn Array, convert: impl Fn(T) -> f64) -> Option<Vec<f64>> {
        let array = array.as_any().downcast_ref::<PrimitiveArray<T>>()?;
        Some(
            array
                .iter()
                .map(|value| value.map_or(f64::NAN, |&value| convert(value)))
                .collect(),
        )
    }

    let PhysicalType::Primitive(primitive) = array.dtype().to_physical_type() else {
        return None;
    };
    match (array.dtype(), primitive) {
        (Type::Decimal(_, scale), _) => each(array, |x: i128| x as f64 / 10f64.powi(*scale as i32)),
        (_, PrimitiveType::Float64) => each(array, |x: f64| x),
        (_, PrimitiveType::Float32) => each(array, |x: f32| x.into()),
        (_, PrimitiveType::Float16) => each(array, |x: polars::prelude::pf16| f32::from(x).into()),
        (_, PrimitiveType::Int64) => each(array, |x: i64| x as f64),
        (_, PrimitiveType::Int32) => each(array, |x: i32| x.into()),
        (_, PrimitiveType::Int16) => each(array, |x: i16| x.into()),
        (_, PrimitiveType::Int8) => each(array, |x: i8| x.into()),
        (_, PrimitiveType::UInt64) => each(array, |x: u64| x as f64),
        (_, PrimitiveType::UInt32) => each(array, |x: u32| x.into()),
        (_, PrimitiveType::UInt16) => each(array, |x: u16| x.into()),
        (_, PrimitiveType::UInt8) => each(array, |x: u8| x.into()),
        _ => None,
    }
}
