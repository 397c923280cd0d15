"""Kolmogorov flow: a step beside FFTW and jax-cfd, and its orbits under an independent solver. And users' steppers."""

import functools
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import stages
from peers import Array, timed
from program import PROGRAM, ROOT, settings
from studies import measure

sys.path.append(str(ROOT / "experiments"))

SPEC = ROOT / "experiments/kolmogorov-orbits.yaml"


def jax_cfd_stepper(points: int, step: float, steps: int) -> Callable[[Array], Array]:
    """Its own pseudo-spectral solver, of five stages, in double precision."""
    import jax
    from jax_cfd import base, spectral

    jax.config.update("jax_enable_x64", True)
    grid = base.grids.Grid((points, points), domain=((0, 2 * np.pi),) * 2)
    equation = spectral.equations.NavierStokes2D(
        1 / 40, grid, forcing_fn=lambda own: base.forcings.kolmogorov_forcing(own, k=4, offsets=((0, 0),) * 2)
    )
    advance = jax.jit(
        base.funcutils.repeated(spectral.time_stepping.crank_nicolson_rk4(equation, step), steps)
    )
    return lambda field: np.fft.irfft2(advance(np.fft.rfft2(field)))


def race_on_grid(points: int, folder: Path) -> None:
    stage = f"kolmogorov{points}"
    run: Any = stages.ours(stage, folder)
    start, end = (np.fromfile(folder / name).reshape(points, points) for name in ("start", "end"))
    of_jax = functools.partial(jax_cfd_stepper(points, run["step"], run["steps"]), start)
    gaps = {}

    def fftw() -> float:
        command = [*map(str, [folder / "peer", points, run["step"], run["steps"]]), "start", "peer-end"]
        seconds = float(subprocess.check_output(command, cwd=folder))
        gaps["FFTW"] = np.linalg.norm(np.fromfile(folder / "peer-end") - end.ravel()) / np.linalg.norm(end)
        return seconds

    def jax_cfd() -> float:
        seconds, found = timed(of_jax, run["steps"])
        gaps["jax-cfd"] = np.linalg.norm(found - end) / np.linalg.norm(end)
        return seconds

    times = stages.race(stage, folder, {"FFTW": fftw, "jax-cfd": jax_cfd})
    assert gaps["FFTW"] < 1e-10 and gaps["jax-cfd"] < 1e-2, gaps
    stages.show(
        f"A step at {points} points", *times, *(f"{name} differs by {gap:.0e}" for name, gap in gaps.items())
    )


def step(folder: Path) -> None:
    """Needs FFTW's headers. JAX takes every core that it may, so this keeps to one."""
    source = ROOT / "benches/kolmogorov.c"
    subprocess.run(
        ["cc", "-O3", "-march=native", "-o", folder / "peer", source, "-lfftw3", "-lm"], check=True
    )
    stages.ours("kolmogorov64", folder)
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    for points in (64, 128, 256):
        race_on_grid(points, folder)
    os.sched_setaffinity(0, cores)


def gap_under_numpy(start: Array, period: float) -> float:
    """Of the vorticity, relative to its size, after the symmetry and the shift that fit best."""
    from kolmogorov import Flow
    from scipy.optimize import minimize_scalar

    points = len(start)
    flow = Flow(40, points)
    end = flow.advance(flow.modes(start), period)
    kx = np.fft.fftfreq(points, 1 / points)[:, None]
    mirror = -np.arange(points) % points

    def gap(image: Array) -> float:
        modes = flow.modes(image)

        def after(shift: float) -> float:
            return float(np.linalg.norm(flow.field(modes * np.exp(-1j * kx * shift) - end)))

        best = min(np.linspace(0, 2 * np.pi, points), key=after)
        found = minimize_scalar(lambda shift: after(shift) ** 2, (best - 0.05, best + 0.05), tol=1e-12)
        return after(found.x)

    gaps = []
    for image in (start, start[mirror][:, mirror]):
        for _ in range(8):
            gaps.append(gap(image))
            image = -np.roll(image[mirror], -points // 8, 1)
    return float(min(gaps) / np.linalg.norm(start))


def judge(results: Path) -> pd.DataFrame:
    """The orbits of a study, with their dissipation, their unstable directions, and their gap under NumPy."""
    members = pd.read_parquet(results / "members").set_index("member")
    averages = pd.read_parquet(results / "averages").query("observable == 'dissipation'")
    members["dissipation"] = averages.set_index("member")["value"]
    members["unstable"] = (
        pd.read_parquet(results / "multipliers").query("exponent > 0").groupby("member").size()
    )
    starts = pd.read_parquet(results / "libraries").groupby("member")["w"].first()
    members["gap"] = [
        gap_under_numpy(start.reshape(64, 64), period or 1)
        for start, period in zip(starts, members["duration"], strict=True)
    ]
    return members


def orbits(folder: Path) -> None:
    print(f"kolmogorov-orbits.yaml: {measure(folder, 'run', SPEC)}")
    members = judge(folder / "results" / SPEC.stem)
    print(
        members[["duration", "speed", "dissipation", "unstable", "gap"]].sort_values("duration").to_string()
    )


def large_search(folder: Path) -> None:
    changes = settings(
        "system.parameters.points=256",
        'system.symmetries=[{translate: [1]}, {w: "-w[2-i, j+32]"}, {w: "w[2-i, 2-j]"}]',
        "trajectories={interval: 5, transient: 60}",
        "libraries.orbits={cover: true, effort: 1e4, equilibria: true, step: 0.5}",
        "methods=[uniform]",
        "seeds=2",
        "grid={N: 10}",
        "reference={}",
    )
    print(f"A search at 256 points: {measure(folder, 'run', SPEC, '--max-memory=4G', *changes)}")


def steppers(folder: Path) -> None:
    """The examples, with the share of the CPU time that is ours. That for Dedalus needs `BIRKHOFF_DEDALUS`, a Python that has it."""
    shutil.copytree(ROOT / "examples/steppers", folder, dirs_exist_ok=True)
    subprocess.run(["cc", "-O2", "-o", "rossler", "rossler.c", "-lm"], cwd=folder, check=True)
    pythons = {
        "kuramoto": sys.executable,
        "rossler": sys.executable,
        "dedalus": os.environ.get("BIRKHOFF_DEDALUS"),
    }
    for name, python in pythons.items():
        if python is None:
            continue
        environment = {**os.environ, "PATH": f"{Path(python).parent}:{os.environ['PATH']}"}
        process = subprocess.Popen([PROGRAM, "run", f"{name}.yaml", "--quiet"], cwd=folder, env=environment)
        started = time.perf_counter()
        # It has ended, and its times can still be read until it is reaped.
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        fields = re.sub(r".*\) ", "", Path(f"/proc/{process.pid}/stat").read_text()).split()
        own, children = (
            sum(map(int, fields[first : first + 2])) / os.sysconf("SC_CLK_TCK") for first in (11, 13)
        )
        assert process.wait() == 0
        periods = pd.read_parquet(folder / "results" / name / "members")["duration"].round(4).tolist()
        print(
            f"{name}: {time.perf_counter() - started:.0f} s, {own + children:.0f} s of CPU, "
            f"of which {own / (own + children):.0%} is ours; durations {periods}"
        )
