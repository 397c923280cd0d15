"""Asks a cover of the Charney–DeVore model, which the reference folder has, for two hard means: cover.py SHARED."""

import json
import sys
import tempfile
from pathlib import Path

import yaml
from program import answer


def main() -> None:
    case = yaml.safe_load(Path(sys.argv[1], "data/cases/answers.yaml").read_text())[
        "orbits_that_miss_a_third"
    ]
    spec = case["spec"] | {"libraries": {"orbits": {"cover": True, "count": 30, "step": 0.5}}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "cover.yaml").write_text(json.dumps(spec))
        answer(folder, "run", "cover.yaml", "--strict")
        rows = answer(folder, "estimate", "cover.yaml", *case["estimate"]["ask"], "--strict")["estimates"]
    for row, truth in zip(rows, case["estimate"]["truth"], strict=True):
        print(f"{row['observable']}: {row['estimate']:.4f} ± {row['error_bar']:.4f}, against {truth}")
        assert abs(row["estimate"] - truth) <= row["error_bar"] <= 0.3 * truth


if __name__ == "__main__":
    main()
