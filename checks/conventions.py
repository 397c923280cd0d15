"""Saves one record with what each format can say beyond plain numbers, and expects `inspect` to read it right."""

import decimal
import gzip
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import netCDF4
import numcodecs
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import zarr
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


def hard_link(path: Path) -> None:
    with h5py.File(path, "w") as file:
        file["t"], file["run/u"] = TIMES, STATES
        file["latest"] = file["run/u"]


def labelled(path: Path) -> None:
    with h5py.File(path, "w") as file:
        file["when"] = TIMES
        file["when"].make_scale("time")
        file.create_dataset("u", data=STATES.T, chunks=(4, 20), shuffle=True, **hdf5plugin.Zstd())
        file["u"].dims[1].attach_scale(file["when"])


def stored_with(path: Path, **options: Any) -> None:
    with h5py.File(path, "w", libver=options.pop("libver", "earliest")) as file:
        file.create_dataset("u", data=np.tile(STATES, (8, 1)), **options)


def half_written(path: Path) -> None:
    with h5py.File(path, "w") as file:
        file.create_dataset("u", STATES.shape, "f8", fillvalue=-1.5e3)[:40] = STATES[:40]


def left_open(path: Path) -> None:
    """As a writer leaves it that is killed."""
    with h5py.File(path, "w", libver=("v110", "v114")) as file:
        file["u"] = STATES
        file.swmr_mode = True
        file.flush()
        content = path.read_bytes()
    path.write_bytes(content)


def virtual(path: Path, step: int = 1, source: str = ".") -> None:
    with h5py.File(path, "w") as file:
        file["t"] = TIMES
        file["scales/part"] = np.repeat(STATES, step, axis=0)
        layout = h5py.VirtualLayout(STATES.shape, "f8")
        layout[:] = h5py.VirtualSource(source, "scales/part", (ROWS * step, 6))[::step]
        file.create_virtual_dataset("tasks/u", layout)


def matlab73(path: Path) -> None:
    """The handle of an object, and an empty matrix that holds its own shape."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in {**dict(FRAME.items()), "t": TIMES}.items():
            file[name] = np.atleast_2d(array)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["when"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
        file["when"].attrs.update({"MATLAB_class": np.bytes_("datetime"), "MATLAB_object_decode": 3})
        file["none"] = np.zeros(2, "u8")
        file["none"].attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_empty": 1})
    with open(path, "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def unsigned(path: Path) -> None:
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", ROWS)
        file.createDimension("point", 6)
        file.createVariable("time", "f8", ("time",))[:] = TIMES
        field = file.createVariable("u", "i1", ("time", "point"))
        field.set_auto_maskandscale(False)
        field[:] = (STATES * 16 + 128).astype("u1").view("i1")
        field.setncatts({"_Unsigned": "True", "scale_factor": 1 / 16, "add_offset": -8.0})


def cells(path: Path, clock: list[Any], *below: list[Any], beside: str | None = None) -> None:
    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.append(["when", *NAMES, *["g"] * bool(beside)])
    for row in [*([own, *state, beside] for own, state in zip(clock, STATES, strict=True)), *below]:
        sheet.append(row)
    book.save(path)


def tensors(values: Any) -> Any:
    return pa.FixedShapeTensorArray.from_numpy_ndarray(values)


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
    "workbook of durations": (lambda path: cells(path, (TICKS * np.timedelta64(1, "D")).tolist()), []),
    "workbook with totals": (lambda path: cells(path, DATES.tolist(), [], [None, *STATES.sum(axis=0)]), []),
    "workbook with formulas below": (
        lambda path: cells(path, DATES.tolist(), ["Total", "=SUM(B2:B49)"], [None, "=MAX(B2:B49)"]),
        [],
    ),
    "npy names in Latin-1": (
        lambda path: numpy_file(
            path, np.save, FRAME.assign(t=TIMES).rename(columns={"a": "é"}).to_records(False)
        ),
        [],
    ),
    "hdf5 hard link": (hard_link, []),
    "hdf5 virtual": (virtual, []),
    "hdf5 zstd with a scale": (labelled, []),
    "matlab 7.3 with an object": (matlab73, []),
    "netcdf unsigned": (unsigned, []),
    "netcdf-4, time in the middle": (lambda path: netcdf(path, "NETCDF4", ("y", "record", "x")), []),
    "parquet tensors": (lambda path: parquet(path, {"u": tensors(FIELD)}), []),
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
    (half_written, "row 41, column 1: a fill value"),
    (lambda path: stored_with(path, **hdf5plugin.Blosc()), "the filter Blosc"),
    (lambda path: stored_with(path, **hdf5plugin.BZip2()), "the filter bzip2"),
    (
        lambda path: stored_with(path, external=[(path.with_name("raw"), 0, h5py.h5f.UNLIMITED)]),
        "external storage",
    ),
    (lambda path: stored_with(path, libver="latest", compression="gzip"), "layout of HDF5 2.0"),
    (left_open, "SWMR"),
    (lambda path: virtual(path, step=2), "virtual data set of a kind that is not read"),
    (lambda path: virtual(path, source="gone.h5"), "its source gone.h5 is missing"),
    (lambda path: cells(path, DATES.tolist(), beside="=B2+C2"), "formulas that were never calculated"),
    (lambda path: parquet(path, {"u": tensors(FIELD.transpose(0, 2, 1))}), "permutation"),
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

UNREAD_STORES: list[tuple[dict[str, Any], str]] = [
    ({"compressors": numcodecs.BZ2()}, 'the codec "bz2"'),
    ({"compressors": numcodecs.Blosc("blosclz")}, 'Blosc compressor "blosclz"'),
    ({"filters": [numcodecs.Delta("f8")]}, 'the codec "delta"'),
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
            assert cause in message and "damaged" not in message, (cause, message)

        for options, cause in UNREAD_STORES:
            zarr.create_array(folder / "store", data=STATES, zarr_format=2, overwrite=True, **options)
            message = call(folder, "inspect", "store", status=2).stderr
            assert cause in message, (cause, message)
    print(
        f"{len(READ)} files are read as their formats mean them, and {len(REFUSED) + len(UNREAD_STORES)} are refused with the cause"
    )


if __name__ == "__main__":
    main()
