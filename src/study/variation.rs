//! `estimate --vary`: a parameter of the expressions, and the values that it runs through.

use crate::report::About;
use crate::settings::forms;
use crate::spec::Document;
use crate::tables::column::{BIAS, CASE, ERROR_BAR, ESTIMATE, OBSERVABLE, STANDARD_ERROR};
use science::error::{Error, Result};
use science::expr::is_identifier;

const MAX_VALUES: u64 = 100_000;

#[derive(Clone, Debug)]
pub struct Variation {
    pub name: String,
    pub values: Vec<f64>,
}

impl std::str::FromStr for Variation {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text
            .split_once('=')
            .map(|(name, range)| (name.trim(), range.split(':').collect::<Vec<_>>()));
        let Some((name, [from, to, count])) = parts
            .as_ref()
            .map(|(name, range)| (*name, &range[..]))
            .filter(|parts| is_identifier(parts.0))
        else {
            return Err("write it as NAME=FROM:TO:COUNT, such as g=0:1:101".into());
        };

        let from = forms::number(from)?;
        let to = forms::number(to)?;
        let count = forms::count(count)?;
        if !(2..=MAX_VALUES).contains(&count) {
            return Err(format!("the count must lie between 2 and {MAX_VALUES}"));
        }
        let last = (count - 1) as f64;

        Ok(Self {
            name: name.into(),
            values: (0..count)
                .map(|index| (from * (last - index as f64) + to * index as f64) / last)
                .collect(),
        })
    }
}

impl Variation {
    /// Refuses a name that means something else. `taken` are those of the variables and of the members' values.
    pub fn check<'a>(
        &self,
        document: &Document,
        about: &About,
        swept: &[&String],
        mut taken: impl Iterator<Item = &'a String>,
    ) -> Result<()> {
        let name = &self.name;
        let refuse = |what: &str| {
            Err(Error::input(format!(
                "--vary: `{name}` is {what}; give the parameter another name"
            )))
        };
        let columns = [
            OBSERVABLE.0,
            ESTIMATE.0,
            STANDARD_ERROR.0,
            BIAS.0,
            ERROR_BAR.0,
            CASE.0,
        ];
        let mut columns = columns
            .into_iter()
            .chain(swept.iter().map(|key| key.as_str()));
        if columns.any(|column| column.eq_ignore_ascii_case(name)) {
            return refuse("a column of the answer");
        }
        if taken.any(|taken| taken == name) {
            return refuse("a variable, or a value of the members");
        }

        let system = &about.spec["system"];
        if system["define"].get(name).is_some() {
            return refuse("defined in `system.define`");
        }
        let is_used = system["model"].is_string() || document.system_uses(name);
        if system["parameters"].get(name).is_some() && is_used {
            let (from, to) = (self.values[0], self.values[self.values.len() - 1]);
            return Err(Error::input(format!(
                "--vary: `{name}` is a parameter of the equations, and the samples and weights belong to one value of it. \
                 Put `sweep: {{system.parameters.{name}: [{from}, …, {to}]}}` in the spec, run it, and ask with `--case all`"
            )));
        }
        Ok(())
    }
}
