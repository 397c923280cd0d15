//! The stage `answers`: the weights that the user's program gives, in the order of a layout.
//!
//! They are always stored, so that weights which are not kept can be made again without the program.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use crate::data::{Record, Selection, without_keys};
use crate::engine::memory::Footprint;
use crate::engine::{Batch, Heading, Instance, TaskId};
use crate::pipeline::core::builder::{Builder, LinearSystem, PerSeed, heading, table_cost};
use crate::pipeline::core::layout::{Layout, LayoutPlan};
use crate::pipeline::core::work::{Batched, ROW_BYTES, Run, Work};
use crate::pipeline::kernel::features::read_gram;
use crate::programs::{Call, Program};
use crate::spec::Library;
use crate::tables::column::{LABEL, LIBRARY, MEMBER, PERMUTATION, SAMPLES, SEED, SIZE, WEIGHT};
use crate::tables::schema::{self, Schema};
use crate::tables::{Table, parquet};
use science::error::{Error, Result};
use science::ids::MemberId;

/// The most seeds of one call, and the most weights that those may have together.
const SEEDS: usize = 64;
const WEIGHTS: f64 = 4e6;
const ANSWER: &str = "weights.parquet";

#[derive(Serialize)]
struct Answers {
    #[serde(rename = "methods")]
    program: Program,
    #[serde(flatten)]
    layout: LayoutPlan,
    #[serde(rename = "A")]
    matrix: TaskId,
    /// The program sees the labels, so here they count.
    library: String,
    labels: Option<Vec<String>>,
}

pub fn add(
    builder: &mut Builder,
    program: &Program,
    label: &str,
    library: &Library,
    layout: &LayoutPlan,
    system: &LinearSystem,
) -> PerSeed {
    let members = library.plan.members.as_ref();
    let answers = Answers {
        program: program.clone(),
        layout: layout.clone(),
        matrix: system.matrix,
        library: library.label.clone(),
        labels: members.map(|members| members.iter().map(|member| member.label.clone()).collect()),
    };
    let scope = format!("{}, {label}", library.label);
    let heading = Heading {
        label: Some(("methods", label)),
        ..heading(&schema::ANSWERS, 1, &scope)
    };
    let recipe = builder
        .graph
        .recipe(heading, answers, |answers| Work::Batched(Box::new(answers)));

    let weights = layout.expected().weights;
    let width = ((WEIGHTS / weights) as usize).clamp(1, SEEDS);
    let task = |&b: &TaskId| {
        let instance = Instance {
            seed: builder.graph.tasks[b].seed,
            input: Some(b),
            content: "",
        };
        let task = builder.task(recipe, instance, table_cost(weights, 9.0, 0.1), true);
        builder.graph.tasks[task].batch = Some(Batch { lane: task, width });
        task
    };
    system.b.iter().map(task).collect()
}

impl Answers {
    fn write_input(
        &self,
        run: &Run,
        tasks: &[TaskId],
        layout: &Layout,
        folder: &Path,
    ) -> Result<()> {
        let write = |schema: &Schema, table: Table| {
            parquet::write(
                &folder.join(format!("{}.parquet", schema.name)),
                &table.labelled(&[(LIBRARY, self.library.clone())]),
            )
        };

        let all: Vec<MemberId> = MemberId::all(layout.members()).collect();
        write(
            &schema::A,
            Table::of_symmetric(read_gram(run, self.matrix)?.block(&all).as_ref()),
        )?;
        write(&schema::PERMUTATIONS, run.table(self.layout.permutations)?)?;
        let members = run.table(self.layout.members)?;
        write(
            &schema::MEMBERS,
            members.with_names(LABEL, self.labels.as_deref().unwrap_or_default()),
        )?;

        let mut b = Table::default();
        for &task in tasks {
            let of_seed = run.table(run.own_input(task)?)?;
            let counts = of_seed.ints(SAMPLES)?;
            b.append(of_seed.filter(|row| layout.samples.contains(&counts[row])))?;
        }
        write(&schema::B, b)?;

        let grid = || {
            layout
                .sizes
                .iter()
                .flat_map(|&size| layout.samples.iter().map(move |&n| (size as i64, n)))
        };
        let grid = Table::default()
            .int(SIZE, grid().map(|(size, _)| size))
            .int(SAMPLES, grid().map(|(_, n)| n));
        parquet::write(&folder.join("grid.parquet"), &grid)
    }
}

/// The P, N, permutation, seed and member of a weight.
type AnswerIndex = [i64; 5];

fn describe([size, samples, permutation, seed, member]: AnswerIndex) -> String {
    format!("P = {size}, N = {samples}, permutation {permutation}, seed {seed}, member {member}")
}

/// The columns may be of any numeric type, and the rows in any order.
fn read_answer(path: &Path) -> Result<HashMap<AnswerIndex, f64>> {
    if !path.is_file() {
        return Err(Error::failed(format!(
            "the command must leave {ANSWER} in {{output}}"
        )));
    }
    let names = [SIZE.0, SAMPLES.0, PERMUTATION.0, SEED.0, MEMBER.0, WEIGHT.0];
    let selection = Selection {
        columns: Some(names.map(String::from).into()),
        is_plain: true,
        ..Selection::default()
    };
    let record = Record::open(path, &selection, None).map_err(without_keys)?;
    let columns = record.read(0..record.rows).map_err(without_keys)?.columns;

    let mut weights = HashMap::with_capacity(record.rows);
    for (row, &weight) in columns[5].iter().enumerate() {
        if let Some(column) = (0..5).find(|&column| columns[column][row].fract() != 0.0) {
            return Err(Error::failed(format!(
                "{ANSWER}, row {}: `{}` is no whole number",
                row + 1,
                names[column]
            )));
        }
        let index: AnswerIndex = std::array::from_fn(|column| columns[column][row] as i64);
        if weights.insert(index, weight).is_some() {
            return Err(Error::failed(format!(
                "{ANSWER} has two weights for {}",
                describe(index)
            )));
        }
    }
    Ok(weights)
}

/// A table for each of `seeds`. The answer must hold every weight of the layout, and no other.
fn arrange(
    mut answer: HashMap<AnswerIndex, f64>,
    layout: &Layout,
    seeds: &[i64],
) -> Result<Vec<Table>> {
    let mut tables = Vec::new();
    for &seed in seeds {
        let mut weights = Vec::new();
        for cell in layout.cells() {
            for member in cell.members {
                let index = [
                    cell.members.len() as i64,
                    layout.samples[cell.samples],
                    cell.permutation as i64 + 1,
                    seed,
                    member.index() as i64 + 1,
                ];
                let missing =
                    || Error::failed(format!("{ANSWER} has no weight for {}", describe(index)));
                weights.push(answer.remove(&index).ok_or_else(missing)?);
            }
        }
        tables.push(Table::default().float(WEIGHT, weights));
    }
    match answer.into_keys().min() {
        Some(index) => Err(Error::failed(format!(
            "{ANSWER} has a weight that was not asked for: {}",
            describe(index)
        ))),
        None => Ok(tables),
    }
}

impl Batched for Answers {
    fn tables(&self, run: &Run, tasks: &[TaskId]) -> Result<Vec<Table>> {
        let layout: Arc<Layout> = run.common(tasks[0], || self.layout.build(run))?;
        let workspace = run.workspace(tasks[0])?;
        let (inputs, input) = workspace.folder("input")?;
        let (outputs, output) = workspace.folder("output")?;
        self.write_input(run, tasks, &layout, &inputs)?;

        let seeds: Vec<i64> = tasks
            .iter()
            .filter_map(|&task| run.seed(task))
            .map(|seed| seed.0 as i64)
            .collect();
        let call = self.program.call(&[("input", input), ("output", output)]);
        let tables = call.run(&workspace, || {
            arrange(read_answer(&outputs.join(ANSWER))?, &layout, &seeds)
        });
        tables.map_err(|error| match seeds.len() {
            1 => error,
            count => error.within(format!("in one call with {} more", count - 1)),
        })
    }

    fn call(&self) -> Call {
        self.program.call(&[])
    }

    fn footprint(&self, run: &Run) -> Result<Footprint> {
        let layout = self.layout.outline(run)?;
        Ok(Footprint {
            held: 2.0 * ROW_BYTES * layout.extent().weights,
            peak: ROW_BYTES * (layout.members() as f64).powi(2),
            common: 0.0,
        })
    }
}
