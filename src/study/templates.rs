//! Specs to start from: the files of `experiments/`, and one fitted to a data file.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::data::{Record, Selection};
use science::error::{Error, IoContext, Result, suggestion};
use science::numerics::stats::round_to_digits;

macro_rules! built_in {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../experiments/", $name, ".yaml")))),*]
    };
}

pub const TEMPLATES: &[(&str, &str)] = &built_in![
    "quick",
    "table1",
    "figure1",
    "figure2",
    "figure3",
    "figure4",
    "beyond",
    "rivals",
    "response",
    "branches",
    "own-data",
    "equations",
    "rossler",
    "pendulum",
    "chua",
    "henon",
    "lorenz96",
    "kuramoto-sivashinsky",
    "ks-orbits",
    "kolmogorov",
    "kolmogorov-orbits"
];

/// The files that templates name.
const COMPANIONS: [(&str, &str); 2] = [
    (
        "data/oscillator.csv",
        include_str!("../../experiments/data/oscillator.csv"),
    ),
    (
        "kolmogorov.py",
        include_str!("../../experiments/kolmogorov.py"),
    ),
];

/// Writes a new file, never over an old one.
fn create(path: &Path, text: &str) -> Result<PathBuf> {
    if path.symlink_metadata().is_ok() {
        return Err(Error::input(format!(
            "{} already exists; it is left as it is",
            path.display()
        )));
    }
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .map_or(Ok(()), crate::engine::files::create_folder)?;
    std::fs::File::create_new(path)
        .and_then(|mut file| file.write_all(text.as_bytes()))
        .cannot("write", path)?;
    Ok(path.into())
}

/// Writes a template into the current folder, and returns the files made, the spec first.
pub fn write_template(name: &str) -> Result<Vec<PathBuf>> {
    let name = name.trim_end_matches(".yaml");
    let names: Vec<&str> = TEMPLATES.iter().map(|template| template.0).collect();
    let unknown = || {
        Error::input(format!(
            "there is no template `{name}`; {}",
            suggestion(name, &names)
        ))
    };

    let (_, text) = TEMPLATES
        .iter()
        .find(|template| template.0 == name)
        .ok_or_else(unknown)?;
    let mut made = vec![create(format!("{name}.yaml").as_ref(), text)?];
    for (path, content) in COMPANIONS {
        if text.contains(path) && !Path::new(path).exists() {
            made.push(create(path.as_ref(), content)?);
        }
    }
    Ok(made)
}

/// Writes a spec for a data file into the current folder, and returns it with what was read.
pub fn write_for_data(data: &Path, name: Option<&str>) -> Result<(PathBuf, String)> {
    let record = Record::open(data, &Selection::default(), None)?;
    let rows = record.rows;
    let dimension = record.variables.width();
    if rows < 50 {
        return Err(Error::input(format!(
            "{}: {rows} samples are too few to cut snippets from; 50 is the least",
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
        "  files: {}\n  blocks: 12         # independent parts, for error bars\n",
        serde_json::json!(data.to_string_lossy())
    );
    if crate::kinds::sources::check_variables(record.variables.names(), "", "").is_err() {
        source += &format!(
            "  names: [{}]\n",
            (1..=record.variables.names().len())
                .map(|index| format!("x{index}"))
                .collect::<Vec<_>>()
                .join(", ")
        );
    }

    if dimension == 1 {
        source += "  # embedding: {dimension: 3, delay: 5}   # makes states of a single series\n";
    }
    let keep = if rows * dimension > 10_000_000 {
        "keep: {trajectories: none}   # no second copy of a large record\n"
    } else {
        ""
    };

    let observables = match dimension {
        _ if record.variables.has_fields() => {
            serde_json::json!(crate::spec::default_observables(&record.variables, None)).to_string()
        }
        ..=8 => "moments".into(),
        _ => "[moments(1), squares]".into(),
    };
    let symmetries = if record.variables.has_fields() {
        "# system: {symmetries: [translate]}   # if the fields are periodic, and no place is special\n"
    } else {
        ""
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
         observables: {observables}\n{keep}"
    );
    let stem = data.file_stem().unwrap_or_default().to_string_lossy();
    let name = name
        .unwrap_or(stem.trim_start_matches('.'))
        .trim_end_matches(".yaml");
    let path = PathBuf::from(format!("{name}.yaml"));

    if path.components().count() > 1 {
        return Err(Error::input(
            "the spec is written into the current folder; give a plain name",
        ));
    }

    Ok((create(&path, &text)?, read))
}
