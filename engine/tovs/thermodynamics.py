"""Moist air, in NumPy. Pressure is in hPa, temperature in K and mixing ratio in g/kg."""

import numpy as np

from tovs.levels import PRESSURE

GAS_CONSTANT = 287.05  # J kg-1 K-1, dry air
GRAVITY = 9.80665  # m s-2
KAPPA = 2 / 7  # R / cp: the dry adiabat is T ~ p ** KAPPA
STANDARD_LAPSE_EXPONENT = GAS_CONSTANT * 0.0065 / GRAVITY  # 6.5 K/km is T ~ p ** this


def saturation_mixing_ratio(temperature: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """Over liquid water (Bolton 1980), capped where the vapour would be half of the air."""
    vapour = np.minimum(6.112 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65)), 0.5 * pressure)
    return 622 * vapour / (pressure - vapour)


def virtual_temperature(temperature: np.ndarray, humidity: np.ndarray) -> np.ndarray:
    return temperature * (1 + humidity / 622) / (1 + humidity / 1000)


def at_pressure(profiles: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """(n,) values of (n, level) profiles at (n,) pressures: linear in ln p, constant past the ends."""
    position = np.interp(np.log(pressure), np.log(PRESSURE), np.arange(len(PRESSURE)))
    upper = np.minimum(position.astype(np.intp), len(PRESSURE) - 2)
    rows = np.arange(len(profiles))
    above, below = profiles[rows, upper], profiles[rows, upper + 1]
    return np.where(position == upper, above, above + (position - upper) * (below - above)).astype(profiles.dtype)


def fill_downward(profiles: np.ndarray, exponent: float = 0.0) -> np.ndarray:
    """Replace the missing values under the lowest present one of (n, level) profiles by value ~ p ** exponent."""
    last = len(PRESSURE) - 1 - np.argmax(np.isfinite(profiles)[:, ::-1], axis=1)
    extended = profiles[np.arange(len(profiles)), last, None] * (PRESSURE / PRESSURE[last, None]) ** exponent
    return np.where(np.arange(len(PRESSURE)) > last[:, None], extended, profiles).astype(profiles.dtype)


def ice_saturation_ratio(temperature: np.ndarray) -> np.ndarray:
    """Saturation over ice as a share of that over liquid water; 1 above freezing."""
    return np.exp(0.0095 * np.minimum(temperature - 273.15, 0))
