"""The values of Python functions at stored states, from which the program takes means as it does of expressions."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import Error
from ._tables import read_manifest, read_table, states_of

Array = NDArray[np.float64]
Observable = Callable[[Array], ArrayLike]


def name_of(function: Observable) -> str:
    return getattr(function, "__name__", repr(function))


def tabulate(functions: Sequence[Observable], source: Mapping[str, Any], path: Path) -> None:
    """Writes the table of `estimate --tabulated`. `source` says which weights the program will use."""
    import polars as pl

    folder = Path(source["folder"])
    parts = []
    owners: list[int | None] = []
    if source["P"] is not None:
        chosen = {key: source[key] for key in ("library", "method", "P")}
        members = read_table(folder, "weights").filter(permutation=1, **chosen)["member"].unique()
        points = read_table(folder, "libraries").filter(library=source["library"])
        parts.append(points.filter(pl.col("member").is_in(members.to_list())))
        owners += parts[-1]["member"].to_list()
    if (folder / "probes").is_dir():
        parts.append(read_table(folder, "probes"))
        owners += [None] * len(parts[-1])

    states = np.vstack([states_of(part) for part in parts])
    columns = {
        str(index): pl.Series(_values(function, states, folder)) for index, function in enumerate(functions)
    }
    pl.DataFrame({"member": pl.Series(owners, dtype=pl.Int64), **columns}).write_parquet(path)


def _values(function: Observable, states: Array, folder: Path) -> Array:
    """Averaged over the symmetries, and with each angle within its turn."""
    manifest = read_manifest(folder)

    def checked(states: Array) -> Array:
        states = states.copy()
        for angle in manifest.get("circles", {}).get("angles", []):
            values = states[:, angle["variable"]]
            values -= angle["turn"] * np.floor((values - angle["low"]) / angle["turn"])
        found = np.asarray(function(states))
        if found.shape != (len(states),) or np.iscomplexobj(found) or not np.isfinite(found).all():
            raise Error(
                f"`{name_of(function)}` must return a finite real number for each of the {len(states)} rows of its argument"
            )
        return found.astype(float)

    group = manifest["symmetry"] or {}
    images = _images(states, group, folder)
    return np.asarray(
        np.mean([_over_shifts(checked, image, group.get("translation")) for image in images], 0)
    )


def _images(states: Array, group: Mapping[str, Any], folder: Path) -> Iterator[Array]:
    """Each element of the group gives, for each number, the one that it comes from and whether it is negated."""
    elements = np.array(group.get("elements", []), int)
    if (folder / "symmetries").is_dir():
        table = read_table(folder, "symmetries")
        elements = np.stack([table["source"].to_numpy() - 1, table["negated"].to_numpy()], 1)
    if not elements.size:
        yield states
    for sources, negated in elements.reshape(-1, states.shape[1], 2).transpose(0, 2, 1):
        yield states[:, sources] * np.where(negated, -1.0, 1.0)


def _over_shifts(
    function: Callable[[Array], Array], states: Array, translation: Mapping[str, Any] | None
) -> Array:
    """The mean over all shifts by whole cells. It is spared if a shift by one cell changes no value."""
    values = function(states)
    if translation is None:
        return values
    axes = translation["axes"]

    def shifted(cells: ArrayLike) -> Array:
        numbers = np.arange(states.shape[1])
        for field in translation["fields"]:
            own = numbers[field["first"] :][: np.prod(field["shape"])]
            own[:] = np.roll(own.reshape(field["shape"]), np.asarray(cells), axes).ravel()
        return function(states[:, numbers])

    steps = np.eye(len(axes), dtype=int)
    if np.ptp(values) > 0 and all(np.allclose(shifted(step), values, 1e-12, 0) for step in steps):
        return values
    shifts = list(itertools.product(*(range(translation["fields"][0]["shape"][axis]) for axis in axes)))
    return np.asarray(sum(shifted(cells) / len(shifts) for cells in shifts))
