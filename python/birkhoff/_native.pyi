from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

VERSION: str

class Error(Exception):
    """What went wrong and where, in the program's words."""

def weights(
    members: list[NDArray[np.float64]],
    samples: NDArray[np.float64],
    method: tuple[str, dict[str, str]],
    kernel: tuple[str, str, list[float] | None, bool],
    report: Callable[[float], None],
) -> tuple[list[float], list[tuple[str, str]]]: ...
def main(arguments: list[str], launcher: list[str]) -> int: ...
