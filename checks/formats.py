"""Saves one trajectory with the real writer of each format, and expects the same weights from all."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import scipy.io
from program import ROOT, call, settings

SPEC = """
libraries: {snippets: {count: 8, duration: 20}}
kernel: {theta: 5000}
methods: [markov, lsw]
trajectories: {files: data, blocks: 2}
"""
# Whole numbers, so that every number type holds them exactly.
STATES = (
    pd.read_csv(ROOT / "experiments/data/oscillator.csv", comment="#").to_numpy()[:1500, 1:] * 20
).round()
VECTORS = dict(zip("xyz", STATES.T, strict=True))
FRAME = pd.DataFrame(VECTORS)
TIMES = np.arange(len(STATES), dtype=float)


def hdf5(file: Any, arrays: dict[str, Any], libver: str = "earliest", **options: Any) -> None:
    with h5py.File(file, "w", libver=libver) as out:
        for name, array in arrays.items():
            out.create_dataset(name, data=array, **options)


def matlab73(file: Any, arrays: dict[str, Any]) -> None:
    """MATLAB's layout: a header in the user block, and every array transposed."""
    with h5py.File(file, "w", userblock_size=512) as out:
        for name, array in arrays.items():
            out.create_dataset(name, data=np.atleast_2d(array.T), compression="gzip")
            out[name].attrs["MATLAB_class"] = np.bytes_("double")
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS: dict[str, Callable[[Any], object]] = {
    "csv": lambda file: FRAME.to_csv(file, index=False),
    "csv with an index": lambda file: FRAME.to_csv(file),
    "csv with numbered columns": lambda file: pd.DataFrame(STATES).to_csv(file),
    "savetxt": lambda file: np.savetxt(file, np.c_[TIMES, STATES], header="t x y z"),
    "parquet": lambda file: FRAME.to_parquet(file, row_group_size=400),
    "parquet, mixed": lambda file: (
        FRAME.astype({"x": "f4", "y": "i2", "z": "i8"})
        .assign(t=TIMES, note="a")
        .set_axis(TIMES * 2 + 0.5)
        .to_parquet(file, compression="zstd")
    ),
    "parquet, small integers": lambda file: FRAME.astype("i2").to_parquet(file, row_group_size=400),
    "npy": lambda file: np.save(file, STATES),
    "npy, transposed": lambda file: np.save(file, np.ascontiguousarray(STATES.T)),
    "npy, Fortran order": lambda file: np.save(file, np.asfortranarray(STATES, dtype=">f4")),
    "npy, integers with a clock": lambda file: np.save(file, np.c_[TIMES, STATES].astype("i2")),
    "npz": lambda file: np.savez(file, t=TIMES, states=STATES.T, note="a"),
    "npz, compressed": lambda file: np.savez_compressed(file, **VECTORS, dt=1.0),
    "mat": lambda file: scipy.io.savemat(file, {**VECTORS, "note": "a", "more": {"a": 1}}),
    "mat, compressed": lambda file: scipy.io.savemat(file, {"U": STATES.astype("i4")}, do_compression=True),
    "mat 7.3": lambda file: matlab73(file, {"U": STATES, "t": TIMES}),
    "mat 7.3, vectors": lambda file: matlab73(file, VECTORS),
    "hdf5": lambda file: hdf5(file, {"run/states": STATES.astype("f4"), "run/time": TIMES}),
    "hdf5, integers": lambda file: hdf5(file, {"states": STATES.T.astype(">i2")}),
    "hdf5, chunked": lambda file: hdf5(file, VECTORS, "v114", compression="gzip", shuffle=True),
}


def weights(folder: Path, *changes: str) -> Any:
    call(folder, "run", "study.yaml", *settings(*changes))
    return pd.read_parquet(folder / "results/study/weights").weight.to_numpy()


def save(folder: Path, write: Callable[[Any], object]) -> bytes:
    with open(folder / "data", "w+b") as file:
        write(file)
    return (folder / "data").read_bytes()


def refusal(folder: Path) -> str:
    message = call(folder, "run", "study.yaml", "--set", "name=refused", status=2).stderr
    assert "data: " in message and not (folder / "results/refused").exists(), message
    return message


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.yaml").write_text(SPEC)
        expected = None
        for label, write in WRITERS.items():
            whole = save(folder, write)
            found = weights(folder)
            expected = found if expected is None else expected
            assert np.array_equal(found, expected), label
            if label.split()[0] not in ("csv", "savetxt"):
                (folder / "data").write_bytes(whole[: len(whole) * 2 // 5])
                refusal(folder)

        save(folder, lambda file: hdf5(file, {"a": STATES[::-1], "b/c": np.c_[STATES[:, 2], STATES[:, :2]]}))
        assert "`dataset`" in refusal(folder)
        assert np.array_equal(
            weights(folder, "trajectories.dataset=c", "trajectories.columns=[2, 3, 1]"), found
        )
        holed = np.where(TIMES[:, None] + [0, 0.5, 0.5] == 1200, np.nan, STATES)
        save(folder, lambda file: np.save(file, holed))
        assert "row 1201, column 1" in refusal(folder)
        save(folder, lambda file: pd.DataFrame(holed, columns=list("xyz")).to_parquet(file))
        assert "row 1201, column `x`" in refusal(folder)
        save(folder, lambda file: hdf5(file, {"a": None}, shape=(10**12, 3), dtype="f8", chunks=True))
        assert "more than the file holds" in refusal(folder)
    print(f"{len(WRITERS)} ways to save a trajectory give the same weights, and damaged files are refused")


if __name__ == "__main__":
    main()
