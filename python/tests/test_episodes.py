import birkhoff
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.stats
import xarray as xr

DAYS = pd.date_range("2019-03-01", periods=7 * 120)


@pytest.fixture
def weather():
    random = np.random.default_rng(0)
    season = np.sin(np.arange(len(DAYS)) / 58)
    return pd.DataFrame(
        {"heat": 10 + 8 * season + random.normal(size=len(DAYS)), "rain": random.gamma(2, size=len(DAYS))},
        DAYS,
    )


def test_every_kind_of_record_gives_the_same_episodes(weather):
    chosen = birkhoff.episodes(weather, count=6, rows=7, stride=7, quiet=True)
    assert chosen.columns == ["member", "row", "start", "weight"]
    assert chosen["start"].to_list() == list(DAYS[chosen["row"].to_numpy() - 1].strftime("%Y-%m-%d"))
    means = [weather[row - 1 : row + 6].mean() for row in chosen["row"]]
    assert np.allclose(chosen["weight"].to_numpy() @ means, weather.mean(), rtol=0.02)

    dated = weather.rename_axis("time")
    for other in (pl.from_pandas(dated.reset_index()), xr.Dataset.from_dataframe(dated), dated.to_period()):
        same = birkhoff.episodes(other, count=6, rows=7, stride=7, quiet=True)
        assert same.drop("weight").equals(chosen.drop("weight"))
    bare = birkhoff.episodes(weather.to_numpy(), count=6, rows=7, stride=7, quiet=True)
    assert bare["row"].equals(chosen["row"]) and np.allclose(bare["weight"], chosen["weight"])


def test_values_on_the_episodes_give_the_mean_over_all_weeks(weather):
    spec = {
        "trajectories": {"files": weather},
        "libraries": {"episodes": {"count": 8, "rows": 7, "stride": 7}},
        "kernel": {"scales": "auto"},
    }
    study = birkhoff.run(spec, quiet=True)
    assert study.warnings == []
    heating = np.maximum(12 - weather["heat"].to_numpy(), 0).reshape(-1, 7).mean(1)
    members = study.table("members")
    known = heating[members["row"].to_numpy() // 7]

    answer = study.estimate(values=members.with_columns(heating=known), quiet=True)
    assert answer["observable"].to_list() == ["heating"]
    of_random_weeks = scipy.stats.t.ppf(0.975, 7) * heating.std() / np.sqrt(8)
    assert abs(answer["estimate"][0] - heating.mean()) < answer["error_bar"][0] < of_random_weeks / 4
    assert study.estimate(values={"member": members["member"], "heating": known}, quiet=True).equals(answer)
    with pytest.raises(birkhoff.Error, match="no row for 1 member"):
        study.estimate(values={"member": range(1, 8), "heating": known[:7]})
