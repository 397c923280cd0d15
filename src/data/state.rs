//! Which of a file's arrays may make the state.

use super::formats::{Array, AxisRole, Contents, Role};
use super::names;
use super::selection::Selection;
use super::series::{Series, check_readable, find_array};
use science::error::{Error, Result};

const MAX_VARIABLES: usize = 1 << 24;

pub struct Chosen {
    pub indices: Vec<usize>,
    /// Whether they come from `dataset` or are matrices, so that their series have positions of their own.
    are_expanded: bool,
}

/// The series among which `columns` chooses, and from which clocks and counters are sorted out.
pub struct Candidates {
    pub series: Vec<Series>,
    /// Whether they come from `dataset` or a matrix, and so have positions of their own.
    pub are_expanded: bool,
    /// Whether their order is the writer's, in which a clock comes first.
    pub are_ordered: bool,
}

/// Those that `dataset` names; or else the one matrix; or without one, all the vectors.
pub fn arrays(contents: &Contents, selection: &Selection) -> Result<Chosen> {
    let arrays = &contents.arrays;
    let is_data = |&index: &usize| {
        let array = &arrays[index];
        // A lone number is a sample only in a file that holds one moment.
        let is_series = !array.axes.is_empty()
            || (array.dimension_of(AxisRole::Time).is_some() && array.size() == 1);
        array.role == Role::Values
            && (contents.is_table || (is_series && array.size() > 0))
            && !selection.is_other(array)
    };
    let is_matrix = |&index: &usize| {
        let array = &arrays[index];
        array
            .long()
            .filter(|&axis| array.dimensions[axis].role != Some(AxisRole::Run))
            .count()
            > 1
    };
    let mut data: Vec<usize> = (0..arrays.len()).filter(is_data).collect();
    if !contents.is_table && data.iter().any(|&index| arrays[index].size() > 1) {
        data.retain(|&index| arrays[index].size() > 1);
    }
    let (matrices, vectors): (Vec<usize>, Vec<usize>) = data.iter().copied().partition(is_matrix);
    let names_vectors = selection
        .columns
        .iter()
        .flatten()
        .any(|name| find_array(arrays, name).is_ok());

    let indices: Vec<usize> = match &matrices[..] {
        _ if !selection.dataset.is_empty() && !contents.is_sheet => {
            let find = |name: &String| {
                find_array(arrays, name)
                    .and_then(|array| check_readable(arrays, array).map(|()| array))
            };
            selection.dataset.iter().map(find).collect::<Result<_>>()?
        }
        _ if matrices.is_empty() || names_vectors => {
            return Ok(Chosen {
                indices: vectors,
                are_expanded: false,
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
    if (1..indices.len()).any(|place| indices[..place].contains(&indices[place])) {
        return Err(Error::input("`dataset` names an array twice"));
    }
    Ok(Chosen {
        indices,
        are_expanded: true,
    })
}

/// Of contents whose axes have their roles.
pub fn candidates(contents: &Contents, selection: &Selection) -> Result<Candidates> {
    let Chosen {
        indices,
        are_expanded,
    } = arrays(contents, selection)?;
    let arrays = &contents.arrays;
    let mut series: Vec<Series> = Vec::new();
    for &array in &indices {
        if are_expanded {
            let stem = (indices.len() > 1).then(|| stem(arrays, array, &indices));
            series.extend(expand(&arrays[array], array, stem, series.len())?);
        } else {
            series.push(Series::vector(arrays, array));
        }
    }
    Ok(Candidates {
        series,
        are_expanded,
        are_ordered: contents.is_table || (are_expanded && indices.len() == 1),
    })
}

/// The series of an array, named after `stem` if there is one. So many stand `before` them.
fn expand(array: &Array, index: usize, stem: Option<String>, before: usize) -> Result<Vec<Series>> {
    let along = array
        .dimension_of(AxisRole::Time)
        .unwrap_or(array.dimensions.len());
    let len = array.len(along);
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
        position: before + place + 1,
    };
    Ok((0..count).map(series).collect())
}

/// What the variables of one of several joined arrays are named after: its name, with its path if another shares that.
pub fn stem(arrays: &[Array], array: usize, joined: &[usize]) -> String {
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
