"""The regional climatology: monthly, every 5 degrees (Koehler and Seman 1986, section 3A).

Its table holds departures from the zonal climatology, for the months that there were data for.
"""

from dataclasses import replace

import numpy as np

from tovs import tables
from tovs.ancillary.climatology import zonal_atmosphere
from tovs.ancillary.lookup import interpolate
from tovs.ancillary.surface import hypsometric_pressure, sea_state, solid_fraction
from tovs.geometry import year_fraction
from tovs.levels import LEVELS
from tovs.records import Atmosphere
from tovs.thermodynamics import at_pressure

STEP = 5.0  # degrees
LATITUDES, LONGITUDES = np.arange(-90, 91, STEP), np.arange(0, 360, STEP)


def regional_atmosphere(
    time: np.ndarray,
    latitude: np.ndarray,
    longitude: np.ndarray,
    altitude: np.ndarray,
    land_fraction: np.ndarray,
    folder: str | None = None,
) -> Atmosphere:
    """The climatology at (n,) places: bilinear in space, and linear in time between the months of the table."""
    table = tables.load("regional", folder)
    months = table["months"] - 0.5
    around = np.concatenate([months[-1:] - 12, months, months[:1] + 12])
    month = np.interp(12 * year_fraction(time), around, np.arange(-1, len(months) + 1))
    departure = interpolate(table["departure"], month, (latitude + 90) / STEP, longitude / STEP)
    warming, moistening = departure[:, :LEVELS], departure[:, LEVELS:]

    zonal = zonal_atmosphere(time, latitude, longitude, altitude, land_fraction)
    temperature, humidity = zonal.temperature + warming, zonal.humidity * np.exp(moistening)
    sea, sea_level_pressure = sea_state(time, latitude, longitude)
    pressure = hypsometric_pressure(temperature, humidity, sea_level_pressure, altitude)
    solid = solid_fraction(sea, land_fraction)
    skin = zonal.surface_temperature + solid * at_pressure(warming, np.nan_to_num(pressure, nan=1000))
    return replace(
        zonal, temperature=temperature, humidity=humidity, surface_pressure=pressure, surface_temperature=skin
    )
