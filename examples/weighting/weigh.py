"""Solves (A + αI) w = b for every P, N, permutation and seed.

weigh.py INPUT OUTPUT ALPHA
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl


def main() -> None:
    A, b, permutations, grid = (
        pl.read_parquet(Path(sys.argv[1], f"{name}.parquet"), glob=False)
        for name in ("A", "b", "permutations", "grid")
    )
    alpha = float(sys.argv[3])
    matrix = A.sort("member", "other")["value"].to_numpy().reshape(A["member"].n_unique(), -1)

    parts = []
    for P, N in grid.iter_rows():
        for (seed,), of_seed in b.filter(N=N).group_by("seed"):
            target = of_seed.sort("member")["value"].to_numpy()
            for (permutation,), order in permutations.group_by("permutation"):
                members = order.sort("position")["member"].to_numpy()[:P]
                # The tables count from 1.
                rows = members - 1
                weights = np.linalg.solve(matrix[np.ix_(rows, rows)] + alpha * np.eye(P), target[rows])
                index = {"P": P, "N": N, "permutation": permutation, "seed": seed}
                parts.append(pl.DataFrame(index | {"member": members, "weight": weights}))
    pl.concat(parts).write_parquet(Path(sys.argv[2], "weights.parquet"))


if __name__ == "__main__":
    main()
