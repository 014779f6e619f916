import io
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from made_up_soundings import made_up
from tovs import InputError
from tovs.cli import main
from tovs.geometry import latitude_longitude, unit_vectors
from tovs.levels import PRESSURE
from tovs.plots.figures import new_figure, render
from tovs.plots.maps import draw_coastlines, swath_map
from tovs.plots.overview import overview
from tovs.plots.profiles import nearest_sounding, profile
from tovs.plots.projections import Azimuthal, EqualEarth, choose_projection
from tovs.plots.quantities import Quantity
from tovs.plots.sections import nadir_track, section
from tovs.plots.weighting import weighting_functions


def polar_pass(rows=40, columns=9, **given):
    """From 60 N over the pole along the date line, one degree between boxes. Temperature is 200 K plus latitude."""
    along, across = np.meshgrid(np.arange(rows), np.arange(columns) - columns // 2, indexing="ij")
    along, across = along.ravel(), across.ravel()
    latitude, longitude = latitude_longitude(
        unit_vectors(60.0 + along, 180.0 + 0 * along) + np.outer(across, [0, 0.0175, 0])
    )
    defaults = {
        "time": np.datetime64("1979-01-15T12:00:00") + 19 * along,
        "scan_position": across + columns // 2 + 1,
        "sensor_zenith_angle": 7 * np.abs(across),
        "air_temperature": 200 + latitude[:, None],
        "first_guess_air_temperature": 270,
        "surface_air_pressure": 990,
        "tropopause_pressure": 280,
    }
    return made_up(latitude, longitude, **defaults | given)


@pytest.mark.parametrize("projection", [EqualEarth(), Azimuthal(90, 0), Azimuthal(35, -170)])
def test_projections_invert_and_keep_area(projection):
    random = np.random.default_rng(0)
    latitude, longitude = random.uniform(5, 85, 200), random.uniform(-179, -60, 200)
    here = np.array(projection.forward(latitude, longitude))
    np.testing.assert_allclose(projection.inverse(*here), [latitude, longitude], atol=1e-3)
    east = np.array(projection.forward(latitude, longitude + 1e-5)) - here
    north = np.array(projection.forward(latitude + 1e-5, longitude)) - here
    area = (east[0] * north[1] - east[1] * north[0]) / np.radians(1e-5) ** 2
    np.testing.assert_allclose(area, np.cos(np.radians(latitude)), rtol=1e-4)


def test_a_pass_over_the_pole_is_painted_where_it_is_and_nowhere_else():
    soundings = polar_pass(quality_flag=np.repeat(np.arange(40) == 10, 9))
    ground, image = swath_map([soundings]).axes[0].images
    projection = choose_projection(soundings.latitude, soundings.longitude)
    left, right, bottom, top = projection.extent

    def pixel(layer, latitude, longitude):
        x, y = projection.forward(np.array(latitude), np.array(longitude))
        values = layer.get_array().filled(np.nan)
        return values[
            int((y - bottom) / (top - bottom) * len(values)), int((x - left) / (right - left) * values.shape[1])
        ]

    for place in (90, 0), (65, 179.9), (65, -179.9), (83, 0), (87.5, 90):
        assert pixel(image, *place) == pytest.approx(200 + place[0], abs=0.6)
    assert np.isnan([pixel(image, 83, 90), pixel(image, 58, 180), pixel(image, 70, 180)]).all()
    assert (pixel(ground, 70, 180), pixel(ground, 84, 90), pixel(ground, 67, 150)) == (2, 0, 1)  # flagged, sea, land


def test_coastlines_pass_known_capes_and_leave_the_limits_alone():
    axes = new_figure().add_subplot(xlim=(0, 360), ylim=(-60, 60))
    draw_coastlines(axes)
    x, y = axes.lines[0].get_data()
    distance = [np.nanmin(np.hypot(x - east, y - north)) for east, north in [(20, -34.8), (342.5, 14.7), (220, -35)]]
    assert distance[0] < 1 and distance[1] < 1 and distance[2] > 5
    assert axes.get_xlim() == (0, 360)


def test_the_track_steps_aside_for_a_good_sounding_but_not_far():
    flags = np.zeros((40, 9), int)
    flags[1, 4] = flags[2, 2:7] = 1
    track = nadir_track(polar_pass(quality_flag=flags.ravel()))
    assert len(track) == 40
    assert (track.scan_position[:3].tolist(), track.quality_flag[:3].tolist()) == ([5, 4, 5], [0, 0, 1])


def test_a_section_does_not_bridge_flagged_rows_or_gaps():
    row = np.repeat(np.arange(40), 9)
    soundings = polar_pass(quality_flag=np.isin(row, [10, 12])).select((row < 20) | (row >= 30))
    filled = section(soundings).axes[0].collections[0]
    drawn = [
        any(path.contains_point((r * 19 / 60, 500)) for path in filled.get_paths()) for r in (5.1, 11.1, 35.1, 10, 25)
    ]
    assert drawn == [True, True, True, False, False]


def test_a_profile_shows_the_nearest_good_sounding_and_its_errors():
    soundings = polar_pass(quality_flag=np.arange(360) == 4, air_temperature_uncertainty=2)
    assert nearest_sounding(soundings, (60.4, -180)).latitude == pytest.approx([61])
    bars = profile(soundings, (70, 180)).axes[0].collections[0].get_segments()
    np.testing.assert_allclose(bars[-1], [[268, 1000], [272, 1000]], rtol=1e-5)
    with pytest.raises(InputError, match="nearest is 1112 km"):
        nearest_sounding(soundings, (50, 180))


def test_a_pressure_picks_its_level_or_layer():
    soundings = made_up([0], [0], air_temperature=PRESSURE, layer_thickness=np.arange(15))
    assert Quantity.named("air_temperature").pick(soundings, 0.1, None) == (np.float32(0.1), " at 0.1 hPa")
    for pressure in 600, 700:
        assert Quantity.named("layer_thickness").pick(soundings, pressure, None) == (12, ", 700 to 500 hPa")


def test_msu_weighting_functions_peak_where_they_were_designed_to():
    lines = weighting_functions("tiros-n", ["msu"]).axes[0].lines
    peaks = [line.get_ydata()[line.get_xdata().argmax()] for line in lines]
    np.testing.assert_allclose(peaks, [1000, 600, 300, 80], rtol=0.25)


def test_overview_takes_names_as_text_and_survives_an_orbit_with_nothing_good():
    figure = overview(polar_pass(quality_flag=2, attributes={"method": r"$\nonsense{$"}))
    assert imread(io.BytesIO(render(figure))).std() > 0.05


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    polar_pass(quality_flag=np.arange(360) % 7).to_netcdf("a.nc")
    made_up([10], [10]).to_netcdf("one.nc")
    polar_pass().select(slice(0)).to_netcdf("none.nc")
    return tmp_path


@pytest.mark.parametrize(
    "words",
    [
        "map a.nc one.nc --variable quality_flag",
        "map one.nc --variable brightness_temperature --channel msu-2",
        "map a.nc --view south --variable precipitable_water",
        "section a.nc --variable humidity_mixing_ratio",
        "profile a.nc --at 80 -170",
        "weighting noaa-15 --zenith 40",
    ],
)
def test_command_writes_a_picture(folder, words):
    assert main(["plot", *words.split(), "-o", "new/out.png"]) == 0
    assert imread(folder / "new/out.png").std() > 0.03


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("map a.nc --variable heat", 2, "choose from latitude"),
        ("map a.nc --level 512", 2, "no level at 512"),
        ("map a.nc --variable chi_square", 2, "does not give it"),
        ("map a.nc --variable brightness_temperature", 2, "hirs-8, msu-2"),
        ("map a.nc --variable cloud_amount --level 500", 2, "has no levels"),
        ("map none.nc", 2, "no soundings"),
        ("section a.nc --variable cloud_amount", 2, "on levels"),
        ("section one.nc", 2, "two rows"),
        ("section a.nc --top 0", 2, "top must be"),
        ("section absent.nc", 1, "absent.nc"),
        ("profile a.nc --at 170 80", 2, "not a latitude"),
        ("profile a.nc -o out.doc", 2, ".png"),
        ("weighting tiros-n amsu-a", 2, "has no instrument"),
    ],
)
def test_wrong_calls_get_one_line_and_no_file(folder, capsys, words, status, cause):
    kind, *rest = words.split()
    assert main(["plot", kind, "-o", "out.png", *rest]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(folder.glob("out*"))


@pytest.mark.parametrize("words", ["map a.nc", "section a.nc", "profile a.nc", "weighting"])
def test_a_missing_extra_gives_the_install_command(folder, capsys, monkeypatch, words):
    for name in [name for name in sys.modules if name.startswith(("matplotlib", "contourpy"))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert main(["plot", *words.split(), "-o", "out.png"]) == 1
    assert "tovs[plot]" in capsys.readouterr().err
