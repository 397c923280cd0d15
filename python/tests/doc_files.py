"""Small stand-ins for the files that the parts of specs in the docs name."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import scipy.io

# A point of Lorenz's shortest orbit, and its period.
START, PERIOD = np.array([-13.76361068, -19.57875194, 27.0]), 1.55865221


def write(examples: Path) -> None:
    """Into the current folder."""
    noise = np.random.default_rng(0).normal
    for folder in ("runs", "orbits", "snapshots"):
        Path(folder).mkdir()

    for run in range(4):
        np.savetxt(f"runs/run{run}.csv", noise(size=(300, 3)), delimiter=",", header="x,y,z", comments="")
    with h5py.File("run.h5", "w") as file:
        for name in "uv":
            file[f"tasks/{name}"] = noise(size=(300, 16, 16))
    with h5py.File("ensemble.h5", "w") as file:
        file["u"] = noise(size=(4, 100, 2, 16))
    for part in range(2):
        with h5py.File(f"snapshots/snapshots_s{part + 1}.h5", "w") as file:
            file["t"] = 100.0 * part + np.arange(100)
            file["u"] = noise(size=(100, 3))

    numbers = {"period": PERIOD, "floquetexponent": 1.0, "topologicalperiod": 2, "dx": 0.0}
    scipy.io.savemat("orbits/first.mat", {"states": noise(size=(50, 3)), **numbers})
    Path("drag.csv").write_text("drag\n1.5\n")
    np.savez("guess1.npz", w=START, T=PERIOD)
    np.savetxt("guesses.csv", [[*START, PERIOD]], delimiter=",", header="x,y,z,period", comments="")
    shutil.copy(examples / "weighting/weigh.py", ".")
