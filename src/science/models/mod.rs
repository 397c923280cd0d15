//! The built-in systems. A new one is a file here and a line of [`MODELS`].

mod classics;
mod kolmogorov;
mod kuramoto;
pub mod lorenz;
mod model;
#[cfg(test)]
mod tests;

pub use model::{Model, Parameters};

pub const MODELS: [Model; 6] = [
    lorenz::MODEL,
    classics::ROSSLER,
    classics::HENON,
    classics::LORENZ96,
    kuramoto::MODEL,
    kolmogorov::MODEL,
];

/// A built-in model with some of its parameters changed.
#[cfg(test)]
pub fn model(name: &str, changed: &[(&str, f64)]) -> Box<dyn crate::system::System> {
    let model = named(name).unwrap();
    (model.build)(&model.values(changed)).unwrap()
}

pub fn named(name: &str) -> Option<&'static Model> {
    MODELS.iter().find(|model| model.name == name)
}
