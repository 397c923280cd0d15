"""Runs the reference folder's files and studies with known answers, and counts how often bars hold: answers.py SHARED."""

import subprocess
import sys
from pathlib import Path

from program import PROGRAM


def main() -> None:
    shared = Path(sys.argv[1])
    for cases in ("answers.yaml", "equations.yaml", "records.yaml"):
        subprocess.run(
            [sys.executable, shared / "check_cases.py", PROGRAM, shared / "data/cases" / cases], check=True
        )
    for check in ("check_files.py", "check_error_bars.py", "check_episodes.py"):
        subprocess.run([sys.executable, shared / check, PROGRAM], check=True)


if __name__ == "__main__":
    main()
