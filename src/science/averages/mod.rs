//! Long-time averages with their error bars: the samples' own mean, and a weighted mean held against it.

pub mod error_bar;
pub mod misfit;
pub mod noise;
pub mod of_record;
pub mod plain;
#[cfg(test)]
mod tests;
pub mod values;
pub mod weighted;
