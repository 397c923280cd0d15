//! A flow or a map whose right-hand sides are formulas.

use super::interface::{Accuracy, Precision, Setup, System};
use crate::expr::Formulas;
use crate::integrators::iterate::Iteration;
use crate::integrators::taylor::{self, Control, ErrorNorm, Flow};
use crate::integrators::{Method, Stepper, Time, stiff, wrapping};

#[derive(Clone)]
pub struct FormulaSystem {
    pub setup: Setup,
    pub equations: Formulas,
}

impl FormulaSystem {
    /// Of the Taylor series of a trajectory.
    pub const ORDER: usize = 12;

    pub fn control(&self, accuracy: Accuracy) -> Control {
        let setup = &self.setup;
        let (order, tolerance, step) = match accuracy {
            Accuracy::Given => (Self::ORDER, setup.tolerance, setup.step),
            Accuracy::Coarse | Accuracy::Rough => (8, 1e-6, None),
            Accuracy::Best => (20, 1e-16, None),
        };
        Control {
            order,
            tolerance,
            step,
            least_size: setup.least_size(),
            error_norm: match setup.is_typed {
                true => ErrorNorm::Own,
                false => ErrorNorm::Shared,
            },
        }
    }
}

impl System for FormulaSystem {
    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.setup
    }

    fn stepper(&self, accuracy: Accuracy) -> Box<dyn Stepper> {
        self.tangent_stepper(accuracy, 0)
    }

    fn tangent_stepper(&self, accuracy: Accuracy, tangents: usize) -> Box<dyn Stepper> {
        let Self { setup, equations } = self;
        let stop = setup.stop.as_ref();
        if setup.is_map() {
            return Box::new(Iteration::new(equations, stop, &setup.angles, tangents));
        }

        let flow = Flow {
            equations,
            stop,
            tangents,
        };
        let control = self.control(accuracy);
        let stepper = match setup.method {
            Method::Taylor => taylor::stepper(setup.arch, flow, control),
            Method::Stiff => stiff::stepper(setup.arch, flow, control.tolerance),
        };
        wrapping::around(stepper, &setup.angles, setup.dimension() * (1 + tangents))
    }

    fn equations(&self) -> Option<&Formulas> {
        Some(&self.equations)
    }

    fn precision(&self) -> Precision {
        Precision {
            noise: match self.setup.method {
                Method::Taylor => f64::EPSILON,
                Method::Stiff => 1e-13,
            },
            truncation: 0.0,
        }
    }

    fn terms_per_step(&self) -> usize {
        self.equations.graph.nodes().len()
    }

    fn seconds_per_time(&self) -> f64 {
        let per_term = match self.setup.time {
            Time::Continuous => 2e-8,
            Time::Discrete => 2e-9,
        };
        per_term * self.terms_per_step() as f64 / self.setup.time_scale
    }
}
