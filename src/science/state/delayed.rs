//! Past values, which are variables of the state like any others. The name of each says its delay.

use crate::numerics::stats::round_to_digits;

/// Delays that agree to so many digits are the same.
const DIGITS: usize = 12;

/// The value that a variable had some time ago.
#[derive(Clone, Debug, PartialEq)]
pub struct Delayed {
    pub variable: String,
    pub delay: f64,
}

impl Delayed {
    pub fn name(&self) -> String {
        let delay = round_to_digits(self.delay, DIGITS);
        match (1e-4..1e9).contains(&delay) {
            true => format!("{}(t - {delay})", self.variable),
            false => format!("{}(t - {delay:e})", self.variable),
        }
    }

    /// The inverse of [`Self::name`]. None for the name of a present value.
    pub fn named(name: &str) -> Option<Self> {
        let (variable, delay) = name.strip_suffix(')')?.split_once("(t - ")?;
        Some(Self {
            variable: variable.into(),
            delay: delay.parse().ok()?,
        })
    }
}

/// A past value within a state.
#[derive(Clone, Copy, Debug)]
pub struct Past {
    pub place: usize,
    /// The place of its variable's present value.
    pub present: usize,
    pub delay: f64,
}
