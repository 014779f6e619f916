"""`tovs demo`."""

import argparse
import logging
from pathlib import Path

from tovs.errors import MissingExtraError

_log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="tovs-demo", metavar="DIR", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    from tovs.api import retrieve
    from tovs.plots.figures import save_figure
    from tovs.plots.overview import overview
    from tovs.simulation.demo import WEATHER, demo_swaths
    from tovs.simulation.files import write_case
    from tovs.verification.scores import score

    folder = Path(arguments.output)
    _log.info("Simulating a TIROS-N orbit over invented weather")
    files = write_case(demo_swaths(), WEATHER, folder)
    print("A simulated orbit, scored on the six layers from 850 to 100 hPa:")
    print(f"{'method':<16}{'soundings':>10}{'good':>7}{'RMS error':>11}")
    for method in ("ness-1979", "wisconsin-1986", "optimal"):
        soundings = retrieve(files, method)
        found = score(soundings, WEATHER(soundings.time, soundings.latitude, soundings.longitude))
        print(f"{method:<16}{len(soundings):>10}{found['yield']:>7.0%}{found['rms']:>9.2f} K", flush=True)
    soundings.to_netcdf(folder / "soundings.nc")
    _log.info("Wrote level1b/, truth.nc and the optimal soundings.nc in %s", folder)
    try:
        save_figure(overview(soundings), folder / "overview.png")
    except MissingExtraError as error:
        _log.warning("No picture: %s", error)
    else:
        _log.info("Drew %s", folder / "overview.png")
    return 0
