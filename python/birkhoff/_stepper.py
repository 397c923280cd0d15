"""Turns a Python function into the program that `system.stepper` names, and arrays into the files that a spec names."""

import inspect
import os
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._native import Error
from ._stored import as_file, stored


def _own_modules() -> list[str]:
    """The files of the modules that are not installed. A function from one of them is pickled by its name alone."""
    installed = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib")] + [str(Path(__file__).parent)]
    files = {
        getattr(module, "__file__", None) for name, module in list(sys.modules.items()) if name != "__main__"
    }
    return sorted(
        file
        for file in files
        if isinstance(file, str)
        and os.path.isabs(file)
        and os.path.isfile(file)
        and "-packages" not in file
        and not file.startswith(tuple(installed))
    )


def _command(function: Callable[..., ArrayLike], system: Mapping[str, Any], results: Path) -> dict[str, Any]:
    import cloudpickle

    try:
        accepted = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        accepted = []
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted)
    names = [
        name
        for name in system.get("parameters") or {}
        if takes_any or any(parameter.name == name for parameter in accepted)
    ]
    try:
        pickled = cloudpickle.dumps(function)
    except Exception as error:
        raise Error(
            f"the stepper runs in processes of its own, and cannot be sent to them: {error}. "
            "Let it make such objects at its first call, or write it as a program"
        ) from error

    manner = {
        "path": sys.path,
        "function": pickled,
        "variables": system.get("variables"),
        "is_forced": system.get("period") is not None,
        "is_batched": int(system.get("batch") or 1) > 1,
        "is_map": system.get("time") == "discrete",
        "parameters": names,
    }
    path = stored(pickle.dumps(manner), ".pickle", results)
    inputs = system.get("inputs") or []
    server = [sys.executable, "-P", str(Path(__file__).with_name("_serve.py"))]
    return {
        "stepper": [*server, path, "{requests}", "{replies}", *(f"{{{name}}}" for name in names)],
        "inputs": [*([inputs] if isinstance(inputs, str | os.PathLike) else inputs), path, *_own_modules()],
    }


def as_files(system: Mapping[str, Any], results: Path) -> dict[str, Any]:
    """The section `system`, with a program for a function as `stepper`, and a file for an array as `initial`."""
    system = dict(system)
    if callable(system.get("stepper")):
        system |= _command(system["stepper"], system, results)
    if isinstance(system.get("initial"), np.ndarray | list | tuple):
        system["initial"] = as_file(np.asarray(system["initial"], float), results)
    return system


def starts_as_file(starts: Iterable[tuple[ArrayLike, float]], folder: Path) -> str:
    """A table with a row for each pair of a state and a period."""
    try:
        states, periods = zip(*starts, strict=True)
        table = np.array([np.ravel(state) for state in states], float)
    except (TypeError, ValueError) as error:
        raise Error("`starts` must be a file, or pairs of a state and a period") from error
    np.savez(folder / "starts.npz", states=table, period=np.array(periods, float))
    return str(folder / "starts.npz")
