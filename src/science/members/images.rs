//! Symmetries that turn one orbit into a guess for another.

use crate::expr::Formulas;
use crate::state::symmetry::{Group, Symmetry};
use crate::system::{System, probes};

/// Up to so many variables, every pattern of signs is tried.
const MAX_VARIABLES_FOR_SIGNS: usize = 8;
const MAX_DECLARED: usize = 64;

/// A symmetry, followed by half a turn of one angle or of the forcing.
pub struct Image {
    symmetry: Symmetry,
    shift: Option<(usize, f64)>,
}

impl Image {
    pub fn of(&self, state: &[f64]) -> Vec<f64> {
        let mut image = self.symmetry.of_state(state);
        if let Some((variable, shift)) = self.shift {
            image[variable] += shift;
        }
        image
    }

    fn holds(&self, system: &dyn System, equations: &Formulas, states: &[Vec<f64>]) -> bool {
        probes::always_zero(equations, states, 1e-9, |state, values| {
            let mapped = equations.at(&self.of(state));
            if system.is_map() {
                return system.angles.difference(&mapped, &self.of(values));
            }
            mapped
                .iter()
                .zip(self.symmetry.of_state(values))
                .map(|(a, b)| a - b)
                .collect()
        })
    }
}

/// The `declared` symmetries, and the changes of sign that the equations have at `states`, though none declared them.
pub fn all(
    system: &dyn System,
    equations: &Formulas,
    declared: Option<&Group>,
    states: &[Vec<f64>],
) -> Vec<Image> {
    let dimension = system.dimension();
    let own = system.own_dimension();
    let patterns = if own <= MAX_VARIABLES_FOR_SIGNS {
        1 << own
    } else {
        1
    };
    let signs = (0..patterns).map(|bits: usize| {
        Symmetry(
            (0..dimension)
                .map(|index| {
                    (
                        index,
                        index < MAX_VARIABLES_FOR_SIGNS && bits >> index & 1 == 1,
                    )
                })
                .collect(),
        )
    });

    let mut images = Vec::new();
    for symmetry in signs {
        let half_turns = system
            .angles
            .closed()
            .map(|angle| Some((angle.variable, angle.turn / 2.0)));
        for shift in [None].into_iter().chain(half_turns) {
            images.push(Image {
                symmetry: symmetry.clone(),
                shift,
            });
        }
    }
    images.retain(|image| image.holds(system, equations, &states[..24]));

    let elements = declared
        .iter()
        .flat_map(|group| &group.elements)
        .take(MAX_DECLARED);
    for symmetry in elements {
        if images
            .iter()
            .all(|image| image.symmetry != *symmetry || image.shift.is_some())
        {
            images.push(Image {
                symmetry: symmetry.clone(),
                shift: None,
            });
        }
    }
    images.retain(|image| image.shift.is_some() || image.symmetry != Symmetry::identity(dimension));
    images
}
