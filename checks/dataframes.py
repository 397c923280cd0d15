"""Opens every table in pandas, polars and DuckDB, runs the examples of the docs, and validates the schema."""

import re
import tempfile
from pathlib import Path

import duckdb
import jsonschema
import pandas as pd
import polars as pl
import yaml
from program import ROOT, answer, call, settings


def check_tables(folder: Path) -> None:
    manual = (ROOT / "docs/results.md").read_text()
    tables = [path for path in folder.iterdir() if path.is_dir() and path.name != "figures"]
    for table in tables:
        frames = (
            pd.read_parquet(table),
            pl.read_parquet(table / "*.parquet"),
            duckdb.execute(f"SELECT * FROM '{table}/*.parquet'").df(),
        )
        assert len({(frame.shape, tuple(frame.columns)) for frame in frames}) == 1, table
        assert not any(
            frames[1][name].is_nan().any() for name in frames[1].select(pl.col(pl.Float64)).columns
        )
        line = next(line for line in manual.splitlines() if line.startswith(f"| `{table.name}` |"))
        documented = re.findall(r"`(\w+)`", line.split("|")[2])
        assert [name for name in frames[0] if name not in "xyz"] == documented, table
    assert set(pd.read_parquet(folder / "errors", filters=[("method", "==", "lsw")]).method) == {"lsw"}
    print(f"{len(tables)} tables open alike in pandas, polars and DuckDB, with their documented columns")


def check_schema(folder: Path) -> None:
    validator = jsonschema.Draft202012Validator(answer(folder, "schema"))
    for spec in (ROOT / "experiments").glob("*.yaml"):
        validator.validate(yaml.safe_load(spec.read_text()))
    for wrong in ({"seed": 3}, {"methods": {"lsw": {"aplha": 1}}}, {"kernel": {"kind": "gauss"}}):
        assert not validator.is_valid(wrong), wrong
    print("the schema accepts every experiment and refuses misspelt keys")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        extras = settings("kernel.theta=auto", "theta_scan.count=2", "density.bins=9", "seeds=4")
        call(folder, "run", ROOT / "experiments/quick.yaml", *extras)
        check_tables(folder / "results/quick")
        check_schema(folder)


if __name__ == "__main__":
    main()
