"""A whole atmosphere from a partial one, such as the user's background."""

from collections.abc import Sequence

import numpy as np

from tovs.ancillary.background import open_background
from tovs.ancillary.climatology import zonal_atmosphere
from tovs.errors import CoverageError
from tovs.levels import PRESSURE
from tovs.records import Atmosphere
from tovs.thermodynamics import at_pressure


def from_background(
    paths: Sequence[str],
    time: np.ndarray,
    latitude: np.ndarray,
    longitude: np.ndarray,
    altitude: np.ndarray,
    land_fraction: np.ndarray,
) -> tuple[Atmosphere, np.ndarray]:
    """The background at (n,) places, completed from the climatology, and the (n,) mask of the places it covers."""
    given = sample_background(paths, time, latitude, longitude, altitude)
    climate = zonal_atmosphere(time, latitude, longitude, altitude, land_fraction)
    return complete(given, climate), np.isfinite(given.temperature).any(axis=1)


def sample_background(
    paths: Sequence[str], time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray, altitude: np.ndarray
) -> Atmosphere:
    """What the background gives at (n,) places, NaN for the rest. It is an error if it covers none of them."""
    background = open_background(paths)
    given = background.sample(time, latitude, longitude, altitude)
    if np.isnan(given.temperature).all():
        first, last = (t.astype("datetime64[m]") for t in (time.min(), time.max()))
        raise CoverageError(f"the background ({background.describe()}) does not cover {first} to {last}")
    return given


def complete(given: Atmosphere, fallback: Atmosphere) -> Atmosphere:
    """Fill what is NaN from `fallback`. Above a profile's top, its departure there fades over a scale height."""
    temperature = fallback.temperature + _faded(given.temperature - fallback.temperature)
    humidity = fallback.humidity * np.exp(_faded(np.log(given.humidity / fallback.humidity)))
    pressure = np.where(np.isnan(given.surface_pressure), fallback.surface_pressure, given.surface_pressure)
    skin = (
        fallback.surface_temperature
        + at_pressure(temperature - fallback.temperature, np.nan_to_num(pressure, nan=1000)) / 2
    )
    skin = np.where(np.isnan(given.surface_temperature), skin, given.surface_temperature)
    return Atmosphere(
        temperature, humidity, np.where(np.isnan(given.ozone), fallback.ozone, given.ozone), pressure, skin
    )


def _faded(departure: np.ndarray) -> np.ndarray:
    """Missing values are the last present one below, fading upward; under the lowest present one, that one."""
    present = np.isfinite(departure)
    lowest = len(PRESSURE) - 1 - np.argmax(present[:, ::-1], axis=1)
    below = np.nan_to_num(departure[np.arange(len(departure)), lowest])
    filled = np.empty_like(departure)
    for k in reversed(range(len(PRESSURE))):
        fade = np.where(k < lowest, PRESSURE[k] / PRESSURE[min(k + 1, len(PRESSURE) - 1)], 1)
        filled[:, k] = below = np.where(present[:, k], departure[:, k], below * fade)
    return filled
