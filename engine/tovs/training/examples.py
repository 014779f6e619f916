"""Simulated boxes with known answers, for training the prior."""

import numpy as np

from tovs.forward.radiometer import load_radiometer
from tovs.geometry import zenith_from_scan
from tovs.instruments import INSTRUMENTS, SATELLITES
from tovs.methods.optimal.channels import FAMILIES, family_of, model_error
from tovs.methods.optimal.features import Place, box_thirds, features, profile_vector
from tovs.methods.optimal.network import network_channels
from tovs.prepare.boxes import box_means
from tovs.simulation.observing import add_noise, observe
from tovs.training.sampling import Sample, draw_clouds, draw_setting

_VIEWS = 9

#: By family, the shares of boxes that have uncorrected bias, no microwave data, and no infrared data. ATOVS and VTPR
#: radiances are seldom tuned first.
_HARDSHIP = {"tovs": (0.08, 0.08, 0.02), "atovs": (0.75, 0.4, 0.02), "vtpr": (0.4, 0.0, 0.0)}
_ERROR_SIZE = 0.5  # the typical forward-model error, as a share of `model_error`
#: K: the size of uncorrected bias, guided by that of TIROS-N. It is worst where a filter lies on a steep band edge.
_BIAS_SIZE, _WORSE_BIAS = (
    1.0,
    {f"hirs-{n}": 2.0 for n in (1, 5, 6, 11, 12, 13, 14, 17)} | {"hirs-15": 3.0, "hirs-16": 3.0, "msu-4": 2.0},
)
_DEAD_CHANNEL_SHARE = 0.15


def make_examples(sample: Sample, satellite: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """(n, feature) features of a 3x3 box over each scene, and the (n, answer) truth."""
    count, family = len(sample), family_of(satellite)
    channels = network_channels(satellite)
    radiometer = load_radiometer(satellite, channels)
    microwave = radiometer.microwave
    untuned, no_microwave, no_infrared = _HARDSHIP[family]

    edge = INSTRUMENTS[FAMILIES[family][0]].scan_angles[-1]
    zenith = zenith_from_scan(rng.uniform(0, edge, count), SATELLITES[satellite].height).astype(np.float32)
    setting = draw_setting(sample, satellite, radiometer, zenith, rng)
    clouds = draw_clouds(sample.air, _VIEWS, rng)
    radiance = observe(radiometer, sample.air, setting, clouds)
    noisiness = rng.uniform(0.6, 1.2, (count, 1, 1)).astype(np.float32) * ~microwave
    brightness = add_noise(radiometer, radiance, rng, noisiness)

    def normal(*shape: int) -> np.ndarray:
        return rng.standard_normal((count, *shape), np.float32)

    # A box's views differ a little in their ground and their water, and share one microwave view and one model error.
    ground = (brightness[:, :1] - 230).clip(0, 50) / 50 * (radiometer.bands.wavenumber > 740) * ~microwave
    brightness += ground * normal(_VIEWS, 1) * normal(1, 1) * (0.2 + 0.6 * sample.land_fraction[:, None, None])
    brightness += 0.8 * normal(1, len(channels)) * radiometer.noise() * microwave
    errors = model_error(channels) * (0.9 * normal(1, len(channels)) + 0.45 * normal(1, 1))
    brightness += errors * (0.1 + _ERROR_SIZE * np.abs(normal(1, 1)))
    bias = np.array([_WORSE_BIAS.get(name, _BIAS_SIZE) for name in channels], np.float32) * normal(1, len(channels))
    brightness += bias * rng.uniform(0.2, 1.2, (count, 1, 1)) * (rng.random((count, 1, 1)) < untuned)

    luck = rng.random(count)
    blind, deaf = luck < no_infrared, luck > 1 - no_microwave
    dead = (rng.random((count, 1)) < _DEAD_CHANNEL_SHARE) & (rng.random((count, len(channels))) < 0.07)
    dead |= np.where(microwave, deaf[:, None], blind[:, None])
    views = np.where(blind, 1, rng.choice([9, 6, 4, 3, 1], count, p=[0.76, 0.17, 0.03, 0.03, 0.01]))
    brightness[dead[:, None] | (np.arange(_VIEWS) >= views[:, None])[..., None]] = np.nan

    scans = np.column_stack([np.arange(count), np.arange(count) + 1]).astype(np.int32)
    positions = np.tile(np.array([0, _VIEWS], np.int32), (count, 1))
    where = sample.time, sample.latitude, sample.longitude, sample.altitude, sample.land_fraction
    place = Place(*where, sample.solar_zenith, zenith, views)
    summary = box_means(scans, positions, brightness), box_thirds(scans, positions, brightness, channels)
    amount = 1 - (1 - clouds.amount).prod(axis=2).mean(axis=1)
    answer = np.column_stack([profile_vector(sample.air) - profile_vector(place.climate), amount])
    return features(place, channels, *summary), answer
