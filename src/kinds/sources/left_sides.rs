//! The keys of typed equations, which name their variables in any of the usual ways.

use indexmap::IndexMap;

use crate::settings::forms::Word;
use crate::settings::{Problem, require};
use science::integrators::Time;

/// The variable of each key, such as x for `x'`, `x'(t)` or `dx/dt`.
pub fn variables(
    equations: &IndexMap<String, Word>,
    time: Time,
    section: &str,
) -> Result<Vec<String>, Problem> {
    let mut variables: Vec<String> = Vec::new();
    for key in equations.keys() {
        let name = variable(key, time);
        let place = format!("{section}.{key}");
        require(
            !name.ends_with(PRIMES) && !name.contains("/dt"),
            &place,
            match time {
                Time::Continuous => {
                    "only a first derivative has an equation; write x'' = f as {x': v, v': f}"
                }
                Time::Discrete => {
                    "a map gives the next value of each variable, as x or x'; a derivative needs `equations`"
                }
            },
        )?;
        require(
            !variables.contains(&name),
            &place,
            format_args!("`{name}` has an equation already; keep one of the two"),
        )?;
        variables.push(name);
    }
    Ok(variables)
}

const PRIMES: [char; 3] = ['\'', '′', '’'];

/// A key that has none of the forms is a name as it stands.
fn variable(key: &str, time: Time) -> String {
    let compact: String = key.split_whitespace().collect();
    fn without_time(text: &str) -> &str {
        text.strip_suffix("(t)").unwrap_or(text)
    }
    let primed = without_time(&compact).strip_suffix(PRIMES);
    let quotient = || {
        let numerator = without_time(&compact).strip_suffix("/dt")?;
        numerator
            .strip_prefix('d')
            .filter(|_| time == Time::Continuous)
    };
    primed.or_else(quotient).map_or(key, without_time).into()
}
