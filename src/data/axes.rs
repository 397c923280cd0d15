//! The one place that gives axes their roles: time, run, component or space.
//!
//! The spec's `axes` or `samples` go first, then the file's own labels. What is left is guessed, with a warning where
//! the guess could well be wrong. An array without an axis of time is one snapshot.

use super::formats::{Array, Axis, AxisRole, Contents, Dimension, Role};
use super::guess::{self, is_tall_table};
use super::labels::{self, is_among};
use super::names::{self, Meaning};
use super::selection::Selection;
use super::series::find_array;
use super::state;
use science::error::{Error, Result};
use science::warning::{Code, Warning};

/// Returns the arrays of the state, and the doubts about them.
pub fn settle(
    contents: &mut Contents,
    selection: &Selection,
) -> Result<(Vec<usize>, Vec<Warning>)> {
    read_labels(contents, selection);
    let stated = match &selection.axes {
        Some(words) => follow_key(contents, words, selection)?,
        None => Vec::new(),
    };
    set_static_aside(&mut contents.arrays);

    let state = state::arrays(contents, selection)?.indices;
    let mut doubts = Vec::new();
    for &index in &state {
        let array = &contents.arrays[index];
        doubts.extend(array.doubt.clone());
        if stated.contains(&index) {
            continue;
        }
        if let Some(words) = selection.axes.as_ref().filter(|_| array.axes.len() > 1) {
            return Err(misfit(words, array));
        }
        refuse_coefficients(array)?;
        if let Some((axis, doubt)) = find_time(contents, array, &state, selection)? {
            let array = &mut contents.arrays[index];
            set_time(array, axis);
            doubts.extend(doubt.map(|doubt| guessed(array, axis, &doubt)));
        }
    }
    doubts.extend(crossed(&contents.arrays, &state));
    Ok((state, doubts))
}

/// If two arrays of the state have the same axes of space in different orders.
fn crossed(arrays: &[Array], state: &[usize]) -> Option<Warning> {
    let space = |array: &'_ Array| {
        let dimensions = array.long().map(|axis| &array.dimensions[axis]);
        let of_space = dimensions.filter(|own| matches!(own.role, None | Some(AxisRole::Space)));
        Vec::from_iter(
            of_space.filter_map(|own| Some(names::leaf(own.name.as_deref()?).to_string())),
        )
    };
    let mut fields = state.iter().map(|&index| &arrays[index]);
    let first = fields.find(|array| space(array).len() > 1)?;
    let axes = space(first);
    let other = fields.find(|array| {
        let own = space(array);
        own != axes && own.len() == axes.len() && own.iter().all(|name| axes.contains(name))
    })?;
    Some(Code::Axes.warn(format!(
        "{} has the axes {}, and {} has {}. An index counts along each array as it lies, so an expression or a shift \
         pairs them at different places. Transpose one in the file",
        first.title(),
        axes.join(", "),
        other.title(),
        space(other).join(", ")
    )))
}

/// What each axis longer than 1 was taken for.
pub fn described(array: &Array) -> Vec<String> {
    let word = |axis: usize| match &array.dimensions[axis] {
        Dimension {
            role: Some(AxisRole::Time),
            ..
        } => "time".into(),
        Dimension {
            role: Some(AxisRole::Run),
            ..
        } => "run".into(),
        Dimension {
            role: Some(AxisRole::Component),
            ..
        } => "component".into(),
        Dimension { name, .. } => names::leaf(name.as_deref().unwrap_or("space")).into(),
    };
    array.long().map(word).collect()
}

fn set_time(array: &mut Array, axis: usize) {
    for (own, dimension) in array.dimensions.iter_mut().enumerate() {
        let other = dimension.role.filter(|&role| role != AxisRole::Time);
        dimension.role = if own == axis {
            Some(AxisRole::Time)
        } else {
            other
        };
    }
}

fn read_labels(contents: &mut Contents, selection: &Selection) {
    let clocks = labels::clocks(&contents.arrays, selection).into_iter();
    let of_clocks = Vec::from_iter(
        clocks.filter_map(|clock| clock.dimensions[clock.long().next()?].name.clone()),
    );

    for index in 0..contents.arrays.len() {
        let (arrays, array) = (&contents.arrays, &contents.arrays[index]);
        let role = |own: &Dimension| own.role.or_else(|| labels::stated_role(arrays, own));
        let mut roles = Vec::from_iter(array.dimensions.iter().map(role));
        // Rows that are not in time may well be numbered by member.
        for role in roles.iter_mut().filter(|_| selection.is_plain) {
            role.take_if(|role| *role == AxisRole::Run);
        }
        // A table's axes are often called x and y for want of better names.
        let is_plain_table = is_tall_table(array) && !roles.contains(&Some(AxisRole::Time));
        for axis in array.long().filter(|_| is_plain_table) {
            let own = &array.dimensions[axis];
            if own.role.is_none()
                && roles[axis] == Some(AxisRole::Space)
                && labels::coordinate(arrays, own).is_none()
            {
                roles[axis] = None;
            }
        }

        let is_time = |&axis: &usize| roles[axis] == Some(AxisRole::Time);
        let has_clock = |&axis: &usize| {
            let name = array.dimensions[axis].name.as_ref();
            roles[axis] != Some(AxisRole::Run) && name.is_some_and(|name| of_clocks.contains(name))
        };
        let time = (contents.is_table.then_some(0))
            .or(array.long().find(is_time))
            .or(array.long().find(has_clock))
            .or((0..roles.len()).find(is_time));

        let array = &mut contents.arrays[index];
        for (dimension, role) in array.dimensions.iter_mut().zip(roles) {
            dimension.role = role;
        }
        time.into_iter().for_each(|axis| set_time(array, axis));
    }
    mark_scales_of_time(&mut contents.arrays);
}

/// The scale of an axis that is labelled as the time is the clock, whatever its own name.
fn mark_scales_of_time(arrays: &mut [Array]) {
    let dimensions = arrays.iter().flat_map(|array| &array.dimensions);
    let of_time = dimensions.filter(|own| labels::names_time(own.name.as_deref()));
    let scales = Vec::from_iter(of_time.filter_map(|own| own.coordinate.clone()));
    for array in arrays
        .iter_mut()
        .filter(|array| array.role == Role::Coordinate)
    {
        let is_scale =
            |name: &String| scales.contains(name) && names::meaning(name) == Meaning::Unknown;
        if array.name.as_ref().is_some_and(is_scale) {
            array.role = Role::Time;
        }
    }
}

fn role_of(word: &str) -> AxisRole {
    match word {
        "time" => AxisRole::Time,
        "run" => AxisRole::Run,
        "component" => AxisRole::Component,
        _ => AxisRole::Space,
    }
}

fn check_key(words: &[String], selection: &Selection) -> Result<()> {
    if selection.samples.is_some() {
        return Err(Error::input(
            "`axes` and `samples` both say where the time is; remove `samples`",
        ));
    }
    for (place, word) in words.iter().enumerate() {
        let is_near_role = is_among(Some(word), "t time times run runs component components");
        if role_of(word) == AxisRole::Space && is_near_role {
            return Err(Error::input(format!(
                "`axes` would take `{word}` for an axis of space; the roles are spelled `time`, `run` and `component`"
            )));
        }
        if word != "component" && words[..place].contains(word) {
            return Err(Error::input(format!("`axes` has `{word}` twice")));
        }
    }
    Ok(())
}

/// Gives their roles to the arrays that the `words` of `axes` fit, and returns those.
fn follow_key(
    contents: &mut Contents,
    words: &[String],
    selection: &Selection,
) -> Result<Vec<usize>> {
    check_key(words, selection)?;
    let is_table = contents.is_table;
    let arrays = &mut contents.arrays;
    let named = Vec::from_iter(
        selection
            .dataset
            .iter()
            .filter_map(|name| find_array(arrays, name).ok()),
    );
    // A vector with the name of an axis holds its coordinates.
    let coordinate = |word: &String| {
        let index = [word.clone(), format!("{word}-coordinate")]
            .iter()
            .find_map(|name| find_array(arrays, name).ok())?;
        let is_vector = arrays[index].axes.len() == 1 && !named.contains(&index) && !is_table;
        (is_vector && role_of(word) == AxisRole::Space).then_some((word.clone(), index))
    };
    let coordinates = Vec::from_iter(words.iter().filter_map(coordinate));
    let mut paths = Vec::new();
    for (word, index) in coordinates {
        if arrays[index].role == Role::Values {
            arrays[index].role = Role::Coordinate;
        }
        paths.push((word, arrays[index].name.clone()));
    }

    // A scalar field beside a vector field lacks the components.
    let without_components =
        Vec::from_iter(words.iter().filter(|word| *word != "component").cloned());
    let mut stated = Vec::new();
    for (index, array) in arrays.iter_mut().enumerate() {
        let is_meant = named.contains(&index) || (named.is_empty() && array.role == Role::Values);
        let choices = [
            Vec::from_iter(0..array.dimensions.len()),
            array.long().collect(),
        ];
        let mut ways = [words, &without_components]
            .into_iter()
            .flat_map(|words| choices.iter().map(move |axes| (words, axes)));
        let fit = ways.find(|(words, axes)| words.len() == axes.len());
        let is_upright = |words: &[String]| words.len() > 1 && words[0] == "time";
        let Some((words, axes)) =
            fit.filter(|(words, _)| is_meant && (!is_table || is_upright(words)))
        else {
            continue;
        };

        for (word, &axis) in words.iter().zip(axes) {
            let dimension = &mut array.dimensions[axis];
            dimension.role = Some(role_of(word));
            if dimension.name.is_none() && dimension.role == Some(AxisRole::Space) {
                dimension.name = Some(word.clone());
                dimension.coordinate = paths
                    .iter()
                    .find(|path| path.0 == *word)
                    .and_then(|path| path.1.clone());
            }
        }
        if let Some(place) = words.iter().position(|word| word == "time") {
            set_time(array, axes[place]);
        }
        stated.push(index);
    }

    let is_meant = |(index, array): &(usize, &Array)| {
        named.contains(index) || (named.is_empty() && array.role == Role::Values)
    };
    match arrays
        .iter()
        .enumerate()
        .filter(is_meant)
        .max_by_key(|(_, array)| array.size())
    {
        _ if stated.is_empty() && is_table => Err(Error::input(
            "`axes` describes an array, and this is a table; `samples` says which way that lies",
        )),
        Some((_, largest)) if stated.is_empty() => Err(misfit(words, largest)),
        _ => Ok(stated),
    }
}

fn misfit(words: &[String], array: &Array) -> Error {
    Error::input(format!(
        "`axes` names {} axes, and {} has the shape {:?}",
        words.len(),
        array.title(),
        array.shape()
    ))
}

/// Beside arrays that change with time, one that is labelled as lying in space alone is a mask, a depth or the like.
fn set_static_aside(arrays: &mut [Array]) {
    let is_timed =
        |array: &Array| array.role == Role::Values && array.dimension_of(AxisRole::Time).is_some();
    let timed = arrays.iter().filter(|array| is_timed(array));
    let names = Vec::from_iter(
        timed
            .flat_map(|array| &array.dimensions)
            .filter_map(|own| own.name.clone()),
    );

    for array in arrays
        .iter_mut()
        .filter(|array| array.role == Role::Values && !is_timed(array))
    {
        let is_known = |axis: usize| {
            let Dimension { name, role, .. } = &array.dimensions[axis];
            role.is_some() || name.as_ref().is_some_and(|name| names.contains(name))
        };
        if !names.is_empty() && !array.axes.is_empty() && array.long().all(is_known) {
            array.role = Role::Auxiliary("does not change with time".into());
        }
    }
}

fn refuse_coefficients(array: &Array) -> Result<()> {
    let on_grid = array
        .attributes
        .numbers
        .get("grid_space")
        .into_iter()
        .flatten();
    let mut axes = on_grid.rev().zip(array.dimensions.iter().rev());
    if axes.any(|(&is_on_grid, dimension)| is_on_grid == 0.0 && dimension.len > 1) {
        return Err(Error::input(format!(
            "{} holds spectral coefficients, not values on a grid; let Dedalus write it with `layout='g'`. If the \
             coefficients are meant, name their axes with `axes`",
            array.title()
        )));
    }
    Ok(())
}

/// The axis of time, with the reason to doubt it. None for a snapshot.
fn find_time(
    contents: &Contents,
    array: &Array,
    state: &[usize],
    selection: &Selection,
) -> Result<Option<(usize, Option<String>)>> {
    let has_role = |axis: usize, role: Option<AxisRole>| array.dimensions[axis].role == role;
    let within_run = Vec::from_iter(
        array
            .long()
            .filter(|&axis| !has_role(axis, Some(AxisRole::Run))),
    );
    match (selection.samples, &within_run[..]) {
        _ if contents.is_table => return Ok(None),
        (Some(Axis::Rows), &[axis, _, ..]) | (Some(Axis::Columns), &[.., _, axis]) => {
            return Ok(Some((axis, None)));
        }
        _ if array.dimension_of(AxisRole::Time).is_some() => return Ok(None),
        (_, []) => return Ok(None),
        _ => {}
    }

    let arrays = &contents.arrays;
    let open = Vec::from_iter(array.long().filter(|&axis| has_role(axis, None)));
    let is_one_moment = labels::has_one_moment(arrays, selection);
    let is_several_states = selection
        .dimension
        .is_some_and(|width| width < array.size());
    match (&within_run[..], &open[..]) {
        (&[axis], [_]) => Ok(Some((axis, None))),
        (&[axis], []) if !is_one_moment || is_several_states => Ok(Some((
            axis,
            (!is_several_states).then(|| "its label says otherwise".into()),
        ))),
        (_, []) if !is_several_states => Ok(None),
        (_, []) => guess::time_axis(arrays, array, &within_run, state, selection).map(Some),
        _ => guess::time_axis(arrays, array, &open, state, selection).map(Some),
    }
}

fn guessed(array: &Array, axis: usize, doubt: &str) -> Warning {
    let mut space = ["x", "y", "z"]
        .into_iter()
        .map(String::from)
        .chain((4..).map(|axis| format!("x{axis}")));
    let word = |word: String| {
        if word == "space" {
            space.next().unwrap_or_default()
        } else {
            word
        }
    };
    let words = Vec::from_iter(described(array).into_iter().map(word));
    Code::Axes.warn(format!(
        "{} has the shape {:?}, and its axis of length {} was taken for the time, but {doubt}. If that is right, say \
         `axes: [{}]`; else put `time` in its place, `run` for independent runs, or leave it out for one snapshot a file",
        array.title(),
        array.axes,
        array.len(axis),
        words.join(", ")
    ))
}
