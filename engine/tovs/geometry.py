"""The sphere, the scan and the sun. Angles are in degrees; averages and distances go through unit vectors."""

import numpy as np

EARTH_RADIUS = 6371.0  # km


def unit_vectors(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """(..., 3) earth-fixed unit vectors."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    cos_phi = np.cos(phi)
    return np.stack([cos_phi * np.cos(lam), cos_phi * np.sin(lam), np.sin(phi)], axis=-1)


def latitude_longitude(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where (..., 3) vectors of any length point; longitude is within +-180."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))), np.degrees(np.arctan2(y, x))


def zenith_from_scan(scan_angle: np.ndarray, height: np.ndarray | float) -> np.ndarray:
    """Unsigned zenith angle at the ground of a view from `height` km."""
    return np.degrees(np.arcsin((1 + height / EARTH_RADIUS) * np.sin(np.radians(np.abs(scan_angle)))))


def scan_from_zenith(zenith: np.ndarray, height: np.ndarray | float) -> np.ndarray:
    """Unsigned scan angle of a view from `height` km."""
    return np.degrees(np.arcsin(np.sin(np.radians(np.abs(zenith))) / (1 + height / EARTH_RADIUS)))


def days_since_2000(time: np.ndarray) -> np.ndarray:
    """Days from 2000-01-01 12:00 UTC."""
    return (time - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "D")


def year_fraction(time: np.ndarray) -> np.ndarray:
    """The season: 0 on 1 January, rising to 1 a year later."""
    return ((days_since_2000(time) + 0.5) / 365.2425) % 1


def sun_vectors(time: np.ndarray) -> np.ndarray:
    """(..., 3) earth-fixed unit vectors toward the sun, by the almanac's low-precision formulae (0.01 degree)."""
    days = days_since_2000(time)
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    ascension = np.degrees(np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic)))
    declination = np.degrees(np.arcsin(np.sin(obliquity) * np.sin(ecliptic)))
    return unit_vectors(declination, ascension - (280.46061837 + 360.98564736629 * days))


def solar_zenith(time: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Solar zenith angle at (..., 3) unit vectors; `time` broadcasts against (...)."""
    cosine = np.einsum("...i,...i->...", vectors, sun_vectors(time).astype(vectors.dtype))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))
