"""Compares the program with reference material that is kept outside the repository.

reference.py SHARED [RESULTS]; with RESULTS, it judges a finished run of table1.yaml there instead.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from program import ROOT, call, settings

QUICK = ROOT / "experiments/quick.yaml"


def within(what: str, gap: float, limit: float) -> None:
    print(f"{what}: {gap:.1e} (limit {limit:.0e})")
    assert gap <= limit


def check_orbits(shared: Path, folder: Path) -> None:
    call(
        folder,
        "run",
        QUICK,
        *settings("methods=[pot]", "grid={P: complete, N: 10}", "libraries={orbits: {max_length: 9}}"),
    )
    members, known = (
        pd.read_parquet(folder / "results/quick/members"),
        pd.read_csv(shared / "reference/lorenz_orbits.csv"),
    )
    assert list(members.label) == list(known.label)
    within("periods", abs(members.duration - known.period).max(), 1e-10)
    within("exponents", abs(members.floquet_exponent - known.floquet_exponent).max(), 1e-7)
    check_pot(shared, folder / "results/quick", 1e-6)


def check_pot(shared: Path, results: Path, limit: float) -> None:
    estimates = (
        pd.read_parquet(results / "errors")
        .query("method == 'pot'")
        .pivot(index="P", columns="observable", values="estimate")
    )
    known = pd.read_csv(shared / "reference/lorenz_pot.csv", index_col="P").loc[estimates.index]
    within(
        f"POT at {len(known)} sizes",
        np.abs(estimates[["z", "lyapunov"]].to_numpy() - known[["mean_z", "lyapunov"]].to_numpy()).max(),
        limit,
    )


def check_orbit_files(shared: Path, folder: Path) -> None:
    names = "periodic: true, period: period, floquet_exponent: floquetexponent, length: topologicalperiod"
    theirs = f"libraries={{theirs: {{kind: files, files: '{shared}/data/lorenz-orbits/*.mat', {names}}}}}"
    tables = []
    for library in ("libraries={orbits: {max_length: 6}}", theirs):
        call(folder, "run", QUICK, *settings(library, "methods=[pot, lsw]", "grid={P: complete, N: 10}"))
        averages = pd.read_parquet(folder / "results/quick/averages").pivot(
            index="member", columns="observable", values="value"
        )
        order = averages.round(6).sort_values(["z", "x"]).index
        matrix = pd.read_parquet(folder / "results/quick/A").pivot(
            index="member", columns="other", values="value"
        )
        tables.append(matrix.loc[order, order].to_numpy())
    within("A from the MATLAB files", np.abs(tables[0] - tables[1]).max(), 1e-11)
    # The exponents in these files are good to 1e-4.
    check_pot(shared, folder / "results/quick", 1e-4)


def check_formulas(shared: Path, folder: Path) -> None:
    small = [
        "libraries.orbits.max_length=6",
        "seeds=3",
        "permutations=4",
        "grid={P: [1, 6, 13, 21], N: [10, 300, 5000]}",
    ]
    for theta, rho in ((100, 28), (3, 28), (100, 35)):
        call(folder, "run", QUICK, *settings(*small, f"kernel.theta={theta}", f"system.parameters.rho={rho}"))
        command = [
            sys.executable,
            str(shared / "check_results.py"),
            str(folder / "results/quick"),
            f"--theta={theta}",
        ]
        reply = subprocess.run(command, capture_output=True, text=True, check=False)
        assert reply.returncode == 0, reply.stdout + reply.stderr
        print(f"θ = {theta}, ρ = {rho}: {reply.stdout.splitlines()[-1]}")


def check_table1(shared: Path, results: Path) -> None:
    summary = pd.read_parquet(results / "summary.parquet")
    printed = pd.read_csv(shared / "reference/table1.csv", index_col="observable", dtype={"observable": str})
    outside = []
    for (observable, column), paper in printed.stack().dropna().items():
        library, method = column.split("_")
        row = summary[
            (summary.library == library) & (summary.method == method) & (summary.observable == observable)
        ]
        ours = np.log10(max(row["median"].item(), 1e-300))
        margin = 0.1 if method == "pot" else 0.3 if library == "orbits" else 0.5
        low, high = (-4.7, paper + 0.15) if method == "lsw" else (paper - margin, paper + margin)
        if not (ours < -9 if np.isinf(paper) else low <= ours <= high):
            outside.append(f"{column} {observable}: {ours:.2f}, printed {paper}")
    assert not outside, outside
    print("Table 1 lies within its tolerances")


def main() -> None:
    shared = Path(sys.argv[1]).resolve()
    if len(sys.argv) > 2:
        return check_table1(shared, Path(sys.argv[2]))
    with tempfile.TemporaryDirectory() as name:
        for check in (check_orbits, check_orbit_files, check_formulas):
            check(shared, Path(name))


if __name__ == "__main__":
    main()
