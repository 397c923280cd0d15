//! What a file's own names and attributes say of its dimensions.

use super::formats::{Array, AxisRole, Dimension, Role};
use super::names::{self, Meaning};
use super::selection::Selection;
use super::series::find_array;

const RUNS: &str = "run runs member members member_id ensemble_member number realization realisation ensemble ens seed trajectory";
const LATITUDES: &str = "lat lats latitude latitudes xlat rlat clat";
const COMPONENTS: &str = "component components comp variable variables var channel channels";
const SPACE: &str =
    "x y z r theta phi lat lon latitude longitude depth height altitude lev level plev pressure";
/// Of UDUNITS, for lengths and pressures.
const SPACE_UNITS: &str =
    "m km cm mm meter meters metre metres pa hpa mbar millibar millibars dbar";

/// Whether the last part of a name, in any case, is among the words of a `list`.
pub fn is_among(name: Option<&str>, list: &str) -> bool {
    let leaf = names::leaf(name.unwrap_or_default());
    list.split(' ').any(|word| word.eq_ignore_ascii_case(leaf))
}

pub fn names_time(name: Option<&str>) -> bool {
    name.is_some_and(|name| names::meaning(names::leaf(name)) == Meaning::Time)
}

/// The array with a coordinate for each index of a dimension.
pub fn coordinate<'a>(arrays: &'a [Array], dimension: &Dimension) -> Option<&'a Array> {
    let name = dimension.coordinate.as_ref().or(dimension.name.as_ref())?;
    let own = &arrays[find_exactly(arrays, name)?];
    (own.obstacle().is_none() && own.axes.len() <= 1 && own.size() == dimension.len).then_some(own)
}

fn find_exactly(arrays: &[Array], name: &str) -> Option<usize> {
    arrays
        .iter()
        .position(|array| array.name.as_deref() == Some(name))
}

/// The arrays that an attribute such as `bounds` names, in the group of its owner or else in any.
pub fn listed<'a>(
    arrays: &'a [Array],
    owner: &'a Array,
    list: &'a str,
) -> impl Iterator<Item = &'a Array> {
    let path = owner.name.as_deref().unwrap_or_default();
    let group = &path[..path.rfind('/').map_or(0, |slash| slash + 1)];
    let find = move |name: &str| {
        find_exactly(arrays, &format!("{group}{name}")).or_else(|| find_array(arrays, name).ok())
    };
    let found = owner
        .attributes
        .names(list)
        .filter_map(find)
        .map(|index| &arrays[index]);
    found.filter(|array| array.obstacle().is_none())
}

/// The vectors that may be a clock: first the one that the user names, then those that the file marks or names so.
pub fn clocks<'a>(arrays: &'a [Array], selection: &Selection) -> Vec<&'a Array> {
    let named = selection
        .time
        .as_ref()
        .and_then(|name| find_array(arrays, name).ok());
    let is_clock = |array: &&Array| {
        matches!(array.role, Role::Time | Role::Dates)
            || array.name.as_deref().is_some_and(|name| {
                matches!(names::meaning(name), Meaning::Time | Meaning::LikeTime)
            })
    };
    let all = named
        .map(|array| &arrays[array])
        .into_iter()
        .chain(arrays.iter().filter(is_clock));
    // The two bounds of a single moment are a vector too.
    let is_bounds = |array: &Array| {
        let mut bounds = arrays.iter().flat_map(|own| listed(arrays, own, "bounds"));
        array.size() == 2 && bounds.any(|own| own.name == array.name)
    };
    all.filter(|array| array.axes.len() == 1 && !is_bounds(array))
        .collect()
}

/// Whether the file has a single number for its time, as a snapshot does.
pub fn has_one_moment(arrays: &[Array], selection: &Selection) -> bool {
    arrays.iter().any(|array| {
        let name = array.name.as_deref();
        let is_time = matches!(array.role, Role::Time | Role::Dates)
            || (names_time(name) && name != Some("T"));
        is_time && array.size() == 1 && array.obstacle().is_none() && !selection.is_other(array)
    })
}

/// As `lat`, `lat_0` and `nav_lat` do.
pub fn names_latitude(name: Option<&str>) -> bool {
    let mut words = names::leaf(name.unwrap_or_default()).split(|c: char| !c.is_alphabetic());
    words.any(|word| is_among(Some(word), LATITUDES))
}

/// If it holds latitudes, the degrees in their unit. A scale may have its `name` from the dimension.
pub fn unit_of_latitude(array: &Array, name: Option<&str>) -> Option<f64> {
    let units = array.attributes.text("units").to_lowercase();
    let is_named = names_latitude(name)
        || names_latitude(array.name.as_deref())
        || array.attributes.text("standard_name").ends_with("latitude");
    let is_north =
        units.starts_with("degree") && (units.ends_with("north") || units.ends_with('n'));
    if is_north || (is_named && (units.is_empty() || units.starts_with("deg"))) {
        return Some(1.0);
    }
    (is_named && is_among(Some(&units), "rad radian radians")).then(|| 1f64.to_degrees())
}

pub fn is_latitude(array: &Array) -> bool {
    unit_of_latitude(array, None).is_some()
}

/// By the dimension's name, and by the attributes of its coordinates (CF conventions, chapter 4).
pub fn stated_role(arrays: &[Array], dimension: &Dimension) -> Option<AxisRole> {
    let name = Some(dimension.name.as_deref()?);
    let own = coordinate(arrays, dimension);
    let text = |attribute: &str| own.map_or("", |own| own.attributes.text(attribute));
    let is_space = ["X", "Y", "Z"].contains(&text("axis"))
        || !text("positive").is_empty()
        || text("units").starts_with("degree")
        || is_among(Some(text("units")), SPACE_UNITS);

    match own.map(|own| &own.role) {
        _ if is_among(name, RUNS) || text("standard_name") == "realization" => Some(AxisRole::Run),
        Some(Role::Time | Role::Dates) => Some(AxisRole::Time),
        _ if names_time(name) => Some(AxisRole::Time),
        _ if is_among(name, COMPONENTS) => Some(AxisRole::Component),
        _ if is_space || is_among(name, SPACE) || names_latitude(name) => Some(AxisRole::Space),
        _ => None,
    }
}

/// Whether a vector without dimensions is named as the coordinates of an axis in space are.
pub fn is_named_as_space(array: &Array) -> bool {
    let name = array
        .name
        .as_deref()
        .map(|name| name.trim_end_matches("-coordinate"));
    is_among(name, SPACE) || names_latitude(name)
}
