//! The coordinates in which distances between states are taken.

use std::borrow::Cow;
use std::f64::consts::TAU;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::numerics::stats::Moments;
use crate::state::angles::Angles;
use crate::state::grid::digest;
use crate::state::points::{Points, View};

/// What each variable is divided by.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Scales {
    /// The variables stay as they are.
    #[default]
    Unit,
    /// One for each variable or field. Leaves out the time of a forcing, unless its scale has been fixed.
    Given(Vec<f64>),
    /// Each variable's standard deviation over the library.
    Auto,
}

impl Serialize for Scales {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Unit => serializer.serialize_none(),
            Self::Given(scales) => scales.serialize(serializer),
            Self::Auto => serializer.serialize_str("auto"),
        }
    }
}

/// How distances are to be taken. To be flattened into a stage.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Metric {
    #[serde(rename = "kernel.scales")]
    pub scales: Scales,
    #[serde(rename = "system.angles", skip_serializing_if = "Angles::is_empty")]
    pub angles: Angles,
    /// If there are fields, the numbers in each variable. The key of the library covers them.
    #[serde(skip)]
    pub sizes: Option<Vec<usize>>,
    /// What each number weighs in a squared distance, unless all weigh 1: the size of its cell, or 0 if it is masked.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "digested")]
    pub cells: Option<Arc<[f64]>>,
}

fn digested<S: Serializer>(cells: &Option<Arc<[f64]>>, serializer: S) -> Result<S::Ok, S::Error> {
    let key = cells.as_deref().map(|cells| digest(cells).to_string());
    key.serialize(serializer)
}

impl From<Scales> for Metric {
    fn from(scales: Scales) -> Self {
        Self {
            scales,
            ..Self::default()
        }
    }
}

impl Metric {
    /// The coordinates for one library.
    pub fn over(&self, members: &[Points]) -> Chart {
        let mut scales = self.scales_over(members);
        // A number that weighs nothing is the same in every state, or as good as unseen.
        const LEAST: f64 = 1e-12;
        for (scale, cell) in scales
            .iter_mut()
            .zip(self.cells.iter().flat_map(|all| &**all))
        {
            *scale /= cell.max(LEAST).sqrt();
        }
        Chart {
            scales,
            angles: self.angles.clone(),
        }
    }

    /// The moments of all these numbers together, each by the size of its cell. `moments` has those of every number.
    pub fn pooled(&self, moments: &[Moments], numbers: std::ops::Range<usize>) -> Moments {
        let weighed = |number: usize| Moments {
            weight: moments[number].weight * self.cells.as_ref().map_or(1.0, |all| all[number]),
            ..moments[number]
        };
        numbers
            .map(weighed)
            .fold(Moments::default(), Moments::merge)
    }

    /// The scale of each number's variable.
    pub fn scales_over(&self, members: &[Points]) -> Vec<f64> {
        let own = self.angles.own(&members[0].columns).len();
        let mut scales = match &self.scales {
            Scales::Unit => vec![1.0; own],
            Scales::Given(scales) => self.for_each_number(scales),
            Scales::Auto => {
                // A constant has no spread but its rounding, which must not be magnified.
                let scale =
                    |moments: Moments| moments.spread().unwrap_or(moments.mean.abs().max(1.0));
                let moments = self.own_moments(members);
                let pooled = self.sizes(own).scan(0, |next, size| {
                    *next += size;
                    Some(self.pooled(&moments, *next - size..*next))
                });
                self.for_each_number(&pooled.map(scale).collect::<Vec<_>>())
            }
        };

        // A phase has no units. Its circle gets the radius by which the variables vary, so that neither hides the other.
        if let Some(forcing) = self.angles.forcing.as_ref().filter(|_| scales.len() == own) {
            let moments = self.own_moments(members);
            let variances = moments
                .iter()
                .zip(&scales)
                .map(|(moments, scale)| moments.variance / (scale * scale));
            let spread = (variances.sum::<f64>() / own as f64).sqrt();
            scales.push(forcing.periods[0] / TAU / if spread > 0.0 { spread } else { 1.0 });
        }
        scales
    }

    /// Of the fields, or else of so many single `variables`.
    fn sizes(&self, variables: usize) -> impl Iterator<Item = usize> {
        self.sizes
            .clone()
            .unwrap_or_else(|| vec![1; variables])
            .into_iter()
    }

    fn for_each_number(&self, scales: &[f64]) -> Vec<f64> {
        scales
            .iter()
            .zip(self.sizes(scales.len()))
            .flat_map(|(&scale, size)| std::iter::repeat_n(scale, size))
            .collect()
    }

    /// Whether the scales depend on the members.
    pub fn follows_library(&self) -> bool {
        self.scales == Scales::Auto || self.angles.forcing.is_some()
    }

    /// With the scales of this library, for work on a part of it.
    pub fn fixed_for(&self, members: &[Points]) -> Self {
        let all = self.scales_over(members);
        let firsts = self
            .sizes(all.len())
            .scan(0, |next, size| Some(std::mem::replace(next, *next + size)));
        Self {
            scales: Scales::Given(firsts.map(|first| all[first]).collect()),
            ..self.clone()
        }
    }

    /// The variance of an angle is that of its points on the circle.
    fn own_moments(&self, members: &[Points]) -> Vec<Moments> {
        let mut moments = pooled_moments(members);
        for angle in &self.angles.periodic {
            let on_circle = |member: &Points| {
                let mut points = Points::empty(2);
                for &value in &member.columns[angle.variable] {
                    points.push(&angle.on_circle(value));
                }
                Points {
                    weights: member.weights.clone(),
                    ..points
                }
            };
            let axes = pooled_moments(&members.iter().map(on_circle).collect::<Vec<_>>());
            moments[angle.variable].variance = axes[0].variance + axes[1].variance;
        }
        self.angles.own(&moments).to_vec()
    }
}

/// Coordinates in which distances are Euclidean: each variable over its scale, and two for each circle.
#[derive(Clone, Debug)]
pub struct Chart {
    pub scales: Vec<f64>,
    pub angles: Angles,
}

impl Chart {
    /// The points in these coordinates. None if that changes nothing.
    pub fn moved(&self, points: &View) -> Option<Points> {
        if self.angles.is_empty() && self.scales.iter().all(|&scale| scale == 1.0) {
            return None;
        }

        let mut columns: Vec<Vec<f64>> = Vec::new();
        for (variable, (column, scale)) in points.columns.iter().zip(&self.scales).enumerate() {
            if self.angles.all().all(|circle| circle.variable != variable) {
                columns.push(column.iter().map(|value| value / scale).collect());
            }
        }
        for circle in self.angles.all() {
            // The phases of one forcing share the radius of the first.
            let first = self
                .angles
                .all()
                .find(|other| other.variable == circle.variable);
            let scale = self.scales[circle.variable] * circle.turn / first.unwrap_or(circle).turn;
            let placed = points.columns[circle.variable]
                .iter()
                .map(|&value| circle.on_circle(value));
            let (cosines, sines) = placed.map(|[x, y]| (x / scale, y / scale)).unzip();
            columns.extend([cosines, sines]);
        }
        Some(Points {
            columns,
            weights: points.weights.map(<[f64]>::to_vec),
        })
    }

    pub fn of_state(&self, state: &[f64]) -> Vec<f64> {
        if self.angles.is_empty() {
            return state
                .iter()
                .zip(&self.scales)
                .map(|(value, scale)| value / scale)
                .collect();
        }
        let point = View {
            columns: state.chunks(1).collect(),
            weights: None,
        };
        self.moved(&point)
            .map_or_else(|| state.to_vec(), |moved| moved.state(0))
    }

    pub fn place<'a>(&self, points: &'a Points) -> Cow<'a, Points> {
        self.moved(&points.view())
            .map_or(Cow::Borrowed(points), Cow::Owned)
    }

    pub fn place_all(&self, members: &[Points]) -> Vec<Points> {
        members
            .iter()
            .map(|member| self.place(member).into_owned())
            .collect()
    }

    /// Calls `work` with the points in these coordinates.
    pub fn with_placed<R>(&self, points: &View, work: impl FnOnce(&View) -> R) -> R {
        match self.moved(points) {
            Some(moved) => work(&moved.view()),
            None => work(points),
        }
    }
}

/// The moments of each variable over all members together.
pub fn pooled_moments(members: &[Points]) -> Vec<Moments> {
    let pooled = |variable: usize| {
        members
            .iter()
            .map(|member| Moments::of(&member.columns[variable], member.weights.as_deref()))
            .fold(Moments::default(), Moments::merge)
    };
    (0..members[0].columns.len()).map(pooled).collect()
}
