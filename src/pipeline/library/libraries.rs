//! The stages `libraries`, `members`, `multipliers` and `search`, which one construction yields, and `values`.

use std::sync::Arc;

use super::of_record::{origins_table, outline_table};
use crate::engine::{Batch, Cost, Heading, Instance, TaskId};
use crate::kinds::libraries::Materials;
use crate::kinds::sources::Purpose;
use crate::pipeline::core::batches;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::handle::{Handle, read_members};
use crate::pipeline::core::work::{Building, Run, Stage, Work};
use crate::pipeline::samples::trajectories;
use crate::spec::Library;
use crate::tables::column::{
    ANGLE, COUNT, DURATION, EXPONENT, FILE, FLOQUET_EXPONENT, INDEX, LABEL, LENGTH, LIBRARY, NAME,
    OUTCOME, RESIDUAL, SHIFT, SPEED, SUBJECT, SYMMETRY, TIME, VALUE, WEIGHT,
};
use crate::tables::schema::{
    DEPARTURES, LIBRARIES, MEMBERS, MULTIPLIERS, ORIGINS, OUTLINE, SEARCH, Schema, VALUES,
};
use crate::tables::{NULL, Table, Text, placeholder};
use science::error::Result;
use science::ids::{MemberId, Seed};
use science::members::{Found, Member};
use science::orbits::batches::{Host, Uncached};
use science::state::points::View;
use science::state::variables::Variables;

/// The size assumed in estimates for a library that has yet to be searched for.
const GUESSED_SIZE: usize = 50;

pub fn add(builder: &mut Builder, library: &Library) -> Handle {
    let plan = &library.plan;
    let size = plan.size.or(plan.expected_size).unwrap_or(GUESSED_SIZE);
    let dimension = plan.construction.variables().width();
    let point_count = plan.estimate.duration / plan.estimate.step + size as f64;
    let matched = library.matched.filter(|_| plan.reads_matched);
    let samples = plan
        .feed
        .clone()
        .map(|feed| trajectories::add_feed(builder, feed, Purpose::Library, &[Seed(0)]).tasks[0]);
    let building = Building {
        samples,
        trial: builder.tasks.trial.filter(|_| plan.members.is_none()),
        construction: plan.construction.clone(),
        matched: matched.map(|index| builder.tasks.libraries[index].members),
        hides_labels: plan.members.is_some(),
        // The members, their table, and its encoding.
        bytes: plan.working_bytes + 3.0 * 8.0 * point_count * (dimension + 3) as f64,
    };

    let own = [(LIBRARY, library.label.as_str())];
    let mut leader = None;
    let mut add = |table: &Schema, cost: Cost| {
        let heading = Heading {
            label: Some(("libraries", &library.label)),
            ..heading(table, plan.construction.version(), &library.label)
        };
        let recipe = builder
            .graph
            .recipe(heading, building.clone(), Work::Library);
        let task = builder.task(recipe, Instance::default(), cost, true);
        builder.graph.tasks[task].batch = Some(Batch {
            lane: *leader.get_or_insert(task),
            width: 1,
        });

        let names = match &plan.members {
            Some(members) if table.has(LABEL) => {
                Some((LABEL, members.iter().map(|own| own.label.clone()).collect()))
            }
            _ => (table.has(LABEL) || table.has(FILE)).then(|| (FILE, plan.cut_from.clone())),
        };
        let names = names.map(|(column, names)| (column, Arc::new(names)));
        // The table `members` comes just before its origins, and takes them in.
        match builder.tasks.outputs.last_mut() {
            Some(members) if table.name == ORIGINS.name => members.origins = Some(task),
            _ => builder.publish_named(task, &own, names),
        }
        task
    };

    let small = table_cost(size as f64, 30.0, 0.0);
    let points = add(
        &LIBRARIES,
        table_cost(
            point_count,
            8.0 * dimension as f64 + 8.0,
            plan.estimate.seconds,
        ),
    );
    let members = add(&MEMBERS, small);
    if !plan.cut_from.is_empty() {
        add(&ORIGINS, small);
    }
    if plan.qualities.stands_for_record {
        add(&DEPARTURES, table_cost((size * size) as f64, 9.0, 0.0));
        add(&OUTLINE, table_cost(1200.0, 12.0, 0.0));
    }
    let has_multipliers = plan.qualities.has_orbits && plan.qualities.has_exponents;
    let multipliers = has_multipliers.then(|| add(&MULTIPLIERS, small));
    let search = plan
        .construction
        .searched_system()
        .map(|_| add(&SEARCH, small));

    if !library.values.is_empty() {
        let stage = GivenValues {
            columns: library.values.clone(),
        };
        let task = builder.single(heading(&VALUES, 1, &library.label), stage, small);
        builder.publish(&[task], &own);
    }
    Handle {
        label: library.label.clone(),
        points,
        members,
        multipliers,
        search,
        faults: None,
        dimension,
        size,
        point_count,
    }
}

/// Builds the library once, for all of its `tasks`.
pub fn construct(building: &Building, run: &Run, tasks: &[TaskId]) {
    let found = build(building, run, tasks[0]);
    for &task in tasks {
        let stage = run.graph.recipe_of(task).stage;
        let table = found.as_ref().map_err(Clone::clone).map(|found| {
            if stage == MEMBERS.name {
                members_table(&found.members)
            } else if stage == MULTIPLIERS.name {
                multipliers_table(&found.members)
            } else if stage == SEARCH.name {
                search_table(found)
            } else if stage == ORIGINS.name {
                origins_table(&found.members)
            } else if let Some(record) =
                found.of_record.as_ref().filter(|_| stage != LIBRARIES.name)
            {
                match stage == OUTLINE.name {
                    true => outline_table(&record.outline, building.construction.variables()),
                    false => Table::of_symmetric(record.departures.as_ref()),
                }
            } else {
                points_table(&found.members, building.construction.variables())
            }
        });
        run.store(task, table);
    }
}

fn build(building: &Building, run: &Run, task: TaskId) -> Result<Found> {
    let matched = building
        .matched
        .map(|members| read_members(run, members, None))
        .transpose()?;
    let variables = building.construction.variables();
    let states = building
        .samples
        .map(|task| run.table(task)?.into_states(variables))
        .transpose()?;
    let build_for = |host: &dyn Host| {
        building.construction.build(Materials {
            matched: matched.unwrap_or_default(),
            states: states.unwrap_or_default(),
            host,
        })
    };
    let mut found = match building.construction.division() {
        Some(division) => batches::with_host(run, task, division, build_for)?,
        None => build_for(&Uncached)?,
    };
    if building.hides_labels {
        for (index, member) in found.members.iter_mut().enumerate() {
            member.label = placeholder(index);
        }
    }
    Ok(found)
}

/// Each member, once for each of its `rows`.
fn owners(members: &[Member], rows: fn(&Member) -> usize) -> impl Iterator<Item = MemberId> {
    MemberId::all(members.len())
        .zip(members)
        .flat_map(move |(id, member)| std::iter::repeat_n(id, rows(member)))
}

fn points_table(members: &[Member], variables: &Variables) -> Table {
    let states: Vec<View> = members.iter().map(|member| member.points.view()).collect();
    Table::default()
        .member(owners(members, |member| member.points.len()))
        .float(
            TIME,
            members.iter().flat_map(|member| &member.times).copied(),
        )
        .float(
            WEIGHT,
            members
                .iter()
                .flat_map(|member| member.points.weights.iter().flatten())
                .copied(),
        )
        .states(variables, &states)
}

fn members_table(members: &[Member]) -> Table {
    Table::default()
        .member(MemberId::all(members.len()))
        .text(LABEL, members.iter().map(|member| &member.label))
        .int(
            LENGTH,
            members
                .iter()
                .map(|member| member.length.map_or(NULL, |length| length as i64)),
        )
        .float(DURATION, members.iter().map(|member| member.duration))
        .optional(
            FLOQUET_EXPONENT,
            members.iter().map(|member| member.exponent),
        )
        .optional(RESIDUAL, members.iter().map(|member| member.residual))
        .coded(
            SYMMETRY,
            Text::optional(members.iter().map(|member| member.symmetry.as_deref())),
        )
        .optional(SHIFT, members.iter().map(|member| member.shift))
        .optional(SPEED, members.iter().map(|member| member.speed))
}

fn multipliers_table(members: &[Member]) -> Table {
    let multipliers = || members.iter().flat_map(|member| &member.multipliers);
    Table::default()
        .member(owners(members, |member| member.multipliers.len()))
        .index(
            INDEX,
            members
                .iter()
                .flat_map(|member| 0..member.multipliers.len()),
        )
        .float(
            EXPONENT,
            multipliers().map(|multiplier| multiplier.exponent),
        )
        .float(ANGLE, multipliers().map(|multiplier| multiplier.angle))
}

fn search_table(found: &Found) -> Table {
    Table::default()
        .text(
            SUBJECT,
            found.attempts.iter().map(|attempts| &attempts.subject),
        )
        .text(
            OUTCOME,
            found.attempts.iter().map(|attempts| &attempts.outcome),
        )
        .int(
            COUNT,
            found.attempts.iter().map(|attempts| attempts.count as i64),
        )
}

/// The user's numbers for each member, stored so that `estimate` needs the results alone.
#[derive(serde::Serialize)]
struct GivenValues {
    #[serde(rename = "libraries.values")]
    columns: Vec<(String, Vec<f64>)>,
}

impl Stage for GivenValues {
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        Ok(Table::default()
            .member(
                self.columns
                    .iter()
                    .flat_map(|(_, values)| MemberId::all(values.len())),
            )
            .text(
                NAME,
                self.columns
                    .iter()
                    .flat_map(|(name, values)| vec![name; values.len()]),
            )
            .float(
                VALUE,
                self.columns.iter().flat_map(|(_, values)| values).copied(),
            ))
    }
}
