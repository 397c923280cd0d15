//! Refuses the symmetries that a file's grid cannot have.

use crate::settings::{Problem, require};
use science::state::grid::are_alike;
use science::state::symmetry::Symmetry;
use science::state::translation::Translation;
use science::state::variables::Variables;

/// The first number whose `image` has a cell of another size, or is masked where it is not.
fn first_misfit(variables: &Variables, image: impl Fn(usize) -> usize) -> Option<String> {
    let weights = variables.weights()?;
    let number =
        (0..weights.len()).find(|&number| !are_alike(weights[number], weights[image(number)]))?;
    let [one, other] = [number, image(number)].map(|number| variables.titles([number]).concat());
    Some(
        match weights[number] == 0.0 || weights[image(number)] == 0.0 {
            true => format!("only one of {one} and {other} is masked"),
            false => format!("the grid is uneven: the cells of {one} and {other} differ in size"),
        },
    )
}

pub fn check_shifts(
    translation: &Translation,
    variables: &Variables,
    key: &str,
) -> Result<(), Problem> {
    let count = translation.axes.len();
    for (place, axis) in translation.axes_of(&translation.fields[0]).enumerate() {
        let step = Vec::from_iter((0..count).map(|other| i64::from(other == place)));
        let misfit = first_misfit(variables, |number| translation.further(number, &step));
        // Coordinates that are not known to lie in space give no cells.
        let uneven = translation.fields.iter().find_map(|field| {
            let own = &variables.grid(&field.name)?.axes[translation.axes_of(field).nth(place)?];
            own.is_uneven
                .then(|| "its coordinates are uneven".to_string())
        });
        if let Some(cause) = misfit.or(uneven) {
            let remedy = "name only the even, periodic axes, as in {translate: [1]}";
            return Err(Problem::new(
                key,
                format!(
                    "axis {} cannot be shifted, since {cause}; {remedy}",
                    axis + 1
                ),
            ));
        }
    }
    Ok(())
}

/// A symmetry must keep distances, in which each point weighs as its cell.
pub fn check_cells(symmetry: &Symmetry, variables: &Variables, key: &str) -> Result<(), Problem> {
    let misfit = first_misfit(variables, |number| symmetry.0[number].0);
    misfit.map_or(Ok(()), |cause| {
        Err(Problem::new(
            key,
            format!("the grid does not have this symmetry, since {cause}"),
        ))
    })
}

/// What becomes of a vector's components under a reflection, no name can say.
pub fn check_components(
    symmetry: &Symmetry,
    variables: &Variables,
    key: &str,
) -> Result<(), Problem> {
    for (field, grid) in variables.gridded() {
        let keeps_components = |number: usize| {
            let pairs = field
                .indices(number)
                .into_iter()
                .zip(field.indices(symmetry.0[number].0));
            pairs
                .zip(&grid.axes)
                .all(|((own, image), axis)| own == image || !axis.is_component)
        };
        require(
            field.numbers().all(keeps_components),
            key,
            format_args!(
                "this would exchange the components of `{0}`; give its image by indices, as in {{{0}: \"{0}[i, 2-j]\"}}",
                field.name
            ),
        )?;
    }
    Ok(())
}
