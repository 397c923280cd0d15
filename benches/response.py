"""Sum rules beside brute force on the Lorenz system, at equal error."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from studies import measure

# From long trajectories, each with its standard error: the mean of z, and its derivative by ρ.
MEAN, SLOPE = (23.54990, 5e-5), (1.00290, 9e-5)
SEEDS = 8
STUDY = {"system": {"model": "lorenz63"}, "observables": ["z"], "keep": {"trajectories": "none"}}


def run(folder: Path, spec: dict[str, Any], table: str) -> tuple[float, Any]:
    """The seconds of CPU of a whole run on one thread, from an empty cache; and the first row of a table."""
    shutil.rmtree(folder / "results", ignore_errors=True)
    (folder / "response.yaml").write_text(json.dumps(STUDY | spec))
    seconds = measure(folder, "run", "response.yaml", "--threads=1").cpu
    return seconds, pd.read_parquet(folder / "results/response" / table).iloc[0]


def by_sum_rules(folder: Path, count: int, table: str) -> tuple[float, float, float]:
    """Over several searches: the mean seconds, the root mean square error, and the median error bar."""
    column, (truth, uncertainty) = ("estimate", MEAN) if table == "means" else ("derivative", SLOPE)
    spec: dict[str, Any] = {
        "libraries": {"orbits": {"cover": True, "count": count}},
        "methods": ["sum_rules"],
    }
    spec |= {"seeds": 2, "grid": {"N": 100}, "derivatives": None if table == "means" else "rho"}
    seconds, rows = zip(
        *(run(folder, spec | {"random_seed": seed}, table) for seed in range(SEEDS)), strict=True
    )
    error = np.sqrt(np.mean([(row[column] - truth) ** 2 for row in rows]))
    # No error can be shown to be smaller than that of the truth.
    return float(np.mean(seconds)), max(error, uncertainty), float(np.median([row.error_bar for row in rows]))


def plain_cost(folder: Path, interval: float) -> float:
    """The seconds of the plain mean of z, times its squared standard error."""
    spec = {"trajectories": {"interval": interval}, "seeds": 256, "grid": {"N": round(4e4 / interval)}}
    seconds, row = run(folder, spec, "reference")
    return float(seconds * row.standard_error**2)


def response(folder: Path) -> None:
    costs = {interval: plain_cost(folder, interval) for interval in (0.05, 0.1, 0.2, 0.3)}
    interval = min(costs, key=costs.__getitem__)
    plain = costs[interval]
    spec = {"trajectories": {"interval": interval}, "seeds": 64, "grid": {"N": round(1e5 / interval)}}
    seconds, row = run(folder, spec | {"derivatives": "rho"}, "derivatives")
    # Its bar has two standard errors, and on average a quarter of one for the extrapolation.
    differences = seconds * (row.error_bar / 2.25) ** 2
    print(
        f"direct, at its best interval of {interval}: {row.derivative:.4f} ± {row.error_bar:.4f} in {seconds:.1f} s"
    )

    for count in (40, 125):
        seconds, error, bar = by_sum_rules(folder, count, "means")
        print(
            f"mean z from {count} orbits: error {error:.1e}, bar {bar:.1e}, {seconds:.2f} s; direct takes "
            f"{plain / error**2 / seconds:.1f} times as long for that error, and "
            f"{plain / (bar / 2) ** 2 / seconds:.2g} for that bar"
        )
        seconds, error, bar = by_sum_rules(folder, count, "derivatives")
        # Means at ρ ± 2 share the time, and their slope has the variance of one mean over all of it, divided by 4.
        print(
            f"its derivative by ρ: error {error:.1e}, bar {bar:.1e}, {seconds:.2f} s; direct takes "
            f"{differences / error**2 / seconds:.0f} times as long for that error, and "
            f"{differences / (bar / 2) ** 2 / seconds:.2g} for that bar; one difference over ρ ± 2, "
            f"taken on trust, {plain / 4 / error**2 / seconds:.1f} times"
        )
