"""Smith's iteration, against NumPy and against known profiles."""

from dataclasses import replace

import numpy as np

from tovs.ancillary.climatology import standard_atmosphere
from tovs.forward.radiometer import TABLE_PRESSURE, load_radiometer
from tovs.instruments.roles import WATER_VAPOUR
from tovs.levels import PRESSURE, level
from tovs.methods.wisconsin import THIRD_PASS
from tovs_kernels.relaxation import UNSEEN, relax_moisture, relax_temperature

SOUNDER, HYGROMETER = (load_radiometer("tiros-n", channels) for channels in (THIRD_PASS, WATER_VAPOUR))


def standard(count):
    return replace(standard_atmosphere().select(np.zeros(count, int)), surface_pressure=np.full(count, 1000, "f4"))


def warmed(count):
    rng, air = np.random.default_rng(0), standard(count)
    warming = (rng.normal(0, 4, (count, 1)) * np.cos(np.log(PRESSURE) / 2 + rng.uniform(0, 6, (count, 1)))).astype("f4")
    skin = air.surface_temperature + warming[:, -1]
    return replace(air, temperature=air.temperature + warming, surface_temperature=skin)


def scene(radiometer, air):
    return radiometer.scene(air, 0, 1, 337)


def relax(kernel, radiometer, truth, *options, error=0.3):
    """From the standard atmosphere: the scene, its misfit and the iterations made."""
    observed = radiometer.brightness_temperature(scene(radiometer, truth))
    state, made = scene(radiometer, standard(len(truth))), np.zeros((len(truth), 1), "f4")
    errors = np.broadcast_to(error, observed.shape).astype("f4", order="C")
    kernel(0, len(truth), radiometer.optics, state, observed, errors, *options, made)
    return state, observed - radiometer.brightness_temperature(state), made[:, 0]


def test_one_temperature_step_is_equations_3_to_5():
    truth, guess, error = warmed(5), standard(5), np.linspace(0.01, 0.02, len(THIRD_PASS))
    computed, tau, _ = SOUNDER.profiles(scene(SOUNDER, guess))
    edges = np.concatenate([np.ones_like(tau[..., :1]), (tau[..., :39] + tau[..., 1:40]) / 2, tau[..., 39:40]], axis=2)
    slope = SOUNDER.bands.slope(guess.temperature[..., None].astype(float)).swapaxes(1, 2)
    weight = -np.diff(edges) * slope / SOUNDER.bands.slope(computed.astype(float))[..., None] / error[:, None]
    residual = SOUNDER.brightness_temperature(scene(SOUNDER, truth)) - computed
    floor = UNSEEN * np.gradient(np.log([PRESSURE[0], *TABLE_PRESSURE]))[1:41]
    step = np.einsum("nck,nc->nk", weight, residual) / (weight.sum(axis=1) + floor)
    state = relax(relax_temperature, SOUNDER, truth, len(THIRD_PASS), 1, 1.0, error=error)[0]
    assert np.abs(step).max() > 1
    np.testing.assert_allclose(state.temperature, guess.temperature + step, atol=0.01)


def test_temperature_comes_to_fit_the_radiances_and_nears_the_truth():
    truth = warmed(40)
    state, misfit, made = relax(relax_temperature, SOUNDER, truth, len(THIRD_PASS), 10, 1.0)
    before, after = (
        (t - truth.temperature)[:, level(50) :].std() for t in (standard(40).temperature, state.temperature)
    )
    assert misfit.std() < 0.3
    assert after < before / 4
    assert made.min() < made.max() <= 10


def test_a_sounding_that_fits_is_left_alone():
    state, _, made = relax(relax_temperature, SOUNDER, standard(3), len(THIRD_PASS), 10, 1.0)
    np.testing.assert_array_equal(state.temperature, standard(3).temperature)
    assert not made.any()


def test_a_result_does_not_depend_on_its_block():
    truth = warmed(40)
    whole, part = (
        relax(relax_temperature, SOUNDER, air, len(THIRD_PASS), 10, 1.0)[0]
        for air in (truth, truth.select(slice(7, 9)))
    )
    np.testing.assert_array_equal(whole.temperature[7:9], part.temperature)


def test_moisture_is_found_and_a_step_is_limited():
    air, factor = standard(3), np.array([0.1, 0.6, 1.3], "f4")
    truth = replace(air, humidity=air.humidity * factor[:, None])
    state, misfit, _ = relax(relax_moisture, HYGROMETER, truth, level(115), 12, 1.0, error=0.1)
    np.testing.assert_allclose((state.humidity / air.humidity)[:, level(500)], factor, rtol=0.15)
    assert np.abs(misfit).max() < 0.6
    once = relax(relax_moisture, HYGROMETER, truth, level(115), 1, 0.2)[0]
    np.testing.assert_allclose((once.humidity / air.humidity)[0, level(500)], np.exp(-0.2), rtol=0.01)
