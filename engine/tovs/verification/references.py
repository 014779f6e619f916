"""What soundings are verified against. Each reference gives layer virtual temperatures at the soundings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from tovs.formats.sondes import Ascents
from tovs.soundings import Soundings
from tovs.verification.layers import BOTTOM, layer_virtual_temperature
from tovs.verification.matching import MAX_HOURS, MAX_KM, describe_times, nearest_ascent

if TYPE_CHECKING:
    from tovs.ancillary.background import Background


class Reference(Protocol):
    def at(self, soundings: Soundings) -> tuple[np.ndarray, np.ndarray]:
        """(n, 20) K, NaN where the reference does not reach; and (n,) the nearest station, or ""."""

    def describe(self) -> str:
        """What it is and what it covers, in one line."""


@dataclass(frozen=True)
class NearestAscent:
    """Each sounding against the one ascent that is nearest in place and time."""

    ascents: Ascents
    max_km: float = MAX_KM
    max_hours: float = MAX_HOURS

    def at(self, soundings: Soundings) -> tuple[np.ndarray, np.ndarray]:
        ascents = self.ascents
        match = nearest_ascent(
            ascents, soundings.time, soundings.latitude, soundings.longitude, self.max_km, self.max_hours
        )
        layers = np.vstack([ascents.layer_virtual_temperature, np.full(len(BOTTOM), np.nan)])
        return layers[match], np.append(ascents.station, "")[match]

    def describe(self) -> str:
        window = f"within {self.max_km:g} km and {self.max_hours:g} h"
        return f"the nearest of {len(self.ascents)} ascents ({describe_times(self.ascents.time)}), {window}"


@dataclass(frozen=True)
class GriddedAnalysis:
    """Each sounding against a reanalysis. Where that has no humidity, the sounding's own stands in."""

    background: "Background"

    def at(self, soundings: Soundings) -> tuple[np.ndarray, np.ndarray]:
        state = self.background.sample(soundings.time, soundings.latitude, soundings.longitude)
        humidity = np.where(np.isnan(state.humidity), soundings.humidity_mixing_ratio, state.humidity)
        buried = state.surface_pressure[:, None] < BOTTOM
        layers = np.where(buried, np.nan, layer_virtual_temperature(state.temperature, humidity))
        return layers, np.full(len(soundings), "")

    def describe(self) -> str:
        return f"a gridded analysis ({self.background.describe()})"
