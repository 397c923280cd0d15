//! Text to nodes, by recursive descent.
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("-" | "+") signed | atom [ ("^" | "**") signed ]
//! atom    = number | name | name "(" expression { "," expression } ")" | name "[" sum "]" | "(" expression ")"
//! ```

use std::collections::HashMap;

use super::terms::{LETTERS, Reduction, Term, Terms};
use super::{Binary, Graph, Id, Scope, Unary};
use crate::error::{Error, Result, suggestion};
use crate::state::delayed::Delayed;

const MAX_LENGTH: usize = 20_000;
const MAX_DEPTH: usize = 64;
/// Bounds the work of `mean` and `sum`, which read their argument once for each variable.
const MAX_TERMS: usize = 1_000_000;
/// The variable that stands for t while the time in `x(…)` is read. It lies beyond any state.
pub(super) const NOW: usize = 1 << 29;
/// The functions that are written with others.
const COMPOSITE: [&str; 7] = ["average", "heaviside", "if", "log10", "mean", "mod", "sum"];

fn functions() -> impl Iterator<Item = &'static str> {
    let unary = Unary::NAMED.map(|named| named.0).into_iter();
    unary
        .chain(Binary::NAMED.map(|named| named.0))
        .chain(COMPOSITE)
}

pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(is_name_part)
}

fn is_name_part(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

pub(super) struct Parser<'a> {
    text: &'a str,
    pub at: usize,
    depth: usize,
    terms: usize,
    /// The value of `i` inside `mean` or `sum`.
    index: Option<usize>,
    /// How often a running index of the enclosing `mean` or `sum` has been read.
    pub index_uses: usize,
    /// The definitions that have been read. One that is still being read has no node yet.
    pub defined: HashMap<&'a str, Option<Id>>,
    pub scope: &'a Scope,
    pub graph: &'a mut Graph,
    pub field_terms: &'a mut Terms,
    /// Inside `mean` or `sum` over fields, the axes that it has been found to run along.
    pub lengths: Option<Vec<usize>>,
    /// Why the cells that a `mean` has run over are not alike, if so.
    pub uneven_mean: Option<String>,
    /// Whether it is reading the time in `x(…)`.
    pub is_in_time: bool,
    pub has_read_t: bool,
    /// If past values that the scope lacks are sought, and so are no error: those that have been read.
    pub found_delays: Option<Vec<Delayed>>,
}

impl<'a> Parser<'a> {
    pub fn new(scope: &'a Scope, graph: &'a mut Graph, field_terms: &'a mut Terms) -> Self {
        Self {
            text: "",
            at: 0,
            depth: 0,
            terms: 0,
            index: None,
            index_uses: 0,
            defined: HashMap::new(),
            scope,
            graph,
            field_terms,
            lengths: None,
            uneven_mean: None,
            is_in_time: false,
            has_read_t: false,
            found_delays: None,
        }
    }

    /// Reads all of `text`, and then goes back to where it was.
    pub fn whole(&mut self, text: &'a str) -> Result<Id> {
        if text.len() > MAX_LENGTH {
            return Err(Error::input(format!(
                "an expression may have at most {MAX_LENGTH} characters"
            )));
        }
        let outer = (self.text, self.at);
        self.text = text;
        self.at = 0;

        let root = self.expression()?;
        match self.peek() {
            None => {}
            Some(')') => return Err(self.error("this `)` closes nothing; remove it or add a `(`")),
            Some(c) if is_name_part(c) || c == '(' => {
                return Err(self.error("an operator is missing; write products with `*`"));
            }
            Some('\'') => {
                return Err(self.error(
                    "a derivative cannot stand in an expression, with or without a delay; write out its equation",
                ));
            }
            Some(c) => {
                return Err(self.error(&format!(
                    "unexpected `{c}`; the operators are + - * / ^ < <= > >="
                )));
            }
        }
        (self.text, self.at) = outer;
        Ok(root)
    }

    pub(super) fn error(&self, problem: &str) -> Error {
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

    pub(super) fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.text[self.at..].chars().next()
    }

    pub(super) fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let taken = &rest[..rest.find(|c| !wanted(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    pub(super) fn eat(&mut self, token: &str) -> bool {
        self.peek();
        let found = self.text[self.at..].starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    pub(super) fn expect(&mut self, token: &str) -> Result<()> {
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

    pub(super) fn sum(&mut self) -> Result<Id> {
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
                    Some('(' | '[') if self.is_at_time(name) => self.at_time(name, start),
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

    /// Whether `name` is a variable, and the bracket after it holds a time.
    fn is_at_time(&self, name: &str) -> bool {
        let (bracket, inside) = self.text[self.at..].split_at(1);
        let after_t = inside.trim_start().strip_prefix('t');
        let opens_with_t = after_t.is_some_and(|rest| !rest.starts_with(is_name_part));
        self.scope.indices.contains_key(name)
            && (opens_with_t || (bracket == "(" && functions().all(|known| known != name)))
    }

    /// A name of the spec goes before `t` and `pi`.
    pub(super) fn symbol(&mut self, name: &str, start: usize) -> Result<Id> {
        let scope = self.scope;
        if let Some(index) = self.index.filter(|_| name == "i") {
            self.index_uses += 1;
            return Ok(self.graph.constant(index as f64));
        }
        let counter = LETTERS
            .iter()
            .position(|letter| *letter == name)
            .filter(|_| self.lengths.is_some());
        if counter == Some(0) {
            return Ok(self.term(Term::Counter(0)));
        }
        if let Some(&variable) = scope.indices.get(name) {
            return Ok(self.variable(variable));
        }
        if let Some(&(_, value)) = scope.parameters.iter().rfind(|(known, _)| known == name) {
            return Ok(self.graph.constant(value));
        }
        if let Some((name, text)) = scope.definitions.iter().find(|(known, _)| known == name) {
            return self.definition(name, text, start);
        }

        if let Some(axis) = counter {
            return Ok(self.term(Term::Counter(axis)));
        }

        match (name, scope.clock) {
            ("t", _) if self.is_in_time => Ok(self.graph.variable(NOW)),
            ("t", Some(clock)) => {
                self.has_read_t = true;
                Ok(self.graph.variable(clock))
            }
            ("pi" | "π", _) => Ok(self.graph.constant(std::f64::consts::PI)),
            _ if scope.fields.iter().any(|field| field.name == name) => {
                self.at = start;
                Err(self.error(&format!(
                    "`{name}` is a field; take its points, as in mean({name}[i]^2) or {name}[1]"
                )))
            }
            _ => {
                self.at = start;
                Err(self.error(&format!(
                    "unknown symbol `{name}`; {}",
                    suggestion(name, &scope.names())
                )))
            }
        }
    }

    pub(super) fn variable(&mut self, index: usize) -> Id {
        let variable = self.graph.variable(index);
        let Some(angle) = self
            .scope
            .angles
            .iter()
            .find(|angle| angle.variable == index)
        else {
            return variable;
        };
        let low = self.graph.constant(angle.low);
        let turn = self.graph.constant(angle.turn);
        let above = self.graph.subtract(variable, low);
        let whole = self.whole_multiple(above, turn);
        self.graph.subtract(variable, whole)
    }

    /// b·floor(a/b).
    fn whole_multiple(&mut self, a: Id, b: Id) -> Id {
        let ratio = self.graph.binary(Binary::Divide, a, b);
        let turns = self.graph.unary(Unary::Floor, ratio);
        self.graph.multiply(turns, b)
    }

    fn definition(&mut self, name: &'a str, text: &'a str, start: usize) -> Result<Id> {
        match self.defined.get(name) {
            Some(&Some(id)) => Ok(id),
            Some(None) => {
                self.at = start;
                Err(self.error(&format!("`{name}` is defined in terms of itself")))
            }
            None => {
                self.defined.insert(name, None);
                let before = self.index_uses;
                let id = self.whole(text)?;
                // One that has used a running index means something else in the next place.
                if self.index_uses == before {
                    self.defined.insert(name, Some(id));
                } else {
                    self.defined.remove(name);
                }
                Ok(id)
            }
        }
    }

    /// `x[k]` is the k-th variable, counted from 1, when the variables are x1, x2, …. A running index wraps round.
    fn indexed(&mut self, stem: &str) -> Result<Id> {
        let fields = &self.scope.fields;
        if let Some(field) = fields.iter().find(|field| field.name == stem) {
            return self.point_of(field);
        }
        if let Some(coordinate) = self.coordinate(stem) {
            return coordinate;
        }
        if !fields.is_empty() {
            let axes = self.scope.grids.iter().flat_map(|(_, grid)| &grid.axes);
            let coordinates = axes.filter(|axis| !axis.coordinates.is_empty());
            let names = fields.iter().map(|field| field.name.as_str());
            let names =
                Vec::from_iter(names.chain(coordinates.filter_map(|axis| axis.name.as_deref())));
            return Err(self.error(&format!(
                "unknown field `{stem}`; {}",
                suggestion(stem, &names)
            )));
        }

        self.expect("[")?;
        let uses_before = self.index_uses;
        let index = self.sum()?;
        let Some(index) = self.graph.value(index).filter(|index| index.fract() == 0.0) else {
            return Err(self
                .error("an index must be a whole number, or `i` plus one inside mean() or sum()"));
        };
        let count = self.scope.present().len().max(1);
        if self.index_uses == uses_before {
            self.check_fixed_index(stem, index as i64, count)?;
        }
        let number = (index - 1.0).rem_euclid(count as f64) as usize + 1;
        let id = self.symbol(&format!("{stem}{number}"), self.at)?;
        self.expect("]").map(|()| id)
    }

    pub(super) fn arguments<const COUNT: usize>(&mut self) -> Result<[Id; COUNT]> {
        let mut arguments = [0; COUNT];
        for (position, argument) in arguments.iter_mut().enumerate() {
            self.expect(if position == 0 { "(" } else { "," })?;
            *argument = self.expression()?;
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
            "average" if self.scope.fields.is_empty() => Err(self.not_a_field()),
            "average" => self.over_points(Reduction::Average),
            "mean" if !self.scope.fields.is_empty() => self.over_points(Reduction::Mean),
            "sum" if !self.scope.fields.is_empty() => self.over_points(Reduction::Sum),
            "mean" => self.over_variables(self.scope.present().len() as f64),
            "sum" => self.over_variables(1.0),
            "heaviside" => self.heaviside(),
            "if" => self.conditional(),
            "log10" => {
                let [a] = self.arguments()?;
                let log = self.graph.unary(Unary::Log, a);
                Ok(self.graph.scale(std::f64::consts::LOG10_E, log))
            }
            "mod" => {
                let [a, b] = self.arguments()?;
                let whole = self.whole_multiple(a, b);
                Ok(self.graph.subtract(a, whole))
            }
            _ => {
                let known = Vec::from_iter(functions());
                self.at = start;
                Err(self.error(&format!(
                    "unknown function `{name}`; {}",
                    suggestion(name, &known)
                )))
            }
        }
    }

    fn over_variables(&mut self, divisor: f64) -> Result<Id> {
        if self.scope.variables.is_empty() {
            return Err(self.error("mean() and sum() run over the variables, and there are none"));
        }
        let outer = (self.index, self.index_uses);
        let start = self.at;
        let mut total = self.graph.constant(0.0);
        for index in 1..=self.scope.present().len() {
            self.at = start;
            self.index = Some(index);
            let [term] = self.arguments()?;
            total = self.graph.add(total, term);
        }
        (self.index, self.index_uses) = outer;
        let divisor = self.graph.constant(divisor);
        Ok(self.graph.binary(Binary::Divide, total, divisor))
    }
}
