"""Solvers and methods that are Python programs."""

import shutil
from pathlib import Path

import birkhoff
import numpy as np
import pytest

LORENZ = Path(__file__).with_name("lorenz.py")


def test_lsw_as_a_command_gives_the_summary_of_lsw(examples):
    summary = birkhoff.run(examples / "weighting/weighting.yaml").table("summary")
    mine, built_in = (summary.filter(method=method).drop("method") for method in ("mine", "lsw"))
    quartiles = ["q25", "median", "q75"]
    assert mine.drop(quartiles).equals(built_in.drop(quartiles)) and len(mine) > 0
    np.testing.assert_allclose(mine.select(quartiles), built_in.select(quartiles), atol=1e-8)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("[1:]", "no weight for P = "),
        (".vstack(parts[0])", "two weights for P = "),
        (".vstack(parts[0].with_columns(pl.col('seed') + 99))", "not asked for"),
        (".with_columns(weight=np.nan)", "weight"),
        (".with_columns(pl.col('member') - 1)", "no weight for"),
        (".drop('seed')", "seed"),
    ],
)
def test_a_wrong_answer_is_refused_and_not_cached(examples, damage, message):
    shutil.copytree(examples / "weighting", "mine")
    script = Path("mine/weigh.py")
    script.write_text(script.read_text().replace("pl.concat(parts)", f"pl.concat(parts){damage}"))
    with pytest.raises(birkhoff.Error, match=f"(?s)mine.*seed.*{message}.*command: python3 weigh.py.*log: "):
        birkhoff.run("mine/weighting.yaml", {"seeds": 2, "grid.N": 100})
    assert not list(Path("results/.cache").glob("answers/*"))


def test_a_method_is_called_again_only_for_new_seeds_or_a_new_source(examples):
    shutil.copytree(examples / "weighting", "mine")
    script = Path("mine/weigh.py")
    counting = "    open('calls', 'a').write(f'{sorted(set(b[\"seed\"]))}')\n    parts = []"
    script.write_text(script.read_text().replace("    parts = []", counting))

    def calls(**changes):
        Path("mine/calls").write_text("")
        birkhoff.run("mine/weighting.yaml", {"seeds": 3, "grid.N": 100} | changes, threads=1)
        return Path("mine/calls").read_text()

    assert calls() == "[1, 2, 3]"
    assert calls(observables=["z^3"], keep={"weights": 0}) == ""
    assert calls(seeds=5) == "[4, 5]"
    script.write_text(script.read_text() + "\n")
    assert calls() == "[1, 2, 3]"


def test_lorenz_through_scipy_has_the_means_of_the_model():
    common = {
        "trajectories": {"interval": 0.5, "transient": 20},
        "libraries": {"snippets": {"count": 20, "duration": 2}},
        "methods": ["lsw", "direct"],
        "observables": ["z", "x^2", "y^2"],
    }
    command = ["python3", LORENZ, "{seed}", "{samples}", "{interval}", "{transient}", "{rho}", "{output}"]
    system = {"command": command, "inputs": [LORENZ], "variables": ["x", "y", "z"], "parameters": {"rho": 28}}
    solved = birkhoff.run(common | {"system": system, "seeds": 8, "grid": {"N": 400}})
    model = birkhoff.run(common | {"system": {"model": "lorenz63"}, "seeds": 16, "grid": {"N": 1e5}})

    means = model.table("reference")["mean"]
    for table, column in [
        (solved.table("reference"), "mean"),
        (solved.estimate("z", "x^2", "y^2"), "estimate"),
    ]:
        assert ((table[column] - means).abs() < 4 * table["standard_error"]).all()


def test_mackey_glass_keeps_its_balance(examples):
    study = birkhoff.run(examples / "mackey-glass/mackey-glass.yaml")
    # The mean of x′ is 0, so the feedback makes up for the decay. The mean of x is 0.93.
    table = study.estimate("0.2*x_delayed/(1 + x_delayed^10) - 0.1*x", "x")
    assert abs(table["estimate"][0]) < 1e-3 and table["estimate"][1] == pytest.approx(0.93, abs=0.01)
