//! Evaluates formulas of fields, one state at a time, with the points of a sum side by side.

use std::collections::HashMap;

use super::terms::{Index, Term, Terms};
use super::{Evaluator, Formulas, Id};
use crate::state::variables::indices;

/// What a variable of a formula holds at each of several places: the points of a sum, or the shifts of a state.
enum Source {
    /// The number of the state that is read at each place.
    Numbers(Vec<u32>),
    Number(usize),
    Values(Vec<f64>),
    /// By its position among the terms.
    Sum(usize),
}

struct Formula {
    evaluator: Evaluator,
    sources: HashMap<usize, Source>,
    places: usize,
}

impl Formula {
    fn new(
        formulas: &Formulas,
        roots: &[Id],
        places: usize,
        source: impl Fn(usize) -> Source,
    ) -> Self {
        let variables = formulas.graph.variables(roots);
        Self {
            evaluator: Evaluator::of_roots(&formulas.graph, roots),
            sources: variables
                .map(|variable| (variable, source(variable)))
                .collect(),
            places,
        }
    }

    /// Calls `take` after each run of places. `sum` gives a term's value at a place.
    fn run(
        &mut self,
        state: &[f64],
        sum: impl Fn(usize, usize) -> f64,
        mut take: impl FnMut(&Evaluator),
    ) {
        let capacity = self.evaluator.capacity();
        for first in (0..self.places).step_by(capacity) {
            self.evaluator.run(
                capacity.min(self.places - first),
                |variable, values| match &self.sources[&variable] {
                    Source::Numbers(numbers) => {
                        for (value, &number) in values.iter_mut().zip(&numbers[first..]) {
                            *value = state[number as usize];
                        }
                    }
                    Source::Number(number) => values.fill(state[*number]),
                    Source::Values(all) => values.copy_from_slice(&all[first..][..values.len()]),
                    Source::Sum(term) => values
                        .iter_mut()
                        .zip(first..)
                        .for_each(|(value, place)| *value = sum(*term, place)),
                },
            );
            take(&self.evaluator);
        }
    }
}

struct Sum {
    term: usize,
    body: Formula,
    is_moved: bool,
}

pub struct FieldEvaluator<'a> {
    terms: &'a Terms,
    /// All of them, if they change any formula.
    shifts: Vec<Vec<i64>>,
    sums: Vec<Sum>,
    outer: Formula,
    /// Of each root.
    are_moved: Vec<bool>,
}

impl<'a> FieldEvaluator<'a> {
    pub fn new(formulas: &'a Formulas) -> Self {
        let Formulas {
            graph,
            roots,
            terms,
            ..
        } = formulas;
        let is_moved = |root: Id| {
            graph
                .variables(&[root])
                .any(|variable| terms.is_moved(variable, graph))
        };
        let are_moved: Vec<bool> = roots.iter().map(|&root| is_moved(root)).collect();
        let translation = terms
            .translation
            .as_ref()
            .filter(|_| are_moved.contains(&true));
        let shifts = translation.map_or(vec![Vec::new()], |translation| translation.whole_shifts());

        let sum = |(term, kind): (usize, &Term)| {
            let Term::Sum(body, lengths) = kind else {
                return None;
            };
            let source = |variable| source_in_sum(terms, variable, lengths);
            let points = lengths.iter().product();
            Some(Sum {
                term,
                body: Formula::new(formulas, &[*body], points, source),
                is_moved: is_moved(*body),
            })
        };
        let outer_source = |variable: usize| match (Terms::position(variable), translation) {
            (Some(term), _) => Source::Sum(term),
            (None, Some(translation)) => Source::Numbers(
                shifts
                    .iter()
                    .map(|shift| translation.further(variable, shift) as u32)
                    .collect(),
            ),
            (None, None) => Source::Number(variable),
        };
        Self {
            sums: terms.all.iter().enumerate().filter_map(sum).collect(),
            outer: Formula::new(formulas, roots, shifts.len(), outer_source),
            terms,
            shifts,
            are_moved,
        }
    }

    /// The value of each formula under every shift, or its one value if shifts do not change it.
    pub fn at(&mut self, state: &[f64]) -> Vec<Vec<f64>> {
        let mut totals = vec![Vec::new(); self.terms.all.len()];
        let under = |totals: &[Vec<f64>], term: usize, shift: usize| {
            totals[term][shift % totals[term].len()]
        };

        let rounds = if self.sums.iter().any(|sum| sum.is_moved) {
            self.shifts.len()
        } else {
            1
        };
        let mut shifted = Vec::new();
        for (round, shift) in self.shifts[..rounds].iter().enumerate() {
            if let Some(translation) = self.terms.translation.as_ref().filter(|_| round > 0) {
                shifted = (0..state.len())
                    .map(|number| state[translation.further(number, shift)])
                    .collect();
            }
            for sum in self
                .sums
                .iter_mut()
                .filter(|sum| round == 0 || sum.is_moved)
            {
                let mut total = 0.0;
                sum.body.run(
                    if round > 0 { &shifted } else { state },
                    |term, _| under(&totals, term, round),
                    |evaluator| total += crate::numerics::stats::sum(evaluator.values(0)),
                );
                totals[sum.term].push(total);
            }
        }

        let mut values: Vec<Vec<f64>> = vec![Vec::new(); self.are_moved.len()];
        let collect = |evaluator: &Evaluator| {
            for (root, (values, &is_moved)) in values.iter_mut().zip(&self.are_moved).enumerate() {
                if is_moved {
                    values.extend_from_slice(evaluator.values(root));
                } else {
                    *values = vec![evaluator.values(root)[0]];
                }
            }
        };
        self.outer
            .run(state, |term, shift| under(&totals, term, shift), collect);
        values
    }
}

fn source_in_sum(terms: &Terms, variable: usize, lengths: &[usize]) -> Source {
    let points = (0..lengths.iter().product()).map(|point| indices(point, lengths));
    let Some(term) = Terms::position(variable) else {
        return Source::Number(variable);
    };
    match &terms.all[term] {
        Term::Sum(..) => Source::Sum(term),
        Term::Counter(axis) => {
            Source::Values(points.map(|running| running[*axis] as f64 + 1.0).collect())
        }
        Term::Coordinate(_, axis, values) => {
            Source::Values(points.map(|running| values.0[running[*axis]]).collect())
        }
        Term::Weight(weights) => Source::Values(weights.0.to_vec()),
        Term::Point(field, wanted) => {
            let number = |running: Vec<usize>| field.number(Index::at(wanted, &running)) as u32;
            Source::Numbers(points.map(number).collect())
        }
    }
}
