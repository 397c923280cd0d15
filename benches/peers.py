"""Other tools doing our stages' work, on one thread. Each returns seconds for one item, and its result."""

import functools
import time
from collections.abc import Callable
from typing import Any

import finufft
import heyoka
import numba
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

Array = np.ndarray[Any, Any]


def timed(work: Callable[[], Any], items: int, calls: int = 3) -> tuple[float, Any]:
    """The least time of a few calls, which leaves out any compiling in the first."""
    best = np.inf
    for _ in range(calls):
        started = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - started)
    return best / items, result


@numba.njit
def lorenz(x: float, y: float, z: float) -> tuple[float, float, float]:
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


@numba.njit(fastmath=True)
def runge_kutta(samples: int) -> float:
    x, y, z, h = 1.0, 1.0, 20.0, 0.002
    for _ in range(1000 * samples):
        a = lorenz(x, y, z)
        b = lorenz(x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2])
        c = lorenz(x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2])
        d = lorenz(x + h * c[0], y + h * c[1], z + h * c[2])
        x += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
        y += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
        z += h / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2])
    return x


def heyoka_batch(starts: Array, tolerance: float, lanes: int) -> tuple[float, Array]:
    """Seconds for a sample 2 time units on, and where `starts` are by then."""
    x, y, z = heyoka.make_vars("x", "y", "z")
    system = [(x, 10 * (y - x)), (y, x * (28 - z) - y), (z, x * y - 8 / 3 * z)]
    solver = heyoka.taylor_adaptive_batch(system, starts[:lanes].T.copy(), tol=tolerance)
    ends = []
    for batch in starts.reshape(-1, lanes, 3):
        solver.set_time(0.0)
        solver.state[:] = batch.T
        solver.propagate_until(2.0)
        ends.append(solver.state.T.copy())
    grid = np.repeat(2.0 * np.arange(2001)[:, None], lanes, axis=1)

    def sample() -> None:
        solver.set_time(0.0)
        solver.propagate_grid(grid)

    return timed(sample, 2000 * lanes)[0], np.concatenate(ends)


def heyoka_chua(starts: Array, tolerance: float, lanes: int) -> tuple[float, Array]:
    """The same for Chua's circuit. The side of each kink is a parameter, which an event turns over."""
    x, y, z = heyoka.make_vars("x", "y", "z")
    diode = -5 / 7 * x - 3 / 14 * (heyoka.par[0] * (x + 1) - heyoka.par[1] * (x - 1))
    system = [(x, 15.6 * (y - x - diode)), (y, x - y + z), (z, -28 * y)]

    def turn(kink: int) -> Callable[..., bool]:
        def callback(solver: Any, side: int, *lane: int) -> bool:
            solver.pars[(kink, *lane)] = side
            return True

        return callback

    event = heyoka.t_event_batch if lanes > 1 else heyoka.t_event
    events = [event(x + 1, callback=turn(0)), event(x - 1, callback=turn(1))]
    batches = starts.reshape(-1, lanes, 3).transpose(0, 2, 1) if lanes > 1 else starts
    integrator = heyoka.taylor_adaptive_batch if lanes > 1 else heyoka.taylor_adaptive
    solver = integrator(system, batches[0].copy(), tol=tolerance, t_events=events)

    def rewind() -> None:
        if lanes > 1:
            solver.set_time(0.0)
        else:
            solver.time = 0.0
        solver.reset_cooldowns()
        solver.pars[:] = np.sign([solver.state[0] + 1, solver.state[0] - 1])

    ends = []
    for batch in batches:
        solver.state[:] = batch
        rewind()
        solver.propagate_until(2.0)
        ends.append(solver.state.T.reshape(-1, 3).copy())
    times = 2.0 * np.arange(2001)
    grid = np.repeat(times[:, None], lanes, axis=1) if lanes > 1 else times

    def sample() -> None:
        rewind()
        solver.propagate_grid(grid)

    return timed(sample, 2000 * lanes)[0], np.concatenate(ends)


@numba.njit(parallel=True, fastmath=True)
def numba_sums(points: Array, samples: Array, theta: float) -> Array:
    sums = np.zeros(len(points))
    for i in numba.prange(len(points)):
        for sample in samples:
            square = 0.0
            for k in range(len(sample)):
                square += (points[i, k] - sample[k]) ** 2
            sums[i] += np.exp(-square / (4 * theta))
    return sums


def keops_sums(points: Array, samples: Array, theta: float) -> Array:
    from pykeops.numpy import LazyTensor

    scale = 1 / np.sqrt(4 * theta)
    gaps = LazyTensor(scale * points[:, None, :]) - LazyTensor(scale * samples[None, :, :])
    return np.asarray((-(gaps**2).sum(-1)).exp().sum(1, backend="CPU"))[:, 0]


def product_sums(points: Array, samples: Array, theta: float) -> Array:
    points, samples, sums = points / np.sqrt(4 * theta), samples / np.sqrt(4 * theta), []
    squares = (samples**2).sum(1)
    for block in np.array_split(points, len(points) // 64):
        exponents = (2 * block) @ samples.T
        exponents -= squares
        exponents -= (block**2).sum(1)[:, None]
        sums.append(np.exp(exponents, out=exponents).sum(1))
    return np.concatenate(sums)


def gauss_transform(points: Array, samples: Array, theta: float) -> Array:
    """Through the Fourier series of the Gaussian, on a box so large that its images add less than 1e-13."""
    tolerance = 1e-13
    points, samples = points / np.sqrt(4 * theta), samples / np.sqrt(4 * theta)
    reach = np.sqrt(-np.log(tolerance))
    periods = np.ptp(np.concatenate([points, samples]), axis=0) + reach
    # The transform of exp(-x²) is √π exp(-k²/4).
    highest = np.ceil(2 * reach * periods / (2 * np.pi)).astype(int)
    x, y, z = (
        np.sqrt(np.pi) / period * np.exp(-((np.pi * np.arange(-mode, mode + 1) / period) ** 2))
        for mode, period in zip(highest, periods, strict=True)
    )

    def angles(states: Array) -> Array:
        return np.ascontiguousarray((2 * np.pi / periods * states).T)

    ones = np.ones(len(samples), complex)
    modes = finufft.nufft3d1(*angles(samples), ones, tuple(2 * highest + 1), eps=tolerance, nthreads=1)
    modes *= x[:, None, None] * y[:, None] * z
    return np.asarray(finufft.nufft3d2(*angles(points), modes, eps=tolerance, nthreads=1).real)


def cdist_sums(points: Array, samples: Array, theta: float) -> Array:
    blocks = np.array_split(points, len(points) // 600)
    return np.concatenate(
        [np.exp(-cdist(block, samples, "sqeuclidean") / (4 * theta)).sum(1) for block in blocks]
    )


def markov_counts(members: list[Array], samples: Array, orders: Array) -> tuple[float, Array]:
    trees = [cKDTree(member) for member in members]

    def count() -> Array:
        distances = np.array([tree.query(samples)[0] for tree in trees])
        return np.array([np.bincount(distances[order].argmin(0), minlength=len(order)) for order in orders])

    return timed(count, len(samples), calls=2)


@functools.cache
def variational_solver(lanes: int) -> Any:
    x, y, z = heyoka.make_vars("x", "y", "z")
    system = [(x, 10 * (y - x)), (y, x * (28 - z) - y), (z, x * y - 8 / 3 * z)]
    return heyoka.taylor_adaptive_batch(heyoka.var_ode_sys(system, heyoka.var_args.vars), np.ones((3, lanes)))


def flow_with_jacobians(starts: Array, durations: Array, lanes: int) -> Array:
    """A row for each start: where it ends, then the rows of the Jacobian."""
    solver = variational_solver(lanes)
    ends = []
    for first in range(0, len(starts), lanes):
        batch = np.arange(first, first + lanes) % len(starts)
        solver.set_time(0.0)
        solver.state[:3] = starts[batch].T
        solver.state[3:] = np.eye(3).reshape(9, 1)
        solver.propagate_until(durations[batch])
        ends.append(solver.state.T.copy())
    return np.concatenate(ends)[: len(starts)]


def shoot(starts: Array, durations: Array, lanes: int) -> float:
    """The period of the orbit, by multiple shooting with heyoka's variational equations. Our finder also checks the
    orbit's word, and finds its multipliers and its points."""
    count = len(durations)
    pieces = np.arange(count)
    rows = 3 * pieces[:, None] + np.arange(3)
    for _ in range(20):
        ends = flow_with_jacobians(starts, durations, lanes)
        gaps = ends[:, :3] - np.roll(starts, -1, axis=0)
        if np.abs(gaps).max() < 1e-10:
            break
        matrix = np.zeros((4 * count, 4 * count))
        matrix[rows[:, :, None], rows[:, None, :]] = ends[:, 3:].reshape(-1, 3, 3)
        matrix[rows, np.roll(rows, -1, axis=0)] -= 1
        matrix[rows, 3 * count + pieces[:, None]] = np.transpose(lorenz.py_func(*ends[:, :3].T))
        matrix[3 * count + pieces[:, None], rows] = np.transpose(lorenz.py_func(*starts.T))
        step = np.linalg.solve(matrix, -np.r_[gaps.ravel(), np.zeros(count)])
        starts, durations = starts + step[: 3 * count].reshape(-1, 3), durations + step[3 * count :]
    return float(durations.sum())
