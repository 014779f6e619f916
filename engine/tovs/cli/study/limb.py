"""`tovs study limb`."""

import argparse

from tovs.archive import iter_orbits
from tovs.cli.study.options import add_output
from tovs.studies import limb


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="radiance files with HIRS, or folders of them")
    add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    limb.run(arguments.output, iter_orbits(arguments.inputs))
    return 0
