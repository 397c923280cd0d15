"""Each numerical stage beside its peers: the same input, one thread each, and results checked to agree."""

import functools
import json
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import peers
from peers import Array, timed
from program import ROOT

ROUNDS = 3
# As many as `stages.rs` makes of a kernel sum.
CALLS = 4


def ours(stage: str, folder: Path, instruction_set: str = "") -> Any:
    command = ["cargo", "bench", "--quiet", "--locked", "--bench", "stages", "--", stage, str(folder)]
    environment = {**os.environ, "BIRKHOFF_SIMD": instruction_set}
    return json.loads(
        subprocess.run(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


def at_each_width(stage: str, folder: Path) -> list[Any]:
    """A run with the widest vectors, and one with AVX2 if those are wider."""
    run = ours(stage, folder)
    return [run, ours(stage, folder, "avx2")] if run["instruction_set"] == "avx512" else [run]


def race(
    stage: str, folder: Path, rivals: dict[str, Callable[[], float]]
) -> tuple[dict[str, float], dict[str, float]]:
    """The least seconds of ours at each width, and of each rival.

    They take turns, so that a slow spell of the machine does not fall on one of them alone.
    """
    mine: dict[str, float] = {}
    theirs: dict[str, float] = {}
    for _ in range(ROUNDS):
        for run in at_each_width(stage, folder):
            mine[run["instruction_set"]] = min(run["seconds"], mine.get(run["instruction_set"], np.inf))
        for name, seconds in rivals.items():
            theirs[name] = min(seconds(), theirs.get(name, np.inf))
    return mine, theirs


def widest(times: dict[str, float]) -> float:
    return next(iter(times.values()))


def show(work: str, mine: dict[str, float], theirs: dict[str, float], *remarks: str) -> None:
    best = min(theirs.values())
    ratios = ", ".join(f"{name} {1e6 * time:.3g} µs = {best / time:.3g}×" for name, time in mine.items())
    rivals = ", ".join(f"{name} {1e6 * time:.3g} µs" for name, time in theirs.items())
    print("; ".join([f"{work}: {ratios}", f"peers: {rivals}", *remarks]), flush=True)


def problem(folder: Path, dimension: int) -> tuple[Array, Array, Array, Array]:
    """The member, weight and position of each library point, and the samples."""
    library = np.fromfile(folder / "library").reshape(-1, dimension + 2)
    samples = np.fromfile(folder / "samples").reshape(dimension, -1).T.copy()
    return library[:, 0].astype(int), library[:, 1], library[:, 2:].copy(), samples


def beside_heyoka(stage: str, folder: Path, peer: Callable[[Array, float, int], tuple[float, Array]]) -> None:
    """Heyoka gets the loosest tolerance that is as accurate as we are, and its best batch size."""
    ours(stage, folder)
    starts, ends = (np.fromfile(folder / name).reshape(-1, 3) for name in ("starts", "ends"))
    exact = peer(starts, 1e-16, 8)[1]

    def error(found: Array) -> float:
        return float(np.median(np.abs(found - exact).max(1)))

    tolerances = 10.0 ** -np.arange(6, 16.5, 0.5)
    tolerance = next(t for t in tolerances if error(peer(starts, t, 8)[1]) <= error(ends))
    rival = {"heyoka": lambda: min(peer(starts, tolerance, lanes)[0] for lanes in (1, 4, 8, 16))}
    show(stage, *race(stage, folder, rival), f"median error {error(ends):.1e}, its tolerance {tolerance:.0e}")


def integration(folder: Path, peak: float) -> None:
    beside_heyoka("integrate", folder, peers.heyoka_batch)
    # With a fixed step the work is known: 64 steps of 240 multiplications or multiply-adds.
    share = 64 * 240 * 2 / widest(race("fixed-step", folder, {})[0]) / peak
    print(f"{share:.0%} of peak at a fixed step")
    beside_heyoka("equations", folder, peers.heyoka_batch)
    beside_heyoka("chua", folder, peers.heyoka_chua)


def kernel_sum(stage: str, folder: Path, peak: float) -> None:
    run = ours(stage, folder)
    members, weights, points, samples = problem(folder, run["dimension"])
    all_samples = samples
    samples, expected = samples[:4096], np.fromfile(folder / "sums")

    def rival(sums: Callable[[Array, Array, float], Array]) -> float:
        # The first call compiles.
        sums(points[:64], samples[:64], run["theta"])
        calls = 1 if stage == "b" else CALLS
        seconds, found = timed(lambda: sums(points, samples, run["theta"]), len(samples), calls)
        assert np.abs(np.bincount(members, weights * found) - expected).max() < 1e-12 * len(samples)
        return seconds

    ways = {"Numba": peers.numba_sums, "KeOps": peers.keops_sums, "NumPy product": peers.product_sums}
    rivals: dict[str, Callable[[], float]] = {
        name: functools.partial(rival, way) for name, way in ways.items()
    }

    def fast_rival() -> float:
        # Checked like the others, but timed on all samples as we are, so that its fixed cost is spread.
        rival(peers.gauss_transform)
        return timed(lambda: peers.gauss_transform(points, all_samples, run["theta"]), len(all_samples), 1)[0]

    mine, theirs = race(stage, folder, rivals | ({"FINUFFT": fast_rival} if stage == "b" else {}))
    # Useful operations: 364 moments; or for each pair its distance and an exponential of 18 multiply-adds.
    operations = 2 * 364 if stage == "b" else len(points) * 2 * (run["dimension"] + 18)
    show(stage, mine, theirs, f"{operations / widest(mine) / peak:.0%} of peak")


def markov(folder: Path) -> float:
    """Returns the peer's seconds for one sample."""
    setup = ours("markov", folder)["setup_seconds"]
    members, _, points, samples = problem(folder, 3)
    library = [points[members == p] for p in range(125)]
    orders = np.fromfile(folder / "orders").astype(int).reshape(256, 125)[:, :21]

    def rival() -> float:
        seconds, counts = peers.markov_counts(library, samples[:20_000], orders)
        # We count distances that are equal to 7 digits as a tie.
        assert np.abs(counts.ravel() - np.fromfile(folder / "counts")).sum() / 2 <= 1e-6 * counts.sum()
        return seconds

    mine, theirs = race("markov", folder, {"cKDTree": rival})
    # Our index is built once for all seeds. The peer's trees are left out of its time.
    for seeds in (1, 256):
        with_setup = {name: seconds + setup / (seeds * len(samples)) for name, seconds in mine.items()}
        show(f"Markov counts of {seeds} × 1e6 samples", with_setup, theirs, f"set-up {setup:.1f} s")
    return theirs["cKDTree"]


def orbits(folder: Path, longest: int) -> None:
    runs, times = at_each_width(f"orbits{longest}", folder), []
    for example in runs[0]["examples"]:
        guess = np.reshape(example["starts"], (-1, 3)), np.array(example["durations"])
        seconds, period = min(timed(functools.partial(peers.shoot, *guess, lanes), 1) for lanes in (4, 8, 16))
        assert abs(period - example["period"]) < 1e-8
        times.append(seconds)
    show(
        f"{min(run['found'] for run in runs)} of {runs[0]['words']} orbits",
        {run["instruction_set"]: run["seconds"] for run in runs},
        {"heyoka": float(np.mean(times))},
        f"residual {max(run['residual'] for run in runs):.0e}",
    )


def recipe(folder: Path) -> float:
    """Seconds for one sample of Table 1 by the paper's recipe: RK4, then b and Markov for two libraries."""
    counting = markov(folder)
    _, _, points, samples = problem(folder, 3)
    integrating = timed(lambda: peers.runge_kutta(20_000), 20_000)[0]
    summing = timed(lambda: peers.cdist_sums(points, samples[:1000], 100), 1000)[0]
    print(
        f"recipe: RK4 {1e6 * integrating:.0f} µs, b {1e6 * summing:.0f} µs, Markov {1e6 * counting:.0f} µs a sample"
    )
    return integrating + 2 * (summing + counting)


def every_stage(folder: Path) -> None:
    peak = max(ours("peak", folder)["flops"] for _ in range(ROUNDS))
    print(f"peak: {peak / 1e9:.1f} GFlop/s on one thread")
    integration(folder, peak)
    for stage in ("b", "direct3", "direct40"):
        kernel_sum(stage, folder, peak)
    wide = ours("direct1000", folder)
    print(
        f"b in 1,000 variables: {wide['product_seconds'] / wide['seconds']:.0%} of the rate of faer's product"
    )
    markov(folder)
    orbits(folder, 16)
