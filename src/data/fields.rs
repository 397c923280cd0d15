//! The variables that a file's series make: a field for an array, or a variable for each of its points.

use super::formats::{Array, AxisRole};
use super::grids;
use super::names::identifier;
use super::selection::Selection;
use super::series::Series;
use super::state::stem;
use science::error::Result;
use science::state::grid::{Grid, Grids};
use science::state::variables::Variables;

/// In a state with fewer numbers, each point of a plain grid is by default a variable of its own.
const FEWEST_FOR_FIELDS: usize = 256;

/// What became of the arrays that could be fields, and are not.
#[derive(Clone, Copy, Default)]
pub struct Splitting {
    /// Whether there are any.
    pub is_possible: bool,
    /// Whether a shape or a grid is lost that way. One axis with even steps loses nothing.
    pub loses_shape: bool,
    pub has_uneven_cells: bool,
}

pub fn variables(
    chosen: &[Series],
    arrays: &[Array],
    selection: &Selection,
) -> Result<(Variables, Splitting)> {
    let runs: Vec<&[Series]> = chosen.chunk_by(|a, b| a.array == b.array).collect();
    let joined: Vec<usize> = runs.iter().map(|run| run[0].array).collect();
    let grids = runs
        .iter()
        .map(|run| grid_of(run, arrays, selection))
        .collect::<Result<Vec<_>>>()?;
    let has_planes = joined.iter().any(|&array| arrays[array].axes.len() > 2);
    let is_large = chosen.len() >= FEWEST_FOR_FIELDS;
    let keeps_fields = selection
        .fields
        .unwrap_or(is_large || grids.iter().flatten().any(|grid| !grid.is_plain()));

    let (mut variables, mut kept, mut splitting) = (Vec::new(), Grids::new(), Splitting::default());
    for (run, grid) in runs.into_iter().zip(grids) {
        let array = &arrays[run[0].array];
        let is_plane = array.axes.len() > 2;
        let is_plain = grid.as_ref().is_none_or(Grid::is_plain);
        // The numbered variables of a matrix serve as a field of one axis, unless more than that is asked for.
        let is_asked_for = selection.axes.is_some()
            || (selection.fields.is_some() && !has_planes && selection.dimension.is_none());
        match grid {
            Some(grid) if keeps_fields && (is_plane || !is_plain || is_asked_for) => {
                let name = array.name.as_ref().map_or("x".into(), |_| {
                    identifier(&stem(arrays, run[0].array, &joined))
                });
                variables.push((name.clone(), grid.shape()));
                kept.extend((!grid.is_bare()).then_some((name, grid)));
                continue;
            }
            _ => {
                splitting.is_possible |= is_plane || grid.is_some();
                splitting.loses_shape |= is_plane || !is_plain;
                splitting.has_uneven_cells |= grid.is_some_and(|grid| {
                    !grid.measures.is_empty()
                        || grid.unmeasured.is_some()
                        || grid.axes.iter().any(|axis| axis.is_uneven)
                });
            }
        }
        for series in run {
            let name = series
                .name
                .as_deref()
                .map_or(format!("x{}", variables.len() + 1), identifier);
            variables.push((name, Vec::new()));
        }
    }
    Ok((Variables::from_iter(variables).on_grids(kept), splitting))
}

/// On the masks and cells of the fields.
pub fn remarks(variables: &Variables) -> Vec<String> {
    let mut remarks = Vec::new();
    for (field, grid) in variables.gridded() {
        let masked: usize = grid.masked.iter().map(|run| run.len()).sum();
        remarks.extend(
            (masked > 0).then(|| format!("{masked} points of `{}` are masked", field.name)),
        );
        remarks.extend(
            (!grid.measures.is_empty())
                .then(|| format!("the cells of `{}` differ in size", field.name)),
        );
    }
    remarks
}

/// None unless the `series` are all of an array that can be a field: one with several axes besides time, or with one
/// that is known to lie in space.
fn grid_of(series: &[Series], arrays: &[Array], selection: &Selection) -> Result<Option<Grid>> {
    let (array, along) = (&arrays[series[0].array], series[0].along);
    if array.axes.len() < 2
        || series.len() * series[0].len != array.size()
        || selection.columns.is_some()
    {
        return Ok(None);
    }
    let mut grid = grids::grid(arrays, array, along)?;
    let is_space = array
        .long()
        .any(|axis| array.dimensions[axis].role == Some(AxisRole::Space));
    // The one axis of an unstructured grid is known only by its cells or its latitudes.
    let is_labelled = array.dimensions.iter().all(|own| own.name.is_some());
    let has_cells = !grid.measures.is_empty() || (is_labelled && grid.unmeasured.is_some());
    let is_placed =
        is_space || has_cells || grid.axes.iter().any(|axis| !axis.coordinates.is_empty());
    if array.axes.len() == 2 && !is_placed {
        return Ok(None);
    }
    if selection.fields != Some(false) {
        grid.masked = grids::mask(array, along, &selection.missing_values()?)?;
    }
    Ok(Some(grid))
}
