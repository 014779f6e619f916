"""The user's reanalysis, interpolated to any place and time."""

import functools
import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from tovs.ancillary.background_grid import bracket
from tovs.ancillary.reanalysis import QUANTITIES, Field, find_fields
from tovs.errors import FormatError, InputError
from tovs.levels import PRESSURE
from tovs.records import Atmosphere
from tovs.storage import StrPath
from tovs.thermodynamics import (
    GAS_CONSTANT,
    GRAVITY,
    STANDARD_LAPSE_EXPONENT,
    at_pressure,
    saturation_mixing_ratio,
    virtual_temperature,
)

logger = logging.getLogger(__name__)

_REACH = 3.0  # hours: how long a time step holds on a side that has no neighbour
_STEPS_KEPT = 3  # of each quantity: an orbit that passes a time step needs three
_HIGHEST_GROUND = 300.0  # hPa: a value that is missing above this is not under the ground
_STRATOSPHERE = 100.0  # hPa
_LEAST_HUMIDITY = 5e-4  # g/kg: packing and spectral ripples leave zeros and negative values


def open_background(paths: StrPath | Iterable[StrPath]) -> "Background":
    """Index reanalysis files, given in any order. The index is kept for as long as the files do not change."""
    stamps = set()
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        try:
            status = Path(path).stat()
        except OSError as error:
            raise FormatError(f"{path}: cannot be read: {error.strerror}") from error
        stamps.add((Path(path).absolute(), status.st_size, status.st_mtime_ns))
    if not stamps:
        raise InputError("a background needs at least one file")
    return _open(tuple(sorted(stamps)))


@functools.lru_cache(maxsize=2)
def _open(stamps: tuple[tuple[Path, int, int], ...]) -> "Background":
    return Background([path for path, _, _ in stamps])


class _Series:
    """One quantity through time, from any number of files."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.name = fields[0].quantity
        self.pressure = np.unique(np.concatenate([field.pressure for field in fields]))
        pieces = defaultdict(list)
        for field in fields[:1] if self.name == "orography" else fields:
            for step, time in enumerate(field.times.astype(np.int64).tolist()):
                pieces[time].append((field, step))
        self.times = np.array(sorted(pieces), "datetime64[ms]")
        self.pieces = [pieces[time] for time in sorted(pieces)]
        for first, other in {(group[0][0], field) for group in self.pieces for field, _ in group[1:]}:
            if not first.grid.matches(other.grid):
                raise FormatError(f"{first.path} and {other.path} give {self.name} at one time on different grids")
        self.hours = self._hours(self.times)
        gaps = np.diff(self.hours)
        usual = np.quantile(gaps, 0.5, method="lower") if len(gaps) else 0
        self.longest_gap = float(np.clip(2.5 * usual, 2 * _REACH, 24))
        self.holes = int(np.count_nonzero(gaps > self.longest_gap))
        self._step = functools.lru_cache(maxsize=_STEPS_KEPT)(self._read)

    def locate(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each time: the steps before and after it, the weight of the later, and whether it is covered at all."""
        hours = np.zeros(len(time)) if self.name == "orography" else self._hours(time)
        before, after, weight = bracket(self.hours, hours)
        nearest = np.where(weight > 0.5, after, before)
        held = (before == after) | (self.hours[after] - self.hours[before] > self.longest_gap)
        covered = np.isfinite(hours) & (~held | (np.abs(hours - self.hours[nearest]) <= _REACH))
        return np.where(held, nearest, before), np.where(held, nearest, after), weight, covered

    def sample(self, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """(n, level) on the series' own levels; NaN where it does not reach."""
        before, after, weight, covered = self.locate(time)
        result = np.zeros((len(time), len(self.pressure)), np.float32)
        result[~covered] = np.nan
        for step in np.flatnonzero(np.bincount(np.append(before[covered], after[covered]))).tolist():
            share = covered * ((before == step) * (1 - weight) + (after == step) * weight)
            rows = slice(None) if share.all() else np.flatnonzero(share)
            values = self.pieces[step][0][0].grid.interpolate(self._step(step), latitude[rows], longitude[rows])
            result[rows] += share[rows, None] * values
        return result

    def to_levels(self, values: np.ndarray, target: np.ndarray = PRESSURE) -> np.ndarray:
        """(n, target) from (n, level): linear in ln p, NaN above the top, and constant under the bottom."""
        above, below, weight = bracket(np.log(self.pressure), np.log(target))
        result = values.take(above, axis=1) * (1 - weight) + values.take(below, axis=1) * weight
        result[:, target < self.pressure[0]] = np.nan
        if self.pressure[-1] < _HIGHEST_GROUND:
            result[:, target > self.pressure[-1]] = np.nan
        return result

    def _hours(self, time: np.ndarray) -> np.ndarray:
        return (time - self.times[0]) / np.timedelta64(1, "h")

    def _read(self, step: int) -> np.ndarray:
        """(latitude, longitude, level), with levels that this step lacks, or masks under the ground, filled in."""
        grid, pressure = self.pieces[step][0][0].grid, self.pressure
        values = np.full((len(grid.latitude), len(grid.longitude), len(pressure)), np.nan, np.float32)
        for field, index in self.pieces[step]:
            piece = field.read(index)
            for source, level in enumerate(np.searchsorted(pressure, field.pressure)):
                np.copyto(values[..., level], piece[..., source], where=np.isnan(values[..., level]))
        missing = np.isnan(values)
        given = np.flatnonzero(~missing.all(axis=(0, 1)))
        if len(given) > 1:
            for level in np.setdiff1d(np.arange(given[0], given[-1]), given):
                above, below, weight = bracket(np.log(pressure[given]), np.log(pressure[[level]]))
                values[..., level] = values[..., given[above[0]]] * (1 - weight) + values[..., given[below[0]]] * weight
        exponent = QUANTITIES[self.name].downward
        if exponent is not None:
            for level in np.flatnonzero(pressure[:-1] >= _HIGHEST_GROUND) + 1:
                buried = missing[..., level:].all(axis=-1)
                values[buried, level] = values[buried, level - 1] * (pressure[level] / pressure[level - 1]) ** exponent
        return values


class Background:
    """A reanalysis on pressure levels. Time steps are read when they are needed. Threads may share one."""

    def __init__(self, paths: Sequence[Path]) -> None:
        fields, unused = defaultdict(list), []
        for path in paths:
            found = find_fields(path)
            unused += [] if found else [path]
            for field in found:
                fields[field.quantity].append(field)
        self._series = {name: _Series(fields[name]) for name in QUANTITIES if name in fields}
        files = f"{paths[0]}" + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        if "temperature" not in self._series:
            raise FormatError(f"{files}: no temperature on pressure levels (t, air, or standard name air_temperature)")
        self._temperature = self._series["temperature"]
        levels = self._temperature.pressure
        if len(levels) < 2 or levels[-1] < _HIGHEST_GROUND:
            raise FormatError(
                f"{files}: temperature is given from {levels[0]:g} to {levels[-1]:g} hPa only; "
                "a background needs pressure levels through the troposphere"
            )
        for path in unused:
            logger.warning("%s has no field that a background uses", path)
        for name, series in self._series.items():
            if name != "orography" and (lacking := np.count_nonzero(~series.locate(self.times)[-1])):
                logger.warning("the background lacks %s at %d of its %d times", name, lacking, len(self.times))

    @property
    def times(self) -> np.ndarray:
        """(time,) datetime64[ms], rising: the time steps of temperature."""
        return self._temperature.times.copy()

    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """The rising latitudes and longitudes of temperature. Longitudes may pass 180."""
        grid = self._temperature.pieces[0][0][0].grid
        return grid.latitude.copy(), grid.longitude.copy()

    def describe(self) -> str:
        """What the files cover, in one line."""
        series = self._temperature
        first, last = (str(time).replace("T", " ") for time in series.times[[0, -1]].astype("datetime64[m]"))
        holes = f", {series.holes} gap{'s' * (series.holes > 1)} over {series.longest_gap:g} h" * (series.holes > 0)
        when = f"{first} UTC" if first == last else f"{first} to {last} UTC ({len(series.times)} times{holes})"
        where = series.pieces[0][0][0].grid.describe()
        return f"{when}; {where}; {series.pressure[-1]:g} to {series.pressure[0]:g} hPa; {', '.join(self._series)}"

    def sample(
        self, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray, altitude: np.ndarray | None = None
    ) -> Atmosphere:
        """Profiles at (n,) points, with surface pressure at `altitude` (m) if that is given.

        What the files do not give is NaN. A point that has no valid temperature profile is NaN throughout.
        """
        time, latitude, longitude = np.broadcast_arrays(
            np.atleast_1d(np.asarray(time, "datetime64[ms]")), np.asarray(latitude, float), np.asarray(longitude, float)
        )
        points = time, latitude, longitude
        series = self._temperature
        native = series.sample(*points)
        missing = np.isnan(native)
        hole = (missing[:, 1:] & ~missing[:, :-1]).any(axis=1)
        invalid = hole | missing[:, series.pressure >= _STRATOSPHERE].any(axis=1)
        temperature = series.to_levels(native)
        temperature *= np.maximum(PRESSURE / series.pressure[-1], 1) ** STANDARD_LAPSE_EXPONENT
        humidity = self._humidity(points, native)
        ozone = np.full_like(temperature, np.nan)
        if source := self._series.get("ozone"):
            ozone = source.to_levels(np.maximum(source.sample(*points), 0))
        surface_pressure = self._surface_pressure(points, altitude, temperature, humidity).astype(np.float32)
        atmosphere = Atmosphere(temperature, humidity, ozone, surface_pressure, self._at("skin temperature", points))
        for values in vars(atmosphere).values():
            values[invalid] = np.nan
        return atmosphere

    def _at(self, name: str, points: tuple[np.ndarray, ...]) -> np.ndarray:
        """(n,) values of a field of the surface."""
        if name not in self._series:
            return np.full(len(points[0]), np.nan, np.float32)
        return self._series[name].sample(*points).ravel()

    def _humidity(self, points: tuple[np.ndarray, ...], temperature: np.ndarray) -> np.ndarray:
        """Each point takes the first kind of humidity that the files have there."""
        humidity = np.full((len(temperature), len(PRESSURE)), np.nan, np.float32)
        for name in ("specific humidity", "mixing ratio", "relative humidity", "mixed-phase relative humidity"):
            rows = np.flatnonzero(np.isnan(humidity[:, -1]) & np.isfinite(temperature[:, -1]))
            if len(rows) and (series := self._series.get(name)):
                values = series.sample(*(axis[rows] for axis in points))
                if name == "specific humidity":
                    values /= 1 - values / 1000
                elif "relative" in name:
                    air = self._temperature.to_levels(temperature[rows], series.pressure)
                    values = _from_relative(values, air, series.pressure, mixed_phase="mixed" in name)
                humidity[rows] = np.exp(series.to_levels(np.log(np.maximum(values, _LEAST_HUMIDITY))))
        return humidity

    def _surface_pressure(
        self, points: tuple[np.ndarray, ...], altitude: np.ndarray | None, temperature: np.ndarray, humidity: np.ndarray
    ) -> np.ndarray:
        """Move a pressure of known height to the ground: the model's surface, else its nearest level, else the sea."""
        given, orography = self._at("surface pressure", points), self._at("orography", points)
        ground = orography if altitude is None else np.broadcast_to(altitude, given.shape)
        pressure, height = given.copy(), orography.copy()
        wanted = np.isfinite(ground) & np.isfinite(temperature[:, -1]) & (np.isnan(given) | (altitude is not None))
        lacking = wanted & np.isnan(pressure + height)
        if lacking.any() and (series := self._series.get("height")):
            heights = series.sample(*(axis[lacking] for axis in points))
            nearest = np.nan_to_num(np.abs(heights - ground[lacking, None]), nan=np.inf).argmin(axis=1)
            pressure[lacking], height[lacking] = series.pressure[nearest], heights[np.arange(len(heights)), nearest]
            lacking &= np.isnan(pressure + height)
        if lacking.any():
            pressure[lacking], height[lacking] = self._at("sea-level pressure", points)[lacking], 0
        rows = np.flatnonzero(wanted & np.isfinite(pressure + height))
        virtual = virtual_temperature(temperature[rows], np.nan_to_num(humidity[rows]))
        moved = start = pressure[rows]
        for _ in range(3):
            mean = at_pressure(virtual, np.sqrt(start * moved))
            moved = start * np.exp(GRAVITY * (height - ground)[rows] / (GAS_CONSTANT * np.nan_to_num(mean, nan=250)))
        given[rows] = moved
        return given


def _from_relative(percent: np.ndarray, temperature: np.ndarray, pressure: np.ndarray, mixed_phase: bool) -> np.ndarray:
    """Mixing ratio from (n, level) relative humidity. In the stratosphere that is too small to store well: NaN.

    ECMWF's saturation is over water above 0 C and over ice under -23 C, with a quadratic blend between.
    """
    at_1000 = saturation_mixing_ratio(temperature, np.array(1000.0))
    saturation = 1000 * at_1000 / (622 + at_1000)
    if mixed_phase:
        ice = 6.112 * np.exp(22.587 * (temperature - 273.16) / (temperature + 0.7))
        saturation = ice + np.clip((temperature - 250.16) / 23, 0, 1) ** 2 * (saturation - ice)
    vapour = np.where(pressure >= _STRATOSPHERE, np.maximum(percent, 0.5) / 100 * saturation, np.nan)
    return 622 * vapour / (pressure - vapour)
