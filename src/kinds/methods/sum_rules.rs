//! Weights from the equations alone: see [`science::response::sum_rules`].

use faer::MatRef;

use super::method::{Differentiable, Given, Judgement, Method, Needs};
use super::solver::{Solver, by_size};
use science::error::Result;
use science::members::{Member, Qualities};
use science::response::sum_rules::{self, SumRules as Fit};
use science::weights::varied::{LEAST_VARIANTS, Varied, scatter};

/// A derivative's bar is so many times its scatter among the variants.
const SCATTERS: f64 = 3.0;

/// Weights without samples, under which no change of the equations changes the mean expansion rate.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SumRules {}

impl Method for SumRules {
    fn needs(&self) -> Needs {
        Needs::Responses
    }

    fn obstacle(&self, library: Qualities) -> Option<&'static str> {
        (!library.has_equations).then_some(
            "its members are no orbits that were found from equations of at most 44 variables, without `translate`",
        )
    }

    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>> {
        let responses = given.columns_in_order();
        Ok(by_size(move |size| {
            Fit::new(responses.subcols(0, size))?.weights()
        }))
    }

    fn differentiable(&self) -> Option<&dyn Differentiable> {
        Some(self)
    }
}

impl Differentiable for SumRules {
    fn weigh(&self, _: &[Member], responses: MatRef<f64>, library: MatRef<f64>) -> Result<Varied> {
        Fit::new(responses)?.varied(library)
    }

    fn judge(&self, varied: &Varied, slopes: &[f64], _: f64) -> Judgement {
        let doubt = if sum_rules::have_failed(&varied.weights) {
            Some("its weights cancel one another, so the rules do not hold for these orbits")
        } else {
            (varied.variants.len() < LEAST_VARIANTS)
                .then_some("there are too few orbits to show its error")
        };
        Judgement {
            bar: SCATTERS * scatter(slopes),
            doubt: doubt.map(String::from),
        }
    }
}
