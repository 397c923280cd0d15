//! Whether an array with several axes besides time is one field, or a variable for each of its points.
//!
//! Unless `trajectories.fields` says so, the spec's own names decide: `mean(u[i]^2)` needs a field, and `x17` needs
//! points. Where both readings will do, the size of the state decides.

use super::experiment::Experiment;
use super::keys::Spec;
use super::{observables, resolve};
use crate::data::Files;
use crate::settings::Problem;

pub fn experiment(spec: Spec, files: &mut Files) -> Result<Experiment, Problem> {
    files.kept_fields = None;
    let by_size = resolve::experiment(spec.clone(), files);
    let is_open = !spec.trajectories["files"].is_null() && spec.trajectories["fields"].is_null();
    let Some(kept_fields) = files.kept_fields.filter(|_| is_open) else {
        return by_size;
    };
    let mut texts = spec.observables.iter().flat_map(|words| &words.0);
    let asks_for_points = texts.any(|text| observables::is_shorthand(text));
    if by_size.is_ok() && !(kept_fields && asks_for_points) {
        return by_size;
    }

    // A symmetry that names no variables is refused for the fields' sake, and their points would only hide that.
    let is_named_symmetry = |problem: &Problem| {
        let position = problem
            .key
            .strip_prefix("system.symmetries.")
            .and_then(|own| own.parse::<usize>().ok());
        position.is_some_and(|position| spec.system["symmetries"][position - 1].is_string())
    };
    if kept_fields && by_size.as_ref().is_err_and(is_named_symmetry) {
        return by_size;
    }

    let mut changed = spec;
    changed.trajectories["fields"] = (!kept_fields).to_string().into();
    let other = resolve::experiment(changed, files);
    let [as_fields, as_points] = if kept_fields {
        [by_size, other]
    } else {
        [other, by_size]
    };
    match (as_fields, as_points) {
        (_, Ok(experiment)) | (Ok(experiment), _) => Ok(experiment),
        (Err(of_fields), Err(of_points))
            if is_about_names(&of_fields) && !is_about_names(&of_points) =>
        {
            Err(of_points)
        }
        (Err(of_fields), Err(_)) => Err(of_fields),
    }
}

/// A reading that fails elsewhere has got past the names.
fn is_about_names(problem: &Problem) -> bool {
    [
        "observables",
        "system.symmetries",
        "kernel.scales",
        "trajectories.files",
        "density",
    ]
    .iter()
    .any(|key| problem.key.starts_with(key))
}
