"""The reanalysis reader, on files that netCDF4 writes from an atmosphere with a closed form."""

import os
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest

from tovs import FormatError, InputError
from tovs.ancillary import reanalysis
from tovs.ancillary.background import open_background
from tovs.levels import PRESSURE, level

START = np.datetime64("1979-01-15T00", "ms")
LEVELS = np.array([1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10.0])
LATITUDE, LONGITUDE = np.arange(90, -91, -5.0), np.arange(0, 360, 5.0)
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(32)[0]))
DIMENSIONS = ("time", "level", "latitude", "longitude")


def temperature(hours, p, lat, lon):
    phi = np.radians(lat)
    return 280 + 0.1 * hours + 14 * np.log(p / 1000) + 8 * np.sin(phi) + 5 * np.cos(phi) * np.sin(np.radians(lon))


def mixing_ratio(hours, p, lat, lon):
    return 3 * (p / 1000) ** 2.5 * (1 + 0.002 * lat)


def specific(*point):
    return mixing_ratio(*point) / (1000 + mixing_ratio(*point))


def height(hours, p, lat, lon):
    """The hydrostatic integral, with 1010 hPa at sea level."""
    mean = temperature(hours, np.sqrt(1010 * p), lat, lon)
    return 287.05 / 9.80665 * mean * np.log(1010 / p)


def constant(value):
    return lambda *point: value


def write(
    path,
    variables,
    hours=(0, 6),
    levels=LEVELS,
    latitude=LATITUDE,
    longitude=LONGITUDE,
    names=DIMENSIONS,
    order=(0, 1, 2, 3),
    epoch="hours since 1900-01-01 00:00:00.0",
    level_units=("millibars", 1),
    packed=False,
):
    """`variables` maps a name to (function, units). Without `levels` the fields are of the surface."""
    axes = [np.array(hours, float), np.array([1000] if levels is None else levels, float), latitude, longitude]
    order = [axis for axis in order if axis != 1 or levels is not None]
    dates = (START + (axes[0] * 3600).astype("timedelta64[s]")).tolist()
    stored = [netCDF4.date2num(dates, epoch, "standard"), axes[1] * level_units[1], latitude, longitude]
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET" if packed else "NETCDF4") as file:
        for axis in order:
            file.createDimension(names[axis], len(axes[axis]))
            coordinate = file.createVariable(names[axis], "f4" if axis else "f8", (names[axis],))
            coordinate.units = (epoch, level_units[0], "degrees_north", "degrees_east")[axis]
            coordinate[:] = stored[axis]
        for name, (function, units) in variables.items():
            mesh = np.meshgrid(*axes, indexing="ij")
            values = np.broadcast_to(function(*mesh), mesh[0].shape)
            values = values.transpose(order) if levels is not None else values[:, 0]
            fill = -32767 if packed else 1e15
            variable = file.createVariable(name, "i2" if packed else "f4", [names[a] for a in order], fill_value=fill)
            variable.units = units
            if packed:
                low, high = np.nanmin(values), np.nanmax(values)
                variable.scale_factor, variable.add_offset = (high - low) / 65000 or 1, (high + low) / 2
            variable[:] = np.ma.array(np.nan_to_num(values, nan=np.nanmax(values)), mask=np.isnan(values))
    return path


def sample(paths, hours, latitude, longitude, altitude=None):
    time = START + (np.asarray(hours) * 3600).astype("timedelta64[s]")
    return open_background(paths).sample(time, latitude, longitude, altitude)


def covered(atmosphere):
    return np.isfinite(atmosphere.temperature).any(axis=1).tolist()


T = {"t": (temperature, "K")}
TQ = T | {"q": (specific, "kg kg**-1")}
NEW_ERA5 = ("valid_time", "pressure_level", "latitude", "longitude")
LAYOUTS = {
    "old ERA5": {"packed": True},
    "new ERA5": {"names": NEW_ERA5, "epoch": "seconds since 1970-01-01", "level_units": ("hPa", 1)},
    "old NCEP": {"names": ("time", "level", "lat", "lon"), "epoch": "hours since 1-1-1 00:00:0.0", "packed": True},
    "pascals": {"levels": LEVELS[::-1], "level_units": ("Pa", 100), "names": ("t0", "plev", "y", "x")},
    "south first, from the date line": {"latitude": LATITUDE[::-1], "longitude": LONGITUDE - 180},
    "both ends of the circle": {"longitude": np.arange(-180, 181, 5.0)},
    "Gaussian": {"latitude": GAUSSIAN},
    "cell centres": {"latitude": LATITUDE[1:] + 2.5, "longitude": LONGITUDE + 2.5},
    "transposed": {"order": (3, 0, 2, 1)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_atmosphere(tmp_path, layout):
    random = np.random.default_rng(1)
    lat = np.append(random.uniform(-90, 90, 300), [90, 90, -90, 89, 0, 0, 0, 0])
    lon = np.append(random.uniform(-180, 180, 300), [0, 90, 45, -90, 180, -180, -0.01, 359.99])
    hours = random.integers(0, 7, len(lat))
    found = sample(write(tmp_path / "a.nc", TQ, **LAYOUTS[layout]), hours, lat, lon)
    point = hours[:, None], PRESSURE[level(10) :], lat[:, None], lon[:, None]
    np.testing.assert_allclose(found.temperature[:, level(10) :], temperature(*point), atol=0.025)
    np.testing.assert_allclose(found.humidity[:, level(200) :], mixing_ratio(*point)[:, 13:], rtol=0.012)
    for absent in found.temperature[:, : level(10)], found.ozone, found.surface_pressure, found.surface_temperature:
        assert np.isnan(absent).all()
    assert all(values.dtype == np.float32 and values.flags.c_contiguous for values in vars(found).values())


def test_ncep_spreads_variables_and_times_over_files_and_grids(tmp_path, caplog):
    paths = [
        write(tmp_path / "air.2.nc", {"air": (temperature, "degK")}, hours=[6, 12]),
        write(tmp_path / "air.1.nc", {"air": (temperature, "degK")}, hours=[0]),
        write(tmp_path / "shum.nc", {"shum": (specific, "kg/kg")}, levels=LEVELS[:8]),
        write(tmp_path / "skt.nc", {"skt": (constant(15), "degC")}, levels=None, latitude=GAUSSIAN),
        write(tmp_path / "air.sig995.nc", {"air": (constant(300), "degK")}, levels=None),
        write(tmp_path / "pres.sfc.nc", {"pres": (constant(98000), "Pascals")}, levels=None),
    ]
    found = sample(paths, [3], 40, 10)
    assert found.temperature[0, level(500)] == pytest.approx(temperature(3, 500, 40, 10), abs=1e-3)
    assert np.isfinite(found.humidity[0]).tolist() == (PRESSURE >= 300).tolist()
    assert (found.surface_temperature[0], found.surface_pressure[0]) == pytest.approx((288.15, 980))
    assert "lacks specific humidity at 1 of its 3 times" in caplog.text
    assert "air.sig995.nc has no field" in caplog.text
    assert open_background(paths).describe() == (
        "1979-01-15 00:00 to 1979-01-15 12:00 UTC (3 times); global, 72 x 37 points; 1000 to 10 hPa; "
        "temperature, specific humidity, surface pressure, skin temperature"
    )


def test_levels_may_differ_between_files(tmp_path):
    paths = [
        write(tmp_path / "low.nc", T, hours=[0], levels=LEVELS[:8]),
        write(tmp_path / "high.nc", T, hours=[0], levels=LEVELS[8:]),
        write(tmp_path / "sparse.nc", T, hours=[6], levels=LEVELS[::2]),
    ]
    found = sample(paths, [3], 40, 10).temperature[0, level(10) :]
    np.testing.assert_allclose(found, temperature(3, PRESSURE[level(10) :], 40, 10), atol=1e-3)


def test_expver_and_standard_names(tmp_path):
    path = write(tmp_path / "a.nc", T, packed=True)
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("expver", 2)
        merged = file.createVariable("var130", "f4", ("time", "expver", *DIMENSIONS[1:]), fill_value=-1)
        merged.standard_name, merged.units = "air_temperature", "K"
        merged[0, 0], merged[1, 1] = file["t"][0], file["t"][1]
        file.renameVariable("t", "other")
    found = sample(path, [0, 6], 40, 10).temperature[:, level(500)]
    np.testing.assert_allclose(found, temperature(np.array([0, 6]), 500, 40, 10), atol=0.01)


@pytest.mark.parametrize(
    ("name", "kelvin", "saturation"),
    [("rhum", 283.15, 12.28), ("r", 283.15, 12.28), ("rhum", 243.15, 0.5094), ("r", 243.15, 0.3801)],
)
def test_relative_humidity_against_tabulated_vapour_pressure(tmp_path, name, kelvin, saturation):
    path = write(tmp_path / "a.nc", {"t": (constant(kelvin), "K"), name: (constant(50), "%")})
    humidity = sample(path, [0], 0, 0).humidity[0]
    assert humidity[level(700)] == pytest.approx(622 * saturation / 2 / (700 - saturation / 2), rel=0.005)
    assert np.isnan(humidity[level(70)])


def test_ozone_and_dry_air(tmp_path):
    path = write(tmp_path / "a.nc", T | {"o3": (constant(1.657e-6), "kg kg**-1"), "q": (constant(-1e-7), "1")})
    found = sample(path, [0], 0, 0)
    assert found.ozone[0, level(50)] == pytest.approx(1, rel=1e-3)
    assert 0 < found.humidity[0, level(50)] < 0.003


@pytest.mark.parametrize("longitude", [np.arange(-30, 31, 5.0), np.arange(150, 211, 5.0)])
@pytest.mark.parametrize("wrap", [0, 180])
def test_a_region_across_either_meridian_ends_at_its_edges(tmp_path, longitude, wrap):
    stored = np.sort((longitude + wrap) % 360 - wrap)
    path = write(tmp_path / "a.nc", T, latitude=np.arange(30, 61, 5.0), longitude=stored)
    lat = np.array([45, 30, 60, 45, 45, 29, 61, 45, np.nan, 45])
    lon = longitude[0] + np.array([31, 0, 60, -1, 61, 30, 30, 210, 30, np.inf])
    found = sample(path, 0, lat, lon)
    assert covered(found) == [True] * 3 + [False] * 7
    np.testing.assert_allclose(found.temperature[:3, level(500)], temperature(0, 500, lat[:3], lon[:3]), atol=0.01)
    np.testing.assert_allclose(open_background(path).grid()[1], longitude)


def test_time_is_never_extrapolated_far(tmp_path):
    path = write(tmp_path / "a.nc", T, hours=[0, 6, 12, 24, 30, 54, 60])
    hours = np.array([-3, 18, 32, 52, 63, -3.1, 34, 42, 63.1])
    found = sample(path, hours, 0, 0)
    assert covered(found) == [True] * 5 + [False] * 4
    np.testing.assert_allclose(found.temperature[:5, -1], 280 + 0.1 * np.array([0, 18, 30, 54, 60]), atol=1e-3)
    assert "1 gap over 15 h" in open_background(path).describe()
    assert covered(sample(write(tmp_path / "b.nc", T, hours=[0, 25]), [12], 0, 0)) == [False]
    assert covered(open_background(path).sample(np.datetime64("NaT", "ms"), 0, 0)) == [False]
    assert len(sample(path, [], [], [], [])) == 0


@pytest.mark.parametrize("fill", [np.nan, -3e30, 9.97e36, -999])
@pytest.mark.parametrize("where", [LEVELS, [850], [50]])
def test_fill_values_cost_only_the_points_that_touch_them(tmp_path, fill, where):
    def holed(hours, p, lat, lon):
        return np.where((lat == 40) & (lon == 10) & np.isin(p, where), fill, temperature(hours, p, lat, lon))

    found = sample(write(tmp_path / "a.nc", TQ | {"t": (holed, "K")}), 0, [40, 42, 45, 35, 40], [10, 12, 10, 10, 5])
    assert covered(found) == [False, False, True, True, True]
    assert np.isnan(found.humidity[:2]).all()


@pytest.mark.parametrize("levels", [LEVELS, LEVELS[3:]])
def test_levels_under_the_ground_follow_the_standard_lapse_rate(tmp_path, levels):
    masked = {"t": (lambda h, p, lat, lon: np.where((p > 700) & (lat > 0), np.nan, temperature(h, p, lat, lon)), "K")}
    profile = sample(write(tmp_path / "a.nc", masked, levels=levels), [0], 40, 10).temperature[0]
    rise = 29.27 * profile[[level(700), -1]].mean() * np.log(1000 / 700)
    assert (profile[-1] - profile[level(700)]) / rise == pytest.approx(0.0065, rel=0.01)


@pytest.mark.parametrize("source", ["orography", "height", "sea level"])
def test_surface_pressure_is_hydrostatic(tmp_path, source):
    surface = {
        "orography": {
            "sp": (constant(9e4), "Pa"),
            "z": (lambda h, p, *at: 9.80665 * height(0, 900, *at), "m**2 s**-2"),
        },
        "height": {"skt": (constant(280), "K")},
        "sea level": {"msl": (constant(1010), "hPa")},
    }[source]
    upper = T | ({"hgt": (height, "m")} if source == "height" else {})
    paths = [write(tmp_path / "a.nc", upper), write(tmp_path / "b.nc", surface, levels=None)]
    pressure = np.array([1015, 960, 780, 560])
    found = sample(paths, [0] * 4, 40, 10, height(0, pressure, 40, 10))
    np.testing.assert_allclose(found.surface_pressure, pressure, atol=0.05)
    np.testing.assert_allclose(sample(paths, [0], 40, 10).surface_pressure, 900 if source == "orography" else np.nan)


def test_only_the_steps_needed_are_read_and_a_changed_file_is_seen(tmp_path, monkeypatch):
    path = write(tmp_path / "a.nc", T, hours=range(0, 60, 6))
    steps, read = [], reanalysis.Field.read
    monkeypatch.setattr(reanalysis.Field, "read", lambda field, step: steps.append(step) or read(field, step))
    first = sample(path, [13, 14], 0, 0).temperature
    with ThreadPoolExecutor(4) as pool:
        for again in pool.map(lambda _: sample([str(path)], [13, 14], 0, 0).temperature, range(8)):
            np.testing.assert_array_equal(again, first)
    assert steps == [2, 3]
    os.utime(write(path, {"t": (constant(250), "K")}, hours=range(0, 60, 6)), (0, 0))
    assert sample(path, [13], 0, 0).temperature[0, -1] == pytest.approx(250)


@pytest.mark.parametrize(
    ("variables", "layout", "cause"),
    [
        ({"u": (temperature, "m/s")}, {}, "no temperature on pressure levels"),
        (T, {"levels": None}, "no temperature on pressure levels"),
        (T, {"levels": range(1, 138), "level_units": ("", 1)}, "1 to 137 hPa only"),
        (T, {"level_units": ("hPa", 100)}, "level runs from"),
        ({"t": (temperature, "degF")}, {}, "units 'degF'"),
        ({"t": (temperature, "degC")}, {}, "wrong units"),
        (T | {"q": (mixing_ratio, "kg/kg")}, {}, "wrong units"),
        (T, {"latitude": np.array([10.0])}, "at least two latitudes"),
    ],
)
def test_unusable_files_name_the_cause(tmp_path, variables, layout, cause):
    with pytest.raises(FormatError, match=f"a.nc.*{cause}"):
        sample(write(tmp_path / "a.nc", variables, **layout), [0], 10, 0)


def test_missing_cut_and_conflicting_files(tmp_path):
    with pytest.raises(InputError):
        open_background([])
    with pytest.raises(FormatError, match="No such file"):
        open_background([tmp_path / "absent.nc"])
    with pytest.raises(FormatError, match="different grids"):
        open_background([write(tmp_path / "a.nc", T), write(tmp_path / "b.nc", T, latitude=GAUSSIAN)])
    for packed in False, True:
        path = write(tmp_path / f"cut{packed}.nc", T, packed=packed)
        path.write_bytes(path.read_bytes()[:50_000])
        with pytest.raises(FormatError, match="cannot be read"):
            sample(path, [6], 0, 0)


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("simulated/january/background.nc", "t"),
        ("atmospheres/erai_2005012300_t.nc", "t"),
        ("atmospheres/era5_tl31_19590102T00.nc", "temperature"),
    ],
)
def test_reference_files_are_reproduced_at_their_nodes(shared, name, variable):
    background = open_background(shared / "data" / name)
    with netCDF4.Dataset(shared / "data" / name) as file:
        axes = {key: file[key][:].data for key in file[variable].dimensions}
        mesh = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
        at_500 = mesh.get("level", mesh.get("pressure_level")) == 500
        expected = file[variable][:][at_500]
    found = background.sample(background.times[0], mesh["latitude"][at_500], mesh["longitude"][at_500])
    np.testing.assert_allclose(found.temperature[:, level(500)], expected, atol=2e-3)
