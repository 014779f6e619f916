"""What the netCDF readers share."""

import contextlib
import math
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
                _probe(path)
            with np.errstate(all="ignore"), netcdf.open_dataset(path) as dataset:
                yield dataset
        except FormatError as error:
            raise type(error)(str(error).removeprefix(f"{path}: ").removeprefix("the file: ")) from error
        except Exception as error:  # the libraries raise all kinds on a damaged file
            raise FormatError(f"cannot be read: {type(error).__name__}: {error}") from error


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
