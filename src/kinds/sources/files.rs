//! Samples from the user's data files. Their rows are divided among snippets, greedy selection and seeds.

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::source::{Block, Consumer, Feed, Purpose, Samples, Source, check_variables};
use crate::data::{self, Aligned, Data, Embedding, Reading};
use crate::settings::forms::{Words, spelled};
use crate::settings::{Blame, Problem, require};
use science::error::{Error, Result};
use science::expr::Scope;
use science::ids::Seed;
use science::state::variables::Variables;

/// With `order: greedy`, one row in this many is set aside to choose the members.
const SELECTION_SHARE: usize = 5;

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Files {
    system: SystemKeys,
    trajectories: FileKeys,
}

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(inline)]
struct SystemKeys {
    #[serde(default, deserialize_with = "spelled")]
    parameters: IndexMap<String, f64>,
}

data::file_keys! {
    record
    #[derive(Deserialize, Serialize, JsonSchema)]
    #[serde(deny_unknown_fields)]
    #[schemars(inline)]
    struct FileKeys {
        /// Paths or globs, relative to the spec. Each file is one seed, unless they are joined or hold several runs.
        files: Words,
        /// Splits each run into this many seeds.
        #[serde(default, deserialize_with = "spelled")]
        blocks: Option<usize>,
    }
}

impl FileKeys {
    fn open(&self, files: &mut data::Files, notes: &mut Vec<String>) -> Result<Data, Problem> {
        require(
            self.embedding.is_none_or(Embedding::is_sound),
            "embedding",
            "`dimension` must lie between 1 and 1000, and `delay` be at least 1",
        )?;

        require(
            self.interval.is_none_or(|interval| interval > 0.0),
            "interval",
            "must be positive",
        )?;

        let records = files
            .records(&self.files.0, &self.selection(), self.embedding)
            .blame("files")?;
        notes.extend(data::describe(&records));

        let names = self.names.as_ref().map(|names| &names.0[..]);
        let variables = data::on_shared_grids(&records);
        let variables = match names {
            Some(names) => variables
                .renamed(names)
                .unwrap_or_else(|| Variables::single(names)),
            None => variables,
        };
        let are_named = records[0].is_named || names.is_some();
        check_variables(
            variables.names(),
            "files",
            "choose others with `columns`, or rename them with `names`",
        )?;

        require(
            !records[0].has_unit() || self.interval.is_none(),
            "interval",
            "the file has its own time column; remove one of the two",
        )?;
        let step = records[0].step().or(self.interval).unwrap_or(1.0);
        let lacks_clock = records.iter().any(|record| record.times().is_none());

        let align = |record| Aligned::new(record, names, &variables, are_named);
        let files = records
            .into_iter()
            .map(align)
            .collect::<Result<_>>()
            .blame("files")?;
        let reading = Reading {
            variables,
            interval: lacks_clock.then_some(step),
            embedding: self.embedding,
        };
        Ok(Data {
            files,
            reading,
            are_named,
            step,
            may_be_split: self.join.is_none(),
        })
    }
}

impl Source for Files {
    fn open(
        &mut self,
        _: u64,
        files: &mut data::Files,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let data = self
            .trajectories
            .open(files, notes)
            .map_err(|problem| problem.under("trajectories"))?;
        let blocks = self.trajectories.blocks.unwrap_or(1);
        require(
            (1..=10_000).contains(&blocks),
            "trajectories.blocks",
            "must lie between 1 and 10,000",
        )?;

        Ok(Box::new(Recorded {
            data,
            parameters: self.system.parameters.clone(),
            blocks,
            selection: Vec::new(),
            seeds: Vec::new(),
            judges: Vec::new(),
            is_whole: false,
        }))
    }
}

/// Consecutive rows of one file.
#[derive(Clone)]
struct Stretch {
    file: Aligned,
    rows: Range<usize>,
}

impl Stretch {
    fn new(file: &Aligned, rows: Range<usize>) -> Self {
        Self {
            file: file.clone(),
            rows,
        }
    }

    fn first(&self, count: usize) -> Self {
        let Range { start, end } = self.rows;
        Self::new(&self.file, start..end.min(start + count))
    }
}

struct Recorded {
    data: Data,
    parameters: IndexMap<String, f64>,
    blocks: usize,
    /// The rows that choose a greedy order.
    selection: Vec<Stretch>,
    seeds: Vec<Stretch>,
    /// The blocks of the independent reference.
    judges: Vec<Stretch>,
    /// Whether the `selection` has all rows, and is the only seed too.
    is_whole: bool,
}

impl Samples for Recorded {
    fn variables(&self) -> &Variables {
        &self.data.reading.variables
    }

    fn scope(&self) -> Scope {
        Scope::of(self.variables()).with(self.parameters.clone())
    }

    fn splits_fields(&self) -> bool {
        self.data.files[0].record.splitting.loses_shape
    }

    fn interval(&self) -> f64 {
        self.data.step
    }

    fn data(&self) -> Option<&Data> {
        Some(&self.data)
    }

    fn divide(
        &mut self,
        reserved: usize,
        selects: bool,
        judges: usize,
    ) -> Result<Option<Vec<u64>>, Problem> {
        for file in &self.data.files {
            let mut first = reserved;
            if selects {
                first += (file.record.rows - reserved) / SELECTION_SHARE;
                self.selection.push(Stretch::new(file, reserved..first));
            }

            let bound = |block: usize| first + (file.record.rows - first) * block / self.blocks;
            let blocks =
                (0..self.blocks).map(|block| Stretch::new(file, bound(block)..bound(block + 1)));
            self.seeds.extend(blocks);
        }

        let mut stretches = self.seeds.iter().chain(&self.selection);
        require(
            stretches.all(|stretch| !stretch.rows.is_empty()),
            "trajectories.blocks",
            "too few rows are left after the snippets; take fewer blocks or snippets",
        )?;

        let blocks = self.seeds.len();
        require(
            judges < blocks,
            "reference.independent",
            format_args!(
                "the files make {blocks} block(s), and one at least must train; take more `trajectories.blocks`"
            ),
        )?;
        self.judges = self.seeds.split_off(blocks - judges);
        Ok(Some(
            self.seeds
                .iter()
                .map(|seed| seed.rows.len() as u64)
                .collect(),
        ))
    }

    fn keep_whole(&mut self) -> Result<Option<Vec<u64>>, Problem> {
        require(
            self.blocks == 1,
            "trajectories.blocks",
            "episodes are weighed with the whole record; remove it",
        )?;
        let whole = |file: &Aligned| Stretch::new(file, 0..file.record.rows);
        self.selection = self.data.files.iter().map(whole).collect();
        self.is_whole = true;
        let rows = self.selection.iter().map(|own| own.rows.len() as u64);
        Ok(Some(vec![rows.sum()]))
    }

    fn feed(&self, purpose: Purpose, count: usize) -> Arc<dyn Feed> {
        let seeds: Vec<Vec<Stretch>> = match purpose {
            _ if self.is_whole => vec![self.selection.clone()],
            Purpose::Reference => self
                .judges
                .iter()
                .map(|judge| vec![judge.clone()])
                .collect(),
            Purpose::Training | Purpose::Selection | Purpose::Library => self
                .seeds
                .iter()
                .map(|seed| vec![seed.first(count)])
                .collect(),
        };
        Arc::new(FileRows {
            reading: self.data.reading.clone(),
            purpose,
            stretches: [self.selection.clone()].into_iter().chain(seeds).collect(),
        })
    }
}

#[derive(Serialize)]
struct FileRows {
    #[serde(flatten)]
    reading: Reading,
    purpose: Purpose,
    /// Of each seed from 0 on. They enter the keys as each seed's content.
    #[serde(skip)]
    stretches: Vec<Vec<Stretch>>,
}

impl FileRows {
    fn of(&self, seed: Seed) -> impl Iterator<Item = &Stretch> {
        self.stretches[seed.0 as usize].iter()
    }
}

impl Feed for FileRows {
    fn variables(&self) -> &Variables {
        &self.reading.variables
    }

    fn samples(&self, seed: Seed) -> usize {
        self.of(seed).map(|stretch| stretch.rows.len()).sum()
    }

    fn content(&self, seed: Seed) -> String {
        let describe =
            |Stretch { file, rows }: &Stretch| format!("{} {rows:?};", file.fingerprint());
        self.of(seed).map(describe).collect()
    }

    fn seconds_per_sample(&self) -> f64 {
        3e-9 * self.variables().width() as f64
    }

    fn flow(
        &self,
        seeds: &[Seed],
        rows: usize,
        out: &mut dyn Consumer,
    ) -> Result<(), (usize, Error)> {
        for (lane, &seed) in seeds.iter().enumerate() {
            for stretch in self.of(seed) {
                for first in stretch.rows.clone().step_by(rows) {
                    let block = first..stretch.rows.end.min(first + rows);
                    let points = &stretch
                        .file
                        .read(block.clone())
                        .map_err(|error| (lane, error))?;
                    let times = &|| self.reading.times(&stretch.file, block.clone());
                    out.made(lane, block.len());
                    out.take(lane, Block { points, times });
                }
            }
        }
        Ok(())
    }
}
