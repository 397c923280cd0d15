//! Text to nodes, by recursive descent.
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("-" | "+") signed | atom [ ("^" | "**") signed ]
//! atom    = number | name | name "(" sum { "," sum } ")" | name "[" sum "]" | "(" sum ")"
//! ```

use std::collections::HashMap;

use super::{Binary, Graph, Id, Unary};
use crate::error::{Error, Result, suggestion};

const MAX_LENGTH: usize = 20_000;
const MAX_DEPTH: usize = 64;
/// Bounds the work of `mean` and `sum`, which read their argument once for each variable.
const MAX_TERMS: usize = 1_000_000;

/// The names that an expression may use.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    variables: Vec<String>,
    indices: HashMap<String, usize>,
    parameters: Vec<(String, f64)>,
}

impl Scope {
    pub fn new(variables: &[String]) -> Self {
        let indices = variables.iter().cloned().zip(0..).collect();
        Self {
            variables: variables.to_vec(),
            indices,
            parameters: Vec::new(),
        }
    }

    /// Adds names that are read like further variables, but are no part of the state.
    pub fn with_fields(mut self, names: impl IntoIterator<Item = String>) -> Self {
        self.indices
            .extend(names.into_iter().zip(self.variables.len()..));
        self
    }

    /// A later parameter hides an earlier one of the same name.
    pub fn with(mut self, parameters: impl IntoIterator<Item = (String, f64)>) -> Self {
        self.parameters.extend(parameters);
        self
    }

    pub fn variables(&self) -> &[String] {
        &self.variables
    }
}

pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(is_name_part)
}

fn is_name_part(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

pub(super) fn parse(text: &str, scope: &Scope, graph: &mut Graph) -> Result<Id> {
    if text.len() > MAX_LENGTH {
        return Err(Error::input(format!(
            "an expression may have at most {MAX_LENGTH} characters"
        )));
    }

    let mut parser = Parser {
        text,
        at: 0,
        depth: 0,
        terms: 0,
        index: None,
        scope,
        graph,
    };

    let root = parser.sum()?;
    match parser.peek() {
        None => Ok(root),
        Some(')') => Err(parser.error("this `)` closes nothing; remove it or add a `(`")),
        Some(c) if is_name_part(c) || c == '(' => {
            Err(parser.error("an operator is missing; write products with `*`"))
        }
        Some(c) => Err(parser.error(&format!("unexpected `{c}`; the operators are + - * / ^"))),
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    terms: usize,
    /// The value of `i` inside `mean` or `sum`.
    index: Option<usize>,
    scope: &'a Scope,
    graph: &'a mut Graph,
}

impl<'a> Parser<'a> {
    fn error(&self, problem: &str) -> Error {
        let shown: String = self.text.chars().take(80).collect();
        let cut = if shown.len() < self.text.len() {
            "…"
        } else {
            ""
        };
        let character = self.text[..self.at].chars().count() + 1;
        Error::input(format!(
            "in `{shown}{cut}` at character {character}: {problem}"
        ))
    }

    fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.text[self.at..].chars().next()
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let taken = &rest[..rest.find(|c| !wanted(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn eat(&mut self, token: &str) -> bool {
        self.peek();
        let found = self.text[self.at..].starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.error(&format!("expected `{token}`")))
        }
    }

    fn chain(
        &mut self,
        operators: &[(&str, Binary)],
        operand: fn(&mut Self) -> Result<Id>,
    ) -> Result<Id> {
        let mut left = operand(self)?;
        while let Some(&(_, operation)) = operators.iter().find(|(token, _)| self.eat(token)) {
            let right = operand(self)?;
            left = self.graph.binary(operation, left, right);
        }
        Ok(left)
    }

    fn sum(&mut self) -> Result<Id> {
        self.chain(
            &[
                ("+", Binary::Add),
                ("-", Binary::Subtract),
                ("−", Binary::Subtract),
            ],
            Self::product,
        )
    }

    fn product(&mut self) -> Result<Id> {
        self.chain(
            &[("*", Binary::Multiply), ("/", Binary::Divide)],
            Self::signed,
        )
    }

    fn signed(&mut self) -> Result<Id> {
        self.depth += 1;
        self.terms += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(&format!(
                "nested deeper than the limit of {MAX_DEPTH} levels"
            )));
        }

        if self.terms > MAX_TERMS {
            return Err(self.error(&format!("expands past the limit of {MAX_TERMS} terms")));
        }
        let id = if self.eat("-") || self.eat("−") {
            let operand = self.signed()?;
            self.graph.scale(-1.0, operand)
        } else if self.eat("+") {
            self.signed()?
        } else {
            let base = self.atom()?;
            if self.eat("^") || self.eat("**") {
                let exponent = self.signed()?;
                self.graph.binary(Binary::Power, base, exponent)
            } else {
                base
            }
        };

        self.depth -= 1;
        Ok(id)
    }

    fn atom(&mut self) -> Result<Id> {
        match self.peek() {
            Some('(') => Ok(self.arguments::<1>()?[0]),
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(),
            Some(c) if is_name_part(c) => {
                let name = self.take_while(is_name_part);
                let start = self.at - name.len();
                match self.peek() {
                    Some('(') => self.call(name, start),
                    Some('[') => self.indexed(name),
                    _ => self.symbol(name, start),
                }
            }
            _ => Err(self.error("expected a number, a name or `(`")),
        }
    }

    fn number(&mut self) -> Result<Id> {
        let start = self.at;
        self.take_while(|c| c.is_ascii_digit() || c == '.' || c == '_');
        if let [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] | [b'e' | b'E', b'0'..=b'9', ..] =
            &self.text.as_bytes()[self.at..]
        {
            self.at += 2;
            self.take_while(|c| c.is_ascii_digit());
        }
        match self.text[start..self.at].replace('_', "").parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(self.graph.constant(value)),
            _ => {
                self.at = start;
                Err(self.error("this is not a finite number"))
            }
        }
    }

    fn symbol(&mut self, name: &str, start: usize) -> Result<Id> {
        let parameter = self
            .scope
            .parameters
            .iter()
            .rfind(|(known, _)| known == name);
        let value = match (name, self.index, self.scope.indices.get(name), parameter) {
            ("i", Some(index), ..) => index as f64,
            (_, _, Some(&variable), _) => return Ok(self.graph.variable(variable)),
            (.., Some(&(_, value))) => value,
            ("pi" | "π", ..) => std::f64::consts::PI,
            _ => {
                let parameters = self.scope.parameters.iter().map(|(name, _)| name.as_str());
                let variables = self.scope.variables.iter().map(String::as_str);
                let known: Vec<&str> = variables.chain(parameters).chain(["pi"]).collect();
                self.at = start;
                return Err(self.error(&format!(
                    "unknown symbol `{name}`; {}",
                    suggestion(name, &known)
                )));
            }
        };

        Ok(self.graph.constant(value))
    }

    /// `x[k]` is the k-th variable, counted cyclically from 1, when the variables are x1, x2, ….
    fn indexed(&mut self, stem: &str) -> Result<Id> {
        self.expect("[")?;
        let index = self.sum()?;
        let Some(index) = self.graph.value(index).filter(|index| index.fract() == 0.0) else {
            return Err(self
                .error("an index must be a whole number, or `i` plus one inside mean() or sum()"));
        };
        let number =
            (index - 1.0).rem_euclid(self.scope.variables.len().max(1) as f64) as usize + 1;
        let id = self.symbol(&format!("{stem}{number}"), self.at)?;
        self.expect("]").map(|()| id)
    }

    fn arguments<const COUNT: usize>(&mut self) -> Result<[Id; COUNT]> {
        let mut arguments = [0; COUNT];
        for (position, argument) in arguments.iter_mut().enumerate() {
            self.expect(if position == 0 { "(" } else { "," })?;
            *argument = self.sum()?;
        }
        self.expect(")").map(|()| arguments)
    }

    fn call(&mut self, name: &str, start: usize) -> Result<Id> {
        if let Some(&(_, function)) = Unary::NAMED.iter().find(|(known, _)| *known == name) {
            let [a] = self.arguments()?;
            return Ok(self.graph.unary(function, a));
        }

        if let Some(&(_, operation)) = Binary::NAMED.iter().find(|(known, _)| *known == name) {
            let [a, b] = self.arguments()?;
            return Ok(self.graph.binary(operation, a, b));
        }

        match name {
            "mean" => self.over_variables(self.scope.variables.len() as f64),
            "sum" => self.over_variables(1.0),
            "log10" => {
                let [a] = self.arguments()?;
                let log = self.graph.unary(Unary::Log, a);
                Ok(self.graph.scale(std::f64::consts::LOG10_E, log))
            }
            "mod" => {
                let [a, b] = self.arguments()?;
                let ratio = self.graph.binary(Binary::Divide, a, b);
                let turns = self.graph.unary(Unary::Floor, ratio);
                let whole = self.graph.multiply(turns, b);
                Ok(self.graph.subtract(a, whole))
            }
            _ => {
                let named = Unary::NAMED
                    .iter()
                    .map(|named| named.0)
                    .chain(Binary::NAMED.map(|named| named.0));
                let known: Vec<&str> = named.chain(["log10", "mean", "mod", "sum"]).collect();
                self.at = start;
                Err(self.error(&format!(
                    "unknown function `{name}`; {}",
                    suggestion(name, &known)
                )))
            }
        }
    }

    fn over_variables(&mut self, divisor: f64) -> Result<Id> {
        if self.index.is_some() || self.scope.variables.is_empty() {
            return Err(self.error("mean() and sum() run over the variables, and cannot be nested"));
        }
        let start = self.at;
        let mut total = self.graph.constant(0.0);
        for index in 1..=self.scope.variables.len() {
            self.at = start;
            self.index = Some(index);
            let [term] = self.arguments()?;
            total = self.graph.add(total, term);
        }
        self.index = None;
        let divisor = self.graph.constant(divisor);
        Ok(self.graph.binary(Binary::Divide, total, divisor))
    }
}
