"""Prints the tables of docs/accuracy.md: accuracy in high dimension, and the ingredients of beyond.yaml."""

from pathlib import Path

import numpy as np
import pandas as pd
from program import ROOT, call, settings

SYSTEMS = {
    "Lorenz-96, 8": ("lorenz96", "system.parameters.size=8"),
    "Lorenz-96, 40": ("lorenz96", "system.parameters.size=40"),
    "Lorenz-96, 200": ("lorenz96", "system.parameters.size=200"),
    "KS, L = 22": ("kuramoto-sivashinsky", "system.parameters.L=22"),
    "KS, L = 100": ("kuramoto-sivashinsky", "system.parameters.L=100"),
}
MULTIPLES = (1 / 32, 1 / 8, 1 / 2, 2, 8)


def medians(results: Path, **wanted: object) -> "pd.Series[float]":
    rows = pd.read_parquet(results / "summary.parquet").query("observable == 'max'")
    for column, value in wanted.items():
        rows = rows[(rows[column] == value) | rows[column].isna()]
    return np.log10(rows.set_index(["library", "method"])["median"]).round(2)


def high_dimension(folder: Path) -> None:
    print("system, uniform, markov, direct, reference's error, lsw with auto (θ/V), lsw at θ/V =", MULTIPLES)
    for label, (name, size) in SYSTEMS.items():
        step = "libraries.snippets.step=" + ("0.25" if name == "lorenz96" else "5")
        changes = (size, step, "seeds=8", "permutations=1", "grid={P: 125, N: 4000}", "keep={}")
        spec, results = ROOT / f"experiments/{name}.yaml", folder / "results" / name
        common = settings(*changes, "reference={independent: 32}", "observables=[moments(1), squares]")
        call(folder, "run", spec, *common)
        base, reference = medians(results).droplevel(0), pd.read_parquet(results / "reference")
        variance = (reference[reference.observable.str.fullmatch(r"[xu]\d+")]["std"] ** 2).sum()
        noise = np.log10((reference.standard_error / reference["std"]).max())
        auto = pd.read_parquet(results / "theta").theta.item() / variance
        thetas = ", ".join(f"{multiple * variance:.3g}" for multiple in MULTIPLES)
        call(folder, "run", spec, *common, *settings("methods=[lsw]", f"sweep.kernel.theta=[{thetas}]"))
        cells = [
            base.uniform,
            base.markov,
            base.direct,
            f"{noise:.1f}",
            f"{base.lsw} ({auto:.2f})",
            *medians(results),
        ]
        print(f"| {label} | " + " | ".join(map(str, cells)) + " |", flush=True)


def beyond(folder: Path) -> None:
    sparse = ("trajectories.interval=2", "grid.N=1e6")
    # One sweep for each sampling, so that the two symmetries share the integration.
    for label, changes in (("every 2", sparse), ("every 0.05", ())):
        both = "sweep={system.symmetries: [[], [{x: -x, y: -y}]]}"
        call(folder, "run", ROOT / "experiments/beyond.yaml", *settings(*changes, both))
        for case, symmetry in (("case-001", "no symmetry"), ("case-002", "symmetry")):
            results = folder / "results/beyond" / case
            reference = pd.read_parquet(results / "reference")
            noise = np.log10((reference.standard_error / reference["std"]).max())
            print(f"{label}, {symmetry}; the reference's error {noise:.2f}")
            print(pd.DataFrame({size: medians(results, P=size) for size in (2, 3, 4, 6, 21)}), flush=True)
