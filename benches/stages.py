"""Each numerical stage beside its peers: the same input, one thread each, and results checked to agree."""

import functools
import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import peers
from peers import Array, timed
from program import ROOT


def ours(stage: str, folder: Path, instruction_set: str = "") -> Any:
    command = ["cargo", "bench", "--quiet", "--locked", "--bench", "stages", "--", stage, str(folder)]
    environment = {**os.environ, "BIRKHOFF_SIMD": instruction_set}
    return json.loads(
        subprocess.run(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


def both_widths(stage: str, folder: Path) -> tuple[Any, Any]:
    narrow = ours(stage, folder, "avx2")
    return ours(stage, folder), narrow


def show(work: str, runs: tuple[Any, ...], rivals: dict[str, float], more: str = "") -> None:
    best = min(rivals.values())
    times = ", ".join(
        f"{run['instruction_set']} {1e6 * run['seconds']:.3g} µs = {best / run['seconds']:.3g}×"
        for run in runs
    )
    print(
        f"{work}: {times}; peers: {', '.join(f'{name} {1e6 * time:.3g} µs' for name, time in rivals.items())}{more}"
    )


def problem(folder: Path, dimension: int) -> tuple[Array, Array, Array, Array]:
    """The member, weight and position of each library point, and the samples."""
    library = np.fromfile(folder / "library").reshape(-1, dimension + 2)
    samples = np.fromfile(folder / "samples").reshape(dimension, -1).T.copy()
    return library[:, 0].astype(int), library[:, 1], library[:, 2:].copy(), samples


def integration(folder: Path) -> None:
    runs = {stage: both_widths(stage, folder) for stage in ("equations", "integrate")}
    starts, ends = (np.fromfile(folder / name).reshape(-1, 3) for name in ("starts", "ends"))
    exact = peers.heyoka_batch(starts, 1e-16, 8)[1]

    def error(found: Array) -> float:
        return float(np.median(np.abs(found - exact).max(1)))

    # The loosest tolerance that is as accurate as we are, at its best batch size.
    tolerance = next(
        t for t in 10.0 ** -np.arange(6, 14, 0.5) if error(peers.heyoka_batch(starts, t, 8)[1]) <= error(ends)
    )
    rival = {"heyoka": min(peers.heyoka_batch(starts, tolerance, lanes)[0] for lanes in (4, 8, 16))}
    show(
        "integration",
        runs["integrate"],
        rival,
        f"; median error {error(ends):.1e}, its tolerance {tolerance:.0e}",
    )
    cost = runs["equations"][0]["seconds"] / runs["integrate"][0]["seconds"]
    show("from equations", runs["equations"], rival, f"; {cost:.2f} times the built-in model's cost")


def kernel_sum(stage: str, folder: Path, peak: float) -> None:
    runs = both_widths(stage, folder)
    theta, dimension = runs[0]["theta"], runs[0]["dimension"]
    members, weights, points, samples = problem(folder, dimension)
    samples, rivals = samples[:4096], {}
    for name, sums in (
        ("Numba", peers.numba_sums),
        ("KeOps", peers.keops_sums),
        ("NumPy product", peers.product_sums),
    ):
        sums(points[:64], samples[:64], theta)
        rivals[name], found = timed(
            functools.partial(sums, points, samples, theta), len(samples), 1 if stage == "b" else 3
        )
        assert np.abs(
            np.bincount(members, weights * found) - np.fromfile(folder / "sums")
        ).max() < 1e-12 * len(samples)
    # Useful operations: 364 moments; or for each pair its distance and an exponential of 18 multiply-adds.
    operations = 2 * 364 if stage == "b" else len(points) * 2 * (dimension + 18)
    show(stage, runs, rivals, f"; {operations / runs[0]['seconds'] / peak:.0%} of peak")


def markov(folder: Path) -> float:
    """Returns the peer's seconds for one sample."""
    runs = both_widths("markov", folder)
    members, _, points, samples = problem(folder, 3)
    orders = np.fromfile(folder / "orders").astype(int).reshape(256, 125)[:, :21]
    seconds, counts = peers.markov_counts(
        [points[members == p] for p in range(125)], samples[:20_000], orders
    )
    moved = np.abs(counts.ravel() - np.fromfile(folder / "counts")).sum() / 2
    assert moved <= 1e-6 * counts.sum()
    show(
        "Markov counts",
        runs,
        {"cKDTree": seconds},
        f"; set-up {runs[0]['setup_seconds']:.1f} s, {moved:.0f} of {counts.sum()} differ",
    )
    return seconds


def orbits(folder: Path, longest: int) -> None:
    run, times = ours(f"orbits{longest}", folder), []
    for example in run["examples"]:
        guess = np.reshape(example["starts"], (-1, 3)), np.array(example["durations"])
        seconds, period = timed(functools.partial(peers.shoot, *guess), 1, calls=1)
        assert abs(period - example["period"]) < 1e-8
        times.append(seconds)
    show(
        f"{run['found']} of {run['words']} orbits",
        (run,),
        {"SciPy": float(np.mean(times))},
        f"; residual {run['residual']:.0e}",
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
    peak = ours("peak", folder)
    print(
        f"peak: {peak['flops'] / 1e9:.1f} GFlop/s on one thread, {peak['flops_on_two'] / peak['flops']:.2f}× on two"
    )
    integration(folder)
    for stage in ("b", "direct3", "direct40"):
        kernel_sum(stage, folder, peak["flops"])
    wide = ours("direct1000", folder)
    print(
        f"b in 1,000 variables: {wide['product_seconds'] / wide['seconds']:.0%} of the rate of faer's product"
    )
    markov(folder)
    orbits(folder, 16)
