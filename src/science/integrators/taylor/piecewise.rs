//! Takes the kinks and jumps out of equations.
//!
//! Each `sign`, `floor` and comparison becomes a further variable, its mode, which keeps its value until its argument crosses a
//! level. Between two such events the equations are smooth. The other kinks are written with `sign` first.

use std::f64::consts::FRAC_PI_2;

use crate::expr::{Binary, Formulas, Graph, Id, Node, Unary};

/// The series of a polynomial flow up to this degree cannot be flat where the flow is not.
pub const PLAIN_DEGREE: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// ±1, with 0 on the upper side.
    Side,
    /// The same, but 0 for an argument that stays at 0.
    Sign,
    Positive,
    Floor,
    /// The system's `stop`, which no equation uses.
    Stop,
}

impl Kind {
    /// The mode that goes with a value of the argument.
    pub fn mode(self, argument: f64) -> f64 {
        match self {
            Self::Floor => argument.floor(),
            Self::Side if argument >= 0.0 => 1.0,
            Self::Side => -1.0,
            Self::Sign => Unary::Sign.apply(argument),
            Self::Positive => Unary::Positive.apply(argument),
            Self::Stop => f64::from(argument > 0.0),
        }
    }

    /// The levels between which the argument keeps a mode.
    pub fn levels(self, mode: f64) -> [f64; 2] {
        match self {
            Self::Floor => [mode, mode + 1.0],
            Self::Sign if mode == 0.0 => [0.0, 0.0],
            _ if mode > 0.0 => [0.0, f64::INFINITY],
            _ => [f64::NEG_INFINITY, 0.0],
        }
    }
}

pub struct Switch {
    pub kind: Kind,
    pub argument: Id,
}

pub struct Piecewise {
    pub graph: Graph,
    pub rates: Vec<Id>,
    /// The argument of each uses only the modes of those before it.
    pub switches: Vec<Switch>,
    /// The variable that holds the mode of the first switch.
    first_mode: usize,
    /// The longest chain of switches in one another's arguments.
    pub nesting: usize,
    /// Whether the rates can be discontinuous, and not only their slopes.
    pub has_jumps: bool,
}

impl Piecewise {
    pub fn new(equations: &Formulas, stop: Option<&Formulas>, first_mode: usize) -> Self {
        let mut piecewise = Self {
            graph: Graph::default(),
            rates: Vec::new(),
            switches: Vec::new(),
            first_mode,
            nesting: 0,
            has_jumps: false,
        };
        piecewise.rates = piecewise.take_in(&equations.without_overflow());
        if let Some(stop) = stop {
            let argument = piecewise.take_in(stop)[0];
            piecewise.switch(Kind::Stop, argument);
        }
        piecewise.nesting = piecewise.deepest_nesting();
        piecewise
    }

    /// Whether its series are no polynomials of low degree, and so can be flat where their functions are not.
    pub fn can_hide(&self, roots: &[Id]) -> bool {
        let degree = self.graph.degree_in(roots, self.first_mode);
        degree.is_none_or(|degree| degree > PLAIN_DEGREE)
    }

    pub fn arguments(&self) -> Vec<Id> {
        self.switches.iter().map(|switch| switch.argument).collect()
    }

    /// The rates, followed by those of the tangent vectors that come after the state.
    pub fn linearised(&self) -> (Graph, Vec<Id>) {
        let (mut graph, mut roots) = (self.graph.clone(), self.rates.clone());
        let dimension = self.rates.len();
        for offset in (dimension..self.first_mode).step_by(dimension) {
            roots.extend(graph.differentiate(&self.rates, dimension, offset));
        }
        (graph, roots)
    }

    /// The roots of `formulas` in this graph.
    fn take_in(&mut self, formulas: &Formulas) -> Vec<Id> {
        let uses = formulas.graph.uses(&formulas.roots);
        let mut ids = vec![0; uses.len()];
        for (id, &node) in formulas
            .graph
            .nodes()
            .iter()
            .enumerate()
            .filter(|&(id, _)| uses[id] > 0)
        {
            ids[id] = match node {
                Node::Constant(bits) => self.graph.constant(f64::from_bits(bits)),
                Node::Variable(index) => self.graph.variable(index),
                Node::Unary(function, a) => self.unary(function, ids[a]),
                Node::Binary(operation, a, b) => self.binary(operation, ids[a], ids[b]),
            };
        }
        formulas.roots.iter().map(|&root| ids[root]).collect()
    }

    /// The mode of a switch, which is added if it is new.
    fn switch(&mut self, kind: Kind, argument: Id) -> Id {
        let is_same = |switch: &Switch| switch.kind == kind && switch.argument == argument;
        let index = self.switches.iter().position(is_same).unwrap_or_else(|| {
            self.switches.push(Switch { kind, argument });
            self.switches.len() - 1
        });
        self.graph.variable(self.first_mode + index)
    }

    fn unary(&mut self, function: Unary, a: Id) -> Id {
        self.has_jumps |= matches!(function, Unary::Sign | Unary::Floor | Unary::Positive);
        match function {
            Unary::Sign => self.switch(Kind::Sign, a),
            Unary::Positive => self.switch(Kind::Positive, a),
            Unary::Floor => self.switch(Kind::Floor, a),
            Unary::Abs => {
                let sign = self.switch(Kind::Side, a);
                self.graph.multiply(sign, a)
            }
            _ => self.graph.unary(function, a),
        }
    }

    fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        match operation {
            Binary::Max => self.choice(a, b, [a, b]),
            Binary::Min => self.choice(a, b, [b, a]),
            // atan2(a, b) = s·(π/2 − atan2(b, s·a)) with s = sign(a), and the latter stays clear of its cut.
            Binary::Atan2 => {
                self.has_jumps = true;
                let sign = self.switch(Kind::Side, a);
                let height = self.graph.multiply(sign, a);
                let from_axis = self.graph.binary(Binary::Atan2, b, height);
                let right_angle = self.graph.constant(FRAC_PI_2);
                let angle = self.graph.subtract(right_angle, from_axis);
                self.graph.multiply(sign, angle)
            }
            _ => self.graph.binary(operation, a, b),
        }
    }

    /// The first of `options` where a ≥ b, and else the second.
    fn choice(&mut self, a: Id, b: Id, options: [Id; 2]) -> Id {
        let gap = self.graph.subtract(a, b);
        let sign = self.switch(Kind::Side, gap);
        let half = self.graph.constant(0.5);
        let tilt = self.graph.scale(0.5, sign);
        let shares = [self.graph.add(half, tilt), self.graph.subtract(half, tilt)];
        let first = self.graph.multiply(shares[0], options[0]);
        let second = self.graph.multiply(shares[1], options[1]);
        self.graph.add(first, second)
    }

    fn deepest_nesting(&self) -> usize {
        let mut depths: Vec<usize> = Vec::new();
        for node in self.graph.nodes() {
            depths.push(match *node {
                Node::Variable(index) if index >= self.first_mode => {
                    depths[self.switches[index - self.first_mode].argument] + 1
                }
                _ => node
                    .arguments()
                    .map(|argument| depths[argument])
                    .max()
                    .unwrap_or(0),
            });
        }
        depths.into_iter().max().unwrap_or(0)
    }
}
