"""Measures the peak memory of runs that would take several times their `--max-memory`."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from program import PROGRAM

BUDGET_MB = 200
# What the program, its libraries and the allocator may add.
ALLOWANCE_MB = 100

LORENZ = """
system: {model: lorenz63}
libraries: {orbits: {max_length: 9}}
"""
SPECS = {
    "many permutations": """
kernel: {theta: 100}
methods: {lsw: {alpha: 0}}
permutations: 128
seeds: 2
grid: {P: 1..125, N: 1000}
""",
    "a sweep over θ": """
methods: [lsw]
seeds: 2
grid: {P: 125, N: 20000}
sweep: {kernel.theta: [20, 21, 23, 25, 30, 50]}
""",
}
# The kernel table at θ = 12 is by itself larger than the budget.
TOO_LARGE = """
methods: [lsw]
seeds: 2
grid: {P: 125, N: 20000}
sweep: {kernel.theta: [12, 20, 30]}
"""


def peak_megabytes(spec: str) -> tuple[float, str]:
    """Runs a spec on an empty cache. Returns its largest resident size, and what it said."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.yaml").write_text(spec)
        command = [str(PROGRAM), "run", "study.yaml", "--max-memory", f"{BUDGET_MB}M"]
        with (folder / "log").open("w") as log:
            process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
            _, status, usage = os.wait4(process.pid, 0)
        said = (folder / "log").read_text()
    if status != 0:
        sys.exit(said)
    # Linux counts in units of 1024 bytes, macOS in bytes.
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_maxrss * unit / 1e6, said


def check_a_task_beyond_the_budget() -> None:
    """The run must say what it will take, and keep to that."""
    peak, said = peak_megabytes(LORENZ + TOO_LARGE)
    announced = re.search(r"brings the run to about ([\d.]+) MB", said)
    if announced is None or peak > float(announced[1]):
        sys.exit(f"a peak of {peak:.0f} MB was not announced\n{said}")
    print(f"a task beyond the budget: {peak:.0f} MB, with {announced[1]} MB announced")


def main() -> None:
    for name, spec in SPECS.items():
        peak, said = peak_megabytes(LORENZ + spec)
        print(f"{name}: {peak:.0f} MB with a budget of {BUDGET_MB} MB")
        if peak > BUDGET_MB + ALLOWANCE_MB:
            sys.exit(f"the peak is above the budget plus {ALLOWANCE_MB} MB\n{said}")
    check_a_task_beyond_the_budget()


if __name__ == "__main__":
    main()
