"""Fields: the kernel sum over shifts beside NumPy, a large file, and the orbits of Kuramoto–Sivashinsky."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import stages
from peers import Array, timed
from program import ROOT, settings
from studies import measure

# Cvitanović, Davidchack and Siminos (2010): the periods that end in a reflection, and those that end in a shift.
REFLECTED = [10.253, 14.331, 32.357, 33.386, 35.166, 38.595, 40.345, 41.079, 41.548, 43.610]
SHIFTED = [16.315, 32.797, 33.497, 34.638, 35.970, 36.216, 39.707, 40.143, 41.505, 44.706]


def numpy_sums(points: Array, samples: Array, theta: float, axes: int) -> Array:
    """With the shifts by whole cells on the first `axes`, in blocks that stay in the cache."""
    lengths = points.shape[1 : 1 + axes]
    along = tuple(range(-axes, 0))

    def modes(states: Array) -> Array:
        """By state, channel and wavenumber."""
        return np.fft.rfftn(np.moveaxis(states.reshape(len(states), *lengths, -1), -1, 1), axes=along)

    of_points, of_samples = modes(points), modes(samples).conj() / (2 * theta)
    point_factors, sample_factors = (
        np.exp(-(states.reshape(len(states), -1) ** 2).sum(1) / (4 * theta)) for states in (points, samples)
    )
    if of_points.shape[1] > 1:
        products = np.moveaxis(np.moveaxis(of_samples, 2, 0) @ of_points.T, 0, -1)
        means = np.exp(np.fft.irfft(products, lengths[0])).mean(-1)
        return np.asarray(sample_factors @ means * point_factors)

    sums = np.zeros(len(points))
    block = max(1, 32_768 // int(np.prod(lengths)))
    for first in range(0, len(points), block):
        for sample, factor in zip(of_samples[:, 0], sample_factors, strict=True):
            overlaps = np.fft.irfftn(of_points[first : first + block, 0] * sample, lengths, along)
            sums[first : first + block] += factor * np.exp(overlaps, out=overlaps).mean(along)
    return np.asarray(sums * point_factors)


def shift_sum(stage: str, folder: Path) -> None:
    run: Any = stages.ours(stage, folder)
    members, weights, points, samples = stages.problem(folder, int(np.prod(run["shape"])))
    points, samples = (states.reshape(-1, *run["shape"]) for states in (points, samples))
    gaps = []

    def rival() -> float:
        seconds, found = timed(lambda: numpy_sums(points, samples, run["theta"], run["axes"]), len(samples))
        gaps.append(np.abs(np.bincount(members, weights * found) - np.fromfile(folder / "sums")).max())
        assert gaps[-1] < 1e-6 * len(samples)
        return seconds

    times = stages.race(stage, folder, {"NumPy": rival})
    title = f"{len(points)} fields {run['shape']}, {run['counts']} shifts"
    stages.show(title, *times, f"they differ by {gaps[0] / len(samples):.0e}")


def shifts(folder: Path) -> None:
    for stage in ("shifts-line", "shifts-stripes", "shifts-plane"):
        shift_sum(stage, folder)


def large_file(folder: Path) -> None:
    """4 GB of smooth random fields of 256 × 256 points."""
    chance = np.random.default_rng(0)
    envelope = np.exp(-np.hypot(np.fft.fftfreq(256, 1 / 256)[:, None], np.arange(129)) / 4)
    rows = 7700
    with open(folder / "fields.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (rows, 256, 256)}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(rows):
            np.fft.irfft2(envelope * np.exp(2j * np.pi * chance.random(envelope.shape))).tofile(file)
    (folder / "fields.yaml").write_text(
        "trajectories: {files: fields.npy, blocks: 8}\nlibraries: {snippets: {count: 20, duration: 5}}\n"
    )
    print(f"{rows * 8 * 256**2 / 1e9:.1f} GB of fields: {measure(folder, 'run', 'fields.yaml')}", flush=True)
    changes = settings("system.symmetries=[translate]", "keep.trajectories=none")
    print(f"the same under shifts: {measure(folder, 'run', 'fields.yaml', *changes)}")
    (folder / "fields.npy").unlink()


def kuramoto_orbits(folder: Path) -> None:
    usage = measure(folder, "run", ROOT / "experiments/ks-orbits.yaml")
    members = pd.read_parquet(folder / "results/ks-orbits/members")
    missing = [
        period
        for periods, alike in ((REFLECTED, members.symmetry.notna()), (SHIFTED, members.symmetry.isna()))
        for period in periods
        if not (abs(members.duration[alike] - period) < 0.02).any()
    ]
    print(f"ks-orbits.yaml: {usage}; {len(members)} orbits with gaps up to {members.residual.max():.0e}")
    print(f"of the 20 published ones, it lacks {missing}")
    print(f"the nearest two periods are {np.diff(members.duration).min():.1e} apart")
