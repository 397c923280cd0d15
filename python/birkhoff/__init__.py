"""Long-time averages of chaotic systems from a few periodic orbits or trajectory snippets.

`weights` weighs arrays, `orbits` finds the periodic orbits of a system, and `run` runs a whole spec. `derivatives` and
`branches` say how means and orbits change with a parameter. `episodes` chooses a few stretches that stand for a record.
"""

from ._episodes import episodes
from ._native import VERSION as __version__
from ._native import Error
from ._orbits import Orbit, orbits
from ._response import branches, derivatives
from ._study import Study, run
from ._warnings import ResultWarning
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
