"""Tries `cover` and `sum_rules` on systems of the catalogue that is kept outside the repository.

sum_rules.py SHARED [NAME...]. Nothing is tuned for any system. It fails unless, in 90 % of the systems, every answer is
within its bar or warned of. Without names it takes the whole catalogue, and also sets the cost beside that of `direct`. With
names nothing depends on a clock, so the outcome is the same on any machine.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from program import PROGRAM

# Trajectories judge the answers. Where they cannot tell the error, they get so many times the CPU time of the orbits.
LONGER = 8


def run(folder: Path, name: str, spec: dict[str, Any]) -> tuple[float, list[str] | None]:
    """The seconds of CPU, and the codes of the warnings unless it failed."""
    (folder / f"{name}.yaml").write_text(json.dumps(spec | {"keep": {"trajectories": "none"}}))
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [str(PROGRAM), "run", f"{name}.yaml", "--json", "--threads=1"]
    reply = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    warnings = None if reply.returncode else json.loads(reply.stdout)["warnings"]
    return seconds, None if warnings is None else [warning["code"] for warning in warnings]


def trial(folder: Path, entry: dict[str, Any], timed: bool) -> dict[str, Any] | None:
    """None if the system has no one answer: its trajectories fail, or warn."""
    system, period = entry["system"], entry.get("period")
    variables = list(system.get("equations") or system["map"])
    first, last = variables[0], variables[-1]
    common = {
        "system": system,
        "trajectories": {"interval": 0.137 * period, "transient": 30 * period} if period else {},
        "observables": list(dict.fromkeys([f"{last}^2", f"{first}^2", last, f"{first}*{last}"])),
    }

    def judge(samples: float) -> tuple[float, pd.DataFrame | None]:
        seconds, codes = run(
            folder, "truth", common | {"random_seed": 1, "seeds": 16, "grid": {"N": round(samples)}}
        )
        return seconds, None if codes != [] else pd.read_parquet(
            folder / "results/truth/reference"
        ).set_index("observable")

    plain_seconds, truth = judge(1e5)
    if truth is None:
        return None
    orbits = {"cover": True} | ({"step": period / 100} if period else {})
    study = {"libraries": {"orbits": orbits}, "methods": ["sum_rules"], "grid": {"N": 3000}}
    seconds, codes = run(folder, "study", common | study)
    if codes is None:
        return {"refused": True, "sound": True}

    means = (
        pd.read_parquet(folder / "results/study/means").query("method == 'sum_rules'").set_index("observable")
    )
    # The squares, which no symmetry makes zero, say which is the better.
    squares = truth.index[:2] if first != last else truth.index[:1]
    if timed and ((means.estimate - truth["mean"]).abs() < 4 * truth.standard_error)[squares].all():
        plain_seconds, longer = judge(1e5 * max(1, LONGER * seconds / plain_seconds))
        truth = truth if longer is None else longer
    errors = (means.estimate - truth["mean"]).abs()
    holds = (errors <= means.error_bar + 2 * truth.standard_error).all()
    at_equal_time = truth.standard_error * np.sqrt(plain_seconds / seconds)
    gain = (at_equal_time / np.maximum(errors, truth.standard_error))[squares].min()
    outcome = {"refused": False, "sound": bool(holds or codes), "holds": bool(holds), "warned": bool(codes)}
    return outcome | {"gain": round(float(gain), 3)} if timed else outcome


def main() -> None:
    catalogue = yaml.safe_load(Path(sys.argv[1], "data/catalogue.yaml").read_text())
    names, trials = sys.argv[2:], []
    for name in names or catalogue:
        with tempfile.TemporaryDirectory() as folder:
            outcome = trial(Path(folder), catalogue[name], timed=not names)
        print(f"{name}: {outcome or 'its trajectories give no one answer'}", flush=True)
        trials += [outcome] if outcome else []

    def count(key: str) -> int:
        return sum(bool(outcome.get(key)) for outcome in trials)

    print(
        f"of {len(trials)} systems: {count('refused')} refused, {count('warned')} warned of, {count('holds')} within "
        f"their bars, {len(trials) - count('sound')} missed in silence"
    )
    if not names:
        print(f"{sum(outcome.get('gain', 0) > 1 for outcome in trials)} beat direct at equal CPU time")
    assert count("sound") >= 0.9 * len(trials)


if __name__ == "__main__":
    main()
