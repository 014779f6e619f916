"""Pairing observations with radiosonde ascents."""

import numpy as np

from tovs.errors import InputError
from tovs.formats.sondes import Ascents
from tovs.geometry import EARTH_RADIUS, days_since_2000, unit_vectors

MAX_KM = 100.0
MAX_HOURS = 3.0


def positions(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """(..., 3) km. Distances between these are chords, within 0.1 % of the arc up to 1000 km."""
    return EARTH_RADIUS * unit_vectors(np.asarray(latitude, np.float64), np.asarray(longitude, np.float64))


def check_window(max_km: float, max_hours: float) -> None:
    if not (0 < max_km < np.inf and 0 < max_hours < np.inf):
        raise InputError(f"the window must be finite and positive, not {max_km:g} km and {max_hours:g} hours")


def nearest_ascent(
    ascents: Ascents,
    time: np.ndarray,
    latitude: np.ndarray,
    longitude: np.ndarray,
    max_km: float = MAX_KM,
    max_hours: float = MAX_HOURS,
) -> np.ndarray:
    """(n,) index of each observation's ascent, or -1 if none is within both limits.

    Of several, it is the one with the least (distance / max_km) ** 2 + (interval / max_hours) ** 2.
    """
    from scipy.spatial import KDTree

    check_window(max_km, max_hours)

    def scaled(when: np.ndarray, north: np.ndarray, east: np.ndarray) -> np.ndarray:
        return np.column_stack([positions(north, east) / max_km, days_since_2000(when) * 24 / max_hours])

    here, there = scaled(time, latitude, longitude), scaled(ascents.time, ascents.latitude, ascents.longitude)
    located = np.flatnonzero(np.isfinite(here).all(axis=1))
    pairs = KDTree(here[located]).sparse_distance_matrix(KDTree(there), 1.42, output_type="ndarray")
    offset = here[located[pairs["i"]]] - there[pairs["j"]]
    pairs = pairs[np.maximum(np.linalg.norm(offset[:, :3], axis=1), np.abs(offset[:, 3])) <= 1 + 1e-9]
    pairs = np.sort(pairs, order=["i", "v", "j"])
    best = pairs[np.diff(pairs["i"], prepend=-1) != 0]
    match = np.full(len(here), -1)
    match[located[best["i"]]] = best["j"]
    return match


def describe_times(time: np.ndarray) -> str:
    """The period that the times span, in words."""
    known = time[~np.isnat(time)].astype("datetime64[m]")
    if not len(known):
        return "no times"
    return " to ".join(dict.fromkeys(str(end).replace("T", " ") for end in (known.min(), known.max()))) + " UTC"
