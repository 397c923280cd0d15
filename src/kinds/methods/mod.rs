//! Ways to weigh the members of a library. A new one is a file here and a line below.

mod method;
mod solver;
#[cfg(test)]
mod tests;

pub use method::{BATCHES, Differentiable, Given, Method, Needs};
pub use solver::Solver;

crate::settings::kinds! {
    Method:
    lsw::Lsw,
    lsw_gls::LswGls,
    lsw_sparse::LswSparse,
    lsw_dense::LswDense,
    fit::Fit,
    markov::Markov,
    uniform::Uniform,
    pot::Pot,
    pot_stability::PotStability,
    sum_rules::SumRules,
    direct::Direct,
    command::Command,
}
