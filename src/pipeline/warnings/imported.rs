//! The stage `member_faults`, and the warnings about orbits from the user's files and starts.

use std::sync::Arc;

use serde::Serialize;

use crate::engine::TaskId;
use crate::pipeline::core::batches::on_own_threads;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::handle::Handle;
use crate::pipeline::core::work::{Run, Stage};
use crate::spec::Library;
use crate::tables::column::{OUTCOME, SUBJECT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::ids::MemberId;
use science::members::Member;
use science::orbits::imported;
use science::orbits::library::{FOUND, START};
use science::state::symmetry::Group;
use science::system::Dynamics;
use science::warning::{Code, Warning};

/// A warning names so many.
const NAMED: usize = 3;

#[derive(Serialize)]
struct MemberFaults {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    group: Option<Arc<Group>>,
    library: Handle,
    /// The key of the library covers them.
    #[serde(skip)]
    members: Arc<Vec<Member>>,
}

/// For orbits from files, if there is a system.
pub fn add(builder: &mut Builder, library: &Library, handle: &Handle) -> Option<TaskId> {
    let (experiment, plan) = (builder.experiment, &library.plan);
    let stage = MemberFaults {
        members: plan.members.clone().filter(|_| plan.qualities.has_orbits)?,
        dynamics: experiment.samples.dynamics()?.clone(),
        group: experiment.symmetry.clone(),
        library: handle.clone(),
    };
    let cost = table_cost(
        1.0,
        100.0,
        stage.dynamics.seconds(5.0 * plan.estimate.duration),
    );
    Some(builder.single(
        heading(&schema::MEMBER_FAULTS, 1, &library.label),
        stage,
        cost,
    ))
}

impl Stage for MemberFaults {
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let find = || imported::faults(self.dynamics.system(), self.group.as_ref(), &self.members);
        let faults = on_own_threads(rayon::current_num_threads(), find)??;
        Ok(Table::default()
            .member(faults.iter().map(|(place, _)| MemberId::new(*place)))
            .text(OUTCOME, faults.iter().map(|(_, fault)| fault)))
    }
}

fn listed(faults: &[String]) -> String {
    let more = faults.len().saturating_sub(NAMED);
    let more = (more > 0).then(|| format!("and {more} more"));
    let named = faults.iter().take(NAMED).cloned();
    Vec::from_iter(named.chain(more)).join("; ")
}

/// From the table `member_faults` of these `members`.
pub fn of_files(table: &Table, members: &[Member]) -> Result<Option<Warning>> {
    let outcomes = table.texts(OUTCOME)?;
    let described = |(row, member): (usize, MemberId)| {
        let fault = match outcomes.get(row).split_once('#') {
            Some((fault, other)) => {
                let other = other
                    .parse()
                    .ok()
                    .and_then(|own: usize| members.get(own - 1));
                format!("{fault}`{}`", other.map_or("another", |other| &other.label))
            }
            None => outcomes.get(row).into(),
        };
        format!("`{}` {fault}", members[member.index()].label)
    };
    let faults = Vec::from_iter(table.members()?.into_iter().enumerate().map(described));
    Ok((!faults.is_empty()).then(|| {
        Code::BadMember.warn(format!(
            "{} of the {} orbits would mislead any method that counts cycles: {}. Check their periods, and the parameters and \
             symmetries of the system; the `starts` of a library of `orbits` closes them anew",
            faults.len(),
            members.len(),
            listed(&faults)
        ))
    }))
}

/// From the table `search`.
pub fn of_starts(search: &Table) -> Result<Option<Warning>> {
    let (subjects, outcomes) = (search.texts(SUBJECT)?, search.texts(OUTCOME)?);
    let rows = (0..search.rows()).map(|row| (subjects.get(row), outcomes.get(row)));
    let starts = Vec::from_iter(
        rows.filter_map(|(subject, outcome)| Some((subject.strip_prefix(START)?, outcome))),
    );
    let failed = starts
        .iter()
        .filter(|(_, outcome)| !outcome.starts_with(FOUND));
    let failed = Vec::from_iter(failed.map(|(label, outcome)| format!("`{label}`: {outcome}")));
    Ok((!failed.is_empty()).then(|| {
        Code::BadMember.warn(format!(
            "{} of the {} starts gave no new orbit (see the table `search`): {}",
            failed.len(),
            starts.len(),
            listed(&failed)
        ))
    }))
}
