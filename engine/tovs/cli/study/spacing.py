"""`tovs study spacing`."""

import argparse

from tovs.cli.study.options import add_output
from tovs.studies import spacing

configure = add_output


def run(arguments: argparse.Namespace) -> int:
    spacing.run(arguments.output)
    return 0
