//! The sentence that a report opens with: whether to trust its means, and which are the sharpest.

use indexmap::IndexSet;

use super::about::About;
use super::axis::short;
use super::means::{Column, Means};
use science::numerics::stats::{quantile, round_to_digits};

/// One answer is called the better if its bars are so many times narrower.
pub const SHARPER: f64 = 1.5;

#[derive(serde::Serialize)]
pub struct Verdict {
    pub is_clear: bool,
    pub text: String,
}

impl Verdict {
    pub fn new(about: &About, means: &Means) -> Self {
        if means.is_empty() {
            return Self {
                is_clear: false,
                text: "These results are of an earlier release, and have no means with error bars: run the spec again."
                    .into(),
            };
        }
        let doubts = doubts(about, means);
        let allowed = about.spec["allow"].as_array().into_iter().flatten();
        let allowed: Vec<&str> = allowed.filter_map(|code| code.as_str()).collect();
        let trust = match (&doubts[..], &allowed[..]) {
            ([], []) => "No check doubts these means".into(),
            ([], _) => format!(
                "No check doubts these means, though the spec silences {}",
                allowed.join(", ")
            ),
            _ => format!(
                "Before you quote these means, see {}",
                doubts.join(", and ")
            ),
        };
        // Bars that are in doubt recommend nothing.
        let best = sharpest(means).filter(|_| about.warnings.is_empty() && !about.is_of_record());
        Self {
            is_clear: doubts.is_empty(),
            text: best.map_or(format!("{trust}."), |best| format!("{trust}; {best}.")),
        }
    }
}

fn doubts(about: &About, means: &Means) -> Vec<String> {
    let codes: IndexSet<&str> = about.warnings.iter().map(|own| &*own.code).collect();
    let failed = about.cases.iter().filter(|case| case.error.is_some());
    let unbounded = means.shown().filter(|mean| !mean.bar.is_finite());
    [
        ("warning", codes.len(), Vec::from_iter(codes).join(", ")),
        ("case", failed.count(), "that failed".into()),
        ("mean", unbounded.count(), "without an error bar".into()),
    ]
    .into_iter()
    .filter_map(|(noun, count, which)| match count {
        0 => None,
        1 => Some(format!("the {noun} {which}")),
        _ => Some(format!("the {noun}s {which}")),
    })
    .collect()
}

/// By the median ratio of a library's bars to the plain mean's. None unless there are both.
fn sharpest(means: &Means) -> Option<String> {
    let gain = |column: &Column| {
        let ratio =
            |(weighted, plain): (f64, f64)| Some(plain / weighted).filter(|r| r.is_normal());
        let mut ratios: Vec<f64> = means.bars_beside_plain(column).filter_map(ratio).collect();
        (!ratios.is_empty()).then(|| quantile(&mut ratios, 0.5))
    };
    let libraries = means.defaults.iter().filter(|column| !column.is_plain());
    let (best, gain) = libraries
        .filter_map(|column| Some((column, gain(column)?)))
        .max_by(|a, b| a.1.total_cmp(&b.1))?;

    let times = short(round_to_digits(gain.max(1.0 / gain), 2));
    Some(if gain > SHARPER {
        format!(
            "the {} weights of {} give the sharpest, with bars typically {times} times narrower than the plain mean's",
            best.method, best.library
        )
    } else if SHARPER * gain < 1.0 {
        format!(
            "the plain mean is the better answer, with bars typically {times} times narrower than the weights'"
        )
    } else {
        "the weights are about as sharp as the plain mean".into()
    })
}
