import shutil

import birkhoff
import numpy as np
import pytest


def lorenz(state, duration, rho=28.0):
    """Of many states at once, each in its own number of steps."""

    def rates(u):
        x, y, z = u.T
        return np.stack([10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z], 1)

    counts = np.ceil(duration / 0.01)
    for done in range(int(counts.max())):
        step = np.where(done < counts, duration / counts, 0)[:, None]
        first = rates(state)
        second = rates(state + step / 2 * first)
        third = rates(state + step / 2 * second)
        state = state + step / 6 * (first + 2 * (second + third) + rates(state + step * third))
    return state


def test_a_function_closes_starts_on_any_number_of_threads():
    system = {"stepper": lorenz, "variables": ["x", "y", "z"], "parameters": {"rho": 28}, "batch": 64}
    starts = [([-13.76, -19.58, 27], 1.56)]
    settings = {"starts": starts, "guesses": 0, "interval": 0.2, "transient": 20, "quiet": True}
    (one,), (two,) = (birkhoff.orbits(system, threads=threads, **settings) for threads in (1, 2))
    assert one.period == two.period == pytest.approx(1.558652, abs=1e-4)
    assert one.multipliers[0] == pytest.approx(4.712947, abs=2e-3)


def test_a_closure_is_a_map_whose_cache_follows_what_it_holds():
    def mean(r):
        def logistic(state, iterations):
            for _ in range(iterations):
                state = r * state * (1 - state)
            return state

        system = {"stepper": logistic, "variables": ["x"], "time": "discrete", "initial": np.array([0.3])}
        spec = {"name": "logistic", "system": system, "seeds": 4, "grid": {"N": 2000}, "observables": ["x"]}
        return birkhoff.run(spec, quiet=True).table("means")["estimate"][0]

    x = [0.3]
    for _ in range(100_000):
        x.append(3.8 * x[-1] * (1 - x[-1]))
    assert mean(4.0) == pytest.approx(0.5, abs=0.02)
    assert mean(3.8) == pytest.approx(np.mean(x), abs=0.01)


def test_a_function_that_fails_is_quoted():
    def fails(state, duration):
        raise ValueError("no such solver")

    for function, words in [
        (fails, "ValueError: no such solver"),
        (lambda state, _: state[:1], r"shape \(3,\)"),
    ]:
        with pytest.raises(birkhoff.Error, match=words):
            birkhoff.orbits({"stepper": function, "variables": 3}, max_period=5, quiet=True)


def test_the_example_in_numpy_has_the_shortest_orbits_of_kuramoto_sivashinsky(examples):
    shutil.copytree(examples / "steppers", "steppers")
    fewer = {
        "libraries.orbits": {"relative": True, "max_period": 17, "count": 3, "guesses": 48},
        "grid.N": 20,
    }
    members = birkhoff.run("steppers/kuramoto.yaml", fewer, quiet=True).table("members")
    # Cvitanović, Davidchack and Siminos (2010).
    assert members["duration"].to_list() == pytest.approx([10.253, 14.331, 16.315], abs=2e-3)
