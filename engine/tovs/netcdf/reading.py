"""Reading netCDF-4 and the classic formats, which may be damaged."""

import contextlib
import io
import os
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tovs.errors import FormatError, TovsError
from tovs.netcdf.dataset import Dataset, Variable, as_text
from tovs.storage import StrPath

HDF5_MAGIC, CLASSIC_MAGIC = b"\x89HDF\r\n\x1a\n", b"CDF"
_HEAP_MAGIC = b"GCOL\x01\0\0\0"
_LARGEST_READ = 2**28  # values at once, unless the file has as many bytes; an hour of ERA5 temperature has 38 million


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


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes with text as str, and one-element arrays as scalars."""
    values = {name: v.ravel()[0] if isinstance(v, np.ndarray) and v.size == 1 else v for name, v in attributes.items()}
    return {name: as_text(v) if isinstance(v, bytes | str) else v for name, v in values.items()}
