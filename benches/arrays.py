"""`birkhoff.weights` beside the same formulas in NumPy."""

import resource
import time
from pathlib import Path

import birkhoff
import numpy as np
import peers

THETA = 100
TIMED_SAMPLES = 2000


def weights(folder: Path) -> None:
    spec = {"system": {"model": "lorenz63"}, "methods": ["direct"], "seeds": 1, "grid": {"N": 1e6}}
    trajectory = birkhoff.run(spec, results=folder, quiet=True).table("trajectories")
    samples = np.ascontiguousarray(trajectory.select("x", "y", "z").to_numpy())
    members = [orbit.states for orbit in birkhoff.orbits({"model": "lorenz63"}, max_length=9, quiet=True)]

    # Forgets the peak of the memory so far.
    Path("/proc/self/clear_refs").write_text("5")
    before = resource.getrusage(resource.RUSAGE_SELF)
    resident = kilobytes("VmRSS")
    started = time.perf_counter()
    birkhoff.weights(members, samples, theta=THETA)
    wall = time.perf_counter() - started
    after = resource.getrusage(resource.RUSAGE_SELF)
    ours = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(
        f"ours: {wall:.2f} s, {ours:.2f} s of CPU, {(kilobytes('VmHWM') - resident) / 1e3:.0f} MB more memory"
    )

    # b alone, on a part of the samples and scaled up.
    points = np.vstack(members)
    theirs = (
        len(samples)
        * peers.timed(lambda: peers.product_sums(points, samples[:TIMED_SAMPLES], THETA), TIMED_SAMPLES)[0]
    )
    print(f"NumPy on one thread: {theirs:.0f} s, {theirs / ours:.0f} times our CPU time")


def kilobytes(name: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))
