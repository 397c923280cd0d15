//! A first spec for a data file, for `birkhoff init --from`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::templates::create;
use crate::data::{Files, Record, Selection, Survey};
use crate::kinds::sources::check_variables;
use crate::spec::default_observables;
use science::error::{Error, Result};
use science::numerics::stats::round_to_digits;
use science::state::variables::Variables;

const FEWEST_ROWS: usize = 50;
/// Of more single variables than these, only the first few are observed.
const MANY_VARIABLES: usize = 1000;

/// Writes the spec into the current folder, and returns it with what was read. `data` may be a glob.
pub fn write_for_data(data: &Path, name: Option<&str>) -> Result<(PathBuf, String)> {
    let (record, keys) = read(data)?;
    let (rows, dimension) = (record.rows, record.variables.width());
    if rows < FEWEST_ROWS {
        return Err(Error::input(format!(
            "{}: {rows} samples are too few to cut snippets from; {FEWEST_ROWS} is the least",
            data.display()
        )));
    }

    // A fifth of the record at most goes into snippets, and they hold at most 8 million numbers.
    let count = (rows / 50).clamp(2, 30);
    let steps = (rows / 5 / count)
        .min(100)
        .min((8_000_000 / dimension / count).max(1));
    let duration = round_to_digits(steps as f64 * record.step().unwrap_or(1.0), 4);

    // JSON's quoting is valid YAML, whatever the path holds.
    let mut source = format!(
        "  files: {}\n  blocks: 12         # independent parts, for error bars\n{keys}",
        json!(data.to_string_lossy())
    );
    let mut variables = record.variables.clone();
    if check_variables(variables.names(), "", "").is_err() {
        let names = Vec::from_iter((1..=variables.names().len()).map(|index| format!("x{index}")));
        source += &format!("  names: [{}]\n", names.join(", "));
        variables = variables.renamed(&names).unwrap_or(variables);
    }
    if dimension == 1 {
        source += "  # embedding: {dimension: 3, delay: 5}   # makes states of a single series\n";
    }

    let keep = match rows * dimension > 10_000_000 {
        true => "keep: {trajectories: none}   # no second copy of a large record\n",
        false => "",
    };
    let symmetries = match variables.has_fields() && variables.weights().is_none() {
        true => {
            "# system: {symmetries: [translate]}   # if the fields are periodic, and no place is special\n"
        }
        false => "",
    };
    let read = record.description().replace(char::is_control, " ");
    let text = format!(
        "# Weighs snippets of a record so that they stand in for all of it.\n\
         # Read as: {read}\n\
         {symmetries}trajectories:\n{source}\
         libraries:\n  snippets: {{count: {count}, duration: {duration}}}\n\
         kernel: {{theta: auto}}\n\
         methods: [uniform, lsw, direct]\n\
         grid: {{P: all, N: all}}\n\
         reference: {{independent: 4}}   # the last 4 blocks only judge, and train nothing\n\
         observables: {}\n{keep}",
        observables(&variables)
    );
    Ok((create(&spec_path(data, name)?, &text)?, read))
}

/// The record, and the lines of `trajectories` without which a run would stop at a value that it lacks.
fn read(data: &Path) -> Result<(Record, &'static str)> {
    let whole = Files::first_record(data, &Selection::default(), None);
    let is_whole = |record: &Record| {
        Ok::<_, Error>(
            Survey::without_drift(record)?
                .extremes
                .iter()
                .all(|own| own.not_finite == 0),
        )
    };
    match whole {
        Ok(record) if is_whole(&record)? => return Ok((record, "")),
        Err(error) if !error.to_string().contains("`missing: [nan]`") => return Err(error),
        _ => {}
    }
    let selection = Selection {
        missing: vec!["nan".into()],
        ..Selection::default()
    };
    let key = "  missing: [nan]     # rows that lack a value are left out\n";
    Ok((Files::first_record(data, &selection, None)?, key))
}

fn observables(variables: &Variables) -> String {
    match variables.width() {
        _ if variables.has_fields() => json!(default_observables(variables, None)).to_string(),
        ..=8 => "moments".into(),
        9..=MANY_VARIABLES => "[moments(1), squares]".into(),
        _ => json!(variables.names()[..8]).to_string(),
    }
}

/// Without a `name`, it is named after the data, without the marks of a glob.
fn spec_path(data: &Path, name: Option<&str>) -> Result<PathBuf> {
    let stem = data.file_stem().unwrap_or_default().to_string_lossy();
    let is_glob = !data.exists();
    let stem = stem.replace(
        |c: char| c.is_control() || c == '\\' || (is_glob && "*?[]".contains(c)),
        "",
    );
    let stem = stem[..stem.floor_char_boundary(100)].trim_start_matches('.');
    let stem = Some(stem).filter(|stem| !stem.trim().is_empty());
    let name = name.or(stem).unwrap_or("data").trim_end_matches(".yaml");
    let path = PathBuf::from(format!("{name}.yaml"));
    if path.components().count() > 1 {
        return Err(Error::input(
            "the spec is written into the current folder; give a plain name",
        ));
    }
    Ok(path)
}
