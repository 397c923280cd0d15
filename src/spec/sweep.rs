//! The cases of a `sweep`: every combination of the values of its keys.

use serde_yaml::Value;

use super::tree;
use crate::settings::forms::range;
use crate::settings::{Problem, require};

const MAX_CASES: usize = 1000;
const FIXED_SECTIONS: [&str; 3] = ["name", "sweep", "slurm"];

/// The value of each swept key in each case. The last key changes fastest.
pub fn cases(sweep: Value) -> Result<Vec<Vec<(String, Value)>>, Problem> {
    let axes = match sweep {
        Value::Null => Default::default(),
        Value::Mapping(axes) => axes,
        _ => {
            let message = "expected keys with lists, such as {kernel.theta: [10, 100]}";
            return Err(Problem::new("sweep", message));
        }
    };

    let mut cases = vec![Vec::new()];
    for (key, given) in axes {
        let key = tree::to_text(&key);
        let values =
            values(&key, given).map_err(|message| Problem::new(format!("sweep.{key}"), message))?;
        require(
            cases.len() * values.len() <= MAX_CASES,
            "sweep",
            format_args!("more than the limit of {MAX_CASES} cases"),
        )?;

        let mut longer = Vec::new();
        for case in &cases {
            for value in &values {
                longer.push([&case[..], &[(key.clone(), value.clone())]].concat());
            }
        }
        cases = longer;
    }
    Ok(cases)
}

fn values(key: &str, given: Value) -> Result<Vec<Value>, String> {
    if FIXED_SECTIONS.contains(&key.split('.').next().unwrap_or_default()) {
        return Err("this key cannot be swept".into());
    }
    match given {
        Value::Sequence(values) if !values.is_empty() => Ok(values),
        Value::String(text) if text.contains("..") => Ok(range(&text)?
            .iter()
            .map(|value| value.to_string().into())
            .collect()),
        _ => Err("expected a list of at least one value, or a range".into()),
    }
}
