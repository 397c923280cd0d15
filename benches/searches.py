"""The search for orbits, beside that of a release."""

import json
import os
import resource
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from program import PROGRAM, ROOT

RELEASE = "f6ca3af"
SEEDS = 3
SEARCHES: dict[str, tuple[str, dict[str, Any]]] = {
    "Hénon up to length 18": ("henon", {"max_length": 18}),
    "Rössler up to length 11": ("rossler", {"max_length": 11, "section": "x", "step": 0.05}),
}


def released_program(folder: Path) -> Path:
    """The one that `BIRKHOFF_RELEASED` names, or else one that is built from the history."""
    if "BIRKHOFF_RELEASED" in os.environ:
        return Path(os.environ["BIRKHOFF_RELEASED"]).resolve()
    source = folder / RELEASE
    if not source.exists():
        subprocess.run(["git", "clone", "--quiet", ROOT, source], check=True)
        subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=source, check=True)
    subprocess.run(["cargo", "build", "--release", "--target-dir=target"], cwd=source, check=True)
    return source / "target/release/birkhoff"


def search(program: Path, spec: dict[str, Any], folder: Path) -> tuple[float, pd.DataFrame]:
    """The seconds of CPU of a whole run on one thread, and the period and exponent of each orbit."""
    folder.mkdir(parents=True)
    (folder / "search.yaml").write_text(json.dumps(spec))
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [str(program), "run", "search.yaml", "--threads=1", "--quiet"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, pd.read_parquet(folder / "results/search/members")[["duration", "floquet_exponent"]]


def searches(folder: Path) -> None:
    released = released_program(folder)
    for title, (model, orbits) in SEARCHES.items():
        for seed in range(SEEDS):
            spec = {
                "system": {"model": model},
                "libraries": {"orbits": orbits},
                "methods": ["uniform"],
                "seeds": 1,
                "grid": {"P": [1], "N": [10]},
                "random_seed": seed,
            }
            before, known = search(released, spec, folder / f"{model}-{seed}-released")
            now, found = search(PROGRAM, spec, folder / f"{model}-{seed}")
            apart = np.abs(known.to_numpy()[:, None] - found.to_numpy()).max(axis=2)
            print(
                f"{title}, seed {seed}: {len(found)} orbits in {now:.2f} s, against {len(known)} in {before:.1f} s: "
                f"{before / now:.1f} times as fast; {(apart.min(axis=1) > 1e-7).sum()} lost"
            )
