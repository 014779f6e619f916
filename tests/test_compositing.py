"""The cloud tests and N*, on boxes whose clear radiances are known."""

import numpy as np
import pytest

from tovs.ancillary.climatology import standard_atmosphere
from tovs.flags import RetrievalPath
from tovs.forward.radiometer import load_radiometer
from tovs.forward.sunlight import white_radiance
from tovs.geometry import unit_vectors
from tovs.instruments import channel_names
from tovs.methods.cloud_paths import EXPORT, REVISED, sort_boxes
from tovs.methods.statistical import load_regression
from tovs.prepare.boxes import make_boxes
from tovs.records import Orbit

CHANNELS = channel_names(["hirs", "msu"])
RADIOMETER = load_radiometer("tiros-n", CHANNELS)
AIR = standard_atmosphere()
LOW = [CHANNELS.index(f"hirs-{n}") for n in (5, 6, 7, 8, 13, 14, 15)]


def seen(amount):
    """(..., channel) K under a cloud at 500 hPa, which the microwave does not see."""
    amount = np.asarray(amount, float)
    emissivity = np.where(RADIOMETER.microwave, 1, 0.98)
    air = AIR.select(np.zeros(amount.size, int))
    clear, cloudy = (
        RADIOMETER.brightness_temperature(RADIOMETER.scene(air, 0, emissivity, 337, 500, cover))
        for cover in (0, amount.ravel())
    )
    return np.where(RADIOMETER.microwave, clear, cloudy).reshape(*amount.shape, -1)


def composited(pattern, rules=REVISED, box="3x3", solar_zenith=120.0, change=None):
    """The first box of an orbit that is tiled with this pattern of cloud amounts."""
    scans = len(pattern)
    brightness = seen(np.roll(np.tile(pattern, 56)[:, :56], box == "9x7", axis=1))
    if change:
        brightness = change(brightness).astype("f4")
    grid = np.zeros((scans, 56), "f4")
    time = np.datetime64("1979-04-15", "ms") + np.arange(scans) * 6400
    vectors = unit_vectors(grid + 45 + 0.3 * np.arange(scans, dtype="f4")[:, None], grid)
    orbit = Orbit(
        "tiros-n", ("hirs", "msu"), CHANNELS, time, vectors, brightness, np.zeros((scans, 56, 2), "f4"),
        grid + solar_zenith, grid, grid,
    )  # fmt: skip
    boxes = make_boxes(orbit, box)
    guess = AIR.select(np.zeros(len(boxes), int))
    found = sort_boxes(boxes, load_regression(boxes, None, "msu-2"), guess, rules, False, None)
    return found.path[0], found.boxes.fields_of_view[0], found.boxes.brightness_temperature[0], found.boxes.latitude[0]


def test_only_the_clear_views_are_averaged_and_they_give_the_place():
    path, views, kelvin, latitude = composited([[0, 0, 0.8], [0.8, 0.8, 0.8], [0.8, 0.8, 0.8]])
    assert (path, views) == (RetrievalPath.CLEAR, 2)
    np.testing.assert_allclose(kelvin[LOW], seen(0)[LOW], atol=1e-3)
    assert latitude == pytest.approx(45, abs=1e-3)


def test_n_star_recovers_the_clear_column():
    pattern = np.full((3, 3), 0.9)
    pattern[0, 0] = 0.3
    path, views, kelvin, _ = composited(pattern)
    assert (path, views) == (RetrievalPath.PARTLY_CLOUDY, 2)
    assert np.abs(kelvin - seen(0))[LOW].mean() < 0.3 * np.abs(seen(0.3) - seen(0))[LOW].mean()


def test_an_even_sheet_of_cloud_is_cloudy_and_keeps_its_plain_mean():
    path, views, kelvin, _ = composited(np.full((3, 3), 0.7))
    assert (path, views) == (RetrievalPath.CLOUDY, 9)
    np.testing.assert_allclose(kelvin, seen(0.7), atol=1e-3)


def test_the_export_package_takes_a_clear_centre_alone():
    assert composited(np.zeros((3, 3)), EXPORT)[:2] == (RetrievalPath.CLEAR, 1)
    assert composited(np.zeros((3, 3)), REVISED)[:2] == (RetrievalPath.CLEAR, 9)
    assert composited(np.diag([0, 0.9, 0]), EXPORT)[:2] == (RetrievalPath.CLEAR, 8)


@pytest.mark.parametrize(("holes", "clear"), [(3, False), (4, True)])
def test_a_large_box_needs_several_clear_views(holes, clear):
    pattern = np.full((7, 9), 0.9)
    pattern[0, :holes] = 0
    assert (composited(pattern, box="9x7")[0] == RetrievalPath.CLEAR) == clear


def test_single_views_are_never_paired():
    assert composited([[0.0, 0.9]], box="1x1")[0] == RetrievalPath.CLEAR
    assert composited([[0.4, 0.9]], box="1x1")[0] == RetrievalPath.CLOUDY


def test_sunlight_is_taken_out_of_the_short_window():
    bands, short = RADIOMETER.bands, CHANNELS.index("hirs-18")

    def sunlit(kelvin):
        return bands.temperature(bands.radiance(kelvin) + 0.02 * white_radiance(bands) * (bands.wavenumber > 2400))

    path, _, kelvin, _ = composited(np.zeros((3, 3)), solar_zenith=30.0, change=sunlit)
    assert sunlit(seen(0))[short] - seen(0)[short] > 2
    assert path == RetrievalPath.CLEAR
    assert kelvin[short] == pytest.approx(seen(0)[short], abs=0.05)


def test_a_dead_channel_does_not_make_a_box_cloudy():
    path, views, kelvin, _ = composited(np.zeros((3, 3)), change=lambda k: np.where(np.arange(23) == 5, np.nan, k))
    assert (path, views) == (RetrievalPath.CLEAR, 9)
    assert np.flatnonzero(np.isnan(kelvin)).tolist() == [5]
