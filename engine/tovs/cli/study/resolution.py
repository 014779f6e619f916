"""`tovs study resolution`."""

import argparse

from tovs.cli.study.options import add_output
from tovs.studies import resolution

configure = add_output


def run(arguments: argparse.Namespace) -> int:
    resolution.run(arguments.output)
    return 0
