"""sirs-1974, minimum-information and gupta-1978, on radiances whose atmosphere and cloud are known."""

from dataclasses import replace

import numpy as np
import pytest

import tovs
from tovs import methods
from tovs.ancillary.climatology import co2, zonal_atmosphere
from tovs.ancillary.surface import INFRARED_EMISSIVITY, terrain
from tovs.cli import main
from tovs.errors import InputError
from tovs.flags import Quality, RetrievalPath
from tovs.geometry import unit_vectors
from tovs.instruments import INSTRUMENTS
from tovs.levels import PRESSURE, layer_mean_weights, level
from tovs.methods.classical.columns import make_columns
from tovs.methods.classical.single_field import cloud_correction, find_cloud
from tovs.methods.guesses import first_guess
from tovs.prepare.boxes import make_boxes
from tovs.records import Orbit
from tovs.settings import Settings
from tovs.simulation.orbit import simulate_orbit
from tovs.simulation.weather import analysed_weather, invented_weather
from tovs.soundings import read_soundings

METHODS = ("gupta-1978", "minimum-information")
PACIFIC, TIBET, SAHARA = (-30, -130), (33, 88), (19, -9)
TIME = np.datetime64("1979-01-15T09:00", "ms")
MIDDLE_LAYER = layer_mean_weights(700, 300)
WEATHER = invented_weather(3)


def climate(place):
    latitude, longitude = np.float32(place)[:, None]
    return zonal_atmosphere(TIME[None], latitude, longitude, *terrain(latitude, longitude))


def patch(instrument, place=PACIFIC, warming=0, hotter_skin=0, scans=8, **cloud):
    """A noiseless orbit that looks straight down at one place by night, and its clear brightness temperatures.

    The air is the climatology's, with the troposphere warmed. `cloud` is for the forward model, by view.
    """
    satellite, sensor, air = "noaa-5" if instrument == "vtpr" else "tiros-n", INSTRUMENTS[instrument], climate(place)
    shape, model = (scans, sensor.positions), tovs.ForwardModel(satellite, instrument)
    state = {name: values[0] for name, values in vars(air).items()}
    state |= {"co2": co2(TIME), "emissivity": INFRARED_EMISSIVITY}
    state["temperature"] = np.tile(state["temperature"] + warming * (PRESSURE > 200), (np.prod(shape), 1))
    state["surface_temperature"] += hotter_skin
    seen = model.brightness_temperature(**state, **cloud).reshape(*shape, -1)
    time = TIME + (np.arange(scans) * sensor.scan_period * 1000).astype("timedelta64[ms]")
    where = [np.full(shape, degrees, np.float32) for degrees in place]
    vectors, nadir = unit_vectors(*where).astype("f4"), np.zeros((*shape, 1), "f4")
    orbit = Orbit(
        satellite, (instrument,), sensor.channels, time, vectors, seen, nadir, 120 + nadir[..., 0], *terrain(*where)
    )
    return orbit, model.brightness_temperature(**state)[0]


def sound(orbit, method, box=None, steps=""):
    with np.errstate(all="ignore"):
        return methods.run(orbit, methods.resolve(Settings(method=method, box=box, steps=tuple(steps.split()))))


def broken(instrument, least, most):
    return np.random.default_rng(0).uniform(least, most, 8 * INSTRUMENTS[instrument].positions)


def change(soundings):
    """K: the 700-300 hPa mean temperature less the guess's."""
    return np.nan_to_num(soundings.air_temperature - soundings.first_guess_air_temperature) @ MIDDLE_LAYER


def error_ratio(soundings, weather):
    """The RMS error of the good soundings' 700-300 hPa layer over that of their guess."""
    good = soundings.select((soundings.quality_flag == 0) & (soundings.surface_air_pressure > 700))
    truth = weather(good.time, good.latitude, good.longitude).temperature
    errors = (np.nan_to_num(t - truth) @ MIDDLE_LAYER for t in (good.air_temperature, good.first_guess_air_temperature))
    return np.divide(*map(np.linalg.norm, errors))


@pytest.fixture(scope="module")
def vtpr_orbit():
    return simulate_orbit("noaa-5", ["vtpr"], np.datetime64("1977-10-05T18:00"), WEATHER, seed=3)[0]


@pytest.fixture(scope="module")
def tovs_pass():
    return simulate_orbit("tiros-n", ["hirs", "msu"], np.datetime64("1979-10-05T02:00"), WEATHER, seconds=1200, seed=3)


def test_sirs_halves_the_error_of_its_guess(vtpr_orbit):
    soundings = tovs.retrieve(vtpr_orbit, "sirs-1974")
    assert error_ratio(soundings, WEATHER) < 0.5
    assert (soundings.quality_flag[soundings.quality_flag != Quality.NOT_SEA] == 0).mean() > 0.7


def test_sirs_halves_it_over_real_weather_too(january):
    weather = analysed_weather([str(january / "background.nc")])
    swaths = simulate_orbit("noaa-5", ["vtpr"], np.datetime64("1979-01-15T12:00"), weather)
    assert error_ratio(tovs.retrieve(swaths, "sirs-1974"), weather) < 0.5


def test_sirs_gives_thicknesses_from_1000_hpa_over_sea_only(vtpr_orbit):
    soundings = tovs.retrieve(vtpr_orbit, "sirs-1974")
    land, good = soundings.select(soundings.land_fraction > 0.1), soundings.select(soundings.quality_flag == 0)
    assert set(land.quality_flag) == {Quality.NOT_SEA}
    assert np.isnan(land.air_temperature).all()
    assert (good.geopotential_height[:, -1] == 0).all()
    np.testing.assert_allclose(
        good.geopotential_height[:, level(500)], good.layer_thickness[:, -3:].sum(axis=1), atol=0.1
    )


@pytest.mark.parametrize("top", [300, 700])
def test_sirs_recovers_clear_radiances_in_its_three_boxes(top):
    orbit, clear = patch("vtpr", cloud_top_pressure=top, cloud_amount=broken("vtpr", 0.2, 0.9))
    soundings = sound(orbit, "sirs-1974")
    assert soundings.fields_of_view.tolist() == [64, 56, 64]
    assert set(soundings.retrieval_path) == {RetrievalPath.PARTLY_CLOUDY}
    assert np.abs(soundings.brightness_temperature - clear).max() < 0.02
    assert np.abs(change(soundings)).max() < 0.05


def test_sirs_refuses_an_overcast():
    soundings = sound(patch("vtpr", cloud_top_pressure=500)[0], "sirs-1974")
    assert set(soundings.quality_flag) == {Quality.CLOUDY}


@pytest.mark.parametrize("method", ["sirs-1974", *METHODS])
def test_lost_views_and_channels_are_flagged(vtpr_orbit, method):
    swath = vtpr_orbit.select(np.arange(400))
    swath.brightness_temperature[:48, :, :3], swath.latitude[100:120, :10] = np.nan, np.nan
    soundings = tovs.retrieve(swath, method)
    lacking = soundings.time < swath.time[47]
    assert (soundings.quality_flag[lacking] & (Quality.MISSING_CHANNELS | Quality.NOT_SEA)).all()
    good = soundings.select(soundings.quality_flag == 0)
    assert len(good) > 5
    assert np.isfinite(good.air_temperature[:, : level(500)]).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("instrument", ["hirs", "vtpr"])
@pytest.mark.parametrize("warming", [0, 2])
def test_a_clear_column_is_retrieved(method, instrument, warming):
    soundings = sound(patch(instrument, warming=warming)[0], method)
    assert not soundings.quality_flag.any()
    assert not soundings.retrieval_path.any()
    np.testing.assert_allclose(change(soundings), warming, atol=0.02, rtol=0.2)


@pytest.mark.parametrize("step", ["one-layer", "two-layer"])
@pytest.mark.parametrize("instrument", ["hirs", "vtpr"])
def test_a_single_field_gives_its_cloud(step, instrument):
    orbit, _ = patch(instrument, cloud_top_pressure=500, cloud_amount=0.6)
    soundings = sound(orbit, "gupta-1978", steps=step)
    np.testing.assert_allclose(soundings.cloud_top_pressure, 500, atol=30)
    np.testing.assert_allclose(soundings.cloud_amount, 0.6, atol=0.05)
    assert np.abs(change(soundings)).max() < 0.3


def test_only_two_layers_explain_two_layers():
    orbit, _ = patch("hirs")
    boxes = make_boxes(orbit, "9x7")
    air = first_guess(boxes, Settings())[0]
    columns = make_columns(boxes, air, Settings())
    clear, seen = columns.radiance(air), (columns.radiance(air, 400, 0.6) + columns.radiance(air, 850, 0.8)) / 2
    one, two = (find_cloud(columns, air, seen, layers) for layers in (1, 2))
    np.testing.assert_allclose(np.append(two.top[0], two.amount[0]), [400, 850, 0.3, 0.4], rtol=0.01)
    left = [np.abs(seen + cloud_correction(columns, air, clear, cloud) - clear).max() for cloud in (one, two)]
    assert left[1] < 0.02 < 0.2 < left[0]


def test_n_star_clears_with_a_surface_that_the_guess_has_wrong():
    orbit, clear = patch("hirs", hotter_skin=1.5, cloud_top_pressure=500, cloud_amount=broken("hirs", 0.1, 0.9))
    soundings = sound(orbit, "gupta-1978", "9x7", steps="n-star")
    assert set(soundings.retrieval_path) == {RetrievalPath.PARTLY_CLOUDY}
    assert np.abs(soundings.brightness_temperature - clear)[:, 3:8].max() < 0.05


def test_cloud_with_no_step_for_it_and_no_microwave_is_refused():
    soundings = sound(patch("hirs", cloud_top_pressure=500, cloud_amount=0.5)[0], "gupta-1978", steps="high-terrain")
    assert set(soundings.quality_flag) == {Quality.CLOUDY}


@pytest.mark.parametrize("method", METHODS)
def test_high_terrain_needs_its_step(method):
    orbit, _ = patch("hirs", TIBET)
    assert set(sound(orbit, method, steps="one-layer").quality_flag) == {Quality.HIGH_TERRAIN}
    soundings = sound(orbit, method, steps="high-terrain")
    assert not soundings.quality_flag.any()
    assert np.isnan(soundings.air_temperature[:, level(700)]).all()
    assert np.nanmax(np.abs(soundings.air_temperature - soundings.first_guess_air_temperature)) < 0.1


def test_hot_terrain_is_kept_out_of_the_air():
    orbit, _ = patch("hirs", SAHARA, hotter_skin=20)
    without, with_step = (sound(orbit, "gupta-1978", steps=step) for step in ("one-layer", "hot-terrain"))
    np.testing.assert_allclose(with_step.surface_temperature, climate(SAHARA).surface_temperature[0] + 20, atol=0.1)
    assert np.abs(change(with_step)).max() < 0.02 < np.abs(change(without)).min()


def test_adjustment_finds_and_removes_a_bias():
    orbit, _ = patch("hirs")
    bias = np.linspace(-2, 3, 19)
    biased = replace(orbit, brightness_temperature=orbit.brightness_temperature + bias)
    soundings = sound(biased, "gupta-1978", steps="adjust")
    np.testing.assert_allclose(soundings.attributes["radiance_adjustment"], bias, atol=0.01)
    assert np.abs(change(soundings)).max() < 0.02


def test_adjustment_says_when_it_has_no_sea():
    soundings = sound(patch("hirs", SAHARA)[0], "gupta-1978", steps="adjust")
    assert "too little clear sea" in soundings.attributes["comment"]
    assert not soundings.attributes["radiance_adjustment"].any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", ["one-layer", "two-layer", "n-star"])
def test_hirs_and_msu_improve_on_the_guess(tovs_pass, method, step):
    soundings = tovs.retrieve(tovs_pass, method, steps=[step, "high-terrain"])
    assert (soundings.quality_flag == 0).mean() > 0.9
    assert error_ratio(soundings, WEATHER) < 0.5


@pytest.mark.parametrize("method", METHODS)
def test_the_real_orbit_gives_a_real_tropical_atmosphere(real_orbit, method):
    soundings = tovs.retrieve(real_orbit, method)
    tropics = soundings.select((soundings.quality_flag == 0) & (np.abs(soundings.latitude) < 15))
    assert (soundings.quality_flag == 0).mean() > 0.6
    assert 265 < tropics.air_temperature[:, level(500)].mean() < 271
    assert tropics.air_temperature[:, level(500)].std() < 2


def test_what_cannot_be_done_is_refused(tovs_pass):
    with pytest.raises(InputError, match="is for VTPR, not hirs, msu"):
        tovs.retrieve(tovs_pass, "sirs-1974")
    with pytest.raises(InputError, match="choose one"):
        tovs.retrieve(tovs_pass, "gupta-1978", steps=["one-layer", "n-star"])
    with pytest.raises(InputError, match="larger than 1x1"):
        tovs.retrieve(tovs_pass, "gupta-1978", "1x1", steps="n-star")
    with pytest.raises(InputError, match="needs the infrared window"):
        tovs.retrieve(tovs_pass[1], "gupta-1978", steps="two-layer")
    assert tovs.retrieve(tovs_pass[1], "gupta-1978").attributes["steps"] == "high-terrain"


@pytest.mark.parametrize("options", ["sirs-1974", "minimum-information", "gupta-1978 --steps n-star adjust"])
def test_the_command_line(tmp_path, options):
    assert main(["simulate", "--satellite", "noaa-4", "--minutes", "20", "-o", str(tmp_path)]) == 0
    words = ["retrieve", str(tmp_path / "level1b"), "-o", str(tmp_path / "out"), "--workers", "1", "--method"]
    assert main([*words, *options.split()]) == 0
    (path,) = (tmp_path / "out").glob("*.nc")
    assert (read_soundings(path).quality_flag == 0).any()


def test_sirs_clears_one_layer_of_an_orbit_to_within_the_noise(january):
    paths = [str(january / "background.nc")]
    flight = "noaa-5", ["vtpr"], np.datetime64("1979-01-15T12:00"), analysed_weather(paths)
    clear, cloudy = (
        tovs.retrieve(simulate_orbit(*flight, cloud_layers=layers), "sirs-1974", background=paths)
        for layers in ((), (1,))
    )
    cleared = (cloudy.quality_flag == 0) & (cloudy.retrieval_path == RetrievalPath.PARTLY_CLOUDY)
    error = (cloudy.brightness_temperature - clear.brightness_temperature)[cleared, 1:]
    assert len(error) > 30
    assert np.sqrt((error**2).mean(axis=0)).max() < 0.15  # K; the noise is 0.17 to 0.3
