"""`tovs plot profile`."""

import argparse

from tovs.cli.plot import add_output
from tovs.plots.figures import save_figure
from tovs.plots.profiles import profile
from tovs.soundings import read_soundings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("soundings", metavar="SOUNDINGS", help="a soundings file")
    add_output(parser)
    parser.add_argument(
        "--at",
        nargs=2,
        type=float,
        metavar=("LAT", "LON"),
        help="degrees north and east; default: low ground in mid-orbit",
    )
    parser.add_argument("--top", type=float, default=10, metavar="HPA", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    save_figure(profile(read_soundings(arguments.soundings), arguments.at, arguments.top), arguments.output)
    return 0
