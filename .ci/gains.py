"""Sets `lsw_gls` beside `lsw` and `direct` on systems of the catalogue that is kept outside the repository.

gains.py SHARED [NAME...]. Prints log10 of the median largest error of the first and second moments, and fails if
`lsw_gls` is anywhere more than twice as far off as `lsw`. Nothing is tuned for any system.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from program import call

SYSTEMS = [
    "Arneodo",
    "BurkeShaw",
    "Colpitts",
    "Dadras",
    "Duffing",
    "Finance",
    "HyperWang",
    "Lorenz84",
    "Rucklidge",
    "SprottF",
    "Henon",
]
HENON = {"system": {"model": "henon"}}


def run(folder: Path, name: str, spec: dict[str, Any]) -> Path:
    (folder / f"{name}.yaml").write_text(json.dumps(spec | {"keep": {"trajectories": "none"}}))
    call(folder, "run", f"{name}.yaml")
    return folder / "results" / name


def errors(folder: Path, entry: dict[str, Any]) -> pd.DataFrame:
    """With a row for each library, P and N, and a column for each method."""
    period = entry.get("period")
    step = {"step": period / 100} if period else {}

    def sampled(periods: float) -> dict[str, Any]:
        timing = {"interval": periods * period, "transient": 30 * period} if period else {}
        return {"system": entry["system"], "trajectories": timing}

    # Other trajectories, 160 times as long in all as one seed's, and sampled densely.
    long = {"random_seed": 1, "methods": ["direct"], "seeds": 16, "grid": {"N": 1e6}}
    means = pd.read_parquet(run(folder, "reference", sampled(0.137) | long) / "reference")
    study = {
        "libraries": {
            "orbits": {"max_period": 8 * period if period else 12, "count": 20, **step},
            "snippets": {"count": 20, "duration": 3 * period if period else 8, **step},
        },
        "methods": ["lsw", "lsw_gls", "direct"],
        "seeds": 32,
        "grid": {"P": [5, "all"], "N": [100, 1000, 10_000]},
        "reference": {"exact": dict(zip(means.observable, means["mean"], strict=True))},
    }
    summary = pd.read_parquet(run(folder, "study", sampled(1.37) | study) / "summary.parquet")
    summary = summary[summary.observable == "max"].assign(error=lambda rows: np.log10(rows["median"]))
    table = summary[summary.method != "direct"].pivot(
        index=["library", "P", "N"], columns="method", values="error"
    )
    return table.join(summary[summary.method == "direct"].set_index("N").error.rename("direct"))


def main() -> None:
    catalogue = yaml.safe_load(Path(sys.argv[1], "data/catalogue.yaml").read_text()) | {"Henon": HENON}
    tables = {}
    for name in sys.argv[2:] or SYSTEMS:
        with tempfile.TemporaryDirectory() as folder:
            tables[name] = errors(Path(folder), catalogue[name])
    table = pd.concat(tables).assign(gain=lambda rows: rows.lsw - rows.lsw_gls)
    print(table.round(2).to_string())
    print(table.groupby("library").gain.describe().round(2))
    assert table.gain.min() >= -np.log10(2)


if __name__ == "__main__":
    main()
