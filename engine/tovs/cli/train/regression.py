"""`tovs train regression`."""

import argparse

from tovs.instruments import SATELLITES

_WITH_HIRS = [name for name, satellite in SATELLITES.items() if "hirs" in satellite.sensors]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("profiles", nargs="+", metavar="INPUT", help="reanalyses, profile collections or radiosondes; files or folders")
    add("--satellite", nargs="+", action="extend", choices=_WITH_HIRS, metavar="NAME", help="default: all with HIRS")
    add("-o", "--output", required=True, metavar="DIR", help="the folder for the tables")


def run(arguments: argparse.Namespace) -> int:
    from tovs.training.profiles import read_pool
    from tovs.training.regression import train_regression

    train_regression(
        read_pool(arguments.profiles), arguments.profiles, arguments.satellite or _WITH_HIRS, arguments.output
    )
    return 0
