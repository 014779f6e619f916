"""`tovs study differencing`."""

import argparse

from tovs.cli.study.options import add_output
from tovs.studies import differencing

configure = add_output


def run(arguments: argparse.Namespace) -> int:
    differencing.run(arguments.output)
    return 0
