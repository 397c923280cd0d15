//! Walks an experiment, and has each stage add its tasks.

use crate::pipeline::core::builder::{Builder, PerSeed, Tasks};
use crate::pipeline::core::handle::Handle;

use crate::engine::TaskId;
use crate::pipeline::core::layout::LayoutPlan;
use crate::pipeline::core::work::Pipeline;
use crate::pipeline::errors::stage as errors;
use crate::pipeline::errors::summary;
use crate::pipeline::errors::{exponents, reference};
use crate::pipeline::kernel::matrix as kernel;
use crate::pipeline::kernel::system;
use crate::pipeline::library::averages;
use crate::pipeline::library::libraries;
use crate::pipeline::library::permutations;
use crate::pipeline::response::{branches, differences, of_orbits};
use crate::pipeline::samples::density;
use crate::pipeline::samples::moments;
use crate::pipeline::samples::previews;
use crate::pipeline::samples::probes;
use crate::pipeline::samples::profiles;
use crate::pipeline::samples::seed_means;
use crate::pipeline::samples::symmetry;
use crate::pipeline::samples::traces;
use crate::pipeline::samples::trajectories;
use crate::pipeline::samples::trajectories::Trajectories;
use crate::pipeline::warnings::{imported, motion, trial};
use crate::pipeline::weights::diagnostics;
use crate::pipeline::weights::responses;
use crate::pipeline::weights::stage as weights;
use crate::pipeline::weights::stage::Inputs;

use crate::kinds::methods::Needs;
use crate::kinds::sources::Purpose;
use crate::spec::{Experiment, Library, Order, Weighting};
use crate::tables::column::{LIBRARY, METHOD};

/// A case of a sweep `is_swept`.
pub fn add_experiment(graph: &mut Pipeline, experiment: &Experiment, is_swept: bool) -> Tasks {
    let mut builder = Builder::new(graph, experiment);
    trial::add(&mut builder);
    for library in &experiment.libraries {
        let mut handle = libraries::add(&mut builder, library);
        handle.faults = imported::add(&mut builder, library, &handle);
        builder.tasks.libraries.push(handle);
    }

    let samples = add_samples(&mut builder);
    for (library, handle) in experiment
        .libraries
        .iter()
        .zip(builder.tasks.libraries.clone())
    {
        add_library(
            &mut builder,
            library,
            &handle,
            &samples.trajectories,
            samples.reference,
        );
        traces::add(&mut builder, library, &handle);
        let continuation = experiment.continuation.as_ref();
        if let Some(own) = continuation.filter(|own| own.libraries.contains(&library.label)) {
            branches::add(&mut builder, own, &handle);
        }
    }

    for weighting in experiment
        .methods
        .iter()
        .filter(|weighting| !weighs_members(weighting))
    {
        add_direct(&mut builder, &samples, &weighting.label);
    }

    if let Some(previews) = previews::add(&mut builder, samples.judges()) {
        for handle in builder.tasks.libraries.clone() {
            previews::add_distributions(&mut builder, &handle, &previews);
        }
    }
    symmetry::add(&mut builder);
    density::add(&mut builder, &samples.trajectories);

    let mut tasks = builder.tasks;
    if is_swept && !tasks.libraries.is_empty() && experiment.samples.dynamics().is_some() {
        let fallback = without_libraries(graph, experiment);
        tasks.all.extend(&fallback.all);
        tasks.without_libraries = Some(Box::new(fallback));
    }
    tasks
}

/// All but the errors and derivatives of `direct` are tasks that the experiment has anyway.
fn without_libraries(graph: &mut Pipeline, experiment: &Experiment) -> Tasks {
    let mut builder = Builder::new(graph, experiment);
    trial::add(&mut builder);
    let samples = add_samples(&mut builder);
    let direct = experiment
        .methods
        .iter()
        .find(|weighting| !weighs_members(weighting));
    add_direct(
        &mut builder,
        &samples,
        direct.map_or("direct", |direct| &direct.label),
    );
    previews::add(&mut builder, samples.judges());
    symmetry::add(&mut builder);
    builder.tasks
}

/// What needs no library.
struct SampleTasks {
    trajectories: Trajectories,
    independent: Option<Trajectories>,
    moments: PerSeed,
    reference: TaskId,
}

impl SampleTasks {
    fn judges(&self) -> &Trajectories {
        self.independent.as_ref().unwrap_or(&self.trajectories)
    }
}

fn add_samples(builder: &mut Builder) -> SampleTasks {
    let experiment = builder.experiment;
    let trajectories = trajectories::add(builder, Purpose::Training, &experiment.seeds);
    builder.publish(&trajectories.tasks, &[]);
    let moments = moments::add(builder, &trajectories, &experiment.observables, "");
    let independent = reference::add_judges(builder);
    let reference = reference::add(builder, &moments, independent.as_ref());
    exponents::add(builder);
    seed_means::add(builder, &moments);
    builder.tasks.probes = probes::add(builder, &trajectories);
    if experiment.samples.data().is_none() || experiment.invariants.is_some() {
        builder.tasks.profiles = profiles::add(builder, &trajectories);
    }
    if let Some(dynamics) = experiment.samples.dynamics() {
        motion::add(builder, dynamics);
    }
    SampleTasks {
        trajectories,
        independent,
        moments,
        reference,
    }
}

fn add_direct(builder: &mut Builder, samples: &SampleTasks, label: &str) {
    let labels = [(LIBRARY, "trajectory"), (METHOD, label)];
    let errors = errors::add_direct(builder, label, &samples.moments, samples.reference);
    builder.publish(&errors.tasks, &labels);
    summary::add(builder, &errors, &labels, Vec::new());
    differences::add(builder, &labels);
}

/// About how many tasks an experiment has, known before any is made.
pub fn expected_tasks(experiment: &Experiment) -> f64 {
    let weighings =
        (experiment.libraries.len() * experiment.methods.len() * experiment.grids.len()) as f64;
    let seeds = experiment.seeds.len() + experiment.spec.reference.independent.unwrap_or(0);
    seeds as f64 * (4.0 + experiment.libraries.len() as f64 + 2.0 * weighings)
}

fn weighs_members(weighting: &Weighting) -> bool {
    weighting.method.needs() != Needs::SamplesAlone
}

fn add_library(
    builder: &mut Builder,
    library: &Library,
    handle: &Handle,
    trajectories: &Trajectories,
    reference: TaskId,
) {
    let experiment = builder.experiment;
    let own = (LIBRARY, library.label.as_str());
    let applies = |weighting: &&Weighting| {
        weighs_members(weighting) && weighting.method.obstacle(library.plan.qualities).is_none()
    };
    let methods: Vec<&Weighting> = experiment.methods.iter().filter(applies).collect();

    let is_needed = |needs: Needs| {
        methods
            .iter()
            .any(|weighting| weighting.method.needs() == needs)
    };
    let wanted = system::Wanted {
        system: is_needed(Needs::Correlations) || is_needed(Needs::Answers),
        selection: library.order == Order::Greedy,
        features: is_needed(Needs::Features),
    };
    let kernel = system::add(builder, handle, trajectories, wanted);
    builder.tasks.kernels.push(kernel.clone());
    kernel::add_scan(builder, handle);

    let permutations = permutations::add(builder, handle, kernel.selection);
    let averages = averages::add(builder, library, handle, &experiment.observables, true);
    builder.publish(&[averages], &[own]);
    let layout = LayoutPlan::new(library, handle, permutations, experiment.permutations);
    let dynamics = experiment.samples.dynamics();
    let responses = dynamics.filter(|_| is_needed(Needs::Responses));
    let inputs = Inputs {
        responses: responses.map(|dynamics| responses::add(builder, dynamics, handle)),
        library,
        handle,
        trajectories,
        layout,
        kernel,
    };

    for weighting in methods {
        let labels = [own, (METHOD, &weighting.label)];
        for weights in weights::add(builder, &inputs, weighting) {
            let kept = builder.publish(&weights.tasks, &labels);
            diagnostics::add(builder, &inputs, &weights, &kept, &labels);
            let responses = inputs
                .responses
                .filter(|_| weighting.method.needs() == Needs::Responses);
            if let Some(responses) = responses {
                responses::add_variants(
                    builder,
                    responses,
                    &weights.layout,
                    &weights.scope,
                    &labels,
                );
            }
            if weighting.differentiates(library) {
                of_orbits::add(builder, handle, responses, weighting, &weights, &labels);
            }
            let errors = errors::add(builder, &weights, averages, reference);
            builder.publish(&errors.tasks, &labels);

            // Weights that need no samples are summarised at every N.
            let grids = experiment
                .grids
                .iter()
                .filter(|_| !weighting.method.needs().uses_samples());
            summary::add(
                builder,
                &errors,
                &labels,
                grids.map(|grid| weights.layout.on(grid)).collect(),
            );
        }
    }
}
