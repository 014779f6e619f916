"""`tovs grid`."""

import argparse

from tovs.archive.gridding import PERIODS, SoundingFiles, grid_soundings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("soundings", nargs="+", metavar="SOUNDINGS", help="soundings files, or folders of them")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="gets one file for each period")
    parser.add_argument("--period", choices=PERIODS, default="day", help="in UTC; default: %(default)s")
    parser.add_argument("--resolution", type=float, default=2.5, metavar="DEGREES", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    files = SoundingFiles(arguments.soundings)
    grid_soundings(files, arguments.output, arguments.period, arguments.resolution)
    return int(bool(files.failed))
