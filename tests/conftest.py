import os
import runpy
from pathlib import Path

import pytest
from hypothesis import settings

from tovs.simulation.demo import demo_swaths

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which is not part of the project."""
    folder = Path(os.environ.get("TOVS_SHARED") or Path(__file__).resolve().parents[2] / "shared")
    if not folder.is_dir():
        pytest.skip(f"the reference data is not at {folder}; set TOVS_SHARED")
    return folder


@pytest.fixture(scope="session")
def january(shared):
    """The simulated TIROS-N case."""
    return shared / "data/simulated/january"


@pytest.fixture(scope="session")
def first_orbit(january):
    """The HIRS/2 and MSU files of its first orbit."""
    return sorted(january.glob("level1b/*S1030*"))


@pytest.fixture(scope="session")
def real_orbit(shared):
    """The real NOAA-15 HIRS/3 file."""
    return shared / "data/real/NSS.HIRX.NK.D03095.S1147.E1333.B2543435.WI.gz"


@pytest.fixture(scope="session")
def score(january, tmp_path_factory):
    """A function from soundings of the January case to their figures by the reference scorer."""
    scorer = runpy.run_path(str(january.parents[2] / "score.py"))["score"]

    def scored(soundings):
        path = tmp_path_factory.mktemp("scored") / "soundings.nc"
        soundings.to_netcdf(path)
        return scorer(january, [path])

    return scored


@pytest.fixture(scope="session")
def short_swaths():
    """HIRS and MSU over 60 scans of the demonstration orbit."""
    return demo_swaths(scans=60)
