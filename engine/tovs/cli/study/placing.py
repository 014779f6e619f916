"""`tovs study placing`."""

import argparse

from tovs.cli.study.options import add_output, add_population
from tovs.studies import placing
from tovs.studies.samples import populations


def configure(parser: argparse.ArgumentParser) -> None:
    add_output(parser)
    add_population(parser)


def run(arguments: argparse.Namespace) -> int:
    placing.run(arguments.output, populations(arguments.profiles, arguments.latitudes))
    return 0
