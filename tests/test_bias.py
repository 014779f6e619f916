from dataclasses import replace

import numpy as np
import pytest

import tovs
from tovs import netcdf
from tovs.cli import main
from tovs.instruments import INSTRUMENTS
from tovs.prepare.bias import read_bias
from tovs.simulation.demo import demo_swaths
from tovs.training.bias import tune


@pytest.fixture(scope="module")
def biased(january):
    return sorted(january.glob("biased/*"))


@pytest.fixture(scope="module")
def bias_file(january, tmp_path_factory):
    path = tmp_path_factory.mktemp("bias") / "bias.nc"
    assert main(["tune", january / "biased", "--background", january / "background.nc", "-o", path]) == 0
    return path


def test_uncorrected_bias_is_reported_with_the_command(biased):
    assert "run `tovs tune`" in tovs.retrieve(biased).attributes["comment"]


def test_tuning_on_a_background_restores_the_accuracy(biased, bias_file, first_orbit, score):
    tuned = tovs.retrieve(biased, bias=bias_file)
    assert score(tuned)["yield"] >= 0.9 and score(tuned)["rms"] <= score(tovs.retrieve(first_orbit))["rms"] + 0.2
    assert "bias" not in tuned.attributes["comment"]


def test_tuning_on_radiosondes_restores_the_troposphere(january, biased, score, tmp_path):
    assert main(["tune", *biased, "--sondes", january / "sondes.txt.gz", "-o", tmp_path / "bias.nc"]) == 0
    assert score(tovs.retrieve(biased, bias=tmp_path / "bias.nc"))["rms"] <= 1.4


def test_a_known_bias_by_scan_position_and_air_mass_is_recovered(first_orbit, january, tmp_path):
    hirs, msu = map(tovs.read, first_orbit)
    brightness = hirs.brightness_temperature.copy()
    brightness[..., 4] += 2 + (INSTRUMENTS["hirs"].scan_angles / 50) ** 2 + 0.06 * (brightness[..., 1] - 222)
    spoilt = replace(hirs, brightness_temperature=brightness)
    found = []
    for swath in (hirs, spoilt):
        tune([[swath, msu]], [str(january / "background.nc")]).to_netcdf(tmp_path / "bias.nc")
        found.append(tovs.retrieve([swath, msu], bias=tmp_path / "bias.nc").brightness_temperature[:, 4])
    put_in = (brightness - hirs.brightness_temperature)[..., 4]
    assert abs(np.nanmean(found[1] - found[0])) < 0.1 and np.nanstd(found[1] - found[0]) < 0.4 * np.nanstd(put_in)


def test_a_bias_file_of_another_satellite_is_refused(bias_file):
    with pytest.raises(tovs.CoverageError, match="is for tiros-n, not noaa-6"):
        tovs.retrieve(demo_swaths("noaa-6", np.datetime64("1979-09-01", "ms"), scans=12), bias=bias_file)


def test_channels_that_were_not_tuned_are_named(january, bias_file):
    assert (
        "nothing for ssu-1, ssu-2, ssu-3" in tovs.retrieve(january.glob("ncep/*"), bias=bias_file).attributes["comment"]
    )


def test_a_newer_or_foreign_file_is_refused(january, tmp_path):
    netcdf.write(tmp_path / "new.nc", netcdf.Dataset({}, {"tovs_format": "bias", "format_version": 99}))
    with pytest.raises(tovs.FormatError, match="version 99"):
        read_bias(tmp_path / "new.nc")
    with pytest.raises(tovs.FormatError, match="not a tovs bias file"):
        read_bias(january / "background.nc")


@pytest.mark.parametrize("reference", ["--background=background.nc", "--sondes=sondes.txt.gz"])
def test_a_reference_of_another_day_gives_an_error_and_no_file(real_orbit, january, tmp_path, capsys, reference):
    option, name = reference.split("=")
    assert main(["tune", real_orbit, option, january / name, "-o", tmp_path / "bias.nc"]) == 1
    assert "2003-04-05" in capsys.readouterr().err and not list(tmp_path.iterdir())
