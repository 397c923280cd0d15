mod large;
mod own_system;
mod published;
mod relative;
mod resuming;

use super::batches::Uncached;
use super::search::{Goal, Search};
use crate::error::Result;
use crate::expr::{Formulas, Scope};
use crate::integrators::Time;
use crate::members::Found;
use crate::numerics::random::Stream;
use crate::state::variables::Variables;
use crate::system::{FormulaSystem, Setup, System};

fn settings(goal: Goal, step: f64) -> Search {
    Search {
        goal,
        guesses: None,
        effort: None,
        step,
        transient: 200.0,
        symmetry: None,
        is_relative: false,
        starts: Default::default(),
        equilibria: false,
    }
}

fn run(system: &dyn System, search: &Search) -> Result<Found> {
    search.run(system, &Uncached, Stream::new(0, "orbits", 0))
}

fn search(system: &dyn System, goal: Goal, step: f64) -> Result<Found> {
    run(system, &settings(goal, step))
}

fn by_section(system: &dyn System, section: &str, longest: usize) -> Goal {
    let section = Formulas::parse(&[section], &Scope::of(&system.variables));
    Goal::Length(longest, Some(section.unwrap()))
}

fn typed(names: &[String], texts: &[String], time: Time, range: [f64; 2]) -> Box<dyn System> {
    Box::new(FormulaSystem {
        equations: Formulas::parse(texts, &Scope::new(names)).unwrap(),
        setup: Setup::new(Variables::single(names), time, vec![range; names.len()]),
    })
}

fn sorted_periods(library: &Found) -> Vec<f64> {
    let mut periods = Vec::from_iter(library.members.iter().map(|member| member.duration));
    periods.sort_by(f64::total_cmp);
    periods
}
