"""Periodic orbits of a system."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._stepper import starts_as_file
from ._study import start
from ._tables import states_of
from ._warnings import warn

# A study needs samples, but orbits do not rest on them.
WITHOUT_SAMPLES: dict[str, Any] = {
    "methods": ["uniform"],
    "seeds": 2,
    "grid": {"N": 10},
    "observables": [1],
    "allow": ["poor-library", "drift", "seeds-disagree", "aliasing", "disagrees"],
}


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic orbit. Where an array is expected, as by `weights`, it stands for its states."""

    label: str
    period: float
    states: NDArray[np.float64] = field(repr=False)
    """A row for each of equal steps, without the one that closes the orbit. In a forced system, t comes last."""
    times: NDArray[np.float64] = field(repr=False)
    multipliers: NDArray[np.complex128]
    """The Floquet multipliers across the flow, largest first. Of a large system, the leading ones."""
    symmetry: str | None = None
    """Of a relative orbit: the discrete symmetry that takes its start to its end."""
    shift: float | None = None
    """The length of the shift that follows that symmetry."""
    speed: float | None = None
    """Of an equilibrium or a travelling wave, whose period is 0 and whose multipliers are those of a unit of time, in size."""

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.states, dtype) if copy else np.asarray(self.states, dtype)


def orbits(
    system: Mapping[str, Any],
    *,
    transient: float | None = None,
    random_seed: int = 0,
    interval: float | None = None,
    threads: int | None = None,
    quiet: bool = False,
    **search: Any,
) -> list[Orbit]:
    """The periodic orbits that the search finds: the shortest first, or those of a cover in its order.

    Args:
        system: The section `system` of a spec, such as `{"model": "rossler"}`. Its `stepper` may be a function
            `(state, duration) -> state`.
        transient: The time in which trajectories reach the attractor. Default: 100.
        random_seed: The root of the search's random starts.
        interval: For a stepper, a time in which the state changes a good deal. Default: 1.
        threads: Default: one for each processor.
        quiet: Leaves out notes and progress.
        search: The keys of a library of orbits: `max_period` and `count`, or `max_length` and `section`,
            or `cover=True` and `count`; also `relative`, `step`, `guesses`, `effort` and `equilibria`. `starts` may
            be pairs of a state and a period.
    """
    spec = WITHOUT_SAMPLES | {
        "random_seed": random_seed,
        "system": dict(system),
        "trajectories": {"transient": transient, "interval": interval},
        "libraries": {"orbits": search},
    }
    with tempfile.TemporaryDirectory() as folder:
        starts = search.get("starts")
        if isinstance(starts, list | tuple) and not all(isinstance(one, str | os.PathLike) for one in starts):
            search["starts"] = starts_as_file(starts, Path(folder))
        study = start(spec, {}, folder, threads, None, quiet)
        members = study.table("members")
        points = study.table("libraries").partition_by("member")
        has_multipliers = "multipliers" in study.tables
        multipliers = study.table("multipliers").partition_by("member") if has_multipliers else []
    warn(study.warnings)

    found = []
    rows = members.select("label", "duration", "symmetry", "shift", "speed").iter_rows()
    for index, (label, period, symmetry, shift, speed) in enumerate(rows):
        logarithms = np.empty(0, complex)
        if multipliers:
            own = multipliers[index]
            logarithms = (period or 1) * own["exponent"].to_numpy() + 1j * own["angle"].to_numpy()
        times = points[index]["time"].to_numpy()
        states = states_of(points[index])
        found.append(Orbit(label, period, states, times, np.exp(logarithms), symmetry, shift, speed))
    return found
