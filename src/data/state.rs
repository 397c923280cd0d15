//! Which of a file's arrays may make the state, and which way its matrices lie.

use super::formats::{Array, Axis, Contents, Role};
use super::names::{self, Meaning, identifier};
use super::selection::Selection;
use super::series::{Series, check_readable, find_array};
use science::error::{Error, Result};
use science::state::variables::Variables;

const MAX_VARIABLES: usize = 1 << 24;
/// In a state with fewer numbers, each point of a field is by default a variable of its own.
const FEWEST_FOR_FIELDS: usize = 256;

/// The series among which `columns` chooses, and from which clocks and counters are sorted out.
pub struct Candidates {
    pub series: Vec<Series>,
    /// Whether they come from `dataset` or a matrix, and so have positions of their own.
    pub are_expanded: bool,
    /// Whether their order is the writer's, in which a clock comes first.
    pub are_ordered: bool,
}

pub fn candidates(contents: &Contents, selection: &Selection) -> Result<Candidates> {
    let arrays = &contents.arrays;
    let is_data = |&array: &usize| {
        let Array { role, axes, .. } = &arrays[array];
        *role == Role::Values
            && (contents.is_table || !axes.is_empty())
            && !selection.is_other(&arrays[array])
    };
    let data: Vec<usize> = (0..arrays.len()).filter(is_data).collect();
    let matrices: Vec<usize> = data
        .iter()
        .copied()
        .filter(|&array| arrays[array].axes.len() > 1)
        .collect();
    let names_vectors = selection
        .columns
        .iter()
        .flatten()
        .any(|name| find_array(arrays, name).is_ok());

    let chosen = match &matrices[..] {
        _ if !selection.dataset.is_empty() && !contents.is_sheet => {
            let find = |name: &String| {
                find_array(arrays, name)
                    .and_then(|array| check_readable(arrays, array).map(|()| array))
            };
            selection.dataset.iter().map(find).collect::<Result<_>>()?
        }
        _ if matrices.is_empty() || names_vectors => {
            let vectors = data.into_iter().filter(|array| !matrices.contains(array));
            let series = vectors.map(|array| Series::vector(arrays, array)).collect();
            return Ok(Candidates {
                series,
                are_expanded: false,
                are_ordered: contents.is_table,
            });
        }
        _ if contents.is_table => data,
        &[only] => vec![only],
        _ => {
            let names: Vec<&str> = matrices
                .iter()
                .filter_map(|&array| arrays[array].name.as_deref())
                .collect();
            return Err(Error::input(format!(
                "there are several matrices ({}); choose one with `dataset`, or list several to join them",
                names.join(", ")
            )));
        }
    };

    let mut series: Vec<Series> = Vec::new();
    for &array in &chosen {
        if chosen.iter().filter(|&&other| other == array).count() > 1 {
            return Err(Error::input("`dataset` names an array twice"));
        }
        let along = if contents.is_table {
            Axis::Rows
        } else {
            orientation(arrays, array, &chosen, selection)?
        };
        let stem = (chosen.len() > 1).then(|| stem(arrays, array, &chosen));
        series.extend(expand(&arrays[array], array, along, stem)?);
    }
    for (series, position) in series.iter_mut().zip(1..) {
        series.position = position;
    }
    Ok(Candidates {
        series,
        are_expanded: true,
        are_ordered: contents.is_table || chosen.len() == 1,
    })
}

/// The series of an array, named after `stem` if there is one.
fn expand(array: &Array, index: usize, along: Axis, stem: Option<String>) -> Result<Vec<Series>> {
    let len = match along {
        Axis::Rows => array.axes.first(),
        Axis::Columns => array.axes.last(),
    };
    let len = len.copied().unwrap_or(1);
    let count = array.size() / len.max(1);
    if count > MAX_VARIABLES {
        return Err(Error::input(format!(
            "a sample has {count} numbers, more than the limit of {MAX_VARIABLES}"
        )));
    }

    let name = |place: usize| match &stem {
        Some(stem) if count > 1 && stem.ends_with(|c: char| c.is_ascii_digit()) => {
            Some(format!("{stem}_{}", place + 1))
        }
        Some(stem) if count > 1 => Some(format!("{stem}{}", place + 1)),
        stem => stem.clone(),
    };
    let series = |place| Series {
        array: index,
        place,
        along,
        name: name(place),
        len,
        position: 0,
    };
    Ok((0..count).map(series).collect())
}

/// The vectors that may be a clock: first the one that the user names, then those that the file marks or names so.
fn clocks<'a>(arrays: &'a [Array], selection: &Selection) -> Vec<&'a Array> {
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
    all.filter(|array| array.axes.len() == 1).collect()
}

fn orientation(
    arrays: &[Array],
    index: usize,
    chosen: &[usize],
    selection: &Selection,
) -> Result<Axis> {
    let array = &arrays[index];
    let [first, .., last] = array.axes[..] else {
        return Ok(Axis::Rows);
    };
    if let Some(axis) = selection.samples {
        return Ok(axis);
    }

    let ask = |cause: String| {
        Err(Error::input(format!(
            "{cause}; say `samples: rows` or `samples: columns`"
        )))
    };
    let in_the_middle = || {
        Err(Error::input(format!(
            "the time runs along a middle axis of the shape {:?}; make it the first or the last",
            array.axes
        )))
    };

    // The names of the axes say it best, and then the length of a clock.
    let clocks = clocks(arrays, selection);
    let is_time = |name: &String| {
        names::meaning(name) == Meaning::Time
            || clocks
                .iter()
                .any(|clock| clock.dimensions.first() == Some(name))
    };
    match array.dimensions.iter().position(is_time) {
        Some(0) => return Ok(Axis::Rows),
        Some(axis) if axis + 1 == array.axes.len() => return Ok(Axis::Columns),
        Some(_) => return in_the_middle(),
        None => {}
    }
    if first == last {
        return ask(match array.axes.len() {
            2 => "the matrix is square".into(),
            _ => format!(
                "the first and last axes of the shape {:?} are equally long",
                array.axes
            ),
        });
    }

    let clock = clocks
        .iter()
        .map(|clock| clock.axes[0])
        .find(|length| array.axes.contains(length));
    let is_shared = |length: usize| {
        chosen
            .iter()
            .all(|&other| arrays[other].axes.contains(&length))
    };
    let is_dimension = |length: usize| selection.dimension == Some(array.size() / length.max(1));
    match clock {
        Some(length) if length == first => Ok(Axis::Rows),
        _ if is_dimension(first) => Ok(Axis::Rows),
        Some(length) if length == last => Ok(Axis::Columns),
        _ if is_dimension(last) => Ok(Axis::Columns),
        Some(_) => in_the_middle(),
        None if is_shared(first) != is_shared(last) => Ok(if is_shared(first) {
            Axis::Rows
        } else {
            Axis::Columns
        }),
        None if array.axes.len() == 2 => Ok(if last > first {
            Axis::Columns
        } else {
            Axis::Rows
        }),
        // A field's grid may well be longer than its record, so only a first axis that is the longest is taken.
        None if array.axes[1..].iter().all(|&length| length < first) => Ok(Axis::Rows),
        None if array.axes[1..].iter().all(|&length| length == last) => Ok(Axis::Rows),
        None if array.axes[..array.axes.len() - 1]
            .iter()
            .all(|&length| length == first) =>
        {
            Ok(Axis::Columns)
        }
        None => ask(format!(
            "no clock says whether the time runs along the first or the last axis of the shape {:?}",
            array.axes
        )),
    }
}

/// What the variables of one of several joined arrays are named after: its name, with its path if another shares that.
fn stem(arrays: &[Array], array: usize, joined: &[usize]) -> String {
    let name = |array: usize| arrays[array].name.as_deref().unwrap_or_default();
    let is_shared = joined
        .iter()
        .any(|&other| other != array && names::leaf(name(other)) == names::leaf(name(array)));
    if is_shared {
        name(array).replace('/', "_")
    } else {
        names::leaf(name(array)).into()
    }
}

/// The variables that the `chosen` series make, and whether a field among them is split into its points.
pub fn variables(chosen: &[Series], arrays: &[Array], selection: &Selection) -> (Variables, bool) {
    let keeps_fields = selection
        .fields
        .unwrap_or(chosen.len() >= FEWEST_FOR_FIELDS);
    let runs: Vec<&[Series]> = chosen.chunk_by(|a, b| a.array == b.array).collect();
    let joined: Vec<usize> = runs.iter().map(|run| run[0].array).collect();
    let mut variables = Vec::new();
    let mut splits_fields = false;

    for run in runs {
        let array = &arrays[run[0].array];
        let is_whole = run.len() * run[0].len == array.size() && selection.columns.is_none();
        if array.axes.len() > 2 && keeps_fields && is_whole {
            let name = array.name.as_ref().map_or("x".into(), |_| {
                identifier(&stem(arrays, run[0].array, &joined))
            });
            let shape = match run[0].along {
                Axis::Rows => &array.axes[1..],
                Axis::Columns => &array.axes[..array.axes.len() - 1],
            };
            variables.push((name, shape.to_vec()));
            continue;
        }
        splits_fields |= array.axes.len() > 2;
        for series in run {
            let name = series
                .name
                .as_deref()
                .map_or(format!("x{}", variables.len() + 1), identifier);
            variables.push((name, Vec::new()));
        }
    }
    (variables.into_iter().collect(), splits_fields)
}
