"""netCDF in and out, without the netCDF C library, which is not safe from several threads.

Files are written as netCDF-4 through h5py. Both netCDF-4 and the classic formats are read.
"""

import contextlib
import io
import os
import re
import struct
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tovs.errors import FormatError, TovsError
from tovs.storage import StrPath, write_atomically

HDF5_MAGIC, CLASSIC_MAGIC = b"\x89HDF\r\n\x1a\n", b"CDF"
TIME_UNITS = "milliseconds since 1970-01-01 00:00:00"
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.%10d"
_CHECKSUMMED = "v108", "v108"  # in the older layout, one bad bit in a header can make a reader allocate gigabytes
_HEAP_MAGIC = b"GCOL\x01\0\0\0"
_LARGEST_READ = 2**28  # values at once, unless the file has as many bytes; an hour of ERA5 temperature has 38 million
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
            if not (values.dtype == real and scale == 1 and offset == 0 and not missing.any()):
                with np.errstate(all="ignore"):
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
        uuid.uuid4().hex,
        "w",
        driver="core",
        backing_store=False,
        block_size=room,
        track_order=True,
        libver=_CHECKSUMMED,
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
def open_dataset(path: StrPath, content: bytes | None = None) -> Iterator[Dataset]:
    """Open a file for lazy reading, or its `content` if that is at hand.

    A fault of the file, now or while reading, is a FormatError that names it.
    """
    with _opened(path, content) as stream:
        magic = stream.read(8)
        stream.seek(0)
        if not magic.startswith((HDF5_MAGIC, CLASSIC_MAGIC)):
            raise FormatError(f"{path}: {'not a netCDF file' if magic else 'the file is empty'}")
        with _open_hdf5(stream) if magic == HDF5_MAGIC else _open_classic(stream, mapped=content is None) as dataset:
            yield dataset


def read_attribute(path: StrPath, name: str) -> Any:
    """One global attribute of a netCDF-4 file, without the time that it takes to open every variable."""
    import h5py

    with _opened(path) as stream, h5py.File(_HeapGuard(stream), "r") as file:
        return _plain({name: file.attrs[name]})[name]


@contextlib.contextmanager
def _opened(path: StrPath, content: bytes | None = None) -> Iterator[BinaryIO]:
    try:
        if content is None and Path(path).exists() and not Path(path).is_file():  # a pipe would never answer
            raise FormatError(f"{path}: {'a folder, not a file' if Path(path).is_dir() else 'not a regular file'}")
        with Path(path).open("rb") if content is None else io.BytesIO(content) as stream:
            yield stream
    except TovsError:
        raise
    except Exception as error:  # the libraries raise all kinds on a damaged file
        if isinstance(error, KeyError) and " " not in str(error):  # a name; h5py raises it with a sentence
            raise FormatError(f"{path}: lacks {error}") from error
        cause = " ".join(str(getattr(error, "strerror", None) or error).split()) or type(error).__name__
        raise FormatError(f"{path}: cannot be read: {cause:.300}") from error


class _HeapGuard(io.RawIOBase):
    """A file as HDF5 sees it. Global heaps have no checksum, and HDF5 loops for ever on an object that takes no room.

    So each heap is checked as the library asks for it, which costs nothing like a search of a large file.
    """

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.size = stream, stream.seek(0, os.SEEK_END)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start = self._stream.tell()
        head = self._stream.read(16)
        if head.startswith(_HEAP_MAGIC):
            self._check_heap(start + 16, start + int.from_bytes(head[8:], "little"))
        self._stream.seek(start)
        return self._stream.readinto(buffer)  # type: ignore[attr-defined]

    def _check_heap(self, at: int, end: int) -> None:
        while at + 16 <= end:
            self._stream.seek(at)
            index, size = struct.unpack("<H6xQ", self._stream.read(16).ljust(16, b"\0"))
            room = 16 + size + -size % 8 if index else size  # object 0 is the free space
            at += room
            if room < 16 or at > min(end, self.size):
                raise OSError("an HDF5 heap is damaged")


@contextlib.contextmanager
def _open_hdf5(stream: BinaryIO) -> Iterator[Dataset]:
    import h5netcdf
    import h5py

    guard = _HeapGuard(stream)
    with h5py.File(guard, "r") as raw:
        raw.attrs.get("_nc3_strict")  # fail here on a damaged root group: h5netcdf's finaliser would print a traceback
    with h5netcdf.File(guard, "r", phony_dims="sort") as file:
        variables = {
            name: Variable(v.dimensions, _Bounded(v, max(_LARGEST_READ, guard.size)), _plain(v.attrs))
            for name, v in file.variables.items()
        }
        yield Dataset(variables, _plain(file.attrs))


@dataclass(frozen=True)
class _Bounded:
    """A variable of an HDF5 file. One damaged byte can make it claim any size."""

    variable: Any
    most: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.variable.shape

    def __getitem__(self, index: Any) -> np.ndarray:
        if np.broadcast_to(False, self.shape)[index].size > self.most:
            raise OSError(f"{self.variable.name.lstrip('/')} has shape {self.shape}, too large to read at once")
        return self.variable[index]


@contextlib.contextmanager
def _open_classic(stream: BinaryIO, mapped: bool) -> Iterator[Dataset]:
    from scipy.io import netcdf_file

    # Mapped, so that a month of reanalysis is not read whole. Views of the map must be gone before it closes.
    with netcdf_file(stream, mmap=mapped) as file:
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
