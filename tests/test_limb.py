"""Limb correction, and the regression under it."""

import numpy as np
import pytest

from tovs.ancillary.climatology import zonal_atmosphere
from tovs.ancillary.surface import land_emissivity, sea_emissivity
from tovs.forward.radiometer import load_radiometer
from tovs.instruments import SATELLITES, channel_names, roles
from tovs.prepare.limb import correct_views
from tovs.prepare.regression import Moments, add_prediction, solve
from tovs.studies.limb import scan_profile

WITH_HIRS = [name for name, satellite in SATELLITES.items() if "hirs" in satellite.sensors]


@pytest.mark.parametrize("satellite", WITH_HIRS)
@pytest.mark.parametrize("land", [0, 1])
def test_corrected_views_are_those_of_nadir_in_the_mean(satellite, land):
    instruments = tuple(SATELLITES[satellite].sensors)
    radiometer, latitude = load_radiometer(satellite, channel_names(instruments)), np.linspace(-55, 55, 23)
    zero = np.zeros(len(latitude), "f4")
    time = np.full(len(latitude), np.datetime64("1990-05-01", "ms"))
    air = zonal_atmosphere(time, latitude, zero + 200, zero, zero + land)
    nadir = radiometer.brightness_temperature(radiometer.scene(air, 0, np.where(radiometer.microwave, 1, 0.98), 350))
    sounding = roles.on(satellite, roles.hirs(1, 2, 3, 4, 5, 6, 7, 13, 14, 15, 16) + roles.msu(2, 3, 4))
    errors = []
    for zenith in (0, 25, 45, 56):
        sea = sea_emissivity(satellite, radiometer.channels, air.surface_temperature, zero + zenith)
        emissivity = land_emissivity(radiometer.channels) if land else sea
        slant = radiometer.brightness_temperature(radiometer.scene(air, zenith, emissivity, 350))
        corrected = correct_views(satellite, instruments, slant, np.full((23, len(instruments)), zenith), zero + land)
        errors.append((corrected - nadir).mean(axis=0)[np.isin(radiometer.channels, sounding)])
    assert np.abs(slant - nadir).mean(axis=0).max() > 8
    assert np.ptp(errors, axis=0).max() < 0.5


def test_each_row_is_regressed_on_the_predictors_that_it_has():
    rng = np.random.default_rng(0)
    cases = rng.normal(size=(500, 5)) @ rng.normal(size=(5, 5)) + 3
    moments = Moments(cases.mean(axis=0)[None], np.cov(cases.T)[None, :4])
    values, out = cases[:, :4].astype("f4"), np.zeros((500, 1), "f4")
    values[::2, 1] = np.nan

    def coefficients(present):
        return solve(moments, np.arange(4), present, np.array([4]), np.zeros(4))

    add_prediction(values, range(4), coefficients, 0, np.ones((500, 1), "f4"), [0], out)
    for rows, columns in ((slice(0, None, 2), [0, 2, 3]), (slice(1, None, 2), [0, 1, 2, 3])):
        design = np.column_stack([cases[:, columns], np.ones(500)])
        np.testing.assert_allclose(out[rows, 0], (design @ np.linalg.lstsq(design, cases[:, 4])[0])[rows], atol=1e-3)


def test_the_scan_profile_is_not_misled_by_uneven_sampling():
    count = np.triu(np.ones((4, 6))) * 10
    effect = np.array([-2.0, 0, 2, 1, 0, -1])
    total = count * (np.array([220, 240, 260, 280])[:, None] + effect)
    np.testing.assert_allclose(scan_profile(count, total), effect, atol=1e-8)
