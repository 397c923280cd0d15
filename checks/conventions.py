"""Saves one record with what each format can say beyond plain numbers, and expects `inspect` to read it right."""

import decimal
import gzip
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
from program import call, settings

ROWS = 48
# Sixteenths, which half floats, decimals and packed integers all hold exactly.
STATES = np.random.default_rng(0).integers(-99, 99, (ROWS, 6)) / 16
FIELD = STATES.reshape(ROWS, 2, 3)
TICKS = np.arange(ROWS) + np.arange(ROWS) // 3
TIMES = TICKS / 4
DATES = np.datetime64("2024-02-27T00:00:00") + TICKS * np.timedelta64(6, "h")
NAMES = list("abcdef")
FRAME = pd.DataFrame(STATES, columns=NAMES)
RECORDS = FRAME.assign(t=TIMES).to_records(index=False)

Writer = Callable[[Path], object]


def hdf5(path: Path, arrays: dict[str, Any], **options: Any) -> None:
    with h5py.File(path, "w", **options) as file:
        for name, array in arrays.items():
            file[name] = array


def netcdf(path: Path, kind: str, axes: tuple[str, ...], holed: bool = False) -> None:
    """A packed field with a clock under an unusual name, its bounds, and a grid."""
    with netCDF4.Dataset(path, "w", format=kind) as file:  # type: ignore[arg-type]
        for name, length in [("record", ROWS), ("y", 2), ("x", 3), ("ends", 2)]:
            file.createDimension(name, length)
        clock = file.createVariable("record", "f8", ("record",))
        clock.setncatts({"units": "days since 2000-01-01", "bounds": "limits"})
        clock[:] = TIMES
        file.createVariable("limits", "f8", ("record", "ends"))[:] = np.c_[TIMES, TIMES + 0.1]
        file.createVariable("x", "f4", ("x",))[:] = [0, 1, 2]

        field = file.createVariable("u", "i2", axes, fill_value=-30000)
        field.setncatts({"scale_factor": 1 / 16, "add_offset": 5.0})
        field[:] = np.moveaxis(FIELD, 0, axes.index("record"))
        if holed:
            field[7, 0, 1] = np.ma.masked


def numpy_file(path: Path, save: Callable[..., None], *arrays: Any, **named: Any) -> None:
    with open(path, "wb") as file:
        save(file, *arrays, **named)


def matlab(path: Path, arrays: dict[str, Any], **options: Any) -> None:
    scipy.io.savemat(path, arrays, appendmat=False, **options)


def workbook(path: Path, sheets: dict[str, pd.DataFrame]) -> None:
    with open(path, "wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)


def gzipped(path: Path, write: Writer) -> None:
    write(path)
    path.write_bytes(gzip.compress(path.read_bytes()))


def parquet(path: Path, columns: dict[str, Any]) -> None:
    pq.write_table(pa.table({"t": TIMES, **columns}), path, row_group_size=20)


def as_decimals(values: Any) -> Any:
    return pa.array([decimal.Decimal(value) for value in values], pa.decimal128(9, 4))


# Each has the uneven clock. Some need keys.
READ: dict[str, tuple[Writer, list[str]]] = {
    "npy records": (lambda path: numpy_file(path, np.save, RECORDS), []),
    "npy records with vectors": (
        lambda path: numpy_file(
            path,
            np.save,
            np.array(list(zip(DATES, FIELD, strict=True)), [("when", "M8[s]"), ("u", ">f2", (2, 3))]),
        ),
        [],
    ),
    "npz field": (
        lambda path: numpy_file(path, np.savez_compressed, tspan=TIMES, u=np.asfortranarray(FIELD)),
        [],
    ),
    "npz joined": (
        lambda path: numpy_file(path, np.savez, t=TIMES, v=STATES[:, 3:5].T, u=STATES[:, :3], p=STATES[:, 5]),
        ["trajectories.dataset=[u, v, p]"],
    ),
    "hdf5 records": (lambda path: hdf5(path, {"log": RECORDS}), []),
    "hdf5 halves": (lambda path: hdf5(path, {"t": TIMES, "u": FIELD.astype("f2")}, userblock_size=2048), []),
    "hdf5 soft links": (
        lambda path: hdf5(
            path, {"a": h5py.SoftLink("/run"), "b": h5py.SoftLink("/gone"), "run/u": STATES, "t": TIMES}
        ),
        [],
    ),
    "dedalus": (
        lambda path: hdf5(
            path,
            {
                "scales/sim_time": TIMES,
                "scales/wall_time": TIMES**2,
                "scales/timestep": STATES[:, 0],
                "tasks/u": FIELD,
            },
        ),
        [],
    ),
    "netcdf classic": (lambda path: netcdf(path, "NETCDF3_CLASSIC", ("record", "y", "x")), []),
    "netcdf cdf-5": (lambda path: netcdf(path, "NETCDF3_64BIT_DATA", ("y", "x", "record")), []),
    "netcdf-4": (lambda path: netcdf(path, "NETCDF4", ("record", "y", "x")), []),
    "netcdf-4, time last": (lambda path: netcdf(path, "NETCDF4", ("y", "x", "record")), []),
    "netcdf in gzip": (lambda path: gzipped(path, READ["netcdf classic"][0]), []),
    "matlab struct": (
        lambda path: matlab(path, {"out": {"name": "run", "sol": {"t": TIMES, "y": STATES.T}}}),
        [],
    ),
    "matlab field": (
        lambda path: matlab(path, {"t": TIMES, "u": np.moveaxis(FIELD, 0, 2)}, do_compression=True),
        [],
    ),
    "parquet dates as index": (lambda path: FRAME.set_index(DATES).to_parquet(path), []),
    "parquet times as index": (lambda path: FRAME.set_index(TIMES).to_parquet(path), []),
    "parquet shuffled index": (
        lambda path: FRAME.assign(t=TIMES, id=TICKS * 7 % 11).set_index("id").to_parquet(path),
        [],
    ),
    "parquet decimals, halves and lists": (
        lambda path: parquet(
            path,
            {"a": as_decimals(STATES[:, 0]), "b": STATES[:, 1].astype("f2"), "u": STATES[:, 2:].tolist()},
        ),
        [],
    ),
    "parquet lists of lists": (lambda path: parquet(path, {"u": FIELD.tolist()}), []),
    "workbook": (
        lambda path: workbook(path, {"about": pd.DataFrame({"by": ["us"]}), "run": FRAME.assign(when=DATES)}),
        [],
    ),
    "workbook of two runs": (
        lambda path: workbook(path, {"first": FRAME * 2, "second": FRAME.assign(t=TIMES)}),
        ["trajectories.dataset=second"],
    ),
    "csv with dates": (lambda path: FRAME.set_index(DATES).to_csv(path), []),
    "csv with lists": (lambda path: pd.DataFrame({"t": TIMES, "u": STATES.tolist()}).to_csv(path), []),
    "text by rows": (lambda path: np.savetxt(path, np.c_[TIMES, STATES].T), ["trajectories.samples=columns"]),
}

REFUSED: list[tuple[Writer, str]] = [
    (
        lambda path: netcdf(path, "NETCDF3_CLASSIC", ("record", "y", "x"), holed=True),
        "row 8, column 2: a fill value",
    ),
    (lambda path: netcdf(path, "NETCDF4", ("record", "y", "x"), holed=True), "row 8, column 2: a fill value"),
    (lambda path: netcdf(path, "NETCDF4", ("y", "record", "x")), "middle axis"),
    (lambda path: hdf5(path, {"x": STATES[:, 0], "u": STATES * 1j}), "complex"),
    (lambda path: numpy_file(path, np.savez, x=STATES[:, 0], u=STATES * 1j), "complex"),
    (
        lambda path: hdf5(path, {"u": h5py.ExternalLink("other.h5", "/u")}),
        "`u` is a link to the file other.h5",
    ),
    (lambda path: parquet(path, {"u": [[1.0] * (1 + row % 2) for row in range(ROWS)]}), "differ in length"),
    (lambda path: matlab(path, {"u": STATES}, format="4"), "version 4"),
    (READ["workbook of two runs"][0], "`dataset`"),
    (READ["text by rows"][0], "`samples: columns`"),
]


def main() -> None:
    expected = np.average(STATES, axis=0, weights=np.gradient(TIMES))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, (write, keys) in READ.items():
            write(folder / "data")
            found = json.loads(call(folder, "inspect", "data", "--json", *settings(*keys)).stdout)
            means = [summary["mean"] for summary in found["summaries"]]
            assert found["rows"] == ROWS and len(means) == len(expected), (label, found)
            assert np.allclose(means, expected, rtol=0, atol=1e-12) and not found["warnings"], (label, found)

        for write, cause in REFUSED:
            write(folder / "data")
            message = call(folder, "inspect", "data", status=2).stderr
            assert cause in message, (cause, message)
    print(
        f"{len(READ)} files are read as their formats mean them, and {len(REFUSED)} are refused with the cause"
    )


if __name__ == "__main__":
    main()
