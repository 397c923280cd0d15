"""The loop of a stepper in Python, which the other examples share."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def serve(requests: str, replies: str, numbers: int, advance: Callable[[Array, Array], Array]) -> None:
    """Answers requests until they end. `advance` takes a row for each state, and the duration of each."""
    with open(requests, "rb") as asked, open(replies, "wb") as answered:
        while header := asked.read(8):
            count = int(np.frombuffer(header, "<f8")[0])
            rows = np.frombuffer(asked.read(8 * count * (1 + numbers)), "<f8").reshape(count, -1)
            answered.write(advance(rows[:, 1:], rows[:, 0]).astype("<f8").tobytes())
            answered.flush()
