"""Keeps what a spec can only name as a file, and Python has in memory."""

import hashlib
import io
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ._native import Error

# Within the results folder, since a study reads its spec again for each later question.
FOLDER = ".python"


def stored(content: bytes, suffix: str, results: Path) -> str:
    """Its name follows from its content, so that the same content meets the same cache."""
    path = results / FOLDER / f"{hashlib.sha256(content).hexdigest()[:16]}{suffix}"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        aside = path.with_suffix(f".{os.getpid()}")
        aside.write_bytes(content)
        aside.replace(path)
    return str(path)


def _package(data: object) -> str:
    """That of its class or of a base, so that none need be imported."""
    packages = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((name for name in packages if name in ("pandas", "polars", "xarray")), "")


def _columns_of_pandas(data: Any) -> dict[str, Any]:
    """An index that has dates or a name comes first. pandas' own Parquet would need pyarrow."""
    frame = data.to_frame(data.name or "x") if data.ndim == 1 else data
    if hasattr(frame.index, "to_timestamp"):
        frame = frame.to_timestamp()
    if any(frame.index.names):
        frame = frame.reset_index()
    elif frame.index.dtype.kind in "Mmf":
        frame = frame.reset_index(names="time")

    columns = {}
    for position, (name, column) in enumerate(frame.items(), 1):
        if getattr(column.dtype, "tz", None):
            column = column.dt.tz_convert(None)
        if column.dtype.kind in "Mm":
            values = column.to_numpy().astype(f"{column.dtype.kind}8[us]")
        elif column.dtype.kind in "biuf":
            values = column.to_numpy(float, na_value=np.nan)
        elif all(isinstance(value, str) for value in column.dropna()):
            values = list(map(str, column))
        else:
            values = column.tolist()
        columns[f"x{position}" if isinstance(name, int) else str(name)] = values
    if len(columns) < frame.shape[1]:
        raise Error("two columns of the data frame have the same name")
    return columns


def as_file(data: Any, results: Path) -> Any:
    """The path of a file with an array, a data frame or an xarray object. A path stays as it is, and a list goes item by item."""
    import polars as pl

    if isinstance(data, list | tuple):
        return [as_file(item, results) for item in data]
    content = io.BytesIO()
    if isinstance(data, np.ndarray):
        np.save(
            content, np.ma.filled(data.astype(float), np.nan) if isinstance(data, np.ma.MaskedArray) else data
        )
        return stored(content.getvalue(), ".npy", results)
    if _package(data) == "xarray":
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "record.nc")
            (data.rename("u") if getattr(data, "name", "") is None else data).to_netcdf(path)
            return stored(path.read_bytes(), ".nc", results)
    if package := _package(data):
        try:
            pl.DataFrame(_columns_of_pandas(data) if package == "pandas" else data).write_parquet(content)
        except (TypeError, pl.exceptions.PolarsError) as error:
            raise Error(
                f"the data frame has a column that is neither numbers, dates nor text: {error}"
            ) from error
        return stored(content.getvalue(), ".parquet", results)
    return data
