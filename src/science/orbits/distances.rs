//! The distances of many states from one, up to a group of symmetries. Large states are compared by their sketches.

use std::ops::Range;
use std::sync::Arc;

use super::sketch::Sketcher;
use crate::kernel::shifts::{Aligner, Spectra, Spectrum};
use crate::state::points::Points;
use crate::state::scales::Chart;
use crate::state::symmetry::{Group, Symmetry};

pub struct Distances {
    /// Without one, a state is its own sketch.
    sketcher: Option<Sketcher>,
    /// These are of sketches.
    chart: Chart,
    group: Arc<Group>,
    aligner: Arc<Aligner>,
}

/// Sketches that are ready to be compared with probes: as their modes under shifts, and else as points of the chart.
#[derive(Default)]
pub struct Placed {
    points: Points,
    spectra: Spectra,
}

/// The images of a sketch under each element, in the same two forms.
#[derive(Default)]
pub struct Probe {
    points: Vec<Vec<f64>>,
    spectra: Vec<Spectrum>,
}

fn sketches(sketcher: &Sketcher, states: &Points) -> Points {
    let mut sketches = Points::empty(sketcher.chart.scales.len());
    let states = states.view();
    states.for_each_state(|_, state| sketches.push(&sketcher.of(state)));
    sketches
}

impl Distances {
    pub fn of_states(chart: Chart, group: Arc<Group>, aligner: Arc<Aligner>) -> Self {
        Self {
            sketcher: None,
            chart,
            group,
            aligner,
        }
    }

    /// For states like those of the `survey`, which have this `chart` and this `group`.
    pub fn of_sketches(chart: &Chart, group: &Group, survey: &[Points]) -> Self {
        let sketcher = Sketcher::new(chart, group);
        let (chart, group) = (sketcher.chart.clone(), Arc::new(sketcher.group.clone()));
        let survey = Vec::from_iter(survey.iter().map(|run| sketches(&sketcher, run)));
        Self {
            aligner: Aligner::new(chart.clone(), group.clone(), &survey).into(),
            sketcher: Some(sketcher),
            chart,
            group,
        }
    }

    /// The numbers in a sketch.
    pub fn width(&self) -> usize {
        self.chart.scales.len()
    }

    pub fn are_of_sketches(&self) -> bool {
        self.sketcher.is_some()
    }

    pub fn sketches(&self, states: Points) -> Points {
        match &self.sketcher {
            Some(sketcher) => sketches(sketcher, &states),
            None => states,
        }
    }

    pub fn sketch(&self, state: &[f64]) -> Vec<f64> {
        let sketcher = self.sketcher.as_ref();
        sketcher.map_or_else(|| state.to_vec(), |sketcher| sketcher.of(state))
    }

    fn has_shifts(&self) -> bool {
        self.group.translation.is_some()
    }

    pub fn place(&self, sketches: &Points) -> Placed {
        let mut placed = Placed::default();
        match self.has_shifts() {
            true => placed.spectra = self.aligner.spectra(std::slice::from_ref(sketches)),
            false => placed.points = self.chart.place(sketches).into_owned(),
        }
        placed
    }

    pub fn probe(&self, sketch: &[f64]) -> Probe {
        let image = |element: &Symmetry| self.chart.of_state(&element.of_state(sketch));
        let mut probe = Probe::default();
        match self.has_shifts() {
            true => probe.spectra = self.aligner.images(sketch),
            false => probe.points = self.group.elements.iter().map(image).collect(),
        }
        probe
    }

    /// The squared distance of a probe from one sketch.
    pub fn square(&self, placed: &Placed, index: usize, probe: &Probe) -> f64 {
        if self.has_shifts() {
            return self.squares(placed, index..index + 1, probe, f64::INFINITY)[0];
        }
        let from_image = |image: &Vec<f64>| {
            let pairs = placed.points.columns.iter().zip(image);
            pairs
                .map(|(column, own)| (column[index] - own).powi(2))
                .sum()
        };
        probe
            .points
            .iter()
            .map(from_image)
            .fold(f64::INFINITY, f64::min)
    }

    /// The squared distance between two sketches, unless there are symmetries, under which one must become a probe.
    pub fn plain_square(&self, placed: &Placed, one: usize, other: usize) -> Option<f64> {
        let columns = placed.points.columns.iter();
        let squares = columns.map(|column| (column[other] - column[one]).powi(2));
        (self.group.order() == 1 && !self.has_shifts()).then(|| squares.sum())
    }

    /// The squared distance of a probe from each sketch in `range`. Beyond `exact_within` it may come out too large, by
    /// as much as a grid of shifts misses.
    pub fn squares(
        &self,
        placed: &Placed,
        range: Range<usize>,
        probe: &Probe,
        exact_within: f64,
    ) -> Vec<f64> {
        if self.has_shifts() {
            let images = &probe.spectra;
            let bounds = self.aligner.bounds(&placed.spectra, range.clone(), images);
            let square = |(state, bounds): (usize, &[[f64; 2]])| {
                let rough = bounds
                    .iter()
                    .fold(f64::INFINITY, |least, [_, upper]| least.min(*upper));
                let exact = || {
                    self.aligner
                        .nearest_of(&placed.spectra, state, bounds, images, exact_within)
                };
                let nearest = (exact_within > 0.0).then(exact).flatten();
                nearest.map_or(rough, |nearest| nearest.square).max(0.0)
            };
            return range.zip(bounds.chunks(images.len())).map(square).collect();
        }

        let from_image = |image: &Vec<f64>| {
            let mut columns = placed.points.columns.iter().zip(image);
            let mut squares = columns.next().map_or_else(Vec::new, |(column, own)| {
                Vec::from_iter(
                    column[range.clone()]
                        .iter()
                        .map(|value| (value - own).powi(2)),
                )
            });
            for (column, own) in columns {
                for (square, value) in squares.iter_mut().zip(&column[range.clone()]) {
                    *square += (value - own) * (value - own);
                }
            }
            squares
        };
        let least =
            |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| a.min(b)).collect();
        probe
            .points
            .iter()
            .map(from_image)
            .reduce(least)
            .unwrap_or_default()
    }
}
