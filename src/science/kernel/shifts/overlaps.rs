//! States as their modes, and the overlaps of two states on an even grid of shifts.

use std::ops::Range;

use super::power::spacing;
use crate::numerics::fourier::{Complex, Fourier, Scratch};
use crate::numerics::simd::{self, MAX_LANES, Simd, Wide, dispatch};
use crate::state::points::Points;
use crate::state::translation::Shifter;

/// So many overlaps are transformed together, and stay in the fastest cache.
const BATCH: usize = 1024;

/// What is known of a state beside its modes.
#[derive(Clone)]
pub struct Outline {
    /// The sum of the squares of all modes that a shift turns.
    pub square: f64,
    /// The same, with each mode times the square of the most that it turns between a shift and the grid's nearest.
    pub bend: f64,
    /// What no shift changes: the means of the channels, and the variables that are no field.
    pub rest: Vec<f64>,
}

impl Outline {
    /// The squared distance of two states, if their overlap were zero.
    #[inline(always)]
    pub fn apart(&self, other: &Self) -> f64 {
        let rest: f64 = self
            .rest
            .iter()
            .zip(&other.rest)
            .map(|(a, b)| (a - b) * (a - b))
            .sum();
        self.square + other.square + rest
    }
}

#[derive(Clone)]
pub struct Spectrum {
    /// By block of [`MAX_LANES`] modes, then by channel: their real parts, and then their imaginary parts.
    modes: Vec<f64>,
    pub outline: Outline,
}

impl Spectrum {
    /// Of a state that nothing shifts.
    pub fn without_modes(rest: Vec<f64>) -> Self {
        Self {
            modes: Vec::new(),
            outline: Outline {
                square: 0.0,
                bend: 0.0,
                rest,
            },
        }
    }
}

/// Many states. Two of them share their modes, as those of x₁ + i·x₂.
#[derive(Default)]
pub struct Spectra {
    pairs: Vec<Vec<f64>>,
    pub outlines: Vec<Outline>,
}

impl Spectra {
    /// Of all states of the `sets`.
    pub fn of(sets: &[Points], spectrum: impl Fn(&[f64]) -> Spectrum) -> Self {
        let mut spectra = Self::default();
        for set in sets {
            set.view()
                .for_each_state(|_, state| spectra.push(spectrum(state)));
        }
        spectra
    }

    pub fn push(&mut self, Spectrum { modes, outline }: Spectrum) {
        match self
            .pairs
            .last_mut()
            .filter(|_| self.outlines.len() % 2 == 1)
        {
            None => self.pairs.push(modes),
            Some(pair) => {
                for (pair, second) in pair
                    .chunks_mut(2 * MAX_LANES)
                    .zip(modes.chunks(2 * MAX_LANES))
                {
                    for lane in 0..MAX_LANES {
                        pair[lane] -= second[MAX_LANES + lane];
                        pair[MAX_LANES + lane] += second[lane];
                    }
                }
            }
        }
        self.outlines.push(outline);
    }

    pub fn len(&self) -> usize {
        self.outlines.len()
    }

    pub fn bytes(&self) -> f64 {
        let rests = self.outlines.iter().map(|outline| outline.rest.len() + 8);
        8.0 * self.pairs.iter().map(Vec::len).chain(rests).sum::<usize>() as f64
    }
}

impl FromIterator<Spectrum> for Spectra {
    fn from_iter<I: IntoIterator<Item = Spectrum>>(states: I) -> Self {
        let mut spectra = Self::default();
        states
            .into_iter()
            .for_each(|spectrum| spectra.push(spectrum));
        spectra
    }
}

pub struct Overlaps {
    shifter: Shifter,
    /// Of the shifts.
    pub grid: Fourier,
    /// The modes within the bands, by their place in a channel.
    kept: Vec<usize>,
    /// Of each of those, one mode after another.
    pub wavenumbers: Vec<i64>,
    /// The mode of the grid that each of those equals at the grid's shifts.
    aliases: Vec<u32>,
    /// Of every mode that a shift turns: its place, and its factor in [`Outline::bend`].
    turning: Vec<(usize, f64)>,
    is_shifted: Vec<bool>,
}

impl Overlaps {
    /// With the modes up to the wavenumbers in `bands`, at so many shifts on each axis.
    pub fn new(shifter: Shifter, bands: &[usize], counts: &[usize]) -> Self {
        let mut is_shifted = vec![false; shifter.numbers.iter().max().map_or(0, |last| last + 1)];
        shifter
            .numbers
            .iter()
            .for_each(|&number| is_shifted[number] = true);
        let mut overlaps = Self {
            shifter,
            grid: Fourier::new(counts),
            kept: Vec::new(),
            wavenumbers: Vec::new(),
            aliases: Vec::new(),
            turning: Vec::new(),
            is_shifted,
        };

        for mode in 1..overlaps.shifter.fourier.size() {
            let Some(wavenumbers) = overlaps.shifter.wavenumbers(mode) else {
                continue;
            };
            let along = || wavenumbers.iter().zip(counts);
            let turn: f64 = along()
                .map(|(&k, &count)| k.abs() as f64 * spacing(count) / 2.0)
                .sum();
            overlaps.turning.push((mode, turn * turn));
            if wavenumbers
                .iter()
                .zip(bands)
                .all(|(k, &band)| k.unsigned_abs() as usize <= band)
            {
                let alias = along().fold(0, |place, (k, &count)| {
                    place * count + k.rem_euclid(count as i64) as usize
                });
                overlaps.kept.push(mode);
                overlaps.aliases.push(alias as u32);
                overlaps.wavenumbers.extend(wavenumbers);
            }
        }
        overlaps
    }

    /// Of the fields, on each axis of the shifts.
    pub fn cells(&self) -> &[usize] {
        &self.shifter.fourier.lengths
    }

    fn channels(&self) -> usize {
        self.shifter.numbers.len() / self.shifter.fourier.size()
    }

    pub fn spectrum_bytes(&self) -> usize {
        16 * self.channels() * self.kept.len().next_multiple_of(MAX_LANES)
    }

    pub fn spectrum(&self, state: &[f64]) -> Spectrum {
        let unshifted = state
            .iter()
            .enumerate()
            .filter(|(number, _)| self.is_shifted.get(*number) != Some(&true));
        let mut outline = Outline {
            square: 0.0,
            bend: 0.0,
            rest: unshifted.map(|(_, &value)| value).collect(),
        };
        let channels = self.channels();
        let mut modes = vec![0.0; self.spectrum_bytes() / 8];

        for (channel, all) in self
            .shifter
            .modes(state)
            .chunks(self.shifter.fourier.size())
            .enumerate()
        {
            outline.rest.push(all[0].re);
            let squares: Vec<f64> = self
                .turning
                .iter()
                .map(|&(mode, _)| all[mode].norm_sqr())
                .collect();
            outline.square += crate::numerics::stats::sum(&squares);
            outline.bend += squares
                .iter()
                .zip(&self.turning)
                .map(|(square, (_, factor))| square * factor)
                .sum::<f64>();
            for (index, &mode) in self.kept.iter().enumerate() {
                let place =
                    2 * MAX_LANES * (index / MAX_LANES * channels + channel) + index % MAX_LANES;
                modes[place] = all[mode].re;
                modes[place + MAX_LANES] = all[mode].im;
            }
        }
        Spectrum { modes, outline }
    }

    /// Hands `take` each kept mode's index, and its product Σ x·ȳ over the channels.
    #[inline(always)]
    fn multiply<S: Simd>(
        &self,
        simd: S,
        pair: &[f64],
        probe: &Spectrum,
        mut take: impl FnMut(usize, Complex),
    ) {
        let zero = Wide::splat(simd, 0.0);
        let block = 2 * MAX_LANES * self.channels();
        for first in (0..self.kept.len()).step_by(Wide::<S>::LANES) {
            let start = first / MAX_LANES * block;
            let lane = first % MAX_LANES;
            let xs = pair[start..][..block].chunks_exact(2 * MAX_LANES);
            let ys = probe.modes[start..][..block].chunks_exact(2 * MAX_LANES);

            let mut sums = [zero; 4];
            for (x, y) in xs.zip(ys) {
                let x = [
                    Wide::load(simd, &x[lane..]),
                    Wide::load(simd, &x[MAX_LANES + lane..]),
                ];
                let y = [
                    Wide::load(simd, &y[lane..]),
                    Wide::load(simd, &y[MAX_LANES + lane..]),
                ];
                sums = [
                    x[0].mul_add(y[0], sums[0]),
                    x[1].mul_add(y[1], sums[1]),
                    x[1].mul_add(y[0], sums[2]),
                    x[0].mul_add(y[1], sums[3]),
                ];
            }
            let real = sums[0] + sums[1];
            let imaginary = sums[2] - sums[3];
            for (mode, (&re, &im)) in
                (first..self.kept.len()).zip(real.lanes().iter().zip(imaginary.lanes()))
            {
                take(mode, Complex { re, im });
            }
        }
    }

    /// The products of the kept modes of `probe` with those of the pair that holds a `state`.
    pub fn products(&self, states: &Spectra, state: usize, probe: &Spectrum) -> Vec<Complex> {
        let mut products = Vec::with_capacity(self.kept.len());
        dispatch!(simd::arch(), |simd| self.multiply(
            simd,
            &states.pairs[state / 2],
            probe,
            |_, product| products.push(product)
        ));
        products
    }

    /// The overlaps that `products` give, with the last axis of the shifts fastest.
    pub fn on_grid(&self, products: &[Complex]) -> Vec<Complex> {
        let mut grid = vec![Complex::ZERO; self.grid.size()];
        for (&alias, product) in self.aliases.iter().zip(products) {
            grid[alias as usize] += product;
        }
        self.grid.forward(&mut grid, &mut Scratch::default());
        grid
    }

    /// Hands `take` the first state of each pair that holds some of `range`, a probe's index, and their overlaps at all
    /// shifts in some order. The real parts are those of that state, and the imaginary parts those of the next.
    #[inline(always)]
    pub fn each<S: Simd>(
        &self,
        simd: S,
        states: &Spectra,
        range: Range<usize>,
        probes: &[Spectrum],
        mut take: impl FnMut(usize, usize, &[Complex]),
    ) {
        let size = self.grid.size();
        let batch = (BATCH / size).max(1);
        let pairs = range.start / 2..range.end.div_ceil(2);
        let mut meetings = pairs
            .flat_map(|pair| (0..probes.len()).map(move |probe| (pair, probe)))
            .peekable();
        let mut grids = Vec::new();
        let mut taken = Vec::new();
        let scratch = &mut Scratch::default();

        while meetings.peek().is_some() {
            taken.clear();
            taken.extend(meetings.by_ref().take(batch));
            grids.clear();
            grids.resize(taken.len() * size, Complex::ZERO);
            for (&(pair, probe), grid) in taken.iter().zip(grids.chunks_exact_mut(size)) {
                self.multiply(
                    simd,
                    &states.pairs[pair],
                    &probes[probe],
                    |mode, product| {
                        grid[self.aliases[mode] as usize] += product;
                    },
                );
            }
            self.grid.forward_turned(&mut grids, scratch);
            for (&(pair, probe), grid) in taken.iter().zip(grids.chunks_exact(size)) {
                take(2 * pair, probe, grid);
            }
        }
    }
}
