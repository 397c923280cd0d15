//! The stage `trial`, in which a system with no equations is tried before libraries are made of it.

use std::sync::Arc;

use serde::Serialize;

use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::programs::Call;
use crate::tables::column::{OUTCOME, SUBJECT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::state::symmetry::Group;
use science::system::{Conditions, Dynamics};
use science::warning::Warning;

#[derive(Serialize)]
struct TrialStage {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(rename = "trajectories.interval")]
    interval: f64,
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    group: Option<Arc<Group>>,
    /// The states that advance together.
    #[serde(rename = "system.batch")]
    lanes: usize,
    #[serde(skip)]
    call: Option<Call>,
}

pub fn add(builder: &mut Builder) {
    let samples = &builder.experiment.samples;
    let Some(dynamics) = samples
        .dynamics()
        .filter(|own| own.system().trial().is_some())
    else {
        return;
    };
    let stage = TrialStage {
        dynamics: dynamics.clone(),
        interval: samples.interval(),
        group: builder.experiment.symmetry.clone(),
        lanes: dynamics.system().lanes(),
        call: samples.stepper_call(),
    };
    let seconds = dynamics.seconds(2.0 * dynamics.transient + 40.0 * stage.interval);
    let cost = table_cost(1.0, 200.0, seconds);
    builder.tasks.trial = Some(builder.single(heading(&schema::TRIAL, 1, ""), stage, cost));
}

impl Stage for TrialStage {
    /// The code and the text of each warning.
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let system = self.dynamics.system();
        let conditions = Conditions {
            transient: self.dynamics.transient,
            interval: self.interval,
            group: self.group.as_deref(),
            random: self.dynamics.stream("trial", 0),
        };
        let warnings = system.trial().map(|trial| trial(system, conditions));
        let warnings = warnings.transpose()?.unwrap_or_default();
        Ok(Table::default()
            .text(SUBJECT, warnings.iter().map(|warning| &warning.code))
            .text(OUTCOME, warnings.iter().map(|warning| &warning.text)))
    }

    fn call(&self) -> Option<Call> {
        self.call.clone()
    }
}

pub fn warnings(table: &Table) -> Result<Vec<Warning>> {
    let (codes, texts) = (table.texts(SUBJECT)?, table.texts(OUTCOME)?);
    let warning = |row: usize| Warning {
        code: codes.get(row).into(),
        text: texts.get(row).into(),
    };
    Ok((0..table.rows()).map(warning).collect())
}
