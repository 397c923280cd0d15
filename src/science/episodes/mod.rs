//! Episodes: a few stretches of a record whose weighted mean stands for that of all its stretches.
//!
//! Each candidate is described by how its features depart from the record's. The chosen ones are those whose
//! departures can best be made to cancel: kernel quadrature, with an exchange of one node at a time.

mod candidates;
mod departures;
mod exchange;
#[cfg(test)]
mod tests;
mod windows;

pub use candidates::{Candidates, Series, packed};
pub use departures::bytes;
pub use exchange::{Chosen, choose};
