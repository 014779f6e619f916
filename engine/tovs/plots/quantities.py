"""Picking a variable out of soundings, with its caption and colours."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from tovs.errors import InputError
from tovs.levels import LAYER_EDGES, PRESSURE
from tovs.plots.figures import literal
from tovs.soundings import Soundings

_DESCRIBED = {
    f.name: f.metadata for f in fields(Soundings) if f.name != "time" and 0 < len(f.metadata.get("dimensions", ())) < 3
}
#: These mean as much, or more, where a sounding is flagged.
_DIAGNOSTIC = (
    "latitude", "longitude", "scan_position", "sensor_zenith_angle", "solar_zenith_angle", "surface_altitude",
    "land_fraction", "quality_flag", "retrieval_path", "brightness_temperature", "brightness_temperature_residual",
    "iterations", "fields_of_view", "chi_square",
)  # fmt: skip
#: The first word that a variable's name holds gives its colours.
_COLOURS = {
    "uncertainty": "magma_r",
    "residual": "RdBu_r",
    "temperature": "RdYlBu_r",
    "thickness": "RdYlBu_r",
    "humidity": "YlGnBu",
    "water": "YlGnBu",
}
_UNITS = {"g kg-1": "g/kg", "kg m-2": "kg/m²", "1": ""}


@dataclass(frozen=True)
class Quantity:
    """A variable of soundings."""

    name: str
    axis: str  #: its second dimension: "level", "layer", "channel", or "" if it has none
    caption: str
    units: str

    @classmethod
    def named(cls, name: str) -> Self:
        if name not in _DESCRIBED:
            raise InputError(f"unknown variable {name!r}; choose from {', '.join(_DESCRIBED)}")
        units = _DESCRIBED[name]["cf"].get("units", "")
        return cls(name, "".join(_DESCRIBED[name]["dimensions"][1:]), name.replace("_", " "), _UNITS.get(units, units))

    @property
    def label(self) -> str:
        return f"{self.caption} ({self.units})" if self.units else self.caption

    @property
    def colours(self) -> str:
        return next((colours for word, colours in _COLOURS.items() if word in self.name), "viridis")

    def values(self, soundings: Soundings) -> np.ndarray:
        """As floats; NaN where the sounding is flagged, unless the variable is a diagnostic."""
        values = getattr(soundings, self.name)
        if values is None:
            raise InputError(f"these soundings have no {self.name}: their method does not give it")
        values = values.astype(np.float32)
        if self.name not in _DIAGNOSTIC:
            values[soundings.quality_flag != 0] = np.nan
        return values

    def pick(self, soundings: Soundings, level: float | None, channel: str | None) -> tuple[np.ndarray, str]:
        """(sounding,) values at a pressure (500 hPa if None) or in a channel, and words that say which."""
        values = self.values(soundings)
        if level is not None and self.axis not in ("level", "layer"):
            raise InputError(f"{self.name} has no levels")
        if channel is not None and self.axis != "channel":
            raise InputError(f"{self.name} has no channels")
        if self.axis == "channel":
            if channel not in soundings.channels:
                raise InputError(f"{self.name} needs one of the channels {', '.join(soundings.channels)}")
            return values[:, soundings.channels.index(channel)], f", {literal(channel)}"
        level = 500 if level is None else level
        if self.axis == "layer":
            if not LAYER_EDGES[0] <= level <= LAYER_EDGES[-1]:
                raise InputError(f"no layer holds {level:g} hPa; they span {LAYER_EDGES[0]:g} to {LAYER_EDGES[-1]:g}")
            index = max(int(np.searchsorted(LAYER_EDGES, level)), 1)
            return values[:, index - 1], f", {LAYER_EDGES[index]:g} to {LAYER_EDGES[index - 1]:g} hPa"
        if self.axis == "level":
            if level not in PRESSURE:
                raise InputError(f"no level at {level:g} hPa; choose from {', '.join(f'{p:g}' for p in PRESSURE)}")
            return values[:, PRESSURE.tolist().index(level)], f" at {level:g} hPa"
        return values, ""

    def contours(self, values: np.ndarray) -> np.ndarray:
        """Round values to change colour at, which a few outliers do not stretch."""
        from matplotlib.ticker import MaxNLocator

        finite = values[np.isfinite(values)]
        low, high = np.percentile(finite, [0.5, 99.5]) if len(finite) else (0, 1)
        if "residual" in self.name:
            low, high = -max(-low, high), max(-low, high)
        if high - low <= 1e-5 * abs(high):
            low, high = low - 1, high + 1
        return np.asarray(MaxNLocator(28, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def located(soundings: Soundings) -> Soundings:
    """The soundings that have a place and a time; there must be some."""
    known = np.isfinite(soundings.latitude + soundings.longitude) & ~np.isnat(soundings.time)
    if not known.any():
        raise InputError("there are no soundings to draw")
    return soundings if known.all() else soundings.select(known)


def provenance(orbits: Sequence[Soundings]) -> str:
    """Satellite, method and time, for a title."""
    words = []
    for key, case in ("platform", str.upper), ("method", str):
        words += sorted({case(str(orbit.attributes[key])) for orbit in orbits if key in orbit.attributes})
    times = np.concatenate([orbit.time for orbit in orbits]).astype("datetime64[m]")
    first, last = (str(time).replace("T", " ") for time in (times.min(), times.max()))
    until = "" if first == last else f" to {last.removeprefix(first[:11])}"
    return literal(", ".join([*words, f"{first}{until} UTC"]))
