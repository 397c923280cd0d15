//! The attributes of a data set, and what NetCDF-4, dimension scales and Dedalus say through them of its dimensions.

use std::collections::HashMap;

use hdf5_pure::MaxExtent;

use super::numbers::Field;
use super::objects::{Hdf5File, Object, damaged};
use crate::data::formats::array::{AxisRole, Dimension};
use crate::data::formats::attributes::{Attributes, is_mark};
use science::error::Result;

pub struct Labelled {
    pub path: String,
    pub object: Object,
    pub shape: Vec<u64>,
    pub attributes: Attributes,
    /// Of each dimension, if it has any.
    labels: Vec<String>,
    /// The addresses of the scales of each dimension, if it has any.
    scales: Vec<Vec<u64>>,
}

impl Labelled {
    pub fn read(file: &Hdf5File, path: &str) -> Result<Self> {
        let object = file.object(path)?;
        let shape = object.dataset.shape().map_err(damaged)?;
        let (given, reads) = file
            .source
            .watch(|| file.file.dataset(path).and_then(|own| own.attrs()));

        let mut attributes = Attributes::default();
        let mut labels = Vec::new();
        for (name, value) in given.unwrap_or_default() {
            if name == "DIMENSION_LABELS" {
                labels = value.as_strings().unwrap_or_default().into();
            }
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

        if let Some(field) = object
            .dataset
            .datatype()
            .ok()
            .as_ref()
            .and_then(Field::whole)
        {
            let number = field.number;
            attributes.signed_bits = (number.kind == 'i').then_some(8 * number.bytes as u32);
            // NetCDF's defaults for bytes are numbers like any others.
            let marks = |&fill: &f64| {
                is_mark(fill) && (number.bytes > 1 || ![-127.0, 255.0].contains(&fill))
            };
            attributes.unwritten = object
                .fill_value()
                .and_then(|bytes| field.decode(bytes).pop())
                .filter(marks);
        }

        // A heap that was read on the way may hold the list of another data set.
        let scales = file
            .scales(&reads, shape.len())
            .filter(|_| has_scales(&object));
        Ok(Self {
            path: path.into(),
            object,
            shape,
            attributes,
            labels,
            scales: scales.unwrap_or_default(),
        })
    }

    pub fn is_scale(&self) -> bool {
        self.attributes.text("CLASS") == "DIMENSION_SCALE"
    }

    fn is_netcdf_dimension(&self) -> bool {
        self.is_scale()
            && (self.attributes.number("_Netcdf4Dimid").is_some() || self.is_bare_dimension())
    }

    /// NetCDF-4 stores a dimension without coordinates as a scale without values.
    pub fn is_bare_dimension(&self) -> bool {
        self.attributes
            .text("NAME")
            .starts_with("This is a netCDF dimension but not")
    }

    /// What its dimensions are called, if it is their scale.
    fn dimension_name(&self) -> &str {
        match self.attributes.text("NAME") {
            name if name.is_empty() || self.is_netcdf_dimension() => &self.path,
            name => name,
        }
    }

    /// Why its numbers are not what they seem, if Dedalus says so.
    pub fn dedalus_obstacle(&self) -> Option<&'static str> {
        let whole = self.attributes.numbers.get("global_shape")?;
        let own = self.shape.iter().rev().map(|&length| length as f64);
        own.zip(whole.iter().rev()).any(|(own, whole)| own != *whole).then_some(
            "is the part of a domain that one process of Dedalus wrote; read the file of the whole set, which stands \
             beside this one's folder",
        )
    }
}

fn has_scales(object: &Object) -> bool {
    object
        .dataset
        .attr_datatypes()
        .is_ok_and(|all| all.contains_key("DIMENSION_LIST"))
}

/// The dimensions of each data set, in the order of storage.
pub fn dimensions(all: &[Labelled]) -> Vec<Vec<Dimension>> {
    let by_address: HashMap<u64, usize> = all
        .iter()
        .map(|own| own.object.address)
        .zip(0..all.len())
        .rev()
        .collect();
    let numbered = all.iter().enumerate().filter(|(_, own)| own.is_scale());
    let by_number: HashMap<i64, usize> = numbered
        .filter_map(|(index, own)| Some((own.attributes.number("_Netcdf4Dimid")? as i64, index)))
        .collect();

    // A scale takes the name of the first dimension that it is attached to.
    let mut scale_names: HashMap<usize, String> = HashMap::new();
    let mut dimension = |own: &Labelled, axis: usize, extents: &[MaxExtent]| {
        let attached = own.scales.get(axis).into_iter().flatten();
        let mut scales =
            Vec::from_iter(attached.filter_map(|address| by_address.get(address).copied()));
        let number = own
            .attributes
            .numbers
            .get("_Netcdf4Coordinates")
            .and_then(|all| all.get(axis));
        scales.extend(number.and_then(|number| by_number.get(&(*number as i64))));

        let scale = scales.first().map(|&scale| &all[scale]);
        let label = own.labels.get(axis).filter(|label| !label.is_empty());
        let name = label
            .cloned()
            .or(scale.map(|scale| scale.dimension_name().into()));
        for &scale in &scales {
            scale_names
                .entry(scale)
                .or_insert(name.clone().unwrap_or_default());
        }
        Dimension {
            len: own.shape[axis] as usize,
            name,
            coordinate: scale.map(|scale| scale.path.clone()),
            is_unlimited: extents.get(axis) == Some(&MaxExtent::Unlimited),
            role: dedalus_role(own, axis),
        }
    };
    let of_one = |own: &Labelled| {
        let extents = own
            .object
            .dataset
            .maxshape()
            .ok()
            .flatten()
            .unwrap_or_default();
        Vec::from_iter((0..own.shape.len()).map(|axis| dimension(own, axis, &extents)))
    };
    let mut found = Vec::from_iter(all.iter().map(of_one));

    for (index, own) in all.iter().enumerate() {
        if let [only] = &mut found[index][..] {
            let of_netcdf = own.is_netcdf_dimension().then(|| own.path.clone());
            only.name = only
                .name
                .take()
                .or(scale_names.remove(&index))
                .or(of_netcdf);
        }
    }
    found
}

/// A task has the time first, then the axes of a tensor, and then those that `grid_space` lists.
fn dedalus_role(task: &Labelled, axis: usize) -> Option<AxisRole> {
    let space = task.attributes.numbers.get("grid_space")?.len();
    Some(match axis {
        0 => AxisRole::Time,
        _ if axis + space < task.shape.len() => AxisRole::Component,
        _ => AxisRole::Space,
    })
}
