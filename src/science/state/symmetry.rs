//! Symmetry groups: maps that permute the variables and flip their signs, and shifts of fields. All keep distances,
//! which a kernel needs of them.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::error::{Error, Result};
use crate::key::Key;
use crate::state::points::{Points, View};

use crate::state::translation::Translation;

const MAX_ELEMENTS: usize = 1024;
/// In all elements together.
const MAX_NUMBERS: usize = 20_000_000;

/// For each variable of the image: the variable it comes from, and whether it is negated.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Symmetry(pub Vec<(usize, bool)>);

impl Symmetry {
    pub fn identity(dimension: usize) -> Self {
        Self((0..dimension).map(|variable| (variable, false)).collect())
    }

    fn after(&self, first: &Self) -> Self {
        Self(
            self.0
                .iter()
                .map(|&(from, negated)| (first.0[from].0, negated != first.0[from].1))
                .collect(),
        )
    }

    pub fn inverse(&self) -> Self {
        let mut inverse = self.clone();
        for (to, &(from, negated)) in self.0.iter().enumerate() {
            inverse.0[from] = (to, negated);
        }
        inverse
    }

    pub fn of_state(&self, state: &[f64]) -> Vec<f64> {
        self.0
            .iter()
            .map(|&(from, negated)| if negated { -state[from] } else { state[from] })
            .collect()
    }

    pub fn of_points(&self, points: &View) -> Points {
        let column = |&(from, negated): &(usize, bool)| {
            points.columns[from]
                .iter()
                .map(|&x| if negated { -x } else { x })
                .collect()
        };
        Points {
            columns: self.0.iter().map(column).collect(),
            weights: points.weights.map(<[f64]>::to_vec),
        }
    }

    /// The axis of `translation` that a step along one of its axes comes from, and whether it is reversed. None if the
    /// map does not turn shifts into shifts.
    pub fn axis_image(&self, translation: &Translation, axis: usize) -> Option<(usize, bool)> {
        let count = translation.axes.len();
        let step = |axis: usize, cells: i64| -> Vec<i64> {
            (0..count)
                .map(|other| if other == axis { cells } else { 0 })
                .collect()
        };
        let own = step(axis, 1);
        let mut candidates = (0..count).flat_map(|other| [(other, false), (other, true)]);
        candidates.find(|&(other, is_reversed)| {
            let theirs = step(other, if is_reversed { -1 } else { 1 });
            self.0.iter().enumerate().all(|(to, &(from, negated))| {
                self.0[translation.further(to, &own)]
                    == (translation.further(from, &theirs), negated)
            })
        })
    }

    /// Equal for maps that differ by a shift.
    fn without_shift(&self, translation: &Translation) -> Self {
        let source = self.0[translation.fields[0].first].0;
        let mut back = Vec::new();
        if let Some(field) = translation.field_of(source) {
            let indices = field.indices(source);
            back.extend(
                translation
                    .axes_of(field)
                    .map(|axis| -(indices[axis] as i64)),
            );
        }
        Self(
            self.0
                .iter()
                .map(|&(from, negated)| (translation.further(from, &back), negated))
                .collect(),
        )
    }
}

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Group {
    /// Sorted, so that the choice of generators does not matter. Of those that differ by a shift, there is one.
    pub elements: Vec<Symmetry>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub translation: Option<Translation>,
    /// Each element as a shortest product of the generators. The identity has no name.
    #[serde(skip)]
    pub names: Vec<Option<String>>,
}

impl Group {
    /// The `generators` come with their names, and must turn shifts into shifts.
    pub fn generated(
        dimension: usize,
        generators: &[(String, Symmetry)],
        translation: Option<Translation>,
    ) -> Result<Self> {
        let limit = MAX_ELEMENTS.min(MAX_NUMBERS / dimension).max(2);
        let mut found = BTreeMap::new();
        let mut fresh = VecDeque::from([(Symmetry::identity(dimension), Vec::new())]);
        while let Some((element, word)) = fresh.pop_front() {
            let class = translation
                .as_ref()
                .map_or_else(|| element.clone(), |shifts| element.without_shift(shifts));
            if found.contains_key(&class) {
                continue;
            }
            for (name, generator) in generators {
                fresh.push_back((
                    generator.after(&element),
                    [&[name.as_str()], &word[..]].concat(),
                ));
            }
            found.insert(class, (element, product(&word)));
            if found.len() > limit {
                return Err(Error::input(format!(
                    "the group has more than the limit of {limit} elements"
                )));
            }
        }

        let (elements, names) = found.into_values().unzip();
        Ok(Self {
            elements,
            translation,
            names,
        })
    }

    /// For cache keys. A group can be large, so a hash stands for it.
    pub fn described<S: Serializer>(
        group: &Option<Arc<Self>>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let describe = |group: &Self| {
            let hash = Key::of_text(&serde_json::to_string(group).unwrap_or_default()).to_string();
            let shifts = if group.translation.is_some() {
                " with shifts"
            } else {
                ""
            };
            format!("order {}{shifts} ({hash:.16})", group.order())
        };
        group.as_deref().map(describe).serialize(serializer)
    }

    /// Of its discrete part.
    pub fn order(&self) -> usize {
        self.elements.len()
    }

    /// The average of a measure over the discrete part: all its images, with their weights shared out.
    pub fn symmetrise(&self, measure: &Points) -> Points {
        let mut union = Points::empty(measure.columns.len());
        for element in &self.elements {
            for (all, image) in union
                .columns
                .iter_mut()
                .zip(element.of_points(&measure.view()).columns)
            {
                all.extend(image);
            }
        }

        let shares = measure
            .weights
            .iter()
            .flatten()
            .map(|weight| weight / self.order() as f64);
        union.weights = Some(shares.collect::<Vec<_>>().repeat(self.order()));
        union
    }
}

/// Hands `take` the image of a measure under each element of the discrete part, with its share of the weights.
pub fn for_each_image(group: Option<&Group>, measure: &Points, mut take: impl FnMut(&View)) {
    let Some(group) = group else {
        return take(&measure.view());
    };
    for element in &group.elements {
        let mut image = element.of_points(&measure.view());
        image
            .weights
            .iter_mut()
            .flatten()
            .for_each(|weight| *weight /= group.order() as f64);
        take(&image.view());
    }
}

/// As in `reverse * shift^2`, where the last factor acts first.
fn product(word: &[&str]) -> Option<String> {
    let power = |run: &[&str]| {
        if run.len() > 1 {
            format!("{}^{}", run[0], run.len())
        } else {
            run[0].into()
        }
    };
    let factors: Vec<String> = word.chunk_by(|a, b| a == b).map(power).collect();
    (!factors.is_empty()).then(|| factors.join(" * "))
}
