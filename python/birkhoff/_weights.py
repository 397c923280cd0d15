"""Weights from arrays."""

import itertools
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._native import Error
from ._warnings import warn

SECONDS_BETWEEN_LINES = 10


def weights(
    members: Iterable[ArrayLike],
    samples: ArrayLike,
    method: str = "lsw",
    theta: float | Literal["auto"] = "auto",
    *,
    kernel: str = "gaussian",
    scales: Sequence[float] | Literal["auto"] | None = None,
    quiet: bool = False,
    **settings: float | bool,
) -> NDArray[np.float64]:
    """One weight for each member, such that their weighted averages stand in for those of the samples.

    Args:
        members: Orbits or snippets, each with a row for each state. The states of one weigh the same, so
            they should be evenly spaced in time, without the row that closes an orbit.
        samples: A row for each state of a long trajectory, in the order of time. Arrays and data frames
            both work. Columns are matched by name where both have names, and else by position. Leave out
            the time.
        method: `lsw`, `lsw_gls`, `lsw_sparse`, `lsw_dense`, `markov` or `uniform`.
        theta: The width θ of the kernel exp(−d²/(4θ)).
        kernel: `gaussian`, `matern` or `imq`.
        scales: What each variable is divided by, or `auto` for its standard deviation over the members.
        quiet: Leaves out the lines of progress that a long call prints.
        settings: Those of the method, such as `alpha=1e-8`.
    """
    names = _column_names(samples)
    states = _states(samples, "samples", None)
    members = list(members)
    if names is None:
        _check_one_order(members)
    library = [_states(member, f"members[{index}]", names) for index, member in enumerate(members)]
    if not library:
        raise Error("give at least one member")
    for index, member in enumerate(library):
        if member.shape[1] != states.shape[1]:
            raise Error(
                f"members[{index}] has the shape {member.shape}, and the samples {states.shape}; "
                "each needs a row for each state, and the same columns"
            )

    is_automatic = isinstance(scales, str) and scales == "auto"
    given = None if scales is None or is_automatic else _numbers(scales, "scales")
    if given is not None and given.shape != states.shape[1:]:
        raise Error(f"scales: expected `auto` or {states.shape[1]} numbers")

    found, doubts = _native.weights(
        library,
        states,
        (method, {key: str(value) for key, value in settings.items()}),
        (kernel, str(theta), None if given is None else given.tolist(), is_automatic),
        _progress(quiet),
    )
    warn({"code": code, "text": text} for code, text in doubts)
    return np.array(found)


def _column_names(table: Any) -> list[str] | None:
    names = list(getattr(table, "columns", []))
    return names if names and all(isinstance(name, str) for name in names) else None


def _check_one_order(members: Sequence[Any]) -> None:
    """Samples without names cannot say which of two orders is theirs."""
    named = [(index, names) for index, member in enumerate(members) if (names := _column_names(member))]
    for (first, expected), (index, names) in itertools.pairwise(named):
        if names != expected:
            raise Error(
                f"members[{index}] has the columns {names}, and members[{first}] {expected}; "
                "give the samples column names too, or all members the samples' order"
            )


def _refuse_times(values: Any, name: str) -> None:
    """NumPy and polars would turn dates and durations into large numbers, which then decide every distance."""
    if hasattr(values, "columns") and hasattr(values, "dtypes"):
        types = {
            f"the column `{column}`": kind for column, kind in zip(values.columns, values.dtypes, strict=True)
        }
    else:
        types = {"it": getattr(values, "dtype", None)}
    for place, kind in types.items():
        if kind.is_temporal() if hasattr(kind, "is_temporal") else getattr(kind, "kind", "") in ("m", "M"):
            raise Error(f"{name}: {place} holds dates or times, which are no part of a state; leave it out")


def _numbers(values: Any, name: str) -> NDArray[np.float64]:
    """Without a copy, if they are doubles already."""
    try:
        if np.iscomplexobj(array := np.asarray(values)):
            raise Error(f"{name}: give the real and imaginary parts as columns of their own")
        if np.ma.is_masked(values):
            raise Error(f"{name}: some values are masked; leave out their rows")
        return np.require(array, np.float64, "A")
    except (TypeError, ValueError) as cause:
        raise Error(f"{name}: expected an array of numbers; {cause}") from cause


def _states(values: Any, name: str, order: list[str] | None) -> NDArray[np.float64]:
    _refuse_times(values, name)
    names = _column_names(values)
    if names and order and names != order:
        if sorted(names) != sorted(order):
            raise Error(f"{name} has the columns {names}, and the samples {order}")
        values = values[order]

    array = _numbers(values, name)
    if array.ndim == 0 or array.size == 0:
        raise Error(f"{name}: expected a row for each state, and at least one; found the shape {array.shape}")
    return array.reshape(len(array), -1)


def _progress(quiet: bool) -> Callable[[float], None]:
    started = last_line = time.monotonic()

    def report(share: float) -> None:
        nonlocal last_line
        if not quiet and time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            print(f"{share:4.0%} done after {last_line - started:.0f} s", file=sys.stderr, flush=True)

    return report
