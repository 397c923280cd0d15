//! A temporary folder with a spec, and ways to look at what the program leaves there.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use polars::prelude::{AnyValue, ParquetReader, SerReader};
use serde_json::{Value, json};

/// A study that runs in a fraction of a second.
pub const SMALL: &str = "\
random_seed: 7
system:
  model: lorenz63
  parameters: {rho: 28}
trajectories: {interval: 2, transient: 25}
libraries:
  orbits: {max_length: 4, step: 0.02}
kernel: {theta: 100}
methods:
  pot:
  markov:
  lsw: {alpha: 1e-10}
permutations: 3
seeds: 3
grid: {P: [3, 6], N: [100, 400]}
observables: [1, x, z, x^2]
";

pub struct Project {
    folder: tempfile::TempDir,
}

pub struct Reply {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

/// A row of a table, with nulls and numbers as JSON has them.
pub type Row = BTreeMap<String, Value>;

impl Reply {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.err);
        self
    }

    /// Checks the exit status, and that standard error has all of `parts`.
    #[track_caller]
    pub fn fails(self, status: i32, parts: &[&str]) -> Self {
        assert!(
            self.status == Some(status) && parts.iter().all(|part| self.err.contains(part)),
            "{:?} {parts:?}: {}",
            self.status,
            self.err
        );
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }

    /// The codes of the warnings in the answer.
    pub fn codes(&self) -> Vec<String> {
        codes_in(&self.json())
    }

    /// The stages with tasks that were computed, and how many.
    pub fn computed(&self) -> BTreeMap<String, u64> {
        let stages = self.json()["stages"].as_object().unwrap().clone();
        stages
            .into_iter()
            .map(|(name, stage)| (name, stage["computed"].as_u64().unwrap()))
            .filter(|stage| stage.1 > 0)
            .collect()
    }
}

impl Project {
    /// With `text` as `study.yaml`.
    pub fn new(text: &str) -> Self {
        let project = Self {
            folder: tempfile::tempdir().unwrap(),
        };
        project.write("study.yaml", text);
        project
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.folder.path().join(path)
    }

    pub fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), bytes).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_birkhoff"));
        command
            .args(arguments)
            .current_dir(self.path(""))
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn call(&self, arguments: &[&str]) -> Reply {
        reply(self.command(arguments).output().unwrap())
    }

    /// Calls a command on `study.yaml` with `--json`, and a `--set` for each change.
    pub fn with(&self, command: &str, changes: &[&str]) -> Reply {
        let changes = changes.iter().flat_map(|change| ["--set", change]);
        self.call(
            &[command, "study.yaml", "--json"]
                .into_iter()
                .chain(changes)
                .collect::<Vec<_>>(),
        )
    }

    #[track_caller]
    pub fn run(&self, changes: &[&str]) -> Reply {
        self.with("run", changes).ok()
    }

    /// Every file below a folder, by its path within that.
    pub fn files(&self, folder: &str) -> BTreeMap<String, PathBuf> {
        let root = self.path(folder);
        let mut files = BTreeMap::new();
        let mut open = vec![root.clone()];
        while let Some(folder) = open.pop() {
            for path in fs::read_dir(folder)
                .into_iter()
                .flatten()
                .map(|entry| entry.unwrap().path())
            {
                match path.is_dir() {
                    true => open.push(path),
                    false => drop(files.insert(
                        path.strip_prefix(&root).unwrap().to_string_lossy().into(),
                        path,
                    )),
                }
            }
        }

        files
    }

    /// A hash of each Parquet file of some results.
    pub fn tables(&self, name: &str) -> BTreeMap<String, String> {
        let tables = self
            .files(&format!("results/{name}"))
            .into_iter()
            .filter(|file| file.0.ends_with(".parquet"));
        tables
            .map(|(name, path)| {
                (
                    name,
                    blake3::hash(&fs::read(path).unwrap()).to_hex()[..12].into(),
                )
            })
            .collect()
    }

    /// The rows of a table of `study`.
    pub fn rows(&self, table: &str) -> Vec<Row> {
        self.files(&format!("results/study/{table}"))
            .values()
            .flat_map(|path| read_rows(path))
            .collect()
    }

    /// The pooled mean of an observable.
    pub fn mean(&self, observable: &str) -> f64 {
        self.column("reference", "mean", json!({"observable": observable}))[0]
    }

    /// One column of the rows of a table that have the given values.
    pub fn column(&self, table: &str, column: &str, wanted: Value) -> Vec<f64> {
        let is_wanted = |row: &Row| {
            wanted
                .as_object()
                .unwrap()
                .iter()
                .all(|(name, value)| row[name] == *value)
        };
        self.rows(table)
            .iter()
            .filter(|row| is_wanted(row))
            .map(|row| row[column].as_f64().unwrap())
            .collect()
    }
}

pub fn codes_in(answer: &Value) -> Vec<String> {
    let warnings = answer["warnings"].as_array().unwrap().iter();
    let mut codes: Vec<String> = warnings
        .map(|warning| warning["code"].as_str().unwrap().into())
        .collect();
    codes.dedup();
    codes
}

pub fn reply(output: std::process::Output) -> Reply {
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Reply {
        status: output.status.code(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// Sends a `signal` to the program. It must die of that, after it has said `words`.
#[cfg(unix)]
#[track_caller]
pub fn dies_of(child: std::process::Child, signal: rustix::process::Signal, words: &str) {
    use std::os::unix::process::ExitStatusExt;
    rustix::process::kill_process(rustix::process::Pid::from_child(&child), signal).unwrap();
    let output = child.wait_with_output().unwrap();
    let (status, said) = (output.status, reply(output).err);
    assert!(
        status.signal() == Some(signal.as_raw()) && said.contains(words),
        "{status}: {said}"
    );
}

pub fn read_rows(path: &Path) -> Vec<Row> {
    let frame = ParquetReader::new(fs::File::open(path).unwrap())
        .finish()
        .unwrap();
    let mut rows = vec![Row::new(); frame.height()];
    for column in frame.columns() {
        for (index, row) in rows.iter_mut().enumerate() {
            let value = match column.get(index).unwrap() {
                AnyValue::Int64(value) => value.into(),
                AnyValue::Float64(value) => serde_json::Number::from_f64(value)
                    .expect("no NaN in a table")
                    .into(),
                AnyValue::Boolean(value) => value.into(),
                other => other.get_str().into(),
            };
            row.insert(column.name().to_string(), value);
        }
    }

    rows
}

/// The tables of `text` with `changes`, run from nothing.
pub fn cold_tables(text: &str, changes: &[&str]) -> BTreeMap<String, String> {
    let project = Project::new(text);
    project.run(changes);
    project.tables("study")
}

pub fn largest_gap(a: &[f64], b: &[f64]) -> f64 {
    assert!(
        a.len() == b.len() && !a.is_empty(),
        "{} and {} values",
        a.len(),
        b.len()
    );
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

/// Uniform on (−1, 1), by SplitMix64.
pub fn noise(index: u64) -> f64 {
    let mut bits = index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits ^ (bits >> 31)) as f64 / 2f64.powi(63) - 1.0
}
