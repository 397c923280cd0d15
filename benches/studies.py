"""The whole program: its time, memory and disk on real specs."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import stages
from program import PROGRAM, ROOT, answer, call, settings

TABLE1, QUICK = (ROOT / f"experiments/{name}.yaml" for name in ("table1", "quick"))


@dataclass
class Usage:
    wall: float
    cpu: float
    memory: float

    def __str__(self) -> str:
        return f"{self.wall:.2f} s, {self.cpu:.1f} s of CPU, {self.memory / 1e6:.0f} MB of memory"


def measure(folder: Path, *arguments: str | Path) -> Usage:
    folder.mkdir(exist_ok=True)
    started = time.perf_counter()
    process = subprocess.Popen([PROGRAM, *arguments, "--quiet"], cwd=folder, stdout=subprocess.DEVNULL)
    # A child's `ru_maxrss` starts from this process's own size, so the peak is read as it runs.
    peak, status = 0.0, Path(f"/proc/{process.pid}/status")
    while (ended := os.wait4(process.pid, os.WNOHANG))[0] == 0:
        lines = [line for line in status.read_text().splitlines() if line.startswith("VmHWM")]
        peak = float(lines[0].split()[1]) * 1024 if lines else peak
        time.sleep(0.02)
    assert ended[1] == 0, arguments
    return Usage(time.perf_counter() - started, ended[2].ru_utime + ended[2].ru_stime, peak)


def disk(folder: Path) -> str:
    files = {path.stat().st_ino: path.stat().st_blocks for path in folder.rglob("*")}
    return f"{512 * sum(files.values()) / 1e6:.0f} MB of disk"


def table1(folder: Path) -> Usage:
    before = stages.recipe(folder)
    cold = measure(folder / "table1", "run", TABLE1)
    # The recipe is timed for seconds only, and a slow spell then would flatter us.
    recipe = 256e6 * min(before, stages.recipe(folder))
    print(
        f"Table 1: {cold}, {disk(folder / 'table1')}; the recipe takes {recipe / 3600:.0f} h: {recipe / cold.cpu:.0f}×"
    )
    print(f"cached: {measure(folder / 'table1', 'run', TABLE1)}")
    stored = sorted(path.stat().st_mtime for path in (folder / "table1/results/.cache/b").iterdir())
    print(f"longest time without a stored b: {max(np.diff(stored)):.0f} s")
    return cold


def paper(folder: Path) -> None:
    alone, specs = table1(folder), [TABLE1, *sorted(ROOT.glob("experiments/figure?.yaml"))]
    cold = measure(folder / "paper", "run", *specs)
    print(f"the paper: {cold}, {disk(folder / 'paper')}; {cold.wall / alone.wall:.2f} times Table 1")
    print(
        f"redrawing all five: {sum(measure(folder / 'paper', 'report', spec).wall for spec in specs):.1f} s"
    )


def scaling(folder: Path) -> None:
    print(f"quick.yaml: {measure(folder / 'quick', 'run', QUICK)}")
    for seeds in (1000, 10_000):
        arguments = ("plan", TABLE1, "--set", f"seeds={seeds}")
        tasks = sum(stage["computed"] for stage in answer(folder, *arguments)["stages"].values())
        print(f"planning {tasks} tasks: {measure(folder, *arguments)}")
    small = settings(
        "libraries.orbits.max_length=7", "seeds=32", "grid.N=3e4", "permutations=16", "keep.trajectories=1"
    )
    base = measure(folder / "base", "run", TABLE1, *small)
    print(f"base: {base}")
    # Fixed costs hide much of the first factor of ten, so a second one follows.
    for key, size in (("seeds", 32), ("grid.N", 30_000), ("permutations", 16)):
        smaller = base
        for value in (10 * size, 100 * size):
            larger = measure(folder / f"{key}{value}", "run", TABLE1, *small, "--set", f"{key}={value}")
            print(f"{key}={value}: {larger}; {larger.wall / smaller.wall:.1f} times as long")
            smaller = larger


def threads(folder: Path) -> None:
    """An eighth of Table 1 on one thread and on two, in turns with a loop of multiply-adds."""
    walls: dict[int, list[float]] = {1: [], 2: []}
    loops = []
    for turn in range(2):
        for count, times in walls.items():
            loops.append(stages.ours("peak", folder))
            changes = settings("seeds=32", "keep.trajectories=2")
            times.append(
                measure(folder / f"{count}-{turn}", "run", TABLE1, *changes, f"--threads={count}").wall
            )
    loop = max(run["flops_on_two"] for run in loops) / max(run["flops"] for run in loops)
    single, double = min(walls[1]), min(walls[2])
    print(f"1 thread {single:.1f} s, 2 threads {double:.1f} s: {single / double:.2f}×; the loop {loop:.2f}×")


def data(folder: Path) -> None:
    call(folder, "run", QUICK)
    print(
        f"1,000 values of a parameter: {measure(folder, 'estimate', QUICK, 'cos(g*x)', '--vary=g=0:1:1000')}"
    )
    block = np.random.default_rng(0).standard_normal((5000, 1000))
    for rows in (50_000, 500_000):
        with open(folder / "large.npy", "wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f8", "fortran_order": False, "shape": (rows, 1000)}
            )
            for _ in range(rows // len(block)):
                block.tofile(file)
        (folder / "large.yaml").write_text(
            "trajectories: {files: large.npy, blocks: 8}\nlibraries: {snippets: {count: 20, duration: 10}}\n"
            "observables: [x1, 'mean(x[i]^2)']\nkeep: {trajectories: none}\n"
        )
        print(f"{rows * 8e-6:.1f} GB of NPY: {measure(folder, 'run', 'large.yaml')}")
        sys.stdout.flush()
    (folder / "large.npy").unlink()


def seconds_of_pandas(path: Path) -> float:
    started = time.perf_counter()
    frame = pd.read_csv(path)
    seconds = time.perf_counter() - started
    assert frame.shape[1] == 8
    return seconds


def csv(folder: Path) -> None:
    """`plan` reads the file as a run does: it also hashes it, and checks its clock and every cell."""
    folder.mkdir(exist_ok=True)
    path = folder / "large.csv"
    spec = folder / "large.yaml"
    spec.write_text("trajectories: {files: [large.csv]}\nmethods: [direct]\n")
    chance = np.random.default_rng(0)
    for digits, form in [("17 digits", None), ("6 digits", "%.6g")]:
        block = pd.DataFrame(chance.standard_normal((100_000, 7))).to_csv(
            header=False, index=False, float_format=form
        )
        lines = block.splitlines(keepends=True)
        with open(path, "w") as file:
            file.write("t,a,b,c,d,e,f,g\n")
            for repeat in range(10**9 // len(block)):
                file.writelines(f"{(repeat * len(lines) + row) / 4},{line}" for row, line in enumerate(lines))

        turns = [(measure(folder, "plan", spec), seconds_of_pandas(path)) for _ in range(3)]
        ours = min((usage for usage, _ in turns), key=lambda usage: usage.wall)
        theirs = min(seconds for _, seconds in turns)
        size = path.stat().st_size / 1e9
        print(
            f"{size:.2f} GB of CSV, {digits}: {ours}; pandas {theirs:.2f} s; {theirs / ours.wall:.2f} times as fast"
        )
    path.unlink()
