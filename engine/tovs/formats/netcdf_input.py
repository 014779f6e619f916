"""What the netCDF readers share."""

import contextlib
import math
import re
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tovs import netcdf
from tovs.errors import FormatError
from tovs.formats.content import TOO_LARGE, UNPACK_LIMIT, Content


def is_netcdf(content: Content) -> bool:
    return content.data.startswith((netcdf.HDF5_MAGIC, netcdf.CLASSIC_MAGIC))


@contextlib.contextmanager
def opened(content: Content) -> Iterator[netcdf.Dataset]:
    """The dataset, gzipped or not. Errors do not name the file."""
    with contextlib.ExitStack() as stack:
        path = content.path
        try:
            if content.gzipped:
                path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "unpacked.nc"
                path.write_bytes(content.data)
            if content.data.startswith(netcdf.HDF5_MAGIC):
                _check_heaps(content.data)
                _probe(path)
            with np.errstate(all="ignore"), netcdf.open_dataset(path) as dataset:
                yield dataset
        except FormatError as error:
            raise type(error)(str(error).removeprefix(f"{path}: ").removeprefix("the file: ")) from error
        except Exception as error:  # the libraries raise all kinds on a damaged file
            raise FormatError(f"cannot be read: {type(error).__name__}: {error}") from error


def _check_heaps(data: bytes) -> None:
    """HDF5's global heaps have no checksum, and the library loops for ever on an object that takes no room."""
    end = 0
    for heap in re.finditer(rb"GCOL\x01\0\0\0(.{8})", data, re.DOTALL):
        if heap.start() < end:
            continue
        at, end = heap.end(), heap.start() + int.from_bytes(heap[1], "little")
        while at + 16 <= min(end, len(data)):
            index, size = struct.unpack_from("<H6xQ", data, at)
            room = 16 + size + -size % 8 if index else size  # object 0 is the free space
            if room < 16 or at + room > end:
                raise FormatError("cannot be read: an HDF5 heap is damaged")
            at += room


def _probe(path: Path) -> None:
    """Fail here on a damaged root group. If h5netcdf meets it while opening, its finaliser prints a traceback."""
    import h5py

    with h5py.File(path, "r") as file:
        file.attrs.get("_nc3_strict")


def values(dataset: netcdf.Dataset, name: str, dimensions: tuple[str, ...]) -> np.ndarray:
    """A variable with its axes in the given order."""
    if name not in dataset.variables:
        raise FormatError(f"lacks the variable {name}")
    variable = dataset.variables[name]
    if sorted(variable.dimensions) != sorted(dimensions):
        raise FormatError(f"{name} has dimensions ({', '.join(variable.dimensions)}), not ({', '.join(dimensions)})")
    if math.prod(variable.shape) * 4 > UNPACK_LIMIT:
        raise FormatError(TOO_LARGE)
    return variable.read().transpose([variable.dimensions.index(dimension) for dimension in dimensions])
