"""Runs 200 stationary records of many kinds and lengths, of which at most 2 % may raise a warning."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pandas as pd
import scipy.signal
from program import answer, call, settings

Array = npt.NDArray[np.float64]
RECORDS = 200
MEMORIES = {"red": 10, "one series": 3, "field": 3, "lognormal": 3}
LENGTHS = [300, 1000, 3000, 10_000, 30_000]


def correlated(chance: np.random.Generator, rows: int, width: int, memory: float) -> Array:
    """AR(1) with unit variance and a correlation time of `memory` rows."""
    decay = np.exp(-1 / memory)
    noise = chance.standard_normal((rows + 1000, width))
    return np.asarray(scipy.signal.lfilter([np.sqrt(1 - decay**2)], [1, -decay], noise, axis=0)[1000:])


def model(folder: Path, name: str, interval: float, seed: int, rows: int) -> Array:
    (folder / "model.yaml").write_text(f"system: {{model: {name}}}\nmethods: [direct]\nseeds: 1")
    changes = settings(f"random_seed={seed}", f"grid.N={rows}", f"trajectories.interval={interval}")
    call(folder, "run", "model.yaml", *changes)
    return np.asarray(pd.read_parquet(folder / "results/model/trajectories").drop(columns=["seed", "time"]))


def main() -> None:
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    chance = np.random.default_rng(seed)
    raised = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kinds: dict[str, Callable[[int], Array]] = {
            "white": lambda rows: chance.standard_normal((rows, 3)),
            "red": lambda rows: correlated(chance, rows, 3, MEMORIES["red"]),
            "one series": lambda rows: correlated(chance, rows, 1, MEMORIES["one series"]),
            "field": lambda rows: correlated(chance, rows, 40, MEMORIES["field"]),
            "lognormal": lambda rows: np.exp(0.7 * correlated(chance, rows, 2, MEMORIES["lognormal"])),
            "heavy tails": lambda rows: chance.standard_t(4, (rows, 2)),
            "waves": lambda rows: np.sin(np.outer(np.arange(rows), chance.uniform(0.2, 2, 3)) + 1),
            "lorenz63": lambda rows: model(folder, "lorenz63", 0.2, int(chance.integers(10**6)), rows),
            "rossler": lambda rows: model(folder, "rossler", 0.5, int(chance.integers(10**6)), rows),
            "henon": lambda rows: model(folder, "henon", 1, int(chance.integers(10**6)), rows),
        }
        for number in range(RECORDS):
            kind = list(kinds)[number % len(kinds)]
            rows = LENGTHS[number // len(kinds) % len(LENGTHS)]
            np.save(folder / "record.npy", kinds[kind](rows))
            (folder / "record.yaml").unlink(missing_ok=True)
            call(folder, "init", "--from", "record.npy")
            # One member, for speed. Its mean does disagree with the samples'.
            changes = settings("grid.P=1", "observables=[x1]", "allow=[disagrees]")
            warnings = answer(folder, "run", "record.yaml", *changes)["warnings"]
            # The alarm is true of a record that spans so few correlation times.
            if rows <= 100 * MEMORIES.get(kind, 0):
                warnings = [warning for warning in warnings if warning["code"] != "correlated-blocks"]
            raised += [f"{kind}, {rows} rows: {warnings}"] if warnings else []

    print(f"{len(raised)} of {RECORDS} stationary records raise a warning", *raised, sep="\n")
    assert len(raised) <= 0.02 * RECORDS


if __name__ == "__main__":
    main()
