"""The program that calls a Python function for `system.stepper`:  _serve.py PICKLE REQUESTS REPLIES PARAMETER...

It is run as a script, and imports nothing of the package.
"""

import math
import pickle
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def shape_of(variables: Any) -> tuple[int, ...]:
    """A lone field keeps its shape. Any other state is flat."""
    if not isinstance(variables, Mapping):
        is_count = np.ndim(variables) == 0 and str(variables).isdigit()
        return (int(variables) if is_count else np.size(variables),)
    shapes = [tuple(map(int, np.atleast_1d(shape))) for shape in variables.values()]
    return shapes[0] if len(shapes) == 1 else (sum(map(math.prod, shapes)),)


def main() -> None:
    path, requests, replies, *values = sys.argv[1:]
    manner = pickle.loads(Path(path).read_bytes())
    sys.path[:] = manner["path"]
    function = pickle.loads(manner["function"])
    parameters = dict(zip(manner["parameters"], map(float, values), strict=True))
    shape, clocks = shape_of(manner["variables"]), 1 + manner["is_forced"]

    with open(requests, "rb") as asked, open(replies, "wb") as answered:
        while header := asked.read(8):
            count = int(np.frombuffer(header, "<f8")[0])
            rows = np.frombuffer(asked.read(8 * count * (clocks + math.prod(shape))), "<f8").reshape(
                count, -1
            )
            states = rows[:, clocks:].reshape(count, *shape).copy()
            times = rows[:, :clocks].T.astype(int if manner["is_map"] else float)
            if manner["is_batched"]:
                ends = np.asarray(function(states, *times, **parameters))
            else:
                ends = np.asarray(function(states[0], *times[:, 0].tolist(), **parameters))

            expected = states.shape if manner["is_batched"] else shape
            if ends.dtype.kind not in "fiu" or np.squeeze(ends).shape != np.squeeze(np.empty(expected)).shape:
                sys.exit(
                    f"the function must return real numbers of the shape {expected}, not {ends.dtype} {ends.shape}"
                )
            answered.write(ends.astype("<f8").tobytes())
            answered.flush()


if __name__ == "__main__":
    main()
