"""What the network is told about a box, and what it answers. Training and retrieval share this."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tovs.ancillary.climatology import zonal_atmosphere
from tovs.ancillary.surface import FREEZING_SEA, sea_state
from tovs.levels import LEVELS, PRESSURE, level
from tovs.methods.optimal.channels import CLOUD_PROBES, CLOUD_SENSITIVE, WINDOWS, indices
from tovs.records import Atmosphere, Boxes
from tovs.threads import spread
from tovs_kernels import neighbours

#: The profile vector is temperature on all levels, ln humidity from this level down, and skin temperature.
FIRST_MOIST_LEVEL = level(115)
MOIST = slice(LEVELS, 2 * LEVELS - FIRST_MOIST_LEVEL)
SKIN = MOIST.stop
PROFILE_SIZE = SKIN + 1

#: The units of the network's answer: the profile vector less the climatology's, and then the effective cloud amount.
ANSWER_SCALE = np.concatenate([np.where(PRESSURE < 50, 6, 4), np.full(SKIN - LEVELS, 0.8), [8, 0.5]]).astype(np.float32)

_CLIMATE_LEVELS = [level(p) for p in (2, 30, 100, 200, 500, 850)]


@dataclass(frozen=True, eq=False)
class Place:
    """Where and how boxes were seen. Arrays are (n,), in the units of Boxes."""

    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    altitude: np.ndarray
    land_fraction: np.ndarray
    solar_zenith: np.ndarray
    zenith: np.ndarray
    fields_of_view: np.ndarray

    @classmethod
    def of(cls, boxes: Boxes) -> "Place":
        """A box with no location is put at 0, 0."""
        ground = (boxes.latitude, boxes.longitude, boxes.altitude, boxes.land_fraction, boxes.solar_zenith)
        return cls(boxes.time, *map(np.nan_to_num, (*ground, boxes.zenith[:, 0])), boxes.fields_of_view)  # type: ignore[call-arg]

    @cached_property
    def sea(self) -> tuple[np.ndarray, np.ndarray]:
        """Climatological sea temperature, K, and sea-level pressure, hPa."""
        return sea_state(self.time, self.latitude, self.longitude)

    @property
    def sun(self) -> np.ndarray:
        """The cosine of the solar zenith angle; 0 at night."""
        return np.maximum(np.cos(np.radians(self.solar_zenith)), 0)

    @property
    def quietness(self) -> np.ndarray:
        """The noise of the box's mean, as a share of that of one view."""
        return 1 / np.sqrt(np.maximum(self.fields_of_view, 1, dtype=np.float32))

    @cached_property
    def climate(self) -> Atmosphere:
        return zonal_atmosphere(self.time, self.latitude, self.longitude, self.altitude, self.land_fraction)


def profile_vector(air: Atmosphere) -> np.ndarray:
    """(n, PROFILE_SIZE)."""
    parts = air.temperature, np.log(air.humidity[:, FIRST_MOIST_LEVEL:]), air.surface_temperature[:, None]
    return np.concatenate(parts, axis=1, dtype=np.float32)


def with_profile(air: Atmosphere, vector: np.ndarray) -> Atmosphere:
    """The atmosphere, with what a profile vector holds put in."""
    humidity = np.concatenate([air.humidity[:, :FIRST_MOIST_LEVEL], np.exp(vector[:, MOIST])], axis=1)
    return replace(air, temperature=vector[:, :LEVELS].copy(), humidity=humidity, surface_temperature=vector[:, SKIN])


def box_thirds(
    scans: np.ndarray, positions: np.ndarray, brightness: np.ndarray, channels: tuple[str, ...]
) -> np.ndarray:
    """(box, 2, channel) K: the means of the warmest and of the coldest third of each box's views."""
    out = np.empty((len(scans), 2, len(channels)), np.float32)
    spread(neighbours.thirds, len(out), scans, positions, brightness, indices(WINDOWS, channels), out)
    return out


def features(place: Place, channels: tuple[str, ...], mean: np.ndarray, thirds: np.ndarray) -> np.ndarray:
    """(n, feature), NaN where a channel is missing. The channels' mean temperatures are the last columns.

    Nothing says which hemisphere or longitude a box is in, so the weather of the training days cannot be looked up.
    """
    slant = -np.log(np.cos(np.radians(place.zenith)))
    sea, climate = place.sea[0], place.climate
    water = 1 - place.land_fraction
    known = [
        slant,
        slant * slant,
        place.sun,
        np.abs(place.latitude),
        place.altitude,
        water,
        water * (sea - climate.temperature[:, -1]),
        water * np.clip(FREEZING_SEA + 1 - sea, 0, 1),
        place.quietness,
        *climate.temperature[:, _CLIMATE_LEVELS].T,
    ]
    sensitive, probes = indices(CLOUD_SENSITIVE, channels), indices(CLOUD_PROBES, channels)
    warm, cold = (
        thirds[:, neighbours.WARM, sensitive] - mean[:, sensitive],
        thirds[:, neighbours.COLD, probes] - mean[:, probes],
    )
    return np.concatenate([np.stack(known, axis=1), warm, cold, mean], axis=1, dtype=np.float32)
