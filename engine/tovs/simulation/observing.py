"""What a radiometer sees of an atmosphere with cloud, sunlight and a real surface."""

from dataclasses import dataclass

import numpy as np

from tovs.forward.radiometer import TABLE_PRESSURE, Radiometer
from tovs.forward.sunlight import reflected, white_radiance
from tovs.records import Atmosphere
from tovs.simulation.clouds import Clouds


@dataclass(frozen=True, eq=False)
class Setting:
    """All that radiances depend on besides the atmosphere and its cloud."""

    zenith: np.ndarray  #: (n,) degrees
    solar_zenith: np.ndarray  #: (n,) degrees
    emissivity: np.ndarray  #: (n, channel)
    reflectance: np.ndarray  #: (n,) of the ground, to sunlight near 4 micrometres
    co2: np.ndarray  #: (n,) ppmv


def observe(radiometer: Radiometer, air: Atmosphere, setting: Setting, clouds: Clouds) -> np.ndarray:
    """(n, view, channel) radiance without noise."""
    bands = radiometer.bands
    scene = radiometer.scene(air, setting.zenith, setting.emissivity, setting.co2)
    brightness, transmittance, overcast = radiometer.profiles(scene)
    shortwave = white_radiance(bands) > 0

    def sunlit(kelvin: np.ndarray, seen: np.ndarray, reflectance: np.ndarray) -> np.ndarray:
        sunlight = reflected(bands, seen, setting.zenith, setting.solar_zenith)
        return (bands.radiance(kelvin) + reflectance[:, None] * sunlight)[:, None].astype(np.float32)

    radiance = sunlit(brightness, transmittance[..., -1], setting.reflectance)
    for layer in reversed(range(clouds.top.shape[1])):
        at_top = (_at(profile, clouds.top[:, layer], air.surface_pressure) for profile in (overcast, transmittance))
        cloud = sunlit(next(at_top), next(at_top), clouds.reflectance[:, layer])
        gap = 1 - clouds.amount[..., layer, None]
        gap = np.where(
            shortwave, gap ** clouds.shortwave_power[:, layer, None, None], np.where(radiometer.microwave, 1, gap)
        )
        radiance = cloud + gap * (radiance - cloud)
    return radiance


def add_noise(
    radiometer: Radiometer, radiance: np.ndarray, rng: np.random.Generator, scale: np.ndarray | float = 1
) -> np.ndarray:
    """Brightness temperature of (..., channel) radiances, with the specified noise times `scale`."""
    noise = radiometer.noise(250) * radiometer.bands.slope(np.float32(250))
    return radiometer.bands.temperature(radiance + scale * noise * rng.standard_normal(radiance.shape, np.float32))


def _at(profiles: np.ndarray, pressure: np.ndarray, surface_pressure: np.ndarray) -> np.ndarray:
    """(n, channel) from (n, channel, table level), in which the first level under the ground stands for the ground."""
    foot = np.searchsorted(TABLE_PRESSURE, pressure)
    top = TABLE_PRESSURE[foot - 1]
    share = np.log(pressure / top) / np.log(np.minimum(TABLE_PRESSURE[foot], surface_pressure) / top)
    rows = np.arange(len(foot))
    above, below = profiles[rows, :, foot - 1], profiles[rows, :, foot]
    return above + share[:, None].astype(np.float32) * (below - above)
