import importlib.util
import sys
from pathlib import Path

import birkhoff
import numpy as np
import polars as pl
import pytest

SOLVER = Path(__file__).parents[2] / "experiments/kolmogorov.py"


@pytest.fixture
def kolmogorov():
    spec = importlib.util.spec_from_file_location("kolmogorov", SOLVER)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_below_its_first_instability_kolmogorov_flow_settles_on_the_laminar_one(kolmogorov):
    flow = kolmogorov.Flow(5, 32)
    settled = flow.field(flow.advance(flow.random_start(1), 150))
    # u = Re/16·sin(4y). The time step leaves an error of the fourth order.
    assert np.abs(settled + 5 / 4 * np.cos(4 * flow.y)).max() < 1e-6


def test_the_energy_of_turbulent_kolmogorov_flow_changes_by_input_less_dissipation(kolmogorov):
    flow = kolmogorov.Flow(40, 64)
    modes = flow.advance(flow.random_start(1), 40)
    energies, gains, losses = [], [], []
    for _ in range(201):
        u, v = flow.field(flow.to_velocity * modes)
        energies.append(np.mean(u**2 + v**2) / 2)
        gains.append(np.mean(u * np.sin(4 * flow.y)))
        losses.append(np.mean(flow.field(modes) ** 2) / 40)
        modes = flow.advance(modes, 0.03)
    balance = np.trapezoid(np.subtract(gains, losses), dx=0.03)
    assert abs(energies[-1] - energies[0] - balance) < 1e-4 * np.trapezoid(losses, dx=0.03)


def test_the_declared_symmetries_of_kolmogorov_flow_hold(kolmogorov):
    flow = kolmogorov.Flow(40, 64)
    start = flow.field(flow.random_start(2))
    back = -np.arange(64)
    for image in (lambda w: -np.roll(w[back], -8, 1), lambda w: w[back][:, back], lambda w: np.roll(w, 5, 0)):
        later, of_image = (flow.field(flow.advance(flow.modes(w), 1)) for w in (start, image(start)))
        assert np.abs(image(later) - of_image).max() < 1e-10


def test_a_solver_gives_fields_and_functions_see_their_images():
    placeholders = ["{seed}", "{samples}", "{interval}", "{transient}"]
    study = birkhoff.run(
        {
            "system": {
                "command": [sys.executable, str(SOLVER), *placeholders, "40", "24", "{output}"],
                "variables": {"w": [24, 24]},
                "symmetries": [{"translate": [1]}, {"w": "-w[2-i, j+3]"}],
            },
            "trajectories": {"interval": 2, "transient": 30},
            "libraries": {"snippets": {"count": 6, "duration": 4, "step": 2}},
            "seeds": 2,
            # As many samples as the grid is wide.
            "grid": {"N": 24},
            "allow": ["poor-library"],
        }
    )
    assert study.table("trajectories").schema["w"] == pl.List(pl.Float64)
    means = study.estimate(
        "mean(w[i]^4)", lambda w: (w**4).mean(1), "w[1, 2]*w[3, 2]", lambda w: w[:, 1] * w[:, 49]
    )["estimate"]
    assert means[0] == pytest.approx(means[1]) and means[2] == pytest.approx(means[3])

    histogram = study.histogram("mean(w[i]^2)", bins=1, method="lsw")
    total = study.estimate("1")["estimate"][0]
    assert (histogram["density"] * (histogram["right"] - histogram["left"])).sum() == pytest.approx(total)


@pytest.mark.parametrize("form", ["npz", "parquet"])
def test_several_fields_of_three_axes_make_one_state(form):
    u, v = np.random.default_rng(0).standard_normal((2, 60, 6, 5, 7))
    if form == "npz":
        np.savez("fields.npz", u=u, v=v, time=np.arange(60.0))
    else:
        pl.DataFrame({"u": u.tolist(), "v": v.tolist()}).write_parquet("fields.parquet", row_group_size=7)
    study = birkhoff.run(
        {
            "trajectories": {"files": f"fields.{form}", "dataset": ["u", "v"], "blocks": 2},
            "observables": ["mean(u[i]*v[i])", "mean(u[i, j+1, k-2]*v[i])"],
        }
    )
    expected = [np.mean(u * v), np.mean(np.roll(u, (-1, 2), (2, 3)) * v)]
    assert study.table("reference")["mean"].to_list() == pytest.approx(expected, abs=1e-14)
    assert np.array_equal(study.table("trajectories")["v"].to_list(), v.reshape(60, -1))


def test_relative_orbits_say_how_they_close():
    system = {"model": "lorenz63", "symmetries": [{"x": "-x", "y": "-y"}]}
    (orbit,) = birkhoff.orbits(system, relative=True, max_period=1, guesses=32)
    assert orbit.period == pytest.approx(1.5586522107162 / 2)
    assert (orbit.symmetry, orbit.shift) == ("{x: -x, y: -y}", None)
