//! A few hundred numbers that stand for a large state wherever it is only compared with others.
//!
//! A channel is what shifts move as one, or without shifts a single number. A sketch has some channels from all over the
//! state, and of each the long waves on a coarse grid. The group maps those channels onto each other, so sketches have
//! the symmetries of states, and their distances estimate those of states.

use rustc_hash::FxHashMap;

use crate::numerics::fourier::{Complex, Fourier, Scratch, wavenumber};
use crate::state::scales::Chart;
use crate::state::symmetry::{Group, Symmetry};
use crate::state::translation::{Shifter, Translation};
use crate::state::variables::{Field, indices};
use crate::system::System;

/// A sketch has about so many numbers.
pub const SKETCHED: usize = 512;
/// A coarse grid has at least so many cells on each axis.
const LEAST_CELLS: usize = 8;

/// Whether the states of a system are sketched.
pub fn is_large(system: &dyn System) -> bool {
    system.dimension() > 2 * SKETCHED && system.angles.is_empty()
}

pub struct Sketcher {
    waves: Option<LongWaves>,
    /// The numbers that no shift moves, as far as they are taken. They come last.
    unshifted: Vec<usize>,
    /// Of sketches.
    pub chart: Chart,
    pub group: Group,
}

/// Takes the chosen channels to the coarse grid.
struct LongWaves {
    shifter: Shifter,
    coarse: Fourier,
    /// For each mode of the coarse grid, the same on the fine one. None for a zigzag.
    sources: Vec<Option<usize>>,
}

impl Sketcher {
    /// For states that have this `chart` and this `group`.
    pub fn new(chart: &Chart, group: &Group) -> Self {
        let all = Vec::from_iter(0..chart.scales.len());
        let Some(translation) = &group.translation else {
            let unshifted = chosen_channels(&all, 1, group, SKETCHED);
            let weight = all.len() as f64 / unshifted.len() as f64;
            return Self {
                chart: chart_of(chart, unshifted.iter().map(|&number| (number, weight))),
                group: group_on(group, &unshifted, |number| number, None),
                waves: None,
                unshifted,
            };
        };

        let mut shifter = Shifter::new(translation);
        let (fine, coarse) = (translation.lengths(), coarse_lengths(translation));
        let (cells, coarse_cells) = (translation.cells(), coarse.iter().product::<usize>());
        let shifted = shifter.numbers.len();
        shifter.numbers = chosen_channels(&shifter.numbers, cells, group, SKETCHED / coarse_cells);

        // Each number of a sketch lies at one of the state. A map that ends between them differs by a shift from one that does not.
        let coarse_point_before = |number: usize| {
            let Some(field) = translation.field_of(number) else {
                return number;
            };
            let own = field.indices(number);
            let strides = fine.iter().zip(&coarse).map(|(fine, coarse)| fine / coarse);
            let axes = translation.axes.iter().zip(strides);
            let back = Vec::from_iter(axes.map(|(&axis, stride)| -((own[axis] % stride) as i64)));
            translation.further(number, &back)
        };
        let mut points = shifter.numbers.clone();
        points.retain(|&number| coarse_point_before(number) == number);
        let mut unshifted = all;
        unshifted.retain(|&number| translation.field_of(number).is_none());

        let weight = shifted as f64 / points.len() as f64;
        let weighed = points.iter().map(|&number| (number, weight));
        let of_sketches = Translation {
            leading: Vec::new(),
            fields: vec![Field {
                name: String::new(),
                first: 0,
                shape: [&[points.len() / coarse_cells], &coarse[..]].concat(),
            }],
            axes: Vec::from_iter(1..=coarse.len()),
        };
        Self {
            chart: chart_of(
                chart,
                weighed.chain(unshifted.iter().map(|&number| (number, 1.0))),
            ),
            group: group_on(
                group,
                &[&points[..], &unshifted].concat(),
                coarse_point_before,
                Some(of_sketches),
            ),
            waves: Some(LongWaves::new(shifter, &coarse)),
            unshifted,
        }
    }

    pub fn of(&self, state: &[f64]) -> Vec<f64> {
        let waves = self.waves.iter().flat_map(|waves| waves.of(state));
        let others = self.unshifted.iter().map(|&number| state[number]);
        waves.chain(others).collect()
    }
}

impl LongWaves {
    fn new(shifter: Shifter, lengths: &[usize]) -> Self {
        let coarse = Fourier::new(lengths);
        let source = |mode: usize| {
            let axes = indices(mode, lengths).into_iter().zip(lengths);
            axes.zip(&shifter.fourier.lengths)
                .try_fold(0, |place, ((index, &coarse), &fine)| {
                    let index = wavenumber(index, coarse)?.rem_euclid(fine as i64);
                    Some(place * fine + index as usize)
                })
        };
        Self {
            sources: (0..coarse.size()).map(source).collect(),
            shifter,
            coarse,
        }
    }

    fn of(&self, state: &[f64]) -> Vec<f64> {
        let cells = self.shifter.fourier.size();
        let mut modes = Vec::new();
        for channel in self.shifter.modes(state).chunks(cells) {
            // For real values, the forward transform of the conjugates is the inverse.
            let mode = |source: &Option<usize>| source.map_or(Complex::ZERO, |own| channel[own]);
            modes.extend(self.sources.iter().map(|source| mode(source).conj()));
        }
        self.coarse.forward(&mut modes, &mut Scratch::default());
        let values = modes.iter().map(|value| value.re / (cells as f64).sqrt());
        values.collect()
    }
}

/// All axes of the fields shrink by about the same factor. Each coarse length divides the fine one.
fn coarse_lengths(translation: &Translation) -> Vec<usize> {
    let numbers: usize = translation.fields.iter().map(Field::size).sum();
    let axes = translation.fields[0].shape.len() as f64;
    let factor = libm::pow(numbers as f64 / SKETCHED as f64, 1.0 / axes);
    let coarse = |fine: usize| {
        let divisors = || (LEAST_CELLS..=fine).filter(|&cells| fine.is_multiple_of(cells));
        let fitting = divisors().rfind(|&cells| cells as f64 * factor <= fine as f64);
        fitting.or(divisors().next()).unwrap_or(fine)
    };
    translation.lengths().into_iter().map(coarse).collect()
}

/// The `numbers` of at least `wanted` channels, each with its images. They come one channel of so many `cells` after another.
fn chosen_channels(numbers: &[usize], cells: usize, group: &Group, wanted: usize) -> Vec<usize> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let channel_of = FxHashMap::from_iter(numbers.iter().zip(0..).map(|(&n, at)| (n, at / cells)));
    let count = numbers.len() / cells;
    let mut is_chosen = vec![false; count];
    let mut missing = wanted.clamp(1, count);
    for turn in 1.. {
        let channel = ((f64::from(turn) * GOLDEN).fract() * count as f64) as usize;
        for element in &group.elements {
            let image = channel_of[&element.0[numbers[channel * cells]].0];
            if !std::mem::replace(&mut is_chosen[image], true) {
                missing = missing.saturating_sub(1);
            }
        }
        if missing == 0 {
            break;
        }
    }
    let channels = numbers.chunks(cells).zip(is_chosen);
    let chosen = channels.filter_map(|(channel, is_chosen)| is_chosen.then_some(channel));
    chosen.flatten().copied().collect()
}

/// In which each of these numbers of a state counts as so many.
fn chart_of(chart: &Chart, weighed: impl Iterator<Item = (usize, f64)>) -> Chart {
    let scale = |(number, weight): (usize, f64)| chart.scales[number] / weight.sqrt();
    Chart {
        scales: weighed.map(scale).collect(),
        angles: chart.angles.clone(),
    }
}

/// The group as it acts on some `numbers`. The source of each is `rounded` to one of them.
fn group_on(
    group: &Group,
    numbers: &[usize],
    rounded: impl Fn(usize) -> usize,
    translation: Option<Translation>,
) -> Group {
    let place_of = FxHashMap::from_iter(numbers.iter().copied().zip(0..));
    let restricted = |element: &Symmetry| {
        let sources = numbers.iter().map(|&number| element.0[number]);
        let places = sources.map(|(source, negated)| (place_of[&rounded(source)], negated));
        Symmetry(places.collect())
    };
    Group {
        elements: group.elements.iter().map(restricted).collect(),
        names: group.names.clone(),
        translation,
    }
}
