"""netCDF in and out, without the netCDF C library, which is not safe from several threads.

Files are written as netCDF-4 through h5py. Both netCDF-4 and the classic formats are read.
"""

import contextlib
import re
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tovs.errors import FormatError, TovsError
from tovs.storage import StrPath, write_atomically

HDF5_MAGIC, CLASSIC_MAGIC = b"\x89HDF\r\n\x1a\n", b"CDF"
TIME_UNITS = "milliseconds since 1970-01-01 00:00:00"
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.%10d"
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


@dataclass(frozen=True, eq=False)
class Variable:
    """An array with its dimension names and attributes."""

    dimensions: tuple[str, ...]
    values: Any  #: an array; in a file that is being read, something that slices to one
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    def read(self, index: Any = ...) -> np.ndarray:
        """The values, or a slice of them: unpacked, fill values as NaN, CF times as datetime64[ms], text as str."""
        values = np.array(self.values[index])
        if values.dtype.kind in "OSU":
            return np.array([_text(item) for item in values.ravel()]).reshape(values.shape)
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        if any(key in self.attributes for key in _PACKING):
            fills = [fill for key in _PACKING[:2] for fill in np.ravel(self.attributes.get(key, []))]
            missing = np.isin(values, np.array(fills).astype(values.dtype))
            scale, offset = self.attributes.get("scale_factor", 1), self.attributes.get("add_offset", 0)
            real = np.promote_types(values.dtype, np.float32)
            values = np.where(missing, np.nan, values * scale + offset).astype(real)
        units = str(self.attributes.get("units", ""))
        if re.match(r"(milli|micro|nano)?(seconds?|minutes?|hours?|days?) since ", units):
            return _decode_time(values, units, str(self.attributes.get("calendar", "standard")))
        return values


@dataclass(frozen=True, eq=False)
class Dataset:
    """The variables and global attributes of a file."""

    variables: Mapping[str, Variable]
    attributes: Mapping[str, Any]


def write(path: StrPath, dataset: Dataset) -> None:
    """Write atomically. The file is built in memory, so a full disk is an ordinary error and HDF5 never sees it."""
    import h5py

    variables = dataset.variables
    sizes = {name: size for v in variables.values() for name, size in zip(v.dimensions, v.shape, strict=True)}
    room = sum(np.asarray(v.values).nbytes for v in variables.values()) + 2**18
    with h5py.File(
        uuid.uuid4().hex, "w", driver="core", backing_store=False, block_size=room, track_order=True
    ) as file:
        _set_attributes(file, dataset.attributes)
        stored = {name: _create(file, name, variable) for name, variable in variables.items()}
        scales = {}
        for name, size in sizes.items():
            scales[name] = stored[name] if name in stored else file.create_dataset(name, (size,), "f4")
            scales[name].make_scale(name if name in stored else _BARE_DIMENSION % size)
        for name, variable in variables.items():
            if name not in scales:
                for axis, dimension in enumerate(variable.dimensions):
                    h5py.h5ds.attach_scale(stored[name].id, scales[dimension].id, axis)
        file.flush()
        image = file.id.get_file_image()
    write_atomically(path, image)


def _create(file: Any, name: str, variable: Variable) -> Any:
    import h5py

    values, attributes = np.asarray(variable.values), dict(variable.attributes)
    if values.dtype.kind == "M":
        values = (values - np.datetime64(0, "ms")) / np.timedelta64(1, "ms")
        attributes |= {"units": TIME_UNITS, "calendar": "standard"}
    elif values.dtype.kind == "U":
        values = values.astype(h5py.string_dtype())
    stored = file.create_dataset(name, data=values)
    _set_attributes(stored, attributes)
    return stored


def _set_attributes(owner: Any, attributes: Mapping[str, Any]) -> None:
    from h5py import h5a, h5s, h5t

    for name, value in attributes.items():
        if isinstance(value, str):
            array, space = np.array(value.encode(errors="backslashreplace")), h5s.create(h5s.SCALAR)
        else:
            array = np.atleast_1d(np.int32(value) if isinstance(value, int) else value)
            space = h5s.create_simple(array.shape)
        kind = h5t.py_create(array.dtype)
        h5a.create(owner.id, name.encode(), kind, space).write(array, kind)


@contextlib.contextmanager
def open_dataset(path: StrPath) -> Iterator[Dataset]:
    """Open a file for lazy reading. A fault of the file, now or while reading, is a FormatError that names it."""
    try:
        with Path(path).open("rb") as stream:
            magic = stream.read(8)
        if not magic.startswith((HDF5_MAGIC, CLASSIC_MAGIC)):
            raise FormatError(f"{path}: {'not a netCDF file' if magic else 'the file is empty'}")
        with (_open_hdf5 if magic == HDF5_MAGIC else _open_classic)(path) as dataset:
            yield dataset
    except TovsError:
        raise
    except KeyError as error:
        raise FormatError(f"{path}: lacks {error}") from error
    except (OSError, ValueError, TypeError, IndexError, RuntimeError, OverflowError) as error:
        raise FormatError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from error


@contextlib.contextmanager
def _open_hdf5(path: StrPath) -> Iterator[Dataset]:
    import h5netcdf

    with h5netcdf.File(path, "r", phony_dims="sort") as file:
        variables = {name: Variable(v.dimensions, v, _plain(v.attrs)) for name, v in file.variables.items()}
        yield Dataset(variables, _plain(file.attrs))


@contextlib.contextmanager
def _open_classic(path: StrPath) -> Iterator[Dataset]:
    from scipy.io import netcdf_file

    # Mapped, so that a month of reanalysis is not read whole. Views of the map must be gone before it closes.
    with netcdf_file(path, mmap=True) as file:
        variables = {
            name: Variable(v.dimensions, _Mapped(file, name), _plain(v._attributes))
            for name, v in file.variables.items()
        }
        yield Dataset(variables, _plain(file._attributes))


@dataclass(frozen=True)
class _Mapped:
    """A variable of a mapped classic file that hands out copies only."""

    file: Any
    name: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.file.variables[self.name].shape

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(self.file.variables[self.name].data[index])


def check_version(dataset: Dataset, kind: str, newest: int, path: StrPath) -> int:
    """The format version of one of our own files, after checking that it is of the `kind` and not too new."""
    found = dataset.attributes.get("tovs_format")
    if found != kind:
        raise FormatError(f"{path}: not a tovs {kind} file" + (f", but a {found} file" if found else ""))
    version = int(dataset.attributes.get("format_version", 0))
    if not 1 <= version <= newest:
        raise FormatError(f"{path}: {kind} format version {version}; this release of tovs reads 1 to {newest}")
    return version


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes with text as str, and one-element arrays as scalars."""
    values = {name: v.ravel()[0] if isinstance(v, np.ndarray) and v.size == 1 else v for name, v in attributes.items()}
    return {name: _text(v) if isinstance(v, bytes | str) else v for name, v in values.items()}


def _decode_time(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    import cftime

    if units.startswith("nano"):
        values, units = values / 1000, units.replace("nano", "micro", 1)
    epoch, next_day = (cftime.date2num(cftime.datetime(1970, 1, d, calendar=calendar), units) for d in (1, 2))
    milliseconds = (values.astype(np.float64) - epoch) * (86_400_000 / (next_day - epoch))
    valid = np.abs(milliseconds) < 1e17
    time = np.rint(np.where(valid, milliseconds, 0)).astype(np.int64).astype("datetime64[ms]")
    return np.where(valid, time, np.datetime64("NaT", "ms"))
