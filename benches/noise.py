"""What rests on landmarks: the cost of `lsw_gls`, a large pool, and how well the error bars cover the error."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from program import ROOT, answer, call, settings
from studies import TABLE1, measure

# From 1.3e8 time units of other seeds, at a tolerance of 1e-10; good to 4e-5 standard deviations or better.
MEANS = {
    "z": 23.549886,
    "x^2": 62.799692,
    "y^2": 81.203343,
    "z^3": 18446.012,
    "abs(x)": 6.464064,
    "cos(x/3)": 0.017630,
    "exp(-(z-15)^2/20)": 0.280877,
    "max(z-30, 0)": 1.330002,
}
REPEATS = 200
SEEDS = 8


def cost(folder: Path) -> None:
    common = settings("libraries={orbits: {max_length: 9}}", "permutations=1", "grid={P: 125, N: 1e6}")
    for seeds in (1, 16):
        times = {}
        for method in ("lsw", "lsw_gls"):
            changes = settings(f"methods=[{method}]", f"seeds={seeds}", "keep.trajectories=0")
            turns = (
                measure(folder / f"{method}{seeds}-{turn}", "run", TABLE1, *common, *changes)
                for turn in range(3)
            )
            times[method] = min(usage.cpu for usage in turns)
        ratio = times["lsw_gls"] / times["lsw"]
        print(
            f"{seeds} seed(s): lsw {times['lsw']:.1f} s of CPU, lsw_gls {times['lsw_gls']:.1f} s: {ratio:.2f} times"
        )


def pool(folder: Path) -> None:
    common = settings("permutations=1", "seeds=8", "grid={P: 21, N: 1e5}", "keep={A: none, trajectories: 0}")
    finding = settings("libraries={orbits: {max_length: 16}}", "methods=[uniform]")
    choosing = settings(
        "libraries={orbits: {max_length: 16, order: greedy}}", "methods=[lsw]", "kernel.rank=auto"
    )
    print(f"finding 8,798 orbits: {measure(folder / 'pool', 'run', TABLE1, *common, *finding)}")
    print(f"choosing and weighing 21: {measure(folder / 'pool', 'run', TABLE1, *common, *choosing)}")


def coverage(folder: Path) -> None:
    spec = ROOT / "experiments/rivals.yaml"
    common = settings(
        "sweep={}",
        "libraries={orbits: {max_length: 6, step: 0.02}, snippets: {match: orbits, step: 0.02}}",
        "methods=[lsw, lsw_gls]",
        "grid={P: 21, N: [1e3, 1e5]}",
    )
    rows = []
    for repeat in range(REPEATS):
        call(folder, "run", spec, *common, "--set", f"seeds={repeat * SEEDS + 1}..{(repeat + 1) * SEEDS}")
        for library, method in (
            ("orbits", "lsw"),
            ("orbits", "lsw_gls"),
            ("snippets", "lsw"),
            ("snippets", "lsw_gls"),
        ):
            for samples in (1000, 100_000):
                choice = {"library": library, "method": method, "N": samples}
                flags = (f"--library={library}", f"--method={method}", f"-N{samples}")
                rows += [
                    choice | row for row in answer(folder, "estimate", spec, *flags, *MEANS)["estimates"]
                ]
    shutil.rmtree(folder / "results")

    table = pd.DataFrame(rows)
    table["error"] = np.abs(table.estimate - table.observable.map(MEANS))
    table["bar"] = table.error_bar
    table["covered"] = 100 * (table.bar >= table.error)
    table["without"] = 100 * (2 * table.standard_error >= table.error)
    cells = table.groupby(["library", "method", "N", "observable"], sort=False)
    medians = cells[["bar", "error"]].median()
    summary = cells[["without", "covered"]].mean()
    summary["bar/error"] = medians.bar / medians.error
    print(summary.round(1).to_string())
    print(summary.groupby(["library", "method", "N"]).agg(["min", "mean", "max"]).round(1).to_string())
