import json
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import birkhoff
import numpy as np
import pytest


def test_the_installed_program_runs_its_own_template():
    subprocess.run(["birkhoff", "init", "quick"], check=True)
    small = {"seeds": 2, "permutations": 1, "libraries.orbits.max_length": 6, "grid.N": np.array([100, 200])}
    study = birkhoff.run("quick.yaml", set=small)
    assert study.folder == Path("results/quick").absolute()
    assert set(study.table("summary").to_pandas().N) == {100, 200}

    flags = [
        "--set=seeds=2",
        "--set=permutations=1",
        "--set=libraries.orbits.max_length=6",
        "--set=grid.N=[100,200]",
    ]
    answer = json.loads(subprocess.check_output(["birkhoff", "run", "quick.yaml", "--json", *flags]))
    assert sum(stage["computed"] for stage in answer["stages"].values()) == 0
    assert subprocess.run(["birkhoff", "run", "none.yaml"]).returncode == 2


@pytest.mark.filterwarnings("ignore:disagrees")
@pytest.mark.parametrize("method", ["lsw", "uniform"])
@pytest.mark.parametrize("symmetries", [[], [{"x": "-x", "y": "-y"}]])
def test_a_function_gives_what_its_expression_gives(spec, symmetries, method):
    changes = {"system.symmetries": symmetries, "libraries.orbits.order": "greedy", "grid.P": [4, 12]}
    study = birkhoff.run(spec, changes)
    table = study.estimate(
        "-x + z^3", lambda states: states[:, 2] ** 3 - states[:, 0], method=method, P=4, bias=True
    )
    assert table["observable"].to_list() == ["-x + z^3", "<lambda>"]
    assert table.row(1)[1:] == pytest.approx(table.row(0)[1:], abs=1e-8)

    with pytest.raises(birkhoff.Error, match="for each of the"):
        study.estimate(lambda states: states[0])


def test_a_function_sees_angles_within_one_turn():
    system = {"equations": {"x": "v", "v": "-v/2 - sin(x) + 1.2*cos(2*t/3)"}}
    library = {"orbits": {"max_period": 20, "count": 4}}
    study = birkhoff.run(
        {
            "system": system,
            "libraries": library,
            "methods": ["uniform"],
            "allow": ["poor-library", "disagrees"],
        }
    )
    assert study.table("libraries")["x"].abs().max() > 4
    table = study.estimate("x^2", lambda states: states[:, 0] ** 2)
    assert table["estimate"][1] == pytest.approx(table["estimate"][0])


def test_a_study_can_be_pickled(spec, monkeypatch):
    study = birkhoff.run(spec)
    monkeypatch.chdir("results")
    assert pickle.loads(pickle.dumps(study)).estimate("z").equals(study.estimate("z"))


def test_estimates_take_the_options_of_the_program(spec):
    study = birkhoff.run(spec | {"sweep": {"kernel.theta": [50, 100]}})
    # No wave so short is in reach of so wide a kernel.
    with pytest.warns(birkhoff.ResultWarning, match="disagrees.*g = 1"):
        table = study.estimate("cos(g*x)", vary="g=0:1:3", bias=True, case=2)
    assert table.columns == ["observable", "g", "estimate", "standard_error", "bias", "error_bar"]
    assert len(table) == 3
    assert study.table("weights")["case"].unique().sort().to_list() == ["case-001", "case-002"]
    with pytest.raises(birkhoff.Error, match="--case"):
        study.estimate("x")


def test_errors_have_the_words_of_the_program(spec):
    with pytest.raises(birkhoff.Error, match="did you mean `theta`"):
        birkhoff.run(spec | {"kernel": {"thta": 1}})
    with pytest.raises(birkhoff.Error, match="choose from A, averages"):
        birkhoff.run(spec).table("nothing")


def test_a_study_never_shows_the_results_of_a_later_run(spec):
    first = birkhoff.run(spec)
    birkhoff.run(spec, {"seeds": 2})
    assert first.table("weights")["seed"].max() == 3

    first = birkhoff.run(spec | {"name": "same"})
    birkhoff.run(spec | {"name": "same", "seeds": 2})
    with pytest.raises(birkhoff.Error, match="replaced"):
        first.table("weights")


def test_warnings_are_raised_and_shown_as_text(spec):
    with pytest.warns(birkhoff.ResultWarning) as caught:
        study = birkhoff.run(
            spec | {"kernel": {"theta": 0.001}, "libraries": {"<b>": {"kind": "orbits", "max_length": 2}}}
        )
    assert [str(warning.message) for warning in caught] == [
        f"{doubt['code']}: {doubt['text']}" for doubt in study.warnings
    ]
    page = study._repr_html_()
    assert "Before you quote" in page and " ± " in page
    assert "poor-library</b>: &lt;b&gt;" in page and "data:image/png" in page and "lsw" in page


def test_rossler_has_its_proven_periods_and_published_multipliers():
    found = birkhoff.orbits({"model": "rossler"}, max_period=20, count=3)
    periods = [orbit.period for orbit in found]
    np.testing.assert_allclose(periods, [5.881088455554, 11.758626071660, 17.515791070336], atol=1e-9)
    np.testing.assert_allclose(
        [orbit.multipliers[0] for orbit in found], [-2.403953, -3.512007, -2.341923], atol=1e-6
    )
    assert np.asarray(found[0]).shape == (len(found[0].times), 3)

    with pytest.warns(birkhoff.ResultWarning, match="few-orbits"):
        assert len(birkhoff.orbits({"model": "rossler"}, max_period=7, count=3)) == 1


def test_an_interruption_ends_the_program_and_its_solver():
    solver = ["sh", "-c", "echo $$ > pid.tmp; mv pid.tmp pid; exec sleep 600"]
    spec = {"system": {"command": solver, "variables": 1}, "seeds": 1}
    process = subprocess.Popen(
        [sys.executable, "-c", f"import birkhoff; birkhoff.run({spec})"], stderr=subprocess.PIPE
    )
    while not Path("pid").exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert b"KeyboardInterrupt" in process.communicate()[1]
    status = Path("/proc", Path("pid").read_text().strip(), "stat")
    assert not status.exists() or ") Z " in status.read_text()


def test_the_program_starts_without_numpy_whose_import_would_swallow_an_interruption():
    code = "import sys, birkhoff.__main__; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
    assert all(name in dir(birkhoff) and getattr(birkhoff, name) for name in birkhoff.__all__)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_program_dies_of_a_signal_which_python_takes_for_an_interruption(number):
    solver = ["sh", "-c", f"kill -{number.value} $PPID; exec sleep 600"]
    spec = {"system": {"command": solver, "variables": 1}, "seeds": 1}
    ended = subprocess.run(["birkhoff", "run", "-"], input=json.dumps(spec), capture_output=True, text=True)
    assert ended.returncode == -number and "Traceback" not in ended.stderr, ended.stderr
    with pytest.raises(KeyboardInterrupt):
        birkhoff.run(spec)
