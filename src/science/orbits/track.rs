//! Trajectories and orbits as stations at equal times, and the close returns among them.

use super::distances::{Placed, Probe};
use super::flow_map::{Cycle, FlowMap};
use super::geometry::{Geometry, Turn};
use super::novelty::{FEATURES, Guess, Signature, Stretch};
use super::pieces::{self, PIECE_STATIONS};
use super::stations::{Marks, Stations};

/// Returns with wider gaps are not kept.
const MAX_GAP: f64 = 0.6;

/// The stations of an orbit go on past its period.
pub struct Track<'a> {
    geometry: &'a Geometry<'a>,
    /// The time between stations.
    pub step: f64,
    stations: Stations,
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
        stations: Stations,
        step: f64,
        turn: Turn,
    ) -> Self {
        let placed = geometry.distances.place(&stations.sketches);
        let mut sums = vec![[0.0; FEATURES]; stations.len() + 1];
        for (feature, landmark) in marks.landmarks.iter().enumerate() {
            for (station, square) in (geometry.distances)
                .squares(&placed, 0..stations.len(), landmark, 0.0)
                .iter()
                .enumerate()
            {
                // A wave of cubics, which costs far less than a cosine. It has about one crest across the attractor.
                let waves = 0.5 * square.sqrt();
                let rise = 2.0 * (waves - f64::from(waves as i32) - 0.5).abs();
                sums[station + 1][feature] =
                    sums[station][feature] + 2.0 * rise * rise * (3.0 - 2.0 * rise);
            }
        }
        Self {
            crossings: stations.crossings(),
            geometry,
            step,
            stations,
            placed,
            turn,
            sums,
        }
    }

    pub fn len(&self) -> usize {
        self.stations.len()
    }

    pub fn state(&self, flow: &mut FlowMap, station: usize) -> Vec<f64> {
        let state = self.stations.state(flow, station % self.len(), self.step);
        (0..station / self.len()).fold(state, |state, _| self.geometry.turned(&state, &self.turn))
    }

    pub fn sketch(&self, station: usize) -> Vec<f64> {
        self.stations.sketches.state(station % self.len())
    }

    pub fn probe(&self, station: usize) -> Probe {
        self.geometry.distances.probe(&self.sketch(station))
    }

    /// The squared distance of a probe from one station.
    pub fn square(&self, station: usize, probe: &Probe) -> f64 {
        (self.geometry.distances).square(&self.placed, station % self.len(), probe)
    }

    /// The squared distance between two stations.
    fn square_between(&self, one: usize, other: usize) -> f64 {
        let [one, other] = [one, other].map(|station| station % self.len());
        let plain = (self.geometry.distances).plain_square(&self.placed, one, other);
        plain.unwrap_or_else(|| self.square(other, &self.probe(one)))
    }

    /// The squared distance of a station from the next.
    pub fn move_at(&self, station: usize) -> f64 {
        self.square_between(station, station + 1)
    }

    /// Of the distances from all stations.
    pub fn squares(&self, probe: &Probe, exact_within: f64) -> Vec<f64> {
        (self.geometry.distances).squares(&self.placed, 0..self.len(), probe, exact_within)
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
            true => self
                .geometry
                .distances
                .squares(&self.placed, first..end, probe, 0.0),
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
        let [before, own, after] =
            [station - 1, station, station + 1].map(|station| self.square(station, probe));
        let (other, neighbour, way) = match before < after {
            true => (before, station - 1, -1.0),
            false => (after, station + 1, 1.0),
        };
        // By the law of cosines.
        let chord = self.square_between(station, neighbour) + f64::MIN_POSITIVE;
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
        flow: &mut FlowMap,
        guess: &mut Cycle,
        Stretch { first, span, .. }: Stretch,
        end: &mut Vec<f64>,
    ) {
        let (system, stations) = (self.geometry.system, (span as usize).max(1));
        let count = match system.is_map() {
            true => stations,
            false => pieces::count(system, stations as f64 / PIECE_STATIONS as f64).min(stations),
        };
        let turn = (!end.is_empty()).then(|| {
            self.geometry
                .turn_between(&self.state(flow, first), end, None)
        });
        let mut state = |station: usize| match &turn {
            Some(turn) => self
                .geometry
                .turned(&self.state(flow, first + station), turn),
            None => self.state(flow, first + station),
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
