//! Numbers, which may be constant expressions, and truth values.

use serde::de::{self, Deserialize, Deserializer};
use serde::{Serialize, Serializer};

use super::form::{Form, Spelled, form};
use science::expr::Scope;

/// The most values in one range or list of counts.
pub const MAX_VALUES: usize = 100_000;

/// YAML's `0x10` and `0o20`.
fn with_radix(text: &str) -> Option<u64> {
    let (digits, radix) = match text.split_at_checked(2)? {
        ("0x", digits) => (digits, 16),
        ("0o", digits) => (digits, 8),
        _ => return None,
    };
    u64::from_str_radix(digits, radix).ok()
}

fn is_not_finite(text: &str) -> bool {
    ["nan", "inf", "infinity"].contains(&text.to_lowercase().trim_start_matches(['+', '-', '.']))
}

pub fn number(text: &str) -> Result<f64, String> {
    if is_not_finite(text) {
        return Err(format!("`{text}` is not a finite number; give one that is"));
    }
    if let Some(whole) = with_radix(text) {
        return Ok(whole as f64);
    }

    let value =
        science::expr::constant(text).map_err(|error| format!("expected a number; {error}"))?;
    // Adding zero turns −0 into 0, which has the same key.
    Ok(value + 0.0)
}

pub fn count(text: &str) -> Result<u64, String> {
    if let Some(whole) = text.parse().ok().or_else(|| with_radix(text)) {
        return Ok(whole);
    }

    let value = number(text)?;
    if value.fract() == 0.0 && (0.0..9e15).contains(&value) {
        Ok(value as u64)
    } else {
        Err(format!(
            "expected a whole number from 0 to 9e15, found `{text}`"
        ))
    }
}

/// A count, or `FIRST..LAST` with both ends included, or `FIRST..LAST by STEP`.
pub fn range(text: &str) -> Result<Vec<u64>, String> {
    let Some((first, rest)) = text.split_once("..") else {
        return Ok(vec![count(text)?]);
    };
    let (last, step) = rest.split_once(" by ").unwrap_or((rest, "1"));
    let first = count(first.trim())?;
    let last = count(last.trim())?;
    let step = count(step.trim())?;

    if last < first || step == 0 {
        return Err(format!(
            "the range `{text}` is empty; write it from low to high"
        ));
    }
    if (last - first) / step >= MAX_VALUES as u64 {
        return Err(format!(
            "the range `{text}` has more than the limit of {MAX_VALUES} values"
        ));
    }
    Ok((first..=last).step_by(step as usize).collect())
}

impl Form for f64 {
    const EXPECTED: &str = "a number";

    fn scalar(text: &str) -> Result<Self, String> {
        number(text)
    }
}

impl Form for u64 {
    const EXPECTED: &str = "a whole number";

    fn scalar(text: &str) -> Result<Self, String> {
        count(text)
    }
}

impl Form for usize {
    const EXPECTED: &str = u64::EXPECTED;

    fn scalar(text: &str) -> Result<Self, String> {
        count(text)?
            .try_into()
            .map_err(|_| format!("`{text}` is too large"))
    }
}

impl Form for bool {
    const EXPECTED: &str = "true or false";

    fn scalar(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" => Ok(false),
            _ => Err(format!("expected true or false, found `{text}`")),
        }
    }
}

/// A number, or `auto` to have it worked out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Auto {
    Auto,
    Value(f64),
}

impl Form for Auto {
    const EXPECTED: &str = "a number or `auto`";

    fn scalar(text: &str) -> Result<Self, String> {
        match text {
            "auto" => Ok(Self::Auto),
            _ => number(text).map(Self::Value),
        }
    }
}
form!(Auto, {"type": "number", "examples": ["auto"]});

impl Serialize for Auto {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Auto => "auto".serialize(serializer),
            Self::Value(value) => value.serialize(serializer),
        }
    }
}

/// A number, or a formula of a system's parameters.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Constant {
    Value(f64),
    Formula(String),
}

impl Constant {
    pub fn value(&self, scope: &Scope) -> crate::Result<f64> {
        let text = match self {
            Self::Value(value) => return Ok(*value),
            Self::Formula(text) => text,
        };
        if is_not_finite(text) {
            return number(text).map_err(crate::Error::input);
        }
        Ok(science::expr::constant_in(text, scope)? + 0.0)
    }
}

impl Form for Constant {
    const EXPECTED: &str = "a number";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(number(text).map_or_else(|_| Self::Formula(text.into()), Self::Value))
    }
}
form!(Constant, {"type": "number"});

/// A range to draw from, or one value.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Interval(pub [f64; 2]);

impl Form for Interval {
    const EXPECTED: &str = "[low, high] or a number";

    fn scalar(text: &str) -> Result<Self, String> {
        number(text).map(|value| Self([value; 2]))
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        match Vec::<Spelled<f64>>::deserialize(items)?[..] {
            [Spelled(low), Spelled(high)] if low <= high => Ok(Self([low, high])),
            _ => Err(de::Error::custom("expected two numbers, [low, high]")),
        }
    }
}
form!(Interval, {"type": ["number", "array"], "items": {"type": "number"}, "minItems": 2, "maxItems": 2});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_both_ends() {
        assert_eq!(range("2..1e1 by 4").unwrap(), [2, 6, 10]);
        assert!(range("5..4").is_err());
    }
}
