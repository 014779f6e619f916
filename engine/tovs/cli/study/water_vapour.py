"""`tovs study water-vapour`."""

import argparse

from tovs.cli.study.options import add_output
from tovs.studies import water_vapour

configure = add_output


def run(arguments: argparse.Namespace) -> int:
    water_vapour.run(arguments.output)
    return 0
