//! What attributes say of an array, after the NetCDF User Guide and the CF conventions (sections 2.5, 3.4, 4.4, 5, 7, 8.1).

use std::ops::Range;
use std::sync::Arc;

use super::array::{Array, Elements, Role};
use super::attributes::Attributes;
use crate::data::calendar::Calendar;
use science::error::Result;

/// What NetCDF stores in a float that was never written: 15 · 2¹¹⁹, in either precision.
const DEFAULT_FILL: f64 = 9.969_209_968_386_869e36;

impl Attributes {
    /// Whether the numbers that are meant differ from those that are stored.
    pub fn changes_numbers(&self) -> bool {
        let names = [
            "scale_factor",
            "add_offset",
            "valid_min",
            "valid_max",
            "valid_range",
        ];
        self.unsigned_period().is_some()
            || !self.marks().is_empty()
            || names.iter().any(|name| self.numbers.contains_key(*name))
    }

    fn marks(&self) -> Vec<f64> {
        let of_name = |name: &str| {
            let numbers = self.numbers.get(name).into_iter().flatten().copied();
            // Some writers give the mark as text.
            numbers.chain(self.text(name).parse().ok())
        };
        let marks = ["_FillValue", "missing_value"]
            .into_iter()
            .flat_map(of_name);
        marks.filter(|mark| !mark.is_nan()).collect()
    }

    /// Classic NetCDF has no unsigned integers, so they are stored as signed ones and marked.
    fn unsigned_period(&self) -> Option<f64> {
        let bits = self
            .signed_bits
            .filter(|_| self.text("_Unsigned").eq_ignore_ascii_case("true"))?;
        Some(2f64.powi(bits as i32))
    }

    /// Whether `_Unsigned` is spelled in a way that earlier releases passed over.
    pub fn is_newly_unsigned(&self) -> bool {
        self.unsigned_period().is_some() && self.text("_Unsigned") != "true"
    }

    /// Unpacks the array's numbers, and turns those that are marked as missing into NaN.
    pub fn apply(&self, array: Array) -> Array {
        let range = self
            .numbers
            .get("valid_range")
            .and_then(|range| range.first_chunk::<2>());
        let lowest = range.map(|range| range[0]).or(self.number("valid_min"));
        let highest = range.map(|range| range[1]).or(self.number("valid_max"));
        let is_time = self.text("axis") == "T"
            || self.text("standard_name") == "time"
            || self.text("units").contains(" since ");

        let period = self.unsigned_period();
        let unsigned = |value: f64| period.map_or(value, |period| value.rem_euclid(period));
        let (scale, offset) = (
            self.number("scale_factor").unwrap_or(1.0),
            self.number("add_offset"),
        );
        // The bounds of packed integers can have fractions only if they are in the unpacked unit, as NCEP gives them.
        let is_unpacked = self.signed_bits.is_some()
            && scale > 0.0
            && [lowest, highest]
                .iter()
                .flatten()
                .any(|bound| bound.fract() != 0.0);
        let as_stored = |bound: f64| match is_unpacked {
            true => (bound - offset.unwrap_or(0.0)) / scale,
            false => unsigned(bound),
        };
        let elements = Unpacked {
            stored: array.elements,
            marks: [
                self.marks(),
                Vec::from_iter(self.unwritten),
                vec![DEFAULT_FILL],
            ]
            .concat(),
            period,
            valid: lowest.map_or(f64::NEG_INFINITY, as_stored)
                ..=highest.map_or(f64::INFINITY, as_stored),
            scale,
            offset,
        };
        Array {
            role: if is_time && array.role != Role::Dates {
                Role::Time
            } else {
                array.role
            },
            calendar: Calendar::of_attributes(self.text("units"), self.text("calendar"))
                .or(array.calendar),
            attributes: Arc::new(self.clone()),
            elements: Arc::new(elements),
            ..array
        }
    }
}

/// Takes out of the state the arrays that others name as their grid, or as remarks on their values.
pub fn mark_companions(arrays: &mut [Array]) {
    let auxiliary = |reason: &str| Role::Auxiliary(reason.into());
    let lists = [
        ("coordinates", Role::Coordinate),
        ("bounds", Role::Coordinate),
        ("climatology", Role::Coordinate),
        ("cell_measures", auxiliary("holds the sizes of cells")),
        (
            "ancillary_variables",
            auxiliary("describes the values of another array"),
        ),
    ];
    for (list, role) in lists {
        let names = arrays.iter().flat_map(|array| array.attributes.names(list));
        let names = Vec::from_iter(names.map(String::from));
        for array in arrays.iter_mut().filter(|array| array.role == Role::Values) {
            let leaf = array
                .name
                .as_deref()
                .and_then(|name| name.rsplit('/').next());
            if names.iter().any(|name| Some(name.as_str()) == leaf) {
                array.role = role.clone();
            }
        }
    }
}

struct Unpacked {
    stored: Arc<dyn Elements>,
    marks: Vec<f64>,
    period: Option<f64>,
    valid: std::ops::RangeInclusive<f64>,
    scale: f64,
    offset: Option<f64>,
}

impl Unpacked {
    /// Marks and the valid range refer to the stored numbers, before they are scaled.
    fn unpack(&self, stored: f64) -> f64 {
        let value = self
            .period
            .map_or(stored, |period| stored.rem_euclid(period));
        // A mark of a single-precision array is often given in double precision.
        let is_marked = |&mark: &f64| stored == mark || stored == f64::from(mark as f32);
        if self.marks.iter().any(is_marked) || !self.valid.contains(&value) {
            return f64::NAN;
        }

        let scaled = value * self.scale;
        self.offset.map_or(scaled, |offset| scaled + offset)
    }
}

impl Elements for Unpacked {
    fn read(&self, along: usize, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>> {
        let mut series = self.stored.read(along, samples, places)?;
        for value in series.iter_mut().flatten() {
            *value = self.unpack(*value);
        }
        Ok(series)
    }

    fn bytes(&self) -> usize {
        self.stored.bytes()
    }

    fn explain_nan(&self, _: usize) -> Option<String> {
        if self.valid != (f64::NEG_INFINITY..=f64::INFINITY) {
            return Some(format!(
                "a fill value, or a stored number outside the `valid_range` of {:?}, is not a finite number",
                self.valid
            ));
        }
        (self.marks.len() > 1)
            .then(|| "a fill value or an invalid one is not a finite number".into())
    }
}
