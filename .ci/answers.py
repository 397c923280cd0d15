"""Runs the reference folder's studies with known answers, and counts how often bars hold: answers.py SHARED."""

import subprocess
import sys
from pathlib import Path

from program import PROGRAM


def main() -> None:
    shared = Path(sys.argv[1])
    subprocess.run(
        [sys.executable, shared / "check_cases.py", PROGRAM, shared / "data/cases/answers.yaml"], check=True
    )
    subprocess.run([sys.executable, shared / "check_error_bars.py", PROGRAM], check=True)


if __name__ == "__main__":
    main()
