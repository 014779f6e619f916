"""Fitting the limb correction to simulated radiances (Koehler 1986, paper V, section 3)."""

from dataclasses import replace

import numpy as np

from tovs.forward.radiometer import Radiometer, load_radiometer
from tovs.instruments import INSTRUMENTS, SATELLITES
from tovs.prepare.limb import NODES
from tovs.simulation.clouds import Clouds
from tovs.simulation.observing import observe
from tovs.training.sampling import Sample, draw_clouds, draw_setting

_MODEL_ERROR = 0.2  # K: keeps the coefficients from leaning on differences that real channels do not hold to


def fit_limb(sample: Sample, satellite: str) -> dict[str, np.ndarray]:
    """For each instrument, the moments of its channels and their corrections by surface and angle, and its noise."""
    rng = np.random.default_rng(1)
    clouds = draw_clouds(sample.air, 1, rng)
    clouds = replace(clouds, amount=clouds.amount * (rng.random((len(sample), 1, 1)) < 0.5))
    land = sample.land_fraction > 0.5
    arrays: dict[str, np.ndarray] = {}
    for name in SATELLITES[satellite].sensors:
        instrument = INSTRUMENTS[name]
        radiometer = load_radiometer(satellite, instrument.channels)
        nadir = _seen(sample, satellite, radiometer, clouds, 0, black=instrument.microwave)
        slant = [_seen(sample, satellite, radiometer, clouds, node, black=False) for node in NODES]
        surfaces = (~land, land) if instrument.microwave else (land | ~land,)
        cases = [np.hstack([seen, nadir - seen])[rows] for rows in surfaces for seen in slant]
        noise = np.sqrt(np.square(radiometer.noise(nadir)).mean(axis=0) + _MODEL_ERROR**2)
        arrays |= {
            f"{name}_mean": np.array([values.mean(axis=0) for values in cases], np.float32),
            f"{name}_covariance": np.array([np.cov(values.T)[: len(noise)] for values in cases], np.float32),
            f"{name}_noise": noise.astype(np.float32),
        }
    return arrays


def _seen(
    sample: Sample, satellite: str, radiometer: Radiometer, clouds: Clouds, log_secant: float, black: bool
) -> np.ndarray:
    """(n, channel) K without noise. The ground is the same at every angle."""
    zenith = np.full(len(sample), np.degrees(np.arccos(np.exp(-log_secant))), np.float32)
    setting = draw_setting(sample, satellite, radiometer, zenith, np.random.default_rng(2))
    if black:
        setting = replace(setting, emissivity=np.ones_like(setting.emissivity))
    return radiometer.bands.temperature(observe(radiometer, sample.air, setting, clouds)[:, 0].astype(np.float64))
