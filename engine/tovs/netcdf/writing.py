"""Writing netCDF-4, through h5py."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from tovs.netcdf.dataset import Dataset, Variable
from tovs.storage import StrPath, write_atomically

TIME_UNITS = "milliseconds since 1970-01-01 00:00:00"
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.%10d"
_CHECKSUMMED = "v108", "v108"  # in the older layout, one bad bit in a header can make a reader allocate gigabytes


def write(path: StrPath, dataset: Dataset) -> None:
    """Write atomically. The file is built in memory, so a full disk is an ordinary error and HDF5 never sees it."""
    import h5py

    variables = dataset.variables
    sizes = {name: size for v in variables.values() for name, size in zip(v.dimensions, v.shape, strict=True)}
    image = io.BytesIO()  # not HDF5's own file image, whose checksum is wrong in releases such as 1.14.2
    with h5py.File(image, "w", track_order=True, libver=_CHECKSUMMED) as file:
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
    write_atomically(path, image.getbuffer())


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
