//! Means with their error bars, from what a results folder keeps. `estimate` and the table `means` both come from here.

mod case;
mod derivatives;
mod doubts;
mod expressions;
mod library;
mod means;
mod observables;
mod samples;
mod space;
mod values;

pub use case::{Answer, Case, Weighing};
pub use derivatives::derivative_doubts;
pub use doubts::{allowed, doubts, of_run};
pub use expressions::Expressions;
pub use library::StoredLibrary;
pub use means::{DIRECT, TRAJECTORY, means};
pub use observables::{Densities, Observables, Tabulated};
pub use samples::Reading;
pub use space::outdated;
pub use values::GivenValues;
