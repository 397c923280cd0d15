"""Long-time averages of chaotic systems from a few periodic orbits or trajectory snippets.

`weights` weighs arrays, `orbits` finds the periodic orbits of a system, and `run` runs a whole spec. `derivatives` and
`branches` say how means and orbits change with a parameter. `episodes` chooses a few stretches that stand for a record.
"""

import importlib
from typing import TYPE_CHECKING

from ._native import VERSION as __version__
from ._native import Error
from ._warnings import ResultWarning

if TYPE_CHECKING:
    from ._episodes import episodes
    from ._orbits import Orbit, orbits
    from ._response import branches, derivatives
    from ._study import Study, run
    from ._weights import weights

__all__ = [
    "Error",
    "Orbit",
    "ResultWarning",
    "Study",
    "__version__",
    "branches",
    "derivatives",
    "episodes",
    "orbits",
    "run",
    "weights",
]

# These are imported when they are first used. The program starts through this package too, and needs neither NumPy nor
# polars: they would delay it, and NumPy turns a Ctrl-C during its import into an error that lets a shell's loop go on.
_MODULES = {
    "Orbit": "._orbits",
    "Study": "._study",
    "branches": "._response",
    "derivatives": "._response",
    "episodes": "._episodes",
    "orbits": "._orbits",
    "run": "._study",
    "weights": "._weights",
}

if not TYPE_CHECKING:  # or a type checker would take any name for an attribute

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULES[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})
