"""Calls within one process, beside the NumPy reference and the peers."""

import importlib
import time
import warnings
from collections import Counter

import numpy as np
import pytest

import reference
import tovs
from clear_cases import ClearCases
from tovs.threads import thread_limit

BOTH = ["hirs", "msu"]
PROFILES = 10_000

#: By stage of the optimal method: the function that does it, as its caller names it.
STAGES = {
    "unzip, decode, calibrate": "tovs.api.read_all",
    "collocate": "tovs.pipeline.prepare_orbit",
    "composite": "tovs.methods.optimal.make_boxes",
    "prior": "tovs.methods.optimal.make_prior",
    "solve": "tovs.methods.optimal.solve",
    "derive": "tovs.methods.optimal.finish",
    "write": "tovs.netcdf.write",
}


@pytest.fixture(autouse=True)
def one_thread():
    with thread_limit(1):
        yield


def test_yardstick(unit, report):
    report("The yardstick", 1e6 * np.median([unit() for _ in range(15)]), "us")


@pytest.mark.parametrize(
    ("name", "call", "target"), [("Forward", "brightness_temperature", 0.09), ("Jacobian", "jacobian", 0.35)]
)
def test_forward_model(timed, name, call, target):
    method, state = getattr(tovs.ForwardModel("tiros-n", BOTH), call), reference.random_state(PROFILES)
    timed(f"{name}, 23 channels, a profile", lambda: method(**state), PROFILES, target)


def test_numpy_reference(timed):
    state = reference.random_state(1000)
    timed(
        "  peer: forward in plain NumPy",
        lambda: reference.brightness_temperature("tiros-n", BOTH, **state),
        1000,
        rounds=3,
    )


def test_msu(timed):
    model, state = tovs.ForwardModel("tiros-n", "msu"), reference.random_state(PROFILES)
    timed("Forward, the 4 MSU channels, a profile", lambda: model.brightness_temperature(**state), PROFILES)


def test_pyrtlib(timed):
    from pyrtlib.climatology import AtmosphericProfiles
    from pyrtlib.tb_spectrum import TbCloudRTE
    from pyrtlib.utils import mr2rh, ppmv2gkg

    height, pressure, _, kelvin, gases = AtmosphericProfiles.gl_atm(AtmosphericProfiles.US_STANDARD)
    relative = mr2rh(pressure, kelvin, ppmv2gkg(gases[:, AtmosphericProfiles.H2O], AtmosphericProfiles.H2O))[0] / 100

    def line_by_line():
        with warnings.catch_warnings(action="ignore"):
            transfer = TbCloudRTE(
                *(a[:40] for a in (height, pressure, kelvin, relative)), np.array([50.3, 53.74, 54.96, 57.95])
            )
            transfer.init_absmdl("R20")
            transfer.execute()

    timed("  peer: pyrtlib (line by line, so it does more work)", line_by_line, rounds=3)


@pytest.mark.parametrize(
    ("method", "box", "target"),
    [
        ("optimal", "3x3", 12_000),
        ("wisconsin-1986", "3x3", 10_000),
        ("ness-1979", "9x7", 6_000),
        ("optimal", "1x1", 80_000),
    ],
)
def test_orbit(timed, orbit_files, tmp_path, method, box, target):
    def file_to_file():
        tovs.retrieve(orbit_files, method, box).to_netcdf(tmp_path / "soundings.nc")

    timed(f"An orbit at {box}, {method}, file to file", file_to_file, target=target)


def test_orbit_on_two_threads(timed, orbit_files, tmp_path):
    timed(
        "An orbit at 3x3, optimal, on two threads",
        lambda: tovs.retrieve(orbit_files, workers=2).to_netcdf(tmp_path / "soundings.nc"),
    )


@pytest.mark.parametrize("box", ["3x3", "1x1"])
def test_stages(orbit_files, tmp_path, monkeypatch, unit, report, box):
    spent, runs = Counter(), []

    def clocked(stage, function):
        def call(*arguments, **keywords):
            start = time.perf_counter()
            result = function(*arguments, **keywords)
            spent[stage] += time.perf_counter() - start
            return result

        return call

    for stage, path in STAGES.items():
        module, name = path.rsplit(".", 1)
        monkeypatch.setattr(path, clocked(stage, getattr(importlib.import_module(module), name)))
    for _ in range(9):
        seconds = unit()
        tovs.retrieve(orbit_files, box=box).to_netcdf(tmp_path / "soundings.nc")
        runs.append([spent.pop(stage) / seconds for stage in STAGES])
    for stage, share in zip(STAGES, np.median(runs, axis=0), strict=True):
        report(f"  stage of optimal at {box}: {stage}", share, "yardsticks")


def test_pyoptimalestimation(timed):
    cases = ClearCases(3)
    timed(
        "  peer: pyOptimalEstimation on tovs's forward model, one box",
        lambda: [cases.by_peer(row) for row in cases.rows],
        3,
        rounds=2,
    )
