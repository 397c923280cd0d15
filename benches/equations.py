"""Stiff and delayed equations beside their peers, on one thread and at equal error."""

import contextlib
import functools
import json
import resource
import warnings
from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import Any

import casadi
import jitcdde
import numba
import numpy as np
import pandas as pd
from program import call
from scipy.integrate import odeint, solve_ivp

Array = np.ndarray[Any, Any]
# Gives the ends of all trial stretches at a tolerance.
Peer = Callable[[float], Array]

MU = 1000.0
DELAY = 17.0
TOLERANCES = 10.0 ** -np.arange(4, 13.5, 0.5)


def run(folder: Path, spec: dict[str, Any]) -> tuple[float, Path]:
    """The seconds of CPU of a whole run from an empty cache, and its results."""
    place = folder / f"run{len(list(folder.glob('run*')))}"
    place.mkdir()
    (place / "t.yaml").write_text(json.dumps({"methods": ["direct"], "observables": ["x"]} | spec))
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    call(place, "run", "t.yaml", "--threads=1")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, place / "results/t"


def our_seconds(folder: Path, spec: dict[str, Any], seeds: int, samples: int) -> float:
    """For one sample: what more samples add to a run."""
    short, long = (
        run(folder, spec | {"seeds": seeds, "grid": {"N": count}, "keep": {"trajectories": 0}})[0]
        for count in (100, 100 + samples)
    )
    return (long - short) / (seeds * samples)


def race(title: str, ours: dict[int, float], ends: Array, exact: Array, peers: dict[str, Peer]) -> None:
    """Each peer gets the loosest tolerance that matches our median error, or else its tightest."""

    def error(found: Array) -> float:
        return float(np.median(np.abs(found - exact)))

    times = ", ".join(f"{1e6 * seconds:.3g} µs with {seeds} seed(s)" for seeds, seconds in ours.items())
    print(f"{title}: {times}; median error {error(ends):.1e}")
    for name, peer in peers.items():
        tolerance = next((own for own in TOLERANCES if error(peer(own)) <= error(ends)), TOLERANCES[-1])
        started = process_time()
        found = peer(tolerance)
        theirs = (process_time() - started) / len(ends)
        ratios = " and ".join(f"{theirs / seconds:.3g}×" for seconds in ours.values())
        print(
            f"  {name}: {1e6 * theirs:.3g} µs = {ratios}; tolerance {tolerance:.0e}, error {error(found):.1e}"
        )


@numba.njit
def oscillator(t: float, state: Array) -> Array:
    x, v = state
    return np.array([v, MU * (1 - x * x) * v - x])


@numba.njit
def jacobian(t: float, state: Array) -> Array:
    x, v = state
    return np.array([[0.0, 1.0], [-2 * MU * x * v - 1, MU * (1 - x * x)]])


def van_der_pol(folder: Path) -> None:
    """A sample is 1,000 time units on, which is past one jump or two."""
    interval = 1000.0
    spec = {
        "system": {"equations": {"x": "v", "v": f"{MU}*(1 - x^2)*v - x"}},
        "trajectories": {"interval": interval, "transient": 3000},
    }
    results = run(folder, spec | {"seeds": 1, "grid": {"N": 8}})[1]
    states = pd.read_parquet(results / "trajectories")[["x", "v"]].to_numpy()
    starts = states[:-1]

    def scipy(method: str, tolerance: float) -> Array:
        options = {"method": method, "jac": jacobian, "rtol": tolerance, "atol": tolerance}
        return np.array([solve_ivp(oscillator, (0, interval), start, **options).y[0, -1] for start in starts])

    def lsoda(tolerance: float) -> Array:
        options = {"Dfun": jacobian, "tfirst": True, "rtol": tolerance, "atol": tolerance, "mxstep": 10**6}
        return np.array([odeint(oscillator, start, [0, interval], **options)[-1, 0] for start in starts])

    @functools.cache
    def cvodes_at(tolerance: float) -> Any:
        x, v = casadi.SX.sym("x"), casadi.SX.sym("v")
        problem = {"x": casadi.vertcat(x, v), "ode": casadi.vertcat(v, MU * (1 - x * x) * v - x)}
        options = {"reltol": tolerance, "abstol": tolerance, "max_num_steps": 10**6}
        return casadi.integrator("flow", "cvodes", problem, 0, interval, options)

    def cvodes(tolerance: float) -> Array:
        return np.array([float(cvodes_at(tolerance)(x0=start)["xf"][0]) for start in starts])

    peers: dict[str, Peer] = {
        "SUNDIALS' CVODES": cvodes,
        "SciPy's LSODA": lsoda,
        "SciPy's Radau": functools.partial(scipy, "Radau"),
    }
    ours = {seeds: our_seconds(folder, spec, seeds, 2000) for seeds in (16, 1)}
    race("van der Pol", ours, states[1:, 0], scipy("Radau", 1e-12), peers)


def mackey_glass(folder: Path) -> None:
    """A sample is 100 time units on. The peer starts from pieces of our own trajectory, sampled densely."""
    interval, step, stretches = 100.0, 0.05, 15
    system = {
        "equations": {"x": f"0.2*x(t - {DELAY})/(1 + x(t - {DELAY})^10) - 0.1*x"},
        "initial": {"x": [0.5, 1.2]},
    }
    rows, remembered = round(interval / step), round(DELAY / step) + 1
    dense = {"seeds": 1, "grid": {"N": rows * (stretches + 1) + 1}, "trajectories": {"interval": step}}
    path = pd.read_parquet(run(folder, {"system": system} | dense)[1] / "trajectories")
    x, past = path["x"].to_numpy(), path[f"x(t - {DELAY:g})"].to_numpy()
    slopes = 0.2 * past / (1 + past**10) - 0.1 * x
    starts = rows * np.arange(1, stretches + 1)

    delayed = jitcdde.y(0, jitcdde.t - DELAY)
    rate = 0.2 * delayed / (1 + delayed**10) - 0.1 * jitcdde.y(0)
    solver = jitcdde.jitcdde([rate], delays=[DELAY], max_delay=DELAY, verbose=False)
    # Its build would read the pyproject.toml of the current folder.
    with contextlib.chdir(folder):
        solver.compile_C(simplify=False)

    def begin(start: int, tolerance: float) -> None:
        solver.purge_past()
        for row in range(start - remembered, start + 1):
            solver.add_past_point((row - start) * step, [x[row]], [slopes[row]])
        solver.set_integration_parameters(atol=tolerance, rtol=tolerance, first_step=0.01)
        solver.initial_discontinuities_handled = True

    def ends_at(tolerance: float) -> Array:
        ends = []
        for start in starts:
            begin(int(start), tolerance)
            ends.append(solver.integrate(interval)[0])
        return np.array(ends)

    exact = ends_at(1e-11)
    ours = np.median(np.abs(x[starts + rows] - exact))
    tolerance = next(own for own in TOLERANCES if np.median(np.abs(ends_at(own) - exact)) <= ours)

    # Setting its history is left out of the peer's time.
    begin(starts[0], tolerance)
    solver.integrate(interval)
    started = process_time()
    for sample in range(2, 1002):
        solver.integrate(sample * interval)
    theirs = (process_time() - started) / 1000

    spec = {"system": system, "trajectories": {"interval": interval}}
    print(
        f"Mackey–Glass: median error {ours:.1e}; jitcdde {1e6 * theirs:.3g} µs at the tolerance {tolerance:.0e}"
    )
    for seeds in (16, 1):
        seconds = our_seconds(folder, spec, seeds, 2000)
        print(f"  with {seeds} seed(s): {1e6 * seconds:.3g} µs = {theirs / seconds:.3g}×")


def equations(folder: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        van_der_pol(folder)
        mackey_glass(folder)
