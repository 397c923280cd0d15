import birkhoff
import numpy as np
import polars as pl
import pytest

# In the Lorenz system.
MEAN_Z = 23.55


def height(states):
    return states[:, 2]


def test_the_table_of_means_is_what_estimate_gives(spec):
    study = birkhoff.run(spec | {"observables": ["z"]})
    for library, method in [("orbits", "lsw"), ("trajectory", "direct")]:
        stored = study.table("means").filter(library=library, method=method, observable="z")
        for row in study.estimate("z", height, method=method).iter_rows(named=True):
            assert (row["estimate"], row["error_bar"]) == pytest.approx(
                stored.select("estimate", "error_bar").row(0)
            )
            assert abs(row["estimate"] - MEAN_Z) < row["error_bar"] < 1


def test_a_record_without_a_library_has_plain_means(capsys):
    record = np.random.default_rng(0).normal(size=(3000, 2))
    np.save("record.npy", record)
    study = birkhoff.run({"trajectories": {"files": "record.npy"}})
    table = study.estimate(lambda states: states[:, 1] ** 2)
    assert table["estimate"][0] == pytest.approx(np.mean(record[:, 1] ** 2))
    # The square of a normal number has the variance 2.
    assert table["error_bar"][0] == pytest.approx(1.96 * np.sqrt(2 / 3000), rel=0.5)
    assert "the plain mean of 3000 samples" in capsys.readouterr().err
    study.estimate("x1", quiet=True)
    assert capsys.readouterr().err == ""


def test_all_cases_of_a_sweep_have_their_keys(spec):
    study = birkhoff.run(spec | {"observables": ["z"], "sweep": {"kernel.theta": [50, 100]}})
    table = study.estimate(height, "z", case="all")
    assert table["observable"].to_list() == ["height", "z"] * 2
    assert table.filter(observable="z").equals(study.estimate("z", case="all"))

    stored = study.table("means").filter(method="lsw", observable="z")
    columns = ["case", "kernel.theta", "estimate", "error_bar"]
    for row, expected in zip(
        table.filter(observable="height")[columns].rows(), stored[columns].rows(), strict=True
    ):
        assert row == pytest.approx(expected)


@pytest.mark.parametrize("observable", ["(1 + sign(z - 40))/2", lambda states: states[:, 2] > 40])
def test_a_negative_probability_is_a_warning(spec, observable):
    study = birkhoff.run(spec | {"libraries": {"orbits": {"max_length": 6}}, "methods": ["lsw_gls"]})
    with pytest.warns(birkhoff.ResultWarning) as caught:
        table = study.estimate(observable)
    assert table["estimate"][0] < 0
    assert "out-of-range" in [warning.message.code for warning in caught]
    assert caught[0].filename == __file__
    assert study.estimate(observable, method="direct")["estimate"][0] > 0


def test_a_record_that_forgets_slowly_is_a_warning():
    pl.DataFrame({"x": np.random.default_rng(0).normal(size=2000).cumsum()}).write_csv("walk.csv")
    with pytest.warns(birkhoff.ResultWarning):
        study = birkhoff.run({"trajectories": {"files": "walk.csv"}, "allow": ["drift"]})
    with pytest.warns(birkhoff.ResultWarning, match="correlated-blocks.*<lambda>"):
        study.estimate(lambda states: states[:, 0])
