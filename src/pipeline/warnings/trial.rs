//! The stage `trial`, in which a system with no equations is tried before libraries are made of it.

use std::sync::Arc;

use serde::Serialize;

use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::programs::Call;
use crate::spec::Parameter;
use crate::tables::column::{OUTCOME, SUBJECT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::state::symmetry::Group;
use science::system::{Conditions, Dynamics, black_box};
use science::warning::Warning;

#[derive(Clone, Serialize)]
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
    /// See [`Conditions::iterations`].
    #[serde(skip_serializing_if = "Option::is_none")]
    iterations: Option<f64>,
    /// If it is tried only where derivatives or a continuation take it: the parameter, and its value there.
    elsewhere: Option<(Parameter, f64)>,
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
    let longest = builder.experiment.sample_counts().last().copied();
    let all_samples = longest.unwrap_or(0) * builder.experiment.seeds.len() as u64;
    // Rounded up, so that a few more samples do not need another trial.
    let iterations = black_box::may_cycle(dynamics.system())
        .then(|| all_samples.next_power_of_two() as f64 * samples.interval());
    let stage = TrialStage {
        iterations,
        dynamics: dynamics.clone(),
        interval: samples.interval(),
        group: builder.experiment.symmetry.clone(),
        lanes: dynamics.system().lanes(),
        elsewhere: None,
        call: samples.stepper_call(),
    };
    let seconds = dynamics.seconds(
        2.0 * dynamics.transient + 40.0 * stage.interval + 1.5 * iterations.unwrap_or(0.0),
    );
    let cost = table_cost(1.0, 200.0, seconds);
    builder.tasks.trial = Some(builder.single(heading(&schema::TRIAL, 1, ""), stage.clone(), cost));

    let experiment = builder.experiment;
    let declares = experiment.symmetry.is_some() || dynamics.system().angles.forcing.is_some();
    let beside =
        |own: &Parameter| own.value() + 0.01 * if own.value() == 0.0 { 1.0 } else { own.value() };
    let derivatives = experiment.derivatives.iter().map(|own| (own, beside(own)));
    let continuation = experiment.continuation.iter();
    let between =
        continuation.map(|own| (&own.parameter, 0.382 * own.range[0] + 0.618 * own.range[1]));
    for (parameter, value) in derivatives
        .chain(between)
        .filter(|_| declares && stage.call.is_some())
    {
        let stage = TrialStage {
            elsewhere: Some((parameter.clone(), value)),
            ..stage.clone()
        };
        builder.single(heading(&schema::TRIAL, 1, &parameter.name), stage, cost);
    }
}

impl Stage for TrialStage {
    /// The code and the text of each warning.
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let system = self.dynamics.system();
        let conditions = Conditions {
            transient: self.dynamics.transient,
            interval: self.interval,
            iterations: self.iterations,
            group: self.group.as_deref(),
            random: self.dynamics.stream("trial", 0),
        };
        let warnings = match (&self.elsewhere, system.trial()) {
            (Some((parameter, value)), _) => {
                black_box::trial_at(system, &parameter.name, *value, conditions)?;
                Vec::new()
            }
            (None, Some(trial)) => trial(system, conditions)?,
            (None, None) => Vec::new(),
        };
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
