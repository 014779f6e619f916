"""A simulated orbit as files: radiances in the archive's formats, and the truth as a soundings file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tovs.formats import write_swath
from tovs.formats.level1b_writer import level1b_name, write_level1b
from tovs.formats.vtpr import write_vtpr
from tovs.methods.products import finish
from tovs.prepare.boxes import make_boxes
from tovs.prepare.collocation import by_instrument, collocate
from tovs.records import Swath
from tovs.simulation.weather import Weather
from tovs.storage import StrPath


def write_case(swaths: Sequence[Swath], weather: Weather, folder: StrPath) -> list[Path]:
    """Write `level1b/`, and `truth.nc` at the middles of the 3x3 boxes. Returns the radiance files."""
    paths = [_write_radiances(swath, Path(folder) / "level1b") for swath in swaths]
    boxes = make_boxes(collocate(by_instrument(swaths)), "3x3")
    air = weather(boxes.time, boxes.latitude, boxes.longitude)
    truth = finish(boxes, air, air, residual=boxes.brightness_temperature * np.nan, path=0, quality=0, iterations=0)
    about = {"title": "The true state under a simulated orbit", "history": "simulated by tovs"}
    replace(truth, attributes=about | {"platform": boxes.orbit.satellite}).to_netcdf(Path(folder) / "truth.nc")
    return paths


def _write_radiances(swath: Swath, folder: Path) -> Path:
    if swath.instrument in ("hirs", "msu"):
        path = folder / f"{level1b_name(swath)}.gz"
        write_level1b(swath, path)
    else:
        path = folder / f"{swath.satellite}_{swath.instrument}_{swath.time[0].item():%Y%m%dT%H%M}.nc"
        (write_vtpr if swath.instrument == "vtpr" else write_swath)(swath, path)
    return path
