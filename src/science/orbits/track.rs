//! Trajectories and orbits as stations at equal times, and the close returns among them.

use super::flow_map::Cycle;
use super::geometry::{Geometry, Placed, Probe, Turn};
use super::novelty::{FEATURES, Guess, Signature, Stretch};
use crate::expr::{Evaluator, Formulas};
use crate::state::points::Points;

/// Returns with wider gaps are not kept.
const MAX_GAP: f64 = 0.6;
/// The stations in a piece of a flow's guess, and the least and most pieces.
pub const PIECE_STATIONS: usize = 10;
pub const PIECES: [usize; 2] = [6, 256];

/// What is noted at each station.
pub struct Marks {
    /// Waves run outward from these states. No symmetry changes them, so their means tell loops apart.
    pub landmarks: Vec<Probe>,
    pub section: Option<Formulas>,
}

impl Marks {
    /// The values of the section's formula, if there is one.
    pub fn heights(&self, states: &Points) -> Vec<f64> {
        let mut heights = Vec::new();
        for mut evaluator in self.section.iter().map(Evaluator::new) {
            for chunk in states.view().chunks(evaluator.capacity()) {
                evaluator.run(chunk.len(), |variable, values| {
                    values.copy_from_slice(chunk.columns[variable])
                });
                heights.extend_from_slice(evaluator.values(0));
            }
        }
        heights
    }

    /// The upward crossings of the section up to each state, and then back to the first.
    pub fn crossings(&self, states: &Points) -> Vec<u32> {
        let heights = self.heights(states);
        let mut crossings = Vec::from_iter(heights.first().map(|_| 0));
        for (from, to) in heights.iter().zip(heights.iter().cycle().skip(1)) {
            crossings.push(crossings[crossings.len() - 1] + u32::from(*from < 0.0 && *to >= 0.0));
        }
        crossings
    }

    /// The upward crossings of an orbit. A parabola through three of its `states` shows where it grazes the section between them.
    pub fn length_of(&self, states: &Points) -> usize {
        let heights = self.heights(states);
        let crosses = |place: &usize| {
            let [before, own, after] =
                [0, 1, 2].map(|ahead| heights[(place + ahead) % heights.len()]);
            let is_nearest = own * (before - own) > 0.0 && own * (after - own) >= 0.0;
            let vertex = own - (after - before).powi(2) / (8.0 * (before - 2.0 * own + after));
            (own < 0.0 && after >= 0.0) || (is_nearest && vertex * own < 0.0)
        };
        (0..heights.len()).filter(crosses).count()
    }
}

/// The stations of an orbit go on past its period.
pub struct Track<'a> {
    geometry: &'a Geometry<'a>,
    /// The time between stations.
    pub step: f64,
    states: Points,
    pub placed: Placed,
    /// That of an orbit.
    turn: Turn,
    /// Of the features, over the stations before each.
    sums: Vec<[f64; FEATURES]>,
    crossings: Vec<u32>,
}

impl<'a> Track<'a> {
    pub fn new(
        geometry: &'a Geometry<'a>,
        marks: &Marks,
        states: Points,
        step: f64,
        turn: Turn,
    ) -> Self {
        let placed = geometry.place(&states);
        let mut sums = vec![[0.0; FEATURES]; states.len() + 1];
        for (feature, landmark) in marks.landmarks.iter().enumerate() {
            for (station, square) in geometry
                .squares(&placed, 0..states.len(), landmark, 0.0)
                .iter()
                .enumerate()
            {
                // A wave of cubics, which costs far less than a cosine. It has about one crest across the attractor.
                let rise = 2.0 * ((0.5 * square.sqrt()).fract() - 0.5).abs();
                sums[station + 1][feature] =
                    sums[station][feature] + 2.0 * rise * rise * (3.0 - 2.0 * rise);
            }
        }
        Self {
            crossings: marks.crossings(&states),
            geometry,
            step,
            states,
            placed,
            turn,
            sums,
        }
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn state(&self, station: usize) -> Vec<f64> {
        let state = self.states.state(station % self.len());
        (0..station / self.len()).fold(state, |state, _| self.geometry.turned(&state, &self.turn))
    }

    pub fn probe(&self, station: usize) -> Probe {
        self.geometry
            .probe(&self.states.state(station % self.len()))
    }

    /// Of the distances from all stations.
    pub fn squares(&self, probe: &Probe, exact_within: f64) -> Vec<f64> {
        self.geometry
            .squares(&self.placed, 0..self.len(), probe, exact_within)
    }

    /// A running total up to any station, from the `totals` within one period.
    fn total(&self, station: usize, totals: impl Fn(usize) -> f64) -> f64 {
        match station.checked_sub(self.len()) {
            None => totals(station),
            Some(beyond) => totals(self.len()) + self.total(beyond, totals),
        }
    }

    /// What the search limits: the crossings of the section, or without one the duration.
    pub fn length(&self, first: usize, span: f64) -> f64 {
        let crossings = |station| self.total(station, |station| f64::from(self.crossings[station]));
        match self.crossings.is_empty() {
            true => span * self.step,
            false => crossings(first + span.round() as usize) - crossings(first),
        }
    }

    /// The most stations from a crossing of the section to the one that comes `count` later.
    pub fn longest_span(&self, count: usize) -> usize {
        let is_crossing = |&station: &usize| self.crossings[station] > self.crossings[station - 1];
        let places = Vec::from_iter((1..self.len()).filter(is_crossing));
        let spans = places.windows(count + 1).map(|own| own[count] - own[0]);
        spans.max().unwrap_or(0)
    }

    pub fn signature(&self, first: usize, span: f64) -> Signature {
        let last = first + span as usize;
        let mean = |feature: usize| {
            let sum = |station| self.total(station, |station| self.sums[station][feature]);
            (sum(last) - sum(first) + span.fract() * (sum(last + 1) - sum(last))) / span
        };
        Signature {
            duration: span * self.step,
            means: std::array::from_fn(mean),
        }
    }

    /// Of a stretch of its own, whose ends leave this `gap`.
    pub fn guess(&self, stretch: Stretch, gap: f64) -> Guess {
        Guess {
            length: self.length(stretch.first, stretch.span),
            signature: self.signature(stretch.first, stretch.span),
            second: None,
            stretch,
            gap,
        }
    }

    /// The spans, up to `window`, after which the track from its station `first` on is near to a probe, and the gaps there.
    ///
    /// A gap counts against the loop's own size, if that is small: a slow spiral about a focus is no close return.
    pub fn returns(&self, first: usize, window: usize, probe: &Probe) -> Vec<(f64, f64)> {
        let end = first + window + 2;
        let squares = match end <= self.len() {
            true => self.geometry.squares(&self.placed, first..end, probe, 0.0),
            false => Vec::from_iter(
                self.squares(probe, 0.0)
                    .iter()
                    .cycle()
                    .take(end)
                    .skip(first)
                    .copied(),
            ),
        };

        let mut returns = Vec::new();
        let mut farthest: f64 = 0.0;
        let is_map = self.geometry.system.is_map();
        for (span, squares) in (1..).zip(squares.windows(3)) {
            farthest = if squares[1] > farthest {
                squares[1]
            } else {
                farthest
            };
            if is_map && squares[1] < MAX_GAP * MAX_GAP {
                returns.push((span as f64, squares[1].sqrt()));
            } else if !is_map && squares[1] < squares[0] && squares[1] <= squares[2] {
                let size = (farthest.sqrt() / 1.5).min(1.0);
                let nearest = (squares[1] < 2.0 * size * size)
                    .then(|| self.nearest_about(first + span, probe));
                let found = nearest.map(|(offset, gap)| (span as f64 + offset, gap / size));
                returns.extend(found.filter(|(_, gap)| *gap < MAX_GAP));
            }
        }
        returns
    }

    /// Where the chords beside a station come nearest to a probe, in stations from it, and how near.
    pub fn nearest_about(&self, station: usize, probe: &Probe) -> (f64, f64) {
        let square = |station: usize, probe: &Probe| {
            let station = station % self.len();
            self.geometry
                .squares(&self.placed, station..station + 1, probe, f64::INFINITY)[0]
        };
        let [before, own, after] =
            [station - 1, station, station + 1].map(|station| square(station, probe));
        let (other, neighbour, way) = match before < after {
            true => (before, station - 1, -1.0),
            false => (after, station + 1, 1.0),
        };
        // By the law of cosines.
        let chord = square(neighbour, &self.probe(station)) + f64::MIN_POSITIVE;
        let along = (own + chord - other) / 2.0;
        let share = (along / chord).clamp(0.0, 1.0);
        (
            way * share,
            (own - share * (2.0 * along - share * chord))
                .max(0.0)
                .sqrt(),
        )
    }

    /// Adds a stretch to a guess, turned so that it goes on from the state `end`. That then becomes its own end.
    pub fn append_to(
        &self,
        guess: &mut Cycle,
        Stretch { first, span, .. }: Stretch,
        end: &mut Vec<f64>,
    ) {
        let stations = (span as usize).max(1);
        let count = match self.geometry.system.is_map() {
            true => stations,
            false => (stations / PIECE_STATIONS)
                .clamp(PIECES[0], PIECES[1])
                .min(stations),
        };
        let turn =
            (!end.is_empty()).then(|| self.geometry.turn_between(&self.state(first), end, None));
        let state = |station: usize| match &turn {
            Some(turn) => self.geometry.turned(&self.state(first + station), turn),
            None => self.state(first + station),
        };

        let start = |piece: usize| piece * stations / count;
        for piece in 0..count {
            let stop = if piece + 1 < count {
                start(piece + 1) as f64
            } else {
                span
            };
            guess.starts.append(&mut state(start(piece)));
            guess
                .durations
                .push((stop - start(piece) as f64) * self.step);
        }
        *end = state(span.round() as usize);
    }
}
