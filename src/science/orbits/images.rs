//! Symmetries that turn one orbit into a guess for another.

use super::geometry::Geometry;
use crate::state::symmetry::{Group, Symmetry};
use crate::system::{System, probes};

/// Up to so many variables, every pattern of signs is tried.
const MAX_VARIABLES_FOR_SIGNS: usize = 8;
const MAX_DECLARED: usize = 64;

/// A symmetry, followed by half a turn of one angle or of the forcing.
#[derive(PartialEq)]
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

    fn holds(&self, system: &dyn System, states: &[Vec<f64>]) -> bool {
        let Some(equations) = system.equations() else {
            return false;
        };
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

/// The identity comes first.
fn sign_patterns(system: &dyn System) -> Vec<Symmetry> {
    let own = system.own_dimension();
    let patterns = if own <= MAX_VARIABLES_FOR_SIGNS {
        1 << own
    } else {
        1
    };
    (0..patterns)
        .map(|bits: usize| {
            let is_negated =
                |index: usize| index < MAX_VARIABLES_FOR_SIGNS && bits >> index & 1 == 1;
            Symmetry(
                (0..system.dimension())
                    .map(|index| (index, is_negated(index)))
                    .collect(),
            )
        })
        .collect()
}

/// Those but the identity that the equations have at `states`.
pub fn changes_of_sign(system: &dyn System, states: &[Vec<f64>]) -> Vec<Symmetry> {
    let holds = |symmetry: &Symmetry| {
        let (symmetry, shift) = (symmetry.clone(), None);
        Image { symmetry, shift }.holds(system, states)
    };
    sign_patterns(system)
        .into_iter()
        .skip(1)
        .filter(holds)
        .collect()
}

/// The `declared` symmetries, and the changes of sign that the equations have at `states`, though none declared them.
/// A relative orbit needs none, since it stands for its images.
pub fn all(geometry: &Geometry, declared: Option<&Group>, states: &[&[f64]]) -> Vec<Image> {
    let system = geometry.system;
    if geometry.group.order() > 1 || geometry.has_shifts() {
        return Vec::new();
    }
    let mut images = Vec::new();
    for symmetry in sign_patterns(system) {
        let half_turns = system
            .angles
            .closed()
            .map(|angle| Some((angle.variable, angle.turn / 2.0)));
        for shift in [None].into_iter().chain(half_turns) {
            let symmetry = symmetry.clone();
            images.push(Image { symmetry, shift });
        }
    }
    // The first is the identity.
    images.remove(0);
    let probes = Vec::from_iter(states[..24].iter().map(|state| state.to_vec()));
    images.retain(|image| image.holds(system, &probes));

    for symmetry in declared
        .iter()
        .flat_map(|group| &group.elements[1..])
        .take(MAX_DECLARED)
    {
        let (symmetry, shift) = (symmetry.clone(), None);
        let image = Image { symmetry, shift };
        if !images.contains(&image) {
            images.push(image);
        }
    }
    images
}
