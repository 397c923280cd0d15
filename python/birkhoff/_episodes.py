"""A few stretches that stand for a whole record."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ._study import start
from ._warnings import warn

# polars takes long to import, and the program does not need it.
if TYPE_CHECKING:
    import polars as pl


def episodes(
    data: Any,
    count: int,
    rows: int,
    stride: int = 1,
    *,
    scales: str | Mapping[str, float] = "auto",
    quiet: bool = False,
    **reading: Any,
) -> pl.DataFrame:
    """The episodes whose weighted mean stands best for the record's: `member`, `row`, `start` and `weight`.

    `row` counts from 1, so an episode is `data[row - 1 : row - 1 + rows]`. For error bars, give the same keys to `run`,
    and your model's values to `Study.estimate`.

    Args:
        data: An array with a row for each time, a data frame, an xarray object, or a path. With a list of them, the
            answer has the column `file` too.
        count: How many episodes.
        rows: In each.
        stride: They may begin at the first row, and at every so many after it.
        scales: What each variable is divided by. Default: its standard deviation.
        quiet: Leaves out notes and progress.
        reading: Further keys of `trajectories`, such as `columns` or `missing`.
    """
    spec = {
        "trajectories": {"files": data, **reading},
        "libraries": {"episodes": {"count": count, "rows": rows, "stride": stride}},
        "kernel": {"scales": scales},
        "keep": {"trajectories": 0},
        "observables": [1],
    }
    with tempfile.TemporaryDirectory() as folder:
        study = start(spec, {}, folder, None, None, quiet)
        members = study.table("members")
        weights = study.table("weights").select("member", "weight")
    warn(study.warnings)
    several = ["file"] * (members["file"].n_unique() > 1 or isinstance(data, list | tuple))
    return members.select("member", *several, "row", "start").join(weights, on="member").sort("member")
