import birkhoff
import pytest

DOUBLING = {"map": {"x": "mod(2*x + eps*sin(2*pi*x)/(2*pi), 1)"}, "parameters": {"eps": 0.3}}


def test_a_cover_has_the_long_runs_on_one_lobe_that_the_shortest_orbits_lack():
    orbits = birkhoff.orbits({"model": "lorenz63"}, cover=True, count=20)
    assert len(orbits) == 20
    assert max(orbit.period for orbit in orbits) > 10


def test_each_method_gives_the_derivative_of_an_expanding_map():
    for method, search in [("pot", {"max_length": 6, "complete": True}), ("sum_rules", {}), ("direct", {})]:
        table = birkhoff.derivatives(DOUBLING, "eps", "cos(2*pi*x)", method=method, **search)
        row = table.row(0, named=True)
        assert row["doubt"] is None
        assert abs(row["derivative"] - 0.063339) < row["error_bar"] < 0.1


def test_a_derivative_that_does_not_exist_is_warned_of():
    with pytest.warns(birkhoff.ResultWarning) as caught:
        table = birkhoff.derivatives({"model": "henon"}, ["a"], ["x"], method="direct")
    assert [warning.message.code for warning in caught] == ["no-response"]
    assert table["doubt"].null_count() == 0


def test_branches_have_their_events_and_means():
    table = birkhoff.branches({"model": "henon"}, "a", (-0.2, 1.4), ["x"], max_length=1)
    fold = table.filter(event="fold").row(0, named=True)
    assert fold["parameter"] == pytest.approx(-0.1225, abs=1e-8)
    assert fold["x"] == pytest.approx(2 / 0.7, abs=1e-4)
