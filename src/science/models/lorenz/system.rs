//! The equations, and where their trajectories start.

use super::series::{self, Coefficients};
use crate::error::Result;
use crate::expr::Formulas;
use crate::integrators::{Stepper, Time};
use crate::models::model::{Model, Parameters, assemble, letters};
use crate::system::{Accuracy, FormulaSystem, Precision, Setup, System};

pub const MODEL: Model = Model {
    name: "lorenz63",
    definitions: &[],
    parameters: &[("sigma", 10.0), ("rho", 28.0), ("beta", 8.0 / 3.0)],
    build: |parameters| Ok(Box::new(Lorenz::new(parameters)?)),
};

pub struct Lorenz {
    pub formulas: FormulaSystem,
    pub coefficients: Coefficients,
}

impl Lorenz {
    pub fn new(parameters: &Parameters) -> Result<Self> {
        let equations = ["sigma*(y - x)", "rho*x - x*z - y", "x*y - beta*z"];
        let initial = [[-20.0, 20.0], [-25.0, 25.0], [0.0, 50.0]];
        Ok(Self {
            formulas: assemble(
                &letters("xyz"),
                &equations,
                parameters,
                Time::Continuous,
                &initial,
            )?,
            coefficients: Coefficients {
                sigma: parameters[0].1,
                rho: parameters[1].1,
                beta: parameters[2].1,
            },
        })
    }
}

impl System for Lorenz {
    fn setup(&self) -> &Setup {
        &self.formulas.setup
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.formulas.setup
    }

    fn stepper(&self, accuracy: Accuracy) -> Box<dyn Stepper> {
        let control = self.formulas.control(accuracy);
        if control.order != series::ORDER {
            return self.formulas.stepper(accuracy);
        }
        series::stepper(self.setup().arch, self.coefficients, control)
    }

    fn tangent_stepper(&self, accuracy: Accuracy, tangents: usize) -> Box<dyn Stepper> {
        self.formulas.tangent_stepper(accuracy, tangents)
    }

    fn equations(&self) -> Option<&Formulas> {
        self.formulas.equations()
    }

    fn precision(&self) -> Precision {
        self.formulas.precision()
    }

    fn terms_per_step(&self) -> usize {
        self.formulas.terms_per_step()
    }

    fn seconds_per_time(&self) -> f64 {
        2.5e-7
    }
}
