//! The stages `libraries`, `members`, `multipliers` and `search`: four tables from one construction.

use std::sync::Arc;

use super::build::{Builder, table_cost};
use super::trajectories::{self, with_data, with_model};
use super::{Run, Stage, Work, placeholder};
use crate::dynamics::Law;
use crate::engine::{Recipe, TaskId};
use crate::error::{Error, Result};
use crate::key::Key;
use crate::library::search::Goal;
use crate::library::snippets::{self, Cut};
use crate::library::{Library, Member, Multiplier, lorenz};
use crate::points::Points;
use crate::random::Stream;
use crate::spec::{self, Construction, Extent};
use crate::tables::{Column, NULL, Table, parquet};

/// The size assumed in estimates for a library that has yet to be searched for.
const GUESSED_SIZE: usize = 50;

pub struct Plan {
    construction: Construction,
    variables: Vec<String>,
    /// The members that snippets match.
    matched: Option<TaskId>,
}

/// The tasks of a library, and rough sizes for estimates.
#[derive(Clone)]
pub struct Handle {
    pub label: String,
    pub points: TaskId,
    pub members: TaskId,
    pub multipliers: Option<TaskId>,
    pub size: usize,
    pub point_count: f64,
    duration: f64,
}

impl Plan {
    fn settings(&self, recipe: Recipe<Work>, label: &str) -> Recipe<Work> {
        use serde_json::json;
        let (recipe, settings) = match &self.construction {
            Construction::Words {
                model,
                max_length,
                step,
            } => {
                let parameters = &model.settings["parameters"];
                (
                    recipe.with("system.parameters", parameters),
                    json!({"kind": "lorenz", "max_length": max_length, "step": step}),
                )
            }
            Construction::Search { model, search } => {
                let goal = match &search.goal {
                    Goal::Length(longest, section) => {
                        json!({"max_length": longest, "section": section.as_ref().map(|s| s.fingerprint())})
                    }
                    Goal::Period { max_period, count } => {
                        json!({"max_period": max_period, "count": count})
                    }
                };
                let recipe =
                    with_model(recipe, model).with_labelled("libraries", Some(label), goal);
                (
                    recipe,
                    json!({"kind": "orbits", "guesses": search.guesses, "step": search.step}),
                )
            }
            Construction::Snippets {
                model,
                extent,
                step,
                recurrent,
            } => {
                let given = if let Extent::Given { count, duration } = *extent {
                    Some((count, duration))
                } else {
                    None
                };
                let (count, duration) = given.unzip();
                (
                    with_model(recipe, model),
                    json!({"kind": "snippets", "count": count, "duration": duration, "step": step, "recurrent": recurrent}),
                )
            }
            Construction::Cuts { data, cut } => {
                let files: String = data.files.iter().map(|file| file.fingerprint()).collect();
                let recipe = with_data(recipe, data).with("data", Key::of_text(&files).to_string());
                (
                    recipe,
                    json!({"kind": "cuts", "count": cut.count, "steps": cut.steps, "recurrent": cut.recurrent}),
                )
            }
            Construction::Files { fingerprint, .. } => (
                recipe.with("variables", &self.variables),
                json!({"kind": "files", "content": fingerprint}),
            ),
        };

        recipe.with_labelled("libraries", Some(label), settings)
    }

    fn build(&self, run: &Run) -> Result<Library> {
        let members = match &self.construction {
            Construction::Words {
                model,
                max_length,
                step,
            } => {
                let Law::Lorenz(equations, p) = &model.system.law else {
                    return Err(Error::failed("words need lorenz63"));
                };
                return lorenz::Finder::new(&model.system, equations, p.sigma, p.rho, p.beta)?
                    .library(*max_length, *step);
            }
            Construction::Search { model, search } => {
                let equations = model
                    .system
                    .equations()
                    .ok_or_else(|| Error::failed("a search needs equations"))?;
                return search.run(
                    &model.system,
                    equations,
                    &mut Stream::new(model.random_seed, "orbits", 0),
                );
            }
            Construction::Snippets {
                model,
                extent,
                step,
                recurrent,
            } => {
                let (count, duration) = match (extent, self.matched) {
                    (&Extent::Given { count, duration }, _) => (count, duration),
                    (_, matched) => snippets::matching(
                        &matched.map_or(Ok(Vec::new()), |task| read_members(run, task, None))?,
                    ),
                };
                // The margin keeps 0.07 / 0.01 at seven steps.
                let steps = if model.system.is_map() {
                    duration.round()
                } else {
                    (duration / step - 1e-9).ceil()
                }
                .max(1.0);
                let step = if model.system.is_map() {
                    1.0
                } else {
                    duration / steps
                };
                let cut = Cut {
                    count,
                    steps: steps as usize,
                    recurrent: *recurrent,
                };
                let random = &mut Stream::new(model.random_seed, "snippets", 0);
                snippets::integrate(&model.system, cut, step, model.transient, random)?
            }
            Construction::Cuts { data, cut } => {
                let share = cut.share(data.files.len());
                let mut members = Vec::new();
                for file in &data.files {
                    let path = file.read(0..share.rows())?;
                    for window in share
                        .windows(&path)
                        .into_iter()
                        .take(cut.count - members.len())
                    {
                        let rows = *window.start()..window.end() + 1;
                        let times = file.times(rows.clone(), data.interval);
                        members.push(Member::open(
                            snippets::label(members.len()),
                            &times,
                            path.view().slice(rows).to_points(),
                        ));
                    }
                }
                members
            }
            // The names of the files are labels, which stay out of the cache.
            Construction::Files { members, .. } => members
                .iter()
                .enumerate()
                .map(|(index, member)| Member {
                    label: placeholder(index),
                    ..member.clone()
                })
                .collect(),
        };

        Ok(Library {
            members,
            attempts: Vec::new(),
        })
    }

    fn table(&self, stage: &str, Library { members, attempts }: &Library) -> Table {
        let owners = |count: fn(&Member) -> usize| {
            members
                .iter()
                .enumerate()
                .flat_map(move |(index, member)| vec![index; count(member)])
        };

        let table = Table::default();
        match stage {
            "members" => table
                .index("member", 0..members.len())
                .text("label", members.iter().map(|member| &member.label))
                .int(
                    "length",
                    members
                        .iter()
                        .map(|member| member.length.map_or(NULL, |length| length as i64)),
                )
                .float("duration", members.iter().map(|member| member.duration))
                .optional(
                    "floquet_exponent",
                    members.iter().map(|member| member.exponent),
                )
                .optional("residual", members.iter().map(|member| member.residual)),
            "multipliers" => table
                .index("member", owners(|member| member.multipliers.len()))
                .index(
                    "index",
                    members
                        .iter()
                        .flat_map(|member| 0..member.multipliers.len()),
                )
                .float(
                    "exponent",
                    members
                        .iter()
                        .flat_map(|member| &member.multipliers)
                        .map(|multiplier| multiplier.exponent),
                )
                .float(
                    "angle",
                    members
                        .iter()
                        .flat_map(|member| &member.multipliers)
                        .map(|multiplier| multiplier.angle),
                ),
            "search" => table
                .text("subject", attempts.iter().map(|attempts| &attempts.subject))
                .text("outcome", attempts.iter().map(|attempts| &attempts.outcome))
                .int(
                    "count",
                    attempts.iter().map(|attempts| attempts.count as i64),
                ),
            _ => {
                let table = table
                    .index("member", owners(|member| member.points.len()))
                    .float(
                        "time",
                        members.iter().flat_map(|member| member.times.clone()),
                    )
                    .float(
                        "weight",
                        members
                            .iter()
                            .flat_map(|member| member.points.weights.clone().unwrap_or_default()),
                    );
                let values = |variable: usize| {
                    members
                        .iter()
                        .flat_map(move |member| member.points.columns[variable].clone())
                };
                self.variables
                    .iter()
                    .enumerate()
                    .fold(table, |table, (variable, name)| {
                        table.float(name, values(variable))
                    })
            }
        }
    }
}

pub fn construct(plan: &Plan, run: &Run, tasks: &[TaskId]) {
    let library = plan.build(run);
    for &task in tasks {
        run.finish(task, |file| {
            parquet::write(
                file,
                plan.table(
                    run.graph.recipe_of(task).stage,
                    library.as_ref().map_err(Error::clone)?,
                ),
            )
        });
    }
}

pub fn add(builder: &mut Builder, library: &spec::Library) -> Handle {
    let matched = match &library.construction {
        Construction::Snippets {
            extent: Extent::Matched(label),
            ..
        } => builder.library(label).cloned(),
        _ => None,
    };

    let size = library.size.unwrap_or(GUESSED_SIZE);
    let (duration, step, seconds) = match &library.construction {
        Construction::Words {
            max_length, step, ..
        } => (
            0.66 * (size * max_length) as f64,
            *step,
            0.2 + 2e-3 * size as f64,
        ),
        Construction::Search { search, .. } => {
            (500.0 * size as f64 * search.step, search.step, 3.0)
        }
        Construction::Snippets {
            model,
            extent,
            step,
            ..
        } => {
            let duration = if let Extent::Given { count, duration } = *extent {
                count as f64 * duration
            } else {
                matched.as_ref().map_or(0.0, |other| other.duration)
            };
            (
                duration,
                *step,
                200.0 * trajectories::seconds(model, duration),
            )
        }
        Construction::Cuts { data, cut } => (
            (cut.count * cut.steps) as f64 * data.interval,
            data.interval,
            0.0,
        ),
        Construction::Files { members, .. } => {
            let duration: f64 = members.iter().map(|member| member.duration).sum();
            (
                duration,
                duration.max(1e-300)
                    / members
                        .iter()
                        .map(|member| member.points.len())
                        .sum::<usize>() as f64,
                0.0,
            )
        }
    };

    let point_count = duration / step + size as f64;
    let variables = builder.experiment.scope.variables().to_vec();
    let points_cost = table_cost(point_count, 8.0 * variables.len() as f64 + 8.0, seconds);
    let plan = Arc::new(Plan {
        construction: library.construction.clone(),
        variables,
        matched: matched.map(|other| other.members),
    });

    let own = [("library", library.label.as_str())];
    let mut leader = None;
    let mut add = |stage: &'static str, cost| {
        let recipe = plan.settings(
            Recipe::new(stage, 1, &library.label, Work::Library(plan.clone())),
            &library.label,
        );
        let task = builder.single(
            recipe,
            plan.matched.map(|members| ("match", members)).as_slice(),
            cost,
        );
        builder.batch(task, *leader.get_or_insert(task), 1);
        let names = match &library.construction {
            Construction::Files { members, .. } if stage == "members" => {
                Some(members.iter().map(|member| member.label.clone()).collect())
            }
            _ => None,
        };
        builder.publish_named(task, &own, names.map(|names| ("label", Arc::new(names))));
        task
    };

    let points = add("libraries", points_cost);
    let small = table_cost(size as f64, 30.0, 0.0);
    let members = add("members", small);
    let multipliers =
        (library.has_orbits && library.has_exponents).then(|| add("multipliers", small));
    if matches!(
        library.construction,
        Construction::Words { .. } | Construction::Search { .. }
    ) {
        add("search", small);
    }

    if !library.values.is_empty() {
        let recipe =
            super::build::recipe("values", 1, &library.label, Values(library.values.clone()));
        let task = builder.single(
            recipe.with_labelled("libraries.values", None, &library.values),
            &[],
            small,
        );
        builder.publish(&[task], &own);
    }

    Handle {
        label: library.label.clone(),
        points,
        members,
        multipliers,
        size,
        point_count,
        duration,
    }
}

/// The user's numbers for each member, stored so that `estimate` needs the results alone.
struct Values(Vec<(String, Vec<f64>)>);

impl Stage for Values {
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        Ok(Table::default()
            .index(
                "member",
                self.0.iter().flat_map(|(_, values)| 0..values.len()),
            )
            .text(
                "name",
                self.0
                    .iter()
                    .flat_map(|(name, values)| vec![name; values.len()]),
            )
            .float(
                "value",
                self.0.iter().flat_map(|(_, values)| values.clone()),
            ))
    }
}

/// The names of the variables in a table of `libraries`, and the measure of each member.
pub fn measures(table: &Table) -> Result<(Vec<String>, Vec<Points>)> {
    let variables = table
        .columns
        .iter()
        .skip_while(|column| column.0 != "weight")
        .skip(1);
    let (names, columns): (Vec<String>, Vec<&[f64]>) = variables
        .filter_map(|(name, column)| {
            if let Column::Float(values) = column {
                Some((name.clone(), &values[..]))
            } else {
                None
            }
        })
        .unzip();
    let all = crate::points::View {
        columns,
        weights: Some(table.floats("weight")?),
    };

    let mut first = 0;
    let measure = |own: &[i64]| {
        first += own.len();
        all.slice(first - own.len()..first).to_points()
    };

    Ok((
        names,
        table
            .ints("member")?
            .chunk_by(|a, b| a == b)
            .map(measure)
            .collect(),
    ))
}

pub(super) fn read_points(run: &Run, task: TaskId) -> Result<Vec<Points>> {
    Ok(measures(&run.table(task)?)?.1)
}

/// The members without their points.
pub(super) fn read_members(
    run: &Run,
    members: TaskId,
    multipliers: Option<TaskId>,
) -> Result<Vec<Member>> {
    let table = run.table(members)?;
    let labels = table.texts("label")?;
    let lengths = table.ints("length")?;
    let durations = table.floats("duration")?;
    let exponents = table.floats("floquet_exponent")?;
    let member = |row: usize| Member {
        label: labels.get(row).into(),
        length: usize::try_from(lengths[row]).ok(),
        duration: durations[row],
        exponent: Some(exponents[row]).filter(|exponent| !exponent.is_nan()),
        ..Member::default()
    };

    let mut members: Vec<Member> = (0..table.rows()).map(member).collect();
    if let Some(table) = multipliers.map(|task| run.table(task)).transpose()? {
        for ((&member, &exponent), &angle) in table
            .ints("member")?
            .iter()
            .zip(table.floats("exponent")?)
            .zip(table.floats("angle")?)
        {
            members[member as usize - 1]
                .multipliers
                .push(Multiplier { exponent, angle });
        }
    }

    Ok(members)
}
