//! Walks an experiment, and has each stage add its tasks.

use crate::pipeline::core::builder::{Builder, Tasks};
use crate::pipeline::core::handle::Handle;

use crate::engine::TaskId;
use crate::pipeline::core::layout::LayoutPlan;
use crate::pipeline::core::work::Pipeline;
use crate::pipeline::errors::reference;
use crate::pipeline::errors::stage as errors;
use crate::pipeline::errors::summary;
use crate::pipeline::kernel::matrix as kernel;
use crate::pipeline::kernel::system;
use crate::pipeline::library::averages;
use crate::pipeline::library::libraries;
use crate::pipeline::library::permutations;
use crate::pipeline::samples::density;
use crate::pipeline::samples::moments;
use crate::pipeline::samples::previews;
use crate::pipeline::samples::profiles;
use crate::pipeline::samples::symmetry;
use crate::pipeline::samples::trajectories;
use crate::pipeline::samples::trajectories::Trajectories;
use crate::pipeline::warnings::motion;
use crate::pipeline::weights::diagnostics;
use crate::pipeline::weights::stage as weights;
use crate::pipeline::weights::stage::Inputs;

use crate::kinds::methods::Needs;
use crate::kinds::sources::Purpose;
use crate::spec::{Experiment, Library, Order, Weighting};
use crate::tables::column::{LIBRARY, METHOD};

pub fn add_experiment(graph: &mut Pipeline, experiment: &Experiment) -> Tasks {
    let mut builder = Builder::new(graph, experiment);
    for library in &experiment.libraries {
        let handle = libraries::add(&mut builder, library);
        builder.tasks.libraries.push(handle);
    }

    let trajectories = trajectories::add(&mut builder, Purpose::Training, &experiment.seeds);
    builder.publish(&trajectories.tasks, &[]);
    let moments = moments::add(&mut builder, &trajectories, &experiment.observables, "");
    let judges = reference::add_judges(&mut builder);
    let reference = reference::add(&mut builder, &moments, judges.as_ref());
    if experiment.samples.data().is_none() || experiment.invariants.is_some() {
        builder.tasks.profiles = profiles::add(&mut builder, &trajectories);
    }
    if let Some(dynamics) = experiment.samples.dynamics() {
        motion::add(&mut builder, dynamics);
    }

    for (library, handle) in experiment
        .libraries
        .iter()
        .zip(builder.tasks.libraries.clone())
    {
        add_library(&mut builder, library, &handle, &trajectories, reference);
    }

    for weighting in experiment
        .methods
        .iter()
        .filter(|weighting| !weighs_members(weighting))
    {
        let labels = [(LIBRARY, "trajectory"), (METHOD, &weighting.label)];
        let errors = errors::add_direct(&mut builder, &weighting.label, &moments, reference);
        builder.publish(&errors.tasks, &labels);
        summary::add(&mut builder, &errors, &labels, Vec::new());
    }

    if let Some(previews) = previews::add(&mut builder, judges.as_ref().unwrap_or(&trajectories)) {
        for handle in builder.tasks.libraries.clone() {
            previews::add_distributions(&mut builder, &handle, &previews);
        }
    }
    symmetry::add(&mut builder);
    density::add(&mut builder, &trajectories);
    builder.tasks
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
    let inputs = Inputs {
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
