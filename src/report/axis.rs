//! Axes: their ranges, ticks and labels.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

#[derive(Clone, Debug)]
pub struct Axis {
    pub label: String,
    kind: Kind,
}

#[derive(Clone, Debug)]
enum Kind {
    Linear,
    /// Values below `zero` are drawn on a tick of their own, labelled 0.
    Log {
        zero: f64,
    },
    /// The value i stands for the i-th name.
    Names(Vec<String>),
}

/// An axis fitted to its data. Positions on a logarithmic one are logarithms.
#[derive(Clone)]
pub struct Scale {
    kind: Kind,
    pub range: [f64; 2],
    pub ticks: Vec<(f64, String)>,
    minor_ticks: Vec<f64>,
}

pub fn power_of_ten(exponent: i32) -> String {
    let raised = |digit: char| {
        digit
            .to_digit(10)
            .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
            .unwrap_or('⁻')
    };
    format!(
        "10{}",
        exponent.to_string().chars().map(raised).collect::<String>()
    )
}

/// A number with few digits.
pub fn short(value: f64) -> String {
    let value = science::numerics::stats::round_to_digits(value, 6) + 0.0;
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
    .replace('-', "−")
}

impl Axis {
    pub fn linear(label: &str) -> Self {
        Self {
            label: label.into(),
            kind: Kind::Linear,
        }
    }

    pub fn log(label: &str, zero: f64) -> Self {
        Self {
            label: label.into(),
            kind: Kind::Log { zero },
        }
    }

    pub fn names(names: Vec<String>) -> Self {
        Self {
            label: String::new(),
            kind: Kind::Names(names),
        }
    }

    /// With `margin`, the data keep clear of the ends.
    pub fn fit(&self, values: &[f64], margin: bool) -> Scale {
        let bounds = |values: &mut dyn Iterator<Item = f64>| {
            values
                .map(|x| [x, x])
                .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        };

        let (range, ticks, minor_ticks) = match &self.kind {
            Kind::Names(names) => (
                [names.len() as f64 - 0.4, -0.6],
                (0..).map(f64::from).zip(names.clone()).collect(),
                Vec::new(),
            ),
            Kind::Linear => {
                let [low, high] = bounds(&mut values.iter().copied()).unwrap_or([0.0, 1.0]);
                let flat = high - low <= 1e-4 * high.abs().max(low.abs());
                let pad = if flat {
                    0.1 * high.abs() + f64::from(high == 0.0)
                } else {
                    0.05 * (high - low) * f64::from(margin)
                };
                let low = low - pad;
                let high = high + pad;
                let unit = 10f64.powf(((high - low) / 6.0).log10().floor());
                let step = [1.0, 2.0, 5.0]
                    .map(|step| step * unit)
                    .into_iter()
                    .find(|step| (high - low) / step <= 7.5)
                    .unwrap_or(10.0 * unit);
                let ticks = ((low / step).ceil() as i64..=(high / step).floor() as i64)
                    .map(|tick| tick as f64 * step);
                (
                    [low, high],
                    ticks.map(|tick| (tick, short(tick))).collect(),
                    Vec::new(),
                )
            }
            Kind::Log { zero } => {
                let [low, high] = bounds(
                    &mut values
                        .iter()
                        .filter(|value| **value >= *zero)
                        .map(|value| value.log10()),
                )
                .unwrap_or([0.0; 2]);
                // Out to whole decades where that shows fewer than two, so that the scale can always be read.
                let [low, high] = if high.floor() - low.ceil() < 1.0 {
                    [low.floor(), high.ceil().max(low.floor() + 1.0)]
                } else {
                    [low, high]
                };
                let stride = ((high - low) / 8.0).ceil().max(1.0);
                let pad = 0.05 * (high - low);
                let decades =
                    ((low - pad).floor() as i32..=(high + pad).ceil() as i32).map(f64::from);
                let is_within = |tick: &f64| (low - pad..=high + pad).contains(tick);
                let major = decades
                    .clone()
                    .filter(is_within)
                    .filter(|decade| decade % stride == 0.0);
                let mut ticks: Vec<(f64, String)> = major
                    .map(|decade| (decade, power_of_ten(decade as i32)))
                    .collect();
                let minor = decades
                    .flat_map(|decade| (2..10).map(move |digit| decade + f64::from(digit).log10()));
                let mut range = [low - pad, high + pad];
                if values.iter().any(|value| value < zero) {
                    ticks.insert(0, (low - 4.0 * pad, "0".into()));
                    range[0] = low - 5.0 * pad;
                }
                (
                    range,
                    ticks,
                    minor
                        .filter(is_within)
                        .filter(|_| high - low < 5.0)
                        .collect(),
                )
            }
        };

        Scale {
            kind: self.kind.clone(),
            range,
            ticks,
            minor_ticks,
        }
    }
}

impl Scale {
    pub fn position(&self, value: f64) -> f64 {
        match self.kind {
            Kind::Log { zero } if value < zero => self.ticks[0].0,
            Kind::Log { .. } => value.log10(),
            _ => value,
        }
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, position: &f64, (from, to): (i32, i32)) -> i32 {
        from + (f64::from(to - from) * (position - self.range[0]) / (self.range[1] - self.range[0]))
            .round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            self.minor_ticks.clone()
        } else {
            self.ticks.iter().map(|tick| tick.0).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.range[0]..self.range[1]
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, position: &f64) -> String {
        self.ticks
            .iter()
            .find(|tick| tick.0 == *position)
            .map(|tick| tick.1.clone())
            .unwrap_or_default()
    }
}
