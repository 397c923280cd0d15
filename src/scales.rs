//! The units in which distances between states are taken.

use std::borrow::Cow;

use serde::{Serialize, Serializer};

use crate::points::{Points, View};
use crate::stats::Moments;

/// What each variable is divided by.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Scales {
    /// The variables stay as they are.
    #[default]
    Unit,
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

impl Scales {
    /// One number for each variable of a library.
    pub fn over(&self, members: &[Points]) -> Vec<f64> {
        match self {
            Self::Unit => vec![1.0; members[0].columns.len()],
            Self::Given(scales) => scales.clone(),
            Self::Auto => {
                // A constant has no spread but its rounding, which must not be magnified.
                let scale =
                    |moments: Moments| moments.spread().unwrap_or(moments.mean.abs().max(1.0));
                pooled_moments(members).into_iter().map(scale).collect()
            }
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

/// The points in units of `scales`. None if that changes nothing.
pub fn divided(points: &View, scales: &[f64]) -> Option<Points> {
    if scales.iter().all(|&scale| scale == 1.0) {
        return None;
    }

    let mut points = points.to_points();
    for (column, scale) in points.columns.iter_mut().zip(scales) {
        column.iter_mut().for_each(|value| *value /= scale);
    }
    Some(points)
}

pub fn in_units<'a>(points: &'a Points, scales: &[f64]) -> Cow<'a, Points> {
    divided(&points.view(), scales).map_or(Cow::Borrowed(points), Cow::Owned)
}
