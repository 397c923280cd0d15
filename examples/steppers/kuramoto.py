"""Kuramoto–Sivashinsky, u_t = −u u_x − u_xx − u_xxxx, as a stepper in NumPy that takes many states at once.

    kuramoto.py REQUESTS REPLIES LENGTH POINTS

It takes steps of the fourth-order exponential Runge–Kutta method of Cox and Matthews (2002), in Fourier modes.
"""

import functools
import sys
from pipes import Array, serve

import numpy as np
from numpy.typing import NDArray

Modes = NDArray[np.complex128]

LONGEST_STEP = 0.1
LENGTH, POINTS = float(sys.argv[3]), int(sys.argv[4])
WAVENUMBERS = 2 * np.pi / LENGTH * np.arange(POINTS // 2 + 1)
# The mean stays as it is, so each mean would have orbits of its own: it is dropped, as is the mode that zigzags.
IS_KEPT = (WAVENUMBERS > 0) & (WAVENUMBERS < WAVENUMBERS[-1])


@functools.lru_cache(maxsize=64)
def coefficients(step: float) -> Array:
    """Means over a circle avoid the cancellation beside z = 0 (Kassam and Trefethen 2005)."""
    linear = step * (WAVENUMBERS**2 - WAVENUMBERS**4)
    z = linear[:, None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    weights = [
        (np.exp(z / 2) - 1) / z,
        (np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3,
        2 * (np.exp(z) * (z - 2) + 2 + z) / z**3,
        (np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3,
    ]
    return np.array([np.exp(linear / 2), *(step * weight.mean(1).real for weight in weights)])


def advection(modes: Modes) -> Modes:
    return np.asarray(-0.5j * WAVENUMBERS * IS_KEPT * np.fft.rfft(np.fft.irfft(modes) ** 2))


def advance(states: Array, durations: Array) -> Array:
    """Each state takes its own number of equal steps, so that it does not depend on the others."""
    counts = np.ceil(durations / LONGEST_STEP - 1e-9).clip(1)
    half, halfway, first, middle, last = np.stack([coefficients(step) for step in durations / counts], 1)
    u = np.fft.rfft(states) * IS_KEPT
    for done in range(int(counts.max())):
        at_u = advection(u)
        a = half * u + halfway * at_u
        at_a = advection(a)
        at_b = advection(half * u + halfway * at_a)
        at_c = advection(half * a + halfway * (2 * at_b - at_u))
        stepped = half**2 * u + first * at_u + middle * (at_a + at_b) + last * at_c
        u = np.where(done < counts[:, None], stepped, u)
    return np.fft.irfft(u)


if __name__ == "__main__":
    with np.errstate(over="ignore", invalid="ignore"):
        serve(sys.argv[1], sys.argv[2], POINTS, advance)
