//! The part of the parser that reads a variable at a time: `x(t)`, which is x, and `x(t - 17)`.

use super::parse::{NOW, Parser};
use super::{Evaluator, Id};
use crate::error::Result;
use crate::state::delayed::Delayed;

impl Parser<'_> {
    /// Reads the brackets after the name of a variable, which begins at `start`.
    pub(super) fn at_time(&mut self, name: &str, start: usize) -> Result<Id> {
        let closing = if self.eat("(") {
            ")"
        } else {
            self.expect("[").map(|()| "]")?
        };
        let delay = self.delay(name, start)?;
        self.expect(closing)?;
        if delay == 0.0 {
            return self.symbol(name, start);
        }

        let delayed = Delayed {
            variable: name.into(),
            delay,
        };
        if let Some(&index) = self.scope.indices.get(&delayed.name()) {
            return Ok(self.graph.variable(index));
        }
        if let Some(found) = &mut self.found_delays {
            found.push(delayed);
            return self.symbol(name, start);
        }
        self.at = start;
        Err(self.error(&format!(
            "the state does not hold `{}`. Only a flow of `system.equations` has delays: those that its equations or \
             `system.define` name. In a map, give the earlier value a variable of its own",
            delayed.name()
        )))
    }

    /// Reads a time, and returns how long ago it is.
    fn delay(&mut self, name: &str, start: usize) -> Result<f64> {
        // In a graph of its own, so that `x(t)` leaves the same nodes as `x`.
        let graph = std::mem::take(self.graph);
        let defined = std::mem::take(&mut self.defined);
        let was_in_time = std::mem::replace(&mut self.is_in_time, true);
        let time = self.sum();
        let mut own = std::mem::replace(self.graph, graph);
        (self.defined, self.is_in_time) = (defined, was_in_time);
        let time = time?;

        let uses_now = own.variables(&[time]).any(|variable| variable == NOW);
        let uses_state = own.variables(&[time]).any(|variable| variable != NOW);
        let rate = own.partial(&[time], NOW)[0];
        let mut at_zero = Evaluator::of_roots(&own, &[time]);
        at_zero.run(1, |_, values| values[0] = 0.0);
        let delay = -at_zero.values(0)[0];

        let problem = if !uses_now {
            format!("`{name}` is a variable; write a product with `*`, or a delay as {name}(t - 1)")
        } else if uses_state {
            "a delay that depends on the state is not supported; it must be a constant".into()
        } else if own.value(rate) != Some(1.0) {
            "a delay that varies with t is not supported; it must be a constant".into()
        } else if !(0.0..f64::INFINITY).contains(&delay) {
            format!("`{name}` cannot be read in the future; a delay must be positive and finite")
        } else {
            return Ok(delay);
        };
        self.at = start;
        Err(self.error(&problem))
    }
}
