"""Runs a quick part of the catalogue of published systems that is kept outside the repository.

catalogue.py SHARED. Each system here stands for a kind, and must pass every trial.
"""

import subprocess
import sys
from pathlib import Path

from program import PROGRAM

SYSTEMS = ["Colpitts", "Duffing", "MultiChua", "Lorenz84", "HyperWang", "ThomasLabyrinth", "BakerMap"]


def main() -> None:
    shared = Path(sys.argv[1])
    command = [
        sys.executable,
        shared / "check_catalogue.py",
        PROGRAM,
        shared / "data/catalogue.yaml",
        *SYSTEMS,
    ]
    report = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True).stdout
    print(report, end="")
    # A line for each fault comes before the totals.
    assert len(report.splitlines()) == 1


if __name__ == "__main__":
    main()
