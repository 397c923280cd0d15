//! Orbits that close up to a symmetry, and those of large systems.

use std::sync::Arc;

use super::{by_section, run, settings, typed};
use crate::integrators::Time;
use crate::members::{Member, Multiplier};
use crate::models::model;
use crate::orbits::search::{Goal, Search};
use crate::state::points::Points;
use crate::state::symmetry::{Group, Symmetry};
use crate::state::translation::Translation;
use crate::system::System;

fn relative(group: Group, goal: Goal, guesses: Option<usize>) -> Search {
    Search {
        guesses,
        symmetry: Some(Arc::new(group)),
        is_relative: true,
        ..settings(goal, 0.05)
    }
}

fn find(system: &dyn System, group: Group, max_period: f64, guesses: Option<usize>) -> Vec<Member> {
    let goal = Goal::Period {
        max_period,
        count: 1000,
    };
    let members = run(system, &relative(group, goal, guesses))
        .unwrap()
        .members;
    assert!(members.iter().all(|member| member.residual.unwrap() < 1e-8));
    members
}

fn half_turn(dimension: usize) -> Group {
    let turn = Symmetry(
        (0..dimension)
            .map(|variable| (variable, variable < 2))
            .collect(),
    );
    Group::generated(dimension, &[("turn".into(), turn)], None).unwrap()
}

#[test]
fn a_section_counts_the_length_of_relative_orbits_unless_the_symmetries_move_it() {
    let system = model("lorenz63", &[]);
    let search = |section| {
        run(
            &*system,
            &relative(half_turn(3), by_section(&*system, section, 6), None),
        )
    };
    // All binary necklaces, in whether each turn changes sides, but for the one that never does.
    let members = search("z - 27").unwrap().members;
    let counts = (1..=6).map(|length| {
        members
            .iter()
            .filter(|member| member.length == Some(length))
            .count()
    });
    assert_eq!(Vec::from_iter(counts), [1, 1, 2, 3, 6, 9]);
    assert!(
        search("x")
            .unwrap_err()
            .to_string()
            .contains("move the section")
    );
}

#[test]
fn an_orbit_that_closes_without_a_symmetry_has_its_own_multipliers() {
    let system = typed(
        &["x".into()],
        &["4*x^3 - 3*x".into()],
        Time::Discrete,
        [-0.9, 0.9],
    );
    let negate = [("negate".into(), Symmetry(vec![(0, true)]))];
    let members = find(
        &*system,
        Group::generated(1, &negate, None).unwrap(),
        1.0,
        None,
    );
    let origin = members
        .iter()
        .find(|member| member.points.columns[0][0].abs() < 1e-12)
        .unwrap();
    let Multiplier { exponent, angle } = origin.multipliers[0];
    assert!(origin.symmetry.is_none() && (exponent.exp() * angle.cos() + 3.0).abs() < 1e-12);
}

#[test]
fn relative_orbits_keep_a_conserved_quantity_with_either_solver() {
    // Lorenz's ρ is the conserved r − z. The further ones only follow x², and make the system large.
    for followers in [0, 61] {
        let names = Vec::from_iter(
            ["x", "y", "z", "r"]
                .map(String::from)
                .into_iter()
                .chain((0..followers).map(|index| format!("u{index}"))),
        );
        let own = [
            "10*(y - x)",
            "(r - 2*z)*x - y",
            "x*y - 8/3*z",
            "x*y - 8/3*z",
        ];
        let texts = own
            .map(String::from)
            .into_iter()
            .chain((0..followers).map(|index| format!("x^2 - 30*u{index}")));
        let mut system = typed(&names, &Vec::from_iter(texts), Time::Continuous, [1.0, 2.0]);
        (system.initial[2], system.initial[3]) = ([1.0; 2], [29.0; 2]);

        let members = find(&*system, half_turn(names.len()), 1.0, Some(16));
        assert_eq!(members.len(), 1);
        assert!((members[0].duration - 1.558_652_210_7 / 2.0).abs() < 1e-9);
        assert!(
            members[0]
                .multipliers
                .iter()
                .all(|one| one.exponent.abs() > 0.9)
        );
    }
}

#[test]
fn lorenz_orbits_close_after_half_a_turn_and_stand_for_their_mirror_images() {
    let members = find(&*model("lorenz63", &[]), half_turn(3), 2.35, Some(96));

    // Viswanath (2003): half of AB, half of AABB, half of AAABBB, and AAB, which is ABB's image.
    let expected = [
        (1.558_652_210_7 / 2.0, true),
        (3.084_276_775_8 / 2.0, true),
        (2.305_907_263_9, false),
    ];
    for (period, is_turned) in expected {
        let alike: Vec<_> = members
            .iter()
            .filter(|member| (member.duration - period).abs() < 1e-6)
            .collect();
        assert!(
            alike.len() == 1 && alike[0].symmetry.is_some() == is_turned,
            "{period}: {}",
            alike.len()
        );
    }
    assert_eq!(members.len(), 4);

    // The exponents add up to the divergence, and AB's expanding multiplier is 4.712947.
    assert!((members[0].exponent.unwrap() - 4.712_947f64.ln() / 1.558_652_210_7).abs() < 1e-6);
    for member in &members {
        let total: f64 = member
            .multipliers
            .iter()
            .map(|multiplier| multiplier.exponent)
            .sum();
        assert!(
            member.multipliers.len() == 2 && (total + 41.0 / 3.0).abs() < 1e-7,
            "{total}"
        );
    }
}

#[test]
#[ignore = "slow"]
fn a_map_of_many_variables_has_the_cycles_of_the_henon_map_that_drives_it() {
    let names: Vec<String> = (1..=80).map(|index| format!("x{index}")).collect();
    let driven = (2..80).map(|index| format!("0.2*x{} + 0.5*x{index}", index + 1));
    let texts: Vec<String> = ["1 - 1.4*x1^2 + x2".into(), "0.3*x1".into()]
        .into_iter()
        .chain(driven)
        .collect();
    let system = typed(&names, &texts, Time::Discrete, [-0.1, 0.1]);

    let members = find(
        &*system,
        Group::generated(80, &[], None).unwrap(),
        6.0,
        Some(128),
    );
    let lengths: Vec<usize> = members
        .iter()
        .map(|member| member.length.unwrap())
        .collect();
    assert_eq!(lengths, [1, 2, 4, 6, 6]);
    // At the fixed point x = 0.6313545, the multipliers solve Λ² + 2.8xΛ = 0.3.
    assert!((members[0].exponent.unwrap() - 1.923_738_9f64.ln()).abs() < 1e-6);
}

#[test]
fn the_shortest_orbits_of_kuramoto_sivashinsky_are_those_of_cvitanovic_davidchack_and_siminos() {
    let mut system = model("kuramoto_sivashinsky", &[]);
    system.step = Some(0.1);
    let translation = Translation {
        leading: Vec::new(),
        fields: system.variables.numbered_runs(),
        axes: vec![0],
    };
    let mirror = Symmetry((0..64).map(|point| (63 - point, true)).collect());
    let members = find(
        &*system,
        Group::generated(64, &[("mirror".into(), mirror)], Some(translation)).unwrap(),
        17.0,
        Some(32),
    );

    let expected = [
        (10.253, true, 0.0),
        (14.331, true, 0.0),
        (16.315, false, 2.863),
    ];
    assert_eq!(members.len(), expected.len());
    for (member, (period, is_mirrored, shift)) in members.iter().zip(expected) {
        assert!(
            (member.duration - period).abs() < 1e-3 && (member.shift.unwrap() - shift).abs() < 1e-3
        );
        assert_eq!(member.symmetry.is_some(), is_mirrored);
        // Those along the orbit and along the shifts are gone.
        assert!(
            member
                .multipliers
                .iter()
                .all(|multiplier| multiplier.exponent.abs() > 1e-3)
        );
    }
    // Ding and Cvitanović (2016), tables 1 and 2: a complex pair, and a real multiplier.
    assert!((members[0].multipliers[1].exponent - 0.033_209).abs() < 1e-4);
    assert!((members[2].exponent.unwrap() - 0.327_91).abs() < 1e-4);
}

#[test]
fn a_uniform_orbit_of_a_field_has_no_neutral_shift() {
    // A ring of Stuart–Landau oscillators. Beside their common circle, mode k has the exponents −d_k and −2 − d_k.
    const CELLS: usize = 5;
    let names = Vec::from_iter(
        ["u", "v"]
            .iter()
            .flat_map(|name| (1..=CELLS).map(move |cell| format!("{name}{cell}"))),
    );
    let equation = |own: &str, other: &str, sign: &str, cell: usize| {
        let (before, after) = ((cell + CELLS - 2) % CELLS + 1, cell % CELLS + 1);
        let diffusion = format!("0.1*({own}{before} - 2*{own}{cell} + {own}{after})");
        format!("{own}{cell}*(1 - u{cell}^2 - v{cell}^2) {sign} {other}{cell} + {diffusion}")
    };
    let texts = [("u", "v", "-"), ("v", "u", "+")].into_iter();
    let texts = texts.flat_map(|(own, other, sign)| {
        (1..=CELLS).map(move |cell| equation(own, other, sign, cell))
    });
    let system = typed(&names, &Vec::from_iter(texts), Time::Continuous, [0.5, 1.0]);
    let translation = Translation {
        leading: Vec::new(),
        fields: system.variables.numbered_runs(),
        axes: vec![0],
    };
    let group = Group::generated(2 * CELLS, &[], Some(translation)).unwrap();

    let mut points = Points::empty(2 * CELLS);
    points.push(&[[1.0, 1.01, 1.0, 0.99, 1.0], [0.0; CELLS]].concat());
    let start = Member {
        duration: 6.3,
        times: vec![0.0],
        points,
        ..Member::default()
    };
    let goal = Goal::Period {
        max_period: 7.0,
        count: 1,
    };
    let search = Search {
        starts: Arc::new(vec![start]),
        ..relative(group, goal, Some(0))
    };
    let members = run(&*system, &search).unwrap().members;
    assert!(members.iter().all(|member| member.residual.unwrap() < 1e-8));
    let damping = |k: f64| 0.2 * ((std::f64::consts::TAU * k / CELLS as f64).cos() - 1.0);
    let expected = [damping(1.0), damping(1.0), damping(2.0), damping(2.0), -2.0];
    assert_eq!(members[0].shift, Some(0.0));
    for (found, expected) in members[0].multipliers[..5].iter().zip(expected) {
        assert!(
            (found.exponent - expected).abs() < 1e-6,
            "{:?}",
            members[0].multipliers
        );
    }
}
