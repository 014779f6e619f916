"""The benchmarks' fixtures, and the table that ends a run."""

import time

import numpy as np
import pytest

import yardstick
from tovs.simulation.demo import WEATHER, demo_swaths
from tovs.simulation.files import write_case

_ROWS = []


@pytest.fixture(scope="session")
def report():
    """A function that adds a row to the table."""

    def add(name, value, unit, target=None):
        _ROWS.append(f"{name:<62}{value:>12,.{0 if value >= 100 else 3 if value < 1 else 2}f} {unit:<11}{target or ''}")

    return add


@pytest.fixture(scope="session")
def unit():
    """A function that measures the yardstick now, in seconds. Speed drifts, so each figure has its own."""
    work = yardstick.workload()

    def measure():
        marks = [(work(), time.perf_counter())[1] for _ in range(6)]
        return np.diff(marks).min() / yardstick.PROFILES

    return measure


@pytest.fixture
def timed(benchmark, unit, report):
    """A function that reports the best of several warm runs in yardsticks, for each of `count` items."""

    def run(name, function, count=1, target=None, rounds=9):
        benchmark.pedantic(function, rounds=rounds, warmup_rounds=1)
        report(name, benchmark.stats.stats.min / count / unit(), "yardsticks", target and f"at most {target:,}")

    return run


@pytest.fixture(scope="session")
def orbit_files(tmp_path_factory):
    """Gzipped HIRS/2 and MSU Level 1b of one simulated orbit of 106 minutes, as long as those in the archive."""
    return write_case(demo_swaths(scans=994), WEATHER, tmp_path_factory.mktemp("orbit"))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("tovs: warm, on one thread unless said")
    for row in _ROWS:
        terminalreporter.line(row)
