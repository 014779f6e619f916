"""Writing netCDF-4, through h5py."""

import functools
import io
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5g, h5p, h5s, h5t

from tovs.netcdf.dataset import Dataset, Variable
from tovs.storage import StrPath, write_atomically

TIME_UNITS = "milliseconds since 1970-01-01 00:00:00"
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.%10d"
_CHECKSUMMED = "v108", "v108"  # in the older layout, one bad bit in a header can make a reader allocate gigabytes
_TIMELESS = h5p.create(h5p.DATASET_CREATE)  # so that the same soundings give the same bytes
_TIMELESS.set_obj_track_times(False)


def write(path: StrPath, dataset: Dataset) -> None:
    """Write atomically. The file is built in memory, so a full disk is an ordinary error and HDF5 never sees it."""
    variables = dataset.variables
    sizes = {name: size for v in variables.values() for name, size in zip(v.dimensions, v.shape, strict=True)}
    image = io.BytesIO()  # not HDF5's own file image, whose checksum is wrong in releases such as 1.14.2
    with h5py.File(image, "w", track_order=True, libver=_CHECKSUMMED) as file:
        root = file["/"].id
        _set_attributes(root, dataset.attributes)
        stored = {name: _create(root, name, variable) for name, variable in variables.items()}
        scales = {}
        for name, size in sizes.items():
            scales[name] = stored[name] if name in stored else file.create_dataset(name, (size,), "f4").id
            h5ds.set_scale(scales[name], (name if name in stored else _BARE_DIMENSION % size).encode())
        for name, variable in variables.items():
            if name not in scales:
                for axis, dimension in enumerate(variable.dimensions):
                    h5ds.attach_scale(stored[name], scales[dimension], axis)
    write_atomically(path, image.getbuffer())


# These use h5py's lower level, and keep its small objects: making them anew takes longer than writing the values.


def _create(root: h5g.GroupID, name: str, variable: Variable) -> h5d.DatasetID:
    values, attributes = np.asarray(variable.values, order="C"), dict(variable.attributes)
    if values.dtype.kind == "M":
        values = np.asarray((values - np.datetime64(0, "ms")) / np.timedelta64(1, "ms"))
        attributes |= {"units": TIME_UNITS, "calendar": "standard"}
    if values.dtype.kind == "U":
        stored = h5py.Group(root).create_dataset(name, data=values.astype(h5py.string_dtype())).id
    else:
        stored = h5d.create(root, name.encode(), _type(values.dtype), _space(values.shape), _TIMELESS)
        stored.write(h5s.ALL, h5s.ALL, values, _type(values.dtype))
    _set_attributes(stored, attributes)
    return stored


def _set_attributes(owner: h5g.GroupID | h5d.DatasetID, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if isinstance(value, str):
            array = np.array(value.encode(errors="backslashreplace"))
        else:
            array = np.atleast_1d(np.int32(value) if isinstance(value, int) else value)
        kind = _type(array.dtype)
        h5a.create(owner, name.encode(), kind, _space(array.shape)).write(array, kind)


_type = functools.lru_cache(maxsize=256)(h5t.py_create)


@functools.lru_cache(maxsize=64)
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape) if shape else h5s.create(h5s.SCALAR)
