//! The JSON that describes an array, after the Zarr specifications 2 and 3, and as xarray extends them.

use base64::Engine;
use serde_json::Value;

use super::layout::{Layout, Packing};
use crate::data::calendar::Calendar;
use crate::data::formats::array::HOLDS_COMPLEX;
use crate::data::formats::attributes::{Attributes, is_mark};
use crate::data::formats::blosc;
use crate::data::formats::codecs::Codec;
use crate::data::formats::raw::Number;
use science::error::{Error, Result};

pub struct Metadata {
    pub layout: Layout,
    pub keys: ChunkKeys,
    /// Of the dimensions, if they have any.
    pub names: Vec<Option<String>>,
    pub attributes: Attributes,
    pub has_dates: bool,
    pub calendar: Option<Calendar>,
}

/// How the file of a chunk is named.
#[derive(Clone)]
pub struct ChunkKeys {
    has_prefix: bool,
    separator: String,
}

impl ChunkKeys {
    pub fn of(&self, at: &[usize]) -> String {
        let prefix = self.has_prefix.then(|| "c".to_string());
        let parts = Vec::from_iter(prefix.into_iter().chain(at.iter().map(usize::to_string)));
        if parts.is_empty() {
            "0".into()
        } else {
            parts.join(&self.separator)
        }
    }
}

impl Metadata {
    /// None if the array holds no numbers. An error continues the array's name. Version 2 has its `attributes` apart.
    pub fn read(array: &Value, attributes: &Value) -> Result<Option<Self>> {
        let is_second = match array["zarr_format"].as_u64() {
            Some(version @ (2 | 3)) if array["shape"].is_array() => version == 2,
            _ => return Err(damaged("version or shape")),
        };
        let dtype = &array[if is_second { "dtype" } else { "data_type" }];
        let Some((number, has_dates)) = number(dtype)? else {
            return Ok(None);
        };
        let fill = fill_value(&array["fill_value"], number).ok_or_else(|| damaged("fill value"))?;

        let (layout, keys) = if is_second {
            second(array, number, fill)?
        } else {
            third(array, number, fill)?
        };
        let (given, names) = match is_second {
            true => (attributes, &attributes["_ARRAY_DIMENSIONS"]),
            false => (&array["attributes"], &array["dimension_names"]),
        };
        let names: Vec<Option<String>> = serde_json::from_value(names.clone()).unwrap_or_default();
        let mut attributes = read_attributes(given);
        attributes.signed_bits = (number.kind == 'i').then_some(8 * number.bytes as u32);
        let is_of_xarray = is_second && !names.is_empty() && !array["fill_value"].is_null();
        // For xarray, any fill value of version 2 marks missing data.
        attributes.unwritten = Some(fill).filter(|&fill| is_mark(fill) || is_of_xarray);
        Ok(Some(Self {
            layout,
            keys,
            names,
            attributes,
            has_dates,
            calendar: calendar(dtype),
        }))
    }
}

fn damaged(what: &str) -> Error {
    Error::input(format!(
        "has a damaged description: its {what} cannot be understood"
    ))
}

fn unread(what: &str, name: &Value) -> Error {
    Error::input(format!(
        "has the {what} {name}, which is not read; save it again with zarr's defaults"
    ))
}

fn lengths(list: &Value) -> Result<Vec<usize>> {
    serde_json::from_value(list.clone()).map_err(|_| damaged("chunking"))
}

/// The type of the elements, and whether they are dates.
fn number(dtype: &Value) -> Result<Option<(Number, bool)>> {
    let name = dtype
        .as_str()
        .or(dtype["name"].as_str())
        .unwrap_or("structured");
    let digits = name.trim_start_matches(|c: char| !c.is_ascii_digit());
    let size = digits
        .split('[')
        .next()
        .and_then(|size| size.parse::<usize>().ok())
        .unwrap_or(0);
    let (kind, bytes) = match (
        name.strip_prefix(['<', '>', '|']),
        name.strip_suffix(digits),
    ) {
        (Some(code), _) => (code.chars().next().unwrap_or('?'), size),
        (_, Some("float")) => ('f', size / 8),
        (_, Some("int")) => ('i', size / 8),
        (_, Some("uint")) => ('u', size / 8),
        (_, Some("complex")) => ('c', 0),
        (_, Some("numpy.datetime" | "numpy.timedelta")) => ('M', 8),
        _ if ["bool", "string", "bytes", "utf"]
            .iter()
            .any(|word| name.contains(word)) =>
        {
            ('S', 0)
        }
        _ => ('?', 0),
    };
    let has_dates = "Mm".contains(kind);
    let number = Number {
        kind: if has_dates { 'i' } else { kind },
        bytes,
        big_endian: name.starts_with('>'),
    };
    match kind {
        _ if number.is_supported() => Ok(Some((number, has_dates))),
        'b' | 'S' | 'U' | 'O' => Ok(None),
        'c' => Err(Error::input(HOLDS_COMPLEX)),
        _ => Err(Error::input(format!(
            "holds numbers of the type {name}, which is not read; save them as float64"
        ))),
    }
}

/// Dates are described as `<M8[ns]`, or in version 3 by their unit.
fn calendar(dtype: &Value) -> Option<Calendar> {
    let settings = &dtype["configuration"];
    match dtype.as_str() {
        Some(code) => Calendar::unix_in(code.split_once("M8[")?.1.trim_end_matches(']')),
        None if dtype["name"] == "numpy.datetime64" && settings["scale_factor"] == 1 => {
            Calendar::unix_in(settings["unit"].as_str()?)
        }
        None => None,
    }
}

fn fill_value(value: &Value, number: Number) -> Option<f64> {
    match value {
        // zarr leaves out the chunks of zeros then.
        Value::Null => Some(0.0),
        Value::String(text) => match text.strip_prefix("0x") {
            Some(digits) => {
                let bits = u64::from_str_radix(digits, 16).ok()?.to_le_bytes();
                let little = Number {
                    big_endian: false,
                    ..number
                };
                little.decode(&bits)?.first().copied()
            }
            None => text.replace("NaT", "NaN").parse().ok(),
        },
        _ => value.as_f64(),
    }
}

/// One step between the numbers and the file. `element` is the size of a number.
fn codec(name: &Value, settings: &Value, element: usize) -> Result<Codec> {
    Ok(
        match name
            .as_str()
            .unwrap_or_default()
            .trim_start_matches("numcodecs.")
        {
            "zstd" => Codec::Zstd,
            "zlib" => Codec::Zlib,
            "gzip" => Codec::Gzip,
            "lz4" => Codec::Lz4,
            "crc32c" if settings["location"] != "start" => Codec::Crc32c,
            "shuffle" => Codec::Shuffle(
                settings["elementsize"]
                    .as_u64()
                    .map_or(element, |size| size as usize),
            ),
            "blosc"
                if blosc::COMPRESSORS
                    .iter()
                    .any(|known| settings["cname"] == *known) =>
            {
                Codec::Blosc
            }
            "blosc" => return Err(unread("Blosc compressor", &settings["cname"])),
            _ => return Err(unread("codec", name)),
        },
    )
}

fn second(array: &Value, number: Number, fill: f64) -> Result<(Layout, ChunkKeys)> {
    let chunk = lengths(&array["chunks"])?;
    let mut order = Vec::from_iter(0..chunk.len());
    if array["order"] == "F" {
        order.reverse();
    }
    let filters = array["filters"].as_array().into_iter().flatten();
    let steps = filters.chain(Some(&array["compressor"]).filter(|step| !step.is_null()));
    let codecs = steps.map(|step| codec(&step["id"], step, number.bytes));
    let layout = Layout {
        codecs: codecs.collect::<Result<_>>()?,
        packing: Packing::Numbers(number),
        chunk,
        fill,
        order,
    };
    let separator = array["dimension_separator"].as_str().unwrap_or(".").into();
    Ok((
        layout,
        ChunkKeys {
            has_prefix: false,
            separator,
        },
    ))
}

fn third(array: &Value, number: Number, fill: f64) -> Result<(Layout, ChunkKeys)> {
    let (grid, encoding) = (&array["chunk_grid"], &array["chunk_key_encoding"]);
    if grid["name"] != "regular" {
        return Err(unread("chunk grid", &grid["name"]));
    }
    if let Some(transformer) = array["storage_transformers"].get(0) {
        return Err(unread("storage transformer", &transformer["name"]));
    }
    let (has_prefix, usual) = match encoding["name"].as_str().or(encoding.as_str()) {
        Some("default") => (true, "/"),
        Some("v2") => (false, "."),
        _ => return Err(unread("chunk key encoding", &encoding["name"])),
    };
    let separator = encoding["configuration"]["separator"]
        .as_str()
        .unwrap_or(usual)
        .into();
    let chunk = lengths(&grid["configuration"]["chunk_shape"])?;
    Ok((
        chain(&array["codecs"], chunk, number, fill)?,
        ChunkKeys {
            has_prefix,
            separator,
        },
    ))
}

/// The layout of a chunk that went through these codecs of version 3.
fn chain(steps: &Value, chunk: Vec<usize>, number: Number, fill: f64) -> Result<Layout> {
    let mut layout = Layout {
        order: (0..chunk.len()).collect(),
        packing: Packing::Numbers(number),
        codecs: Vec::new(),
        chunk,
        fill,
    };
    let steps = steps.as_array().ok_or_else(|| damaged("list of codecs"))?;
    for step in steps {
        let (name, settings) = (step.get("name").unwrap_or(step), &step["configuration"]);
        match name.as_str() {
            Some("transpose") => {
                let order = lengths(&settings["order"])?;
                let rank = layout.order.len();
                if order.len() != rank || (0..rank).any(|axis| !order.contains(&axis)) {
                    return Err(damaged("order of axes"));
                }
                layout.order = order.iter().map(|&axis| layout.order[axis]).collect();
            }
            Some("bytes") => {
                let big_endian = settings["endian"] == "big";
                layout.packing = Packing::Numbers(Number {
                    big_endian,
                    ..number
                });
            }
            Some("sharding_indexed") if steps.len() == 1 => {
                layout.packing = shard(settings, &layout, number)?;
            }
            _ => layout.codecs.push(codec(name, settings, number.bytes)?),
        }
    }
    Ok(layout)
}

fn shard(settings: &Value, outer: &Layout, number: Number) -> Result<Packing> {
    let chunk = lengths(&settings["chunk_shape"])?;
    let divides = |(inner, outer): (&usize, &usize)| *inner > 0 && outer.is_multiple_of(*inner);
    if chunk.len() != outer.chunk.len() || !chunk.iter().zip(&outer.chunk).all(divides) {
        return Err(damaged("chunking"));
    }
    let index = chain(&settings["index_codecs"], Vec::new(), number, 0.0)?;
    let has_checksum = match (&index.packing, &index.codecs[..]) {
        (
            Packing::Numbers(Number {
                big_endian: false, ..
            }),
            codecs @ ([] | [Codec::Crc32c]),
        ) => !codecs.is_empty(),
        _ => return Err(unread("codecs for its index", &settings["index_codecs"])),
    };
    Ok(Packing::Shard {
        inner: Box::new(chain(&settings["codecs"], chunk, number, outer.fill)?),
        has_checksum,
        is_index_first: settings["index_location"] == "start",
    })
}

fn read_attributes(given: &Value) -> Attributes {
    let mut attributes = Attributes::default();
    for (name, value) in given.as_object().into_iter().flatten() {
        let numbers = match value {
            Value::Array(items) => items.iter().map(Value::as_f64).collect(),
            // xarray writes the fill value of floats as the bytes of a double, in Base64.
            Value::String(text) if name == "_FillValue" => {
                let bytes = base64::engine::general_purpose::STANDARD.decode(text).ok();
                let bytes = bytes.and_then(|bytes| bytes.try_into().ok());
                bytes.map(|bytes| vec![f64::from_le_bytes(bytes)])
            }
            _ => value.as_f64().map(|number| vec![number]),
        };
        attributes
            .numbers
            .extend(numbers.map(|numbers| (name.clone(), numbers)));
        let text = value
            .as_str()
            .map(String::from)
            .or(value.as_bool().map(|truth| truth.to_string()));
        attributes
            .texts
            .extend(text.map(|text| (name.clone(), text)));
    }
    attributes
}

/// Python writes NaN and Infinity as bare words, which are no JSON.
pub fn with_quoted_nan(json: &str) -> String {
    let mut quoted = String::with_capacity(json.len());
    let (mut rest, mut is_in_text) = (json, false);
    while let Some(next) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| rest.starts_with(word));
        let length = match (word, next) {
            (Some(word), _) if !is_in_text => {
                quoted += &format!("\"{word}\"");
                rest = &rest[word.len()..];
                continue;
            }
            (_, '\\') => 1 + rest[1..].chars().next().map_or(0, char::len_utf8),
            _ => next.len_utf8(),
        };
        is_in_text ^= next == '"';
        quoted += &rest[..length];
        rest = &rest[length..];
    }
    quoted
}
