"""Saves random gridded records with xarray, netCDF4, h5py and zarr: grids.py [ROUNDS [SEED]].

Each has its own order of axes, mask, packing, chunks and division into files. The samples must be, number for number,
what its writer reads back, and their mean over the sphere what NumPy makes of those.
"""

import json
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import netCDF4
import numcodecs
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from program import answer
from zarr import codecs

NAMES = {
    "time": ["time", "t"],
    "run": ["member", "run"],
    "component": ["component"],
    "lat": ["lat"],
    "lon": ["lon"],
}
SCALE, OFFSET = 0.01, 280.0


@dataclass
class Record:
    chance: np.random.Generator
    # What each axis is, and what it is called.
    axes: list[str]
    names: list[str]
    values: Any
    coordinates: dict[str, Any]

    def pick(self, *options: Any) -> Any:
        return options[self.chance.integers(len(options))]

    def chunks(self) -> tuple[int, ...]:
        return tuple(int(self.chance.integers((length + 2) // 3, length + 1)) for length in self.values.shape)

    def name(self, axis: str) -> str:
        return self.names[self.axes.index(axis)]

    def part(self, rows: Any) -> "Record":
        values = np.take(self.values, rows, self.axes.index("time"))
        return replace(
            self, values=values, coordinates=self.coordinates | {"time": self.coordinates["time"][rows]}
        )


def random_record(chance: np.random.Generator) -> Record:
    lengths = {"time": chance.integers(5, 14), "lat": chance.integers(4, 12), "lon": chance.integers(3, 20)}
    lengths |= {axis: chance.integers(2, 4) for axis in ("run", "component") if chance.random() < 0.3}
    axes = [str(axis) for axis in chance.permutation(list(lengths))]
    values = OFFSET + 20 * chance.standard_normal([lengths[axis] for axis in axes])
    if chance.random() < 0.5:
        land = chance.random([lengths[axis] if axis in ("lat", "lon") else 1 for axis in axes]) < 0.3
        land.flat[0] = False
        values = np.where(land, np.nan, values)
    coordinates = {
        "time": 6.0 * np.arange(lengths["time"]),
        "lat": np.linspace(-50, 65, lengths["lat"])[:: chance.choice([1, -1])],
        "lon": np.linspace(0, 360, lengths["lon"], endpoint=False),
    }
    return Record(chance, axes, [str(chance.choice(NAMES[axis])) for axis in axes], values, coordinates)


def as_dataset(record: Record) -> xr.Dataset:
    """xarray counts the time of each file from its own first moment."""
    moments = np.datetime64("2001-02-27") + record.coordinates["time"].astype("m8[h]")
    coordinates = {record.name(axis): own for axis, own in (record.coordinates | {"time": moments}).items()}
    return xr.Dataset({"u": (record.names, record.values)}, coordinates)


def packing(record: Record) -> dict[str, Any]:
    packed = {"dtype": "i2", "scale_factor": SCALE, "add_offset": OFFSET, "_FillValue": -32768}
    return dict(record.pick({}, {"dtype": "f4", "_FillValue": -1e30}, {"_FillValue": -999.0}, packed))


def xarray_netcdf(record: Record, path: Path) -> Any:
    encoding = packing(record) | record.pick({}, {"zlib": True, "chunksizes": record.chunks()})
    unlimited = record.pick([], [record.name("time")])
    as_dataset(record).to_netcdf(path, engine="netcdf4", encoding={"u": encoding}, unlimited_dims=unlimited)
    return xr.load_dataset(path, engine="netcdf4").u.values


def xarray_classic(record: Record, path: Path) -> Any:
    as_dataset(record).to_netcdf(path, engine="scipy", encoding={"u": packing(record)})
    return xr.load_dataset(path, engine="scipy").u.values


def xarray_zarr(record: Record, path: Path) -> Any:
    encoding = {"u": packing(record) | {"chunks": record.chunks()}}
    as_dataset(record).to_zarr(path, zarr_format=record.pick(2, 3), encoding=encoding)
    return xr.load_dataset(path, engine="zarr").u.values


def netcdf4(record: Record, path: Path) -> Any:
    with netCDF4.Dataset(path, "w") as file:
        for axis, name, length in zip(record.axes, record.names, record.values.shape, strict=True):
            file.createDimension(name, length)
            if axis in record.coordinates:
                file.createVariable(name, record.pick("f4", "f8"), (name,))[:] = record.coordinates[axis]
        kind = record.pick("f4", "f8", "i2", "u2")
        field = file.createVariable(
            "u",
            kind,
            record.names,
            compression=record.pick(None, "zlib", "zstd"),
            shuffle=record.pick(True, False),
            fletcher32=record.pick(True, False),
            chunksizes=record.chunks(),
        )
        # Many attributes are stored in a heap of their own. Masked points get the default fill value.
        field.setncatts({f"note{number}": number for number in range(record.pick(0, 12))})
        if kind[0] != "f":
            field.setncatts({"scale_factor": SCALE, "add_offset": OFFSET if kind == "i2" else 0.0})
        field[:] = np.ma.array(np.nan_to_num(record.values, nan=OFFSET), mask=np.isnan(record.values))
    with netCDF4.Dataset(path) as file:
        return file["u"][:].astype(float).filled(np.nan)


def attach_scales(file: Any, record: Record) -> None:
    file["u"].attrs.update({f"note{number}": number for number in range(record.pick(0, 12))})
    for dimension, axis, name in zip(file["u"].dims, record.axes, record.names, strict=True):
        if axis in record.coordinates:
            scale = file.create_dataset(f"grid/of_{axis}", data=record.coordinates[axis])
            scale.make_scale(name)
            dimension.attach_scale(scale)
        if axis not in record.coordinates or record.pick(True, False):
            dimension.label = name


def hdf5(record: Record, path: Path) -> Any:
    filters = record.pick({"compression": "gzip"}, {"compression": "lzf"}, dict(hdf5plugin.Zstd()))
    chunked = filters | {"chunks": record.chunks(), "shuffle": record.pick(True, False)}
    with h5py.File(path, "w", libver=record.pick("earliest", ("v110", "v114"))) as file:
        values = np.nan_to_num(record.values, nan=-999).astype(record.pick("<f4", ">f8", "<i4"))
        file.create_dataset("u", data=values, fillvalue=-999, **record.pick({}, chunked))
        attach_scales(file, record)
    with h5py.File(path) as file:
        return np.where(file["u"][:] == file["u"].fillvalue, np.nan, file["u"][:])


def hdf5_virtual(record: Record, path: Path) -> Any:
    """Each source holds a box of the array, behind a margin."""
    axis = int(record.chance.integers(len(record.axes)))
    layout = h5py.VirtualLayout(record.values.shape, "f8")
    pieces = np.array_split(np.arange(record.values.shape[axis]), min(3, record.values.shape[axis]))
    for number, piece in enumerate(pieces):
        name, margin = f"source{number}-{path.name}.h5", record.pick(0, 2)
        values = np.pad(np.take(record.values, piece, axis), (margin, 0))
        with h5py.File(path.with_name(name), "w") as file:
            file.create_dataset("part/u", data=values, **record.pick({}, dict(hdf5plugin.Zstd())))
        source = h5py.VirtualSource(name, "part/u", values.shape)
        inner = source[(slice(margin, None),) * values.ndim] if margin else source
        layout[(slice(None),) * axis + (slice(piece[0], piece[-1] + 1),)] = inner
    with h5py.File(path, "w", libver=record.pick("earliest", ("v110", "v114"))) as file:
        file.create_virtual_dataset("u", layout)
        attach_scales(file, record)
    with h5py.File(path) as file:
        return file["u"][:]


def plain_zarr(record: Record, path: Path) -> Any:
    version, chunks = record.pick(2, 3), record.chunks()
    compressor = record.pick("lz4", "lz4hc", "zlib", "zstd")
    options: dict[str, Any]
    if version == 2:
        blosc = numcodecs.Blosc(compressor, shuffle=record.pick(0, 1, 2), blocksize=record.pick(0, 256, 2048))
        others = [None, numcodecs.Zstd(), numcodecs.Zlib(), numcodecs.GZip(), numcodecs.LZ4()]
        options = {
            "compressors": record.pick(blosc, record.pick(*others)),
            "order": record.pick("C", "F"),
            "chunk_key_encoding": {"name": "v2", "separator": record.pick(".", "/")},
            "attributes": {"_ARRAY_DIMENSIONS": record.names},
        }
    else:
        blosc = codecs.BloscCodec(cname=compressor, shuffle=record.pick("noshuffle", "shuffle", "bitshuffle"))
        order = record.chance.permutation(len(chunks)).tolist()
        options = {
            "compressors": record.pick(
                blosc, None, codecs.GzipCodec(), [codecs.ZstdCodec(), codecs.Crc32cCodec()]
            ),
            "filters": record.pick(None, codecs.TransposeCodec(order=order)),
            "serializer": codecs.BytesCodec(endian=record.pick("little", "big")),
            "shards": record.pick(None, tuple(2 * length for length in chunks)),
            "dimension_names": record.names,
        }

    group = zarr.open_group(path, mode="w", zarr_format=version)
    # Rounded numbers compress, so that Blosc does not store them as they are.
    values = record.values.round().astype(record.pick("<f4", ">f8", "<f2"))
    group.create_array("u", data=values, chunks=chunks, fill_value=np.nan, **options)
    for axis, own in record.coordinates.items():
        name = record.name(axis)
        labels: Any = (
            {"attributes": {"_ARRAY_DIMENSIONS": [name]}} if version == 2 else {"dimension_names": [name]}
        )
        group.create_array(name, data=np.ascontiguousarray(own), fill_value=np.nan, **labels)
    return zarr.open_array(path / "u", mode="r")[:]


Writer = Callable[[Record, Path], Any]
WRITERS: list[Writer] = [xarray_netcdf, xarray_classic, xarray_zarr, netcdf4, hdf5, hdf5_virtual, plain_zarr]


def check(folder: Path, record: Record, write: Writer) -> None:
    rows = np.arange(len(record.coordinates["time"]))
    parts = record.pick(
        [rows], [rows], np.array_split(rows, 2), np.split(rows, len(rows)), [rows[:1], rows[1:]]
    )
    read = [write(record.part(part), folder / f"part{number}") for number, part in enumerate(parts)]
    values = np.concatenate(read, record.axes.index("time"), dtype=float)

    grid = [axis for axis in record.axes if axis not in ("run", "time")]
    order = [record.axes.index(axis) for axis in ["run", "time", *grid] if axis in record.axes]
    values = values.transpose(order).reshape(-1, *(values.shape[place] for place in order[-len(grid) :]))
    north = f"average(u[i]*(lat[{'ijk'[grid.index('lat')]}] > 1))"
    spec = {
        "trajectories": {"files": "part*", "join": True},
        "methods": ["direct"],
        "observables": ["average(u[i])", north, "sum(u[i])"],
    }
    (folder / "study.yaml").write_text(json.dumps(spec))
    doubts = {warning["code"] for warning in answer(folder, "run", "study.yaml")["warnings"]}
    assert not doubts & {"axes", "gap", "uneven-grid", "split-record"}, doubts

    found = pd.read_parquet(folder / "results/study/trajectories").sort_values(["seed", "time"])
    assert found.seed.nunique() * len(rows) == len(values)
    # The libraries unpack in single precision where they can.
    np.testing.assert_allclose(np.stack(found.u).reshape(values.shape), np.nan_to_num(values), rtol=2e-7)

    latitudes = record.coordinates["lat"].reshape([-1 if axis == "lat" else 1 for axis in grid])
    # With even steps that stop short of the poles, a zone's area goes as the cosine at its middle.
    areas = np.cos(np.radians(latitudes)) * ~np.isnan(values)
    values = np.nan_to_num(values)
    expected = [np.average(own, weights=areas) for own in (values, values * (latitudes > 1))]
    means = pd.read_parquet(folder / "results/study/reference").set_index("observable")["mean"]
    np.testing.assert_allclose(means[spec["observables"]], [*expected, values.sum() / len(values)], rtol=1e-6)


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    warnings.simplefilter("ignore")
    for place, write in enumerate(WRITERS):
        for number in range(rounds):
            record = random_record(np.random.default_rng([seed, place, number]))
            with tempfile.TemporaryDirectory() as name:
                try:
                    check(Path(name), record, write)
                except AssertionError as fault:
                    fault.add_note(f"{write.__name__}, round {number}: {record.names} {record.values.shape}")
                    raise
    print(f"{rounds} random records from each of {len(WRITERS)} writers are read as those read them")


if __name__ == "__main__":
    main()
