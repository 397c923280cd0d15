"""Runs one study with and without vector instructions, and holds the differences to those of docs/cluster.md."""

import os
import tempfile
from pathlib import Path

import polars as pl
from program import call

SPEC = """
system: {model: lorenz63}
libraries: {orbits: {max_length: 6, step: 0.02}, snippets: {match: orbits, step: 0.02}}
kernel: {theta: 100}
methods: [pot, markov, lsw, lsw_gls, direct]
seeds: 2
grid: {N: 3000}
observables: [z]
"""
# A table, its column, the methods whose rows count, and how far they may differ, as a share of their largest value.
TOLERANCES = [
    ("trajectories", "z", [], 0.0),
    ("libraries", "z", [], 0.0),
    ("A", "value", [], 1e-13),
    ("b", "value", [], 1e-13),
    ("weights", "weight", ["markov"], 0.0),
    ("weights", "weight", ["pot"], 1e-4),
    ("weights", "weight", ["lsw"], 1e-4),
    ("errors", "estimate", ["pot", "markov", "direct", "lsw"], 1e-8),
    ("weights", "weight", ["lsw_gls"], 0.1),
    ("errors", "estimate", ["lsw_gls"], 1e-5),
]


def values(table: Path, column: str, methods: list[str]) -> pl.Series:
    rows = pl.read_parquet(table / "*.parquet")
    return (rows.filter(pl.col("method").is_in(methods)) if methods else rows)[column].drop_nulls()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.yaml").write_text(SPEC)
        for instructions in ("widest", "scalar"):
            os.environ["BIRKHOFF_SIMD"] = instructions.replace("widest", "")
            call(folder, "run", "study.yaml", "--results", instructions)

        for table, column, methods, tolerance in TOLERANCES:
            wide, narrow = (
                values(folder / instructions / "study" / table, column, methods).to_numpy()
                for instructions in ("widest", "scalar")
            )
            gap = abs(wide - narrow).max() / abs(wide).max()
            print(" ".join([table, *methods]), f"differ by {gap:.0e} between vector widths")
            assert gap <= tolerance


if __name__ == "__main__":
    main()
