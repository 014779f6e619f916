"""The records of arrays that data passes through: Swath, then Orbit, then Boxes.

Missing values are NaN. Real-valued arrays are float32 and C-contiguous. A channel is named like "hirs-5".
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from tovs.errors import InputError


@dataclass(frozen=True, order=True)
class Source:
    """An input file."""

    name: str  #: without its folder
    sha256: str  #: of the bytes as stored


@dataclass(frozen=True, eq=False)
class Swath:
    """Calibrated earth views of one instrument on one satellite. It can be built from plain arrays."""

    satellite: str  #: "tiros-n", "noaa-6", ..., "metop-b"
    instrument: str  #: "hirs", "msu", "ssu", "amsu-a" or "vtpr"
    time: np.ndarray  #: (scan,) datetime64[ms], UTC, at the start of each scan
    latitude: np.ndarray  #: (scan, position) degrees north
    longitude: np.ndarray  #: (scan, position) degrees east
    brightness_temperature: np.ndarray  #: (scan, position, channel) K, in channel order; HIRS has 19
    #: (scan, position) degrees; the sign is dropped. None takes the satellite's nominal height.
    sensor_zenith_angle: np.ndarray | None = None
    sources: tuple[Source, ...] = ()
    faults: Mapping[str, int] = field(default_factory=dict)  #: what was found wrong, and how often

    def __post_init__(self) -> None:
        time = np.asarray(self.time)
        if time.dtype.kind in "biufc":
            raise InputError(f"time must be datetime64, not {time.dtype}")
        scans = len(self._convert("time", "datetime64[ms]", (None,), "(scan,)"))
        grid = self._convert("latitude", np.float32, (scans, None), f"({scans} scans, position)").shape
        self._convert("longitude", np.float32, grid, f"{grid}, as latitude")
        self._convert("brightness_temperature", np.float32, (*grid, None), f"({grid[0]}, {grid[1]}, channel)")
        if self.sensor_zenith_angle is not None:
            zenith = self._convert("sensor_zenith_angle", np.float32, grid, f"{grid}, as latitude")
            object.__setattr__(self, "sensor_zenith_angle", np.abs(zenith))

    def _convert(self, name: str, dtype: Any, shape: tuple[int | None, ...], wanted: str) -> np.ndarray:
        given = getattr(self, name)
        try:
            if np.ma.isMaskedArray(given):
                given = np.ma.filled(given.astype(dtype), np.datetime64("NaT", "ms") if name == "time" else np.nan)
            values = np.require(given, dtype, ["C", "W", "A", "E"])
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} is not an array of {np.dtype(dtype)}: {error}") from error
        if values.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, values.shape, strict=True)):
            raise InputError(f"{name} has shape {values.shape}; expected {wanted}")
        object.__setattr__(self, name, values)
        return values

    def select(self, scans: np.ndarray | slice) -> Self:
        """The same swath with only the given scans: a mask, indices or a slice."""
        zenith = self.sensor_zenith_angle
        return replace(
            self,
            time=self.time[scans],
            latitude=self.latitude[scans],
            longitude=self.longitude[scans],
            brightness_temperature=self.brightness_temperature[scans],
            sensor_zenith_angle=None if zenith is None else zenith[scans],
        )


@dataclass(frozen=True, eq=False)
class Orbit:
    """Every instrument of one pass, on the fields of view of the finest one."""

    satellite: str
    instruments: tuple[str, ...]  #: those present; the first gives the grid
    channels: tuple[str, ...]  #: all channels of those instruments, in that order
    time: np.ndarray  #: (scan,) datetime64[ms], strictly rising
    vectors: np.ndarray  #: (scan, position, 3) earth-fixed unit vectors; NaN where a view has no location
    brightness_temperature: np.ndarray  #: (scan, position, channel) K
    zenith: np.ndarray  #: (scan, position, instrument) degrees: the angle at which each instrument saw the spot
    solar_zenith: np.ndarray  #: (scan, position) degrees
    altitude: np.ndarray  #: (scan, position) m, of the ground
    land_fraction: np.ndarray  #: (scan, position)
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()  #: what the user should know, such as a missing instrument or dead channel


@dataclass(frozen=True, eq=False)
class Boxes:
    """An orbit's fields of view, grouped and averaged. Boxes form a full (row, column) grid, flattened by row."""

    orbit: Orbit
    shape: tuple[int, int]  #: rows along the track, columns across it
    scans: np.ndarray  #: (box, 2) int32: first scan, and one past the last
    positions: np.ndarray  #: (box, 2) int32: first position from 0, and one past the last
    time: np.ndarray  #: (box,) datetime64[ms]
    latitude: np.ndarray  #: (box,) degrees north
    longitude: np.ndarray  #: (box,) degrees east
    zenith: np.ndarray  #: (box, instrument) degrees
    solar_zenith: np.ndarray  #: (box,) degrees
    altitude: np.ndarray  #: (box,) m
    land_fraction: np.ndarray  #: (box,)
    brightness_temperature: np.ndarray  #: (box, channel) K: the plain mean, until a method composites its own
    fields_of_view: np.ndarray  #: (box,) int16: how many went into the composite

    def __len__(self) -> int:
        return len(self.time)


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Profiles on the 40 levels, top first, extrapolated under the ground."""

    temperature: np.ndarray  #: (n, level) K
    humidity: np.ndarray  #: (n, level) g/kg, mixing ratio
    ozone: np.ndarray  #: (n, level) ppmv
    surface_pressure: np.ndarray  #: (n,) hPa
    surface_temperature: np.ndarray  #: (n,) K, of the skin

    def __len__(self) -> int:
        return len(self.temperature)

    def select(self, rows: np.ndarray | slice) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})
