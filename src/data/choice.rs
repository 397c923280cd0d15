//! Decides which series of a file are the state variables, and which is the clock.

use super::formats::{Array, AxisRole, Contents, Dimension, Role};
use super::selection::Selection;
use super::series::{self, Series, check_readable, find_array};
use super::sorting::{Ground, HEAD_ROWS, Sorted, Sorter, Suspect, TELLING_ROWS};
use super::state::{self, Candidates};
use science::error::{Error, Result};

/// So many series at each end of a wide matrix may be a clock or a counter. The others are points of a field.
const OUTER_SERIES: usize = 32;

pub struct Choice {
    pub variables: Vec<Series>,
    pub clock: Option<(Series, Ground)>,
    /// The title of each series or array that is left out, and why.
    pub left_out: Vec<(String, String)>,
    pub remarks: Vec<String>,
}

pub fn choose(contents: &Contents, selection: &Selection) -> Result<Choice> {
    let arrays = &contents.arrays;
    let candidates = state::candidates(contents, selection)?;
    let find = |wanted: &String| find_series(wanted, arrays, &candidates);
    let stated = selection
        .time
        .as_ref()
        .filter(|_| !selection.declines_clock())
        .map(find)
        .transpose()?;
    let mut variables = match &selection.columns {
        Some(names) => names.iter().map(find).collect::<Result<_>>()?,
        None => candidates.series.clone(),
    };
    variables.retain(|series| stated.as_ref().is_none_or(|clock| !clock.is(series)));

    let len = variables
        .first()
        .map(|series| series.len)
        .filter(|&len| len > 0);
    let is_open =
        selection.columns.is_none() && (selection.dataset.is_empty() || contents.is_sheet);
    if is_open {
        refuse_unreadable(arrays, &variables, selection)?;
    }
    let len = len.ok_or_else(|| no_series(contents))?;
    if let Some(odd) = variables
        .iter()
        .chain(&stated)
        .find(|series| series.len != len)
    {
        return Err(Error::input(format!(
            "{} has {} rows, not {len} like the first; choose with `columns`",
            odd.title(),
            odd.len
        )));
    }

    let sorter = Sorter {
        stated,
        is_plain: selection.is_plain,
        are_ordered: candidates.are_ordered,
    };
    let Sorted {
        mut clock,
        mut counters,
        steady,
    } = sorter.sort(&suspects(arrays, &candidates, &variables, selection)?);
    let was_variable = |series: &Series| variables.iter().any(|variable| variable.is(series));
    let is_guessed_beside = |(series, ground): &(Series, Ground)| {
        *ground != Ground::Stated
            && !was_variable(series)
            && arrays[series.array].role != Role::Dates
    };
    if selection.interval.is_some() && clock.as_ref().is_some_and(is_guessed_beside) {
        clock = None;
    }
    if selection.declines_clock() {
        counters.extend(clock.take().map(|(series, _)| series).filter(was_variable));
    }

    let is_sorted_out = |series: &Series| {
        counters
            .iter()
            .chain(clock.as_ref().map(|clock| &clock.0))
            .any(|other| other.is(series))
    };
    variables.retain(|series| !is_sorted_out(series));
    if variables.is_empty() {
        return Err(Error::input(
            "every column only rises, like a time; name the state variables with `columns`",
        ));
    }
    if contents.lines.is_some() && clock.is_none() && is_open {
        refuse_flat_table(&variables, selection)?;
    }

    let mut choice = Choice {
        variables,
        clock,
        left_out: Vec::new(),
        remarks: Vec::new(),
    };
    choice.account(arrays, &counters, &steady, selection, is_open);
    Ok(choice)
}

/// A series by its name, or by its position from 1.
fn find_series(wanted: &String, arrays: &[Array], candidates: &Candidates) -> Result<Series> {
    let missing = match find_array(arrays, wanted) {
        Ok(array) if arrays[array].axes.len() > 1 && arrays[array].obstacle().is_none() => {
            return Err(Error::input(format!(
                "`{wanted}` is a matrix; name it with `dataset`"
            )));
        }
        Ok(array) => return check_readable(arrays, array).map(|()| Series::vector(arrays, array)),
        Err(error) => error.within(format!("among its {} columns", candidates.series.len())),
    };
    if let Some(series) = candidates
        .series
        .iter()
        .find(|series| series.name.as_ref() == Some(wanted))
    {
        return Ok(series.clone());
    }

    let index = wanted
        .trim_start_matches('x')
        .parse::<usize>()
        .ok()
        .and_then(|number| number.checked_sub(1));
    let by_position = index.and_then(|index| match candidates.are_expanded {
        true => candidates.series.get(index).cloned(),
        false => (index < arrays.len()).then(|| Series::vector(arrays, index)),
    });
    let series = by_position.ok_or_else(|| missing.clone())?;
    check_readable(arrays, series.array)?;

    match (wanted.starts_with('x'), &series.name) {
        (false, _) => Ok(series),
        (true, None) => Ok(Series {
            name: Some(wanted.clone()),
            ..series
        }),
        (true, Some(_)) => Err(missing),
    }
}

fn no_series(contents: &Contents) -> Error {
    let obstacle =
        (0..contents.arrays.len()).find_map(|array| check_readable(&contents.arrays, array).err());
    let causes: String = obstacle
        .iter()
        .map(Error::to_string)
        .chain(contents.remarks.clone())
        .map(|cause| format!("; {cause}"))
        .collect();
    Error::input(format!("there is no series of numbers in the file{causes}"))
}

/// Numbers that cannot be read may be the very data, so the rest is not taken in their place unasked.
fn refuse_unreadable(arrays: &[Array], variables: &[Series], selection: &Selection) -> Result<()> {
    let len = variables.first().map_or(0, |series| series.len);
    for (index, array) in arrays.iter().enumerate() {
        if matches!(array.role, Role::Unreadable(_))
            && array.size() >= len
            && !selection.is_other(array)
        {
            let hint = if len > 0 {
                ". To go on without it, choose with `columns` or `dataset`"
            } else {
                ""
            };
            check_readable(arrays, index)
                .map_err(|error| Error::input(format!("{error}{hint}")))?;
        }
    }
    Ok(())
}

/// A few long lines are more likely a variable each than a sample each.
fn refuse_flat_table(variables: &[Series], selection: &Selection) -> Result<()> {
    let rows = variables[0].len;
    let is_settled =
        selection.samples.is_some() || selection.dimension.is_some() || selection.is_plain;
    if !is_settled
        && variables[0].name.is_none()
        && rows < TELLING_ROWS
        && variables.len() >= TELLING_ROWS.max(2 * rows)
    {
        return Err(Error::input(format!(
            "there are {rows} rows of {} numbers; say `samples: columns` if each row is a variable, or else `samples: rows`",
            variables.len()
        )));
    }
    Ok(())
}

/// The variables, unless the user chose them, and the series of their length beside them, in the file's order.
fn suspects(
    arrays: &[Array],
    candidates: &Candidates,
    variables: &[Series],
    selection: &Selection,
) -> Result<Vec<Suspect>> {
    let len = variables[0].len;
    let missing = selection.missing_values()?;
    let is_settled = selection.columns.is_some() || selection.dimension == Some(variables.len());
    let is_variable = |series: &Series| variables.iter().any(|variable| variable.is(series));

    let count = candidates.series.len();
    let outer = (0..count).filter(|&index| index < OUTER_SERIES || index + OUTER_SERIES >= count);
    let named =
        |&index: &usize| !candidates.are_expanded && candidates.series[index].name.is_some();
    let mut indices: Vec<usize> = outer.chain((0..count).filter(named).take(1000)).collect();
    indices.sort_unstable();
    indices.dedup();
    let mut all: Vec<Series> = indices
        .iter()
        .map(|&index| candidates.series[index].clone())
        .collect();

    // Where the file names its axes, a grid of the record's length is told from a clock.
    let time = arrays[variables[0].array]
        .dimensions
        .get(variables[0].along);
    let time = time.and_then(|own| own.name.as_ref());
    let runs_in_time = |own: &Dimension| {
        own.role == Some(AxisRole::Time)
            || time
                .zip(own.name.as_ref())
                .is_none_or(|(time, own)| time == own)
    };
    let is_beside = |&index: &usize| {
        let array = &arrays[index];
        array.axes == [len]
            && array.obstacle().is_none()
            && array
                .long()
                .all(|axis| runs_in_time(&array.dimensions[axis]))
            && !selection.is_other(array)
            && (array.role != Role::Values
                || (candidates.are_expanded
                    && candidates.series.iter().all(|series| series.array != index)))
    };
    let beside = (0..arrays.len())
        .filter(is_beside)
        .map(|index| Series::vector(arrays, index));
    all.splice(0..0, beside);
    // No point of a grid is a clock, however it runs.
    all.retain(|series| {
        let array = &arrays[series.array];
        let is_grid = array.axes.len() > 2 && selection.fields == Some(true);
        let has_space = array.long().any(|axis| {
            axis != series.along && array.dimensions[axis].role == Some(AxisRole::Space)
        });
        !is_grid && !has_space
    });
    all.retain(|series| series.len == len && !(is_settled && is_variable(series)));

    let mut suspects = Vec::new();
    for run in all.chunk_by(|a, b| a.array == b.array) {
        let width = arrays[run[0].array].size() / len;
        let rows = len
            .min(HEAD_ROWS)
            .min(series::rows_in_a_part(width).max(TELLING_ROWS));
        let heads = match series::read(run, arrays, 0..rows) {
            Ok(heads) => heads,
            // A bad cell in a column that is not wanted does no harm.
            Err(_) if !is_variable(&run[0]) => continue,
            Err(error) => return Err(error),
        };
        for (series, head) in run.iter().zip(heads) {
            suspects.push(Suspect::examine(
                series,
                is_variable(series),
                &head,
                arrays,
                &missing,
            )?);
        }
    }
    Ok(suspects)
}

impl Choice {
    /// Says what became of everything that is neither a variable nor the clock.
    fn account(
        &mut self,
        arrays: &[Array],
        counters: &[Series],
        steady: &[Series],
        selection: &Selection,
        is_open: bool,
    ) {
        let titles = |series: &[Series]| {
            series
                .iter()
                .take(8)
                .map(Series::title)
                .collect::<Vec<_>>()
                .join(", ")
        };
        if !counters.is_empty() {
            self.remarks
                .push(format!("column {} left out as an index", titles(counters)));
        }
        if !steady.is_empty() {
            self.remarks.push(format!(
                "column {} runs one way, and is kept as a variable",
                titles(steady)
            ));
        }
        let reason = "counts the rows, or is a further clock";
        self.left_out.extend(
            counters
                .iter()
                .map(|series| (series.title(), reason.into())),
        );

        let mut is_used = vec![false; arrays.len()];
        for series in self
            .variables
            .iter()
            .chain(self.clock.as_ref().map(|clock| &clock.0))
            .chain(counters)
        {
            is_used[series.array] = true;
        }

        let mut unused = Vec::new();
        for (index, array) in arrays
            .iter()
            .enumerate()
            .filter(|(index, _)| !is_used[*index])
        {
            let reason = match &array.role {
                Role::Words(reason) | Role::Unreadable(reason) | Role::Auxiliary(reason) => reason,
                Role::Dates | Role::Time => "is a clock that is not used",
                Role::Coordinate => "is a coordinate or an index",
                Role::Values if array.axes.is_empty() => "is a single number",
                Role::Values if array.size() == 0 => "is empty",
                Role::Values if is_open => {
                    "stands beside the matrix; a list for `dataset` joins them"
                }
                Role::Values => "is not chosen by `columns` or `dataset`",
            };
            let series = Series::vector(arrays, index);
            self.left_out.push((series.title(), reason.into()));

            // Coordinates and their bounds are used, though not as variables.
            let is_grid = array.role == Role::Coordinate && array.size() != self.variables[0].len;
            if !selection.is_other(array)
                && !is_grid
                && (array.obstacle().is_some() || !array.axes.is_empty())
            {
                unused.push(series);
            }
        }
        if is_open && !unused.is_empty() {
            let more = if unused.len() > 8 {
                format!(" and {} more", unused.len() - 8)
            } else {
                String::new()
            };
            self.remarks
                .push(format!("{}{more} not used", titles(&unused)));
        }
    }
}
