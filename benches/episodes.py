"""Episodes beside tsam and kernel thinning, and the cost of choosing among all starts of a long record."""

import io
import json
import os
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from peers import Array
from program import call
from studies import measure

COUNT = 8
# The weeks that are chosen, and their weights.
Choice = tuple[Array, Array]
# From weeks × days × variables to weeks × quantities.
Model = Callable[[Array], Array]


def shortfall(gains: Array, capacity: float) -> Array:
    """What a store that starts half full fails to supply in each week, per day."""
    level, lacking = np.full(len(gains), capacity / 2), 0.0
    for gain in gains.T:
        lacking = lacking - np.minimum(level + gain, 0)
        level = (level + gain).clip(0, capacity)
    return np.asarray(lacking / gains.shape[1])


def backup_power(weeks: Array) -> Array:
    load, wind, sun = np.moveaxis(weeks, 2, 0)
    return np.column_stack(
        [
            shortfall(a * wind + b * sun - load, size)
            for a in (2, 4, 6)
            for b in (2, 5)
            for size in (200, 1000)
        ]
    )


def water_and_heat(weeks: Array) -> Array:
    rain, warmest, coldest, wind = np.moveaxis(weeks, 2, 0)
    evaporation = 0.15 * np.maximum(warmest, 0) * (1 + 0.1 * wind)
    irrigation = [shortfall(rain - crop * evaporation, soil) for crop in (1, 1.5, 2) for soil in (5, 20)]
    lost = [(base - (warmest + coldest) / 2) * (1 + 0.05 * wind) for base in (12, 15, 18)]
    return np.column_stack(irrigation + [shortfall(-own, mass) for own in lost for mass in (2, 10)])


def extremes(weeks: Array) -> Array:
    """These depend on the order of the days."""
    return np.hstack([weeks.max(1), np.abs(np.diff(weeks, axis=1)).mean(1)])


def by_tsam(record: pd.DataFrame) -> Choice:
    from tsam.timeseriesaggregation import TimeSeriesAggregation

    aggregation = TimeSeriesAggregation(
        record,
        resolution=24,
        noTypicalPeriods=COUNT,
        hoursPerPeriod=168,
        clusterMethod="hierarchical",
        rescaleClusterPeriods=False,
    )
    aggregation.createTypicalPeriods()
    counts = np.bincount(aggregation.clusterOrder)
    return np.array(aggregation.clusterCenterIndices), counts / counts.sum()


def by_thinning(record: pd.DataFrame) -> Choice:
    """On the same mean embedding of each week's days as ours."""
    from goodpoints import kt
    from scipy.spatial.distance import cdist

    days = ((record - record.mean()) / record.std()).to_numpy()
    weeks = len(days) // 7
    kernel = np.exp(-cdist(days, days, "sqeuclidean") / (2.4 * days.shape[1]))
    kernel = kernel.reshape(weeks, 7, weeks, 7).mean((1, 3))

    def between(one: Array, other: Array) -> Array:
        return np.asarray(kernel[one[:, 0].astype(int), other[:, 0].astype(int)])

    # It halves, so it is given a power of two times the count: every week, and some of them twice.
    halvings = int(np.ceil(np.log2(weeks / COUNT)))
    pool = np.linspace(0, weeks, COUNT << halvings, endpoint=False).astype(int)
    kept = kt.thin(pool[:, None].astype(float), halvings, between, between, seed=0)
    return pool[kept], np.full(COUNT, 1 / COUNT)


def ours(folder: Path, record: pd.DataFrame, values: Array) -> pd.DataFrame:
    record.to_csv(folder / "record.csv")
    episodes = {"count": COUNT, "rows": 7, "stride": 7}
    spec = {"trajectories": {"files": "record.csv"}, "libraries": {"episodes": episodes}}
    (folder / "t.yaml").write_text(json.dumps(spec | {"kernel": {"scales": "auto"}}))
    call(folder, "run", "t.yaml")
    members = pd.read_parquet(folder / "results/t/members")
    known = pd.DataFrame(values[members["row"] // 7]).add_prefix("value")
    known.assign(member=members["member"]).to_csv(folder / "values.csv", index=False)
    return pd.read_csv(io.StringIO(call(folder, "estimate", "t.yaml", "--values", "values.csv").stdout))


def compare(folder: Path, title: str, whole: pd.DataFrame, model: Model) -> None:
    """With weeks that begin on each of seven days."""
    rows = []
    weeks = len(whole) // 7 - 1
    random = np.random.default_rng(0)
    for first in range(7):
        record = whole[first : first + 7 * weeks]
        parts = [own(record.to_numpy().reshape(weeks, 7, -1)) for own in (model, extremes)]
        values = np.hstack(parts)
        truth, answers = values.mean(0), ours(folder, record, values)
        by_chance = random.choice(weeks, COUNT, replace=False), np.full(COUNT, 1 / COUNT)
        peers = {"chance": by_chance, "tsam": by_tsam(record), "goodpoints": by_thinning(record)}
        estimates = {name: weights @ values[chosen] for name, (chosen, weights) in peers.items()}
        errors = pd.DataFrame(estimates | {"ours": answers["estimate"]}).sub(truth, axis=0).abs()
        errors = errors.assign(bar=answers["error_bar"]).div(truth, axis=0)
        rows.append(errors.assign(of=np.repeat(["model", "extremes"], [part.shape[1] for part in parts])))
    table = pd.concat(rows)
    held = (table["ours"] <= table["bar"]).groupby(table["of"]).mean()
    print(f"{title}, median errors in %\n{(100 * table.groupby('of').median().assign(held=held)).round(1)}")


def accuracy(folder: Path) -> None:
    """`BIRKHOFF_POWER` may name a CSV file of daily dates, load, wind and solar power."""
    from vega_datasets import local_data

    weather = local_data.seattle_weather().set_index("date").drop(columns="weather")
    compare(folder, "Seattle's weather", weather, water_and_heat)
    if path := os.environ.get("BIRKHOFF_POWER"):
        compare(folder, "Power", pd.read_csv(path, index_col=0, parse_dates=True), backup_power)


def cost(folder: Path) -> None:
    from scipy.signal import lfilter

    random = np.random.default_rng(0)
    hours = np.arange(30 * 8766)
    weather = lfilter([0.2], [1, -0.98], random.normal(size=(len(hours), 20)), axis=0)
    cycles = np.column_stack([np.sin(2 * np.pi * hours / period) for period in (24, 8766)])
    record = weather + cycles @ random.normal(size=(2, 20))
    spec = {"trajectories": {"files": "hours.npy"}, "libraries": {"episodes": {"count": 12, "rows": 168}}}
    (folder / "t.yaml").write_text(json.dumps(spec | {"kernel": {"scales": "auto"}}))
    for years in (30, 3):
        np.save(folder / "hours.npy", record[: years * 8766])
        shutil.rmtree(folder / "results", ignore_errors=True)
        print(f"12 weeks of {years} years: {measure(folder, 'run', 't.yaml')}")


def episodes(folder: Path) -> None:
    accuracy(folder)
    cost(folder)
