//! The module `birkhoff._native`, which the package in `python/` wraps.

mod weighing;

use std::collections::HashMap;
use std::ffi::OsString;

use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use science::error::Error as Failure;
use science::state::points::View;
use weighing::Request;

pyo3::create_exception!(
    birkhoff,
    Error,
    PyException,
    "What went wrong and where, in the program's words."
);

fn raised(failure: Failure) -> PyErr {
    Error::new_err(failure.to_string())
}

/// The one copy of an array of states by rows.
struct States {
    rows: usize,
    /// One variable after another.
    values: Vec<f64>,
}

impl States {
    fn new(python: Python, array: &PyBuffer<f64>, name: &str) -> PyResult<Self> {
        let &[rows @ (1..), (1..)] = array.shape() else {
            return Err(Error::new_err(format!(
                "{name}: expected a row for each state, and at least one"
            )));
        };
        let values = array.to_fortran_vec(python)?;
        match values.iter().position(|value| !value.is_finite()) {
            Some(place) => Err(Error::new_err(format!(
                "{name}[{}, {}] is not a finite number",
                place % rows,
                place / rows
            ))),
            None => Ok(Self { rows, values }),
        }
    }

    fn view(&self) -> View<'_> {
        View {
            columns: self.values.chunks(self.rows).collect(),
            weights: None,
        }
    }
}

/// The code and the text.
type Doubt = (String, String);

/// The weights and the warnings. `report` hears of the share of the work that is done.
#[pyfunction]
fn weights(
    python: Python,
    members: Vec<PyBuffer<f64>>,
    samples: PyBuffer<f64>,
    method: (String, HashMap<String, String>),
    kernel: (String, String, Option<Vec<f64>>, bool),
    report: Py<PyAny>,
) -> PyResult<(Vec<f64>, Vec<Doubt>)> {
    let member = |(index, array)| {
        let states = States::new(python, array, &format!("members[{index}]"))?;
        Ok(states
            .view()
            .to_points()
            .into_measure(vec![1.0; states.rows]))
    };
    let members = members
        .iter()
        .enumerate()
        .map(member)
        .collect::<PyResult<Vec<_>>>()?;
    let samples = States::new(python, &samples, "samples")?;
    let (shape, theta, scales, has_automatic_scales) = kernel;
    let request = Request::new(
        &method.0,
        method.1,
        &shape,
        &theta,
        scales,
        has_automatic_scales,
    )
    .map_err(raised)?;

    let mut interruption = None;
    let outcome = python.detach(|| {
        request.weigh(&members, &samples.view(), &mut |share| {
            let heard = Python::attach(|python| {
                python
                    .check_signals()
                    .and_then(|()| report.call1(python, (share,)).map(drop))
            });
            interruption = heard.err();
            interruption.is_none()
        })
    });
    if let Some(interruption) = interruption {
        return Err(interruption);
    }
    let (weights, warnings) = outcome.map_err(raised)?;
    Ok((
        weights,
        warnings
            .into_iter()
            .map(|warning| (warning.code, warning.text))
            .collect(),
    ))
}

/// Runs the program, and returns its exit status. `launcher` is a command that starts it again, for Slurm's jobs.
#[pyfunction]
fn main(python: Python, arguments: Vec<OsString>, launcher: Vec<String>) -> u8 {
    crate::study::cluster::launch_through(launcher);
    python.detach(|| crate::cli::main(arguments))
}

#[pymodule]
#[pyo3(name = "_native")]
fn native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("Error", module.py().get_type::<Error>())?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(weights, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
