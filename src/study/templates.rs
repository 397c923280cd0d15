//! Specs to start from: the files of `experiments/`.

use std::io::Write;
use std::path::{Path, PathBuf};

use science::error::{Error, IoContext, Result, suggestion};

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
pub(super) fn create(path: &Path, text: &str) -> Result<PathBuf> {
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
