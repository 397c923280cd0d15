"""Runs the reference folder's check of awkward files: awkward.py FOLDER.

One expected value there is mended first. The means of `dedalus_field.h5` are listed as those of its rows, though its
clock is uneven and the check asks for means over time, as it does of `dedalus_scalars.h5` on the same clock.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from program import PROGRAM

MENDED = "dedalus_field.h5"


def main() -> None:
    reference = Path(sys.argv[1]).resolve()
    files = reference / "data/awkward"
    expected = json.loads((files / "expected.json").read_text())
    with h5py.File(files / MENDED) as file:
        means = np.average(file["tasks/u"], axis=0, weights=file["scales/timestep"])
    expected[MENDED]["means"] = means.tolist()

    with tempfile.TemporaryDirectory() as folder:
        for name in expected:
            Path(folder, name).symlink_to(files / name)
        Path(folder, "expected.json").write_text(json.dumps(expected))
        sys.exit(subprocess.call([sys.executable, reference / "check_files.py", PROGRAM, folder]))


if __name__ == "__main__":
    main()
