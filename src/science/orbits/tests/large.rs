//! Systems with many numbers and no tangents: sketches, long pieces, and multipliers by Arnoldi's method.

use std::sync::Arc;

use super::{run, settings};
use crate::integrators::{Breakdown, Stepper, Time};
use crate::members::Member;
use crate::models::model;
use crate::numerics::random::Stream;
use crate::orbits::geometry::{Geometry, Turn};
use crate::orbits::search::{Goal, Search};
use crate::state::points::{Points, norm};
use crate::state::symmetry::{Group, Symmetry};
use crate::state::translation::Translation;
use crate::state::variables::Variables;
use crate::system::{Accuracy, Sampler, Setup, System};

/// Lorenz's system, and numbers that follow its x at rates of their own. Those add nothing but the exponents −rate.
struct Followed(Setup);

struct FollowedStepper;

const FOLLOWERS: usize = 1100;

/// The slowest two are equal.
fn rate(follower: usize) -> f64 {
    (0.3 * follower.max(1) as f64).min(8.0)
}

impl Stepper for FollowedStepper {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let rates = |u: &[f64]| {
            let lorenz = [
                10.0 * (u[1] - u[0]),
                u[0] * (28.0 - u[2]) - u[1],
                u[0] * u[1] - 8.0 / 3.0 * u[2],
            ];
            let following = u[3..]
                .iter()
                .enumerate()
                .map(|(at, own)| rate(at) * (u[0] - own));
            Vec::from_iter(lorenz.into_iter().chain(following))
        };
        for (state, duration) in states.chunks_mut(3 + FOLLOWERS).zip(durations) {
            let steps = (duration / 0.01).ceil();
            for _ in 0..steps as usize {
                let (start, mut trial) = (state.to_vec(), state.to_vec());
                for (reach, weight) in [(0.5, 1.0), (0.5, 2.0), (1.0, 2.0), (0.0, 1.0)] {
                    for (at, rate) in rates(&trial).into_iter().enumerate() {
                        trial[at] = start[at] + reach * duration / steps * rate;
                        state[at] += weight / 6.0 * duration / steps * rate;
                    }
                }
            }
        }
        Ok(())
    }

    fn steps(&self) -> u64 {
        0
    }
}

impl System for Followed {
    fn setup(&self) -> &Setup {
        &self.0
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.0
    }

    fn stepper(&self, _: Accuracy) -> Box<dyn Stepper> {
        Box::new(FollowedStepper)
    }
}

#[test]
fn a_start_of_a_large_system_closes_with_its_known_multipliers_double_ones_too() {
    let variables = Variables::from_iter([("u".to_string(), vec![3 + FOLLOWERS])]);
    let system = Followed(Setup::new(
        variables,
        Time::Continuous,
        vec![[1.0, 9.0]; 3 + FOLLOWERS],
    ));
    let mut points = Points::empty(3 + FOLLOWERS);
    points.push(&[&[-13.76, -19.58, 27.0][..], &[-5.0; FOLLOWERS]].concat());
    let start = Member {
        duration: 1.56,
        times: vec![0.0],
        points,
        ..Member::default()
    };
    let goal = Goal::Period {
        max_period: 2.0,
        count: 9,
    };
    let search = Search {
        starts: Arc::new(vec![start; 2]),
        guesses: Some(0),
        transient: 10.0,
        ..settings(goal, 0.05)
    };

    // Viswanath (2003).
    let [orbit] = &run(&system, &search).unwrap().members[..] else {
        panic!("the same start twice must give one orbit");
    };
    assert!(
        (orbit.duration - 1.558_652).abs() < 1e-4,
        "{}",
        orbit.duration
    );
    let expected = [4.712_947f64.ln() / 1.558_652, -0.3, -0.3, -0.6, -0.9];
    for (found, expected) in orbit.multipliers[..5].iter().zip(expected) {
        assert!(
            (found.exponent - expected).abs() < 1e-3,
            "{:?}",
            orbit.multipliers
        );
    }
}

#[test]
fn sketches_keep_the_distances_of_states_under_their_symmetries() {
    const POINTS: usize = 48;
    let system = model("kolmogorov", &[("points", POINTS as f64)]);
    let start = system.random_state(&mut Stream::new(0, "test", 0));
    let mut run = [Points::empty(system.dimension())];
    let mut sampler = Sampler::new(&*system, start, 60.0, 3.0).unwrap();
    sampler.extend(&mut run, 12).unwrap();

    let glide = |at: usize| {
        (
            (POINTS - at / POINTS) % POINTS * POINTS + (at + POINTS / 8) % POINTS,
            true,
        )
    };
    let glide = [(
        "glide".into(),
        Symmetry((0..POINTS * POINTS).map(glide).collect()),
    )];
    let translation = Translation {
        leading: Vec::new(),
        fields: system.variables.fields(),
        axes: vec![0],
    };
    let group = Group::generated(system.dimension(), &glide, Some(translation)).unwrap();
    let geometry = Geometry::new(&*system, group.into(), &run, 1.0);
    let distances = &geometry.distances;
    assert!(4 * distances.width() <= system.dimension());

    let turn = Turn {
        element: 3,
        shift: vec![7.3],
    };
    let image = geometry.turned(&run[0].state(0), &turn);
    let placed = distances.place(&distances.sketches(run[0].clone()));
    let probe = distances.probe(&distances.sketch(&image));
    let squares = distances.squares(&placed, 0..12, &probe, f64::INFINITY);
    assert!(squares[0] < 1e-10, "{squares:?}");
    for (row, square) in squares.iter().enumerate().skip(1) {
        let exact = norm(&geometry.offset(&image, &run[0].state(row)));
        assert!(
            (square.sqrt() / exact - 1.0).abs() < 0.2,
            "{} {exact}",
            square.sqrt()
        );
    }
}
