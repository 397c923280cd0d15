//! The transform between the modes that the two-thirds rule keeps and the points of a square grid.
//!
//! The modes of a real field are held for k_y ≥ 0: lanes run along k_y, and each block of lanes has a row for each k_x.
//! A complex field, which stands for two real ones, has the mode at −k beside each.

use super::butterflies::Butterflies;
use super::complex::{Complex, Lanes};
use crate::numerics::transposes::Transposes;

/// Up to this wavenumber, the products of modes do not alias onto each other.
pub fn highest_wavenumber(points: usize) -> usize {
    (points - 1) / 3
}

pub struct Plane<S: Transposes> {
    simd: S,
    points: usize,
    highest: usize,
    butterflies: Butterflies,
    /// The point of an axis at each of the transform's places.
    order: Vec<usize>,
    /// For each block of lanes, the lines along x of k_y and of −k_y.
    columns: Vec<[Vec<Complex<S>>; 2]>,
    /// Along y, for one block of points of x.
    line: Vec<Complex<S>>,
}

impl<S: Transposes> Plane<S> {
    const LANES: usize = Lanes::<S>::LANES;

    pub fn new(simd: S, radices: &[usize]) -> Self {
        let points = radices.iter().product();
        let (highest, butterflies) = (highest_wavenumber(points), Butterflies::new(radices));
        let line = vec![Complex::zero(simd); points];
        Self {
            order: Vec::from_iter((0..points).map(|place| butterflies.point_at(place))),
            columns: vec![[line.clone(), line.clone()]; (highest + 1).div_ceil(Self::LANES)],
            simd,
            points,
            highest,
            butterflies,
            line,
        }
    }

    /// A `value` for each mode, from k_x and k_y. The mean, and the lanes that are left over, get zero.
    pub fn table(&self, value: impl Fn(f64, f64) -> [f64; 2]) -> Vec<Complex<S>> {
        let highest = self.highest as i64;
        let mut table = Vec::new();
        for first in (0..=highest).step_by(Self::LANES) {
            for kx in -highest..=highest {
                let mut entry = Complex::zero(self.simd);
                for (lane, ky) in (first..=highest).take(Self::LANES).enumerate() {
                    if (kx, ky) != (0, 0) {
                        entry.set(lane, value(kx as f64, ky as f64));
                    }
                }
                table.push(entry);
            }
        }
        table
    }

    /// For each entry of its tables, that of the same modes in the tables of a plane with as many points or more.
    #[inline(always)]
    pub fn places_in(&self, finer: &Self) -> impl Iterator<Item = usize> + use<S> {
        let (own, other) = (self.highest, finer.highest);
        let of_block = move |block: usize| {
            let middle = block * (2 * other + 1) + other;
            middle - own..middle + own + 1
        };
        (0..self.columns.len()).flat_map(of_block)
    }

    /// The places of k_x and of −k_x in a column, for one row of the modes.
    #[inline(always)]
    fn places(points: usize, highest: usize, row: usize) -> [usize; 2] {
        match row.checked_sub(highest) {
            Some(0) => [0, 0],
            Some(kx) => [kx, points - kx],
            None => [points + row - highest, highest - row],
        }
    }

    /// Begins a synthesis. `pair` makes the modes at k and at −k from an entry of `modes` and one of `factors`.
    #[inline(always)]
    fn spread(
        &mut self,
        [modes, factors]: [&[Complex<S>]; 2],
        pair: impl Fn(Complex<S>, Complex<S>) -> [Complex<S>; 2],
    ) {
        let (points, highest) = (self.points, self.highest);
        let blocks = modes
            .chunks_exact(2 * highest + 1)
            .zip(factors.chunks_exact(2 * highest + 1));
        for ([own, mirror], (modes, factors)) in self.columns.iter_mut().zip(blocks) {
            own[highest + 1..points - highest].fill(Complex::zero(self.simd));
            mirror[highest + 1..points - highest].fill(Complex::zero(self.simd));
            for (row, (&mode, &factor)) in modes.iter().zip(factors).enumerate() {
                let [place, opposite] = Self::places(points, highest, row);
                [own[place], mirror[opposite]] = pair(mode, factor);
            }
            self.butterflies.synthesise(own);
            self.butterflies.synthesise(mirror);
        }
    }

    /// Fills `line` with the values at the places of x from `first` on.
    #[inline(always)]
    fn synthesise_line(&mut self, first: usize) {
        let (points, held) = (self.points, self.columns.len() * Self::LANES);
        self.line[held..=points - held].fill(Complex::zero(self.simd));
        for (block, [own, mirror]) in self.columns.iter().enumerate() {
            let ky = block * Self::LANES;
            let tile = Complex::transposed(&mirror[first..]);
            for (ky, &value) in (ky..).zip(&tile[..Self::LANES]) {
                self.line[if ky == 0 { 0 } else { points - ky }] = value;
            }
            let tile = Complex::transposed(&own[first..]);
            self.line[ky..][..Self::LANES].copy_from_slice(&tile[..Self::LANES]);
        }
        self.butterflies.synthesise(&mut self.line);
    }

    /// The way back from `line`.
    #[inline(always)]
    fn analyse_line(&mut self, first: usize) {
        self.butterflies.analyse(&mut self.line);
        for (block, [own, mirror]) in self.columns.iter_mut().enumerate() {
            let ky = block * Self::LANES;
            let mut tile = Complex::transposed(&self.line[ky..]);
            own[first..][..Self::LANES].copy_from_slice(&tile[..Self::LANES]);
            for (ky, value) in (ky..).zip(&mut tile[..Self::LANES]) {
                *value = self.line[if ky == 0 { 0 } else { self.points - ky }];
            }
            mirror[first..][..Self::LANES]
                .copy_from_slice(&Complex::transposed(&tile)[..Self::LANES]);
        }
    }

    /// Ends an analysis. With the sums Z of the values, each mode becomes c Z(k) + conj(c Z(−k)) for its factor c.
    #[inline(always)]
    fn gather(&mut self, factors: &[Complex<S>], modes: &mut [Complex<S>]) {
        let (points, highest) = (self.points, self.highest);
        let blocks = modes
            .chunks_exact_mut(2 * highest + 1)
            .zip(factors.chunks_exact(2 * highest + 1));
        for ([own, mirror], (modes, factors)) in self.columns.iter_mut().zip(blocks) {
            self.butterflies.analyse(own);
            self.butterflies.analyse(mirror);
            for (row, (mode, &factor)) in modes.iter_mut().zip(factors).enumerate() {
                let [place, opposite] = Self::places(points, highest, row);
                *mode = factor * own[place] + (factor * mirror[opposite]).conjugate();
            }
        }
    }

    /// Squares the complex field whose modes are a·w at k and −a·conj(w) at −k, for the `inward` factors a, and
    /// [gathers](Self::gather) the result with the `outward` ones.
    #[inline(always)]
    pub fn square(
        &mut self,
        modes: &[Complex<S>],
        [inward, outward]: [&[Complex<S>]; 2],
        result: &mut [Complex<S>],
    ) {
        let zero = Complex::zero(self.simd);
        self.spread(
            [modes, inward],
            #[inline(always)]
            |mode, factor| [factor * mode, factor * (zero - mode).conjugate()],
        );
        for first in (0..self.points).step_by(Self::LANES) {
            self.synthesise_line(first);
            for value in &mut self.line {
                *value = *value * *value;
            }
            self.analyse_line(first);
        }
        self.gather(outward, result);
    }

    /// [Gathers](Self::gather) a real field, whose points lie with y fastest.
    #[inline(always)]
    pub fn read(&mut self, field: &[f64], factors: &[Complex<S>], modes: &mut [Complex<S>]) {
        for first in (0..self.points).step_by(Self::LANES) {
            for (lane, x) in self.order[first..][..Self::LANES].iter().enumerate() {
                let row = &field[x * self.points..][..self.points];
                for (value, &y) in self.line.iter_mut().zip(&self.order) {
                    value.set(lane, [row[y], 0.0]);
                }
            }
            self.analyse_line(first);
        }
        self.gather(factors, modes);
    }

    /// The real field that has these modes, each times its factor.
    #[inline(always)]
    pub fn write(&mut self, modes: &[Complex<S>], factors: &[Complex<S>], field: &mut [f64]) {
        self.spread(
            [modes, factors],
            #[inline(always)]
            |mode, factor| [factor * mode, (factor * mode).conjugate()],
        );
        for first in (0..self.points).step_by(Self::LANES) {
            self.synthesise_line(first);
            for (lane, x) in self.order[first..][..Self::LANES].iter().enumerate() {
                let row = &mut field[x * self.points..][..self.points];
                for (value, &y) in self.line.iter().zip(&self.order) {
                    row[y] = value.real_part_in(lane);
                }
            }
        }
    }
}
