"""The program's warnings as Python's."""

import warnings
from collections.abc import Iterable, Mapping


class ResultWarning(UserWarning):
    """A reason to doubt a number. The message starts with its `code`."""

    @property
    def code(self) -> str:
        """Such as `poor-library`."""
        return str(self).partition(":")[0]


def warn(doubts: Iterable[Mapping[str, str]]) -> None:
    """To be called from a public function, so that the warnings point at its caller."""
    for doubt in doubts:
        warnings.warn(f"{doubt['code']}: {doubt['text']}", ResultWarning, stacklevel=3)
