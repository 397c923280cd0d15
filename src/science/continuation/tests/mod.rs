mod ends;
mod flows;
mod krylov;
mod maps;

use std::sync::Arc;

use super::{Continuation, End, Event, Family, Step};
use crate::error::Result;
use crate::expr::{Formulas, Scope};
use crate::integrators::Time;
use crate::members::Member;
use crate::models;
use crate::numerics::random::Stream;
use crate::orbits::batches::Uncached;
use crate::orbits::flow_map::Cycle;
use crate::orbits::geometry::{Geometry, Turn};
use crate::orbits::search::{Goal, Search};
use crate::orbits::shooting::Shooting;
use crate::orbits::{library, stability, stored};
use crate::state::points::Points;
use crate::state::symmetry::{Group, Symmetry};
use crate::state::variables::Variables;
use crate::system::{Accuracy, FormulaSystem, Setup, System};

type Made = Result<Arc<dyn System>>;

/// Equations in the variables with these letters, and in the parameter p.
fn typed(letters: &str, texts: &[&str], time: Time, p: f64) -> Result<FormulaSystem> {
    let names = Vec::from_iter(letters.chars().map(String::from));
    let initial = vec![[0.1, 0.9]; names.len()];
    Ok(FormulaSystem {
        equations: Formulas::parse(texts, &Scope::new(&names).with([("p".into(), p)]))?,
        setup: Setup::new(Variables::single(&names), time, initial),
    })
}

fn map(letters: &'static str, texts: &'static [&str]) -> impl Fn(f64) -> Made + Sync {
    move |p| Ok(Arc::new(typed(letters, texts, Time::Discrete, p)?))
}

fn flow(letters: &'static str, texts: &'static [&str]) -> impl Fn(f64) -> Made + Sync {
    move |p| Ok(Arc::new(typed(letters, texts, Time::Continuous, p)?))
}

fn model(name: &'static str, parameter: &'static str) -> impl Fn(f64) -> Made + Sync {
    let model = models::named(name).unwrap();
    move |value| Ok((model.build)(&model.values(&[(parameter, value)]))?.into())
}

/// The group that negates the first `count` variables.
fn negation(count: usize, dimension: usize) -> Arc<Group> {
    let element = Symmetry((0..dimension).map(|own| (own, own < count)).collect());
    Arc::new(Group::generated(dimension, &[("negate".into(), element)], None).unwrap())
}

/// Orbits of a family at one parameter.
struct Orbits<'a> {
    family: &'a Family<'a>,
    start: f64,
    group: Option<Arc<Group>>,
    members: Vec<Member>,
}

impl<'a> Orbits<'a> {
    fn searched(family: &'a Family<'a>, start: f64, goal: Goal, group: Option<Arc<Group>>) -> Self {
        Self::from_guesses(32, family, start, goal, group)
    }

    /// A map takes as many guesses as it needs.
    fn from_guesses(
        guesses: usize,
        family: &'a Family<'a>,
        start: f64,
        goal: Goal,
        group: Option<Arc<Group>>,
    ) -> Self {
        let system = family(start).unwrap();
        let search = Search {
            guesses: (!system.is_map()).then_some(guesses),
            goal,
            effort: None,
            step: if system.is_map() { 1.0 } else { 0.02 },
            transient: 200.0,
            symmetry: group.clone(),
            is_relative: group.is_some(),
            starts: Default::default(),
            equilibria: false,
        };
        let found = search.run(&*system, &Uncached, Stream::new(0, "orbits", 0));
        Self {
            family,
            start,
            group,
            members: found.unwrap().members,
        }
    }

    /// The one orbit near a `state` with about this `period`. With a group, it closes by its second element.
    fn near(
        family: &'a Family<'a>,
        start: f64,
        state: &[f64],
        period: f64,
        group: Option<Arc<Group>>,
    ) -> Self {
        let system = family(start).unwrap();
        let mut survey = Points::empty(state.len());
        survey.push(state);
        let turn = Turn {
            element: usize::from(group.is_some()),
            shift: Vec::new(),
        };
        let trivial = || Arc::new(Group::generated(state.len(), &[], None).unwrap());
        let geometry = Geometry::new(
            &*system,
            group.clone().unwrap_or_else(trivial),
            &[survey],
            1.0,
        );
        let mut shooting = Shooting::new(&geometry, 1e3);
        let loose = Cycle {
            starts: state.to_vec(),
            durations: vec![period],
            turn,
            is_steady: false,
        };
        let pieces = if system.is_map() { period as usize } else { 16 };
        let guess = shooting.flow.divided(&loose, 0.0, pieces);
        let cycle = shooting
            .close(vec![guess], Accuracy::Best)
            .remove(0)
            .unwrap()
            .cycle;
        let multipliers = stability::multipliers(&mut shooting, &cycle, 1).unwrap();
        let member = library::member(&mut shooting.flow, &cycle, multipliers, [0.0, 0.02]);
        Self {
            family,
            start,
            group,
            members: vec![member.unwrap()],
        }
    }

    /// It also checks what holds for every branch.
    fn branch(&self, member: usize, range: [f64; 2]) -> Vec<Step> {
        let system = (self.family)(self.start).unwrap();
        let geometry = stored::geometry(&*system, self.group.as_ref(), &self.members).unwrap();
        let continuation = Continuation {
            family: self.family,
            geometry: &geometry,
            start: self.start,
            range,
        };
        let steps = continuation.branch(&self.members[member]);

        for step in &steps {
            let numbers = [step.parameter, step.exponent, step.cycle.period()];
            assert!(
                numbers
                    .iter()
                    .chain(&step.cycle.starts)
                    .all(|own| own.is_finite())
            );
            assert!((range[0]..=range[1]).contains(&step.parameter));
            assert_eq!(step.end.is_some(), step.event == Some(Event::End));
        }
        for pair in steps.windows(2) {
            assert_eq!(pair[1].number, pair[0].number + 1);
            let has_event = pair.iter().any(|step| step.event.is_some());
            assert!(has_event || pair[0].unstable == pair[1].unstable);
        }
        assert!(
            steps
                .iter()
                .any(|step| step.number == 0 && step.parameter == self.start)
        );
        steps
    }
}

/// The bifurcations of a branch must be these, in this order.
#[track_caller]
fn assert_events(steps: &[Step], expected: &[(Event, f64)], tolerance: f64) {
    let inner = steps.iter().filter(|step| step.end.is_none());
    let found = Vec::from_iter(inner.filter_map(|step| Some((step.event?, step.parameter))));
    let agree = |(one, other): (&(Event, f64), &(Event, f64))| {
        one.0 == other.0 && (one.1 - other.1).abs() < tolerance
    };
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(agree),
        "{found:?}"
    );
}

#[track_caller]
fn assert_ends(steps: &[Step], expected: [(End, f64); 2], tolerance: f64) {
    for (step, (end, parameter)) in [&steps[0], &steps[steps.len() - 1]]
        .into_iter()
        .zip(expected)
    {
        let is_right = step.end == Some(end) && (step.parameter - parameter).abs() <= tolerance;
        assert!(is_right, "{:?} at {}", step.end, step.parameter);
    }
}
