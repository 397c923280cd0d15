//! Against fields that are sums of waves, which can be shifted by any amount without a transform.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::{Aligner, ShiftKernel};
use crate::ids::MemberId;
use crate::kernel::landmarks::{self, Features, Pool, Rank};
use crate::kernel::{Correlator, Kernel, Shape, Space};
use crate::numerics::random::Stream;
use crate::state::points::{Points, distance};
use crate::state::symmetry::{Group, Symmetry};
use crate::state::translation::{Shifter, Translation};
use crate::state::variables::{Field, indices};
use crate::weights::markov::ShiftedCells;

/// A field and one further number.
struct Waves {
    shape: Vec<usize>,
    /// The wavenumbers, amplitude and phase of each.
    waves: Vec<(Vec<f64>, f64, f64)>,
    single: f64,
}

impl Waves {
    fn random(shape: &[usize], random: &mut Stream) -> Self {
        let mut wave = |_| {
            let wavenumbers = shape.iter().map(|_| random.below(5) as f64 - 2.0).collect();
            (
                wavenumbers,
                random.uniform(0.0, 1.0),
                random.uniform(0.0, TAU),
            )
        };
        Self {
            shape: shape.to_vec(),
            waves: (0..4).map(&mut wave).collect(),
            single: random.uniform(-1.0, 1.0),
        }
    }

    /// The shift is in cells, on the first axes.
    fn shifted(&self, shift: &[f64]) -> Vec<f64> {
        let value = |point: usize| {
            let place = indices(point, &self.shape);
            let turns = |axis: usize| {
                (place[axis] as f64 - shift.get(axis).unwrap_or(&0.0)) / self.shape[axis] as f64
            };
            let wave = |(wavenumbers, amplitude, phase): &(Vec<f64>, f64, f64)| {
                amplitude
                    * (phase
                        + TAU
                            * wavenumbers
                                .iter()
                                .enumerate()
                                .map(|(axis, k)| k * turns(axis))
                                .sum::<f64>())
                    .cos()
            };
            self.waves.iter().map(wave).sum()
        };
        (0..self.shape.iter().product())
            .map(value)
            .chain([self.single])
            .collect()
    }

    /// Under so many even shifts on each of the first `axes`, and under the group's elements.
    fn images(&self, group: &Group, axes: usize, count: usize) -> Vec<Vec<f64>> {
        let shift = |index| -> Vec<f64> {
            let steps = indices(index, &vec![count; axes]);
            steps
                .iter()
                .zip(&self.shape)
                .map(|(step, length)| (step * length) as f64 / count as f64)
                .collect()
        };
        let shifted = (0..count.pow(axes as u32)).map(|index| self.shifted(&shift(index)));
        shifted
            .flat_map(|state| {
                group
                    .elements
                    .iter()
                    .map(move |element| element.of_state(&state))
            })
            .collect()
    }
}

/// Shifts on the first `axes`, and u(x) → −u(−x).
fn group(shape: &[usize], axes: usize) -> Arc<Group> {
    let field = Field {
        name: "u".into(),
        first: 0,
        shape: shape.to_vec(),
    };
    let size = field.size();
    let mirror = Symmetry(
        (0..size)
            .map(|point| (size - 1 - point, true))
            .chain([(size, false)])
            .collect(),
    );
    let translation = Translation {
        leading: Vec::new(),
        fields: vec![field],
        axes: (0..axes).collect(),
    };
    Arc::new(Group::generated(size + 1, &[("mirror".into(), mirror)], Some(translation)).unwrap())
}

fn points<'a>(fields: impl IntoIterator<Item = &'a Waves>) -> Points {
    let states: Vec<Vec<f64>> = fields.into_iter().map(|field| field.shifted(&[])).collect();
    let mut points = Points::empty(states[0].len());
    states.iter().for_each(|state| points.push(state));
    points.into_measure(vec![1.0; states.len()])
}

fn cases() -> impl Iterator<Item = (Arc<Group>, usize, Vec<Waves>)> {
    let shapes: [(&[usize], usize); 5] = [
        (&[12], 1),
        (&[7], 1),
        (&[6, 5], 1),
        (&[6, 5], 2),
        (&[5, 6, 5], 2),
    ];
    shapes.into_iter().map(|(shape, axes)| {
        let random = &mut Stream::new(1, "waves", axes as u64);
        (
            group(shape, axes),
            axes,
            (0..5).map(|_| Waves::random(shape, random)).collect(),
        )
    })
}

#[test]
fn the_mean_over_shifts_is_that_of_a_fine_plain_sum() {
    for (group, axes, fields) in cases() {
        let theta = 0.4 * group.elements[0].0.len() as f64;
        let members = [points(&fields[..3]), points(&fields[3..])];
        let images = fields[3].images(&group, axes, if axes == 1 { 600 } else { 60 });

        let shapes = [
            (Shape::Gaussian, 1e-12),
            (Shape::Imq, 1e-9),
            (Shape::Matern, 1e-7),
        ];
        for (shape, tolerance) in shapes {
            let at = |q: f64| match shape {
                Shape::Gaussian => (-q).exp(),
                Shape::Imq => (1.0 + 2.0 * q).sqrt().recip(),
                Shape::Matern => (1.0 + (6.0 * q).sqrt() + 2.0 * q) * (-(6.0 * q).sqrt()).exp(),
            };
            let correlator = Correlator::under(
                &Kernel {
                    shape,
                    ..Kernel::default()
                },
                theta,
                Some(&group),
                &members,
            );
            for (member, found) in members
                .iter()
                .zip(correlator.sums(&points(&fields[3..4]).view()))
            {
                let pairs = images.iter().flat_map(|image| {
                    (0..member.len()).map(|row| distance(image, &member.state(row)))
                });
                let expected = pairs.map(|gap| at(gap * gap / (4.0 * theta))).sum::<f64>()
                    / (images.len() * member.len()) as f64;
                assert!(
                    (found - expected).abs() < tolerance,
                    "{:?} {shape:?}: {found} {expected}",
                    fields[0].shape
                );
            }
        }
    }
}

#[test]
fn between_two_cosines_the_kernel_is_a_bessel_function_however_narrow() {
    let cosine = |amplitude, phase| Waves {
        shape: vec![16],
        waves: vec![(vec![3.0], amplitude, phase)],
        single: 0.0,
    };
    let member = [points([&cosine(1.0, 0.3)])];
    for theta in [4.0, 0.2, 0.02] {
        let kernel =
            ShiftKernel::new(&Kernel::default(), theta, Some(&group(&[16], 1)), &member).unwrap();
        let found = kernel.row(&cosine(0.9, 2.0).shifted(&[]), &kernel.spectra(&member))[0];

        // exp(−n(a² + b²)/8θ)·I₀(nab/4θ), with I₀ by its series.
        let half = 16.0 * 0.9 / (8.0 * theta);
        let terms = (1..400).scan(1.0, |term, order| {
            *term *= (half / f64::from(order)).powi(2);
            Some(*term)
        });
        let expected = (-16.0 * 1.81 / (8.0 * theta)).exp() * (1.0 + terms.sum::<f64>());
        assert!(
            (found - expected).abs() < 1e-12 && kernel.accuracy < 1e-12,
            "{theta}: {found} {expected}"
        );
    }
}

#[test]
fn features_reproduce_the_kernel_under_shifts() {
    for (group, _, fields) in cases() {
        let members = [points(&fields[..2]), points(&fields[2..])];
        let space = Space::new(&Kernel::default(), 9.0, Some(group.clone()), &members);
        let places: Vec<_> = landmarks::choose(&space, &Pool::new(&space, &members), Rank::AUTO)
            .iter()
            .map(|chosen| chosen.0)
            .collect();
        let means = Features::new(space, landmarks::states_at(&members, &places))
            .unwrap()
            .of_members(&members);

        let exact =
            Correlator::under(&Kernel::default(), 9.0, Some(&group), &members).matrix(&members);
        assert!((means.transpose() * &means - exact).norm_max() < 1e-11);
    }
}

#[test]
fn a_shift_by_part_of_a_cell_is_made_and_found_again() {
    for (group, axes, fields) in cases() {
        let members = [points(&fields)];
        let aligner = Aligner::new(
            Kernel::default().metric.over(&members),
            group.clone(),
            &members,
        );
        let shifter = Shifter::new(group.translation.as_ref().unwrap());
        let shift = &[1.37, -0.81][..axes];
        for field in &fields {
            let state = field.shifted(&[]);
            assert!(distance(&shifter.shifted(&state, shift), &field.shifted(shift)) < 1e-12);

            let moved = group.elements[1].of_state(&field.shifted(shift));
            let found = aligner.between(&moved, &state);
            let again = shifter.shifted(
                &group.elements[found.element].of_state(&state),
                &found.shift,
            );
            assert!(
                distance(&again, &moved) < 1e-5 && found.square < 1e-10,
                "{:?}: {found:?}",
                field.shape
            );
        }
    }
}

#[test]
fn markov_counts_under_shifts_are_those_of_a_search_through_fine_shifts() {
    let random = &mut Stream::new(2, "waves", 0);
    let fields: Vec<Waves> = (0..66).map(|_| Waves::random(&[12], random)).collect();
    let (library, samples) = fields.split_at(6);
    let members: Vec<Points> = library.chunks(2).map(points).collect();
    let group = group(&[12], 1);
    let orders = [[0, 1, 2], [2, 0, 1]];

    let mut expected = vec![0; 10];
    for sample in samples {
        let images = sample.images(&group, 1, 2000);
        let gap = |member: &Points| {
            let pairs = (0..2).flat_map(|row| {
                let state = member.state(row);
                images.iter().map(move |image| distance(image, &state))
            });
            pairs.fold(f64::INFINITY, f64::min)
        };
        let gaps: Vec<f64> = members.iter().map(gap).collect();
        for (order, counts) in orders.iter().zip(expected.chunks_mut(5)) {
            for (offset, size) in [(0, 2), (2, 3)] {
                counts[offset
                    + (0..size)
                        .min_by(|&a, &b| gaps[order[a]].total_cmp(&gaps[order[b]]))
                        .unwrap()] += 1;
            }
        }
    }

    let aligner = Aligner::new(Kernel::default().metric.over(&members), group, &members);
    let cells = ShiftedCells::new(
        aligner,
        &members,
        orders
            .map(|order| order.map(MemberId::new).to_vec())
            .to_vec(),
        vec![2, 3],
    );
    assert_eq!(
        cells.counts(
            &Points {
                weights: None,
                ..points(samples)
            }
            .view(),
            1.0
        ),
        expected
    );
}
