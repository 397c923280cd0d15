//! The integrators, as systems of formulas hand them out.

mod integrators;
mod random_equations;
