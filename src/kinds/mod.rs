//! The kinds of source, library and method that a spec can name: their settings and what these mean, one file a kind.

pub mod libraries;
pub mod methods;
pub mod sources;
