//! Polynomials in the variables of a system, and in the sines and cosines of its angles.

use std::f64::consts::TAU;

use crate::expr::{Graph, Id, Unary};
use crate::state::angles::Angles;

/// Each variable that has a unit, less its centre and in that unit; for an angle, its cosine and its sine.
pub fn factors(graph: &mut Graph, angles: &Angles, centre: &[f64], units: &[f64]) -> Vec<Id> {
    let mut factors = Vec::new();
    for (index, unit) in units.iter().enumerate() {
        let variable = graph.variable(index);
        match angles.closed().find(|angle| angle.variable == index) {
            Some(angle) => {
                let radians = graph.scale(TAU / angle.turn, variable);
                factors.extend(
                    [Unary::Cos, Unary::Sin].map(|function| graph.unary(function, radians)),
                );
            }
            None => {
                let centre = graph.constant(centre[index]);
                let offset = graph.subtract(variable, centre);
                factors.push(graph.scale(1.0 / unit, offset));
            }
        }
    }
    factors
}

/// The products of `factors` by rising degree, and how many there are up to each degree. It goes up to `degree`, as far
/// as that makes no more than `most`.
pub fn monomials(
    graph: &mut Graph,
    factors: &[Id],
    degree: usize,
    most: usize,
) -> (Vec<Id>, Vec<usize>) {
    let mut all = factors.to_vec();
    let mut counts = vec![all.len()];
    // Each with the place of its last factor, so that no product is made twice.
    let mut highest: Vec<(Id, usize)> = factors.iter().copied().zip(0..).collect();
    for _ in 1..degree {
        let further: usize = highest.iter().map(|(_, last)| factors.len() - last).sum();
        if all.len() + further > most {
            break;
        }
        let pairs = highest
            .iter()
            .flat_map(|&(id, last)| (last..factors.len()).map(move |next| (id, next)));
        highest = pairs
            .map(|(id, next)| (graph.multiply(id, factors[next]), next))
            .collect();
        all.extend(highest.iter().map(|&(id, _)| id));
        counts.push(all.len());
    }
    (all, counts)
}
