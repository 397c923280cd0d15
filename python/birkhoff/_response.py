"""How means and orbits change with a parameter."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ._orbits import WITHOUT_SAMPLES
from ._study import start
from ._warnings import warn

# polars takes long to import, and the program does not need it.
if TYPE_CHECKING:
    import polars as pl


def derivatives(
    system: Mapping[str, Any],
    parameters: str | Sequence[str],
    observables: str | Sequence[str],
    *,
    method: str = "sum_rules",
    samples: int = 10_000,
    interval: float | None = None,
    transient: float | None = None,
    random_seed: int = 0,
    quiet: bool = False,
    **search: float | str,
) -> pl.DataFrame:
    """Derivatives of long-time means: `parameter`, `observable`, `derivative`, `error_bar` and `doubt`.

    Quote `derivative` ± `error_bar`, which is a 95 % interval, and only where `doubt` is null.

    Args:
        system: The section `system` of a spec, such as `{"model": "lorenz63"}`.
        parameters: The names of some of its parameters.
        observables: Expressions such as "z^2". Orbits also give "lyapunov", the largest Lyapunov exponent.
        method: `sum_rules` or `pot`, which move orbits; or `direct`, which takes finite differences.
        samples: Of each of 8 trajectories. Finite differences take at least as many at each value.
        interval, transient: The time between samples, and before the first. Default: 1 and 100.
        random_seed: The root of all random starts.
        quiet: Leaves out notes and progress.
        search: The keys of a library of orbits, as for `orbits`. Default for `sum_rules`: `cover=True`.
    """
    if method == "sum_rules" and not search.keys() & {"max_length", "max_period"}:
        search = {"cover": True} | search
    spec = {
        "random_seed": random_seed,
        "system": dict(system),
        "trajectories": {"interval": interval, "transient": transient},
        "libraries": None if method == "direct" and not search else {"orbits": search},
        "methods": [method],
        "grid": {"N": samples},
        "observables": observables,
        "derivatives": parameters,
        "keep": {"trajectories": "none"},
    }
    with tempfile.TemporaryDirectory() as folder:
        study = start(spec, {}, folder, None, None, quiet)
        table = study.table("derivatives")
    warn(study.warnings)
    return table.select("parameter", "observable", "derivative", "error_bar", "doubt")


def branches(
    system: Mapping[str, Any],
    parameter: str,
    range: tuple[float, float],
    observables: str | Sequence[str] = (),
    *,
    transient: float | None = None,
    random_seed: int = 0,
    quiet: bool = False,
    **search: float | str,
) -> pl.DataFrame:
    """The orbits that a search finds, each followed along a parameter.

    The columns are `member`, `step`, `parameter` (its value), `duration`, `floquet_exponent`, `unstable`, `event` and
    `reason`, and then each observable's mean over the orbit.

    Args:
        system: The section `system` of a spec. The orbits are found at its value of the `parameter`.
        range: The least and the greatest value of the parameter.
        observables: Expressions such as "z^2".
        transient, random_seed, quiet, search: As for `orbits`.
    """
    spec = WITHOUT_SAMPLES | {
        "random_seed": random_seed,
        "system": dict(system),
        "trajectories": {"transient": transient},
        "libraries": {"orbits": search},
        "observables": observables or "1",
        "continuation": {"parameter": parameter, "range": range},
    }
    with tempfile.TemporaryDirectory() as folder:
        study = start(spec, {}, folder, None, None, quiet)
        table, averages = study.table("branches").drop("library"), study.table("branch_averages")
    warn(study.warnings)
    if not observables:
        return table
    wide = averages.pivot("observable", index=["member", "step"], values="value")
    return table.join(wide, on=["member", "step"], how="left", maintain_order="left")
