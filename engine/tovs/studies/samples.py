"""What the simulation studies share: the built-in profiles by zone, a forecast's errors, and TIROS-N at nadir."""

from collections.abc import Sequence

import numpy as np

from tovs.ancillary.climatology import co2
from tovs.ancillary.statistics import ProfileSample, profile_sample
from tovs.forward.radiometer import Radiometer, load_radiometer
from tovs.geometry import year_fraction
from tovs.levels import PRESSURE
from tovs.records import Atmosphere
from tovs.thermodynamics import KAPPA
from tovs_kernels.column import Scene

#: (level, level) K2. Our model of a forecast's error: 2 K, correlated over half a scale height.
FORECAST_COVARIANCE = 2.0**2 * np.exp(-np.abs(np.log(PRESSURE[:, None] / PRESSURE)) / 0.5)

#: (level,) Gupta's vertical coordinate x, and the factor on a level's variance that makes minimum information the
#: least integral over x, however unevenly the levels lie.
X = PRESSURE**KAPPA
EVEN_IN_X = np.diff(X).mean() / np.gradient(X)


def sample_between(low: float, high: float, winter: bool = False) -> ProfileSample:
    """The built-in profiles between two latitudes, in both hemispheres; with `winter`, of the colder half year only."""
    sample = profile_sample()
    rows = (np.abs(sample.latitude) >= low) & (np.abs(sample.latitude) <= high)
    if winter:
        rows &= np.cos(2 * np.pi * (year_fraction(sample.time) - 0.04)) * sample.latitude > 0
    return ProfileSample(sample.air.select(rows), sample.time[rows], sample.latitude[rows])


def tiros_n(channels: Sequence[str]) -> Radiometer:
    return load_radiometer("tiros-n", channels)


def nadir_scene(radiometer: Radiometer, air: Atmosphere) -> Scene:
    """Clear, over a black surface, in 1979."""
    return radiometer.scene(air, 0, 1, co2(np.array("1979-07", "datetime64[ms]")))
