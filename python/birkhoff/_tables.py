"""Reads a results folder."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._native import Error

# polars takes long to import, and the program does not need it.
if TYPE_CHECKING:
    import polars as pl


def read_manifest(folder: Path) -> Any:
    try:
        return json.loads((folder / "manifest.json").read_bytes())
    except (OSError, ValueError) as cause:
        raise Error(f"the results in {folder} are gone or damaged; run the spec again") from cause


def read_table(folder: Path, name: str) -> pl.DataFrame:
    import polars as pl

    return pl.concat(
        pl.read_parquet(part, glob=False) for part in sorted((folder / name).glob("part-*.parquet"))
    )


def states_of(points: pl.DataFrame) -> NDArray[np.float64]:
    """A row for each row of the table `libraries` or `probes`, with the points of the fields one after another."""
    columns = points.get_columns()[points.columns.index("weight") + 1 :]
    flat = (column.explode() if column.dtype.is_nested() else column for column in columns)
    return np.hstack([column.to_numpy().reshape(len(points), -1) for column in flat])
