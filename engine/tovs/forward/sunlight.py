"""Sunlight reflected into the shortwave channels by a diffuse surface or cloud."""

import numpy as np

from tovs.forward.planck import Bands

SUN_KELVIN = 5700.0  # its brightness temperature near 4 micrometres
SUN_DILUTION = 2.16e-5  # its solid angle over pi


def white_radiance(bands: Bands) -> np.ndarray:
    """(channel,) radiance of a white surface under an overhead sun with no air. Zero where it does not matter."""
    return np.where(bands.wavenumber > 2000, SUN_DILUTION * bands.radiance(np.float32(SUN_KELVIN)), 0).astype("f4")


def reflected(bands: Bands, transmittance: np.ndarray, zenith: np.ndarray, solar_zenith: np.ndarray) -> np.ndarray:
    """(n, channel) radiance at the satellite from a white reflector with this (n, channel) transmittance to it."""
    sun = np.maximum(np.cos(np.radians(solar_zenith)), 0)[:, None]
    paths = 1 + np.cos(np.radians(zenith))[:, None] / np.maximum(sun, 0.05)
    return white_radiance(bands) * sun * transmittance**paths
