"""The profile statistics of the classical inversions, from `tovs train statistics`."""

from dataclasses import dataclass

import numpy as np

from tovs import tables
from tovs.records import Atmosphere

ZONE_EDGES = (-60, -25, 25, 60)  #: degrees north, between the five zones
SEASONS = ("DJF", "MAM", "JJA", "SON")
KELVIN_OFFSET = 250  #: taken from the sample's temperatures, so that float16 holds them to 0.03 K


@dataclass(frozen=True, eq=False)
class Statistics:
    """Of temperature on the 40 levels."""

    mean: np.ndarray  #: (level,) K
    covariance: np.ndarray  #: (level, level) K2


@dataclass(frozen=True, eq=False)
class ProfileSample:
    """Independent draws, in random order, from the population that the statistics describe."""

    air: Atmosphere
    time: np.ndarray  #: (n,) datetime64[ms]
    latitude: np.ndarray  #: (n,) degrees north


def global_statistics(folder: str | None = None) -> Statistics:
    """Of all zones and seasons together. Places count as often as they do in the training profiles, not by area."""
    table = tables.load("statistics", folder)
    return Statistics(table["global_mean"].astype(float), table["global_covariance"].astype(float))


def zonal_statistics(latitude: float, month: int, folder: str | None = None) -> Statistics:
    """Of the zone and season that hold a latitude and a month, from 1."""
    table, cell = tables.load("statistics", folder), zone_and_season(np.array(latitude), np.array(month))
    return Statistics(table["mean"][cell].astype(float), table["covariance"][cell].astype(float))


def zone_and_season(latitude: np.ndarray, month: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices into the zones, from the south, and SEASONS."""
    return np.digitize(latitude, ZONE_EDGES), month % 12 // 3


def profile_sample(folder: str | None = None) -> ProfileSample:
    """About 2,000 complete atmospheres: disturbed blends of the training profiles."""
    table = tables.load("statistics", folder)
    temperature, log_humidity, ozone = (table[name].astype("f4") for name in ("temperature", "log_humidity", "ozone"))
    surface = table["surface_pressure"].copy(), table["surface_temperature"].copy()
    air = Atmosphere(temperature + KELVIN_OFFSET, np.exp(log_humidity), ozone, *surface)
    return ProfileSample(air, table["time"].copy(), table["latitude"].copy())
