//! The flow as a system: its parameters, its steps, and the quantities that it defines.

use std::f64::consts::TAU;

use super::butterflies::radices;
use super::plane::highest_wavenumber;
use super::spectrum::filtered;
use super::stepper::Flow;
use crate::error::{Error, Result};
use crate::integrators::{Stepper, Time};
use crate::models::model::{Model, Parameters};
use crate::numerics::fourier::Complex;
use crate::state::variables::Variables;
use crate::system::{Accuracy, Precision, Setup, Smoothed, System, Trial};

pub const MODEL: Model = Model {
    name: "kolmogorov",
    // Both over their value in the laminar flow, which is Re / (2 n²).
    definitions: &[
        ("dissipation", "mean(w[i, j]^2) * 2 * (wavenumber / Re)^2"),
        (
            "input",
            "-mean(w[i, j] * cos(wavenumber * 2*pi*(j - 1)/points)) * 2 * wavenumber / Re",
        ),
    ],
    parameters: &[("Re", 40.0), ("wavenumber", 4.0), ("points", 64.0)],
    build,
};

const POINTS: [f64; 2] = [16.0, 1024.0];
/// The step times the points: 0.04 at 64. The method is stable while |u| + |v| stays below 3.3.
const STEP_TIMES_POINTS: f64 = 2.56;
/// On a coarse grid, accuracy limits the step.
const LONGEST_STEP: f64 = 0.05;
/// Orbits are closed in steps that are shorter by this factor.
const FINER: f64 = 2.0;

struct Kolmogorov {
    setup: Setup,
    flow: Flow,
}

fn build(parameters: &Parameters) -> Result<Box<dyn System>> {
    let [reynolds, wavenumber, points] = [0, 1, 2].map(|index| parameters[index].1);
    let is_allowed = (POINTS[0]..=POINTS[1]).contains(&points) && points % 8.0 == 0.0;
    let Some(radices) = is_allowed.then(|| radices(points as usize)).flatten() else {
        return Err(Error::input(format!(
            "`points` must be a multiple of 8 from {} to {} with no prime factor above 3, such as 32, 48, 64, 96 or 128",
            POINTS[0], POINTS[1]
        )));
    };
    if !(reynolds > 0.0 && reynolds <= 1e6) {
        return Err(Error::input("`Re` must be positive, and at most 1e6"));
    }
    let highest = highest_wavenumber(points as usize);
    if wavenumber.fract() != 0.0 || !(1.0..=highest as f64).contains(&wavenumber) {
        return Err(Error::input(format!(
            "`wavenumber` must be a whole number from 1 to {highest}, the highest that {points} `points` keep"
        )));
    }

    let flow = Flow {
        reynolds,
        wavenumber,
        radices,
        is_smoothed: false,
    };
    let variables = Variables::from_iter([("w".to_string(), vec![flow.points(); 2])]);
    // White noise that gives each mode a vorticity of about 0.1, on any grid.
    let initial = vec![[-points / 6.0, points / 6.0]; variables.width()];
    let setup = Setup::new(variables, Time::Continuous, initial);
    Ok(Box::new(Kolmogorov { setup, flow }))
}

impl Kolmogorov {
    fn usual_step(&self) -> f64 {
        (STEP_TIMES_POINTS / self.flow.points() as f64).min(LONGEST_STEP)
    }

    /// The fewest points that keep the large eddies, if that saves much. Viscosity ends those at a wavenumber that grows as √Re.
    fn coarse_points(&self) -> Option<usize> {
        let Flow {
            reynolds,
            wavenumber,
            ..
        } = self.flow;
        let needed = (2.5 * reynolds).sqrt().max(2.5 * wavenumber);
        let mut choices = (POINTS[0] as usize..=self.flow.points() * 2 / 3).step_by(8);
        choices.find(|&points| {
            highest_wavenumber(points) as f64 >= needed && radices(points).is_some()
        })
    }

    fn step(&self) -> f64 {
        self.setup.step.unwrap_or(self.usual_step())
    }
}

impl System for Kolmogorov {
    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.setup
    }

    fn stepper(&self, accuracy: Accuracy) -> Box<dyn Stepper> {
        let points = self.flow.points();
        let (points, step) = match (accuracy, self.coarse_points()) {
            (Accuracy::Coarse, Some(fewer)) => (fewer, self.step() * points as f64 / fewer as f64),
            (Accuracy::Best, _) => (points, self.step() / FINER),
            _ => (points, self.step()),
        };
        let radices = radices(points).unwrap_or_default();
        self.flow.stepper(self.setup.arch, step, &radices)
    }

    fn coarse_down_to(&self) -> Option<f64> {
        self.coarse_points().map(|_| 2e-3)
    }

    fn precision(&self) -> Precision {
        Precision {
            noise: 1e-15,
            truncation: 2e-3,
        }
    }

    fn default_step(&self) -> Option<f64> {
        Some(self.usual_step())
    }

    fn stored_step(&self) -> f64 {
        0.25
    }

    fn terms_per_step(&self) -> usize {
        4 * self.setup.dimension() * self.flow.points().ilog2() as usize
    }

    fn lanes(&self) -> usize {
        1
    }

    fn seconds_per_time(&self) -> f64 {
        4e-10 * self.terms_per_step() as f64 / self.step()
    }

    fn has_continuous_symmetry(&self) -> bool {
        true
    }

    fn cell_length(&self) -> f64 {
        TAU / self.flow.points() as f64
    }

    /// In the norm of the energy, returns are closer than in that of the vorticity, and Newton's method reaches further.
    fn smoothed(&self) -> Option<Smoothed> {
        let (mut setup, mut flow) = (self.setup.clone(), self.flow.clone());
        let highest = highest_wavenumber(flow.points()) as f64;
        let bounds = setup.initial.iter_mut().flatten();
        bounds.for_each(|bound| *bound /= highest);
        flow.is_smoothed = true;
        let size = |kx: f64, ky: f64| Complex::from(kx * kx + ky * ky).sqrt();
        Some(Smoothed {
            system: Box::new(Self { setup, flow }),
            from_states: Box::new(move |field| filtered(field, |kx, ky| size(kx, ky).inv())),
            to_states: Box::new(move |field| filtered(field, size)),
        })
    }

    fn trial(&self) -> Option<Trial> {
        Some(super::trial::trial)
    }
}
