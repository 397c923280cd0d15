//! The stages `parting` and `lifetime`, and the warnings about how a system moves and which orbits it gave.

use serde::{Deserialize, Serialize};

use super::{bands, imported, trial};
use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, Tasks, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::spec::Experiment;
use crate::tables::column::{COUNT, DURATION, EXPONENT, MEAN, OUTCOME, STANDARD_ERROR, SUBJECT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::integrators::Breakdown;
use science::lyapunov::{FiniteTimeExponents, Tangents};
use science::numerics::profile::{PARTS, Profile};
use science::numerics::solvers::basis::add_multiple;
use science::numerics::stats::{Moments, quantile, round_to_digits};
use science::orbits::library::{CUT_SHORT, GUESSES, NOT_ISOLATED, OTHER_LEVELS, UNRESOLVED};
use science::system::periodicity::{FEW_PHASES, driving_periods};
use science::system::{Dynamics, Sampler, System, is_proved};
use science::warning::{Code, Warning};

const RUNS: usize = 16;
/// The lifetime is measured on so many ends, or on so many sampling intervals of each run.
const ENDS: usize = 1000;
const INTERVALS: usize = 200_000;

/// Trajectories of their own, on which a system is watched.
#[derive(Serialize)]
struct Trial {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(rename = "trajectories.interval")]
    interval: f64,
}

#[derive(Serialize)]
struct Neighbours(Trial);

#[derive(Serialize)]
struct Lifetime(Trial);

pub fn add(builder: &mut Builder, dynamics: &Dynamics) {
    let interval = builder.experiment.samples.interval();
    let trial = || Trial {
        dynamics: dynamics.clone(),
        interval,
    };
    let cost = |intervals: usize| {
        table_cost(
            RUNS as f64,
            16.0,
            dynamics.seconds((RUNS * intervals) as f64 * interval),
        )
    };

    // Under version 1, a system with a fine fixed step was watched too briefly.
    let version = 1 + u32::from(dynamics.system().default_step().is_some());
    builder.tasks.finite_time_exponents = Some(builder.single(
        heading(&schema::PARTING, version, ""),
        Neighbours(trial()),
        cost(500),
    ));
    bands::add(builder, dynamics);
    if dynamics.system().stop.is_some() {
        let task = builder.single(
            heading(&schema::LIFETIME, 1, ""),
            Lifetime(trial()),
            cost(INTERVALS / 10),
        );
        builder.publish(&[task], &[]);
    }
}

impl Stage for Neighbours {
    /// Has no rows if these trajectories break down: the seeds' own decide whether the run fails.
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let Trial { dynamics, interval } = &self.0;
        let system = dynamics.system();
        let mut random = dynamics.stream("parting", 0);
        let is_dear = system.trial().is_some();
        let initial = (0..if is_dear { RUNS / 4 } else { RUNS / 2 })
            .flat_map(|_| system.random_state(&mut random))
            .collect();
        let measured =
            Sampler::new(system, initial, dynamics.transient, *interval).and_then(|start| {
                let tangents =
                    Tangents::new(system, start.states(), dynamics.transient, &mut random);
                let step = interval.max(system.time.nearest(dynamics.transient / 100.0));
                match is_dear {
                    true => briefly(tangents, step),
                    false => FiniteTimeExponents::measure(tangents, *interval),
                }
            });

        let FiniteTimeExponents { duration, growths } = measured.unwrap_or_default();
        Ok(Table::default()
            .float(DURATION, vec![duration; growths.len()])
            .float(EXPONENT, growths.iter().map(|growth| growth / duration)))
    }
}

/// Where integrating is dear and its steps say nothing of the motion: only until most neighbours have clearly parted.
fn briefly(mut tangents: Tangents, step: f64) -> Result<FiniteTimeExponents, Breakdown> {
    const STEPS: usize = 2000;
    const GROWTH: f64 = 40.0;
    let (mut growths, mut steps) = (tangents.advance(step, 0)?, 0);
    while steps < STEPS && quantile(&mut growths.clone(), 0.5) < GROWTH {
        add_multiple(1.0, &tangents.advance(step, 1)?, &mut growths);
        steps += 1;
    }
    let duration = steps as f64 * step;
    Ok(FiniteTimeExponents { duration, growths })
}

impl Stage for Lifetime {
    /// The chance p of an end within one interval Δ gives the mean of an exponential lifetime as −Δ/ln(1 − p).
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        const STRIDE: usize = 50;
        let Trial { dynamics, interval } = &self.0;
        let system = dynamics.system();
        let mut random = dynamics.stream("lifetime", 0);
        let initial = (0..RUNS)
            .flat_map(|_| system.random_state(&mut random))
            .collect();
        let mut sampler = Sampler::new(system, initial, dynamics.transient, *interval)?;

        let mut intervals = 0;
        while sampler.ends() < ENDS && intervals < INTERVALS {
            sampler.extend(&mut [], STRIDE)?;
            intervals += STRIDE;
        }
        let ends = sampler.ends() as f64;
        let chance = ends / (RUNS * intervals) as f64;
        let mean = (ends > 0.0).then(|| -interval / libm::log1p(-chance));
        Ok(Table::default()
            .optional(MEAN, [mean])
            .optional(STANDARD_ERROR, [mean.map(|mean| mean / ends.sqrt())])
            .int(COUNT, [ends as i64])
            .float(DURATION, [(RUNS * intervals) as f64 * interval]))
    }
}

pub fn warnings(
    run: &Run,
    experiment: &Experiment,
    tasks: &Tasks,
    profiles: &[Profile],
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    if let Some(dynamics) = experiment.samples.dynamics() {
        warnings.extend(aliasing(experiment, dynamics.system()));
    }
    if let Some(task) = tasks.finite_time_exponents {
        warnings.extend(not_chaotic(&run.table(task)?, experiment, profiles)?);
    }
    // Either of those says already that the samples may keep to a phase.
    if let Some(task) = tasks.between.filter(|_| warnings.is_empty()) {
        let samples = &experiment.samples;
        let is_map = samples.dynamics().is_some_and(|own| own.system().is_map());
        warnings.extend(bands::warning(
            &run.table(task)?,
            samples.interval(),
            is_map,
        )?);
    }
    warnings.extend(unproved_symmetry(experiment));
    warnings.extend(noisy_branches(experiment));
    if let Some(task) = tasks.trial {
        warnings.extend(trial::warnings(&run.table(task)?)?);
    }
    for (library, handle) in experiment.libraries.iter().zip(&tasks.libraries) {
        let mut own = Vec::new();
        if let Some(search) = handle.search {
            let (search, members) = (run.table(search)?, run.table(handle.members)?);
            let periods = members.floats(DURATION)?.iter();
            let found = periods.filter(|&&period| period > 0.0).count();
            own = of_search(&search, library.plan.construction.wanted(), found)?;
            own.extend(imported::of_starts(&search)?);
        }
        if let Some((faults, members)) = handle.faults.zip(library.plan.members.as_ref()) {
            own.extend(imported::of_files(&run.table(faults)?, members)?);
        }
        warnings.extend(own.iter().map(|warning| warning.within(&library.label)));
    }
    Ok(warnings)
}

fn unproved_symmetry(experiment: &Experiment) -> Option<Warning> {
    /// The generators come first in a group.
    const ELEMENTS: usize = 16;
    let system = experiment.samples.dynamics()?.system();
    let mut elements = experiment.symmetry.as_ref()?.elements.iter().take(ELEMENTS);
    let are_proved =
        !system.is_typed || elements.all(|own| is_proved(system, |state| own.of_state(state)));
    (!are_proved).then(|| {
        Code::UnprovedSymmetry.warn(
            "`system.symmetries` hold at the states where they were tried, but do not follow from the form of the equations, \
             so a narrow or distant term may break them unseen. The means take them for true; compare with a run without them",
        )
    })
}

/// Near a multiplier at 1, noise ε moves an orbit by √ε, which is then as much as tells a fold from a branch point.
fn noisy_branches(experiment: &Experiment) -> Option<Warning> {
    const MAX_NOISE: f64 = 1e-10;
    let noise = experiment.samples.dynamics()?.system().precision().noise;
    (experiment.continuation.is_some() && noise > MAX_NOISE).then(|| {
        Code::Unresolved.warn(format!(
            "with a `system.precision` of {noise:e}, the events `fold`, `branch` and `end` may be taken for each other, and a \
             branch may go back over itself. Take fixed steps in double precision"
        ))
    })
}

/// How many phases `count` samples meet that each advance by `share` of a turn, judged by the widest gap between them.
fn phases_met(share: f64, count: usize) -> usize {
    let mut phases: Vec<f64> = (0..count)
        .map(|sample| (sample as f64 * share).rem_euclid(1.0))
        .collect();
    phases.sort_by(f64::total_cmp);
    phases.push(phases[0] + 1.0);
    let widest = phases
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .fold(0.0, f64::max);
    (1.0 / widest).round() as usize
}

fn aliasing(experiment: &Experiment, system: &dyn System) -> Option<Warning> {
    let interval = experiment.samples.interval();
    let count = (*experiment.sample_counts().last()? as usize).min(1_000_000);

    driving_periods(system).into_iter().find_map(|period| {
        let met = phases_met(interval / period, count);
        // A map has only the phases of its iterations.
        let possible = if system.is_map() { phases_met(1.0 / period, count) } else { usize::MAX };
        (met <= FEW_PHASES.min(count / 8) && met < possible).then(|| {
            if count as f64 * interval < period {
                return Code::Aliasing.warn(format!(
                    "the samples of a seed span only {:?} of the forcing's period of {:?}, so their mean is not the mean over \
                     time. Raise `grid.N` or `trajectories.interval`",
                    round_to_digits(count as f64 * interval, 3),
                    round_to_digits(period, 7)
                ));
            }
            let better = if system.is_map() { 1.0 } else { round_to_digits(interval * 1.0137, 5) };
            Code::Aliasing.warn(format!(
                "samples {interval:?} apart meet only about {met} phase(s) of the forcing, whose period is {:?}, so their \
                 mean is not the mean over time. Take another `trajectories.interval`, such as {better:?}",
                round_to_digits(period, 7)
            ))
        })
    })
}

/// The largest Lyapunov exponent, as the trajectories that are watched for chaos give it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Stretching {
    pub duration: f64,
    pub exponents: Vec<f64>,
}

impl Stretching {
    /// None with a `stop`: the time in which a trajectory ends would count, and its growth would not.
    pub fn read(run: &Run, experiment: &Experiment, tasks: &Tasks) -> Result<Option<Self>> {
        let dynamics = experiment.samples.dynamics();
        let goes_on = dynamics.is_some_and(|dynamics| dynamics.system().stop.is_none());
        let Some(task) = tasks.finite_time_exponents.filter(|_| goes_on) else {
            return Ok(None);
        };
        let table = run.table(task)?;
        let exponents = table.floats(EXPONENT)?.to_vec();
        let is_sound = exponents.iter().all(|exponent| exponent.is_finite());
        let duration = table.floats(DURATION)?.first().filter(|_| is_sound);
        Ok(duration.map(|&duration| Self {
            duration,
            exponents,
        }))
    }
}

/// From the table `parting`, and the `profiles` of the seeds.
pub fn not_chaotic(
    parting: &Table,
    experiment: &Experiment,
    profiles: &[Profile],
) -> Result<Option<Warning>> {
    Ok(at_rest(experiment, profiles).or(regularity(parting)?))
}

/// The first of the seeds with these `profiles` that has ceased to move, beside the others or its own past.
fn at_rest(experiment: &Experiment, profiles: &[Profile]) -> Option<Warning> {
    const STILL: f64 = 1e-7;
    let size = |variable: usize| {
        let all = profiles.iter().map(|profile| profile.overall(variable));
        let all = all.fold(Moments::default(), Moments::merge);
        // A variable far from its zero moves by little of its size.
        all.variance.sqrt().max(1e-6 * all.mean.abs())
    };
    let sizes: Vec<f64> = (0..profiles.first()?.parts.len()).map(size).collect();
    let rests = |profile: &Profile| {
        profile.parts.iter().zip(&sizes).all(|(parts, size)| {
            let end = parts[PARTS - 2].merge(parts[PARTS - 1]);
            end.weight >= 2.0 && end.variance.sqrt() <= STILL * size
        })
    };
    let seed = experiment.seeds[profiles.iter().position(rests)?];
    Some(Code::NotChaotic.warn(format!(
        "seed {seed} comes to rest at a fixed point, or meets one phase of a cycle at every sample, so its mean is no mean \
         over chaos. Check the parameters and `system.initial`; if the chaos is transient, give `system.stop`"
    )))
}

fn regularity(table: &Table) -> Result<Option<Warning>> {
    let exponents = table.floats(EXPONENT)?;
    let Some(&duration) = table.floats(DURATION)?.first() else {
        return Ok(None);
    };
    let measured = FiniteTimeExponents {
        duration,
        growths: exponents
            .iter()
            .map(|exponent| exponent * duration)
            .collect(),
    };
    Ok(measured.is_regular().then(|| {
        Code::NotChaotic.warn(format!(
            "the motion is steady, periodic or quasi-periodic: over a time of {:?}, neighbouring trajectories part at a rate of \
             only {:?}. Unstable orbits say nothing of such motion; check the parameters and `system.initial`",
            round_to_digits(duration, 2),
            round_to_digits(quantile(&mut exponents.to_vec(), 0.5), 2)
        ))
    }))
}

fn of_search(search: &Table, wanted: Option<usize>, found: usize) -> Result<Vec<Warning>> {
    let count_of = |outcome: &str| -> Result<i64> {
        Ok(search.matching(OUTCOME, outcome)?.ints(COUNT)?.iter().sum())
    };
    let mut warnings = Vec::new();

    let was_cut_short = count_of(CUT_SHORT)? > 0;
    if let Some(wanted) = wanted.filter(|&wanted| found < wanted) {
        let remedy = if was_cut_short {
            "Raise `guesses`, or any `effort`"
        } else {
            "Ask for fewer, or allow longer ones"
        };
        warnings.push(Code::FewOrbits.warn(format!(
            "only {found} of the {wanted} orbits that were asked for were found (see the table `search`). {remedy}"
        )));
    } else if found == 0 && search.matching(SUBJECT, GUESSES)?.rows() > 0 {
        warnings.push(Code::FewOrbits.warn(
            "only equilibria were found, and no periodic orbit (see the table `search`). Allow longer ones, or raise `guesses` or any `effort`",
        ));
    } else if was_cut_short {
        warnings.push(Code::FewOrbits.warn(format!(
            "guesses still brought new orbits when the search ended with {found}, so some within its limits are missing. \
             Raise `guesses`, or any `effort`"
        )));
    }

    let marginal = count_of(NOT_ISOLATED)?;
    if marginal > 0 {
        warnings.push(Code::OrbitFamily.warn(format!(
            "{marginal} of the {found} orbits have a further multiplier at 1, so each is one of a family, and may have \
             another value of a conserved quantity than the trajectories. Eliminate a variable by that quantity, or use \
             snippets"
        )));
    }
    let unresolved = count_of(UNRESOLVED)?;
    if unresolved > 0 {
        warnings.push(Code::InaccurateMultipliers.warn(format!(
            "the exponents of {unresolved} of the {found} orbits do not sum to the mean divergence, since some directions \
             shrink too fast to be resolved. The table `multipliers` leaves those out. For a whole spectrum, eliminate \
             the fastest variables"
        )));
    }
    if count_of(OTHER_LEVELS)? > 0 {
        warnings.push(Code::OrbitFamily.warn(
            "the equations conserve a quantity, in which the trajectories differ, and the orbits can keep only one value \
             of it. Narrow `system.initial` to one value; write a forcing with t, not as an oscillator",
        ));
    }
    Ok(warnings)
}
