"""The sample of profiles that gives the classical inversions their statistics, from `tovs train statistics`."""

from dataclasses import dataclass

import numpy as np

from tovs import tables
from tovs.records import Atmosphere

KELVIN_OFFSET = 250  #: taken from the sample's temperatures, so that float16 holds them to 0.03 K


@dataclass(frozen=True, eq=False)
class ProfileSample:
    """Independent draws, in random order, from the population that the statistics describe."""

    air: Atmosphere
    time: np.ndarray  #: (n,) datetime64[ms]
    latitude: np.ndarray  #: (n,) degrees north


def profile_sample(folder: str | None = None) -> ProfileSample:
    """About 2,000 complete atmospheres: disturbed blends of the training profiles."""
    table = tables.load("statistics", folder)
    temperature, log_humidity, ozone = (table[name].astype("f4") for name in ("temperature", "log_humidity", "ozone"))
    surface = table["surface_pressure"].copy(), table["surface_temperature"].copy()
    air = Atmosphere(temperature + KELVIN_OFFSET, np.exp(log_humidity), ozone, *surface)
    return ProfileSample(air, table["time"].copy(), table["latitude"].copy())
