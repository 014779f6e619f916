"""Variables and datasets, and the CF decoding of their values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tovs.errors import FormatError
from tovs.storage import StrPath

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
            return np.array([as_text(item) for item in values.ravel()]).reshape(values.shape)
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


def check_version(dataset: Dataset, kind: str, newest: int, path: StrPath) -> int:
    """The format version of one of our own files, after checking that it is of the `kind` and not too new."""
    found = dataset.attributes.get("tovs_format")
    if found != kind:
        raise FormatError(f"{path}: not a tovs {kind} file" + (f", but a {found} file" if found else ""))
    version = int(dataset.attributes.get("format_version", 0))
    if not 1 <= version <= newest:
        raise FormatError(f"{path}: {kind} format version {version}; this release of tovs reads 1 to {newest}")
    return version


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _decode_time(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    import cftime

    if units.startswith("nano"):
        values, units = values / 1000, units.replace("nano", "micro", 1)
    epoch, next_day = (cftime.date2num(cftime.datetime(1970, 1, d, calendar=calendar), units) for d in (1, 2))
    milliseconds = (values.astype(np.float64) - epoch) * (86_400_000 / (next_day - epoch))
    valid = np.abs(milliseconds) < 1e17
    time = np.rint(np.where(valid, milliseconds, 0)).astype(np.int64).astype("datetime64[ms]")
    return np.where(valid, time, np.datetime64("NaT", "ms"))
