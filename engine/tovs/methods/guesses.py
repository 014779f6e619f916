"""First guesses (Koehler and Seman 1986, sections 2A and 3A), and the user's own."""

from dataclasses import replace

import numpy as np

from tovs.ancillary.climatology import zonal_atmosphere
from tovs.ancillary.first_guess import complete, from_background
from tovs.ancillary.regional import regional_atmosphere
from tovs.ancillary.surface import hypsometric_pressure, sea_state
from tovs.errors import CoverageError
from tovs.flags import Quality
from tovs.geometry import EARTH_RADIUS, days_since_2000, unit_vectors
from tovs.instruments import roles
from tovs.levels import LEVELS, PRESSURE
from tovs.methods.statistical import ALL_SKY, MOIST, load_regression
from tovs.prepare.limb import correct_views
from tovs.records import Atmosphere, Boxes
from tovs.settings import Settings
from tovs.soundings import read_soundings
from tovs.thermodynamics import STANDARD_LAPSE_EXPONENT, fill_downward, saturation_mixing_ratio

#: An earlier sounding serves within an ellipse of these half-axes.
REACH_KM, REACH_HOURS = 300.0, 15.0


def first_guess(boxes: Boxes, settings: Settings, *, at_nadir: bool = False) -> tuple[Atmosphere, np.ndarray]:
    """The guess that the settings name, and (box,) int32 Quality bits. `at_nadir` says the boxes are limb-corrected.

    A box that a file does not cover is flagged NO_GUESS, and has the zonal climatology. See `coverage_notes`.
    """
    covered = np.ones(len(boxes), bool)
    if settings.background:
        guess, covered = from_background(settings.background, *place(boxes))
    elif settings.guess in (None, "zonal"):
        guess = zonal_atmosphere(*place(boxes))
    elif settings.guess == "regional":
        guess = regional_atmosphere(*place(boxes), settings.tables)
    elif settings.guess == "regression":
        guess = _regression(boxes if at_nadir else _to_nadir(boxes, settings.tables), settings.tables)
    else:
        guess, covered = _earlier(boxes, str(settings.guess))
    return guess, np.where(covered | np.isnan(boxes.latitude), 0, Quality.NO_GUESS).astype(np.int32)


def coverage_notes(quality: np.ndarray) -> tuple[str, ...]:
    """What the user should be told about the bits from `first_guess`."""
    lacking = np.count_nonzero(quality & Quality.NO_GUESS)
    return (f"the first guess does not cover {lacking} of the {len(quality)} boxes",) if lacking else ()


def place(boxes: Boxes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The arguments of a climatology. A box with no location is put at sea, at 0 N 0 E."""
    where = boxes.latitude, boxes.longitude, boxes.altitude, boxes.land_fraction
    latitude, longitude, altitude, land_fraction = map(np.nan_to_num, where)
    return boxes.time, latitude, longitude, altitude, land_fraction


def with_relative_humidity(air: Atmosphere, source: Atmosphere) -> Atmosphere:
    """`air` with, under 100 hPa, the relative humidity of `source`."""
    pressure = PRESSURE[MOIST].astype(np.float32)
    now, before = (saturation_mixing_ratio(state.temperature[:, MOIST], pressure) for state in (air, source))
    humidity = source.humidity.copy()
    humidity[:, MOIST] *= now / before
    return replace(air, humidity=humidity)


def _to_nadir(boxes: Boxes, folder: str | None) -> Boxes:
    orbit = boxes.orbit
    nadir = correct_views(
        orbit.satellite, orbit.instruments, boxes.brightness_temperature, boxes.zenith, boxes.land_fraction, folder
    )
    return replace(boxes, brightness_temperature=nadir)


def _regression(boxes: Boxes, folder: str | None) -> Atmosphere:
    """The cloudy path's statistical temperatures, with the regional climatology's relative humidity."""
    climate = regional_atmosphere(*place(boxes), folder)
    air = load_regression(boxes, folder, roles.ANCHOR).retrieve(boxes, np.full(len(boxes), ALL_SKY), climate)
    return with_relative_humidity(air, climate)


def _earlier(boxes: Boxes, path: str) -> tuple[Atmosphere, np.ndarray]:
    """The nearest good sounding of a file, carried down to each box's own ground."""
    from scipy.spatial import KDTree

    def scaled(time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        space = unit_vectors(latitude, longitude) * (EARTH_RADIUS / REACH_KM)
        return np.column_stack([space, days_since_2000(time) * (24 / REACH_HOURS)])

    earlier = read_soundings(path)
    earlier = earlier.select((earlier.quality_flag == 0) & np.isfinite(earlier.air_temperature).any(axis=1))
    time, latitude, longitude, altitude, _ = where = place(boxes)
    tree = KDTree(scaled(earlier.time, earlier.latitude, earlier.longitude))
    distance, nearest = tree.query(scaled(time, latitude, longitude), distance_upper_bound=1)
    covered = np.isfinite(distance + boxes.latitude)
    if not covered.any():
        raise CoverageError(
            f"{path}: none of its {len(earlier)} good soundings is within {REACH_KM:g} km and {REACH_HOURS:g} hours "
            f"of the orbit of {time[0].astype('datetime64[m]')}"
        )

    def taken(profiles: np.ndarray, exponent: float) -> np.ndarray:
        rows = np.full((len(boxes), LEVELS), np.nan, np.float32)
        rows[covered] = fill_downward(profiles[nearest[covered]], exponent)
        return rows

    temperature = taken(earlier.air_temperature, STANDARD_LAPSE_EXPONENT)
    humidity = np.maximum(taken(earlier.humidity_mixing_ratio, 0), 1e-4)
    unknown = np.full(len(boxes), np.nan, np.float32)
    guess = complete(
        Atmosphere(temperature, humidity, temperature * np.nan, unknown, unknown), zonal_atmosphere(*where)
    )
    pressure = hypsometric_pressure(
        guess.temperature, guess.humidity, sea_state(time, latitude, longitude)[1], altitude
    )
    return replace(guess, surface_pressure=pressure), covered
