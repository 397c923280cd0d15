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
# A table, its column, and how far that may differ, as a share of its largest value.
TOLERANCES = [
    ("trajectories", "z", 0.0),
    ("libraries", "z", 1e-12),
    ("A", "value", 1e-13),
    ("b", "value", 1e-13),
    ("weights", "weight", 1e-4),
    ("errors", "estimate", 1e-8),
]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.yaml").write_text(SPEC)
        for instructions in ("widest", "scalar"):
            os.environ["BIRKHOFF_SIMD"] = instructions.replace("widest", "")
            call(folder, "run", "study.yaml", "--results", instructions)

        for table, column, tolerance in TOLERANCES:
            wide, narrow = (
                pl.read_parquet(folder / instructions / "study" / table / "*.parquet")[column]
                .drop_nulls()
                .to_numpy()
                for instructions in ("widest", "scalar")
            )
            gap = abs(wide - narrow).max() / abs(wide).max()
            print(f"{table} differ by {gap:.0e} between vector widths")
            assert gap <= tolerance


if __name__ == "__main__":
    main()
