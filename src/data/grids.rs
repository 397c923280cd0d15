//! The grid of an array: its coordinates, the sizes of its cells, and its mask.

use std::ops::Range;

use super::cells;
use super::formats::{Array, AxisRole, Dimension};
use super::labels::{self, is_among, is_latitude};
use super::names::identifier;
use super::selection::is_missing;
use super::series;
use science::error::Result;
use science::state::grid::{Grid, GridAxis, Measure, are_alike};

/// A shorter vector rises by chance too often to be taken for coordinates on that ground.
const FEWEST_POINTS: usize = 8;

/// Of an array whose samples run `along` a dimension, without its mask.
pub fn grid(arrays: &[Array], array: &Array, along: usize) -> Result<Grid> {
    let dimensions = Vec::from_iter(
        array
            .long()
            .filter(|&axis| axis != along)
            .map(|axis| array.dimensions[axis].clone()),
    );
    let mut grid = Grid::default();
    let dimensions = named_by_length(arrays, dimensions, array.len(along), &mut grid)?;
    add_cell_measure(arrays, array, &dimensions, &mut grid)?;

    for (axis, dimension) in dimensions.iter().enumerate() {
        let is_component = dimension.role == Some(AxisRole::Component);
        let source = labels::coordinate(arrays, dimension).filter(|_| !is_component);
        let coordinates = source.map(Array::numbers).transpose()?;
        let coordinates = coordinates.filter(|all| all.iter().all(|point| point.is_finite()));
        let is_measured = grid
            .measures
            .iter()
            .any(|measure| measure.axes.contains(&axis));
        if let Some((source, points)) = source.zip(coordinates.as_ref()).filter(|_| !is_measured) {
            match sizes(arrays, dimension, source, points)? {
                Ok(sizes) => grid.measures.extend(sizes.map(|sizes| Measure {
                    axes: vec![axis],
                    sizes,
                })),
                Err(reason) => grid.unmeasured = Some(format!("{} {reason}", source.title())),
            }
        }
        grid.axes.push(GridAxis {
            len: dimension.len,
            name: dimension.name.as_deref().map(identifier),
            is_uneven: coordinates
                .as_ref()
                .is_some_and(|all| cells::is_monotonic(all) && cells::widths(all, None).is_some()),
            coordinates: coordinates.unwrap_or_default(),
            is_component,
        });
    }

    if let Some(reason) = placed_otherwise(arrays, array, &dimensions, &grid)? {
        grid.unmeasured = Some(reason);
    }
    Ok(grid)
}

/// Why axes that have no measure cannot be taken for even, if the file places their points in a way that gives no sizes.
fn placed_otherwise(
    arrays: &[Array],
    array: &Array,
    dimensions: &[Dimension],
    grid: &Grid,
) -> Result<Option<String>> {
    let is_open = |axis: &usize| grid.measures.iter().all(|own| !own.axes.contains(axis));
    let is_unplaced = |axis: &usize| is_open(axis) && grid.axes[*axis].coordinates.is_empty();
    let axis_of = |own: &Dimension| {
        let mut all = dimensions.iter();
        all.position(|dimension| own.name.is_some() && dimension.name == own.name)
    };

    let listed = Vec::from_iter(labels::listed(arrays, array, "coordinates"));
    for own in arrays.iter().filter(|own| own.obstacle().is_none()) {
        let is_of_axis = dimensions.iter().any(|dimension| {
            labels::coordinate(arrays, dimension).is_some_and(|other| other.name == own.name)
        });
        let is_mesh = own.axes.len() > 1 && own.axes == grid.shape();
        let axes = match is_mesh {
            true => Vec::from_iter(0..dimensions.len()),
            false => Vec::from_iter(own.long().filter_map(|axis| axis_of(&own.dimensions[axis]))),
        };
        let is_on_grid =
            axes.len() == own.axes.len() || listed.iter().any(|other| other.name == own.name);
        let is_curved = match is_on_grid && !is_of_axis {
            true if is_latitude(own) => axes.iter().any(is_open),
            true if is_among(own.name.as_deref(), "x y z") && own.axes.len() > 1 => {
                axes.iter().any(is_unplaced) && !cells::is_even_mesh(&own.numbers()?, &own.axes)
            }
            _ => false,
        };
        if is_curved {
            return Ok(Some(format!(
                "{} belongs to no one axis, and the file has no `cell_measures`",
                own.title()
            )));
        }
    }

    let mut unplaced = (0..dimensions.len()).filter(is_unplaced);
    let name = unplaced.find_map(|axis| {
        let name = dimensions[axis].name.as_deref();
        name.filter(|_| labels::names_latitude(name))
    });
    Ok(name.map(|name| format!("the axis `{name}` has no coordinates in what was read")))
}

/// In a file without labels, a monotonic vector such as `x` holds the coordinates of the one axis that is as long.
fn named_by_length(
    arrays: &[Array],
    mut dimensions: Vec<Dimension>,
    rows: usize,
    grid: &mut Grid,
) -> Result<Vec<Dimension>> {
    let is_open = |own: &Dimension| {
        own.role != Some(AxisRole::Component) && labels::coordinate(arrays, own).is_none()
    };
    let lengths = Vec::from_iter(
        dimensions
            .iter()
            .filter(|own| is_open(own))
            .map(|own| own.len),
    );
    let taken = Vec::from_iter(
        dimensions
            .iter()
            .filter_map(|own| labels::coordinate(arrays, own)?.name.clone()),
    );
    let is_free = |vector: &&Array| {
        let is_unlabelled = vector.dimensions.iter().all(|own| own.name.is_none());
        let is_taken = vector
            .name
            .as_ref()
            .is_some_and(|name| taken.contains(name));
        is_unlabelled && !is_taken && vector.obstacle().is_none()
    };

    for dimension in dimensions.iter_mut().filter(|own| is_open(own)) {
        let len = dimension.len;
        let is_telling = |vector: &&Array| match labels::is_named_as_space(vector) {
            true => len >= FEWEST_POINTS || is_latitude(vector),
            false => len >= FEWEST_POINTS && len != rows,
        };
        let mut fitting = Vec::new();
        let vectors = arrays.iter().filter(|own| own.axes == [len]);
        for vector in vectors.filter(is_free).filter(is_telling) {
            fitting.extend(cells::is_monotonic(&vector.numbers()?).then_some(vector));
        }
        let named = Vec::from_iter(fitting.iter().filter(|own| labels::is_named_as_space(own)));
        let alike = lengths.iter().filter(|&&other| other == len).count();
        if let ([only], 1) = (&named[..], alike) {
            let name = only
                .name
                .as_deref()
                .map(|name| name.trim_end_matches("-coordinate").into());
            dimension.name = dimension.name.take().or(name);
            (dimension.coordinate, dimension.role) = (only.name.clone(), Some(AxisRole::Space));
            continue;
        }
        for vector in fitting {
            if is_latitude(vector) || cells::widths(&vector.numbers()?, None).is_some() {
                grid.unmeasured = Some(format!(
                    "only `axes` can say which axis has the coordinates {}",
                    vector.title()
                ));
            }
        }
    }
    Ok(dimensions)
}

/// The areas or volumes that the array names in `cell_measures`, if they lie along its own axes, in their order.
fn add_cell_measure(
    arrays: &[Array],
    array: &Array,
    dimensions: &[Dimension],
    grid: &mut Grid,
) -> Result<()> {
    let axes_of = |own: &Array| {
        let place = |axis: usize| {
            let Dimension { name, len, .. } = &own.dimensions[axis];
            dimensions
                .iter()
                .position(|other| name.is_some() && other.name == *name && other.len == *len)
        };
        own.long().map(place).collect::<Option<Vec<usize>>>()
    };
    let listed = || labels::listed(arrays, array, "cell_measures");
    let changes = |own: &&Array| {
        own.dimension_of(AxisRole::Time)
            .is_some_and(|axis| own.len(axis) > 1)
    };
    if let Some(own) = listed().find(changes) {
        grid.unmeasured = Some(format!("{} changes with time", own.title()));
    }
    let fitting = listed().filter_map(|own| Some((own, axes_of(own)?)));
    let Some((source, axes)) = fitting.max_by_key(|(_, axes)| axes.len()) else {
        return Ok(());
    };
    // Masked cells often have no size.
    let size = |size: f64| {
        if size > 0.0 && size.is_finite() {
            size
        } else {
            0.0
        }
    };
    let sizes = Vec::from_iter(source.numbers()?.into_iter().map(size));
    if sizes.iter().any(|&size| size > 0.0) {
        grid.measures.push(Measure { axes, sizes });
    }
    Ok(())
}

/// The sizes of the cells along an axis, unless they are alike; or why they cannot be told.
fn sizes(
    arrays: &[Array],
    dimension: &Dimension,
    source: &Array,
    points: &[f64],
) -> Result<Result<Option<Vec<f64>>, &'static str>> {
    let name = dimension.name.as_deref();
    let bounds = labels::listed(arrays, source, "bounds").find(|own| own.axes == [points.len(), 2]);
    let bounds = bounds
        .map(Array::numbers)
        .transpose()?
        .filter(|all| all.iter().all(|edge| edge.is_finite()));
    let bounds = bounds.as_ref().map(|all| all.as_chunks::<2>().0);
    let bounds = bounds.filter(|all| all.iter().all(|[from, to]| from != to));

    let is_longitude =
        is_among(name, "lon longitude") || source.attributes.text("units").ends_with("east");
    let points = if is_longitude {
        &cells::unwrapped(points)
    } else {
        points
    };
    let unit = labels::unit_of_latitude(source, name)
        .filter(|unit| points.iter().all(|point| (point * unit).abs() <= 90.001));
    let is_space = dimension.role == Some(AxisRole::Space);
    Ok(match is_space {
        _ if is_among(name, "r radius theta") => Err("is a coordinate of a disk or a sphere"),
        true if !cells::is_monotonic(points) => Err("neither only rises nor only falls"),
        false if !cells::is_monotonic(points) => Ok(None),
        true if let Some(unit) = unit => {
            let zones = cells::zones(points, bounds, unit);
            Ok(zones
                .iter()
                .any(|&zone| !are_alike(zone, zones[0]))
                .then_some(zones))
        }
        true if is_longitude => Ok(cells::arcs(points, bounds)),
        true => Ok(cells::widths(points, bounds)),
        false => match cells::widths(points, bounds) {
            Some(_) => Err("has uneven steps, and only `axes` can say that it lies in space"),
            None => Ok(None),
        },
    })
}

/// The points that never hold a value, unless all are such. `marks` stand for none, as NaN does.
pub fn mask(array: &Array, along: usize, marks: &[f64]) -> Result<Vec<Range<usize>>> {
    let rows = array.len(along);
    let points = array.size() / rows.max(1);
    let lacks = |&value: &f64| value.is_nan() || is_missing(value, marks);

    // Most arrays are cleared by their first row.
    let mut masked = Vec::from_iter(0..points);
    for part in std::iter::once(0..rows.min(1)).chain(series::parts(rows.min(1)..rows, points)) {
        if masked.is_empty() {
            break;
        }
        let mut series = array.read(along, part, &masked)?.into_iter();
        masked.retain(|_| series.next().is_some_and(|values| values.iter().all(lacks)));
    }
    let runs = masked
        .chunk_by(|one, next| one + 1 == *next)
        .filter(|run| run.len() < points);
    Ok(runs.map(|run| run[0]..run[0] + run.len()).collect())
}
